"""The long test of the verdict, run by `make verify`, on models that no threshold was set on."""

import csv
import multiprocessing
from collections import Counter

import numpy as np
from held_out import LARGE, cells_of, outcome_of

GOOD, BAD = 0.92, 0.85  # coverages, as in the view `calibration`


def in_parallel(function, cases):
    """A process keeps the code of every model that it has compiled, so each is soon replaced."""
    context = multiprocessing.get_context("spawn")
    with context.Pool(maxtasksperchild=40) as pool:
        return pool.starmap(function, cases, chunksize=1)


def test_awkward_models_are_answered_rightly_or_not_called_ok():
    cases = [("chain", seed) for seed in range(5000, 5400)]
    cases += [("network", seed) for seed in range(5000, 5100)]
    counts = Counter(in_parallel(outcome_of, cases))
    print(counts)
    assert counts["wrong"] <= 1
    assert counts["right"] >= 0.85 * len(cases)


def test_calibration_out_of_sample():
    cases = [("chain", seed) for seed in range(3000, 3080)]
    cases += [("network", seed) for seed in range(3000, 3010)]
    cases += [("large", row) for row in csv.DictReader((LARGE / "expected.csv").open())]
    cells = [each for cells in in_parallel(cells_of, cases) for each in cells if each]
    covers, is_ok = map(np.concatenate, zip(*cells, strict=True))
    good = [ok for covered, ok in cells if covered.mean() >= GOOD]
    bad = [ok for covered, ok in cells if covered.mean() < BAD]
    false_alarms = 1 - np.concatenate(good).mean()
    print(f"{len(cells)} cells, {len(good)} good, {len(bad)} bad; all cover {covers.mean():.1%}")
    print(f"ok intervals cover {covers[is_ok].mean():.1%}; false alarms {false_alarms:.1%}")
    print(f"ok in bad cells {np.concatenate(bad).mean():.1%}")
    assert covers[is_ok].mean() >= 0.93
    assert false_alarms <= 0.05
