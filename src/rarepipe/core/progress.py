"""An interactive run: its threads, its progress bar, and Ctrl-C."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Progress:
    def __init__(self, threads: int) -> None:
        self.threads, self.interrupted = threads, False
        self.stage = "sampling"

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """One stretch of sampling. Its bar shows on a terminal only, and once it takes a while."""
        layout = "{desc} {percentage:3.0f}% {bar} {elapsed}<{remaining}"
        with tqdm(
            desc=self.stage, total=1, bar_format=layout, disable=None, leave=False, delay=0.3
        ) as self._bar:
            try:
                yield
            except KeyboardInterrupt:
                self.interrupted = True

    def show(self, done: float) -> None:
        self._bar.update(max(min(done, 1) - self._bar.n, 0))
