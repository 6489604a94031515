"""Crude and importance sampling of an exponential lifetime."""

from dataclasses import dataclass

import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.estimators.design import Design, Method, Setup
from rarepipe.estimators.intervals import INTERVAL
from rarepipe.kernels.streams import generator
from rarepipe.models.lifetime import Lifetime


@dataclass(frozen=True)
class LifetimeSource:
    lifetime: Lifetime
    rate: float
    width, block, weight_feature, group = 2, 2**14, 1, 1

    @np.errstate(over="ignore")
    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        lam, times = self.lifetime.lam, generator(stream).exponential(1 / self.rate, count)
        weight = np.maximum(lam / self.rate * np.exp((self.rate - lam) * times), 1e-320)
        happens = (times <= self.lifetime.T) == (self.lifetime.event == "before")
        return np.stack([np.where(happens, weight, 0), weight]), count


def _design(setup: Setup) -> Design:
    lifetime = setup.problem.subject
    rate = setup.weights(lifetime) if setup.weights else lifetime.lam
    return Design([LifetimeSource(lifetime, rate)], binary=rate == lifetime.lam)


LIFETIME_METHODS = [
    Method("crude", "plain simulation", Lifetime, ("probability",), _design, (INTERVAL,)),
    Method(
        "importance",
        "sampling at another rate",
        Lifetime,
        ("probability",),
        _design,
        (INTERVAL,),
        True,
    ),
]
