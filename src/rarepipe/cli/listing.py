"""`rarepipe list`: everything that can be named, from the registries."""

from collections.abc import Iterable

from rarepipe.core.options import REQUIRED, Option
from rarepipe.engine import auto
from rarepipe.estimators.method import Method
from rarepipe.estimators.registry import AUTO, METHODS
from rarepipe.models.measures.registry import MEASURES
from rarepipe.readers.builtin.catalogue import BUILT_INS
from rarepipe.report.charts import CHARTS
from rarepipe.sampling.registry import SCHEMES
from rarepipe.study.folder import study_files


def _entry(name: str, summary: str, options: Iterable[Option] = ()) -> str:
    lines = [f"  {name:<26} {summary}"]
    for option in options:
        default = "" if option.default in (None, REQUIRED) else f"={option.default}"
        lines.append(f"      {option.name + default:<24} {option.help}")
    return "\n".join(lines)


def _method_entry(method: Method) -> str:
    measures = [
        measure.name
        for measure in MEASURES
        if measure.quantity in method.quantities and set(measure.kinds) & set(method.kinds)
    ]
    return _entry(method.name, f"{method.summary} [{', '.join(measures)}]", method.options)


def describe_catalogue() -> str:
    sections = {
        "Models (--set NAME=VALUE)": [
            _entry(name, model.summary, model.parameters) for name, model in BUILT_INS.items()
        ],
        "Measures (--measure)": [_entry(measure.name, measure.summary) for measure in MEASURES],
        "Methods (--method, --option NAME=VALUE)": [
            _entry(AUTO, auto.SUMMARY, auto.OPTIONS),
            *map(_method_entry, METHODS),
        ],
        "Sampling schemes (--sampling, --option NAME=VALUE)": [
            _entry(scheme.name, scheme.summary, scheme.options) for scheme in SCHEMES
        ],
        "Figures (the key figures of a study)": [
            _entry(name, chart.title) for name, chart in CHARTS.items()
        ],
        "Studies (rarepipe run --config studies=NAME)": [f"  {s}" for s in sorted(study_files())],
    }
    return "\n\n".join("\n".join([title, *entries]) for title, entries in sections.items())
