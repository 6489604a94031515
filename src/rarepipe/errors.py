"""The errors that a user can cause, and so must be able to read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

SMALLEST_RESULT, LARGEST_RESULT = 1e-305, 1e305


class InputError(ValueError):
    """A request that rarepipe refuses. The command line prints it and exits with status 2."""


class TooLargeError(InputError):
    """A model that exceeds the budget for enumerating or solving it."""


class RangeError(InputError):
    """A result that floating point cannot hold."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"{what} is outside the range that rarepipe can represent, about 1e-300 to 1e300"
        )


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """An error for a misspelt name, with the nearest valid one."""
    names = sorted(valid)
    if not names:
        return InputError(f"unknown {kind} {name!r}; there are none here")
    by_lower_case = {valid_name.lower(): valid_name for valid_name in names}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    listing = ", ".join(names[:24]) + (", …" if len(names) > 24 else "")
    return InputError(f"unknown {kind} {name!r}; {hint}valid: {listing}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix any refusal raised inside with the file or field that caused it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise
