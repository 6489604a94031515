"""A chain as the kernels of a learned importance function see it."""

from functools import cached_property

import numpy as np

from rarepipe.core.arrays import Floats, Words
from rarepipe.core.errors import InputError
from rarepipe.expressions.compiler import Fault, Program, compile_values
from rarepipe.expressions.gaps import gaps, nearest
from rarepipe.expressions.rewriting import after_each, size, unchecked
from rarepipe.expressions.tree import FALSE, ONE, apply
from rarepipe.kernels.free_run import FreeRun, Rules, free_run
from rarepipe.kernels.importance import Assignments, Functions
from rarepipe.kernels.step import move_bonuses, status_of
from rarepipe.models.cycles import Cycle
from rarepipe.sampling.guided.routes import routes

_MAX_WAYS = 6  # to the target, that each get a function of their own; more share one
_MAX_MOVES_TO_FORESEE = 32  # with more, seeing which moves get stuck takes quadratic code
_STEP_OVERHEAD, _WORK_PER_RATIO, _OPERANDS_PER_UNIT = 10, 2, 12  # in units of work


class Outlook:
    def __init__(self, cycle: Cycle, ends: bool) -> None:
        """Without `ends` a path goes on for ever, through the target too."""
        self.cycle, self.chain = cycle, cycle.chain
        alternatives = gaps(cycle.target)
        direct = alternatives if len(alternatives) <= _MAX_WAYS else [nearest(alternatives)]
        self.direct_ways = len(direct)
        self.gaps = [*direct, *(route.gap for route in routes(cycle))]
        moves = self.chain.moves
        self.rules = Rules(
            moves=len(moves),
            ways=len(self.gaps),
            continuous=self.chain.continuous,
            ends=ends,
            earns=cycle.reward is not None,
        )
        self.assignments = Assignments(
            first=np.cumsum([0, *(len(move.updates) for move in moves)]),
            variable=np.array([index for move in moves for index in move.updates], np.int64),
        )
        updates = [{i: unchecked(value) for i, value in move.updates.items()} for move in moves]
        stuck = self.chain.is_stuck if len(moves) <= _MAX_MOVES_TO_FORESEE else FALSE
        in_vain = apply("&", apply("|", cycle.stop, cycle.at_home, stuck), apply("!", cycle.target))
        self._place = [status_of(cycle), *self.gaps]
        self._rates = [*(move.rate for move in moves), self.chain.is_stuck]
        self._outlook = [
            *after_each(in_vain if ends else FALSE, updates),
            *(value for gap in self.gaps for value in after_each(gap, updates)),
            *(value for update in updates for value in update.values()),
        ]
        self.crude_cost = _STEP_OVERHEAD + size(*self._place, *self._rates) / _OPERANDS_PER_UNIT
        self.plain_cost = self.crude_cost + len(self.gaps) * (2 + len(self.chain.variables) / 2)
        self.twisted_cost = (
            self.plain_cost
            + size(*self._outlook) / _OPERANDS_PER_UNIT
            + _WORK_PER_RATIO * len(self.gaps) * len(moves)
        )

    @cached_property
    def _program(self) -> Program[Functions]:
        reward = self.cycle.reward
        return Program(
            Functions,
            place=compile_values(self._place),
            rates=compile_values(self._rates),
            outlook=compile_values(self._outlook),
            updates=self.chain.native_updates,
            earnings=compile_values(
                [*move_bonuses(self.cycle), reward.per_time] if reward else [ONE]
            ),
        )

    @property
    def functions(self) -> Functions:
        return self._program.addresses

    def run_freely(
        self, state: Floats, times: Floats, max_steps: int, stream: Words
    ) -> tuple[FreeRun, Floats]:
        """Advance `state` under the chain's own probabilities. Also gives it at each time seen."""
        snapshots = np.empty((len(times), len(state)))
        run = free_run(self.functions, self.rules, state, times, snapshots, max_steps, stream)
        if run.fault.code:
            raise self.fault(run.fault, state)
        return run, snapshots[: run.seen]

    def fault(self, fault: Fault, state: Floats) -> InputError:
        return self.chain.fault(fault.code, self._program.at(fault.address), state)


def outlook_of(cycle: Cycle, ends: bool = True) -> Outlook:
    """One for each question of a chain, so that what is learned about it is learned once."""
    target = (cycle.target.op, cycle.target.args or cycle.target)  # a negation is built anew
    key = (Outlook, target, cycle.stop, cycle.renews, cycle.reward is None, ends)
    return cycle.chain.once(key, lambda: Outlook(cycle, ends))
