"""The SQL views over a results folder."""

import glob
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from rarepipe.errors import InputError
from rarepipe.store.files import atomic
from rarepipe.store.manifest import Manifest, read_manifests
from rarepipe.store.schema import PUBLISHED, SCHEMAS, TEXT

if TYPE_CHECKING:
    import polars

# Each is a file in views/, and may read those before it.
VIEWS = (
    *("estimates", "exact", "allocations", "shards"),
    *("performance", "coverage", "robustness_points", "robustness", "calibration", "comparison"),
)
# These aggregate every replication, so a finished study keeps their rows in a file.
SUMMARIES = VIEWS[4:]


@contextmanager
def connect(
    results: Path, manifests: Sequence[Manifest], threads: int | None = None
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection with all views, over those of the studies' files that exist so far."""
    settings: dict[str, Any] = {"autoinstall_known_extensions": False, "memory_limit": "1200MB"}
    try:
        with duckdb.connect(config=settings | ({"threads": threads} if threads else {})) as db:
            db.execute("SET enable_progress_bar = false")
            summarised = [
                manifest
                for manifest in manifests
                if all((results / manifest.summaries.get(view, "-")).exists() for view in SUMMARIES)
            ]
            _define(db, "stored", results, manifests)
            _define(db, "live", results, [m for m in manifests if m not in summarised])
            for view in VIEWS:
                rows = f"FROM stored.{view}"
                if view in SUMMARIES and summarised:
                    paths = [results / manifest.summaries[view] for manifest in summarised]
                    rows = f"FROM live.{view} UNION ALL BY NAME FROM {_scan(paths)}"
                db.execute(f"CREATE VIEW main.{view} AS {rows}")
            db.execute("USE main")
            yield db
    except duckdb.Error as error:
        raise InputError(str(error)) from None


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _scan(paths: Sequence[Path]) -> str:
    names = ", ".join(_literal(glob.escape(str(path.absolute()))) for path in paths)
    return f"read_parquet([{names}], hive_partitioning = false)"


def _define(
    db: duckdb.DuckDBPyConnection,
    schema: str,
    results: Path,
    manifests: Sequence[Manifest],
) -> None:
    db.execute(f"CREATE SCHEMA {schema}; USE {schema}")
    tables = {
        "published": pa.Table.from_pylist([r for m in manifests for r in m.published], PUBLISHED),
        "studies": pa.Table.from_pylist(
            [{"study": m.study, "baseline": m.baseline} for m in manifests],
            pa.schema({"study": TEXT, "baseline": TEXT}),
        ),
    }
    for kind, columns in SCHEMAS.items():
        listed = (results / name for manifest in manifests for name in manifest.files.get(kind, ()))
        paths = [path for path in listed if path.exists()]
        if paths:
            db.execute(f"CREATE VIEW {kind}_files AS FROM {_scan(paths)}")
        else:
            tables[f"{kind}_files"] = columns.empty_table()
    for name, table in tables.items():
        db.from_arrow(table).create(f"{schema}.{name}")
    for view in VIEWS:
        query = (Path(__file__).parent / "views" / f"{view}.sql").read_text(encoding="utf-8")
        db.execute(f"CREATE VIEW {view} AS {query}")


def run_query(results: Path, query: str) -> "polars.DataFrame":
    import polars

    manifests = read_manifests(results)
    if not manifests:
        raise InputError(f"{results} holds no results; run a study first")
    with connect(results, manifests) as db:
        relation = db.sql(query)
        return polars.DataFrame() if relation is None else relation.pl()


def write_summaries(results: Path, manifest: Manifest) -> None:
    # One thread, because threaded sums differ in their last digits from run to run.
    with connect(results, [manifest], threads=1) as db:
        for view, name in manifest.summaries.items():
            with atomic(results / name) as partial:
                db.sql(f"FROM stored.{view}").write_parquet(str(partial))
