"""An order of a network's nodes in which few are open at once, by beam search.

A node is open from its place in the order until its last neighbour's.
"""

import numpy as np

from rarepipe.core.arrays import Ints
from rarepipe.core.jit import jit
from rarepipe.models.network import Network

_WORK, _QUICK_WORK = 3e8, 3e6  # beam width × nodes²
_MAX_BEAM = 3000
_MAX_COUNTED = 600  # open nodes; a higher power of the growth would overflow
_GROWTH = 3.0  # about how much each open node multiplies the solver's states


def sweep_order(network: Network, quickly: bool) -> Ints:
    first, arcs, tails = network.adjacency
    beam = int(np.clip((_QUICK_WORK if quickly else _WORK) / network.nodes**2, 1, _MAX_BEAM))
    codes = np.random.default_rng(0).integers(2**62, size=network.nodes)
    return _search(first, tails[arcs ^ 1], codes, beam)


@jit
def _search(first: Ints, neighbours: Ints, codes: Ints, beam: int) -> Ints:
    """`codes` hash the set of placed nodes, so that the beam holds each set once."""
    nodes = first.size - 1
    degree = (first[1:] - first[:-1]).astype(np.int32)
    # Per member of the beam and node: its unplaced neighbours, or -1 minus that once placed.
    left, width, cost, code = degree[None].copy(), np.zeros(1, np.int64), np.zeros(1), codes[:1] * 0
    parents, placed = np.empty((nodes, beam), np.int32), np.empty((nodes, beam), np.int32)
    for step in range(nodes):
        options = []
        for member in range(len(left)):
            row = left[member]
            for node in range(nodes):
                if row[node] >= 0 and (step == 0 or row[node] < degree[node]):
                    opened = width[member] + (row[node] > 0)
                    for neighbour in neighbours[first[node] : first[node + 1]]:
                        opened -= row[neighbour] == -2
                    total = cost[member] + _GROWTH ** min(opened, _MAX_COUNTED)
                    options.append((opened, total, member, node))
        options.sort()
        following = np.empty((min(beam, len(options)), nodes), np.int32)
        widths, costs, hashes, seen = [0][:0], [0.0][:0], [0][:0], {-1}
        for opened, total, member, node in options:
            if len(widths) < beam and code[member] ^ codes[node] not in seen:
                seen.add(code[member] ^ codes[node])
                row = following[len(widths)]
                row[:] = left[member]
                row[node] = -1 - row[node]
                for neighbour in neighbours[first[node] : first[node + 1]]:
                    row[neighbour] += 1 if row[neighbour] < 0 else -1
                parents[step, len(widths)], placed[step, len(widths)] = member, node
                widths.append(opened)
                costs.append(total)
                hashes.append(code[member] ^ codes[node])
        left, width = following[: len(widths)], np.array(widths)
        cost, code = np.array(costs), np.array(hashes)
    order, member = np.empty(nodes, np.int64), 0
    for step in range(nodes - 1, -1, -1):
        order[step], member = placed[step, member], parents[step, member]
    return order
