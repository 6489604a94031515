"""The job that stores a point's exact value, or the reason why there is none."""

from pathlib import Path
from typing import Any

from rarepipe.core.errors import RangeError, TooLargeError
from rarepipe.readers.pose import pose
from rarepipe.solvers.truth import true_values
from rarepipe.store.files import as_table, provenance, write_tables
from rarepipe.store.schema import SCHEMAS
from rarepipe.study.runs import Point
from rarepipe.study.versions import code_version


def solve(point: Point, path: Path) -> None:
    point.refuse_edits()
    problem = pose(point.question)
    points, note = problem.at or [None], None
    try:
        values: list[Any] = true_values(problem)
    except (TooLargeError, RangeError) as error:
        values, note = [None] * len(points), str(error)
    constants = point.columns | provenance(path.stem, code_version("exact"))
    constants |= {"measure": problem.measure.name, "note": note}
    table = as_table("exact", {"t": points, "exact": values}, constants)
    write_tables(path, SCHEMAS["exact"], [table])
