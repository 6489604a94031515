"""What the person who is waiting should hear at once."""

import sys
from collections.abc import Callable

listeners: list[Callable[[str], None]] = []  # a worker's own output goes to a log


def remark(text: str) -> None:
    print(f"rarepipe: {text}", file=sys.stderr, flush=True)
    for listener in listeners:
        listener(text)
