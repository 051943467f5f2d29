"""Safe files: never half written, and with no formula in place of a name."""

import errno
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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
        is_read_only = error.errno in (errno.EROFS, errno.EACCES, errno.EPERM)
        mend = "Make its directory writable" if is_read_only else "Free some space"
        raise CoopnetError(
            f"Cannot write {path}: {cause}. {mend} or choose another place, then run the same "
            "command again."
        ) from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def read_json(path: Path) -> Any:
    """Return the value in one of our own JSON files, or None if it is missing or damaged."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return None


def nearest_directory(folder: Path) -> Path:
    """Return the folder or its nearest parent that exists. A file in its way is an error."""
    folder = folder.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise CoopnetError(f"Cannot write in {nearest}: it is not a directory. Move it away.")
    return nearest


def check_writable(folder: Path) -> None:
    """Raise CoopnetError unless files can be made in the folder, which need not exist yet."""
    nearest = nearest_directory(folder)
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise CoopnetError(
            f"Cannot write in {nearest}: it is read-only. Make it writable, or choose another "
            "place with --directory."
        )


def spreadsheet_safe(text: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet would run it as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@", "'")):
        return f"'{text}"
    return text
