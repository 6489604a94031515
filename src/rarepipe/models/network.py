"""A network ready to simulate: numbered nodes, terminals, and each link's failure probability."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rarepipe.core.arrays import Bools, Floats, Ints
from rarepipe.core.limits import TINY

_NEARLY_ONE = 1 - 1e-16  # a link that rounds to certain failure must still be able to work


class Adjacency(NamedTuple):
    """Node v owns arcs[first[v]:first[v + 1]]. Arc 2e + i leaves end i of link e.

    So `arc >> 1` is an arc's link, `tails[arc]` its tail, and `tails[arc ^ 1]` its head.
    """

    first: Ints
    arcs: Ints
    tails: Ints


class _Merged(NamedTuple):
    """Links that act as one."""

    failure: float
    order: float


@dataclass(frozen=True, eq=False)
class Network:
    nodes: int
    ends: Ints  # one row of two nodes per link
    failure: Floats
    terminals: Ints
    order: Floats | None = None  # the b of each link's a·ε^b, if all have one

    def components(self, working: Bools) -> Ints:
        one, other = self.ends[working].T
        links = coo_array((np.ones(len(one)), (one, other)), shape=(self.nodes, self.nodes))
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)

    def joins_terminals(self, working: Bools) -> bool:
        return len(set(self.components(working)[self.terminals])) == 1

    @cached_property
    def adjacency(self) -> Adjacency:
        tails = self.ends.ravel()
        arcs = np.argsort(tails, kind="stable")
        return Adjacency(np.searchsorted(tails[arcs], np.arange(self.nodes + 1)), arcs, tails)

    def uncertain_part(self) -> "Network":
        """Without the links that cannot fail, that always do, or that cannot matter."""
        merged = self.components(self.failure == 0)
        part = self.components(self.failure < 1)
        ends, relevant = merged[self.ends], part[self.ends[:, 0]] == part[self.terminals[0]]
        kept = relevant & (ends[:, 0] != ends[:, 1]) & (self.failure < 1)
        order = None if self.order is None else self.order[kept]
        return _renumbered(ends[kept], self.failure[kept], merged[self.terminals], order)

    def reduced(self) -> "Network":
        """The same unreliability with fewer links: those in parallel or in series become one."""
        around: dict[int, dict[int, _Merged]] = defaultdict(dict)

        def join(one: int, other: int, failure: float, order: float) -> None:
            beside = around[one].get(other, _Merged(failure=1.0, order=0.0))
            in_parallel = _Merged(failure * beside.failure, order + beside.order)
            around[one][other] = around[other][one] = in_parallel

        orders = np.zeros(len(self.ends)) if self.order is None else self.order
        for (one, other), failure, order in zip(
            self.ends.tolist(), self.failure, orders, strict=True
        ):
            join(one, other, failure, order)
        waiting, terminals = list(around), set(self.terminals.tolist())
        while waiting:
            node = waiting.pop()
            if node in terminals or node not in around or len(around[node]) > 2:
                continue
            links = around.pop(node)
            for neighbour in links:
                del around[neighbour][node]
                waiting.append(neighbour)
            if len(links) == 2:
                (one, first), (other, second) = links.items()
                in_series = first.failure + second.failure * (1 - first.failure)
                join(one, other, in_series, min(first.order, second.order))
        left = {(u, v): link for u in around for v, link in around[u].items() if u < v}
        network = _renumbered(
            ends=np.array(list(left), np.int64),
            failure=np.clip([link.failure for link in left.values()], TINY, _NEARLY_ONE),
            terminals=self.terminals,
            order=np.array([link.order for link in left.values()]),
        )
        return replace(network, order=None) if self.order is None else network


def _renumbered(ends: Ints, failure: Floats, terminals: Ints, order: Floats | None) -> Network:
    used = np.unique(ends)
    distinct = np.array(list(dict.fromkeys(terminals.tolist())))
    return Network(
        nodes=len(used),
        ends=np.searchsorted(used, np.ascontiguousarray(ends)),
        failure=failure.copy(),
        terminals=np.searchsorted(used, distinct),
        order=order,
    )
