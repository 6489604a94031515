"""The work behind each rule of the workflow. Each job writes one file of the store."""

import json
from collections.abc import Iterable
from typing import Any

import pyarrow.parquet as pq

from rarepipe.errors import RangeError, TooLargeError, located
from rarepipe.estimators.allocation import allocate
from rarepipe.experiment import Experiment, run_together
from rarepipe.models.problem import pose
from rarepipe.solvers.truth import true_values
from rarepipe.store.files import as_table, provenance, write_tables
from rarepipe.study.plan import StudyPlan
from rarepipe.study.sweep import Run
from rarepipe.study.versions import code_version


def _experiment(run: Run) -> Experiment:
    return Experiment(run.point.question, run.estimator, run.budget, run.no_exact)


def _write(
    plan: StudyPlan, kind: str, key: str, runs: list[Run], rows: Iterable[Any], **constants: Any
) -> None:
    """`rows` has the columns of each run."""
    constants |= runs[0].point.columns | provenance(key, code_version("simulation"))
    names = ({"estimator": r.label, "options": json.dumps(r.estimator.options)} for r in runs)
    tables = (
        as_table(kind, each, constants | name) for each, name in zip(rows, names, strict=True)
    )
    write_tables(plan.file(kind, key), kind, tables)


def solve(plan: StudyPlan, key: str) -> None:
    point = plan.exact[key]
    problem = pose(point.question)
    points, note = problem.at or [None], None
    try:
        values: list[Any] = true_values(problem)
    except (TooLargeError, RangeError) as error:
        values, note = [None] * len(points), str(error)
    constants = point.columns | provenance(key, code_version("exact"))
    constants |= {"measure": problem.measure, "note": note}
    table = as_table("exact", {"t": points, "exact": values}, constants)
    write_tables(plan.file("exact", key), "exact", [table])


def run_pilot(plan: StudyPlan, key: str) -> None:
    runs = plan.pilots[key]
    experiment = _experiment(runs[0])
    rows = [experiment.pilot()] * len(runs)
    _write(plan, "pilots", key, runs, rows, measure=experiment.problem.measure)


def allocate_budget(plan: StudyPlan, key: str) -> None:
    runs = plan.pilots[key]
    pilots = pq.read_table(plan.file("pilots", key), filters=[("estimator", "=", runs[0].label)])
    rows = pilots.select(["source", "samples", "deviation", "cost", "measure"]).to_pydict()
    rows["share"] = allocate(pilots, by_time=bool(runs[0].budget.seconds))
    _write(plan, "allocations", key, runs, [rows] * len(runs))


def simulate(plan: StudyPlan, key: str) -> None:
    shard, shares = plan.shards[key], None
    first = shard.runs[0]
    if shard.allocation:
        path = plan.file("allocations", shard.allocation)
        shares = pq.read_table(path, filters=[("estimator", "=", first.label)])["share"].to_pylist()
    with located(f"{plan.path}: estimators.{first.label} at {first.point}"):
        experiments = [_experiment(run) for run in shard.runs]
        rows = run_together(experiments, shard.seed, first.replications, shares)
        _write(plan, "shards", key, shard.runs, rows, seed=shard.seed)
