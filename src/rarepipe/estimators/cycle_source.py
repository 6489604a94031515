"""Regenerative cycles of a chain as a source of observations."""

from functools import cached_property

from rarepipe.arrays import Floats, Words
from rarepipe.kernels.path_tables import PathTables
from rarepipe.kernels.paths import WEIGHT, Feature, Kernel, Paths, encode, extract
from rarepipe.kernels.survey import Surveyed, survey_graph
from rarepipe.models.cycles import Cycle
from rarepipe.sampling.scheme import Weights, chances
from rarepipe.sampling.steps import GraphSteps


class CycleSource:
    block = 2**15

    def __init__(
        self, cycle: Cycle, weights: Weights | None, features: tuple[Feature, ...], sampled: bool
    ) -> None:
        """`sampled` draws the holding times; otherwise their means are used."""
        self.weight_feature = len(features) if weights else None
        features += (WEIGHT,) if weights else ()
        self.cycle, self.weights, self.features, self.sampled = cycle, weights, features, sampled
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

    def survey(self, stream: Words, count: int) -> Surveyed:
        graph = self.cycle.graph
        edges = (graph.first, graph.successor, graph.probability, self.chance, graph.cost)
        paths, finished = survey_graph(edges, stream, count)
        return Surveyed(*(column[:finished] for column in paths))

    def describe(self, transition: int) -> str:
        """A transition that a survey names."""
        return GraphSteps(self.cycle.graph).describe(transition)
