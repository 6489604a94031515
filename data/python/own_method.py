"""A method of your own: at each step, score the chance of hitting the target in the next.

rarepipe estimate hrms --set eps=1e-4 --method own_method.py:method
"""

import numpy as np

from rarepipe import Method, Option


def run(simulator, samples, random, options):
    scores, weight = np.zeros(samples), np.ones(samples)
    paths, states = np.arange(samples), simulator.start(samples)
    while len(paths):
        transitions = simulator.transitions(states)
        probability = transitions.probability
        scores[paths] += weight * (probability * transitions.hits).sum(axis=1)
        failures = transitions.share(transitions.failures)
        step = simulator.step(states, random, probability + options["push"] * failures)
        running = ~step.ended
        paths, states = paths[running], step.states[running]
        weight = (weight * step.weight)[running]
    return scores


method = Method(
    run,
    measures=["probability"],
    options=[Option("push", float, 0.6, "the weight that is added to the failures")],
)
