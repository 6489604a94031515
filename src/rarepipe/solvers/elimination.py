"""Solves x = b + W x for a sparse W ≥ 0 by eliminating one node at a time.

Eliminating node k replaces each path i → k → j by an edge of weight W(i, k)·W(k, j)/(1 − W(k, k)).
When W is part of a stochastic matrix, that pivot is computed as the probability of leaving the
node, never as 1 minus that of staying (Grassmann, Taksar and Heyman, 1985). Nothing is subtracted,
so every entry of x keeps its relative accuracy however stiff the chain is.
"""

import heapq
from typing import Any, Generic, NamedTuple, Protocol, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import spilu

from rarepipe.core.arrays import Floats, Ints
from rarepipe.core.errors import TooLargeError
from rarepipe.core.jit import jit
from rarepipe.models.cycles import CycleGraph, Edges

MAX_ENTRIES = 60_000_000
MAX_OPERATIONS = 2e10
_MAX_EDGES_TO_REORDER = 3_000_000
_BAND = 4  # a graph whose edges join nodes this close fills in little in its own order


class Graph(Protocol):
    """Edges in the order of their sources. A successor from `size` on lies outside."""

    @property
    def size(self) -> int: ...

    @property
    def source(self) -> Ints: ...

    @property
    def edges(self) -> Edges: ...


AnyGraph = TypeVar("AnyGraph", bound=Graph)

_orders: WeakKeyDictionary[Graph, Ints] = WeakKeyDictionary()


class DivergentError(ArithmeticError):
    """The series b + Wb + W²b + … has no finite sum."""


class _Factors(NamedTuple):
    """Row k holds the weights into earlier nodes, then, from middle[k], those into later ones."""

    start: Ints
    middle: Ints
    column: Ints
    value: Floats
    pivot: Floats


class Elimination(Generic[AnyGraph]):
    def __init__(
        self, graph: AnyGraph, weight: Floats | None = None, operations: float = MAX_OPERATIONS
    ) -> None:
        """W has the edges' `weight`, by default their probability."""
        self.graph = graph
        self.weight = graph.edges.probability if weight is None else weight
        if graph not in _orders:
            _orders[graph] = _fill_reducing_order(graph)
        self._order = _orders[graph]
        edges = graph.edges._replace(probability=self.weight)
        status, self._factors = _factor(edges, self._order, weight is None, operations)
        if status == _OVER_BUDGET:
            raise TooLargeError(f"solving {graph.size:,} states exactly would take too long")
        if status == _BAD_PIVOT:
            raise DivergentError

    def solve(self, edge_values: Floats) -> Floats:
        """x, for the b that sums weight × value over each node's edges."""
        sums = np.bincount(self.graph.source, self.weight * edge_values, self.graph.size)
        return self.solve_for(sums.astype(float))

    def solve_for(self, constant: Floats) -> Floats:
        solution = np.empty(len(constant))
        solution[self._order] = _substitute(self._factors, constant[self._order])
        return solution


CycleSolver = Elimination[CycleGraph]


def _fill_reducing_order(graph: Graph) -> Ints:
    successor = graph.edges.successor
    rows, columns = graph.source[successor < graph.size], successor[successor < graph.size]
    if len(rows) > _MAX_EDGES_TO_REORDER or np.abs(rows - columns).max(initial=0) <= _BAND:
        return np.arange(graph.size)[::-1].copy()
    shape = (graph.size, graph.size)
    pattern = csc_array((np.ones(len(rows)), (rows, columns)), shape=shape)
    dominant = (pattern + diags_array(np.full(graph.size, 1e9))).tocsc()
    dominant.indices, dominant.indptr = dominant.indices.astype("i4"), dominant.indptr.astype("i4")
    # SuperLU's minimum-degree order is all that is wanted, so every entry is dropped.
    sketch = spilu(dominant, drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return np.argsort(sketch.perm_c)


_SOLVED, _OVER_BUDGET, _BAD_PIVOT = range(3)


@jit
def _factor(edges: Edges, order: Ints, stochastic: bool, operations: float) -> tuple[int, _Factors]:
    first, successor, weight = edges
    size = order.size
    rank = np.empty(size, np.int64)
    for k in range(size):
        rank[order[k]] = k
    room = min(MAX_ENTRIES, size * size + size)
    column, value = np.empty(room, np.uint32), np.empty(room)
    start, middle = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    pivot, leak = np.ones(size), np.zeros(size)
    factors = _Factors(start, middle, column, value, pivot)
    row, seen_in, later = np.zeros(size), np.full(size, -1, np.int32), np.empty(size, np.int64)
    earlier, used = [0][:0], 0
    for k in range(size):
        if used + size > room or operations < 0:
            return _OVER_BUDGET, factors
        seen_in[k], count = k, 0
        for edge in range(first[order[k]], first[order[k] + 1]):
            if successor[edge] >= size:
                leak[k] += weight[edge]
            elif weight[edge] > 0:
                j = rank[successor[edge]]
                row[j] += weight[edge]
                if seen_in[j] != k:
                    seen_in[j], count = k, _note(j, k, earlier, later, count)
        while earlier:
            i = heapq.heappop(earlier)
            flow, row[i] = row[i], 0.0
            column[used], value[used] = i, flow
            used += 1
            leak[k] += flow * leak[i]
            operations -= start[i + 1] - middle[i]
            for entry in range(np.uint64(middle[i]), np.uint64(start[i + 1])):
                onward = column[entry]
                row[onward] += flow * value[entry]
                if seen_in[onward] != k:
                    seen_in[onward], count = k, _note(np.int64(onward), k, earlier, later, count)
        leaving = leak[k]
        for j in later[:count]:
            leaving += row[j]
        pivot[k], row[k] = leaving if stochastic else 1 - row[k], 0.0
        if not pivot[k] > 0:
            return _BAD_PIVOT, factors
        middle[k] = used
        leak[k] /= pivot[k]
        for j in later[:count]:
            column[used], value[used], row[j] = j, row[j] / pivot[k], 0.0
            used += 1
        start[k + 1] = used
    return _SOLVED, factors


@jit
def _note(node: Any, current: int, earlier: Any, later: Ints, count: int) -> int:
    if node < current:
        heapq.heappush(earlier, node)
        return count
    later[count] = node
    return count + 1


@jit
def _substitute(factors: _Factors, x: Floats) -> Floats:
    start, middle, column, value, pivot = factors
    for k in range(x.size):
        for entry in range(start[k], middle[k]):
            x[k] += value[entry] * x[column[entry]]
        x[k] /= pivot[k]
    for k in range(x.size - 1, -1, -1):
        for entry in range(middle[k], start[k + 1]):
            x[k] += value[entry] * x[column[entry]]
    return x
