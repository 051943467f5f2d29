"""Parquet files with a checksum of all their bytes.

Parquet's own checksums cover the pages' data, but not the pages' headers or the footer.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from coopnet.base.errors import CoopnetError
from coopnet.base.files import replacing

_KEY = b"coopnet.checksum"
# The value is its own place in the file, and then the checksum, in so many hexadecimal digits.
_PLACE_DIGITS = 12
_DIGITS = _PLACE_DIGITS + 8
# In the footer, a key is followed by its value's type and length, and then by the value.
_MARK = _KEY + bytes([0x18, _DIGITS])


class DamagedError(Exception):
    """A file is not as it was written."""


def _checksum(content: bytes, start: int) -> bytes:
    """Return the value that belongs at `start`. It covers all the content but itself."""
    view = memoryview(content)
    before = zlib.crc32(view[:start])
    whole = zlib.crc32(view[start + _DIGITS :], before)
    return b"%0*x%08x" % (_PLACE_DIGITS, start, whole)


@contextmanager
def writing(path: Path, schema: pa.Schema) -> Iterator[pq.ParquetWriter]:
    """Yield a writer, whose file takes the place of `path` once it is whole."""
    with replacing(path) as draft:
        with pq.ParquetWriter(
            draft, schema, compression="zstd", write_page_checksum=True
        ) as writer:
            yield writer
            writer.add_key_value_metadata({_KEY: b"0" * _DIGITS})
        with draft.open("rb+") as file:
            content = file.read()
            start = content.rindex(_MARK) + len(_MARK)
            file.seek(start)
            file.write(_checksum(content, start))


def write_table(table: pa.Table, path: Path) -> None:
    with writing(path, table.schema) as writer:
        writer.write_table(table)


def _verify(path: Path) -> None:
    content = path.read_bytes()
    start = content.rfind(_MARK) + len(_MARK)
    found = content[start : start + _DIGITS]
    expected = _checksum(content, start)
    if found == expected:
        return
    if found[:_PLACE_DIGITS] == expected[:_PLACE_DIGITS]:
        raise DamagedError("its checksum does not match")
    # It has no checksum of its own: an earlier release wrote it, or another program copied our
    # metadata. To read it all is then the only test.
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        file.read(use_threads=False).validate(full=True)


@contextmanager
def reading(path: Path, verify: bool = True) -> Iterator[pq.ParquetFile]:
    """Yield the open file. Raises DamagedError for a fault in its content.

    Without `verify`, only the pages that are read are checked.
    """
    try:
        if verify:
            _verify(path)
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            yield file
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno:  # the system's fault, not the content's
            raise CoopnetError(f"Cannot read {path}: {error.strerror}.") from None
        raise DamagedError(str(error).strip()) from None
