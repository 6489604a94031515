"""The distribution methods, and the one simulation that serves several of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.errors import LARGEST_RESULT, InputError, RangeError
from rarepipe.estimators.collect import collect
from rarepipe.estimators.cycle_source import (
    CycleSource,
    InfiniteMeanError,
    PathSource,
    ProcessSource,
    path_source,
)
from rarepipe.estimators.design import Design, Method, Setup
from rarepipe.estimators.distribution import laws
from rarepipe.estimators.distribution.convolution import Convolution
from rarepipe.estimators.distribution.readings import CRITICAL_VALUE, READERS
from rarepipe.estimators.distribution.records import SECTIONS, Cycles, Recorder
from rarepipe.estimators.outcome import Outcome, conclude
from rarepipe.estimators.regenerative import classical_ratio
from rarepipe.kernels.paths import HITS, LOSSES, TIME
from rarepipe.kernels.streams import open_stream, stream_key
from rarepipe.kernels.tally import Tally
from rarepipe.models.cycles import Cycle
from rarepipe.models.ends import HIT, RENEWED
from rarepipe.models.measures import DISTRIBUTION_MEASURES
from rarepipe.models.problem import Problem
from rarepipe.models.process import Process
from rarepipe.options import Option, one_of, read_options
from rarepipe.progress import Progress
from rarepipe.request import Budget
from rarepipe.sampling.approximate import ZERO_VARIANCE_APPROX
from rarepipe.sampling.biasing import BALANCED_FAILURE_BIASING
from rarepipe.sampling.scheme import Weighting
from rarepipe.sampling.twisting import PROCESS_TWISTING

MAX_STEPS, MAX_STEPS_PER_PATH = 1e11, 1e7
_MIN_SAMPLES = 20 * SECTIONS  # a tenth of them still puts two in each section

Fit = Callable[[Cycles, laws.Options], laws.Law]


@dataclass(frozen=True)
class DistributionDesign(Design):
    """Its sources and formula are those of the mean time, which decides the allocation."""

    fit: Callable[[Cycles], laws.Law] = field(kw_only=True)
    approximate: bool = False  # its law is right only as p → 0


def _from_cycles(fit: Fit, setup: Setup) -> Design:
    _check_size(setup.budget)
    try:
        problem = replace(setup.problem, measure="mean_time")
        mean = classical_ratio(
            replace(setup, problem=problem, options={"holding": "sampled"}), problem.subject
        )
    except InfiniteMeanError:
        raise InputError("this method needs a target that every path reaches in the end") from None
    return DistributionDesign(
        mean.sources,
        mean.formula,
        fit=lambda c: fit(c, setup.options),
        approximate=fit is not laws.bootstrap,
    )


def _check_size(budget: Budget) -> None:
    if 0 < budget.samples < _MIN_SAMPLES:
        raise InputError(f"samples: an interval for a distribution needs at least {_MIN_SAMPLES}")


def _mean_steps_to_target(subject: Cycle | Process) -> float:
    """A rough figure from short runs, which solve nothing."""
    stream, count = open_stream(stream_key("work"), 0, 0), 2000
    ended, steps = path_source(subject, None, (HITS, LOSSES)).draw(stream, count)
    if ended.sum() >= 20:
        return steps / ended.sum()
    scheme = PROCESS_TWISTING
    if isinstance(subject, Cycle):
        scheme = ZERO_VARIANCE_APPROX if subject.enumerable else BALANCED_FAILURE_BIASING
    biased = path_source(
        subject, Weighting(scheme, read_options("option", scheme.options, {})), (HITS,)
    )
    return steps / max(biased.draw(stream, count)[0][0].sum(), ended.sum(), 1e-300)


def _direct(setup: Setup) -> Design:
    _check_size(setup.budget)
    subject = setup.problem.subject
    steps = _mean_steps_to_target(subject)
    work = steps * (setup.budget.samples or _MIN_SAMPLES)
    if steps > MAX_STEPS_PER_PATH or work > MAX_STEPS:
        raise InputError(
            f"method empirical would not finish: one hitting time takes about {steps:.1e} steps, "
            f"and this run {work:.1e}. Method bootstrap estimates the same distribution at a "
            "cost that does not grow with rarity"
        )
    if isinstance(subject, Process):
        source: PathSource = ProcessSource(subject, None, (HITS, TIME), until_hit=True)
    else:
        source = CycleSource(replace(subject, renews=False), None, (HITS, TIME), sampled=True)
    return DistributionDesign([source], fit=lambda cycles: laws.empirical(cycles, {}))


@np.errstate(all="ignore")
def read_distributions(
    problem: Problem,
    designs: Sequence[DistributionDesign],
    shares: Sequence[float],
    budget: Budget,
    key: Words,
    replications: int,
    progress: Progress | None,
) -> tuple[list[Tally], list[Outcome]]:
    """Each design's outcome from the same cycles, with one entry per replication and point."""
    sources = [source for source in designs[0].sources if isinstance(source, PathSource)]
    recorders = [Recorder(source, (HIT, RENEWED)) for source in sources[:-1]]
    recorders.append(Recorder(sources[-1], (HIT,)))
    points, read = np.array(problem.at), READERS[problem.measure]
    readings = np.full((len(designs), 5, replications, len(points)), np.nan)
    biases = np.full((len(designs), len(points)), np.nan)

    def finish(replication: int) -> None:
        cycles = Cycles(recorders)
        for design, reading in zip(designs, readings[:, :, replication], strict=True):
            if cycles.p[0] > 0:
                law = design.fit(cycles)
                reading[:4] = read(law, points)
                if isinstance(law, Convolution) and problem.measure != "cte":
                    horizons = points if problem.measure == "cdf" else reading[0]
                    reading[4] = _hits_by(cycles, horizons)
        if np.isnan(biases).all() and cycles.p[0] > 0 and any(d.approximate for d in designs):
            # The bias belongs to the method, so one replication's cycles show it for all.
            unbiased = read(laws.bootstrap(cycles, {}), points).estimate
            biases[:] = readings[:, 0, replication] - unbiased
        for recorder in recorders:
            recorder.clear()

    tallies = collect(recorders, shares, budget, key, replications, finish, progress)
    totals = conclude(designs[0], tallies)
    if (readings[:, 0] >= LARGEST_RESULT).any():
        raise RangeError(f"the {problem.measure}")
    outcomes = [_outcome(totals, reading.reshape(5, -1), len(points)) for reading in readings]
    for design, outcome, bias in zip(designs, outcomes, biases, strict=True):
        outcome.bias = np.tile(bias, replications) if design.approximate else None
    return tallies, outcomes


def _hits_by(cycles: Cycles, horizons: Floats) -> Floats:
    """The number of recorded hits up to each horizon; NaN stands for all of them."""
    early = np.full(len(horizons), np.nan)
    for point in np.flatnonzero(horizons < cycles.unit):
        early[point] = np.count_nonzero(cycles.hits.time <= horizons[point])
    return early


def _outcome(totals: Outcome, reading: Floats, points: int) -> Outcome:
    estimate, error, low, high, early = reading
    shared = (totals.samples, totals.hits, totals.steps, totals.cpu_seconds)
    samples, hits, steps, seconds = (np.repeat(column, points) for column in shared)
    hits = np.where(np.isnan(early), hits, early)
    return Outcome(
        estimate, error, low, high, CRITICAL_VALUE * error, samples, hits, steps, seconds
    )


def _method(fit: Fit, summary: str, *options: Option) -> Method:
    design = partial(_from_cycles, fit)
    method = Method(fit.__name__, summary, (Cycle, Process), DISTRIBUTION_MEASURES, design, options)
    return replace(method, needs_sampling=True, piloted=True, family="cycles")


DISTRIBUTION_METHODS = [
    _method(laws.exponential, "exponential law with the estimated mean"),
    _method(laws.convolution, "exponential wait, plus the sampled time of the cycle that hits"),
    _method(
        laws.corrected_convolution,
        "convolution, with the wait's rate and weight corrected for p > 0",
        Option("theta", one_of("series", "root"), "series", "how to find the rate: series or root"),
    ),
    _method(laws.gamma, "gamma law with the estimated mean and variance"),
    _method(laws.bootstrap, "the law of resampled cycles; its bias vanishes with more samples"),
    Method(
        "empirical",
        "direct simulation of the hitting time",
        (Cycle, Process),
        DISTRIBUTION_MEASURES,
        _direct,
    ),
]
