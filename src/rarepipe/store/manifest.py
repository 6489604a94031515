"""A study's manifest: which files of the store are its current results.

A file's name holds a hash of all that its content depends on, so a change to a study or to the
code makes new files and leaves the old ones be. The views read only what a manifest lists.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rarepipe.core.errors import InputError
from rarepipe.store.atomic import write_text

FORMAT_VERSION = 1
RESULTS = Path("results")
KINDS = ("shards", "exact", "pilots", "allocations")
# These views aggregate every replication, so a finished study keeps their rows in a file.
SUMMARIES = (
    "performance",
    "coverage",
    "robustness_points",
    "robustness",
    "calibration",
    "comparison",
)
VIEWS = ("estimates", "exact", "allocations", "shards", *SUMMARIES)


@dataclass(frozen=True)
class Manifest:
    study: str
    title: str
    description: str
    baseline: str | None
    files: dict[str, list[str]]  # by kind, relative to the results folder
    summaries: dict[str, str]  # by view, the file that holds its rows once the study has finished
    published: list[dict[str, Any]]
    report: dict[str, Any]  # all else that its table and figures depend on
    format_version: int = FORMAT_VERSION

    @property
    def all_files(self) -> list[str]:
        return [
            *(name for names in self.files.values() for name in names),
            *self.summaries.values(),
        ]

    def is_finished(self, results: Path) -> bool:
        """Whether every shard has been simulated and summarised."""
        return all(
            view in self.summaries and (results / self.summaries[view]).exists()
            for view in SUMMARIES
        )

    def text(self) -> str:
        return json.dumps(vars(self), indent=1, ensure_ascii=False)


def manifest_path(results: Path, study: str) -> Path:
    return results / "studies" / f"{study}.json"


def write_manifest(results: Path, manifest: Manifest) -> None:
    write_text(manifest_path(results, manifest.study), manifest.text())


def read_manifests(results: Path) -> list[Manifest]:
    manifests = []
    for path in sorted((results / "studies").glob("*.json")):
        with suppress(FileNotFoundError):  # a run that is starting may replace it
            manifests.append(_read(path))
    return manifests


def _read(path: Path) -> Manifest:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["format_version"] <= FORMAT_VERSION:
            return Manifest(**content)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; delete it and run the study again") from None
    raise InputError(
        f"{path} has store format {content['format_version']}, but this rarepipe reads formats "
        f"up to {FORMAT_VERSION}; upgrade rarepipe"
    )
