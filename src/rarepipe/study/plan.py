"""The files that the configured studies need. The Snakefile reads its targets from here."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from rarepipe.core.bundle import BUNDLE
from rarepipe.core.errors import InputError, located, unknown
from rarepipe.estimators.registry import METHODS, family_of, simulation_of
from rarepipe.store.manifest import RESULTS, SUMMARIES, Manifest, read_manifests
from rarepipe.study.published import read_published
from rarepipe.study.runs import Point, Run, Shard
from rarepipe.study.schema import Config, Study, read_yaml, validate
from rarepipe.study.sweep import find_file, overlay, sweep
from rarepipe.study.versions import code_version, digest

CONFIG = Path("config/config.yaml")
STUDIES = Path("config/studies")
SCALES = ("quick", "paper")
_MAX_READABLE = 100  # characters of a file name, well within what file systems allow


@dataclass
class StudyPlan:
    """Each kind of file, by its key."""

    name: str
    path: Path
    study: Study
    runs: list[Run]
    exact: dict[str, Point] = field(default_factory=dict)
    pilots: dict[str, list[Run]] = field(default_factory=dict)
    shards: dict[str, Shard] = field(default_factory=dict)

    def __post_init__(self) -> None:
        piloted = {method.name for method in METHODS if method.piloted}
        groups: dict[str, list[Run]] = {}
        for run in self.runs:
            self.exact[_key([run.point], run.point.id, code_version("exact"))] = run.point
            simulation = simulation_of(run.estimator)
            alone = None if family_of(run.estimator) else run.label
            amount = (asdict(run.budget), run.replications, run.seeds, run.no_exact)
            groups.setdefault(digest(run.point.id, alone, asdict(simulation), amount), []).append(
                run
            )
        for runs in groups.values():
            first, pilot = runs[0], None
            readers = [(run.label, asdict(run.estimator)) for run in runs]
            request = (first.point.id, readers, asdict(first.budget), code_version("simulation"))
            names = [first.point, first.label if len(runs) == 1 else "shared"]
            if first.estimator.method in piloted:
                pilot = _key(names, request)
                self.pilots[pilot] = runs
            for seed in first.seeds:
                key = _key(
                    [*names, f"seed{seed}"], request, first.no_exact, first.replications, seed
                )
                self.shards[key] = Shard(runs, seed, pilot)
        self.manifest = self._manifest()

    def file(self, kind: str, key: str) -> Path:
        return RESULTS / kind / self.name / f"{key}.parquet"

    @property
    def files(self) -> list[str]:
        return [str(RESULTS / name) for names in self.manifest.files.values() for name in names]

    @property
    def summaries(self) -> list[str]:
        return [str(RESULTS / name) for name in self.manifest.summaries.values()]

    def _manifest(self) -> Manifest:
        kinds: dict[str, Any] = {"shards": self.shards, "exact": self.exact}
        kinds |= {"pilots": self.pilots, "allocations": self.pilots}
        files = {
            kind: [f"{kind}/{self.name}/{key}.parquet" for key in keys]
            for kind, keys in kinds.items()
        }
        study, published = self.study, []
        if study.published:
            published = read_published(find_file(study.published, self.path), self.runs)
        labels = {run.label for run in self.runs}
        if study.baseline and study.baseline not in labels:
            raise unknown("baseline", study.baseline, labels)
        version = digest(files, published, study.baseline, code_version("summary"))
        summaries = {view: f"summaries/{self.name}/{version}/{view}.parquet" for view in SUMMARIES}
        report = {
            "figures": study.figures,
            "x": study.x,
            "points": list(dict.fromkeys(run.point.id for run in self.runs)),
            "estimators": list(dict.fromkeys(run.label for run in self.runs)),
            "code_version": code_version("report"),
        }
        return Manifest(
            study=self.name,
            title=study.title or self.name,
            description=study.description,
            baseline=study.baseline,
            files=files,
            summaries=summaries,
            published=published,
            report=report,
        )

    def pending_runs(self) -> list[Run]:
        missing = (s for key, s in self.shards.items() if not self.file("shards", key).exists())
        return list({id(run): run for shard in missing for run in shard.runs}.values())


def _key(names: list[object], *content: Any) -> str:
    """A file name that a person can recognise, made unique by a hash of `content`."""
    readable = re.sub(r"[^A-Za-z0-9.+-]+", "_", " ".join(map(str, names))).strip("._-")
    return f"{readable[-_MAX_READABLE:]}_{digest(*content)}".lstrip("._-")


def study_files() -> dict[str, Path]:
    """The working folder's studies, and the bundled ones that they do not shadow."""
    found = (path for folder in (BUNDLE / STUDIES, STUDIES) for path in folder.glob("*.yaml"))
    return {path.stem: path for path in found}


def load_plans(overrides: Mapping[str, Any]) -> dict[str, StudyPlan]:
    """The studies of config.yaml, with Snakemake's --config laid over it."""
    if not CONFIG.exists() and "studies" not in overrides:
        raise InputError(f"{CONFIG}: no such file; `rarepipe init .` writes one")
    config = validate(Config, (read_yaml(CONFIG) if CONFIG.exists() else None) or {}, CONFIG)
    given = validate(Config, dict(overrides), "--config")
    config = config.model_copy(update=given.model_dump(exclude_unset=True))
    if not config.studies:
        raise InputError(f"{CONFIG}: studies: the list is empty")
    read_manifests(RESULTS)  # refuses a store of a newer format before anything is written
    available, studies = study_files(), {}
    for name in config.studies:
        if name not in available:
            with located("studies"):
                raise unknown("study", name, available)
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise InputError(f"{available[name]}: name a study with letters, digits, _ . and -")
        studies[name] = validate(Study, read_yaml(available[name]), available[name])
    scales = {*SCALES, *(scale for study in studies.values() for scale in study.scales)}
    if config.scale not in scales:
        raise unknown("scale", config.scale, scales)
    plans = {}
    for name, study in studies.items():
        with located(available[name]):
            scaled = (
                overlay(study, study.scales[config.scale])
                if config.scale in study.scales
                else study
            )
            plans[name] = StudyPlan(
                name, available[name], scaled, sweep(name, scaled, available[name])
            )
    return plans
