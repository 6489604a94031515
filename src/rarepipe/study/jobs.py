"""The work behind each rule of the workflow. Each job writes one file of the store."""

import json
from typing import Any

import pyarrow.parquet as pq

from rarepipe.errors import RangeError, TooLargeError, located
from rarepipe.estimators.allocation import allocate
from rarepipe.experiment import Experiment
from rarepipe.models.problem import Problem, pose
from rarepipe.solvers.truth import true_values
from rarepipe.store.files import write_rows
from rarepipe.study.plan import StudyPlan
from rarepipe.study.sweep import Point, Run
from rarepipe.study.versions import code_version


def _constants(point: Point, problem: Problem, stage: str) -> dict[str, Any]:
    return point.columns | {"measure": problem.measure, "code_version": code_version(stage)}


def _experiment(run: Run) -> tuple[Experiment, dict[str, Any]]:
    experiment = Experiment(run.point.question, run.estimator, run.budget)
    names = {"estimator": run.label, "options": json.dumps(run.estimator.options)}
    return experiment, _constants(run.point, experiment.problem, "simulation") | names


def solve(plan: StudyPlan, key: str) -> None:
    point = plan.exact[key]
    problem = pose(point.question)
    points, note = problem.at or [None], None
    try:
        values: list[Any] = true_values(problem)
    except (TooLargeError, RangeError) as error:
        values, note = [None] * len(points), str(error)
    constants = _constants(point, problem, "exact") | {"note": note}
    write_rows(plan.file("exact", key), "exact", {"t": points, "exact": values}, constants)


def run_pilot(plan: StudyPlan, key: str) -> None:
    experiment, constants = _experiment(plan.pilots[key])
    write_rows(plan.file("pilots", key), "pilots", experiment.pilot(), constants)


def allocate_budget(plan: StudyPlan, key: str) -> None:
    pilots = pq.read_table(plan.file("pilots", key))
    shares = allocate(pilots, by_time=bool(plan.pilots[key].budget.seconds))
    write_rows(
        plan.file("allocations", key), "allocations", pilots.to_pydict() | {"share": shares}, {}
    )


def simulate(plan: StudyPlan, key: str) -> None:
    shard, shares = plan.shards[key], None
    if shard.allocation:
        shares = pq.read_table(plan.file("allocations", shard.allocation))["share"].to_pylist()
    with located(f"{plan.path}: estimators.{shard.run.label} at {shard.run.point}"):
        experiment, constants = _experiment(shard.run)
        columns = experiment.run(shard.seed, shard.run.replications, shares)
    write_rows(plan.file("shards", key), "shards", columns, constants | {"seed": shard.seed})
