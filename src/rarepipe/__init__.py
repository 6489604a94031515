"""Rare-event simulation that says when its own confidence interval cannot be trusted."""

from rarepipe.api import Estimate, Exact, estimate, exact, sql
from rarepipe.errors import InputError

__all__ = ["Estimate", "Exact", "InputError", "estimate", "exact", "sql"]
