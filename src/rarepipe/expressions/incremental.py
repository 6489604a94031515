"""A state, followed in one row by values that generated code keeps up to date with it.

A move recomputes only the entries that depend on the variables which it assigns. Long sums and the
like are held as trees, so that is a few entries for each. Nothing is ever subtracted from a sum:
a rate of 1e-20 keeps its digits when one of 1 comes and goes beside it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from rarepipe.expressions.compiler import Native, Stage, compile_stages
from rarepipe.expressions.rewriting import size
from rarepipe.expressions.tree import Expr, apply, rebuild, total, variable

BRANCHES = 8  # of a node in a tree of sums
_EXACT_IN_ANY_ORDER = ("min", "max", "&", "|")  # and so are the sums of integers
_WORTH_AN_ENTRY = 8  # operands; less is quicker to compute again
_MAX_REPETITION = 8  # how often, on average, the code for an entry may be written out


class _Entry(NamedTuple):
    position: int
    value: Expr  # in terms of the state and of earlier entries
    variables: frozenset[int]  # of the state, that it depends on
    may_wait: bool


class _Form(NamedTuple):
    """An expression in terms of the row."""

    value: Expr
    variables: frozenset[int]
    operands: int = 0
    can_fault: bool = False


def tree_levels(leaves: int) -> list[int]:
    """Where each level of a tree of sums starts, after the total. The last has the leaves."""
    sizes = [-(-max(leaves, 1) // BRANCHES) * BRANCHES]
    while sizes[0] > BRANCHES:
        sizes.insert(0, -(-sizes[0] // BRANCHES**2) * BRANCHES)
    return [1 + sum(sizes[:level]) for level in range(len(sizes))]


def tree_size(leaves: int) -> int:
    return tree_levels(leaves)[-1] + -(-max(leaves, 1) // BRANCHES) * BRANCHES


class KeptRow:
    """Its methods return the position of what they add. An entry that nothing writes stays 0."""

    def __init__(self, variables: int, updates: Sequence[Mapping[int, Expr]]) -> None:
        self.width, self._updates = variables, updates
        self._entries: list[_Entry] = []
        self._forms: dict[Expr, _Form] = {}
        self.waiting_fault = self.reserve(1)

    def reserve(self, count: int) -> int:
        self.width += count
        return self.width - count

    def keep(self, *expressions: Expr, may_wait: bool = False) -> int:
        """If its faults `may_wait`, they only leave their code at `waiting_fault`. That suits a
        rate, which need not make sense in a state where the path has ended."""
        first = self.reserve(len(expressions))
        for position, expression in enumerate(expressions, first):
            self._forms[expression] = self._enter(self._form(expression), position, may_wait)
        return first

    def keep_tree(self, weights: Sequence[Expr]) -> int:
        """Their total, and then the `tree_levels` of their sums. Their faults may wait."""
        first, forms = self.reserve(tree_size(len(weights))), list[_Form]()
        *upper, leaves = (first + level for level in tree_levels(len(weights)))
        for position, weight in enumerate(weights, leaves):
            forms.append(self._enter(self._form(weight), position, may_wait=True))
            self._forms[weight] = forms[-1]
        for level in [*reversed(upper), first]:
            groups = enumerate(_groups(forms), level)
            forms = [self._enter(_sum(group), position) for position, group in groups]
        return first

    def keep_sum(self, terms: Sequence[Expr]) -> int:
        """In an order that may round otherwise than theirs."""
        forms = [self._form(term) for term in terms]
        while len(forms) > BRANCHES:
            forms = [self._held(_sum(group)) for group in _groups(forms)]
        position = self.reserve(1)
        self._enter(_sum(forms), position, may_wait=True)
        return position

    def _enter(self, form: _Form, position: int, may_wait: bool = False) -> _Form:
        self._entries.append(_Entry(position, form.value, form.variables, may_wait))
        if form.value.is_constant:
            return form
        return _Form(variable(position, form.value.type), form.variables)

    def _held(self, form: _Form) -> _Form:
        """What can fault must not be evaluated outside the conditions that guard it."""
        if form.can_fault or form.operands < _WORTH_AN_ENTRY:
            return form
        return self._enter(form, self.reserve(1))

    def _form(self, node: Expr) -> _Form:
        if not node.args:
            return _Form(node, node.variables)
        if node not in self._forms:
            args = [self._form(arg) for arg in node.args]
            regroups = node.op in _EXACT_IN_ANY_ORDER or (node.op == "+" and node.type == "int")
            while regroups and len(args) > BRANCHES:
                args = [
                    self._held(_joined(apply(node.op, *(each.value for each in group)), group))
                    for group in _groups(args)
                ]
            form = _joined(rebuild(node, [arg.value for arg in args]), args)
            can_fault = form.can_fault or node.op == "check"
            self._forms[node] = self._held(form._replace(can_fault=can_fault))
        return self._forms[node]

    def _schedules(self) -> tuple[list[_Entry], list[list[int]]]:
        """The entries in an order of evaluation; and those to recompute after each move, then all.

        What depends on more variables comes later, so that the moves' schedules end alike and can
        share their code.
        """
        entries = sorted(self._entries, key=lambda entry: len(entry.variables))
        dependents, everything = defaultdict(list), list(range(len(entries)))
        for number, entry in enumerate(entries):
            for index in entry.variables:
                dependents[index].append(number)
        schedules = [
            sorted({number for index in update for number in dependents[index]})
            for update in self._updates
        ]
        if len(_endings(schedules)[0]) > _MAX_REPETITION * len(entries):
            schedules = [everything] * len(schedules)
        return entries, [*schedules, everything]

    def operands_per_move(self) -> float:
        """Roughly, the instructions that one takes."""
        entries, (*schedules, everything) = self._schedules()
        sizes = [size(entry.value) for entry in entries]
        return fmean(sum(sizes[number] for number in each) for each in schedules or [everything])

    def compile(self) -> Native:
        """A function that takes move number `argument`; or, for their count, fills the row in."""
        entries, schedules = self._schedules()
        endings, starts = _endings(schedules)
        stages = []
        for number, following in endings:
            entry = entries[number]
            fault_at = self.waiting_fault if entry.may_wait else None
            stages.append(Stage({entry.position: entry.value}, following, fault_at))
        updates = [*self._updates, {}]
        cases = [Stage(update, start) for update, start in zip(updates, starts, strict=True)]
        return compile_stages(cases, stages)


def _endings(
    schedules: Sequence[Sequence[int]],
) -> tuple[list[tuple[int, int | None]], list[int | None]]:
    """Each distinct ending as an entry and the ending after it; and which is each schedule."""
    endings: dict[tuple[int, int | None], int] = {}
    starts = []
    for schedule in schedules:
        following = None
        for number in reversed(schedule):
            following = endings.setdefault((number, following), len(endings))
        starts.append(following)
    return list(endings), starts


def _groups(forms: Sequence[_Form]) -> list[Sequence[_Form]]:
    return [forms[start : start + BRANCHES] for start in range(0, len(forms), BRANCHES)]


def _joined(value: Expr, args: Sequence[_Form]) -> _Form:
    return _Form(
        value,
        variables=frozenset[int]().union(*(arg.variables for arg in args)),
        operands=len(args) + sum(arg.operands for arg in args),
        can_fault=any(arg.can_fault for arg in args),
    )


def _sum(forms: Sequence[_Form]) -> _Form:
    return _joined(_in_pairs([form.value for form in forms]), forms)


def _in_pairs(terms: Sequence[Expr]) -> Expr:
    """So that the processor can add several at once."""
    half = len(terms) // 2
    return total([_in_pairs(terms[:half]), _in_pairs(terms[half:])] if half else terms)
