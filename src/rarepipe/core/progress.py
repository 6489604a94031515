"""An interactive call: its threads, its progress bar, its deadline, and Ctrl-C.

A kernel cannot be interrupted, and Python handles a signal only between kernels. So the work runs
on a thread of its own, and the calling thread watches over it. Once the work is called off it has
a moment to wrap up; after that the best result that it has offered stands in for it.
"""

import atexit
import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import ContextVar
from typing import Any, TypeVar

from numba.core import event
from tqdm import tqdm

Result = TypeVar("Result")

_GRACE_SECONDS = 1.2  # to wrap up, after Ctrl-C or the deadline
_TICK_SECONDS = 0.05
_QUIET_SECONDS = 0.3  # a quicker call shows no bar
_WRAP_UP_SHARE = 0.05  # of a time limit, kept for the verdict
_LEAST_SAMPLING_SHARE = 0.1  # of a time limit, however long the set-up took


class CancelledError(BaseException):
    """Unwinds work that has been called off. No handler of errors should catch it."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _CompilerClock(event.Listener):
    """The time that numba has spent on compiling or loading kernels, also while it is at it."""

    def __init__(self) -> None:
        self._depth, self._since, self._total = 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        self._since = self._since if self._depth else time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._total = self.seconds if self._depth == 1 else self._total
        self._depth = max(self._depth - 1, 0)

    @property
    def seconds(self) -> float:
        return self._total + (time.perf_counter() - self._since if self._depth else 0)


class Progress:
    def __init__(self, threads: int, seconds: float = 0, started: float | None = None) -> None:
        """`seconds` limits the call from when it `started`, by `time.perf_counter`."""
        self.threads, self.limit = threads, seconds or math.inf
        self.interrupted = False  # by Ctrl-C
        self.cancelled = False  # the work should stop, and keep what it has
        self.best: Any = None  # the result so far
        self.phase, self.done = "reading the model", 0.0
        self._started, self._compiler = started or time.perf_counter(), _CompilerClock()
        self._is_wrapping_up = False

    @property
    def elapsed(self) -> float:
        """Seconds, but for compilation."""
        return time.perf_counter() - self._started - self._compiler.seconds

    @property
    def sampling_seconds(self) -> float:
        """What is left of the time limit for sampling."""
        left = (1 - _WRAP_UP_SHARE) * self.limit - self.elapsed
        return max(left, _LEAST_SAMPLING_SHARE * self.limit)

    def wrap_up(self) -> None:
        """From here on the work finishes what it has, even if it was called off."""
        self._is_wrapping_up = True

    def check(self) -> None:
        if self.cancelled and not self._is_wrapping_up:
            raise CancelledError

    def supervise(self, work: Callable[[], Result]) -> Result | None:
        """The work's result; or `best`, if it was called off and did not finish in time."""
        outcome: Future[Result] = Future()

        def carry_out() -> None:
            _current.set(self)
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=carry_out, daemon=True)
        with event.install_listener("numba:compiler_lock", self._compiler):
            try:
                thread.start()
                self._watch(outcome)
            except KeyboardInterrupt:
                self.interrupted = self.cancelled = True
                wait([outcome], _GRACE_SECONDS)
            finally:
                if not outcome.done():
                    self.cancelled, self._is_wrapping_up = True, False
                    _abandoned.append(thread)
        if outcome.done() and not isinstance(outcome.exception(), CancelledError):
            return outcome.result()
        best: Result | None = self.best
        return best

    def _watch(self, outcome: "Future[Any]") -> None:
        """The bar shows on a terminal only."""
        layout = "{desc} {percentage:3.0f}% {bar} {elapsed}"
        with tqdm(
            total=1, bar_format=layout, disable=None, leave=False, delay=_QUIET_SECONDS, miniters=0
        ) as bar:
            while not wait([outcome], _TICK_SECONDS).done:
                if self.elapsed > self.limit + _GRACE_SECONDS:
                    return
                bar.set_description_str(self.phase, refresh=False)
                bar.update(min(self.done, 1) - bar.n)


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)
_abandoned: list[threading.Thread] = []


def announce(phase: str, done: float = 0.0) -> None:
    """Say what is being done, if anyone is watching."""
    if progress := _current.get():
        progress.phase, progress.done = phase, done


def offer(result: Any) -> None:
    """The best result so far, in case the work is called off."""
    if progress := _current.get():
        progress.best = result


def seconds_left() -> float:
    progress = _current.get()
    return progress.limit - progress.elapsed if progress else math.inf


def check_cancelled() -> None:
    if progress := _current.get():
        progress.check()


def has_abandoned_work() -> bool:
    """Whether a kernel that was called off is still running."""
    return any(thread.is_alive() for thread in _abandoned)


@atexit.register
def _await_abandoned_work() -> None:
    """Its generated code must not be freed under it. It ends when its kernel next returns."""
    for thread in _abandoned:
        thread.join()
