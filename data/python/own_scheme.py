"""A sampling scheme of your own: failure biasing that evens out unequal failure rates.

rarepipe estimate hrms --set eps=1e-4 --sampling own_scheme.py:scheme --option power=0.1
"""

import numpy as np

from rarepipe import Option, Scheme


def weights(transitions, options):
    probability, failures = transitions.probability, transitions.failures
    # Failures get at least `share`, and keep their own total where that is larger.
    share = np.maximum(transitions.total(probability * failures), options["share"])
    among_failures = transitions.share(probability ** options["power"] * failures)
    among_others = transitions.share(probability * (1 - failures))
    return share * among_failures + np.maximum(1 - share, options["floor"]) * among_others


scheme = Scheme(
    weights,
    options=[
        Option("share", float, 0.5, "the least total probability of the failures"),
        Option("power", float, 0.0, "1 keeps their proportions, and 0 makes them equal"),
        Option("floor", float, 0.01, "the least total weight of the other transitions"),
    ],
)
