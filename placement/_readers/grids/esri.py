"""A streaming reader for ESRI ASCII grids, which parses only the wanted cells and a sample."""

import codecs
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy import ndarray

from placement._readers.grids.raster import Raster
from placement._readers.source import Source
from placement._readers.text import excerpt, wide_encoding

# The file is read this many bytes at a time, so that memory does not grow with its size.
_CHUNK = 1 << 22
# At most this many values from each chunk go into `Raster.overview`.
_SAMPLES_PER_CHUNK = 2000
_KEYS = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|d[xy]|nodata(?:_value)?"
_HEADER_LINE = re.compile(rf"[\s;]*({_KEYS})[ \t=:;,]+([^\s;]*[^\s;,])[ \t;,]*(?=[\r\n])", re.I)
# The format's default no-data value, used if the header gives none.
_NO_DATA = -9999.0
# A table for `bytes.translate` that normalizes separators. CR becomes a newline. Tabs, other
# control codes and a spreadsheet's semicolons become spaces.
_SEPARATORS = bytes(
    ord("\n") if k in b"\r\n" else ord(" ") if k < 32 or k in b";" else k for k in range(256)
)


def is_esri(start: bytes) -> bool:
    """Return whether `start`, the first bytes of a file, begins an ESRI ASCII grid's header."""
    return _HEADER_LINE.match(_decoder(start).decode(start).lstrip("\ufeff")) is not None


def open_esri(source: Source) -> Raster:
    """Parse the header of an ESRI ASCII grid, and return a Raster that reads cells on demand.

    Raises:
        InputError: If the header lacks a key or has an invalid value.
    """
    first = next(_chunks(source.path), b"").decode("latin-1")
    keys, offset = {}, 0
    while found := _HEADER_LINE.match(first, offset):
        keys[found[1].lower().replace("centre", "center").removesuffix("_value")] = found[2]
        offset = found.end()

    def header_number(*names: str) -> float:
        """Return a number from the grid file's header. `names` are alternative keys, in order."""
        name = next((name for name in names if name in keys), None)
        if name is None:
            raise source.error(f"the header has no {names[0]}. Add it, or export the grid again.")
        value = _parse_value(keys[name].encode("latin-1"))
        if value is None or (name != "nodata" and not abs(value) < 1e9):
            raise source.error(
                f"the header's {name} is {excerpt(keys[name])}, which is not a usable number. "
                "Correct it, or export the grid again."
            )
        return value

    rows, columns = header_number("nrows"), header_number("ncols")
    dx, dy = header_number("cellsize", "dx"), header_number("cellsize", "dy")
    if not (rows.is_integer() and columns.is_integer() and min(rows, columns, dx, dy) > 0):
        raise source.error(
            f"the header gives {columns:g} by {rows:g} cells of size {dx:g}. ncols and nrows must "
            "be whole numbers above 0, and the cell size must be above 0. Correct the header."
        )
    west, south = header_number("xllcorner", "xllcenter"), header_number("yllcorner", "yllcenter")
    # A Raster is positioned by the centre of a cell, not by its corner.
    if "xllcorner" in keys:
        west += dx / 2
    if "yllcorner" in keys:
        south += dy / 2
    height, width = int(rows), int(columns)
    no_data = header_number("nodata") if "nodata" in keys else _NO_DATA
    samples: list[ndarray] = []

    def read(rows: range, columns: range) -> ndarray:
        """Read the grid's values in the given `rows` and `columns` from the file.

        As a side effect, the enclosing function's list `samples` is refilled with values from all
        over the file. A row of the grid may span several lines, so cells are found by counting
        values.
        """
        pieces, values_seen = [], 0
        samples.clear()
        for index, chunk in enumerate(_chunks(source.path)):
            text = chunk if index else chunk[offset:]
            is_in_value = np.frombuffer(b" " + text, np.uint8) > ord(" ")
            # The byte offset at which each value starts, followed by the end of the chunk.
            starts = np.append(np.flatnonzero(is_in_value[1:] > is_in_value[:-1]), len(text))
            count = len(starts) - 1
            for row in range(values_seen // width, min((values_seen + count) // width + 1, height)):
                first = row * width + columns.start - values_seen
                last = min(row * width + columns.stop - values_seen, count)
                if first < 0:
                    first %= columns.step  # The wanted columns began in an earlier chunk.
                if row in rows and first < last:
                    words = text[starts[first] : starts[last]].split()[:: columns.step]
                    pieces.append(_parse_values(words, no_data, source))
            sampled = np.arange(0, count, count // _SAMPLES_PER_CHUNK + 1)
            words = [text[starts[k] : starts[k + 1]] for k in sampled]
            samples.append(_parse_values(words, no_data, source))
            values_seen += count
        values = np.concatenate([np.empty(0), *pieces])
        if values_seen != height * width or len(values) != len(rows) * len(columns):
            raise source.error(
                f"the grid has {values_seen:,} values, but its header promises {width:,} by "
                f"{height:,}, or {width * height:,}. The file is cut short or damaged. "
                "Export it again."
            )
        return values.reshape(len(rows), len(columns))

    def overview() -> ndarray:
        if not samples:
            read(range(0), range(0))  # Reading collects the samples, even if no cell is wanted.
        return np.concatenate(samples)

    origin = np.array([west, south + (height - 1) * dy])
    return Raster((height, width), origin, np.diag([dx, -dy]), read, overview)


def _parse_values(words: list[bytes], no_data: float, source: Source) -> ndarray:
    """Convert the text of cells to an array of numbers, with NaN for the value `no_data`."""
    try:
        values = np.array(list(map(float, words)))
    except ValueError:
        numbers = list(map(_parse_value, words))
        if None in numbers:
            word = excerpt(words[numbers.index(None)].decode("latin-1"))
            raise source.error(
                f"a cell holds {word}. Write each cell as a number, with spaces between the cells."
            ) from None
        values = np.array(numbers)
    # Writers round the no-data value differently in the header and in the cells.
    values[np.isclose(values, no_data, rtol=1e-7, atol=0)] = np.nan
    return values


def _parse_value(word: bytes) -> float | None:
    """Parse one value, which may have a decimal comma.

    Returns:
        The number, NaN for a marker of missing data such as "NA", or None for any other text.
    """
    word = word.strip().lower()
    if word in (b"*", b"na", b"null") or b"#" in word[:3]:  # Windows writes NaN as 1.#QNAN.
        return math.nan
    try:
        return float(word.rstrip(b",").replace(b",", b"."))
    except ValueError:
        return None


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    """Return a UTF-8, UTF-16 or UTF-32 decoder for a file whose first bytes are `start`."""
    return codecs.getincrementaldecoder(wide_encoding(start) or "utf-8")("replace")


def _chunks(path: Path) -> Iterator[bytes]:
    """Yield a text grid file in chunks of ASCII, without splitting any value between two chunks.

    Semicolons and control characters become spaces, and line endings become newlines.
    """
    with path.open("rb") as file:
        data, remainder = file.read(_CHUNK), b""
        decoder, wide = _decoder(data), wide_encoding(data)
        while data:
            if wide or not data.isascii():
                data = decoder.decode(data).replace("\ufeff", "").encode("ascii", "replace")
            data = (remainder + data).translate(_SEPARATORS)
            cut = max(map(data.rfind, (b" ", b"\n"))) + 1 or len(data)
            yield data[:cut]
            data, remainder = file.read(_CHUNK), data[cut:]
        if remainder:
            yield remainder
