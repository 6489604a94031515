"""Writes the store's files, whole or not at all."""

import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rarepipe.store.schema import FORMAT_VERSION, SCHEMAS

PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` once the block has finished."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


@cache
def _package_versions() -> str:
    names = ("rarepipe", "numpy", "scipy", "numba", "llvmlite", "pyarrow", "duckdb", "snakemake")
    return json.dumps({name: version(name) for name in names})


def as_table(kind: str, columns: Mapping[str, Any], constants: Mapping[str, Any]) -> pa.Table:
    """Rows of one kind of file. NaN, and a column that is not given, become NULL."""
    schema, rows = SCHEMAS[kind], len(next(iter(columns.values())))
    arrays = [
        _array(columns[field.name], field.type)
        if field.name in columns
        else pa.repeat(pa.scalar(constants.get(field.name), field.type), rows)
        for field in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def provenance(key: str, code_version: str) -> dict[str, Any]:
    return {
        "key": key,
        "format_version": FORMAT_VERSION,
        "code_version": code_version,
        "package_versions": _package_versions(),
        "created": datetime.now(UTC).replace(tzinfo=None, microsecond=0),
    }


def write_tables(path: Path, kind: str, tables: Iterable[pa.Table]) -> None:
    marks = {"rarepipe.key": path.stem, "rarepipe.format": str(FORMAT_VERSION)}
    schema = SCHEMAS[kind].with_metadata(marks)
    settings = {"compression": "zstd", "write_page_checksum": True}
    with atomic(path) as partial, pq.ParquetWriter(partial, schema, **settings) as writer:
        for table in tables:
            writer.write_table(table)


def _array(values: Any, type: pa.DataType) -> pa.Array:
    if isinstance(values, np.ndarray) and pa.types.is_integer(type):
        values = values.astype(np.int64)
    return pa.array(values, type, from_pandas=True)
