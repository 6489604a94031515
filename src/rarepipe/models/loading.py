"""From a model's name, file or object to the model, with its parameters checked."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from rarepipe.errors import InputError, located, unknown
from rarepipe.models.catalogue import BUILT_INS
from rarepipe.models.components import component_model, is_component_header
from rarepipe.models.explicit import from_matrix, read_explicit
from rarepipe.models.network.edge_list import from_table, is_link_header
from rarepipe.models.network.gml import read_gml
from rarepipe.models.network.graphml import read_graphml
from rarepipe.models.prism.reader import read_chain
from rarepipe.models.prism.syntax import MAX_MODEL_BYTES
from rarepipe.models.python_file import load_object, split_model
from rarepipe.models.spreadsheet import read_table
from rarepipe.models.text import read_text
from rarepipe.options import plain, read_options

Parameters = Mapping[str, Any]


class Loaded(NamedTuple):
    model: Any
    identity: Any  # as JSON; the same for the same model, however its file is saved
    measure: str | None = None  # what is asked by default
    notes: Sequence[str] = ()


def load(model: Any, parameters: Parameters) -> Loaded:
    if not isinstance(model, str | PathLike):
        return _object(model, parameters, "object")
    file, name = split_model(str(model))
    if name:
        made, content = load_object(Path(file), name, parameters)
        return _object(made, {}, [content, dict(parameters)])
    if isinstance(model, str) and model in BUILT_INS:
        built_in = BUILT_INS[model]
        with located(model):
            values = read_options("parameter", built_in.parameters, parameters)
            identity = [model, {name: plain(value) for name, value in values.items()}]
            return Loaded(built_in.build(**values), identity, built_in.measure)
    path = Path(model)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise unknown("model", str(model), BUILT_INS)
    if path.suffix.lower() in _REFUSALS:
        raise InputError(f"{path}: {_REFUSALS[path.suffix.lower()]}")
    return _READERS.get(path.suffix.lower(), _prism)(path, parameters)


def _object(model: Any, parameters: Parameters, identity: Any) -> Loaded:
    if issparse(model) or isinstance(model, np.ndarray):
        chain, content, notes = from_matrix(model, parameters)
        return Loaded(chain, content, notes=notes)
    read_options("parameter", (), parameters)
    return Loaded(model, identity)


def _from_text(text: str, path: Path, parameters: Parameters) -> Loaded:
    code = "".join(line.partition("//")[0].strip() for line in text.split("\n"))
    identity = [hashlib.sha256(code.encode()).hexdigest(), dict(parameters)]
    return Loaded(read_chain(text, str(path), parameters), identity)


def _prism(path: Path, parameters: Parameters) -> Loaded:
    return _from_text(read_text(path, MAX_MODEL_BYTES), path, parameters)


def _explicit(path: Path, parameters: Parameters) -> Loaded:
    chain, content, notes = read_explicit(path, parameters)
    return Loaded(chain, content, notes=notes)


def _table(path: Path, parameters: Parameters) -> Loaded:
    table = read_table(path, lambda header: is_link_header(header) or is_component_header(header))
    if table.header is None or is_link_header(table.header):
        return Loaded(replace(from_table(path, table), parameters=parameters), None)
    text, notes = component_model(path, table, parameters)
    return _from_text(text, path, {})._replace(measure="mean_time", notes=notes)


def _network(reader: Callable[[Path], Any]) -> Callable[[Path, Parameters], Loaded]:
    return lambda path, parameters: Loaded(replace(reader(path), parameters=parameters), None)


_READERS: dict[str, Callable[[Path, Parameters], Loaded]] = {
    ".tra": _explicit,
    ".gml": _network(read_gml),
    **dict.fromkeys((".graphml", ".xml"), _network(read_graphml)),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".edges", ".edgelist"), _table),
}
_REFUSALS = {
    ".py": "a model file is never run. To run Python, add the name of a model in it, as FILE:NAME",
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "save the sheet as CSV first"),
}
