"""The shape shared by the estimators: a smooth function of the means of independent sources."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.kernels.paths import PATIENCE
from rarepipe.models.problem import Problem
from rarepipe.options import Option
from rarepipe.request import Budget
from rarepipe.sampling.scheme import Weighting


class Source(Protocol):
    """Draws independent observations, each a few features."""

    @property
    def weight_feature(self) -> int | None:
        """The feature that is the likelihood ratio, if there is one."""

    @property
    def width(self) -> int:
        """The number of features."""

    @property
    def block(self) -> int:
        """How many observations to draw from one stream."""

    @property
    def group(self) -> int:
        """The samples behind one observation, such as 2 for an antithetic pair."""

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        """One row per feature and one column per observation, and the steps they took.

        Observations that are 0 in every feature may be left out.
        """


class Linearised(NamedTuple):
    """An estimate for each replication, and its derivatives in each source's means.

    The derivatives are in units of `unit`, since ζ/p² overflows long before ζ/p does.
    """

    value: Floats
    unit: Floats
    gradients: Sequence[Floats]


Formula = Callable[[Sequence[Floats]], Linearised]


def first_mean(means: Sequence[Floats]) -> Linearised:
    gradient = np.zeros_like(means[0])
    gradient[:, 0] = 1
    return Linearised(means[0][:, 0], np.ones(len(gradient)), [gradient])


def ratio(top: Sequence[Sequence[int]], bottom: Sequence[Sequence[int]]) -> Formula:
    """The ratio of two linear forms, each given as coefficients per source and feature."""

    def formula(means: Sequence[Floats]) -> Linearised:
        ups, downs = (
            [
                np.pad(row, (0, mean.shape[1] - len(row)))
                for row, mean in zip(form, means, strict=True)
            ]
            for form in (top, bottom)
        )
        numerator, denominator = (
            np.sum([mean @ row for mean, row in zip(means, form, strict=True)], 0)
            for form in (ups, downs)
        )
        gradients = [
            np.outer(np.where(numerator == 0, 0, 1 / numerator), up)
            - np.outer(1 / denominator, down)
            for up, down in zip(ups, downs, strict=True)
        ]
        return Linearised(numerator / denominator, numerator / denominator, gradients)

    return formula


@dataclass(frozen=True)
class Design:
    """The last source is the one that looks for the rare event, with it as its feature 0."""

    sources: Sequence[Source]
    formula: Formula = first_mean
    binary: bool = False  # every observation is 0 or 1
    signed: bool = False  # the value may be 0 or negative, so there is no such thing as a hit
    counts_losses: bool = False  # the source before the last looks for lost paths
    interval: str = "normal"
    ceiling: float = np.inf
    known: float | None = None  # the answer, when there is nothing to simulate
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Setup:
    """All that a method is given."""

    problem: Problem
    weights: Weighting | None
    options: Mapping[str, Any]
    budget: Budget
    patience: int = PATIENCE


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    subject: type | tuple[type, ...]  # the kinds of problem that it suits
    measures: tuple[str, ...]
    design: Callable[[Setup], Design]
    options: tuple[Option, ...] = ()
    needs_sampling: bool = False
    piloted: bool = False  # in a study, its pilot is a shard of its own
    family: str | None = None  # methods of one family read the same simulation
