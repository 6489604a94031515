"""A network ready to simulate: numbered nodes, terminals, and each link's failure probability."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rarepipe.arrays import Bools, Floats, Ints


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
    def adjacency(self) -> tuple[Ints, Ints]:
        """Node v owns arcs[first[v]:first[v + 1]]. Arc 2e + i leaves end i of link e."""
        tails = self.ends.ravel()
        arcs = np.argsort(tails, kind="stable")
        return np.searchsorted(tails[arcs], np.arange(self.nodes + 1)), arcs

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
        around: dict[int, dict[int, tuple[float, float]]] = defaultdict(dict)

        def join(one: int, other: int, failure: float, order: float) -> None:
            beside = around[one].get(other, (1.0, 0.0))
            around[one][other] = around[other][one] = (failure * beside[0], order + beside[1])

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
                (one, (first, first_order)), (other, (second, second_order)) = links.items()
                join(one, other, first + second * (1 - first), min(first_order, second_order))
        rows = np.array([(u, v, *link) for u in around for v, link in around[u].items() if u < v])
        # A product that underflowed still stands for a link that can fail.
        failures = np.clip(rows[:, 2], 1e-320, 1 - 1e-16)
        network = _renumbered(rows[:, :2].astype(np.int64), failures, self.terminals, rows[:, 3])
        return replace(network, order=None) if self.order is None else network


def _renumbered(ends: Ints, failure: Floats, terminals: Ints, order: Floats | None) -> Network:
    used = np.unique(ends)
    distinct = np.array(list(dict.fromkeys(terminals.tolist())))
    numbers = (np.searchsorted(used, np.ascontiguousarray(each)) for each in (ends, distinct))
    return Network(len(used), next(numbers), failure.copy(), next(numbers), order)
