"""Solves x = b + W x for a sparse W ≥ 0 by eliminating one node at a time.

When W is part of a stochastic matrix, each pivot is computed as the probability of leaving the
node, never as 1 minus that of staying (Grassmann, Taksar and Heyman). Nothing is subtracted,
so every entry of x keeps its relative accuracy however stiff the chain is.
"""

import heapq
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import spilu

from rarepipe.arrays import Floats, Ints
from rarepipe.errors import TooLargeError
from rarepipe.jit import jit
from rarepipe.models.cycles import CycleGraph

MAX_ENTRIES = 60_000_000
MAX_OPERATIONS = 2e10
_MAX_EDGES_TO_REORDER = 3_000_000

_orders: WeakKeyDictionary[CycleGraph, Ints] = WeakKeyDictionary()


class DivergentError(ArithmeticError):
    """The series b + Wb + W²b + … has no finite sum."""


class Elimination:
    def __init__(
        self, graph: Any, weight: Floats | None = None, operations: float = MAX_OPERATIONS
    ) -> None:
        """W has the edges' `weight`, by default their probability. `graph` is a CycleGraph, or
        anything with its size, first, source, successor and probability."""
        self.graph: CycleGraph = graph
        self.weight = graph.probability if weight is None else weight
        if graph not in _orders:
            _orders[graph] = _fill_reducing_order(graph)
        self._order = _orders[graph]
        edges = (graph.first, graph.successor, self.weight)
        status, self._factors = _factor(edges, self._order, weight is None, operations)
        if status == _OVER_BUDGET:
            raise TooLargeError(f"solving {graph.size:,} states exactly would take too long")
        if status == _BAD_PIVOT:
            raise DivergentError

    def solve(self, edge_values: Floats) -> Floats:
        """x, for the b that sums weight × value over each node's edges."""
        return self.solve_for(self.graph.per_node(self.weight * edge_values))

    def solve_for(self, constant: Floats) -> Floats:
        solution = np.empty(len(constant))
        solution[self._order] = _substitute(self._factors, constant[self._order])
        return solution


def _fill_reducing_order(graph: CycleGraph) -> Ints:
    inner = graph.successor < graph.size
    rows, columns = graph.source[inner], graph.successor[inner]
    if len(rows) > _MAX_EDGES_TO_REORDER or np.abs(rows - columns).max(initial=0) <= 4:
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
def _factor(edges: Any, order: Ints, stochastic: bool, operations: float) -> tuple[int, Any]:
    """Row k holds the weights into earlier nodes, then, from middle[k], those into later ones."""
    first, successor, weight = edges
    size = order.size
    rank = np.empty(size, np.int64)
    rank[order] = np.arange(size)
    room = min(MAX_ENTRIES, size * size + size)
    column, value = np.empty(room, np.uint32), np.empty(room)
    start, middle = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    pivot, leak = np.ones(size), np.zeros(size)
    factors = (start, middle, column, value, pivot)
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
def _substitute(factors: Any, x: Floats) -> Floats:
    start, middle, column, value, pivot = factors
    for k in range(x.size):
        for entry in range(start[k], middle[k]):
            x[k] += value[entry] * x[column[entry]]
        x[k] /= pivot[k]
    for k in range(x.size - 1, -1, -1):
        for entry in range(middle[k], start[k + 1]):
            x[k] += value[entry] * x[column[entry]]
    return x
