"""The `TextTable`, in which every table for the terminal and the report is held."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

PASS, FAIL = "pass", "FAIL"
Row = tuple[str, ...]


class TextTable(NamedTuple):
    """A table of formatted text. The first column holds the name of each row."""

    headings: Row
    rows: Sequence[Row] = ()

    def beside(self, *others: "TextTable") -> "TextTable":
        """Return this table with the columns of `others` added on the right.

        Each of `others` must have the same rows as this table, or no rows, in which case it is
        skipped. Its first column, which repeats the row names, is dropped.
        """
        headings, rows = self
        for other in others:
            if not other.rows:
                continue
            headings += other.headings[1:]
            rows = [(*row, *other_row[1:]) for row, other_row in zip(rows, other.rows, strict=True)]
        return TextTable(headings, rows)

    def with_rows(self, indices: Iterable[int]) -> "TextTable":
        """Return this table with only the rows at `indices`, in that order."""
        return TextTable(self.headings, [self.rows[index] for index in indices])
