"""The errors that users see as a message, without a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

MOST_NAMED = 5
_LONGEST_QUOTE = 60


class CoopnetError(Exception):
    """The work could not be done."""


class InputError(CoopnetError, ValueError):
    """The input is wrong or ambiguous. The message says where, and how to fix it."""


class TooLargeError(InputError):
    """The question is past a size limit. The message names the alternatives."""


def quoted(value: object) -> str:
    """A user's value for a message: in quotes, and cut short if it is long."""
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return repr(text)


def listed(items: Sequence[str]) -> str:
    """The first few items with commas between them, and a count of the rest."""
    text = ", ".join(items[:MOST_NAMED])
    if len(items) > MOST_NAMED:
        text += f" and {len(items) - MOST_NAMED} more"
    return text


def joined_with_and(items: Sequence[str]) -> str:
    """All the items, as in 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(number: int, thing: str) -> str:
    """A number with its noun, such as '1 row' or '1,200 rows'."""
    plural = "" if number == 1 else "s"
    return f"{number:,} {thing}{plural}"


def suggestion(given: object, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a mistyped one, or else all of them."""
    names = list(known)
    close = get_close_matches(str(given).lower(), names, n=1, cutoff=0.7)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Use one of: {', '.join(names)}."


def check_choice(what: str, given: object, known: Iterable[str]) -> None:
    """Raise an `InputError` about the setting `what`, unless `given` is one of `known`."""
    names = list(known)
    if given not in names:
        raise InputError(f"{what} {given!r} is not known. {suggestion(given, names)}")
