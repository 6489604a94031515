"""The errors that a user can cause, and so must be able to read."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MAX_LISTED_NAMES = 24
_OWN_FRAMES = 2  # in a traceback: `users_code`, and the line of ours that called the user's


class InputError(ValueError):
    """A request that rarepipe refuses. Its message names the cause, and the place if there is one.

    The command line prints it and exits with status 2.
    """


class TooLargeError(InputError):
    """A model that exceeds the budget for enumerating or solving it."""


class RangeError(InputError):
    """A result that floating point cannot hold."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"{what} is outside the range that rarepipe can represent, about 1e-300 to 1e300"
        )


class StudyWarning(UserWarning):
    """What a job has to tell the person who runs the workflow."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """An error for a misspelt name, with the nearest valid one."""
    names = sorted(valid)
    if not names:
        return InputError(f"unknown {kind} {name!r}; there are none here")
    by_lower_case = {valid_name.lower(): valid_name for valid_name in names}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    listing = ", ".join(names[:_MAX_LISTED_NAMES]) + (
        ", …" if len(names) > _MAX_LISTED_NAMES else ""
    )
    return InputError(f"unknown {kind} {name!r}; {hint}valid: {listing}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix any refusal raised inside with the file or field that caused it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


@contextmanager
def users_code(what: object) -> Iterator[None]:
    """An exception in a user's code is bad input, and is reported with its line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[_OWN_FRAMES:]
        where = f"{frames[0].filename}:{frames[0].lineno}" if frames else what
        raise InputError(f"{where}: {type(error).__name__}: {error}") from None
