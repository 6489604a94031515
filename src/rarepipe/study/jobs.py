"""The work behind the workflow's rules. Each job writes one file of the store."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from rarepipe.errors import InputError, RangeError, TooLargeError, located
from rarepipe.estimators.allocation import allocate
from rarepipe.experiment import Experiment, run_together
from rarepipe.models.problem import pose
from rarepipe.solvers.truth import true_values
from rarepipe.store.files import as_table, provenance, write_tables
from rarepipe.store.schema import SCHEMAS
from rarepipe.study.sweep import Point, Run, Shard
from rarepipe.study.versions import code_version


def _experiment(run: Run) -> Experiment:
    _refuse_edits(run.point)
    return Experiment(run.point.question, run.estimator, run.budget, run.no_exact)


def _refuse_edits(point: Point) -> None:
    """A file's name was made from the model as it was when the run began."""
    if point.has_changed:
        raise InputError(f"{point.model} was edited during the run; run again")


def _write(
    path: Path, kind: str, runs: Sequence[Run], rows: Iterable[Any], **constants: Any
) -> None:
    """`rows` has the columns of each run."""
    constants |= runs[0].point.columns | provenance(path.stem, code_version("simulation"))
    names = ({"estimator": r.label, "options": json.dumps(r.estimator.options)} for r in runs)
    tables = (
        as_table(kind, each, constants | name) for each, name in zip(rows, names, strict=True)
    )
    write_tables(path, SCHEMAS[kind], tables)


def check(runs: Sequence[Run]) -> None:
    for run in runs:
        with located(run):
            _experiment(run).check()


def solve(point: Point, path: Path) -> None:
    _refuse_edits(point)
    problem = pose(point.question)
    points, note = problem.at or [None], None
    try:
        values: list[Any] = true_values(problem)
    except (TooLargeError, RangeError) as error:
        values, note = [None] * len(points), str(error)
    constants = point.columns | provenance(path.stem, code_version("exact"))
    constants |= {"measure": problem.measure, "note": note}
    write_tables(
        path, SCHEMAS["exact"], [as_table("exact", {"t": points, "exact": values}, constants)]
    )


def run_pilot(runs: Sequence[Run], path: Path) -> None:
    with located(runs[0]):
        experiment = _experiment(runs[0])
        rows = [experiment.pilot()] * len(runs)
    _write(path, "pilots", runs, rows, measure=experiment.problem.measure)


def _rows_of(run: Run, path: Path) -> Any:
    table = pq.ParquetFile(path, page_checksum_verification=True).read()
    return table.filter([label == run.label for label in table["estimator"].to_pylist()])


def allocate_budget(runs: Sequence[Run], pilot: Path, path: Path) -> None:
    pilots = _rows_of(runs[0], pilot)
    rows = pilots.select(["source", "samples", "deviation", "cost", "measure"]).to_pydict()
    rows["share"] = allocate(pilots, by_time=bool(runs[0].budget.seconds))
    _write(path, "allocations", runs, [rows] * len(runs))


def simulate(shard: Shard, allocations: Sequence[Path], path: Path) -> None:
    first = shard.runs[0]
    shares = _rows_of(first, allocations[0])["share"].to_pylist() if allocations else None
    with located(first):
        experiments = [_experiment(run) for run in shard.runs]
        rows = run_together(experiments, shard.seed, first.replications, shares)
        _write(path, "shards", shard.runs, rows, seed=shard.seed)
