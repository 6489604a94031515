"""The objections that can be raised against an interval. None of them sees the true value.

The thresholds aim at one standard: an `ok` interval covers at least 93% of the time. The
calibration study measures how well they meet it.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from rarepipe.arrays import Bools, Floats
from rarepipe.diagnostics.evidence import Evidence
from rarepipe.diagnostics.shape import rel_std, samples_needed
from rarepipe.diagnostics.survey import Unseen, unseen_paths
from rarepipe.estimators.cycle_source import CycleSource
from rarepipe.estimators.network import RecursiveSource
from rarepipe.estimators.outcome import ROUNDING, Outcome

ANOTHER_SCHEME = "Try another sampling scheme, or method auto"
MORE_OR_ANOTHER = "Try more samples, or method auto"


class Objection(NamedTuple):
    suspect: Bools
    unreliable: Bools
    reason: Callable[[int], str]  # for the replication or row of that number


def _below(value: Floats, suspect: float, unreliable: float) -> tuple[Bools, Bools]:
    return value < suspect, value < unreliable


def _above(value: Floats, suspect: float, unreliable: float) -> tuple[Bools, Bools]:
    return value > suspect, value > unreliable


def _varies(evidence: Evidence) -> Bools:
    """Whether the observations differ by more than rounding."""
    return evidence.rel_std > ROUNDING


def _rel_error(evidence: Evidence) -> Floats:
    return np.maximum(evidence.rel_std / np.sqrt(evidence.samples), ROUNDING)


def too_few_hits(evidence: Evidence) -> Iterator[Objection]:
    hits = evidence.tallies[-1].nonzero
    limits = (20, 1) if evidence.design.binary else (20, 5)

    def reason(r: int) -> str:
        if evidence.design.signed:
            return f"Only {hits[r]:.0f} of the samples differ from 0. Try more samples."
        if evidence.design.sources[-1].group > 1:
            return f"Only {hits[r]:.0f} independent runs reached the target. Try more samples."
        if hits[r]:
            return f"Only {hits[r]:.0f} of the samples reached the target. {MORE_OR_ANOTHER}."
        return f"There is no estimate: no sample reached the target. {MORE_OR_ANOTHER}."

    yield Objection(*_below(hits, *limits), reason)


def too_few_losses(evidence: Evidence) -> Iterator[Objection]:
    if evidence.design.counts_losses:
        losses = evidence.tallies[-2].nonzero
        yield Objection(
            *_below(losses, 20, 5),
            lambda r: (
                f"Only {losses[r]:.0f} of the samples were lost for good, so the chance of "
                f"never reaching the target is not known. {MORE_OR_ANOTHER}."
            ),
        )


def dying_populations(evidence: Evidence) -> Iterator[Objection]:
    if evidence.design.sources[-1].group > 1 and not evidence.design.signed:
        tally = evidence.tallies[-1]
        dead = 1 - tally.nonzero / tally.count
        yield Objection(
            *_above(dead, 0.25, 0.9),
            lambda r: (
                f"The population died out in {dead[r]:.0%} of the runs. Try a larger option "
                "effort, or more levels."
            ),
        )


def infinite_variance(evidence: Evidence) -> Iterator[Objection]:
    infinite = any(np.isinf(shape.deviation) for shape in evidence.theory or ())
    always = np.full(len(evidence.samples), infinite)
    text = "This estimator's variance is infinite, so no number of samples gives a valid interval."
    yield Objection(always, always, lambda r: f"{text} {ANOTHER_SCHEME}.")


def understated_variance(evidence: Evidence) -> Iterator[Objection]:
    if not evidence.theory or evidence.design.binary:
        return
    true = rel_std(evidence.theory, evidence.shares)
    needed = np.resize(samples_needed(evidence.theory, evidence.shares), len(true))
    seen = np.where(np.isfinite(true) & (true > np.sqrt(ROUNDING)), evidence.rel_std / true, 1)

    def reason(r: int) -> str:
        remedy = f"About {needed[r]:.1e} samples would be enough; or try method auto"
        return (
            f"The sample's σ/μ is {evidence.rel_std[r]:.3g}, but the true one is {true[r]:.3g}: it "
            "lacks rare paths that carry real weight. "
            f"{remedy if evidence.samples[r] < needed[r] < np.inf else MORE_OR_ANOTHER}."
        )

    yield Objection(*_below(seen, 0.8, 0.5), reason)


def few_effective_samples(evidence: Evidence) -> Iterator[Objection]:
    if evidence.design.binary or evidence.design.signed:
        return
    effective = np.where(evidence.weight_spread > 1, evidence.effective_samples, np.inf)
    yield Objection(
        *_below(effective, 25, 8),
        lambda r: (
            f"A few samples hold nearly all the weight: the effective sample size is "
            f"{effective[r]:.1f}. {MORE_OR_ANOTHER}."
        ),
    )


def unstable_variance(evidence: Evidence) -> Iterator[Objection]:
    """A known variance needs no estimate, and then `understated_variance` decides."""
    if evidence.design.binary or evidence.theory:
        return
    behind = np.where(_varies(evidence), evidence.samples / evidence.moment(4), np.inf)
    yield Objection(
        *_below(behind, 2.5, 0),
        lambda r: (
            "The interval's width rests on one or two extreme samples, so there may be more "
            f"extreme ones still unseen. {MORE_OR_ANOTHER}."
        ),
    )


def heavy_tail(evidence: Evidence) -> Iterator[Objection]:
    if evidence.theory:
        return
    # Hill's estimate means something only where the largest weights are a small part of them.
    index = np.where(evidence.tallies[-1].nonzero >= 400, evidence.tail_index, 0)
    yield Objection(
        *_above(index, 0.6, 1),
        lambda r: (
            f"The weights have a heavy tail (index {index[r]:.2f}; from 0.5 up the variance "
            f"is infinite). {ANOTHER_SCHEME}."
        ),
    )


def untaken_transitions(evidence: Evidence) -> Iterator[Objection]:
    if evidence.theory or evidence.design.binary:
        return
    parts = zip(evidence.design.sources, evidence.tallies, evidence.gradients, strict=True)
    for source, tally, gradient in parts:
        if isinstance(source, CycleSource) and (unseen := unseen_paths(source, tally, gradient)):
            yield _missing_paths(evidence, source, unseen)


def _missing_paths(evidence: Evidence, source: CycleSource, unseen: Unseen) -> Objection:
    describe = cache(source.describe)

    def reason(r: int) -> str:
        path = unseen.culprit[r]
        return (
            "Paths that this run never took would move the estimate by about "
            f"{_percent(unseen.shift[r])}. One uses the transition "
            f"{describe(unseen.paths.rarest[path])}, which is sampled with probability "
            f"{unseen.paths.rarest_chance[path]:.1g}. {ANOTHER_SCHEME}."
        )

    return Objection(*_above(unseen.shift / _rel_error(evidence), 0.5, 2), reason)


def unmet_cuts(evidence: Evidence) -> Iterator[Objection]:
    source = evidence.design.sources[0]
    if isinstance(source, RecursiveSource):
        shift = source.neglected(evidence.samples) / evidence.tallies[0].mean[:, 0]
        yield Objection(
            *_above(shift / _rel_error(evidence), 0.5, 2),
            lambda r: (
                "Cuts that this run is unlikely to have met could move the estimate by about "
                f"{_percent(shift[r])}. Try method min_cut."
            ),
        )


def rise_then_drop(evidence: Evidence) -> Iterator[Objection]:
    """Section 4.5.2 of Glynn, Rubino and Tuffin."""
    ladder = evidence.ladder
    triples = zip(ladder, ladder[1:], ladder[2:], strict=False)
    peak = max((c for a, b, c in triples if c > 1.5 * b > 1.5**2 * a), default=0)
    yield Objection(
        *_below(evidence.weight_spread, peak / 4, 0),
        lambda r: (
            f"As eps falls, σ/μ of the weights rises to {peak:.3g} and then drops to "
            f"{evidence.weight_spread[r]:.3g}, the mark of important paths that are no longer "
            f"sampled. {ANOTHER_SCHEME}."
        ),
    )


CHECKS = (
    too_few_hits,
    too_few_losses,
    dying_populations,
    infinite_variance,
    understated_variance,
    few_effective_samples,
    unstable_variance,
    heavy_tail,
    untaken_transitions,
    unmet_cuts,
    rise_then_drop,
)


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{1 + share:.2g} times"


def point_objections(outcome: Outcome, all_hits: Floats) -> Iterator[Objection]:
    """Against single points of a distribution. These have one entry per row."""
    early = np.where((outcome.hits < all_hits) & (outcome.ci_high > 0), outcome.hits, np.inf)
    yield Objection(
        *_below(early, 30, 5),
        lambda row: f"Only {early[row]:.0f} paths reached the target this early. Try more samples.",
    )
    if outcome.bias is not None:
        bias = np.abs(outcome.bias)
        yield Objection(
            *_above(bias / np.maximum(outcome.std_error, ROUNDING * outcome.estimate), 0.4, 1),
            lambda row: (
                f"This method's approximation is biased here, by about {bias[row]:.2g}, "
                "which its interval does not allow for. Try method bootstrap."
            ),
        )
