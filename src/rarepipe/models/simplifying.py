"""What is settled or dropped before any method or solver sees a problem."""

from dataclasses import replace

import numpy as np

from rarepipe.models.dead_ends import stopping_at_dead_ends
from rarepipe.models.kinds import Kind
from rarepipe.models.measures.measure import Quantity
from rarepipe.models.problem import Problem
from rarepipe.models.slicing import sliced
from rarepipe.models.state_space import evaluate


def _decided_at_start(problem: Problem) -> Problem:
    """A property has an answer then. A measure is refused later."""
    cycle = problem.subject
    if problem.if_unreachable is None or problem.quantity is Quantity.LONG_RUN_SHARE:
        return problem
    start = cycle.chain.initial[None].astype(np.int32)
    hit, stopped = (evaluate(cycle.chain, each, start)[0] for each in (cycle.target, cycle.stop))
    if not (hit or stopped or problem.at == (0,)):
        return problem
    known = 0.0 if problem.quantity is Quantity.MEAN_TO_HIT else float(hit)
    notes = (*problem.notes, "The initial state decides this property.")
    return replace(problem, known=known, notes=notes)


def simplified(problem: Problem) -> Problem:
    if problem.kind is not Kind.CHAIN:
        return problem
    whole = problem.subject
    problem = replace(_decided_at_start(problem), whole_chain=whole.chain)
    if problem.quantity is Quantity.HIT_IN_CYCLE and whole.renews:
        return problem  # every variable has a say in when the cycle ends
    is_timeless = problem.quantity in (Quantity.HIT_IN_CYCLE, Quantity.HIT_EVER)
    cycle = sliced(whole, time_matters=not is_timeless)
    is_sliced = cycle is not whole
    if problem.quantity not in (Quantity.HIT_IN_CYCLE, Quantity.LONG_RUN_SHARE):
        cycle = stopping_at_dead_ends(cycle)
    if not is_sliced:
        return replace(problem, subject=cycle)
    kept, all_ = len(cycle.chain.variables), len(whole.chain.variables)
    note = f"Only {kept} of the {all_} variables can affect this question; the rest are left out."
    return replace(problem, subject=cycle, notes=(*problem.notes, note))
