"""What a results folder already holds, by identity, whichever study it was made for."""

import os
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from rarepipe.core.digests import DIGEST_LENGTH
from rarepipe.store.integrity import Contents, read_contents
from rarepipe.store.manifest import KINDS, RELABELLED

DAMAGED_SUFFIX = ".damaged"
FOLDERS = (*KINDS, RELABELLED)
_IDENTITY = re.compile(rf"__([0-9a-f]{{{DIGEST_LENGTH}}})-[0-9a-f-]+\.parquet$")


class Stored(NamedTuple):
    name: str  # within the results folder
    contents: Contents


class Stock:
    def __init__(self, results: Path) -> None:
        self._results = results
        self._unread: dict[str, list[str]] = defaultdict(list)
        self._read: dict[str, list[Stored]] = defaultdict(list)
        self._expected: dict[str, list[Stored]] = defaultdict(list)
        self.damaged: set[str] = set()  # among those that were asked for
        for folder in FOLDERS:
            for parent, _, files in os.walk(results / folder):
                prefix = Path(parent).relative_to(results).as_posix()
                for match in filter(None, map(_IDENTITY.search, files)):
                    self._unread[match[1]].append(f"{prefix}/{match.string}")

    def holding(self, identity: str) -> list[Stored]:
        for name in sorted(self._unread.pop(identity, ())):
            if contents := read_contents(self._results / name):
                self._read[identity].append(Stored(name, contents))
            else:
                self.damaged.add(name)
        return [*self._read[identity], *self._expected[identity]]

    def expect_nothing(self) -> None:
        self._expected.clear()

    def expect(self, stored: Stored) -> None:
        """A file that is about to be made, or that may stand in for one."""
        self._expected[stored.contents.identity].append(stored)
