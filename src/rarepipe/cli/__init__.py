"""The `rarepipe` command: its arguments, and what it prints."""

from rarepipe.cli.commands import main

__all__ = ["main"]
