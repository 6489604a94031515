"""Regenerative cycles as a source of observations. The kernel is chosen here."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.errors import InputError
from rarepipe.estimators.design import Design
from rarepipe.kernels.generated import Law
from rarepipe.kernels.path_tables import PathTables
from rarepipe.kernels.paths import (
    HITS,
    PATIENCE,
    WEIGHT,
    Feature,
    Kernel,
    Paths,
    count_ends,
    encode,
    extract,
)
from rarepipe.kernels.process import ProcessKernel
from rarepipe.kernels.stepper import Stepper
from rarepipe.kernels.survey import Surveyed, survey_graph
from rarepipe.kernels.tabled import TabledWalker
from rarepipe.models.cycles import Cycle
from rarepipe.models.ends import HIT, LOST
from rarepipe.models.process import Process
from rarepipe.sampling.scheme import Weighting, chances
from rarepipe.sampling.steps import GraphSteps
from rarepipe.sampling.symbolic import symbolic_weights

# Edges beyond one per node, since a forced run of any length is a single entry. Larger tables take
# gigabytes, and miss the cache at every draw.
_MAX_TABLED_CHOICES = 1_000_000


class InfiniteMeanError(InputError):
    def __init__(self) -> None:
        super().__init__("some paths never reach the target, so the mean is infinite")
        self.design = Design([], known=math.inf, notes=("Some paths never reach the target.",))


class PathSource(ABC):
    """Observes features of the paths that a kernel walks."""

    block, group, discrete = 2**15, 1, False

    def __init__(self, features: tuple[Feature, ...], weighted: bool) -> None:
        self.weight_feature = len(features) if weighted else None
        self.features = features + (WEIGHT,) * weighted
        self.width, self._codes = len(self.features), encode(self.features)

    @property
    @abstractmethod
    def kernel(self) -> Kernel: ...

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        return self.observe(self.kernel.walk(stream, count))

    def observe(self, paths: Paths) -> tuple[Floats, float]:
        if self.features == (HITS,):  # unweighted, so there is only a count to report
            return np.ones((1, count_ends(paths.end, HIT))), paths.steps
        return extract(self._codes, paths.weight, paths.time, paths.end), paths.steps


class ProcessSource(PathSource):
    block = 2**12

    def __init__(
        self,
        process: Process,
        weights: Weighting | None,
        features: tuple[Feature, ...],
        until_hit: bool = False,
    ) -> None:
        super().__init__(features, weights is not None)
        self._kernel = ProcessKernel(process, weights(process) if weights else 0, until_hit)

    @property
    def kernel(self) -> Kernel:
        return self._kernel


def path_source(
    subject: Cycle | Process, weights: Weighting | None, features: tuple[Feature, ...], *manner: Any
) -> PathSource:
    """`manner` is for a chain, as in `CycleSource`."""
    if isinstance(subject, Process):
        return ProcessSource(subject, weights, features)
    return CycleSource(subject, weights, features, *manner)


class CycleSource(PathSource):
    def __init__(
        self,
        cycle: Cycle,
        weights: Weighting | None,
        features: tuple[Feature, ...],
        sampled: bool = False,
        lossless: bool = False,
        patience: int = PATIENCE,
    ) -> None:
        """`sampled` draws the holding times. With `lossless`, a lost path is an infinite mean."""
        super().__init__(features, weights is not None)
        self.cycle, self.weights, self.patience = cycle, weights, patience
        self.sampled, self.lossless = sampled or math.isfinite(cycle.horizon), lossless
        self.discrete = not cycle.chain.continuous
        # The mean weight is only reported, so a scheme may cut off the paths that only it needs.
        self.needed_ends = tuple({end for feature in features for end in feature.ends})
        self.notes: list[str] = []
        self.chance: Floats | None = None  # per edge, if the chain is enumerated
        self._law = Law(sampled=self.sampled)
        self._guide: Any = None
        self._prepare()

    def _prepare(self) -> None:
        cycle = self.cycle
        # An enumerated chain shows at once if its target is out of reach, or its mean infinite.
        if cycle.enumerable and cycle.graph.ends_in(LOST).any() and self.lossless:
            raise InfiniteMeanError
        if self.weights and self.weights.scheme.guide:
            goal = LOST if self.needed_ends == (LOST,) else HIT
            self._guide = self.weights.scheme.guide(cycle, self.weights.options, goal)
            if self.lossless and self._guide.loses:
                raise InfiniteMeanError
            self.notes, self.block = [self._guide.note], 2**10
        elif math.isfinite(cycle.horizon) or not cycle.enumerable:
            self._generate_law()
        elif len(cycle.graph.source) - cycle.graph.size <= _MAX_TABLED_CHOICES:
            self._tabulate_law()
        else:
            try:
                self._generate_law()
            except InputError:  # the scheme needs the whole graph
                self._tabulate_law()

    def _tabulate_law(self) -> None:
        steps = GraphSteps(self.cycle, self.cycle.graph)
        self.chance, self.notes = chances(steps, self.weights, self.needed_ends), steps.notes

    def _generate_law(self) -> None:
        if self.weights:
            weights, may_vanish, self.notes = symbolic_weights(
                self.cycle, self.weights, self.needed_ends
            )
            self._law = Law(weights, may_vanish, self.sampled)

    @cached_property
    def kernel(self) -> Kernel:
        if self._guide:
            return TabledWalker(self.cycle, self._law, self._guide.guidance, self.patience)
        if self.chance is None:
            return Stepper(self.cycle, self._law, self.patience)
        graph = self.cycle.graph
        timed = self.sampled or any(feature.timed for feature in self.features)
        holding = graph.holding * self.sampled
        return PathTables(graph, self.chance, graph.cost * timed - holding, holding, self.patience)

    def observe(self, paths: Paths) -> tuple[Floats, float]:
        if self.lossless and self.chance is None and np.any(paths.end == LOST):
            raise InfiniteMeanError
        return super().observe(paths)

    @property
    def step_cost(self) -> float:
        """Roughly, the time of a step beside that of the other kernels."""
        moves = len(self.cycle.chain.moves)
        return 8 + moves / 2 if self._guide else 0.5 + moves / 4 if self.chance is None else 0.5

    def survey(self, stream: Words, count: int) -> Surveyed:
        if isinstance(self.kernel, Stepper | TabledWalker):
            paths, finished = self.kernel.survey(stream, count)
        else:
            graph = self.cycle.graph
            edges = (graph.first, graph.successor, graph.probability, self.chance, graph.cost)
            paths, finished = survey_graph(edges, stream, count)
        return Surveyed(*(column[:finished] for column in paths))

    def describe(self, transition: int) -> str:
        """A transition that a survey names."""
        if self.chance is None:
            return self.cycle.chain.describe_move(transition)
        return GraphSteps(self.cycle, self.cycle.graph).describe(transition)
