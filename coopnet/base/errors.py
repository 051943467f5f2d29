"""The errors that users see as a message, without a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

MOST_NAMED = 5
_LONGEST_QUOTE = 60


class CoopnetError(Exception):
    """The work could not be done."""


class InputError(CoopnetError, ValueError):
    """The input is wrong or ambiguous. The message says where, and how to mend it."""


class TooLargeError(InputError):
    """The question is past a size limit. The message names the alternatives."""


def quoted(value: object) -> str:
    """A user's value for a message: in quotes, and cut short if it is long."""
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return repr(text)


def listed(items: Sequence[str]) -> str:
    more = len(items) - MOST_NAMED
    return ", ".join(items[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * int(number != 1)}"


def suggestion(given: object, known: Iterable[str]) -> str:
    """The mend for a mistyped name: the nearest known one, or else all of them."""
    names = list(known)
    close = get_close_matches(str(given).lower(), names, n=1, cutoff=0.7)
    return f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(names)}."


def check_choice(what: str, given: object, known: Iterable[str]) -> None:
    if given not in (names := list(known)):
        raise InputError(f"{what} {given!r} is not known. {suggestion(given, names)}")
