"""Multilevel splitting: the chance of a hit as a product of the chances of rising one level.

The stages of one run depend on each other, so an observation is a whole run: one root particle
for fixed splitting, one population for fixed effort. A sample is one particle of the first stage.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.errors import InputError
from rarepipe.estimators.design import Design, Method, Setup, Source
from rarepipe.estimators.regenerative import chain_design, classical_ratio
from rarepipe.kernels.generated import (
    EXTRA_COLUMNS,
    OBSERVED_AT,
    WEIGHT_AT,
    Law,
    compile_step,
    start_row,
)
from rarepipe.kernels.splitting import STEP_LIMIT, resample, run_stage, split_depth_first
from rarepipe.models.cycles import Cycle
from rarepipe.models.measures import HIT_MEASURES
from rarepipe.models.state_space import evaluate
from rarepipe.options import Option, between, fraction, integer, listed, number, one_of
from rarepipe.sampling.learning import (
    IMPORTANCE,
    LEARNING_SEED,
    importance_function,
    learning_stream,
    next_level,
)

_STAGE_PROBABILITY = math.exp(-2)  # minimises the work-normalised variance
_PILOT_SIZES = (4000, 40_000, 400_000)
_MAX_LEVELS = 1000
_MAX_VALUES = 2**25  # in one population


class _Splitting:
    width, weight_feature = 1, None

    def __init__(self, setup: Setup, cycle: Cycle) -> None:
        self.cycle, self.options = cycle, setup.options
        importance, timed = (
            importance_function(cycle, self.options["importance"]),
            math.isfinite(cycle.horizon),
        )
        self.step = compile_step(cycle, Law(sampled=timed), importance)
        self.start, self.step_cost = start_row(cycle), 2 + len(cycle.chain.moves) / 2
        self.start[OBSERVED_AT] = evaluate(
            cycle.chain, importance, cycle.chain.initial[None].astype(np.int32)
        )[0]
        roulette = (self.options["roulette"], self.options["survival"])
        self.walker = (self.step.address, timed, *roulette, setup.patience // 8)
        given = self.options["levels"]
        if given and not all(low < high for low, high in pairwise(given)):
            raise InputError("option levels: they must rise")

    @cached_property
    def levels(self) -> Floats:
        """The last one stands for the target."""
        if self.options["levels"]:
            return np.array([*self.options["levels"], np.inf])
        levels: list[float] = []
        rows, walker = self.start[None], (*self.walker[:2], 0, *self.walker[3:])
        while not levels or levels[-1] < np.inf:
            for size in self._pilot_sizes():
                stream = learning_stream(self.options, len(levels), size)
                entering = resample(rows, size, False, stream)
                peaks = self.advance(walker, entering.copy(), np.array([np.inf]), 0, stream)[0]
                level = next_level(
                    peaks,
                    np.ones(size),
                    levels[-1] if levels else self.start[OBSERVED_AT],
                    _STAGE_PROBABILITY,
                )
                if level is not None and np.count_nonzero(peaks >= level) >= 20:
                    self.advance(walker, entering, np.array([level]), 0, stream)
                    break
            else:
                raise self._died_out(levels)
            levels.append(level)
            rows = entering
            if len(levels) > _MAX_LEVELS:
                raise InputError(
                    f"splitting needs over {_MAX_LEVELS} levels; give another importance"
                )
        return np.array(levels)

    def _pilot_sizes(self) -> list[int]:
        return [size for size in _PILOT_SIZES if size * len(self.start) <= _MAX_VALUES]

    def _died_out(self, levels: list[float] | Floats) -> InputError:
        height = levels[-1] if len(levels) else self.start[OBSERVED_AT]
        return InputError(
            f"the pilot's population died out above importance {height:g}. Splitting needs levels "
            "that a particle has a fair chance to reach; try other levels, or importance sampling"
        )

    def advance(
        self, walker: tuple[object, ...], rows: Floats, levels: Floats, stage: int, stream: Words
    ) -> tuple[Floats, int]:
        peaks, steps, fault = run_stage(walker, rows, levels, stage, stream)
        self.check(fault, rows[0], "a particle neither rose nor ended within the limit of steps")
        return peaks, steps

    def check(self, fault: int, row: Floats, at_limit: str) -> None:
        if fault == STEP_LIMIT:
            raise InputError(at_limit)
        if fault:
            raise self.cycle.chain.fault(fault, self.step, row[:-EXTRA_COLUMNS])

    def population(self, size: int, at_random: bool, stream: Words) -> tuple[list[float], int]:
        """One fixed-effort run: each stage's probability up to any that is 0, and the steps."""
        rows, chances, steps = self.start[None], [], 0
        for stage in range(len(self.levels)):
            rows = resample(rows, size, at_random, stream)
            steps += self.advance(self.walker, rows, self.levels, stage, stream)[1]
            chances.append(float(rows[:, WEIGHT_AT].mean()))
            if not chances[-1]:
                break
        return chances, steps

    @property
    def notes(self) -> list[str]:
        shown = ", ".join(f"{level:.4g}" for level in self.levels[:-1][:40])
        return [f"Splitting has {len(self.levels)} stages, with levels at {shown or 'none'}."]


class _FixedEffort(_Splitting):
    block = 4

    def __init__(self, setup: Setup, cycle: Cycle) -> None:
        super().__init__(setup, cycle)
        usual = min(1024, max(setup.budget.samples // 50, 2)) if setup.budget.samples else 1024
        self.group = self.options["effort"] or usual
        if self.group * len(self.start) > _MAX_VALUES:
            raise InputError(
                f"option effort: at most {_MAX_VALUES // len(self.start):,} fit in memory"
            )

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        at_random = self.options["assignment"] == "random"
        if not count:  # a warm-up, which must not leave the pilot to the timed draws
            self.population(2, at_random, stream)
        runs = [self.population(self.group, at_random, stream) for _ in range(count)]
        values = [max(math.prod(chances), 1e-320) if chances[-1] else 0.0 for chances, _ in runs]
        return np.array([values]), sum(steps for _, steps in runs)


class _FixedSplitting(_Splitting):
    block, group = 2048, 1

    @cached_property
    def factors(self) -> Floats:
        """By default, 1 over the probability of the stage that leads to each level."""
        if given := self.options["factors"]:
            if len(given) not in (1, len(self.levels) - 1):
                raise InputError(f"option factors: give 1 or {len(self.levels) - 1}, one per level")
            return np.resize(given, len(self.levels))
        # The errors in these factors multiply along the levels, so this pilot is larger.
        size = self._pilot_sizes()[:2][-1]
        chances, _ = self.population(size, False, learning_stream(self.options, _MAX_LEVELS + 1))
        if not chances[-1]:
            raise self._died_out(self.levels[: len(chances) - 1])
        return 1 / np.array(chances)

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        row = self.start.copy()
        values, steps, fault = split_depth_first(
            self.walker, row, self.levels, self.factors, stream, count
        )
        self.check(
            fault,
            row,
            "the population exploded: one root passed the limit of steps. Lower the factors",
        )
        return values[None], steps


def _design(kind: Callable[[Setup, Cycle], Source], setup: Setup) -> Design:
    hit_source = partial(kind, setup)
    design = chain_design(setup, partial(classical_ratio, hit_source=hit_source), hit_source)
    return replace(design, interval="student")


_OPTIONS = (
    IMPORTANCE,
    Option("levels", listed(number), None, "by default, a pilot gives each stage a chance of e^-2"),
    Option(
        "roulette", integer(0, _MAX_LEVELS), 0, "levels to fall before Russian roulette; 0 is off"
    ),
    Option("survival", fraction, 0.4, "the chance of surviving one round of roulette"),
    LEARNING_SEED,
)
SPLITTING_METHODS = [
    Method(
        "fixed_effort",
        "splitting with the same number of particles at every stage",
        *(Cycle, HIT_MEASURES, partial(_design, _FixedEffort)),
        (
            Option("effort", integer(2), None, "particles per stage, up to 1024 by default"),
            Option("assignment", one_of("fixed", "random"), "fixed", "fixed or random"),
            *_OPTIONS,
        ),
    ),
    Method(
        "fixed_splitting",
        "splitting, depth first, with a fixed number of copies at each level",
        *(Cycle, HIT_MEASURES, partial(_design, _FixedSplitting)),
        (
            Option(
                "factors", listed(between(1, 1e6, closed=True)), None, "by default from a pilot"
            ),
            *_OPTIONS,
        ),
    ),
]
