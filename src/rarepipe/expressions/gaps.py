"""How far a state is from a target, read off the target's expression.

The target is multiplied out into alternatives, such as one per component type that can bring a
system down. A gap is the number of unit changes that an alternative still needs.
"""

import math
from itertools import product

from rarepipe.expressions.tree import ONE, ZERO, Expr, apply, as_number, total

_MAX_PRODUCT = 64  # a conjunction with more combinations than this is not multiplied out
_MAX_ALTERNATIVES = 2048
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "="}


def gaps(target: Expr) -> list[Expr]:
    """One per alternative. The target holds where one of them is 0."""
    known: dict[tuple[Expr, bool], list[Expr]] = {}

    def visit(node: Expr, wanted: bool) -> list[Expr]:
        if node.op == "!":
            return visit(node.args[0], not wanted)
        if (unfolded := _unfold_conditional(node)) is not node:
            return visit(unfolded, wanted)
        if node.op not in ("&", "|"):
            return [_atom_gap(node, wanted)]
        if (node, wanted) not in known:
            parts = [visit(arg, wanted) for arg in node.args]
            if (node.op == "|") == wanted:
                found = list(dict.fromkeys(gap for part in parts for gap in part))
            elif math.prod(map(len, parts)) <= _MAX_PRODUCT:
                found = [total(combination) for combination in product(*parts)]
            else:
                found = [total(map(nearest, parts))]
            known[node, wanted] = found if len(found) <= _MAX_ALTERNATIVES else [nearest(found)]
        return known[node, wanted]

    return visit(target, True)


def nearest(alternatives: list[Expr]) -> Expr:
    return apply("min", *alternatives) if len(alternatives) > 1 else alternatives[0]


def _unfold_conditional(atom: Expr) -> Expr:
    """A choice between conditions, or a comparison of a choice between constants, as & and |."""
    if atom.op == "?":
        condition, yes, no = atom.args
    elif atom.op in _OPPOSITE and atom.args[1].is_constant and atom.args[0].op == "?":
        (condition, *branches), other = atom.args[0].args, atom.args[1]
        if not all(branch.is_constant for branch in branches):
            return atom
        yes, no = (apply(atom.op, branch, other) for branch in branches)
    else:
        return atom
    return apply("|", apply("&", condition, yes), apply("&", apply("!", condition), no))


def _zero_factors(op: str, left: Expr, right: Expr) -> Expr:
    """How many factors are 0, in a product that the comparison needs to be other than 0."""
    if left.op != "*" or not right.is_constant or apply(op, ZERO, right).value:
        return ZERO
    return total(as_number(apply("=", factor, ZERO)) for factor in left.args)


def _atom_gap(atom: Expr, wanted: bool) -> Expr:
    op = atom.op if wanted else _OPPOSITE.get(atom.op)
    if op not in _OPPOSITE or op == "!=" or atom.args[0].type == "bool":
        return apply("?", atom, *((ZERO, ONE) if wanted else (ONE, ZERO)))
    low, high = atom.args if op in (">", ">=") else atom.args[::-1]
    shortfall = apply("-", high, low)
    if op in ("<", ">"):
        shortfall = apply("+", apply("floor", shortfall), ONE)
    gap = apply("ceil", apply("abs", shortfall) if op == "=" else apply("max", shortfall, ZERO))
    return apply("+", gap, _zero_factors(op, *atom.args))
