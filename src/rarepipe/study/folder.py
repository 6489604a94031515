"""The configuration and the studies of the working folder."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rarepipe.core.bundle import BUNDLE
from rarepipe.core.errors import InputError, located, unknown
from rarepipe.study.schema import Config, Study, overlay, parse_yaml, read_yaml, validate

CONFIG = Path("config/config.yaml")
STUDIES = Path("config/studies")
_SUFFIXES = (".yaml", ".yml")


def study_files_in(folder: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in sorted(each for each in folder.glob("*") if each.suffix in _SUFFIXES):
        if path.stem in found:
            raise InputError(f"{found[path.stem]} and {path} name the same study; rename one")
        found[path.stem] = path
    return found


def study_files() -> dict[str, Path]:
    """The working folder's studies, and the bundled ones that they do not shadow."""
    return study_files_in(BUNDLE / STUDIES) | study_files_in(STUDIES)


def overrides_of(files: Iterable[Path], pairs: Iterable[str]) -> dict[str, Any]:
    """Snakemake's --configfile and --config, read anew: it would take 2026_01 for a number."""
    overrides: dict[str, Any] = {}
    for path in files:
        overrides |= validate(Config, read_yaml(path) or {}, path).model_dump(exclude_unset=True)
    for key, _, value in (pair.partition("=") for pair in pairs):
        overrides[key] = parse_yaml(value, f"--config {key}") or value
    return overrides


def read_config(overrides: Mapping[str, Any]) -> Config:
    config = validate(Config, (read_yaml(CONFIG) if CONFIG.exists() else None) or {}, CONFIG)
    given = validate(Config, dict(overrides), "--config")
    return config.model_copy(update=given.model_dump(exclude_unset=True))


def _read_study(path: Path, within: tuple[Path, ...] = ()) -> Study:
    """With the keys of the study that it extends. Its estimators join those, and lead."""
    study = validate(Study, read_yaml(path), path)
    if study.extends is None:
        return study
    # A study may have the name of the bundled one that it extends.
    others = study_files() if study.extends != path.stem else study_files_in(BUNDLE / STUDIES)
    with located(f"{path}: extends"):
        if study.extends not in others:
            raise unknown("study", study.extends, others)
        if others[study.extends] in (path, *within):
            raise InputError(f"study {study.extends} extends itself")
    base = _read_study(others[study.extends], (path, *within))
    own = study.estimators or {}
    estimators = own | {k: v for k, v in (base.estimators or {}).items() if k not in own}
    own_keys = {"estimators": estimators, "group": study.group, "finding": study.finding}
    return overlay(base, study).model_copy(update=own_keys)


def read_studies(names: Iterable[str]) -> dict[Path, Study]:
    available, studies = study_files(), {}
    for name in names:
        if name not in available:
            with located("studies"):
                raise unknown("study", name, available)
        path = available[name]
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise InputError(f"{path}: name a study with letters, digits, _ . and -")
        studies[path] = _read_study(path)
    return studies
