"""Rare-event simulation that says when its own confidence interval cannot be trusted."""

from rarepipe.api import estimate, exact, sql
from rarepipe.core.errors import InputError
from rarepipe.engine.results import Estimate, Exact
from rarepipe.models.expectation import Expectation
from rarepipe.models.process import Process

__all__ = ["Estimate", "Exact", "Expectation", "InputError", "Process", "estimate", "exact", "sql"]
