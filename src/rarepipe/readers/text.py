"""The one place that turns a user's file into text."""

import codecs
from pathlib import Path

from rarepipe.core.errors import InputError

MAX_FILE_BYTES = 256 * 2**20

_MARKS = [  # UTF-32 first: its little-endian mark starts like UTF-16's
    (b"\xff\xfe\x00\x00", "utf-32"),
    (b"\x00\x00\xfe\xff", "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
    (b"\xef\xbb\xbf", "utf-8-sig"),
]


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, since rows from a legacy code page may be pasted among rows in UTF-8.

    Only names and comments can differ between code pages, and different names stay different.
    """
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


_LEGACY = "rarepipe.legacy"
codecs.register_error(_LEGACY, _as_western)


def companion(path: Path, suffix: str) -> Path:
    """The file of the same name with `suffix`, which may be in capitals."""
    choices = [path.with_suffix(each) for each in (path.suffix, suffix, suffix.upper())]
    found = (each for each in choices if each.suffix.lower() == suffix and each.is_file())
    return next(found, path.with_suffix(suffix))


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The file's text with Unix line ends, whichever way an editor saved it."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, _LEGACY if encoding.startswith("utf-8") else "strict")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not valid {encoding} at byte {error.start}") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"
