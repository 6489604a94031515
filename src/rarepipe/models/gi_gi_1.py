"""The GI/GI/1 queue, from empty until it holds N customers.

It regenerates when a customer finds it empty. The wait for the very first customer happens once,
as the cycle that hits does, so it is added to that cycle.

Twisting by θ weighs a service time s by exp(θs) and a gap a between arrivals by exp(−θa). The
best θ solves E[exp(θS)]·E[exp(−θA)] = 1 (Sadowsky); for M/M/1 that swaps the rates.
"""

import math
from typing import Any

import numpy as np

from rarepipe.jit import jit
from rarepipe.models.process import Process

LAWS = ("exponential", "erlang", "hyperexponential", "deterministic")
_MAX_EVENTS = 10**9

# Erlang stages (0 for a constant time), the chance of the first rate, and the two rates.
Law = tuple[int, float, float, float]


def _law(kind: str, rate: float, stages: int, scv: float) -> Law:
    if kind == "hyperexponential":  # with balanced means
        first = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
        return 1, first, 2 * first * rate, 2 * (1 - first) * rate
    count = {"exponential": 1, "erlang": stages, "deterministic": 0}[kind]
    return count, 1.0, rate * max(count, 1), rate * max(count, 1)


@jit
def _twisted(law: Law, theta: float) -> tuple[Law, float]:
    """The law with its density weighed by exp(θx), and log E[exp(θX)]."""
    stages, first, one, other = law
    if not stages:
        return law, theta / one
    if theta >= min(one, other):
        return law, math.inf
    parts = first * one / (one - theta), (1 - first) * other / (other - theta)
    twisted = (stages, parts[0] / (parts[0] + parts[1]), one - theta, other - theta)
    return twisted, stages * math.log(parts[0] + parts[1]) if theta else 0.0


@jit
def _draw(random: Any, law: Law) -> float:
    stages, first, one, other = law
    if not stages:
        return 1 / one
    return random.standard_gamma(stages) / (one if first == 1 or random.random() < first else other)


@jit
def _cycle(
    random: Any, theta: float, arrivals: Law, services: Law, limit: int
) -> tuple[float, bool, float, int]:
    (gaps, gap_factor), (works, work_factor) = _twisted(arrivals, -theta), _twisted(services, theta)
    now, arrival, departure, customers = 0.0, _draw(random, gaps), _draw(random, works), 1
    log_weight = gap_factor + theta * arrival + work_factor - theta * departure
    for events in range(1, _MAX_EVENTS):
        if customers >= limit:
            return now + _draw(random, arrivals), True, math.exp(log_weight), events
        if arrival < departure:
            now, customers = arrival, customers + 1
            if customers < limit:
                gap = _draw(random, gaps)
                arrival, log_weight = arrival + gap, log_weight + gap_factor + theta * gap
        elif customers == 1:
            return arrival, False, math.exp(log_weight), events + 1
        else:
            work, customers = _draw(random, works), customers - 1
            departure, log_weight = departure + work, log_weight + work_factor - theta * work
    return math.nan, False, math.nan, _MAX_EVENTS


def queue(
    lam: float, mu: float, N: int, arrival: str, service: str, stages: int, scv: float
) -> Process:
    arrivals, services = _law(arrival, lam, stages, scv), _law(service, mu, stages, scv)
    low, high = 0.0, min(services[2:]) if services[0] else 700 * mu
    for _ in range(100 if lam < mu and (arrivals[0] or services[0]) else 0):
        middle = np.float64(low + high) / 2
        below = _twisted(arrivals, -middle)[1] + _twisted(services, middle)[1] < 0
        low, high = (middle, high) if below else (low, middle)
    return Process(_cycle, (arrivals, services, N), float(low))
