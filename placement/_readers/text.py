"""Reading of files as bytes, and decoding of bytes as text, for all the readers.

This module imports no large library such as NumPy, so that a scenario can be read quickly.
"""

import codecs
import locale
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import BinaryIO

from placement._errors import InputError
from placement._limits import MAX_TEXT_BYTES
from placement._readers.formats import refuse_known_format
from placement._readers.source import Source

# For each encoding, which of every four bytes are zero ("0") or not ("x") when the text is ASCII.
# UTF-32 comes first, because its little-endian byte-order mark starts with that of UTF-16.
_ZERO_BYTE_PATTERNS = {
    "utf-32-le": "x000",
    "utf-32-be": "000x",
    "utf-16-le": "x0x0",
    "utf-16-be": "0x0x",
}
# Code pages of non-Latin scripts. Their words are runs of non-ASCII bytes, whereas Latin text has
# only isolated accented letters.
_NON_LATIN_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "big5", "cp932", "cp949")
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_NON_ASCII_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]*")
# The format and the Unicode encoding of a file are detected from this many leading bytes.
_SAMPLE_BYTES = 4096
# A longer list is cut off, to keep messages short.
_MAX_LISTED = 20
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(source: Source) -> str:
    r"""Read a file as text with "\n" line endings, and add a note if its encoding was guessed."""
    return decode(read_bytes(source), source)


def decode(data: bytes, source: Source) -> str:
    r"""Decode a file's bytes as text with "\n" line endings, detecting the encoding.

    Raises:
        InputError: If the bytes are binary data, damaged UTF-16 or UTF-32, or a known format that
            is not plain text.
    """
    refuse_known_format(data, source)
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise _not_text_error(source, f"damaged {encoding.upper()}") from None
        text = data.decode(code_page_of(data, source), errors="replace")
    # Concatenated files have byte-order marks in the middle. DOS tools and loggers pad the end of a
    # file with NUL or Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text or _CONTROL_CHARACTER.search(text, 0, _SAMPLE_BYTES):
        refuse_known_format(data, source, by_name=True)
        raise _not_text_error(source, "binary data")
    if "\r" in text:
        # Python's csv module doubles the CR on Windows when a script forgets newline="".
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def excerpt(text: str) -> str:
    """Return `text` in quotes, cut to 80 printable characters, for use in a message."""
    text = "".join(c if c.isprintable() else " " for c in text.strip()[:81])
    return f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"


def listed(items: Sequence[str]) -> str:
    """Join `items` with commas for a message, and end with "..." if there are too many."""
    return ", ".join(items[:_MAX_LISTED]) + (", ..." if len(items) > _MAX_LISTED else "")


def read_bytes(source: Source) -> bytes:
    """Read a whole file as bytes.

    Raises:
        InputError: If the file cannot be read, or is larger than `MAX_TEXT_BYTES`.
    """
    with _opened(source) as file:
        size = source.path.stat().st_size
        # A pipe reports a size of 0, so read just enough to tell whether it exceeds the limit.
        data = b"" if size > MAX_TEXT_BYTES else file.read(size or MAX_TEXT_BYTES + 1)
    if max(size, len(data)) > MAX_TEXT_BYTES:
        raise source.unusable(
            f"is larger than the limit of {MAX_TEXT_BYTES / 1e6:g} MB. "
            "Crop the data, or export fewer rows."
        )
    return data


def read_start(source: Source) -> bytes:
    """Read the first few kilobytes of a file of any size, from which to detect its format."""
    with _opened(source) as file:
        return file.read(_SAMPLE_BYTES)


@contextmanager
def _opened(source: Source) -> Iterator[BinaryIO]:
    """Open a file for binary reading, and turn a failure to open or read into an InputError."""
    if os.path.isdir(source.path):  # noqa: PTH112 (unlike Path.is_dir, it never raises)
        refuse_known_format(b"", source, by_name=True)
        raise source.unusable("is a folder. Name a file inside it.")
    try:
        with source.path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise source.unusable(f"does not exist. {_missing_file_advice(source.path)}") from None
    except (OSError, ValueError) as error:
        raise source.unusable(
            f"cannot be read: {getattr(error, 'strerror', error)}. "
            "Check its name and permissions, and close any program that holds it open."
        ) from None


def _missing_file_advice(path: Path) -> str:
    """Return a sentence of advice for a missing file, suggesting a similar name if one exists."""
    try:
        neighbours = {entry.name.lower(): entry.name for entry in path.parent.iterdir()}
    except OSError:
        neighbours = {}
    close = get_close_matches(path.name.lower(), neighbours, n=1, cutoff=0.8)
    return f"Did you mean {neighbours[close[0]]}?" if close else "Check its name and folder."


def wide_encoding(data: bytes) -> str | None:
    """Return the name of the UTF-16 or UTF-32 encoding of `data`, or None if it has neither.

    A byte-order mark decides. Without a mark, the encoding is inferred from the pattern of zero
    bytes that ASCII characters leave.
    """
    sample = data[:_SAMPLE_BYTES].rstrip(b"\x00")
    for encoding in _ZERO_BYTE_PATTERNS:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    by_offset = [sample[offset::4] for offset in range(4)]
    pattern = "".join("0" if 2 * group.count(0) > len(group) else "x" for group in by_offset)
    return next(
        (encoding for encoding in _ZERO_BYTE_PATTERNS if _ZERO_BYTE_PATTERNS[encoding] == pattern),
        None,
    )


def code_page_of(data: bytes, source: Source) -> str:
    """Return the encoding of the text in `data`, which must not be UTF-16 or UTF-32.

    The first of these that applies is used:

    1. UTF-8, if the bytes are valid in it.
    2. The encoding in an XML declaration, if the bytes are valid in it.
    3. The encoding that the user named, `source.encoding`.
    4. A guess, which is reported in a note. A wrong guess can damage names, but not numbers.
    """
    declared = _XML_DECLARATION.match(data)
    if _can_decode(data, "utf-8"):
        return "utf-8"
    if declared and _can_decode(data, declared[1].decode()):
        return declared[1].decode()
    if source.encoding:
        return source.encoding
    text = data.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd")
    intact = len(text) - len(text.encode("ascii", errors="ignore")) - damaged
    words = list(dict.fromkeys(_NON_ASCII_WORD.findall(data, 0, 1_000_000)))[:500]
    if intact > 2 * damaged or data.startswith(codecs.BOM_UTF8):
        page, assumed = "utf-8", "UTF-8 with damaged letters"
    else:
        page = _likely_code_page(words)
        assumed = f"the code page {page}"
    sample = excerpt(b" ".join(words[:3]).decode(page, errors="replace"))
    source.note(
        f"the text was read as {assumed}, which gives {sample}. If that is wrong, save the file "
        'as UTF-8, or give its code page under [site], as in encoding = "cp1251".'
    )
    return page


def _likely_code_page(words: list[bytes]) -> str:
    """Guess a file's code page from `words`, the words in the file that have non-ASCII bytes.

    The guess is unreliable if there are only a few words. On Windows, the system's own code page is
    preferred unless it is cp1252 or UTF-8.
    """
    if sys.platform == "win32" and locale.getencoding() not in ("cp1252", "cp65001"):
        return locale.getencoding()
    non_latin_count = sum(1 for word in words if re.match(rb"[\x80-\xff]{2}", word))
    is_latin = 2 * non_latin_count <= len(words) and not re.search(
        rb"[\x80-\xff]{4}", b" ".join(words)
    )
    # In cp1252 these bytes are symbols, rare letters or unassigned. Inside a word they suggest
    # Central European or Turkish text.
    if is_latin and not re.search(
        rb"[a-z][\x8d\x9c-\x9f\xb3\xb9\xbf\xf0\xfd][a-z]", b" ".join(words)
    ):
        return "cp1252"
    import chardet

    sample = b" ".join(words)
    candidates = _LATIN_PAGES if is_latin else _NON_LATIN_PAGES
    pages = [page for page in candidates if _can_decode(sample, page)]
    if not pages:
        return "cp1252"
    detected = chardet.detect(sample, include_encodings=pages, no_match_encoding=pages[0])
    return codecs.lookup(detected["encoding"] or "cp1252").name


def _can_decode(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except (LookupError, UnicodeError):
        return False
    return True


def _not_text_error(source: Source, kind: str) -> InputError:
    return source.unusable(
        f"must be plain text, but it is {kind}. "
        "Save it as UTF-8 text. In a spreadsheet, choose the format CSV UTF-8."
    )
