"""Draws the state of a network's links, and decides whether its terminals are parted."""

import math
from typing import Any

import numpy as np

from rarepipe.arrays import Bools, Floats, Ints, Words
from rarepipe.jit import jit, jit_hot
from rarepipe.kernels.streams import LANES, fill_words, to_uniform, uniform

Groups = tuple[Ints, Ints]  # group i has links[first[i]:first[i + 1]]


def as_groups(sets: list[Ints]) -> Groups:
    return np.cumsum([0, *map(len, sets)]), np.concatenate(sets).astype(np.int64)


@jit
def _workspace(graph: Any) -> tuple[Words, Bools, Ints]:
    links, nodes = graph[2].size // 2, graph[0].size
    return (
        np.empty(links + LANES, np.uint64),
        np.empty(links, np.bool_),
        np.empty((2, nodes), np.int32),
    )


@jit_hot
def _draw_links(failure: Floats, stream: Words, words: Words, failed: Bools) -> None:
    fill_words(stream, words, failure.size)
    for link in range(failure.size):
        failed[link] = to_uniform(words[link]) < failure[link]


@jit_hot
def _parted(graph: Any, failed: Bools, scratch: Ints) -> bool:
    first, arcs, tails, is_terminal, start, missing = graph
    for node in range(first.size):
        scratch[0, node] = 0
    scratch[0, start], scratch[1, 0], size, missing = 1, start, 1, missing - 1
    while size and missing:
        size -= 1
        node = scratch[1, size]
        for position in range(first[node], first[node + 1]):
            head = tails[arcs[position] ^ 1]
            if not (failed[arcs[position] >> 1] or scratch[0, head]):
                scratch[0, head], scratch[1, size] = 1, head
                size, missing = size + 1, missing - is_terminal[head]
    return bool(missing)


@jit
def crude_trials(graph: Any, failure: Floats, stream: Words, count: int) -> Floats:
    values, (words, failed, scratch) = np.empty(count), _workspace(graph)
    for i in range(count):
        _draw_links(failure, stream, words, failed)
        values[i] = _parted(graph, failed, scratch)
    return values


@jit_hot
def _break_each(paths: Groups, broken_by: Floats, stream: Words, failed: Bools) -> None:
    """Condition on a failure in every path: draw its first one, and keep the draws after it."""
    first, links = paths
    for path in range(first.size - 1):
        position, last = first[path], first[path + 1] - 1
        point = uniform(stream) * broken_by[last]
        while position < last and broken_by[position] < point:
            failed[links[position]] = False
            position += 1
        failed[links[position]] = True


@jit
def skipping_trials(graph: Any, failure: Floats, paths: Any, stream: Words, count: int) -> Floats:
    """Of `count` trials, only those in which every path is broken. The others cannot fail."""
    groups, broken_by, chance = paths
    values, (words, failed, scratch) = [0.0][:0], _workspace(graph)
    while True:
        skipped = math.log(uniform(stream)) / math.log1p(-chance)
        if not skipped < count:
            return np.array(values)
        count -= int(skipped) + 1
        _draw_links(failure, stream, words, failed)
        _break_each(groups, broken_by, stream, failed)
        values.append(1.0 * _parted(graph, failed, scratch))


@jit
def recursive_trials(graph: Any, failure: Floats, stream: Words, count: int) -> tuple[Floats, int]:
    """Grows the first terminal's component. Each step adds the chance that all links out of it
    fail, and then draws the first of them that works."""
    first, arcs, tails, is_terminal, start, terminals = graph
    values, cut, inside = (
        np.zeros(count),
        np.empty(arcs.size, np.int64),
        np.empty(first.size, np.bool_),
    )
    steps = 0
    for i in range(count):
        inside[:] = False
        node, missing, size, oldest, weight = start, terminals, 0, 0, 1.0
        while missing > is_terminal[node]:
            inside[node], missing = True, missing - is_terminal[node]
            for position in range(first[node], first[node + 1]):
                cut[size] = arcs[position]
                size += 1
            kept, all_fail = 0, 1.0
            for position in range(oldest, size):
                if not inside[tails[cut[position] ^ 1]]:
                    cut[kept] = cut[position]
                    kept, all_fail = kept + 1, all_fail * failure[cut[position] >> 1]
            values[i] += weight * all_fail
            size, weight, steps = kept, weight * (1 - all_fail), steps + kept
            if not size:
                break
            point, oldest, failing = (
                all_fail + uniform(stream) * (1 - all_fail),
                1,
                failure[cut[0] >> 1],
            )
            while oldest < size and failing > point:
                oldest, failing = oldest + 1, failing * failure[cut[oldest] >> 1]
            node = tails[cut[oldest - 1] ^ 1]
    return values, steps


@jit_hot
def _failed_cuts(cuts: Groups, by_link: Ints, failed: Bools) -> int:
    """`cuts` are sorted by their first link, and `by_link` says where each link's begin."""
    first, links = cuts
    count = 0
    for link in range(failed.size):
        if failed[link]:
            for cut in range(by_link[link], by_link[link + 1]):
                position = first[cut] + 1
                while position < first[cut + 1] and failed[links[position]]:
                    position += 1
                count += position == first[cut + 1]
    return count


@jit
def mixture_trials(graph: Any, failure: Floats, mixture: Any, stream: Words, count: int) -> Floats:
    """Draws from a mixture of four laws, and weighs by the original over the mixture's density."""
    shares, (cuts, by_link, cumulative), (paths, broken_by, path_chance), inflated = mixture
    values, (words, failed, scratch) = np.zeros(count), _workspace(graph)
    log_if_working = np.log1p(-inflated) - np.log1p(-failure)
    log_if_failed, log_base = (
        np.log(inflated) - np.log(failure) - log_if_working,
        log_if_working.sum(),
    )
    bounds = np.cumsum(shares)
    for i in range(count):
        point = uniform(stream)
        _draw_links(inflated if point > bounds[2] else failure, stream, words, failed)
        if point < bounds[0]:
            cut = np.searchsorted(cumulative, uniform(stream) * cumulative[-1])
            for position in range(cuts[0][cut], cuts[0][cut + 1]):
                failed[cuts[1][position]] = True
        elif point < bounds[1]:
            _break_each(paths, broken_by, stream, failed)
        covering = _failed_cuts(cuts, by_link, failed)
        if covering or _parted(graph, failed, scratch):
            log_inflated = log_base
            for link in range(failed.size):
                log_inflated += log_if_failed[link] * failed[link]
            density = shares[0] * covering / cumulative[-1] + shares[1] / path_chance + shares[2]
            values[i] = max(1 / (density + shares[3] * math.exp(log_inflated)), 1e-320)
    return values
