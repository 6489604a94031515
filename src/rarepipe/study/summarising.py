"""The job that gathers a study: copies of the files that it borrows, and its aggregating views."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from rarepipe.store.files import read_table, write_tables
from rarepipe.store.manifest import RESULTS, Manifest
from rarepipe.store.query import write_summaries
from rarepipe.store.schema import SCHEMAS
from rarepipe.study.supply import Part


def _with_constants(table: pa.Table, constants: dict[str, object]) -> pa.Table:
    columns = [
        pa.repeat(pa.scalar(constants[field.name], field.type), len(table))
        if field.name in constants
        else table[field.name]
        for field in table.schema
    ]
    return pa.Table.from_arrays(columns, schema=table.schema)


def _in_schema(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The columns that an earlier format lacks are NULL."""
    present = set(table.column_names)
    columns = [
        table[field.name] if field.name in present else pa.nulls(len(table), field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(columns, names=schema.names).cast(schema)


def _relabelled(part: Part) -> Iterator[pa.Table]:
    order = part.order
    table = _in_schema(read_table(RESULTS / part.source.name), SCHEMAS[order.kind])
    if order.seed is not None:
        replication = pc.field("replication")
        table = table.filter((replication >= part.span.start) & (replication < part.span.stop))
    if not order.runs:
        yield _with_constants(table, order.point.columns)
    for run in order.runs:
        own = table.filter(
            pc.field("estimator") == part.source.contents.readers[run.meaning.reader]
        )
        yield _with_constants(own, order.point.columns | run.columns)


def summarise(manifest: Manifest, copies: Sequence[Part]) -> None:
    for part in copies:
        source = part.source.contents
        contents = part.order.contents(part.span)._replace(
            code=source.code, cpu_seconds=source.cpu_seconds
        )
        write_tables(RESULTS / part.name, SCHEMAS[part.order.kind], _relabelled(part), contents)
    write_summaries(RESULTS, manifest)
