"""Processes that carry out jobs, and stay for the next one.

A new process per job would spend over a second loading the kernels, and threads would share one
interpreter lock. A worker that dies takes only its own job with it.
"""

import atexit
import gc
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
from rarepipe.core.garbage import OBJECTS_PER_COLLECTION
from rarepipe.core.remarks import listeners
from rarepipe.study.display import say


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


def delegate(function: str, *arguments: Any, log: object = None) -> Any:
    """Call `module:name` in a worker. By name, so that this process need not import it.

    The file `log` gets what the job prints, and how it ended.
    """
    worker = _worker()
    assert worker.stdin
    assert worker.stdout
    try:
        pickle.dump((function, arguments, log and str(log)), worker.stdin)
        worker.stdin.flush()
        while isinstance(reply := pickle.load(worker.stdout), str):
            if reply not in _said:
                _said.add(reply)
                say(f"rarepipe: {reply}")
    except (EOFError, OSError):
        message = f"the job's process ended with status {worker.wait()}; out of memory?"
        with suppress(OSError), Path(str(log or os.devnull)).open("a") as file:
            print(message, file=file)
        raise JobError(message) from None
    _idle.put(worker)
    result, failure = reply
    if failure:
        is_input, message = failure
        raise InputError(message) if is_input else JobError(message)
    return result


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


def _carry_out(function: str, arguments: Sequence[Any]) -> tuple[Any, tuple[bool, str] | None]:
    """Its result; and if it fails, whether its input was the cause, and the message."""
    module, name = function.split(":")
    try:
        return getattr(importlib.import_module(module), name)(*arguments), None
    except (InputError, OSError) as error:
        return None, (isinstance(error, InputError), str(error))
    except Exception:
        return None, (False, traceback.format_exc())


def _serve() -> None:
    """Until the parent closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    replies = os.fdopen(os.dup(1), "wb")

    def reply(content: object) -> None:
        """Any remarks, each as text, and then how the job ended."""
        replies.write(pickle.dumps(content))
        replies.flush()

    listeners.append(reply)
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments, log = pickle.load(sys.stdin.buffer)
            with _printing_to(log), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", StudyWarning)
                started = time.perf_counter()
                result, failure = _carry_out(function, arguments)
                ending = (
                    failure[1] if failure else f"Done in {time.perf_counter() - started:.2f} s."
                )
                print(*(each.message for each in caught), ending, sep="\n")
            for warning in caught:
                if warning.category is StudyWarning:
                    reply(str(warning.message))
            reply((result, failure))


if __name__ == "__main__":
    _serve()
