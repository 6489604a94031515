"""Whether a file of the store is whole, and the one that its name says."""

import os
from pathlib import Path

_MAGIC = b"PAR1"


def mark(path: Path) -> str:
    """What a file carries in its footer. It names the file's place within the store."""
    return f"rarepipe:{path.parent.name}/{path.name}:"


def is_sound(path: Path) -> bool:
    """Reads only the footer, and without a Parquet library, since every run checks every file."""
    try:
        with path.open("rb") as file:
            head = file.read(4)
            size = file.seek(-8, os.SEEK_END)
            footer, tail = int.from_bytes(file.read(4), "little"), file.read(4)
            if head != _MAGIC or tail != _MAGIC or footer > size:
                return False
            file.seek(size - footer)
            return mark(path).encode() in file.read(footer)
    except OSError:
        return False
