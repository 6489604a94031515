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
import traceback
from contextlib import suppress
from typing import Any

from rarepipe.core.errors import InputError


class JobError(RuntimeError):
    """A job that failed for a reason other than its input."""


_idle: "queue.LifoQueue[subprocess.Popen[bytes]]" = queue.LifoQueue()
_started: list["subprocess.Popen[bytes]"] = []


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


def delegate(function: str, *arguments: Any) -> None:
    """Call `module:name` in a worker. By name, so that this process need not import it."""
    worker = _worker()
    assert worker.stdin
    assert worker.stdout
    try:
        pickle.dump((function, arguments), worker.stdin)
        worker.stdin.flush()
        failure = pickle.load(worker.stdout)
    except (EOFError, OSError):
        raise JobError(
            f"the job's process ended with status {worker.wait()}; out of memory?"
        ) from None
    _idle.put(worker)
    if failure:
        is_input, message = failure
        raise InputError(message) if is_input else JobError(message)


@atexit.register
def _dismiss() -> None:
    for worker in _started:
        worker.kill()
        worker.wait()


def _serve() -> None:
    """Until the parent closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # a user's model may print
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            module, name = function.split(":")
            failure = None
            try:
                getattr(importlib.import_module(module), name)(*arguments)
            except InputError as error:
                failure = (True, str(error))
            except OSError as error:
                failure = (False, str(error))
            except Exception:
                failure = (False, traceback.format_exc())
            replies.write(pickle.dumps(failure))


if __name__ == "__main__":
    _serve()
