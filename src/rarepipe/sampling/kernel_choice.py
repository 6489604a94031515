"""Which of the three kernels walks a chain's paths.

| Kernel | Serves | Takes its proposal from |
|---|---|---|
| `PathTables` | An enumerated chain with no time bound | An array over the edges |
| `Stepper` | Any other chain | Generated code |
| `GuidedWalk` | A scheme that explores, or loops to skip | A table of the explored states |
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rarepipe.core.arrays import Floats
from rarepipe.core.errors import InputError
from rarepipe.kernels.guided_walk import GuidedWalk
from rarepipe.kernels.path_tables import PathTables
from rarepipe.kernels.paths import MAX_DRAWS, ChainKernel, Feature
from rarepipe.kernels.step import StepRule
from rarepipe.kernels.stepper import Stepper
from rarepipe.models.cycles import Cycle
from rarepipe.models.ends import HIT, LOST
from rarepipe.sampling.scheme import ChangeOfMeasure, proposal_of
from rarepipe.sampling.symbolic import symbolic_proposal
from rarepipe.sampling.transitions import GraphTransitions

# Edges beyond one per node, since a forced run of any length is a single entry. Larger tables take
# gigabytes, and miss the cache at every draw.
_MAX_TABLED_CHOICES = 1_000_000


class KernelChoice(NamedTuple):
    kernel: ChainKernel
    notes: Sequence[str] = ()  # the scheme's
    proposal: Floats | None = None  # per edge, if the kernel walks the enumerated chain
    loses: bool = False  # exploring has shown that some path never reaches the target
    blind_spot: str | None = None  # as the scheme reports it


def needed_ends(features: Sequence[Feature]) -> tuple[int, ...]:
    return tuple({end for feature in features for end in feature.ends})


def choose_kernel(
    cycle: Cycle,
    change: ChangeOfMeasure | None,
    features: Sequence[Feature],
    samples_times: bool,
    max_draws: int = MAX_DRAWS,
) -> KernelChoice:
    ends = needed_ends(features)

    def tables() -> KernelChoice:
        transitions = GraphTransitions(cycle, cycle.graph)
        proposal = proposal_of(transitions, change, ends)
        timed = samples_times or any(feature.timed for feature in features)
        kernel = PathTables(
            cycle.graph, proposal, timed, samples_times, max_draws, bool(cycle.blame)
        )
        return KernelChoice(kernel, transitions.notes, proposal)

    def stepper() -> KernelChoice:
        if change is None:
            return KernelChoice(Stepper(cycle, StepRule(samples_times=samples_times), max_draws))
        symbolic = symbolic_proposal(cycle, change.weights, ends)
        rule = StepRule(symbolic.weights, symbolic.may_vanish, samples_times)
        return KernelChoice(Stepper(cycle, rule, max_draws), symbolic.notes)

    if change and change.scheme.explore:
        explored = change.scheme.explore(cycle, change.options, LOST if ends == (LOST,) else HIT)
        walk = GuidedWalk(
            cycle, StepRule(samples_times=samples_times), explored.guidance, max_draws
        )
        return KernelChoice(
            walk, [explored.note], loses=explored.loses, blind_spot=explored.blind_spot
        )
    if cycle.loops:
        return KernelChoice(GuidedWalk(cycle, StepRule(), max_draws=max_draws))
    if math.isfinite(cycle.horizon):
        return stepper()
    if cycle.enumerable and len(cycle.graph.source) - cycle.graph.size <= _MAX_TABLED_CHOICES:
        return tables()
    try:
        return stepper()
    except InputError:  # the scheme may need the whole graph
        if not cycle.fits_solver:
            raise
        return tables()
