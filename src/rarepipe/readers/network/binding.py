"""Gives a topology its terminals and its links their failure probabilities."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from rarepipe.core.errors import InputError, located, unknown
from rarepipe.core.limits import TINY
from rarepipe.core.options import Option, between, boolean, positive, read_options, text
from rarepipe.models.network import Network
from rarepipe.readers.network.topology import Link, Topology
from rarepipe.readers.spreadsheet import clean, column_name, read_number

FILE_PARAMETERS = (
    Option("eps", between(0, 1, closed=True), None, "a link's failure probability is a·eps^b"),
    Option("a", positive, 1.0, "for links that have no a of their own"),
    Option("b", positive, 1.0, "for links that have no b of their own"),
    Option("failure_column", text, None, "the column of failure probabilities, or none"),
    Option("reliability_column", text, None, "the column of reliabilities"),
    Option("undirected", boolean, False, "read a directed graph's arcs as two-way links"),
)

_PROBABILITY = "(prob|probability|p)"
_FAILURE = re.compile(
    rf"(link_)?(({_PROBABILITY}_?(of_)?)?fail(ure)?(_?{_PROBABILITY})?|unreliability|unavailability)(_percent)?"
)
_RELIABILITY = re.compile(r"(link_)?(reliability|availability)(_percent)?")
_UNCLEAR = re.compile(r"[pqr]|.*(prob|fail|reliab|availab).*")


def bind(topology: Topology, terminals: Sequence[str]) -> tuple[Network, list[str]]:
    """The network, and notes for the user."""
    parameters = read_options("parameter", FILE_PARAMETERS, topology.parameters)
    if topology.directed and not parameters["undirected"]:
        raise InputError(
            f"{topology.origin}: the graph is directed, but links here work both ways; "
            "if that is meant, --set undirected=true"
        )
    if not topology.labels:
        raise InputError(f"{topology.origin}:1: the file has no nodes")
    number = {id: position for position, id in enumerate(topology.labels)}
    column, is_reliability = _probability_column(topology, parameters)
    ends, failures = [], []
    for link in topology.links:
        with located(f"{topology.origin}:{link.line}" if link.line else topology.origin):
            for end in link.ends:
                if end not in number:
                    raise InputError(f"the link ends at {end!r}, which is not a node")
            ends.append((number[link.source], number[link.target]))
            failures.append(_failure(link, column, is_reliability, parameters, topology.delimiter))
    failure, order = np.array(failures).reshape(-1, 2).T
    with located("terminals"):
        chosen = np.array([number[id] for id in _terminals(topology, terminals)])
    notes = []
    if parameters["eps"] is not None and np.isnan(order).all() and failures:
        notes.append(f"Every link has its own {column}, so eps is not used.")
    network = Network(
        nodes=len(number),
        ends=np.array(ends, np.int64).reshape(-1, 2),
        failure=failure,
        terminals=chosen,
        order=None if np.isnan(order).any() else order,
    )
    return network, notes


def _probability_column(
    topology: Topology, parameters: Mapping[str, Any]
) -> tuple[str | None, bool]:
    """Its name, and whether it holds reliabilities."""
    columns = {name for link in topology.links for name, cell in link.attributes.items() if cell}
    failure, reliability = parameters["failure_column"], parameters["reliability_column"]
    if failure and reliability:
        raise InputError("give failure_column or reliability_column, not both")
    if failure or reliability:
        name = column_name(failure or reliability)
        if name not in columns and name != "none":
            raise unknown("column", name, columns)
        return name, bool(reliability)
    clear = sorted(
        name for name in columns if _FAILURE.fullmatch(name) or _RELIABILITY.fullmatch(name)
    )
    if len(clear) == 1:
        return clear[0], bool(_RELIABILITY.fullmatch(clear[0]))
    unclear = clear or [name for name in sorted(columns) if _may_be_probability(topology, name)]
    if unclear:
        name = unclear[0]
        raise InputError(
            f"{topology.origin}: it is unclear whether {' or '.join(unclear)} holds the links' "
            "failure probability or their reliability. Say which, with "
            f"--set failure_column={name} or --set reliability_column={name}; "
            "--set failure_column=none ignores it"
        )
    return None, False


def _may_be_probability(topology: Topology, column: str) -> bool:
    if _UNCLEAR.fullmatch(column):
        return True
    if not re.fullmatch(r"column_\d+|weight|value|", column):
        return False
    cells = [link.attributes[column] for link in topology.links if link.attributes.get(column)]
    try:
        values = [read_number(cell, topology.delimiter) for cell in cells]
    except InputError:
        return False
    return any(0 < value < 1 for value in values) and all(0 <= value <= 1 for value in values)


def _failure(
    link: Link,
    column: str | None,
    is_reliability: bool,
    parameters: Mapping[str, Any],
    delimiter: str,
) -> tuple[float, float]:
    """The link's failure probability, and its order in eps or NaN."""
    if cell := link.attributes.get(column or "-"):
        value = read_number(cell, delimiter)
        if str(column).endswith("_percent") and not cell.endswith("%"):
            value /= Decimal(100)
        if not 0 <= value <= 1:
            raise InputError(f"{column} {cell} is outside [0, 1]")
        value = 1 - value if is_reliability else value
        return max(float(value), TINY) if value else 0.0, math.nan
    if parameters["eps"] is None:
        raise InputError(
            "this link has no failure probability: give one in a column failure_probability or "
            "reliability, or --set eps=…"
        )
    a, b = (
        positive(float(read_number(link.attributes[name], delimiter)))
        if link.attributes.get(name)
        else parameters[name]
        for name in "ab"
    )
    failure = a * parameters["eps"] ** b
    if failure > 1:
        raise InputError(f"a·eps^b = {failure:g} is outside [0, 1]")
    return max(failure, TINY) if parameters["eps"] else 0.0, b


def _terminals(topology: Topology, names: Sequence[str]) -> list[str]:
    if tuple(names) == ("all",):
        names = list(topology.labels)
    ids = list(dict.fromkeys(_node(topology, clean(name)) for name in names or topology.terminals))
    if len(ids) < max(2, len(names)):
        raise InputError("give two or more different nodes, or all")
    return ids


def _node(topology: Topology, name: str) -> str:
    if name in topology.labels:
        return name
    ids = [id for id, label in topology.labels.items() if label and label == name]
    if len(ids) > 1:
        raise InputError(f"{len(ids)} nodes are called {name!r}; use an id: {', '.join(ids)}")
    if not ids:
        with located(topology.origin):
            raise unknown("node", name, {*topology.labels, *topology.labels.values()} - {""})
    return ids[0]
