"""PRISM properties, typed in or named in a properties file."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rarepipe.core.errors import InputError, located, unknown
from rarepipe.expressions.scope import Scope
from rarepipe.expressions.tree import FALSE, ZERO, Expr, apply
from rarepipe.models.chain import Chain, Reward
from rarepipe.models.measures.hitting import CDF, MEAN_REWARD, MEAN_TIME, REACHABILITY
from rarepipe.models.measures.measure import Measure
from rarepipe.models.measures.static import STEADY_STATE
from rarepipe.readers.prism.model import declare_constants, declare_labels
from rarepipe.readers.prism.syntax import MAX_MODEL_BYTES, parse
from rarepipe.readers.text import companion, read_text

SUFFIXES = (".props", ".pctl", ".prctl", ".csl")
_SUPPORTED = (
    'P=? [ F φ ] and P=? [ ψ U φ ], with or without <=t; T=? [ F φ ]; R{"r"}=? [ F φ ]; S=? [ φ ]'
)
_UNSUPPORTED = {
    r"\b[PRT](\{[^}]*\})?\s*(min|max)\b": "min and max, which are for an mdp",
    r"^\s*[PRST](\{[^}]*\})?\s*[<>]": "a comparison with a threshold",
    r"\b(filter|multi)\s*\(": "filter and multi",
    r"\[\s*C\b": "the cumulative reward C",
    r"\[\s*I\s*=": "the instantaneous reward I",
    r"\[\s*S\s*\]": "the long-run reward S",
    r"\[\s*[GX]\b|\s[WR]\s": "the operators G, X, W and R",
    r"\b[FU]\s*[>=]": "a lower time bound",
    r"\[.*\b[PRS]\s*[<>=].*\[": "a nested property",
}
# A declaration runs to its semicolon. A property needs none, and may span lines within brackets.
_STATEMENT = re.compile(
    r'(?P<declaration>(?:const|label|formula)\b[^;]*;)|(?:"(?P<name>[^"\n]*)"\s*:)?'
    r"(?P<body>(?:[^\[;\n]|\[(?:[^\[\]]|\[[^\[\]]*\])*\]?)+)"
)


class Property(NamedTuple):
    measure: Measure
    target: Expr
    stop: Expr = FALSE
    horizon: float = math.inf
    reward: Reward | None = None


class PropertyText(NamedTuple):
    """Both texts are padded so that positions are those in the file."""

    origin: str
    body: str
    declarations: str = ""

    @property
    def constants(self) -> set[str]:
        """The names of its open constants, which are set like the model's."""
        nodes = parse(self.declarations, self.origin, "model").children
        return {str(n.children[1]) for n in nodes if n.data == "constant" and n.children[2] is None}


def properties_file(spelling: str, model: Any) -> tuple[Path | None, str | None]:
    """The file and name for FILE, FILE:NAME, or a NAME in the file beside the model."""
    if "[" in spelling or "=" in spelling:
        return None, None
    file, _, name = spelling.rpartition(":")
    if Path(spelling).suffix.lower() in SUFFIXES:
        return Path(spelling), None
    if file:
        return Path(file), name.strip('"')
    beside = (
        [companion(Path(model), suffix) for suffix in SUFFIXES]
        if isinstance(model, str | Path)
        else []
    )
    for path in beside:
        if path.is_file():
            return path, name.strip('"')
    raise InputError(
        f"property: {spelling!r} is not a property, and there is no properties file beside the "
        f"model to name it. rarepipe answers {_SUPPORTED}"
    )


def find_property(spelling: str, model: Any) -> PropertyText:
    path, wanted = properties_file(spelling, model)
    if path is None:
        return PropertyText("property", re.sub(r'^\s*"[^"]*"\s*:', "", spelling))
    text = re.sub(r"//.*", "", read_text(path, MAX_MODEL_BYTES))
    declarations, position = list(re.sub(r".", " ", text)), 0
    bodies: dict[str, tuple[int, int]] = {}
    while match := re.compile(r"[^\s;]").search(text, position):
        statement = _STATEMENT.match(text, match.start()) or match
        position, parts = statement.end(), statement.groupdict()
        if parts.get("declaration"):
            declarations[statement.start() : position] = parts["declaration"]
        elif parts.get("body"):
            bodies[parts["name"] or str(len(bodies) + 1)] = statement.span("body")
    with located(path):
        if wanted is None and len(bodies) != 1:
            raise InputError(f"it has {len(bodies)} properties; name one as {path}:NAME")
        if wanted is not None and wanted not in bodies:
            raise unknown("property", wanted, bodies)
    start, stop = bodies[wanted or next(iter(bodies))]
    return PropertyText(
        str(path), re.sub(r".", " ", text[:start]) + text[start:stop], "".join(declarations)
    )


def read_property(text: PropertyText, chain: Chain, parameters: Mapping[str, Any]) -> Property:
    try:
        node = parse(text.body.rstrip().removesuffix(";"), text.origin, "property")
    except InputError as error:
        for pattern, feature in _UNSUPPORTED.items():
            if re.search(pattern, re.sub(r'"[^"]*"', '""', text.body).strip()[:2000]):
                raise InputError(
                    f"{text.origin}: {feature} is not supported; use {_SUPPORTED}"
                ) from None
        raise error
    scope = _scope(text, chain, parameters)
    *head, target_term = node.children
    target = scope.typed(target_term, "bool")
    if node.data == "steady_state":
        return Property(STEADY_STATE, target)
    if node.data == "mean_time":
        return Property(MEAN_TIME, target)
    if node.data == "mean_reward":
        return Property(MEAN_REWARD, target, reward=_reward(chain, head[0]))
    stop = apply("!", scope.typed(head[0], "bool")) if node.data == "until" else FALSE
    if head[-1] is None:
        return Property(REACHABILITY, target, stop)
    return Property(CDF, target, stop, _horizon(head[-1], scope, chain.continuous))


def _scope(text: PropertyText, chain: Chain, parameters: Mapping[str, Any]) -> Scope:
    own = chain.scope
    labels = {
        "init": apply("=", chain.distance_from(chain.initial), ZERO),
        "deadlock": apply("=", chain.exit_rate, ZERO),
    }
    scope = Scope(
        text.origin, dict(own.values), dict(own.constants), dict(own.formulas), labels | own.labels
    )
    nodes = parse(text.declarations, text.origin, "model").children
    constants = [n for n in nodes if n.data == "constant" and not scope.defines(n.children[1])]
    declare_constants(scope, constants, parameters)
    scope.formulas |= {str(n.children[0]): n.children[1] for n in nodes if n.data == "formula"}
    declare_labels(scope, [node for node in nodes if node.data == "label"])
    for name in text.constants:
        if not scope.defines(name) and re.search(rf"[\[].*\b{name}\b", text.body, re.DOTALL):
            raise InputError(f"{text.origin}: {name} needs a value: --set {name}=…")
    return scope


def _reward(chain: Chain, name: Any) -> Reward:
    names = list(chain.rewards)
    if name is None or name.isdigit():
        position = float(name or 1)
        if not 1 <= position <= len(names):
            raise InputError(f"the model has {len(names)} reward structures")
        return chain.rewards[names[int(position) - 1]]
    if name[1:-1] not in names:
        raise unknown("reward structure", name[1:-1], names)
    return chain.rewards[name[1:-1]]


def _horizon(bound: Any, scope: Scope, continuous: bool) -> float:
    first, term = bound.children
    if bound.data == "interval" and scope.fixed(first, "double").value != 0:
        raise InputError(f"{scope.file}: a lower time bound is not supported; use {_SUPPORTED}")
    horizon = float(scope.fixed(term, "double").value)
    if not 0 <= horizon < math.inf:
        raise InputError(f"{scope.place(term.token)}: a time bound must be finite, and 0 or more")
    strict = bound.data == "bound" and first == "<"
    return (
        horizon if continuous else max(math.ceil(horizon) - 1 if strict else math.floor(horizon), 0)
    )
