"""The `TextTable`, in which every table for the terminal and the report is held."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

PASS, FAIL = "pass", "FAIL"
Row = tuple[str, ...]


# A long text wraps, so it needs no more than this many characters of a table's width.
_WRAPPED_WIDTH = 14
_COLUMN_GAP = 2  # The space between two columns, in characters.


class Words(str):
    """A cell that holds words, which may be a user's. It is aligned left, and is no verdict."""

    __slots__ = ()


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

    def with_columns(self, indices: Sequence[int]) -> "TextTable":
        """Return this table with only the rows' names and the columns at `indices`."""
        headings, *rows = (
            tuple(row[k] for k in (0, *indices)) for row in (self.headings, *self.rows)
        )
        return TextTable(headings, rows)

    def merged(self, separator: str = ", ") -> "TextTable":
        """Return this table with one row for all the rows that differ only in their names.

        >>> TextTable(("", "value"), [("a", "1"), ("b", "2"), ("c", "1")]).merged().rows
        [('a, c', '1'), ('b', '2')]
        """
        names: dict[Row, list[str]] = {}
        for row in self.rows:
            names.setdefault(row[1:], []).append(row[0])
        rows = [(separator.join(group), *cells) for cells, group in names.items()]
        return TextTable(self.headings, rows)

    def without_constants(self) -> tuple["TextTable", dict[str, str]]:
        """Take out the columns whose cells are all the same, if the table has several rows.

        At least one column stays beside the rows' names.

        Returns:
            The rest of the table, and the cell of each column that was taken out, by heading.
        """
        if len(self.rows) < 2:
            return self, {}
        columns = range(1, len(self.headings))
        kept = [k for k in columns if len({row[k] for row in self.rows}) > 1] or [1]
        constants = {self.headings[k]: self.rows[0][k] for k in columns if k not in kept}
        return self.with_columns(kept), constants

    def split(self, width: int) -> list["TextTable"]:
        """Split this table into tables about `width` characters wide, each with the rows' names."""
        if not self.rows:
            return []
        groups: list[list[int]] = [[]]
        for column in range(1, len(self.headings)):
            if groups[-1] and sum(map(self._width_of, [0, *groups[-1], column])) > width:
                groups.append([])
            groups[-1].append(column)
        return [self.with_columns(group) for group in groups]

    def _width_of(self, column: int) -> int:
        """Estimate the characters that a column needs, if its heading and its words may wrap."""
        cells = [row[column] for row in self.rows]
        wrapping = [cell for cell in cells if not column or isinstance(cell, Words)]
        wrapping += self.headings[column].split()
        widths = [min(len(text), _WRAPPED_WIDTH) for text in wrapping]
        widths += [len(cell) for cell in cells if column and not isinstance(cell, Words)]
        return max(widths) + _COLUMN_GAP

    def with_rows(self, indices: Iterable[int]) -> "TextTable":
        """Return this table with only the rows at `indices`, in that order."""
        return TextTable(self.headings, [self.rows[index] for index in indices])
