"""The jobs that store a pilot, an allocation or a shard. Each writes one file."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from rarepipe.core.errors import located
from rarepipe.engine import run as engine
from rarepipe.engine.plan import Plan
from rarepipe.engine.sample import pilot
from rarepipe.estimators.allocation import Pilot, allocate
from rarepipe.estimators.sampler import Known
from rarepipe.store.files import as_table, provenance, write_tables
from rarepipe.store.schema import SCHEMAS
from rarepipe.study.runs import Run, Shard
from rarepipe.study.versions import code_version

# Where the answer is known there is nothing to allocate, but the file must still have a row.
_NO_PILOT = Pilot(samples=np.zeros(1), deviation=np.zeros(1), cost=np.zeros(1))


def _prepare(run: Run) -> Plan:
    run.point.refuse_edits()
    return engine.prepare(run.request)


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


def _read(run: Run, path: Path, *columns: str) -> dict[str, list[Any]]:
    table = pq.ParquetFile(path, page_checksum_verification=True).read()
    own = table.filter([label == run.label for label in table["estimator"].to_pylist()])
    return dict(own.select(columns).to_pydict())


def check(runs: Sequence[Run]) -> None:
    for run in runs:
        with located(run):
            run.point.refuse_edits()
            engine.check(run.request)


def run_pilot(runs: Sequence[Run], path: Path) -> None:
    with located(runs[0]):
        plan = _prepare(runs[0])
        measured = pilot(plan)
    if isinstance(measured, Known):
        measured = _NO_PILOT
    rows = {"source": np.arange(len(measured.samples)), **measured._asdict()}
    _write(path, "pilots", runs, [rows] * len(runs), measure=plan.problem.measure.name)


def allocate_budget(runs: Sequence[Run], pilot_file: Path, path: Path) -> None:
    rows = _read(runs[0], pilot_file, "source", "measure", *Pilot._fields)
    rows["share"] = allocate(rows["deviation"], rows["cost"], by_time=bool(runs[0].budget.seconds))
    _write(path, "allocations", runs, [rows] * len(runs))


def simulate(shard: Shard, allocation_files: Sequence[Path], path: Path) -> None:
    first, shares = shard.runs[0], None
    for file in allocation_files:
        allocation = _read(first, file, "samples", "share")
        # A pilot that proved the answer stored no samples. Running it again gives the proof.
        shares = allocation["share"] if any(allocation["samples"]) else None
    with located(first):
        plans = [_prepare(run) for run in shard.runs]
        rows = engine.run(plans, shard.seed, first.replications, shares)
        _write(path, "shards", shard.runs, rows, seed=shard.seed)
