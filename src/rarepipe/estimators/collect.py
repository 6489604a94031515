"""Draws observations from a design's sources until a budget is spent."""

import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.estimators.design import Source
from rarepipe.kernels.streams import open_stream
from rarepipe.kernels.tally import Tally
from rarepipe.request import Budget

_MAX_SAMPLES = 2**62
_BLOCKS_PER_SOURCE = 2**48  # keeps the sources' stream numbers apart


def split_samples(samples: int, shares: Sequence[float]) -> list[int]:
    """Whole numbers in proportion to `shares` that sum to `samples`, each at least 2."""
    counts = [max(2, int(share * samples)) for share in shares]
    counts[int(np.argmax(counts))] += samples - sum(counts)
    return counts


def block_stream(key: Words, replication: int, source: int, block: int) -> Words:
    return open_stream(key, replication, source * _BLOCKS_PER_SOURCE + block)


def collect(
    sources: Sequence[Source],
    shares: Sequence[float],
    budget: Budget,
    key: Words,
    replications: int,
    finish: Callable[[int], None] = lambda replication: None,
) -> list[Tally]:
    """`finish` is called at the end of each replication."""
    tallies = [Tally(replications, source.width) for source in sources]
    counts = [
        max(2, samples // source.group)
        for samples, source in zip(split_samples(budget.samples, shares), sources, strict=True)
    ]
    for source in sources:
        _warm_up(source, key)
    for replication in range(replications):
        for index, (source, tally) in enumerate(zip(sources, tallies, strict=True)):
            if budget.samples:
                sizes = _blocks(counts[index], source.block)
            else:
                allowance = shares[index] * budget.seconds
                sizes = _timed_blocks(tally.seconds[replication:], allowance, source.block)
            for block, size in enumerate(sizes):
                started = time.thread_time()
                values, steps = source.draw(block_stream(key, replication, index, block), size)
                tally.add(replication, values, steps, 0.0)
                if values.shape[1] < size:
                    tally.add_zeros(replication, size - values.shape[1])
                tally.seconds[replication] += time.thread_time() - started
        finish(replication)
    return tallies


def _warm_up(source: Source, key: Words) -> None:
    """Tables and compiled code are made before the clock starts."""
    values, _ = source.draw(open_stream(key, 0, 0), 0)
    Tally(1, source.width).add(0, values, 0, 0.0)


def _blocks(count: int, block: int) -> Iterator[int]:
    return (min(block, count - start) for start in range(0, count, block))


def _timed_blocks(spent: Floats, allowance: float, block: int) -> Iterator[int]:
    """Blocks that start small, so that a short allowance is not overrun."""
    size, drawn = 2, 0
    while spent[0] < allowance and drawn < _MAX_SAMPLES:
        before, drawn = spent[0], drawn + size
        yield size
        if spent[0] - before < allowance / 100:
            size = min(2 * size, block)
