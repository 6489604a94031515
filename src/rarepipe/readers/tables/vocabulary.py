"""The words of headings and units. Each is a pattern for lower-case text with spaces."""

from enum import Enum, auto
from typing import NamedTuple


class Holds(Enum):
    TEXT = auto()
    SHARE = auto()  # a number, perhaps in percent
    TIME = auto()
    RATE = auto()


class Role(NamedTuple):
    """What a column can be. A `weak` heading counts only where no other has the role."""

    holds: Holds
    headings: str
    weak: str = "(?!)"


_OF = r"(no\.?|nr\.?|num|number|#|qty\.?|quantity|count|units)( of)?( units| items| components)?"
_NEEDED = r"(needed|need|required|req'?d?\.?|min\.?|minimum)"
_FAILURE_RATE = r"(fail(ure|\.)?|outage|fault|hazard) ?(rate|frequency)|lambda|λ"
_PROBABILITY = "(prob|probability|p)"

ROLES = {
    "name": Role(
        Holds.TEXT,
        r"(component |equipment |item |part |asset )?name|component|equipment|asset|device",
        weak=r"(component |equipment )?type|description|item|tag|part|subsystem|element|unit|id",
    ),
    "count": Role(
        Holds.TEXT,
        rf"count|quantity|qty\.?|installed|{_OF} installed|(installed|total) {_OF}"
        r"|(no\.?|number|#) of (units|items|components)",
        weak=r"number|n|units|total",
    ),
    "needed": Role(
        Holds.TEXT,
        rf"({_OF} |min\.? |minimum )?{_NEEDED}( {_OF}| to operate| working| for operation)?",
        weak="k",
    ),
    "redundancy": Role(
        Holds.TEXT,
        r"voting( logic)?|redundancy( level| scheme)?|[km][ -]?(out[ -]of|oo|of|/)[ -]?n",
    ),
    "failure_rate": Role(
        Holds.RATE, rf"{_FAILURE_RATE}|(?=(failures|outages) ?(per|/)|fits?\b|fpmh\b|afr\b)"
    ),
    "mttf": Role(
        Holds.TIME,
        r"mttf|mtbf|time (to|between) failures?|(mean|average) (life|lifetime|up ?time)",
    ),
    "repair_rate": Role(Holds.RATE, r"repair ?rate|mu|μ|(?=repairs ?(per|/))"),
    "mttr": Role(
        Holds.TIME,
        r"mttr|mdt|time to (repair|restore|restoration|recover|recovery)"
        r"|(repair|restoration|recovery|outage) (time|duration)|(mean|average) down ?time",
        weak=r"down ?time|repair|mrt",
    ),
    "availability": Role(Holds.SHARE, r"availability|avail\.?"),
    "unavailability": Role(Holds.SHARE, r"unavailability"),
    "common_cause": Role(
        Holds.SHARE,
        r"(ccf|common[ -](cause|mode)( failure)?)( ?(beta|β))?([ -]factor| fraction)?"
        r"|(beta|β)([ -]?factor| \(?ccf\)?)",
    ),
    "standby": Role(
        Holds.TEXT, r"stand[ -]?by( type| mode)?|(spare|redundancy) (type|mode)|sparing"
    ),
    "dormancy": Role(Holds.SHARE, r"(dormancy|dorm)( factor)?|(stand[ -]?by|warm) factor"),
    "standby_rate": Role(Holds.RATE, rf"(stand[ -]?by|dormant) ({_FAILURE_RATE})"),
    "law": Role(
        Holds.TEXT, r"((failure|life|lifetime|repair) )?(distribution|dist\.?|law)( type)?"
    ),
    "shape": Role(Holds.TEXT, r"(weibull )?shape( parameter| factor)?|weibull (beta|β|k|slope)"),
}
LINK_ROLES = {
    "failure": Role(
        Holds.SHARE,
        rf"({_PROBABILITY} ?(of )?)?fail(ure)?( ?{_PROBABILITY})?|unreliability|unavailability",
    ),
    "reliability": Role(Holds.SHARE, "reliability|availability"),
    **{name: ROLES[name] for name in ("failure_rate", "mttf", "repair_rate", "mttr")},
}
QUALIFIER = r"((mean|average|avg\.?|predicted|estimated|component|unit|link|node) )?"
UNIT_COLUMN = r"(time )?(units?|uom)( of measure)?"
UNIT_OWNERS = {"failure|life": ("failure_rate", "mttf"), "repair": ("repair_rate", "mttr")}

# An unknown column that may be a parameter of another lifetime law.
OTHER_LAW = r"\b(weibull|log ?normal|gamma|eta|η|beta|β|sigma|σ|characteristic life)\b"
# Columns of numbers that cannot be a role which a table lacks.
HARMLESS = (
    r"\b(cost|price|weight|mass|power|size|year|id|no|nr|item|line|row|ref|index|tag|part|rev"
    r"|serial|kw|kg|usd|eur)\b|^#$"
)

HOURS = {
    "s|secs?|seconds?": 1 / 3600,
    "mins?|minutes?": 1 / 60,
    "h|hrs?|hours?|hourly": 1,
    "d|days?": 24,
    "wks?|weeks?": 168,
    "mos?|mths?|months?": 730,
    "a|y|yrs?|years?|annum": 8760,
}
FAILING, REPAIRING = ("failure_rate", "mttf"), ("repair_rate", "mttr")  # roles: a rate, its mean

FACTORS = {"%|percent": 0.01, "thousands?|k": 1e3, "millions?|mio": 1e6, "billions?": 1e9}
ABBREVIATIONS = {
    "fits?": "per 1e9 h",
    "fpmh": "per 1e6 h",
    "fpy|afr|pa|annual": "per year",
    "kh(rs?)?": "1e3 h",
}
FILLERS = "failures?|fails?|f|repairs?|outages?|events?|occ|occurrences?|in|of|operating|rate|x|1"

# The failure rate of a waiting spare, over that of a unit in use. None needs a number.
STANDBY = {"cold": 0.0, "warm": None, "hot|active|running": 1.0}
NO_STANDBY = r"|-|no|none|n/?a"
NO_REPAIR = r"none|no|never|no repair|(not|non)[ -]?repairable|inf|infinity|∞"
EXPONENTIAL = r"|-|exp\.?|exponential|constant( rate)?|random|poisson"
TOTAL = r"(grand |sub-?|system )?(totals?|sum|summe|gesamt|average|mean):?"
