"""format_1/ was written by the first release. It must never be regenerated."""

import json
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pytest
from support import close

import rarepipe
from rarepipe.store.manifest import VIEWS

STORE = Path(__file__).parent / "format_1"


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(STORE, tmp_path / "eps=1e-08 [it's moved]*")


@pytest.mark.parametrize("summarised", [True, False])
def test_every_view_opens(store, summarised):
    if not summarised:
        shutil.rmtree(store / "summaries")
    counts = {view: len(rarepipe.sql(f"FROM {view}", store)) for view in VIEWS}
    assert counts == {
        **{"estimates": 10, "exact": 2, "allocations": 2, "shards": 4, "performance": 2},
        **{"coverage": 40, "robustness_points": 4, "robustness": 1, "calibration": 1},
        "comparison": 1,
    }
    rows = rarepipe.sql("SELECT eps, exact, replications FROM performance ORDER BY eps", store)
    assert rows.rows() == [(0.1, close(4072, 1e-12), 5), (0.2, close(114, 1e-12), 5)]


def test_it_reads_without_rarepipe():
    files = json.loads((STORE / "studies/queue.json").read_text())["files"]["shards"]
    paths = [str(STORE / name) for name in files]
    assert duckdb.read_parquet(paths).count("estimate").fetchall() == [(10,)]
    assert sorted(pl.read_parquet(paths)["eps"].unique()) == [0.1, 0.2]


def test_a_newer_format_is_refused(store):
    path = store / "studies/queue.json"
    path.write_text(json.dumps({"format_version": 99, "something": "new"}))
    with pytest.raises(rarepipe.InputError, match=r"format 99.*upgrade rarepipe"):
        rarepipe.sql("FROM estimates", store)
