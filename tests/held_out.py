"""What the processes of verification_of_verdicts.py run. They can import no test module."""

import tempfile
from collections import Counter
from pathlib import Path

import awkward
import numpy as np
from support import ROOT, plan_of, rows_of

import rarepipe
from rarepipe.core.request import Budget, Estimator, Question

LARGE = ROOT / "benchmarks/models/large"
REPLICATIONS, LARGE_REPLICATIONS, SAMPLES = 100, 25, 5000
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


def outcome_of(kind, seed):
    with tempfile.TemporaryDirectory() as folder:
        asked, truth = DRAW[kind](Path(folder), seed)
        outcome = awkward.outcome(asked, truth, seed)
    print(kind, seed, outcome, flush=True)
    return outcome


def cell(asked, truth, estimator, no_exact, is_large=False):
    """Per interval, whether it covers and whether it is `ok`. None if there are no intervals."""
    try:
        with awkward.work_limit(awkward.MAX_WORK * (4 if is_large else 0.5)):
            plan = plan_of(Question.of(**asked), estimator, Budget(samples=SAMPLES), no_exact)
            rows = rows_of(plan, 1, LARGE_REPLICATIONS if is_large else REPLICATIONS)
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
        return [cell(asked, float(case["value"]), Estimator(), no_exact=True, is_large=True)]
    random = np.random.default_rng(case)
    estimators = [Estimator(), *random.choice(RIVALS[kind], 2, replace=False)]
    with tempfile.TemporaryDirectory(str(case)) as folder:
        asked, truth = DRAW[kind](Path(folder), case)
        return [cell(asked, truth, each, no_exact=random.random() < 0.5) for each in estimators]
