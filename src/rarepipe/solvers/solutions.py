"""The exact solvers, as the diagnostics lend them to a sampler to work out its true moments."""

from functools import cache, partial

from rarepipe.solvers.frontier import unreliability
from rarepipe.solvers.hitting import solved


class Solutions:
    """Each model is solved once, however many samplers ask. `quickly` refuses a large one."""

    def __init__(self, quickly: bool) -> None:
        self.of_cycle = cache(partial(solved, quickly=quickly))
        self.of_network = cache(partial(unreliability, quickly=quickly))
