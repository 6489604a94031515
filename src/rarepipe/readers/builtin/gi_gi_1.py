"""The GI/GI/1 queue, from empty until it holds N customers.

It regenerates when a customer finds it empty. The wait for the very first customer happens once,
as the cycle that hits does, so it is added to that cycle.

Twisting by θ weighs a service time s by exp(θs) and a gap a between arrivals by exp(−θa). The
best θ solves E[exp(θS)]·E[exp(−θA)] = 1 (Sadowsky); for M/M/1 that swaps the rates.
"""

import math
from typing import Any, NamedTuple

from rarepipe.core.jit import jit
from rarepipe.models.process import Process

FAMILIES = ("exponential", "erlang", "hyperexponential", "deterministic")
_MAX_EVENTS = 10**9
_BISECTIONS = 100
_LARGEST_EXPONENT = 700  # exp overflows soon after


class Duration(NamedTuple):
    """An Erlang time whose rate is one of two. With 0 stages, the constant 1/first_rate."""

    stages: int
    first_share: float
    first_rate: float
    second_rate: float


def _duration(family: str, rate: float, stages: int, scv: float) -> Duration:
    if family == "hyperexponential":  # with balanced means
        share = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
        return Duration(1, share, 2 * share * rate, 2 * (1 - share) * rate)
    count = {"exponential": 1, "erlang": stages, "deterministic": 0}[family]
    return Duration(count, 1.0, rate * max(count, 1), rate * max(count, 1))


@jit
def _twisted(duration: Duration, theta: float) -> tuple[Duration, float]:
    """The duration with its density weighed by exp(θx), and log E[exp(θX)]."""
    stages, share, first_rate, second_rate = duration
    if not stages:
        return duration, theta / first_rate
    if theta >= min(first_rate, second_rate):
        return duration, math.inf
    first = share * first_rate / (first_rate - theta)
    second = (1 - share) * second_rate / (second_rate - theta)
    twisted = Duration(stages, first / (first + second), first_rate - theta, second_rate - theta)
    return twisted, stages * math.log(first + second) if theta else 0.0


@jit
def _draw(random: Any, duration: Duration) -> float:
    if not duration.stages:
        return 1 / duration.first_rate
    time = random.standard_gamma(duration.stages)
    is_first = duration.first_share == 1 or random.random() < duration.first_share
    return time / (duration.first_rate if is_first else duration.second_rate)


@jit
def _cycle(
    random: Any, theta: float, arrivals: Duration, services: Duration, limit: int
) -> tuple[float, bool, float, int]:
    gaps, gap_factor = _twisted(arrivals, -theta)
    works, work_factor = _twisted(services, theta)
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


def _best_twist(arrivals: Duration, services: Duration) -> float:
    low, high = 0.0, min(services.first_rate, services.second_rate)
    if not services.stages:
        high *= _LARGEST_EXPONENT
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        _, gap_factor = _twisted(arrivals, -middle)
        _, work_factor = _twisted(services, middle)
        low, high = (middle, high) if gap_factor + work_factor < 0 else (low, middle)
    return low


def queue(
    lam: float, mu: float, N: int, arrival: str, service: str, stages: int, scv: float
) -> Process:
    arrivals, services = _duration(arrival, lam, stages, scv), _duration(service, mu, stages, scv)
    is_rare = lam < mu and (arrivals.stages or services.stages)
    twist = _best_twist(arrivals, services) if is_rare else 0.0
    return Process(_cycle, arguments=(arrivals, services, N), twist=twist)
