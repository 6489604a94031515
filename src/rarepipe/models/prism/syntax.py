"""Text to syntax trees. Names are not looked up here."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, Tree, UnexpectedInput, UnexpectedToken, v_args

from rarepipe.errors import InputError
from rarepipe.models.expressions import MAX_DEPTH, Place

MAX_MODEL_BYTES = 4 * 2**20

_UNSUPPORTED = {
    *("mdp", "nondeterministic", "pta", "pomdp", "popta", "smg", "csg", "ctmdp", "lts", "ma"),
    *("init", "system", "observables", "observable", "player", "clock", "invariant"),
}


class Term(NamedTuple):
    """An expression as written. `token` is its operator, function, name or literal."""

    kind: str
    token: Token
    args: list["Term"]
    depth: int = 0


class _RefusedError(Exception):
    def __init__(self, token: Token, message: str) -> None:
        self.token, self.message = token, message


def _operation(token: Token, *args: Term) -> Term:
    depth = 1 + max(arg.depth for arg in args)
    if depth > MAX_DEPTH // 2:
        raise _RefusedError(token, f"nested deeper than the limit of {MAX_DEPTH // 2}")
    return Term("operation", token, list(args), depth)


@v_args(inline=True)
class _Terms(Transformer[Token, Any]):
    def binary(self, left: Term, token: Token, right: Term) -> Term:
        if token in ("+", "*", "&", "|") and left.kind == "operation" and left.token == token:
            # Long sums and disjunctions stay flat, and so within the nesting limit.
            left.args.append(right)
            return left._replace(depth=max(left.depth, _operation(token, right).depth))
        return _operation(token, left, right)

    def conditional(self, condition: Term, token: Token, yes: Term, no: Term) -> Term:
        return _operation(token, condition, yes, no)

    def unary(self, token: Token, operand: Term) -> Term:
        return _operation(token, operand)

    def call(self, function: Tree[Token], *args: Term) -> Term:
        return _operation(next(function.scan_values(bool)), *args)

    def integer(self, token: Token) -> Term:
        return Term("int", token, [])

    def double(self, token: Token) -> Term:
        return Term("double", token, [])

    def truth(self, token: Token) -> Term:
        return Term("bool", token, [])

    def name(self, token: Token) -> Term:
        return Term("name", token, [])

    def label_name(self, token: Token) -> Term:
        return Term("label", token, [])


def _unsupported(word: str) -> str:
    block = word in ("init", "system")
    what = f"'{word} … end{word}'" if block else f"'{word}'"
    return f"{what} is not supported; rarepipe reads dtmc and ctmc models with one initial state"


@cache
def _parser() -> Lark:
    starts = ["model", "lone_expression", "property"]
    return Lark.open("grammar.lark", __file__, parser="lalr", start=starts, transformer=_Terms())


def place(file: str, token: Token) -> Place:
    return Place(file, token.line or 1, token.column or 1)


def _spelling(terminal: str) -> str:
    if terminal == "$END":
        return "the end"
    pattern = _parser().get_terminal(terminal).pattern
    words = {
        "MINUS": "'-'",
        "_QUERY": "'=? ['",
        "PRIMED": "a variable with a prime",
        "QUOTED": "a quoted name",
    }
    return f"'{pattern.value}'" if pattern.type == "str" else words.get(terminal, terminal.lower())


@lru_cache(maxsize=64)
def parse(text: str, file: str, start: str) -> Any:
    try:
        return _parser().parse(text, start=start)
    except _RefusedError as error:
        raise InputError(f"{place(file, error.token)}: {error.message}") from None
    except UnexpectedToken as error:
        where = place(file, error.token)
        if error.token in _UNSUPPORTED:
            raise InputError(f"{where}: {_unsupported(error.token)}") from None
        found = "end of the text" if error.token.type == "$END" else repr(str(error.token))
        expected = sorted({_spelling(name) for name in error.accepts or error.expected})
        hint = f"; expected {' or '.join(expected)}" if len(expected) <= 8 else ""
        raise InputError(f"{where}: unexpected {found}{hint}") from None
    except UnexpectedInput as error:
        found = text[error.pos_in_stream or 0]
        raise InputError(f"{file}:{error.line}:{error.column}: unexpected {found!r}") from None


def parse_expression(text: str, origin: str) -> Term:
    term: Term = parse(text, origin, "lone_expression").children[0]
    return term
