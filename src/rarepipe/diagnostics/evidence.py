"""What is known about a run, with one entry per replication."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.diagnostics.shape import Shape, rel_std, samples_needed, standardised, work_rel_std
from rarepipe.estimators.design import Design
from rarepipe.kernels.tally import CENTRAL_ORDERS, Tally


@dataclass(frozen=True)
class Evidence:
    design: Design
    tallies: Sequence[Tally]
    theory: Sequence[Shape] | None  # the true shapes, if the model was solved
    ladder: Sequence[float] = ()  # σ/μ of short runs at falling values of eps, all above this one

    @cached_property
    def samples(self) -> Floats:
        return np.asarray(np.sum([tally.count for tally in self.tallies], axis=0))

    @cached_property
    def shares(self) -> list[Floats]:
        return [tally.count / self.samples for tally in self.tallies]

    @cached_property
    def gradients(self) -> list[Floats]:
        """The estimate's relative change per unit of each feature's mean."""
        value, unit, gradients = self.design.formula([tally.mean for tally in self.tallies])
        return [
            gradient * np.abs(unit / np.where(value, value, 1))[:, None] for gradient in gradients
        ]

    @cached_property
    def observed(self) -> list[Shape]:
        """`third` is the absolute moment here, as in the Berry–Esseen bound."""
        return [
            Shape(t.deviation(gradient), t.steps / t.count, *t.standardised_moments().T[1:])
            for t, gradient in zip(self.tallies, self.gradients, strict=True)
        ]

    @cached_property
    def rel_std(self) -> Floats:
        return np.asarray(rel_std(self.observed, self.shares))

    def moment(self, order: float) -> Floats:
        """The observed E|X − mean|^order / σ^order."""
        column = list(CENTRAL_ORDERS).index(order)
        moments = [tally.standardised_moments()[:, column] for tally in self.tallies]
        return np.asarray(standardised(self.observed, self.shares, moments, order))

    @cached_property
    def weight_spread(self) -> Floats:
        """σ/μ of the weighted indicator."""
        tally = self.tallies[-1]
        return tally.deviation(np.eye(tally.mean.shape[1])[:1]) / np.abs(tally.mean[:, 0])

    @cached_property
    def effective_samples(self) -> Floats:
        """(Σw)²/Σw²: the number of equal weights that would be as informative."""
        count = self.tallies[-1].count
        return np.asarray(count / (1 + self.weight_spread**2 * (count - 1) / count))

    @cached_property
    def tail_index(self) -> Floats:
        """Hill's estimate from the largest weights. From 0.5 up, the variance is infinite."""
        largest = self.tallies[-1].largest
        hill = np.log(largest[:, 1:] / largest[:, :1]).mean(axis=1)
        return np.where(largest[:, 0] > 0, hill, np.nan)

    def columns(self) -> dict[str, Floats]:
        """The figures that are reported beside the estimate."""
        unknown = np.full(len(self.samples), np.nan)
        tally, weight = self.tallies[-1], self.design.sources[-1].weight_feature
        mean_weight, mean_weight_error = unknown, unknown
        if weight is not None:
            mean_weight = tally.mean[:, weight]
            unit = np.eye(tally.mean.shape[1])[[weight]]
            mean_weight_error = tally.deviation(unit) / np.sqrt(tally.count)
        theory = self.theory or [Shape(np.nan, np.nan, np.nan, np.nan)] * len(self.tallies)
        third, fourth = ([getattr(s, name) for s in theory] for name in ("third", "fourth"))
        truths = {
            "true_rel_std": rel_std(theory, self.shares),
            "true_work_rel_std": work_rel_std(theory),
            "true_skewness": standardised(theory, self.shares, third, 3),
            "true_variance_rel_std": _variance_spread(standardised(theory, self.shares, fourth, 4)),
            "samples_needed": samples_needed(theory, self.shares),
        }
        return {
            "effective_samples": self.effective_samples,
            "tail_index": self.tail_index,
            "mean_weight": mean_weight,
            "mean_weight_error": mean_weight_error,
            "work_rel_std": work_rel_std(self.observed),
            "berry_esseen": self.moment(3),
            "berry_esseen_fractional": self.moment(2.5),
            "variance_rel_std": _variance_spread(self.moment(4)),
        } | {
            name: np.resize(v, len(unknown)) if self.theory else unknown
            for name, v in truths.items()
        }


def _variance_spread(kurtosis: Floats) -> Floats:
    return np.sqrt(np.maximum(kurtosis - 1, 0))
