"""Each study's table: published, ours and exact, side by side."""

import json
from pathlib import Path

import polars as pl

from rarepipe.store.files import atomic
from rarepipe.store.query import connect
from rarepipe.study.plan import RESULTS, StudyPlan

TABLE_QUERY = (Path(__file__).parent / "table.sql").read_text(encoding="utf-8")


def study_rows(plan: StudyPlan, query: str) -> pl.DataFrame:
    """A query's rows for one study, in the order of the study file."""
    with connect(RESULTS, [plan.manifest], threads=1) as db:
        rows = db.sql(query).pl()
    points = {point: i for i, point in enumerate(dict.fromkeys(r.point.id for r in plan.runs))}
    labels = {label: i for i, label in enumerate(dict.fromkeys(r.label for r in plan.runs))}
    ranks = {"point": points, "estimator": labels}
    order = [
        pl.col(name).replace_strict(rank, default=-1)
        for name, rank in ranks.items()
        if name in rows
    ]
    return rows.sort(*order, *(name for name in ("t", "x") if name in rows), maintain_order=True)


def spelled(parameters: str) -> str:
    return " ".join(f"{name}={value}" for name, value in json.loads(parameters).items())


def study_table(plan: StudyPlan) -> pl.DataFrame:
    rows = study_rows(plan, TABLE_QUERY).drop("point")
    rows = rows.with_columns(
        parameters=pl.Series(map(spelled, rows["parameters"]), dtype=pl.String)
    )
    always = ("estimate", "ci_low", "ci_high")
    return rows.select(c.name for c in rows if c.null_count() < len(c) or c.name in always)


def write_table(plan: StudyPlan, path: Path) -> None:
    # A spreadsheet would run a cell that starts like a formula.
    inert = pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1")
    with atomic(path) as partial:
        study_table(plan).with_columns(inert).write_csv(partial)
