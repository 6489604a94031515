"""From a model's name or file to the model, with its parameters checked."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from rarepipe.errors import InputError, located, unknown
from rarepipe.models.catalogue import BUILT_INS
from rarepipe.models.network.edge_list import read_edge_list
from rarepipe.models.network.gml import read_gml
from rarepipe.models.network.graphml import read_graphml
from rarepipe.models.prism.reader import read_chain
from rarepipe.models.prism.syntax import MAX_MODEL_BYTES
from rarepipe.models.python_file import load_object, split_model
from rarepipe.models.text import read_text
from rarepipe.options import plain, read_options


class Loaded(NamedTuple):
    model: Any
    identity: Any  # as JSON; the same for the same model, however its file is spelt
    measure: str | None = None  # what is asked by default


_NETWORK_READERS: dict[str, Callable[[Path], Any]] = {
    ".gml": read_gml,
    **dict.fromkeys((".graphml", ".xml"), read_graphml),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".edges", ".edgelist"), read_edge_list),
}


def load(model: Any, parameters: Mapping[str, Any]) -> Loaded:
    if not isinstance(model, str | PathLike):
        read_options("parameter", (), parameters)
        return Loaded(model, "object")
    file, name = split_model(str(model))
    if name:
        made, content = load_object(Path(file), name, parameters)
        return Loaded(made, [content, dict(parameters)])
    if isinstance(model, str) and model in BUILT_INS:
        built_in = BUILT_INS[model]
        with located(model):
            values = read_options("parameter", built_in.parameters, parameters)
            identity = [model, {name: plain(value) for name, value in values.items()}]
            return Loaded(built_in.build(**values), identity, built_in.measure)
    path = Path(model)
    if not path.suffix and len(path.parts) == 1 and not path.exists():
        raise unknown("model", str(model), BUILT_INS)
    if path.suffix == ".py":
        raise InputError(f"{path}: a model file is never run. To run Python, write {path}:NAME")
    if reader := _NETWORK_READERS.get(path.suffix.lower()):
        return Loaded(replace(reader(path), parameters=parameters), None)
    text = read_text(path, MAX_MODEL_BYTES)
    identity = [hashlib.sha256(text.encode()).hexdigest(), dict(parameters)]
    return Loaded(read_chain(text, str(path), parameters), identity)
