"""What the verdict costs: a call's CPU time, over the same without the time spent in its checks.

The checks are the search for proofs, the diagnosis of every pilot and of the run, and the second
opinion. What they work out first and an estimator then reuses is charged to them.
"""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from auto import SETS

import rarepipe
from rarepipe.engine import auto, plan, run, trial

CHECKS = [
    (plan, "_proved_by_search"),
    (trial, "diagnose"),
    (run, "diagnose"),
    (auto._Tournament, "_seek_second_opinion"),
]


class Stopwatch:
    """Of several functions, which may call each other."""

    def __init__(self):
        self.seconds, self.depth = 0, 0

    def timed(self, function):
        def wrapper(*arguments, **keywords):
            self.depth += 1
            started = time.process_time()
            try:
                return function(*arguments, **keywords)
            finally:
                self.depth -= 1
                if not self.depth:
                    self.seconds += time.process_time() - started

        return wrapper


def seconds_in_all_and_in_checks(model, parameters, property, precision):
    checks, started = Stopwatch(), time.process_time()
    with ExitStack() as patches:
        for owner, name in CHECKS:
            patches.enter_context(patch.object(owner, name, checks.timed(getattr(owner, name))))
        rarepipe.estimate(model, parameters, property=property, precision=precision, no_exact=True)
    return time.process_time() - started, checks.seconds


def main():
    print("| Model | Property | Call, s | Checks, s | Ratio |")
    print("|---|---|--:|--:|--:|")
    rarepipe.estimate("hrms", {"eps": 0.01}, no_exact=True)  # so that no case pays for the imports
    with tempfile.TemporaryDirectory() as folder:
        for cases in SETS.values():
            for model, parameters, property, _, precision in cases(Path(folder)):
                call, checks = seconds_in_all_and_in_checks(model, parameters, property, precision)
                question = f"{Path(model).stem} | `{property or 'probability'}`"
                print(f"| {question} | {call:.2f} | {checks:.2f} | {call / (call - checks):.2f} |")


if __name__ == "__main__":
    main()
