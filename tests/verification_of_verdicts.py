"""The long test of the verdict, run by `make verify`, on models that no threshold was set on."""

import csv
import multiprocessing
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import awkward
import numpy as np
from support import ROOT, plan_of, rows_of

import rarepipe
from rarepipe.core.request import Budget, Estimator, Question

LARGE = ROOT / "benchmarks/models/large"
REPLICATIONS, SAMPLES = 100, 5000
GOOD, BAD = 0.92, 0.85  # coverages, as in the view `calibration`
RIVALS = {
    "chain": [
        Estimator("crude"),
        *(Estimator(sampling=name) for name in ("guided", "failure_biasing", "rate_swap")),
        *(Estimator(sampling=name) for name in ("balanced_failure_biasing", "cross_entropy")),
        *(Estimator(name) for name in ("splitting", "fixed_effort")),
    ],
    "network": [Estimator(name) for name in ("crude", "geometric_skip", "recursive")],
}
DRAW = {"chain": awkward.chain_case, "network": awkward.network_case}


def in_parallel(function, cases):
    """A process keeps the code of every model that it has compiled, so each is soon replaced."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(mp_context=context, max_tasks_per_child=40) as pool:
        return list(pool.map(function, *zip(*cases, strict=True)))


def outcome_of(kind, seed):
    with tempfile.TemporaryDirectory() as folder:
        asked, truth = DRAW[kind](Path(folder), seed)
        outcome = awkward.outcome(asked, truth, seed)
    print(kind, seed, outcome, flush=True)
    return outcome


def test_awkward_models_are_answered_rightly_or_not_called_ok():
    cases = [("chain", seed) for seed in range(400)] + [("network", seed) for seed in range(100)]
    counts = Counter(in_parallel(outcome_of, cases))
    print(counts)
    assert counts["wrong"] <= 1
    assert counts["right"] >= 0.85 * len(cases)


def cell(asked, truth, estimator, no_exact):
    """Per interval, whether it covers and whether it is `ok`. None if there are no intervals."""
    try:
        with awkward.work_limit(awkward.MAX_WORK):
            plan = plan_of(Question.of(**asked), estimator, Budget(samples=SAMPLES), no_exact)
            rows = rows_of(plan, 1, REPLICATIONS)
    except (rarepipe.InputError, awkward.TooSlowError):
        return None
    estimated = np.isfinite(rows["estimate"]) & (rows["samples"] > 0)
    if not estimated.any():
        return None
    covers = ((rows["ci_low"] <= truth) & (truth <= rows["ci_high"]))[estimated]
    is_ok = (np.array(rows["verdict"]) == "ok")[estimated]
    reasons = Counter(reason[:40] for reasons in rows["reasons"] for reason in reasons)
    print(
        asked, estimator, no_exact, covers.mean(), is_ok.mean(), reasons.most_common(2), flush=True
    )
    return covers, is_ok


def cells_of(kind, case):
    """Of `auto`, and for a random model also of two other estimators."""
    if kind == "large":
        asked = {"model": LARGE / case["file"], "property": case["property"]}
        return [cell(asked, float(case["value"]), Estimator(), no_exact=True)]
    random = np.random.default_rng(case)
    estimators = [Estimator(), *random.choice(RIVALS[kind], 2, replace=False)]
    with tempfile.TemporaryDirectory(str(case)) as folder:
        asked, truth = DRAW[kind](Path(folder), case)
        return [cell(asked, truth, each, no_exact=random.random() < 0.5) for each in estimators]


def test_calibration_out_of_sample():
    cases = [("large", row) for row in csv.DictReader((LARGE / "expected.csv").open())]
    cases += [("chain", seed) for seed in range(3000, 3080)]
    cases += [("network", seed) for seed in range(3000, 3010)]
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
