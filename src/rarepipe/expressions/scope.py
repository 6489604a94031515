"""What names mean in a model: turns terms into typed expressions."""

from dataclasses import dataclass, field

from lark import Token

from rarepipe.core.errors import InputError, located, unknown
from rarepipe.expressions.syntax import Term, parse_expression, place
from rarepipe.expressions.tree import (
    ZERO,
    Expr,
    Place,
    apply,
    checked,
    constant,
    first_fault,
)

_ARITY = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
_TYPE_WORDS = {"bool": "true or false", "int": "a whole number", "double": "a number"}


@dataclass
class Scope:
    file: str
    values: dict[str, Expr] = field(default_factory=dict)  # variables, and constants once known
    constants: dict[str, tuple[str, Term]] = field(default_factory=dict)
    formulas: dict[str, Term] = field(default_factory=dict)
    labels: dict[str, Expr] = field(default_factory=dict)
    renaming: dict[str, str] = field(default_factory=dict)
    _expanded: dict[str, Expr] = field(default_factory=dict)
    _expanding: set[str] = field(default_factory=set)

    def within(self, file: str, renaming: dict[str, str] | None = None) -> "Scope":
        """The same names, seen from a renamed module or from another text."""
        return Scope(file, self.values, self.constants, self.formulas, self.labels, renaming or {})

    def read(self, text: str, origin: str, type: str) -> Expr:
        """An expression that a user typed outside the model, such as a target."""
        if type == "bool" and text in self.labels and not self.defines(text):
            return self.labels[text]
        return self.within(origin).typed(parse_expression(text, origin), type)

    def defines(self, name: str) -> bool:
        return name in self.values or name in self.constants or name in self.formulas

    def place(self, token: Token) -> Place:
        return place(self.file, token)

    def resolve(self, term: Term) -> Expr:
        try:
            return self._resolve(term)
        except RecursionError:
            raise InputError(f"{self.place(term.token)}: definitions nest too deeply") from None

    def typed(self, term: Term, type: str) -> Expr:
        result = self.resolve(term)
        if result.type != type and (type, result.type) != ("double", "int"):
            found = "a decimal number" if result.type == "double" else _TYPE_WORDS[result.type]
            raise InputError(f"{self.place(term.token)}: expected {_TYPE_WORDS[type]}, not {found}")
        return result

    def fixed(self, term: Term, type: str) -> Expr:
        result = self.typed(term, type)
        if result.variables:
            raise InputError(f"{self.place(term.token)}: this must not depend on a variable")
        if not result.is_constant:
            raise InputError(first_fault(result))
        return constant(result.value, type)

    def _resolve(self, term: Term) -> Expr:
        token = term.token
        if term.kind == "name":
            return self.lookup(token)
        if term.kind == "bool":
            return constant(token == "true")
        if term.kind in ("int", "double"):
            return constant(float(token), term.kind)
        if term.kind == "label":
            if token[1:-1] not in self.labels:
                with located(self.place(token)):
                    raise unknown("label", token[1:-1], self.labels)
            return self.labels[token[1:-1]]
        args = [self._resolve(arg) for arg in term.args]
        with located(self.place(token)):
            return _operation(str(token), args, self.place(token))

    def lookup(self, token: Token) -> Expr:
        # As in PRISM, formulas are expanded before a module's names are replaced.
        name = str(token) if token in self.formulas else self.renaming.get(token, str(token))
        if name in self.values:
            return self.values[name]
        if name in self._expanded:
            return self._expanded[name]
        if not self.defines(name):
            with located(self.place(token)):
                raise unknown("name", name, {*self.values, *self.constants, *self.formulas})
        if name in self._expanding:
            raise InputError(f"{self.place(token)}: {name} is defined in terms of itself")
        self._expanding.add(name)
        if name in self.formulas:
            result = self._expanded[name] = self._resolve(self.formulas[name])
        else:
            type, definition = self.constants[name]
            result = self.values[name] = self.fixed(definition, type)
        self._expanding.remove(name)
        return result


def _operation(op: str, args: list[Expr], where: Place) -> Expr:
    """PRISM's operators and functions in terms of the few that expressions have."""
    if len(args) != _ARITY.get(op, len(args)) or (op in ("min", "max") and len(args) < 2):
        raise InputError(f"{op} takes {_ARITY.get(op, 'at least 2')} arguments, not {len(args)}")

    def divide(top: Expr, bottom: Expr) -> Expr:
        nonzero = apply("!=", bottom, ZERO)
        return checked(apply("/", top, bottom), nonzero, f"{where}: division by zero")

    match op:
        case "-" if len(args) == 1:
            return apply("-", ZERO, args[0])
        case "/":
            return divide(*args)
        case "=>":
            return apply("|", apply("!", args[0]), args[1])
        case "<=>":
            return apply("=", *(apply("!", arg) for arg in args))
        case "round":
            return apply("floor", apply("+", args[0], constant(0.5)))
        case "log":
            return divide(apply("ln", args[0]), apply("ln", args[1]))
        case "mod":
            if any(arg.type != "int" for arg in args):
                raise InputError("mod needs whole numbers")
            return apply("-", args[0], apply("*", args[1], apply("floor", divide(*args))))
        case "pow" | "^":
            power = apply("pow", *args)
            if power.type == "double":
                return power
            message = f"{where}: a whole number to a negative power; write the base as a decimal"
            return checked(power, apply(">=", args[1], ZERO), message)
    return apply(op, *args)
