"""The kinds of figure that a study can ask for, each as a query.

A query gives `y`, and may give a band as `low` and `high`, a true curve as `reference`, and its
own `x`. Without one, x is the study's swept quantity.
"""

from dataclasses import dataclass

from rarepipe.errors import located, unknown
from rarepipe.study.plan import StudyPlan

_KEYS = "point, model, parameters, eps, measure, estimator, options"
_FIRST_REPLICATION = f"""SELECT {_KEYS}, e.t, estimate AS y, ci_low AS low, ci_high AS high,
        (SELECT exact FROM exact x WHERE x.point = e.point AND x.t IS NOT DISTINCT FROM e.t)
            AS reference
    FROM estimates e WHERE replication = 0
    QUALIFY seed = min(seed) OVER (PARTITION BY point, estimator)"""


@dataclass(frozen=True)
class Chart:
    title: str
    y_label: str
    query: str
    x_label: str | None = None
    log_y: bool = False


CHARTS = {
    "estimates": Chart(
        "Estimates and their 95% intervals",
        "estimate",
        _FIRST_REPLICATION,
        log_y=True,
    ),
    "relative_error": Chart(
        "Observed relative error of one observation (median, and 5% to 95% of the replications)",
        "σ/μ",
        f"""SELECT {_KEYS}, t, median(rel_std) AS y,
            quantile_cont(rel_std, 0.05) AS low, quantile_cont(rel_std, 0.95) AS high
        FROM estimates GROUP BY ALL""",
        log_y=True,
    ),
    "work": Chart(
        "Work-normalised relative variance (median, and 5% to 95% of the replications)",
        "relative variance × steps",
        f"""SELECT {_KEYS}, t, median(work) AS y,
            quantile_cont(work, 0.05) AS low, quantile_cont(work, 0.95) AS high
        FROM (SELECT *, rel_std * rel_std / samples * steps AS work FROM estimates) GROUP BY ALL""",
        log_y=True,
    ),
    "cdf": Chart("One replication's cdf, with its 95% band", "P(T ≤ t)", _FIRST_REPLICATION),
    "bias": Chart(
        "Bias over the true value, with its 95% band",
        "bias / exact",
        f"""SELECT {_KEYS}, t, rel_bias AS y, 0 AS reference,
            y - 1.96 * bias_se / exact AS low, y + 1.96 * bias_se / exact AS high
        FROM performance""",
    ),
    "absolute_bias": Chart(
        "Bias, with its 95% band",
        "bias",
        f"""SELECT {_KEYS}, t, bias AS y, 0 AS reference,
            y - 1.96 * bias_se AS low, y + 1.96 * bias_se AS high
        FROM performance""",
    ),
    "mse": Chart(
        "Mean squared error, with its 95% band",
        "MSE",
        f"""SELECT {_KEYS}, t, mse AS y, y - 1.96 * mse_se AS low, y + 1.96 * mse_se AS high
        FROM performance""",
        log_y=True,
    ),
}


def chart_names(plan: StudyPlan) -> list[str]:
    names = plan.study.figures
    for name in names or ():
        if name not in CHARTS:
            with located(f"{plan.path}: figures"):
                raise unknown("figure", name, CHARTS)
    return ["estimates", "relative_error"] if names is None else names
