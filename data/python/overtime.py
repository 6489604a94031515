"""The overtime that a faster crew saves on a job of two tasks, each of exponential length.

rarepipe estimate data/python/overtime.py:saving --set deadline=3 --method antithetic
"""

import numpy as np

from rarepipe import Expectation


def saving(deadline=2.0, speed=1.1):
    def length(uniforms):
        return -np.log(uniforms).sum(axis=1)

    def overtime_given_first_task(uniforms, pace):
        slack = deadline * pace + np.log(uniforms[:, 0])
        return (np.exp(-np.maximum(slack, 0)) - np.minimum(slack, 0)) / pace

    def mean_overtime(pace):
        return (2 + deadline * pace) * np.exp(-deadline * pace) / pace

    return Expectation(
        lambda uniforms: np.maximum(length(uniforms) - deadline, 0),
        dimensions=2,
        minus=lambda uniforms: np.maximum(length(uniforms) / speed - deadline, 0),
        control=length,
        control_mean=2,
        conditional=lambda u: overtime_given_first_task(u, 1) - overtime_given_first_task(u, speed),
        exact=mean_overtime(1) - mean_overtime(speed),
    )
