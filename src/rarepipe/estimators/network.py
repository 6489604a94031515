"""Estimators of a network's unreliability: the chance that its terminals are parted."""

from functools import cached_property
from typing import Any

import numpy as np

from rarepipe.arrays import Floats, Ints, Words
from rarepipe.errors import SMALLEST_RESULT, RangeError
from rarepipe.estimators.design import Design, Method, Setup
from rarepipe.estimators.intervals import INTERVAL
from rarepipe.kernels.links import (
    as_groups,
    crude_trials,
    mixture_trials,
    recursive_trials,
    skipping_trials,
)
from rarepipe.models.network.cuts import disjoint_connections, likely_cuts, minimum_cut
from rarepipe.models.network.network import Network
from rarepipe.options import Option, boolean

_LINKS_PER_BLOCK = 2**21


class NetworkSource:
    """Crude sampling. A step is one link drawn."""

    width, weight_feature, group = 1, None, 1

    def __init__(self, setup: Setup) -> None:
        network = setup.problem.subject
        self.network: Network = network.reduced() if setup.options["reduce"] else network
        self.failure, terminals = self.network.failure, self.network.terminals
        is_terminal = np.isin(np.arange(self.network.nodes), terminals).astype(np.int64)
        arcs = (*self.network.adjacency, self.network.ends.ravel())
        self.graph = (*arcs, is_terminal, int(terminals[0]), len(terminals))
        self.block = min(2**15, max(16, _LINKS_PER_BLOCK // len(self.failure)))
        self.steps_per_sample = float(len(self.failure))

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        values = crude_trials(self.graph, self.failure, stream, count)
        return values[None], count * len(self.failure)

    @cached_property
    def connections(self) -> list[Ints]:
        return disjoint_connections(self.network)

    @cached_property
    def paths(self) -> Any:
        """Their links, the chance of a failure up to each, and the chance that all are broken."""
        broken_by = [-np.expm1(np.log1p(-self.failure[path]).cumsum()) for path in self.connections]
        chance = float(np.prod([each[-1] for each in broken_by]))
        if chance < SMALLEST_RESULT:
            raise RangeError("the unreliability")
        return as_groups(self.connections), np.concatenate(broken_by), chance

    @cached_property
    def cuts(self) -> list[Ints]:
        """Each with its least likely link first."""
        return [
            cut[np.argsort(self.failure[cut], kind="stable")] for cut in likely_cuts(self.network)
        ]


class _SkippingSource(NetworkSource):
    """Section 3.1 of Cancela, Rubino and Tuffin, New Measures of Robustness in Rare Event
    Simulation: the crude estimator, without the trials in which a disjoint path works."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.block = int(min(self.block / self.paths[2], 2**60))
        self.steps_per_sample *= self.paths[2]

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        values = skipping_trials(self.graph, self.failure, self.paths, stream, count)
        return values[None], len(values) * len(self.failure)

    def theorem_note(self) -> tuple[str, ...]:
        order = self.network.order
        if order is None:
            return ()
        sinks = range(1, len(self.network.terminals))
        r = min(order[minimum_cut(self.network, order, sink)].sum() for sink in sinks)
        paths = sum(order[path].min() for path in self.connections)
        outcome = "holds" if paths >= r - 1e-9 else "fails"
        return (
            f"The condition for bounded relative efficiency {outcome}: the {len(self.connections)} "
            f"disjoint connections have total order {paths:g} in eps, and the likeliest cut {r:g}.",
        )


class RecursiveSource(NetworkSource):
    """Cancela and El Khadiri's recursive variance reduction."""

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        values, steps = recursive_trials(self.graph, self.failure, stream, count)
        return values[None], max(steps, count)

    def neglected(self, samples: Floats) -> Floats:
        """The probability of the cuts that a run is unlikely to meet. Only the first cut is
        always counted; at worst, another counts only in a trial where all its links fail."""
        first = set(np.flatnonzero((self.network.ends == self.network.terminals[0]).any(axis=1)))
        others = sum(self.failure[cut].prod() for cut in self.cuts if set(cut) != first)
        return np.where(samples * others < 50, others, 0)


class _MixtureSource(NetworkSource):
    """Importance sampling that mostly fails one of the likeliest cuts (Karp and Luby).

    Three other laws cover the cuts that were not listed: a failure on each disjoint path, the
    original law, and one whose failure probabilities do not shrink with eps. The last gives every
    state of the links a chance that is bounded below, so the relative error is bounded as
    eps → 0 on any graph.
    """

    _SHARES = np.array([0.55, 0.3, 0.05, 0.1])  # cuts, paths, original, inflated

    @cached_property
    def mixture(self) -> Any:
        cuts = sorted(self.cuts, key=lambda cut: cut[0])
        chances = np.array([self.failure[cut].prod() for cut in cuts])
        if chances.sum() < SMALLEST_RESULT:
            raise RangeError("the unreliability")
        by_link = np.searchsorted([cut[0] for cut in cuts], np.arange(len(self.failure) + 1))
        typical_size = np.average([len(cut) for cut in cuts], weights=chances)
        inflated = np.maximum(self.failure, min(0.5, (typical_size + 1) / len(self.failure)))
        return self._SHARES, (as_groups(cuts), by_link, chances.cumsum()), self.paths, inflated

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        values = mixture_trials(self.graph, self.failure, self.mixture, stream, count)
        return values[None], count * len(self.failure)


def _skipping(setup: Setup) -> Design:
    source = _SkippingSource(setup)
    return Design([source], binary=True, notes=source.theorem_note())


_OPTIONS = (Option("reduce", boolean, True, "merge series and parallel links first"), INTERVAL)
NETWORK_METHODS = [
    Method(name, summary, Network, ("unreliability",), design, _OPTIONS)
    for name, summary, design in [
        (
            "min_cut",
            "importance sampling guided by minimum cuts",
            lambda s: Design([_MixtureSource(s)]),
        ),
        (
            "crude",
            "plain simulation of the links",
            lambda s: Design([NetworkSource(s)], binary=True),
        ),
        ("geometric_skip", "crude, skipping the trials in which a disjoint path works", _skipping),
        ("recursive", "recursive variance reduction", lambda s: Design([RecursiveSource(s)])),
    ]
]
