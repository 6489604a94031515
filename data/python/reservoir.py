"""A reservoir that storms fill and a steady outflow drains: how long until it overflows?

rarepipe estimate data/python/reservoir.py:reservoir --set capacity=40 --measure mean_time
"""

import math

import numba

from rarepipe import Process


@numba.njit
def cycle(random, twist, storms, capacity):
    """From empty until empty again, or over capacity. A storm's volume is exponential, mean 1."""
    time, level, steps = random.exponential(1 / storms), 0.0, 0
    log_weight = 0.0
    while True:
        volume = random.exponential(1 / (1 - twist))
        log_weight -= twist * volume + math.log(1 - twist)
        level, steps = level + volume, steps + 1
        if level > capacity:
            return time, True, math.exp(log_weight), steps
        gap = random.exponential(1 / (storms + twist))
        log_weight += twist * gap - math.log(1 + twist / storms)
        if gap >= level:
            return time + level, False, math.exp(log_weight), steps
        time, level = time + gap, level - gap


def reservoir(capacity=20.0, storms=0.5):
    return Process(cycle, (float(storms), float(capacity)), twist=1 - storms)
