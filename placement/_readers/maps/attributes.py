"""The attributes of a map's features, which are read by the same rules as a table's columns."""

from dataclasses import replace

import numpy as np

from placement._readers.evidence import Remark, Scope
from placement._readers.maps.features import Feature
from placement._readers.source import Source
from placement._readers.tables.cells import NOT_GIVEN, tidy
from placement._readers.tables.columns import read_columns
from placement._readers.tables.context import check_second_depth, column_remarks, settle_headings
from placement._readers.tables.header import Header, TableKind
from placement._readers.tables.headings import LOOSE_RANK, SPECS, VERTICALS, Heading, read_heading
from placement._readers.tables.rows import Row
from placement._readers.tables.table import Table, best_columns, read_with_fallback
from placement._readers.text import excerpt

_BLANKS = (*NOT_GIVEN, "nan")


def attribute_table(features: list[Feature], kind: TableKind, source: Source) -> Table:
    """Return the names and attributes of `features` as a table, with one row for each vertex.

    `kind` says which quantities are read, and which of them a feature may lack.
    """
    roles = {*VERTICALS, *SPECS, "weight"} - {*kind.unused}
    values = {feature: _read_attributes(feature, roles, source) for feature in features}
    rows = [feature for feature in features for _ in feature.vertices]
    columns = {}
    for role in sorted({role for found in values.values() for role in found}):
        column = np.array([values[feature].get(role, np.nan) for feature in rows])
        if role in kind.may_be_blank or not np.isnan(column).any():
            columns[role] = column.clip(-1e9, 1e9)
        else:
            source.note(f"only some features have a {role}, so the {role} was ignored for all.")
    table = Table(source, columns, tuple(feature.name for feature in rows))
    if not kind.is_layout:
        return table
    keys = dict.fromkeys(key for feature in features for key in feature.texts)
    texts = {key: tuple(feature.texts.get(key, "") for feature in rows) for key in keys}
    given = [cells for key, cells in texts.items() if read_heading(key).role == "status"]
    statuses = tuple(next(filter(None, cells), "") for cells in zip(*given, strict=True))
    return replace(table, statuses=statuses if any(statuses) else None, texts=(*texts.items(),))


def _read_attributes(feature: Feature, roles: set[str], source: Source) -> dict[str, float]:
    """Return the values that a feature's attributes give for any of the `roles`, by role.

    Features need not have the same attributes, so each is read as a table of one row.
    """
    given = {key: text for key, text in feature.texts.items() if tidy(text) not in _BLANKS}
    # Map programs use short names such as "alt" and "ele" for values of their own.
    headings = [
        heading
        if heading.role in roles and not 0 < heading.rank < LOOSE_RANK
        else Heading(heading.text)
        for heading in map(read_heading, given)
    ]
    if not any(heading.role for heading in headings):
        return {}
    header = Header(replace(source, feature=excerpt(feature.name)), headings, ",", 0)
    rows, wanted = [Row(0, [*given.values()])], best_columns(header, [*range(len(headings))])
    # Of equal attributes the first is read, but two plain depths must agree.
    first = {headings[index].role: index for index in reversed(wanted)}
    depths = [k for k in wanted if headings[k].role == "depth" and not headings[k].rank]
    wanted = sorted({*first.values(), *depths})
    remarks = [Remark(feature.description, None, Scope.ROW), *column_remarks(header, wanted, rows)]
    header = settle_headings(header, wanted, rows, remarks)
    check_second_depth(header, wanted, rows)

    def read(indices: list[int]) -> dict[int, np.ndarray]:
        # A map may hold true numbers beside text with decimal commas, so each is read alone.
        return {index: read_columns(rows, header, [index])[index] for index in indices}

    return {role: value for role, (value,) in read_with_fallback(read, header, wanted).items()}
