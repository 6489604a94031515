"""Networks as tables with one link per row, with or without a header."""

from collections import Counter
from pathlib import Path

from rarepipe.core.errors import InputError
from rarepipe.readers.network.topology import Topology
from rarepipe.readers.spreadsheet import Table

_END_NAMES = [
    *(("source", "target"), ("source", "destination"), ("from", "to"), ("src", "dst")),
    *(("node1", "node2"), ("node_1", "node_2"), ("node_a", "node_b")),
    *(("from_node", "to_node"), ("source_node", "target_node")),
]


def _ends(header: list[str]) -> tuple[str, str] | None:
    return next((pair for pair in _END_NAMES if set(pair) <= set(header)), None)


def is_link_header(cells: list[str]) -> bool:
    return _ends(cells) is not None


def from_table(path: Path, table: Table) -> Topology:
    topology = Topology(str(path), delimiter=table.delimiter)
    header, rows = table.header, table.rows
    if header is None:
        _refuse_unknown_header(path, table)
        header = [
            "source",
            "target",
            *(f"column_{i + 1}" for i in range(2, max(len(c) for _, c in rows))),
        ]
    source, target = _ends(header) or ("", "")
    header = [{source: "source", target: "target"}.get(name, name) for name in header]
    for line, cells in rows:
        topology.add_link(dict(zip(header, cells, strict=False)), line)
        for end in topology.links[-1].ends:
            topology.labels.setdefault(end, "")
    spellings: dict[str, str] = {}
    for name in topology.labels:
        earlier = spellings.setdefault(name.casefold().rstrip(". "), name)
        if earlier != name and len(name) > 2:
            line = next(link.line for link in topology.links if name in link.ends)
            raise InputError(
                f"{path}:{line}: is {name!r} the node {earlier!r}? "
                "Spell them alike, or more differently"
            )
    return topology


def _refuse_unknown_header(path: Path, table: Table) -> None:
    """A first row whose names never come again is a header or a title, not a link."""
    if not table.rows:
        raise InputError(f"{path}:1: the file has no links, and no components")
    line, first = table.rows[0]
    uses = Counter(name for _, cells in table.rows for name in cells[:2])
    if len(table.rows) > 1 and all(uses[name] == 1 and not name.isdigit() for name in first[:2]):
        raise InputError(
            f"{path}:{line}: is {table.delimiter.join(first)!r} a header? A network needs the "
            "columns source and target; a component table name, count, needed, mttf and mttr"
        )
