"""From a file's bytes to its text."""

import codecs
import re
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

from coopnet.base.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


def read_bytes(path: Path, most: int, stream: BinaryIO | None = None) -> bytes:
    """The content of the file, or of `stream` if one is given. More than `most` is refused."""
    try:
        with nullcontext(stream) if stream else path.open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if len(content) > most:
        raise InputError(f"{path}: the file is larger than the limit of {most / 1e6:g} MB.")
    return content


def _unicode_encoding(content: bytes) -> str:
    """The encoding that a byte order mark or many zero bytes show, or else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if content.count(0) > len(content) / 4:
        is_little_endian = content[1::2].count(0) > content[::2].count(0)
        return "utf-16-le" if is_little_endian else "utf-16-be"
    return "utf-8"


def _likely_code_page(content: bytes) -> str:
    """Guess the encoding of text that is not valid UTF-8."""
    as_utf8 = content[:1_000_000].decode(errors="replace")
    non_ascii = len(re.findall(r"[^\0-\x7f]", as_utf8))
    invalid = as_utf8.count("\ufffd")
    # Text in a code page seldom forms a valid character of UTF-8, let alone mostly such.
    if invalid and non_ascii > 3 * invalid:
        return "utf-8"
    # Accents come singly among Latin letters. Long runs of high bytes are another script.
    if not re.search(rb"[\x80-\xff]{3,}", content):
        # A cell that is only the byte EB is more likely the Greek symbol λ than the letter ë.
        has_lambda = re.search(rb"[,;\t]\xeb_?e?[,;\t]", content)
        return "cp1253" if has_lambda else "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", content))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def decode(path: Path, content: bytes, encoding: str | None, warnings: list[str]) -> str:
    """The text, with plain line ends. A guessed code page is noted in `warnings`."""
    chosen = encoding or _unicode_encoding(content)
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is not known. Try cp1252 or cp1251.") from None
    except UnicodeError:
        if encoding or chosen != "utf-8":
            raise InputError(f"{path}: this is not {chosen} text. Save it as UTF-8.") from None
        chosen = _likely_code_page(content)
        text = content.decode(chosen, errors="replace")
        how = "its stray bytes were replaced" if chosen == "utf-8" else f"it was read as {chosen}"
        warnings.append(f"{path} is not UTF-8, so {how}. If names look wrong, save it as UTF-8.")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as CSV (UTF-8) or xlsx.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r\r" in text:  # the pattern is slow on a long file, and seldom needed
        text = re.sub(r"\r+\n", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")
