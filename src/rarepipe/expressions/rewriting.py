"""Other forms of an expression, with the same value."""

from collections.abc import Callable, Mapping, Sequence

from rarepipe.expressions.tree import ZERO, Expr, apply, rebuild, substitute

_ASSOCIATIVE = ("+", "*", "min", "max", "&", "|")
_FAN = 3


def _rewriter(rule: Callable[[Expr, list[Expr]], Expr]) -> Callable[[Expr], Expr]:
    """The expressions that it rewrites go on sharing their nodes."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.args and node not in done:
            done[node] = rule(node, [visit(arg) for arg in node.args])
        return done.get(node, node)

    return visit


def _without_check(node: Expr, args: list[Expr]) -> Expr:
    return args[0] if node.op == "check" else rebuild(node, args)


def unchecked(expression: Expr) -> Expr:
    """With no check that could fault, for looking at states that a path may never enter."""
    return _rewriter(_without_check)(expression)


def is_nonzero(rate: Expr) -> Expr:
    """With the guards apart from the numbers, whose bounds often decide it."""
    if rate.op == "?":
        condition, yes, no = rate.args
        unless = apply("&", apply("!", condition), is_nonzero(no))
        return apply("|", apply("&", condition, is_nonzero(yes)), unless)
    if rate.op == "*":
        return apply("&", *map(is_nonzero, rate.args))
    return apply("!=", rate, ZERO)


def balanced(*expressions: Expr) -> list[Expr]:
    """Unchecked, and with long sums and the like as trees, so that one term changes few nodes."""

    def rule(node: Expr, args: list[Expr]) -> Expr:
        while node.op in _ASSOCIATIVE and len(args) > _FAN:
            groups = (args[i : i + _FAN] for i in range(0, len(args), _FAN))
            args = [apply(node.op, *group) if len(group) > 1 else group[0] for group in groups]
        return _without_check(node, args)

    return list(map(_rewriter(rule), expressions))


def after_each(expression: Expr, updates: Sequence[Mapping[int, Expr]]) -> list[Expr]:
    """Its value after each of the updates. They share whatever an update leaves alone."""
    (shared,) = balanced(expression)
    return [substitute(shared, each) for each in updates]


def size(*expressions: Expr) -> int:
    """The operands in all their distinct nodes: roughly, the instructions that they take."""
    seen, waiting, operands = set(expressions), list(expressions), len(expressions)
    while waiting:
        args = waiting.pop().args
        operands += len(args)
        fresh = [arg for arg in args if arg not in seen]
        seen.update(fresh)
        waiting += fresh
    return operands
