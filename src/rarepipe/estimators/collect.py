"""Draws observations from a design's sources until a budget is spent."""

import heapq
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.estimators.design import Source
from rarepipe.kernels.streams import open_stream
from rarepipe.kernels.tally import Tally
from rarepipe.progress import Progress
from rarepipe.request import Budget

_MAX_SAMPLES = 2**62
_BLOCKS_PER_SOURCE = 2**48  # keeps the sources' stream numbers apart


class _Block(NamedTuple):
    done: float  # the share of the budget that is spent before it
    source: int
    number: int
    size: int


_Drawn = tuple[_Block, Floats, float, float]  # with its values, steps and CPU seconds


def collect(
    sources: Sequence[Source],
    shares: Sequence[float],
    budget: Budget,
    key: Words,
    replications: int = 1,
    finish: Callable[[int], None] = lambda replication: None,
    progress: Progress | None = None,
) -> list[Tally]:
    """`finish` is called at the end of each replication. With `progress`, which is for a single
    replication, its threads share the work, and Ctrl-C keeps what has been drawn."""
    tallies = [Tally(replications, source.width) for source in sources]
    for source in sources:
        _warm_up(source, key)

    def draw(replication: int, block: _Block) -> _Drawn:
        started = time.thread_time()
        stream = open_stream(key, replication, block.source * _BLOCKS_PER_SOURCE + block.number)
        return block, *sources[block.source].draw(stream, block.size), time.thread_time() - started

    def record(
        replication: int, block: _Block, values: Floats, steps: float, seconds: float
    ) -> None:
        started, tally = time.thread_time(), tallies[block.source]
        tally.add(replication, values, steps, seconds, zeros=block.size - values.shape[1])
        tally.seconds[replication] += time.thread_time() - started

    counts = _observations(sources, shares, budget.samples)
    for replication in range(replications):
        blocks = _counted_blocks(sources, counts)
        if budget.seconds:
            spent = [tally.seconds[replication:] for tally in tallies]
            blocks = _timed_blocks(sources, shares, spent, budget.seconds, by_clock=bool(progress))
        if progress:
            with progress.interruptible():
                for drawn in _share_out(blocks, partial(draw, replication), progress.threads):
                    record(replication, *drawn)
                    progress.show(drawn[0].done)
        else:
            for block in blocks:
                record(replication, *draw(replication, block))
        finish(replication)
    return tallies


def _share_out(
    blocks: Iterator[_Block], draw: Callable[[_Block], _Drawn], threads: int
) -> Iterator[_Drawn]:
    """Blocks come back in order, so the result does not depend on the number of threads."""
    if threads == 1:  # handing a block to a thread costs a third as much as the fastest draw
        yield from map(draw, blocks)
        return
    with ThreadPoolExecutor(threads) as pool:
        drawing = deque(pool.submit(draw, block) for block in islice(blocks, threads))
        while drawing:
            drawn = drawing.popleft().result()
            if following := next(blocks, None):
                drawing.append(pool.submit(draw, following))
            yield drawn


def _warm_up(source: Source, key: Words) -> None:
    """Tables and compiled code are made before the clock starts."""
    values, _ = source.draw(open_stream(key, 0, 0), 0)
    Tally(1, source.width).add(0, values, 0, 0.0)


def _observations(sources: Sequence[Source], shares: Sequence[float], samples: int) -> list[int]:
    """In proportion to `shares`, at least 2 each, and using all the samples where groups allow."""
    counts = [max(2, int(share * samples)) for share in shares]
    counts[int(np.argmax(counts))] += samples - sum(counts)
    return [max(2, count // source.group) for count, source in zip(counts, sources, strict=True)]


def _counted_blocks(sources: Sequence[Source], counts: Sequence[int]) -> Iterator[_Block]:
    """The sources take turns, so that a run that is cut short has some of each."""

    def of_source(index: int, block: int, count: int) -> Iterator[_Block]:
        for number, start in enumerate(range(0, count, block)):
            yield _Block(start / count, index, number, min(block, count - start))

    each = [of_source(i, source.block, counts[i]) for i, source in enumerate(sources)]
    return heapq.merge(*each) if len(each) > 1 else each[0]


def _timed_blocks(
    sources: Sequence[Source],
    shares: Sequence[float],
    spent: Sequence[Floats],
    seconds: float,
    by_clock: bool,
) -> Iterator[_Block]:
    """The source furthest behind its share of the CPU time goes next. Its blocks start small and
    grow, so that a short budget is not overrun. `spent` is read as the tallies fill it in."""
    sizes, numbers, before = [2] * len(sources), [0] * len(sources), [0.0] * len(sources)
    started, drawn = time.perf_counter(), 0
    while drawn < _MAX_SAMPLES:
        used = time.perf_counter() - started if by_clock else sum(each[0] for each in spent)
        if used >= seconds and all(numbers):
            return
        index = min(range(len(sources)), key=lambda i: (numbers[i] > 0, spent[i][0] / shares[i]))
        if before[index] < spent[index][0] < before[index] + seconds / 200:
            sizes[index] = min(2 * sizes[index], max(sources[index].block, 2))
        before[index] = spent[index][0]
        yield _Block(used / seconds, index, numbers[index], sizes[index])
        numbers[index], drawn = numbers[index] + 1, drawn + sizes[index]
