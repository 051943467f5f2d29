"""Writing files so that a reader never finds half of one, or a formula in place of a name."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from coopnet.base.errors import CoopnetError

DRAFT_SUFFIX = ".draft"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` only once it is whole."""
    draft = path.parent / f".{uuid.uuid4().hex}{DRAFT_SUFFIX}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise CoopnetError(
            f"Cannot write {path}: {cause}. Free some space or choose another place, then run "
            "the same command again."
        ) from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def spreadsheet_safe(text: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet would run it as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@", "'")):
        return f"'{text}"
    return text
