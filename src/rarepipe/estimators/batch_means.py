"""Adaptive stochastic approximation that goes on learning while it samples.

Each cycle's weighted indicator is unbiased given all before it, so the cycles are uncorrelated
although they are not independent. The interval comes from the means of batches of them.
"""

from rarepipe.arrays import Floats, Words
from rarepipe.estimators.design import Design, Method, Setup
from rarepipe.kernels.learning import approximate_along_paths
from rarepipe.kernels.paths import EndlessCycleError
from rarepipe.models.cycles import Cycle
from rarepipe.options import Option, integer
from rarepipe.sampling.adaptive import APPROXIMATION_OPTIONS, approximated_guess, edges_of


class _BatchSource:
    width, weight_feature, block = 1, None, 1024

    def __init__(self, setup: Setup) -> None:
        self.options, self.group = setup.options, setup.options["batch"]
        self.graph = setup.problem.subject.graph
        self.guess = approximated_guess(self.graph, self.options)

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        # Every block starts from the same guess, so it depends on its stream alone.
        pace = (self.options["gain"], self.options["floor"], stream, count * self.group)
        values, steps = approximate_along_paths(edges_of(self.graph), self.guess.copy(), *pace)
        if steps < 0:
            raise EndlessCycleError
        return values.reshape(1, count, self.group).mean(axis=2), steps


BATCH_MEANS = Method(
    "batch_means",
    "stochastic approximation that keeps learning, with an interval from batch means",
    Cycle,
    ("probability",),
    lambda setup: Design([_BatchSource(setup)], interval="student"),
    (Option("batch", integer(1, 10**5), 100, "cycles in a batch"), *APPROXIMATION_OPTIONS),
)
