"""Processes that carry out jobs, and stay for the next one.

A new process per job would spend over a second loading the kernels, and threads would share one
interpreter lock. A worker that dies takes only its own job with it.
"""

import atexit
import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rarepipe.core.errors import InputError, StudyWarning


class JobError(RuntimeError):
    """A job that failed for a reason other than its input."""


_idle: "queue.LifoQueue[subprocess.Popen[bytes]]" = queue.LifoQueue()
_started: list["subprocess.Popen[bytes]"] = []
_said: set[str] = set()


def _worker() -> "subprocess.Popen[bytes]":
    with suppress(queue.Empty):
        while (worker := _idle.get_nowait()).poll() is not None:
            pass
        return worker
    # A job has one core, so the numerical libraries get one thread.
    single = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
    command = [sys.executable, "-P", "-m", __name__]
    _started.append(
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | single
        )
    )
    return _started[-1]


def delegate(function: str, *arguments: Any, log: object = None) -> None:
    """Call `module:name` in a worker. By name, so that this process need not import it.

    The file `log` gets what the job prints, and how it ended.
    """
    worker = _worker()
    assert worker.stdin
    assert worker.stdout
    try:
        pickle.dump((function, arguments, log and str(log)), worker.stdin)
        worker.stdin.flush()
        failure, remarks = pickle.load(worker.stdout)
    except (EOFError, OSError):
        raise JobError(
            f"the job's process ended with status {worker.wait()}; out of memory?"
        ) from None
    _idle.put(worker)
    for remark in set(remarks) - _said:
        _said.add(remark)
        print(f"rarepipe: {remark}", file=sys.stderr)
    if failure:
        is_input, message = failure
        raise InputError(message) if is_input else JobError(message)


@atexit.register
def _dismiss() -> None:
    for worker in _started:
        worker.kill()
        worker.wait()


@contextmanager
def _printing_to(log: str | None) -> Iterator[None]:
    """Compiled code may print too, so the descriptors themselves are redirected."""
    with Path(log or os.devnull).open("w") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    try:
        yield
    finally:
        with suppress(OSError):  # a full disk is reported by the job
            sys.stdout.flush()
            sys.stderr.flush()


def _carry_out(function: str, arguments: Sequence[Any]) -> tuple[bool, str] | None:
    """If it fails: whether its input was the cause, and the message."""
    module, name = function.split(":")
    try:
        getattr(importlib.import_module(module), name)(*arguments)
    except (InputError, OSError) as error:
        return isinstance(error, InputError), str(error)
    except Exception:
        return False, traceback.format_exc()
    return None


def _serve() -> None:
    """Until the parent closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments, log = pickle.load(sys.stdin.buffer)
            with _printing_to(log), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", StudyWarning)
                started, failure = time.perf_counter(), _carry_out(function, arguments)
                ending = (
                    failure[1] if failure else f"Done in {time.perf_counter() - started:.2f} s."
                )
                print(*(each.message for each in caught), ending, sep="\n")
            remarks = [str(each.message) for each in caught if each.category is StudyWarning]
            replies.write(pickle.dumps((failure, remarks)))


if __name__ == "__main__":
    _serve()
