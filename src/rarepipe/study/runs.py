"""The units of a study's work: a point, an estimator's run at it, and a shard of runs."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rarepipe.core.errors import InputError
from rarepipe.core.request import Budget, Estimator, Question, Request
from rarepipe.study.versions import digest


@dataclass(frozen=True, eq=False, kw_only=True)
class Point:
    study: str
    model: str  # as the study spells it
    files: tuple[Path, ...]  # that it is read from
    model_digest: str
    question: Question
    eps: float | None
    rarity: str  # the formula behind `eps`

    def refuse_edits(self) -> None:
        """A file's name was made from the model as it was when the run began."""
        if files_digest(self.files) != self.model_digest:
            raise InputError(f"{self.model} was edited during the run; run again")

    @cached_property
    def id(self) -> str:
        question = asdict(replace(self.question, model=self.model))
        if question["stop"] is None:  # stored points have their names without it
            del question["stop"]
        return digest(self.study, question, self.model_digest, self.rarity)

    @property
    def columns(self) -> dict[str, Any]:
        swept = re.findall(r"\w+", self.rarity)
        fixed = {k: v for k, v in self.question.parameters.items() if k not in swept}
        return {
            "sweep": json.dumps(fixed, ensure_ascii=False),
            "study": self.study,
            "model": self.model,
            "parameters": json.dumps(self.question.parameters, ensure_ascii=False),
            "eps": self.eps,
            "point": self.id,
        }

    def __str__(self) -> str:
        values = (f"{name}={value}" for name, value in self.question.parameters.items())
        return " ".join([self.model, *values])


@dataclass(frozen=True, kw_only=True)
class Run:
    """An estimator at a point."""

    point: Point
    label: str
    estimator: Estimator
    no_exact: bool
    budget: Budget
    replications: int
    seeds: tuple[int, ...]
    origin: Path  # the study's file

    @property
    def request(self) -> Request:
        return Request(self.point.question, self.estimator, self.budget, self.no_exact)

    def __str__(self) -> str:
        return f"{self.origin}: estimators.{self.label} at {self.point}"


@dataclass(frozen=True)
class Shard:
    runs: list[Run]  # several, if they read the same simulation
    seed: int
    allocation: str | None  # the key of the pilot, and of the allocation made from it


def files_digest(files: tuple[Path, ...]) -> str:
    return digest(
        [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
    )
