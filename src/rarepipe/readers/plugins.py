"""Where a scheme or a method that is not ours comes from: a file, or an installed package."""

from collections.abc import Collection
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from rarepipe.core.errors import InputError, users_code
from rarepipe.readers.python_file import local_sources, named_object, split_model

SCHEME_GROUP, METHOD_GROUP = "rarepipe.schemes", "rarepipe.methods"


class Plugin(NamedTuple):
    value: Any
    name: str


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


def is_plugin(given: Any, group: str, ours: Collection[str]) -> bool:
    """An installed package cannot take over one of `ours`."""
    if not isinstance(given, str):
        return given is not None
    if given.endswith(".py"):
        raise InputError(f"{given}: add the name of an object in it, as {given}:NAME")
    return bool(split_model(given)[1]) or (given not in ours and given in installed(group))


def load_plugin(given: Any, group: str, record: type) -> Plugin:
    """A function stands for the `record` that has only that function."""
    value = given
    if isinstance(given, str):
        file, name = split_model(given)
        with users_code(given):
            value = named_object(Path(file), name)[0] if name else installed(group)[given].load()
    if not isinstance(value, record):
        if isinstance(value, type) or not callable(value):
            place = f"{given}: " if isinstance(given, str) else ""
            raise InputError(
                f"{place}expected a rarepipe.{record.__name__}, not {type(value).__name__}"
            )
        value = record(value)
    return Plugin(value, given if isinstance(given, str) else value.name)


def plugin_sources(given: str | None, group: str) -> list[Path]:
    """Its Python files, found without running them."""
    file, name = split_model(given or "")
    if name:
        return local_sources(Path(file))
    entry = installed(group).get(given or "")
    spec = find_spec(entry.module.partition(".")[0]) if entry else None
    if spec is None:
        return []
    folders = map(Path, spec.submodule_search_locations or ())
    in_package = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return in_package or [Path(str(spec.origin))]
