"""Detection of the table of numbers in a cast's file, between any header and any footer.

Two terms are used throughout. A line's *pattern* is its text with every digit replaced by 1. A *row
format* has one letter for the type of each cell, such as "dnn" for a date and two numbers.
"""

import re
from bisect import bisect
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import pairwise, zip_longest

import numpy as np
from numpy import ndarray

from placement._limits import MAX_CAST_ROWS
from placement._readers.source import Source
from placement._readers.tables.body import END_COMMENT, SUMMARY
from placement._readers.tables.cells import NOT_A_NUMBER, NOT_GIVEN, read_number, tidy
from placement._readers.tables.columns import read_columns
from placement._readers.tables.header import Header
from placement._readers.tables.headings import Heading
from placement._readers.tables.rows import (
    DELIMITERS,
    GAPS,
    SPACES,
    Row,
    is_blank,
    is_comment,
    split_line,
)
from placement._readers.text import excerpt

# To save time, the row format is detected from this many of the commonest line patterns, and the
# columns are identified from at most this many rows.
_LINES_SAMPLED, _ROWS_SAMPLED = 400, 2000
# Longer lines are cut to this many characters. The number also serves as the allowance for header
# lines when the rows are counted.
_MAX_LINE_LENGTH = 2000
# A logger garbles an occasional row. More than this share suggests that the file is misread.
_MAX_GARBLED_SHARE = 0.02
# Another sensor's values, such as a cable's length, may look like speeds in this share of its rows.
_MAX_FOREIGN_SPEED_SHARE = 0.2
# A row format that at least this share of the rows have is taken as intended.
_MIN_USUAL_SHARE = 0.02
_DIGITS_TO_ONES = str.maketrans("023456789", "111111111")
# A header setting starts with a letter, as in "Cast 7", or has a colon.
_SETTING = re.compile(r"\W*[^\W\d]|.*:")
# Some loggers start each row with a tag for its sensor, such as "M" or "$PSV".
_TAG = re.compile(r"\A\s*(\$?[^\W\d_]\w*)[\s,;:]")
_SPEED = re.compile(r"(?<![\d.])1[3-6]\d\d[.,]\d")
_WORD = re.compile(r"[^\W\d_]{3}")
# A row is marked as rejected by a symbol before or after it, or by a word.
_REJECTED = re.compile(
    r"^\s*(?:[!*?#%xX]|//)[ ,;\t]*(?=[-+]?\d)|(?<=\d)[ ,;\t]?[!*]\s*$"
    r'|(?<=[,;\t"]) *! *(?=[-+]?\d)|(?i:\b(?:rejected|deleted)\b)'
)
_BAD_WORDS = ("bad", "invalid", "reject", "fail", "failed")
# A header line such as "bad_flag = -9.990e-29" gives the number that stands for a missing value.
_BAD_FLAG = re.compile(
    r"(?:bad|missing|fill)[_ ]?(?:flag|value) *[=:] *(-?\d+\.?\d*(?:e[-+]?\d+)?)", re.I
)
# In a Kongsberg datagram, the first row shares a line with the datagram's header fields, and a
# position follows the last row.
_DATAGRAM = re.compile(r"\A\s*\$\w\wS\d\d(?:,\d+){5,7}?,(?:19|20)\d\d\b,?")
_DATAGRAM_END = re.compile(r"^[\d.]*,[NS],[\d.]*,[EW],.*|^.*\\ *$", re.M)


@dataclass(frozen=True)
class Block:
    """The rows of numbers in a sound speed cast's file, split into cells that are still text.

    Attributes:
        source: The cast's file, for notes and errors.
        above: The lines before the first row, which make up the file's header.
        rows: The rows of data, each with its line number and its cells.
        delimiter: The text that separates the cells of a row.
        breaks: Lines of text between the rows, keyed by the index of the next row. Of several
            consecutive lines, only the first is kept.
        texts: The number and the text of each line that is not a row.
    """

    source: Source
    above: list[str]
    rows: list[Row]
    delimiter: str
    breaks: dict[int, Row]
    texts: list[tuple[int, str]]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0].cells)

    @cached_property
    def sample(self) -> ndarray:
        """A sample of evenly spaced rows as numbers, used to work out what each column holds.

        The shape is (rows, columns). A cell that is not a number, or is flagged as bad, is NaN.
        """
        rows = self.rows[:: len(self.rows) // _ROWS_SAMPLED + 1]
        cells = [[read_number(cell) or (None, None) for cell in row.cells] for row in rows]
        point, comma = (np.array([[c[k] for c in row] for row in cells], float) for k in (0, 1))
        # If any cell is a number only with a decimal comma, prefer that reading for every cell.
        if (np.isnan(point) & ~np.isnan(comma)).any():
            point, comma = comma, point
        return self._mask_bad_values(np.where(np.isnan(point), comma, point))

    def read(self, headings: dict[int, Heading]) -> list[ndarray]:
        """Parse the given columns in every row, and return one array for each column.

        Args:
            headings: The heading of each wanted column, by the column's index. The values are
                multiplied by the heading's unit conversion factor, `scale`.

        Returns:
            Arrays of shape (rows,) in the order of `headings`, with NaN for missing values.

        Raises:
            InputError: If more than a small share of the rows have text in place of a number.
        """
        rows = [Row(row.line, [row.cells[index] for index in headings]) for row in self.rows]
        scales = [heading.scale or 1.0 for heading in headings.values()]
        values = None
        # Plain numbers convert directly, which is fast. In a file with semicolons a point may
        # separate thousands, which only the general table reader can decide.
        if self.delimiter != ";":
            with suppress(ValueError):
                values = np.array([row.cells for row in rows], float)
        if values is None:
            garbled = [row for row in rows if not all(map(_is_number_or_gap, row.cells))]
            if 0 < len(garbled) <= _MAX_GARBLED_SHARE * len(rows):
                self.source.note(f"{len(garbled):,} garbled row(s) were skipped.", garbled[0].line)
                for row in garbled:
                    row.cells[:] = [""] * len(headings)
            for row in rows:
                row.cells[:] = ["" if NOT_A_NUMBER.fullmatch(c) else c for c in row.cells]
            header = Header(self.source, list(headings.values()), self.delimiter, 0)
            roles = tuple(str(heading.role) for heading in header.headings)
            columns = read_columns(rows, header, list(range(len(headings))), roles)
            values = np.column_stack([columns[k] for k in range(len(headings))]) / scales
        return list((self._mask_bad_values(values) * scales).T)

    def flagged(self, columns: list[int]) -> ndarray:
        """Return a mask of the rows that are marked as bad in any of the quality flag `columns`."""
        bad_values = {*_BAD_WORDS, *_BAD_FLAG.findall("\n".join(self.above).lower())[:1]}
        return np.array([any(r.cells[k].lower() in bad_values for k in columns) for r in self.rows])

    def _mask_bad_values(self, values: ndarray) -> ndarray:
        """Replace the header's bad-value flag, and any absurdly large value, with NaN."""
        flag = _BAD_FLAG.search("\n".join(self.above))
        is_bad = np.isclose(values, float(flag[1]) if flag else np.nan, rtol=1e-12, atol=0)
        return np.where(is_bad | ~(abs(values) < 1e9), np.nan, values)


def find_block(text: str, source: Source) -> Block:
    """Find the rows of numbers in the text of a sound speed cast's file.

    The delimiter, and the type of each column, are chosen to account for the most numbers in the
    file. Rejected rows, and rows of another tag or shape, are skipped with a note on `source`.

    Raises:
        InputError: If the text has no rows of numbers, or too many rows.
    """
    if datagram := _DATAGRAM.match(text):
        text = f"{datagram[0]}\n{_DATAGRAM_END.sub('', text[datagram.end() :])}"
    if text.count("\n") > MAX_CAST_ROWS + _MAX_LINE_LENGTH:
        raise source.error(
            f"the cast has more rows than the limit of {MAX_CAST_ROWS:,}. "
            "Average the rows in depth bins."
        )
    lines = [line[:_MAX_LINE_LENGTH] for line in text.split("\n")]
    # Even a long file has few distinct line patterns, so classifying patterns is fast.
    patterns = [line.translate(_DIGITS_TO_ONES) for line in lines]
    foreign = _foreign_lines(lines, patterns)
    counts = Counter(pattern for k, pattern in enumerate(patterns) if k not in foreign)
    rejected_patterns = {
        pattern
        for pattern in counts
        if _REJECTED.search(pattern) and _has_numbers(_strip_rejection(pattern))
    }
    accepted_counts = Counter(
        {pattern: times for pattern, times in counts.items() if pattern not in rejected_patterns}
    )
    if rejected_patterns:
        accepted_rows = sum(
            n for pattern, n in accepted_counts.most_common(_LINES_SAMPLED) if _has_numbers(pattern)
        )
        if accepted_rows < _MIN_USUAL_SHARE * sum(counts[pattern] for pattern in rejected_patterns):
            # A symbol on nearly every row is part of the format, and does not mean rejection.
            rejected_patterns, accepted_counts = set(), counts
    delimiter, row_format = _detect_row_format(accepted_counts, source)
    usual_length = Counter(map(len, lines)).most_common(1)[0][0]

    def split_row(line: str) -> list[str]:
        """Split a line into cells, and pad a short row with empty cells where that is safe."""
        cells = _split(line, delimiter)
        if delimiter in GAPS and len(cells) < len(row_format) and len(line) == usual_length:
            # In fixed-width columns, a value that fills its column touches the previous value, so
            # split the line by position.
            size = max(usual_length // len(row_format), 1)
            return [line[start : start + size].strip() for start in range(0, usual_length, size)]
        return cells if delimiter in GAPS else cells + [""] * (len(row_format) - len(cells))

    @cache
    def classify(pattern: str) -> str:
        """Classify a line of the file by how well it matches the usual rows of data.

        `pattern` is the line with every digit replaced by 1. The classes are:
        - "usual": a row in which every numeric column holds a number or a missing value.
        - "odd": a row with other text in some numeric columns.
        - "rejected": a usual row that is marked as rejected.
        - "blank": an empty line or a comment.
        - "words": a line of text.
        - "garbled": any other line.
        """
        if pattern in rejected_patterns and classify(_strip_rejection(pattern)) == "usual":
            return "rejected"
        if is_blank(pattern) or is_comment(pattern):
            return "blank"
        cells = split_row(pattern)
        line_format = _row_format(cells).ljust(len(row_format), "e")
        line_format, extra = line_format[: len(row_format)], line_format[len(row_format) :]
        # If spaces separate the cells, only a remark may follow the row. Any other extra cell could
        # mean that the values have shifted to the wrong columns.
        is_aligned = delimiter not in GAPS or (
            len(cells) >= len(row_format) and extra[:1] in ("", "w")
        )
        shared_numbers = sum(a == b == "n" for a, b in zip(line_format, row_format, strict=True))
        is_complete = all(
            a in "ne" for a, b in zip(line_format, row_format, strict=True) if b == "n"
        )
        if is_aligned and shared_numbers >= 2 and is_complete:
            return "usual"
        is_status = SUMMARY.fullmatch(cells[0]) or (
            shared_numbers < 2 and line_format[0] == "w" != row_format[0]
        )
        words = (line_format + extra).count("w") - row_format.count("w")
        if (
            is_aligned
            and not is_status
            and (shared_numbers > max(words - 1, 0) or shared_numbers >= 2)
        ):
            return "odd"
        return "words" if _WORD.search(pattern) or "1" not in pattern else "garbled"

    classes = ["words" if datagram else classify(patterns[0]), *map(classify, patterns[1:])]
    for index in foreign:
        classes[index] = "foreign"
    span = _data_lines(classes, lines)
    # Line numbers count from 1, but a datagram's first line was split in two above.
    first_line = 0 if datagram else 1
    # The line just above or below the rows may be a damaged row, so report that it was skipped.
    first_candidate = 1 if datagram else 0  # A datagram's header is never a row.
    for index in (span.start - 1, span.stop):
        if not first_candidate <= index < len(lines):
            continue
        line_format = _row_format(split_row(lines[index]))
        resembles_row = (
            len(line_format) == len(row_format)
            and line_format.count("n") >= row_format.count("n") - 1
        )
        if classes[index] in ("odd", "garbled") or (classes[index] == "words" and resembles_row):
            source.note(
                f"{excerpt(lines[index])} is not like the other rows, and was skipped.",
                index + first_line,
            )
    kept, garbled, rejected, words = (
        [index for index in span if classes[index] in kinds]
        for kinds in (("usual", "odd"), ("garbled",), ("rejected",), ("words",))
    )
    for skipped, kind in (
        (garbled, f"row(s) that do not have the usual {len(row_format)} values"),
        (sorted(foreign), "row(s) with another tag"),
        (rejected, "row(s) marked as rejected"),
    ):
        if skipped:
            # Rows with a sound speed may be part of the cast, and not another sensor's.
            lost = sum(bool(_SPEED.search(lines[index])) for index in skipped)
            source.note(
                f"{len(skipped):,} {kind} were skipped. The first is {excerpt(lines[skipped[0]])}.",
                skipped[0] + first_line,
                is_doubt=skipped is garbled and lost > _MAX_GARBLED_SHARE * len(kept),
            )
    if count := len({*garbled, *foreign, *rejected, *words}):
        source.facts["skipped"] = f"{count:,} unlike the others"
    rows = [Row(index + first_line, split_row(lines[index])[: len(row_format)]) for index in kept]
    breaks = {bisect(kept, k): Row(k + first_line, [lines[k]]) for k in reversed(words)}
    above = [
        line for line, kind in zip(lines[: kept[0]], classes, strict=False) if kind != "rejected"
    ]
    not_text = {*kept, *foreign, *rejected}
    texts = [(k + first_line, line) for k, line in enumerate(lines) if line and k not in not_text]
    return Block(source, above, rows, delimiter, breaks, texts)


def _foreign_lines(lines: list[str], patterns: list[str]) -> set[int]:
    """Return the indices of the rows that another sensor logged among the rows of a cast.

    The probe's tag is the one whose rows most often hold a sound speed. Another tag is foreign if
    it recurs among the probe's rows, and seldom holds a sound speed. `patterns` holds each of the
    `lines` with every digit replaced by 1.
    """
    tags = {pattern: "".join(_TAG.findall(pattern)) for pattern in set(patterns) if "1" in pattern}
    by_tag = defaultdict(list)
    for index, pattern in enumerate(patterns):
        if pattern in tags:
            by_tag[tags[pattern]].append(index)
    speeds = {tag: [k for k in rows if _SPEED.search(lines[k])] for tag, rows in by_tag.items()}
    own = max(speeds.values(), key=len, default=[])
    return {
        index
        for tag, rows in by_tag.items()
        if speeds[tag] is not own
        and own
        and len(speeds[tag]) <= _MAX_FOREIGN_SPEED_SHARE * len(rows)
        and bisect(rows, own[-1]) - bisect(rows, own[0]) > 1
        for index in rows
        if _has_numbers(patterns[index])
    }


def _split(line: str, delimiter: str) -> list[str]:
    """Split a line into cells at `delimiter`, ignoring a comment at the end of the line."""
    comment = ("#" in line or "//" in line) and END_COMMENT.search(line)
    return split_line(line[: comment.start()] if comment else line, delimiter)


def _row_format(cells: list[str]) -> str:
    """Return a string with one letter for the type of each cell, omitting trailing empty cells.

    The letters are "n" for a number, "e" for an empty or missing value, "w" for a word, and "d" for
    anything else, such as a date or a time.
    """

    def letter(cell: str) -> str:
        if read_number(cell) and not cell.endswith((",", ";")):
            return "n"
        if _is_number_or_gap(cell):
            return "e"
        return "w" if cell[:1].isalpha() else "d"

    return "".join(map(letter, cells)).rstrip("e")


def _is_number_or_gap(cell: str) -> bool:
    return bool(tidy(cell) in NOT_GIVEN or NOT_A_NUMBER.fullmatch(cell) or read_number(cell))


def _strip_rejection(pattern: str) -> str:
    return _REJECTED.sub("", pattern)


@lru_cache(maxsize=_LINES_SAMPLED)
def _has_numbers(pattern: str) -> bool:
    """Return whether a line of text looks like a row of data, with any of the usual delimiters.

    `pattern` is the line with every digit replaced by 1. A row of data has two or more numbers, and
    at least as many numbers as words.
    """
    formats = (_row_format(_split(pattern, delimiter)) for delimiter in DELIMITERS)
    return not is_comment(pattern) and any(f.count("n") >= max(2, f.count("w")) for f in formats)


def _detect_row_format(patterns: Counter[str], source: Source) -> tuple[str, str]:
    """Work out the delimiter of a file's rows of data, and the type of each column.

    The choice is the one that accounts for the most numbers in the file.

    Args:
        patterns: How often each line occurs in the file, once every digit is replaced by 1.
        source: The file, for errors.

    Returns:
        The delimiter, and a string with a letter for each column's type, such as "n" for a number.

    Raises:
        InputError: If no line has two or more numbers.
    """
    scores: Counter[tuple[str, int]] = Counter()
    formats: dict[tuple[str, int], Counter[str]] = defaultdict(Counter)
    with_digits = [
        item for item in patterns.most_common() if "1" in item[0] and not is_comment(item[0])
    ]
    for pattern, times in with_digits[:_LINES_SAMPLED]:
        splits = {delimiter: _split(pattern, delimiter) for delimiter in DELIMITERS}
        found = {
            d: row_format
            for d, cells in splits.items()
            if (row_format := _row_format(cells)).count("n") >= 2
        }
        # If a delimiter that cannot be part of a number splits the line, any spaces are inside
        # cells. A comma is such a delimiter only if the numbers have decimal points.
        sure_delimiters = {"\t", ";", "|"}
        if any("." in cell and read_number(cell) for cell in splits[","]):
            sure_delimiters.add(",")
        if found.keys() & sure_delimiters:
            found.pop(SPACES, None)
        for delimiter, row_format in found.items():
            # Splitting at decimal commas can give as many numbers as the right delimiter does, but
            # leaves other fragments between them. So penalize cells that are not numbers.
            penalty = row_format.count("d") / 100 + row_format.count("w") / 2
            split_key = delimiter, len(splits[delimiter])
            scores[split_key] += round(100 * times * max(row_format.count("n") - penalty, 0.5))
            formats[split_key][row_format] += times
    if not scores:
        raise source.error(
            "the file has no rows of two or more numbers. Give the cast as a column of depths and "
            "a column of speeds, under a header such as depth,speed."
        )
    split_key = max(
        scores, key=lambda split_key: (scores[split_key], -DELIMITERS.index(split_key[0]))
    )
    # Merge the common formats, because a column may be empty in most rows. For example, the speed
    # is empty while the probe waits on deck.
    usual = [
        row_format
        for row_format, n in formats[split_key].most_common()
        if n >= formats[split_key].total() * _MIN_USUAL_SHARE
    ]
    usual = usual or [formats[split_key].most_common(1)[0][0]]
    letters = zip_longest(*usual, fillvalue="e")
    return split_key[0], "".join(next((c for c in column if c != "e"), "e") for column in letters)


def _data_lines(classes: list[str], lines: list[str]) -> range:
    """Return the range of line indices from the first row of data to the last.

    The range may include lines of text between the rows.

    Args:
        classes: What each line is. "usual", "odd" and "rejected" are rows of data, and "blank",
            "words", "garbled" and "foreign" are not.
        lines: The text of each line.
    """
    breaks = [-1, *(k for k, kind in enumerate(classes) if kind == "words"), len(classes)]
    spans = [range(start + 1, end) for start, end in pairwise(breaks)]
    tallies = [Counter(classes[span.start : span.stop]) for span in spans]
    # A single row of numbers that text separates from the rows below is part of the header.
    min_rows = min(max(tally["usual"] for tally in tallies), 2)
    first = last = next(k for k, tally in enumerate(tallies) if tally["usual"] >= min_rows)
    for k, tally in enumerate(tallies[first + 1 :], first + 1):
        if tally["garbled"] > max(tally["usual"], 1):
            break  # A different table starts here.
        if tally["usual"]:
            last = k
    span = range(spans[first].start, spans[last].stop)
    rows = [k for k in span if classes[k] in ("usual", "odd", "rejected")]
    # Above the first complete row, a line such as "Cast 7" belongs to the header.
    start = next(k for k in rows if classes[k] != "odd" or not _SETTING.match(lines[k]))
    return range(start, rows[-1] + 1)
