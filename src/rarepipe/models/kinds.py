"""The kinds of model. Measures, methods and schemes each say which of them they suit."""

from enum import Enum, auto


class Kind(Enum):
    CHAIN = auto()  # a Markov chain; its problem's subject is a `Cycle`
    NETWORK = auto()
    PROCESS = auto()
    EXPECTATION = auto()
    LIFETIME = auto()
