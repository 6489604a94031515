"""A system as a table of component types. It is down when a type has too few that work.

Only numbers from the table reach the PRISM text that is built from it.
"""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rarepipe.core.errors import InputError, located
from rarepipe.core.options import Option, between, integer, positive, read_options
from rarepipe.readers.spreadsheet import Table, read_number

MAX_TYPES = 2000
CREWS = Option(
    "crews", integer(1), None, "shared equally by the failed components; one each by default"
)
_AGREEMENT = 0.01  # between a rate and a mean time in one row, which are often rounded

_COLUMNS = {
    "name": "name|component|component_name|type|component_type",
    "count": "count|quantity|qty|number|installed|n",
    "needed": "needed|need|required|number_needed|number_required|min|minimum|k",
    "failure_rate": "failure_rate|lambda|λ",
    "mttf": "mttf|mtbf|mean_time_to_failure",
    "repair_rate": "repair_rate|mu|μ",
    "mttr": "mttr|mean_time_to_repair",
}
_HOURS = {
    **dict.fromkeys(("s", "sec", "second"), 1 / 3600),
    **dict.fromkeys(("min", "minute"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hour"), 1.0),
    **dict.fromkeys(("d", "day"), 24.0),
    **dict.fromkeys(("y", "yr", "year"), 8760.0),
    **{"week": 168.0, "fit": 1e9},
}
_FAILING, _REPAIRING = ("failure_rate", "mttf"), ("repair_rate", "mttr")
_TIMED = (*_FAILING, *_REPAIRING)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


class _Heading(NamedTuple):
    role: str
    position: int
    unit: str


class _Cell(NamedTuple):
    text: str
    hours: float  # in its column's unit of time


def _headings(header: list[str]) -> list[_Heading]:
    """Of the columns that are known."""
    return [
        _Heading(role, position, match["unit"] or "")
        for position, name in enumerate(header)
        for role, names in _COLUMNS.items()
        if (match := re.fullmatch(rf"({names})(_(per_|in_|1_)?(?P<unit>.+))?", name))
        and (role in _TIMED or not match["unit"])
    ]


def is_component_header(header: list[str]) -> bool:
    roles = {heading.role for heading in _headings(header)}
    return len(roles) >= 3 and bool(roles & {*_TIMED, "needed"})


def _columns(header: list[str]) -> tuple[dict[str, tuple[int, float]], list[str]]:
    """By role, the position and the hours in its unit of time; and notes."""
    found = _headings(header)
    roles = [heading.role for heading in found]
    for choices in (["name"], ["count"], ["needed"], _FAILING, _REPAIRING):
        if not set(choices) & set(roles):
            raise InputError(f"there is no column {' or '.join(choices)}")
    if len(set(roles)) < len(roles):
        raise InputError(f"two columns give the {max(roles, key=roles.count)}")
    units = {header[position]: unit for role, position, unit in found if role in _TIMED}
    if not any(units.values()):
        return {role: (position, 1.0) for role, position, _ in found}, []
    hours = {
        name: _HOURS.get(unit, _HOURS.get(unit.removesuffix("s"))) for name, unit in units.items()
    }
    for name, length in hours.items():
        if length is None:
            raise InputError(f"column {name} needs a unit as the others have: {', '.join(_HOURS)}")
    columns = {role: (position, hours.get(header[position]) or 1.0) for role, position, _ in found}
    return columns, ["Times are in hours."]


def _rate(cells: Mapping[str, _Cell], rate: str, mean: str, delimiter: str) -> float:
    rates = []
    for role in (rate, mean):
        cell, hours = cells.get(role, _Cell("", 1))
        if cell:
            with located(role):
                value = float(read_number(cell, delimiter))
                check = between(0, closed=True) if role == "repair_rate" else positive
                rates.append(
                    check(value) / hours if role == rate else positive(1 / (check(value) * hours))
                )
    if not rates:
        raise InputError(f"give its {rate} or its {mean}")
    if not math.isclose(rates[0], rates[-1], rel_tol=_AGREEMENT):
        raise InputError(f"its {rate} and its {mean} disagree")
    return rates[0]


def component_model(
    path: Path, table: Table, parameters: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """PRISM text in which d1, d2, … count the failed components of each row; and notes."""
    crews = read_options("parameter", [CREWS], parameters)[CREWS.name]
    with located(path):
        columns, notes = _columns(table.header or [])
        if not 1 <= len(table.rows) <= MAX_TYPES:
            raise InputError(f"the table must have 1 to {MAX_TYPES} rows of components")
    modules, down = [], []
    for i, (line, row) in enumerate(table.rows, start=1):
        cells = {role: _Cell(row[position], hours) for role, (position, hours) in columns.items()}
        with located(f"{path}:{line}"), located(cells["name"].text or "this row"):
            if _TOTAL.fullmatch(cells["name"].text):
                raise InputError("this row looks like a sum, not a component; remove or rename it")
            with located("count"):
                count = integer(1, 10**6)(float(read_number(cells["count"].text, table.delimiter)))
            with located("needed"):
                needed = integer(0, count)(
                    float(read_number(cells["needed"].text, table.delimiter))
                )
            failure = _rate(cells, "failure_rate", "mttf", table.delimiter)
            repair = _rate(cells, "repair_rate", "mttr", table.delimiter)
        modules.append(
            f"module m{i} d{i} : [0..{count}];"
            f" [fail{i}] d{i}<{count} -> ({count}-d{i})*{failure!r} : (d{i}'=d{i}+1);"
            f" [repair{i}] d{i}>0 -> d{i}*{repair!r}*attention : (d{i}'=d{i}-1); endmodule"
        )
        down.append(f"d{i}>{count - needed}")
    failed = "+".join(f"d{i + 1}" for i in range(len(down)))
    attention = f"{crews}/max({crews}, {failed})" if crews else "1"
    lines = [
        "ctmc",
        f"formula attention = {attention};",
        *modules,
        f'label "down" = {"|".join(down)};',
    ]
    return "\n".join(lines), notes
