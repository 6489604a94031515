"""Regenerative cycles of a chain as a source of observations."""

from functools import cached_property

from rarepipe.arrays import Floats, Words
from rarepipe.kernels.path_tables import PathTables
from rarepipe.kernels.paths import WEIGHT, Feature, Kernel, Paths, encode, extract
from rarepipe.models.cycles import Cycle
from rarepipe.sampling.scheme import Weights, chances


class CycleSource:
    block = 2**15

    def __init__(
        self, cycle: Cycle, weights: Weights | None, features: tuple[Feature, ...], sampled: bool
    ) -> None:
        """`sampled` draws the holding times; otherwise their means are used."""
        self.cycle, self.weights, self.features, self.sampled = cycle, weights, features, sampled
        self.name = "crude" if weights is None else "importance"
        self.discrete = not cycle.chain.continuous
        self.width, self._codes = len(features), encode(features)
        # The mean weight is only reported, so a scheme may cut off the paths that only it needs.
        self.needed_ends = tuple({end for f in features if f != WEIGHT for end in f.ends})
        self.chance = chances(cycle.graph, weights, self.needed_ends)

    @cached_property
    def kernel(self) -> Kernel:
        graph = self.cycle.graph
        timed = self.sampled or any(feature.timed for feature in self.features)
        holding = graph.holding * self.sampled
        return PathTables(graph, self.chance, graph.cost * timed - holding, holding)

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        return self.observe(self.kernel.walk(stream, count))

    def observe(self, paths: Paths) -> tuple[Floats, float]:
        return extract(self._codes, paths.weight, paths.time, paths.end), paths.steps
