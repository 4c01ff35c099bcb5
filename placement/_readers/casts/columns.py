"""Identification of a cast's depth and speed columns, by their headings or else by their values."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._readers.casts.block import Block
from placement._readers.casts.cleaning import DEEPEST_OCEAN, is_plausible
from placement._readers.casts.headings import (
    find_headings,
    is_unqualified,
    quantity_of,
    speed_unit_in,
    units_in,
    words_of,
)
from placement._readers.casts.seawater import speed_in
from placement._readers.tables.headings import DECIBARS, INSTRUMENT, METRES_PER_UNIT
from placement._readers.text import excerpt, listed

# Metres per second per unit. The plausible sound speeds in these units do not overlap, so the
# values reveal the unit.
SPEED_UNITS = {f"{unit}/s": METRES_PER_UNIT[unit] for unit in ("m", "ft", "km", "dm", "cm", "mm")}
# The share of a speed column's values that must be plausible speeds. The second share applies if no
# heading says that the column is a speed.
_MIN_SPEED_SHARE, _MIN_SPEED_SHARE_UNNAMED = 0.1, 0.6
_CALCULATED = re.compile(r"calc|deriv|comput|chen|wilson|grosso|unesco|mackenzie|\bcsv\b")
# A column with one of these words, such as "Bottom depth", is used only as a last resort.
_LAST_RESORT = re.compile(r"bottom|seabed|seafloor|water depth|nmea|max|potential|abs|fresh")
# A speed with one of these words was measured at the ship, and not by the probe.
_AT_THE_SHIP = re.compile(r"surface|keel|hull|transducer")
# An empty heading, or one such as "Column 3" that a program writes for an unnamed column.
_PLACEHOLDER = re.compile(r"(?:(?:col|column|field|var|unnamed)\W*\d*)?", re.I)
# A column can be the depth only if its shallow end is at most this share of its deep end.
_NEAR_SURFACE = 0.35
# A probe has returned to the surface if its first and last depths are at most this share of its
# greatest depth.
_BACK_AT_SURFACE = 0.2
# A depth and a pressure disagree if they typically differ by this share of their spans. They are
# compared only if the pressure spans this much, in its own unit, so that it is more than noise.
_MAX_DISAGREEMENT, _MIN_COMPARED_SPAN = 0.05, 2.0
_OWN_DEPTH = re.compile(rf"\b(?:{INSTRUMENT}|sample|bottle) depth")
# Two depth columns are duplicates if they differ by at most this share of their span, plus 0.1 m.
_DUPLICATE_TOLERANCE = 0.02


class ColumnChoice(NamedTuple):
    """The user's choice of columns and depth unit for reading a sound speed cast's file.

    An attribute that is None is detected from the file.

    Attributes:
        depth: The heading of the depth or pressure column, or its number counted from 1.
        speed: The heading of the sound speed column, or its number counted from 1.
        unit: The unit of the depth or pressure column, such as "ft" or "dbar".
    """

    depth: str | int | None = None
    speed: str | int | None = None
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a cast's file, with the evidence for what the column holds.

    Attributes:
        index: The position of the column, counted from 0.
        heading: The column's heading, or "" if it has none.
        quantity: The quantity that the heading names (see `quantity_of`), or None.
        values: A sample of the column's values, with NaN where missing.
        is_unidentified: Whether the header leaves the quantity open, so that it may be inferred
            from the values.
    """

    index: int
    heading: str
    quantity: str | None
    values: ndarray
    is_unidentified: bool

    def __str__(self) -> str:
        if self.heading:
            return f"column {self.index + 1} ({excerpt(self.heading)})"
        return f"column {self.index + 1}"

    @property
    def finite_values(self) -> ndarray:
        """The column's sampled values, without the missing ones."""
        return self.values[np.isfinite(self.values)]

    @property
    def speed_unit(self) -> str:
        """The unit of this column if it is read as sound speeds, such as "m/s".

        It is the unit in the heading, or else the unit that makes the most values plausible.
        """
        return speed_unit_in(self.heading) or max(SPEED_UNITS, key=self.plausible_share)

    def plausible_share(self, unit: str) -> float:
        """Return the share of the column's values that are plausible sound speeds in `unit`.

        Zeros are ignored, because a sensor logs 0 while it is in air.
        """
        speeds = self.finite_values[self.finite_values != 0] * SPEED_UNITS[unit]
        return float(is_plausible(speeds, 0.0).mean()) if len(speeds) else 0.0


def columns_of(block: Block, chosen: ColumnChoice) -> list[Column]:
    """Describe each column of a sound speed cast by its heading, quantity and sample values.

    `block` holds the file's rows, and `chosen` holds any column names that the user gave.
    """
    headings = find_headings(block, [name.lower() for name in chosen[:2] if isinstance(name, str)])
    quantities = [*map(quantity_of, headings)]
    # Unknown headings do not rule a column out if no heading is a speed, a depth or a pressure,
    # since the header may be in another language. Nor do they if there are only two columns, since
    # a cast needs both.
    infer_unknown = len(headings) == 2 or not {"speed", "depth", "pressure"} & {*quantities}
    columns = []
    for index, (text, quantity) in enumerate(zip(headings, quantities, strict=True)):
        is_unidentified = quantity is None and (infer_unknown or bool(_PLACEHOLDER.fullmatch(text)))
        columns.append(Column(index, text, quantity, block.sample[:, index], is_unidentified))
    return columns


def speed_column(columns: list[Column], chosen: ColumnChoice, block: Block) -> Column | None:
    """Return the column of sound speeds, or None if the file has none.

    The order of preference is the column named in `chosen`, a column headed as a measured speed, a
    column headed as a calculated speed, and an unidentified column whose values are plausible
    speeds.

    Raises:
        InputError: If a column named in `chosen` does not exist, or several columns fit equally.
    """
    if chosen.speed is not None:
        return _named_column(columns, "speed", chosen.speed, block)
    depth = None if chosen.depth is None else _named_column(columns, "depth", chosen.depth, block)
    # With more than two columns, another quantity could look like a speed in one of the rarer
    # units.
    likely_units = SPEED_UNITS if len(columns) == 2 else ("m/s", "ft/s", "mm/s")

    def speed_like(among: list[Column], min_share: float) -> list[Column]:
        return [
            c
            for c in among
            if c is not depth
            and c.plausible_share(c.speed_unit) >= min_share
            and (c.speed_unit in likely_units or c.quantity == "speed")
            and not _AT_THE_SHIP.search(words_of(c.heading))
        ]

    # If the speed can be computed from temperature and salinity, prefer that to a column whose
    # heading is not understood.
    is_ctd = columns_headed(columns, "temperature") and columns_headed(
        columns, "salinity", "conductivity"
    )
    possible = [
        c for c in columns if not is_ctd or c.quantity == "speed" or is_unqualified(c.heading)
    ]
    for quantity in ("speed", "velocity"):
        if found := speed_like([c for c in possible if c.quantity == quantity], _MIN_SPEED_SHARE):
            measured = [c for c in found if not _CALCULATED.search(words_of(c.heading))]
            return _require_unique(_best_headings(measured) or found[:1], "speed", columns, block)
    found = speed_like(
        [column for column in possible if column.is_unidentified], _MIN_SPEED_SHARE_UNNAMED
    )
    # A column with an unknown heading counts only if its values are speeds in m/s or ft/s, and its
    # heading has no brackets, which would hold some other unit.
    found = [
        c
        for c in found
        if not c.heading or (c.speed_unit in ("m/s", "ft/s") and not re.search(r"[(\[]", c.heading))
    ]
    for unit in likely_units:
        if in_unit := [column for column in found if column.speed_unit == unit]:
            return _require_unique(
                [c for c in in_unit if np.ptp(c.finite_values)] or in_unit, "speed", columns, block
            )
    return None


def depth_column(
    columns: list[Column], speed: Column | None, chosen: ColumnChoice, block: Block
) -> Column:
    """Return the column of depths or pressures.

    The order of preference is the column named in `chosen`, a column headed as a depth or a
    pressure, and an unidentified column whose values behave like depths.

    Args:
        columns: All the columns of the file.
        speed: The column of sound speeds, if there is one.
        chosen: The scenario's choice of columns.
        block: The rows of the file.

    Raises:
        InputError: If no column fits, or several columns fit equally.
    """
    if chosen.depth is not None:
        return _named_column(columns, "depth", chosen.depth, block)
    others = [c for c in columns if c is not speed and len(c.finite_values)]
    varying = [column for column in others if np.ptp(column.finite_values)] or others
    if found := columns_headed(varying, "depth", "pressure"):
        # If a file has both "Sea pressure" and "Pressure", the latter includes the atmosphere.
        found = [c for c in found if words_of(c.heading).startswith("sea pres")] or found
        depth = _require_unique(found, "depth", columns, block)
        _check_second_depth(depth, varying, columns, block)
        return depth
    found = [column for column in varying if column.is_unidentified]
    if len(others) > 1 and speed is not None:
        found = _depth_like_columns(found, speed, block)
    if not found:
        problem = "no column is headed as a depth or a pressure"
        if any(column.is_unidentified for column in columns):
            problem += ", and no column's values look like depths"
        raise column_error(problem, columns, block)
    return _require_unique(found, "depth", columns, block)


def _check_second_depth(
    depth: Column, varying: list[Column], columns: list[Column], block: Block
) -> None:
    """Refuse a cast whose `depth` column does not follow the probe's own pressure or depth.

    Such a column may hold each station's water depth, or be in an unstated unit. `varying` holds
    those of the file's `columns` whose values change.
    """
    for other in varying if depth.quantity == "depth" else ():
        is_pressure = other.quantity == "pressure" and is_unqualified(other.heading)
        both = abs(np.array([depth.values, other.values]))
        both = both[:, np.isfinite(both).all(axis=0)]
        if not (both.size and (is_pressure or _OWN_DEPTH.search(words_of(other.heading)))):
            continue
        low, middle, high = np.quantile(both, [0.1, 0.5, 0.9], axis=1, keepdims=True)
        spans = (high - low).ravel()
        if spans[1] < _MIN_COMPARED_SPAN:
            continue
        shapes = (both - middle) / (high - low).clip(1e-9)
        differs = np.median(abs(shapes[0] - shapes[1])) > _MAX_DISAGREEMENT
        # A metre of water is about a decibar, which tests a depth whose heading has no unit.
        if is_pressure and not units_in(depth.heading):
            units = [DECIBARS.get(unit, 1.0) for unit in units_in(other.heading) or DECIBARS]
            differs |= abs(spans[0] / spans[1] / np.array(units) - 1).min() > 2 * _MAX_DISAGREEMENT
        if differs:
            problem = f"{depth} and {other} could each give the probe's depth, but they disagree"
            raise column_error(problem, columns, block, depth=other)


def columns_headed(columns: list[Column], *quantities: str) -> list[Column]:
    """Return the columns whose headings most clearly name one of `quantities`, such as "depth".

    Columns that hold only zeros or missing values are ignored. If several quantities are named
    equally clearly, only the columns for the earliest in `quantities` are returned.
    """
    found = _best_headings(
        [c for c in columns if c.quantity in quantities and c.finite_values.any()]
    )
    for quantity in quantities:
        if matching := [column for column in found if column.quantity == quantity]:
            return matching
    return []


def _best_headings(columns: list[Column]) -> list[Column]:
    """Select, from `columns` that seem to hold one quantity, those with the plainest headings.

    A bare heading such as "Depth" ranks first, and then a heading with extra words. Last comes a
    heading such as "Bottom depth", which probably means a different quantity.
    """
    ranks = [
        (bool(_LAST_RESORT.search(words_of(c.heading))), not is_unqualified(c.heading))
        for c in columns
    ]
    return [column for column, rank in zip(columns, ranks, strict=True) if rank == min(ranks)]


def column_error(problem: str, columns: list[Column], block: Block, **likely: Column) -> InputError:
    """Return an InputError that lists a cast's columns and shows how to choose among them.

    Args:
        problem: The first sentence of the message, without its full stop.
        columns: All the columns of the file. The message gives the range of each numeric column.
        block: The rows of the file.
        **likely: The `depth` or `speed` column to use in the suggested setting. Any that is omitted
            is guessed.
    """
    numeric = [column for column in columns if len(column.finite_values)]
    ranges = [
        f"{c} runs from {c.finite_values.min():.6g} to {c.finite_values.max():.6g}" for c in numeric
    ]
    possible = [c for c in numeric if c.quantity in (None, "speed", "velocity")]
    speed = likely.get("speed") or next(
        (c for c in possible if c.plausible_share("m/s") > 0.5), None
    )
    others = [column for column in numeric if column is not speed]
    verticals = columns_headed(others, "depth", "pressure") + [c for c in others if not c.quantity]
    depth = likely.get("depth") or (verticals + others + columns)[0]
    setting = f'file = "{block.source.path.name}", depth = {depth.index + 1}'
    if speed and speed is not depth:
        setting += f", speed = {speed.index + 1}"
    return block.source.error(
        f"{problem}. In this file, {listed(ranges)}. Name the right columns under [site], by "
        f"number or by heading, as in sound_speed = {{ {setting} }}."
    )


def _depth_like_columns(columns: list[Column], speed: Column, block: Block) -> list[Column]:
    """Return the columns whose values behave like the depths of a cast.

    A depth starts near the surface, takes many different values and stays within the ocean's depth.
    Columns that look like temperatures, row numbers or clocks are excluded. The `speed` column is
    used to recognize temperatures.
    """
    in_water = is_plausible(speed.values * SPEED_UNITS[speed.speed_unit], 0.0)

    def is_temperature(column: Column, depth: Column) -> bool:
        """Return whether `column` could be the water temperature, given `depth` as the depths.

        It could if its values, read as °C, give the file's sound speeds at a realistic salinity.
        """
        fresh, salt = (speed_in(column.values, s, abs(depth.values)) for s in (-2.0, 43.0))
        fits = (speed.values > fresh) & (speed.values < salt) & (abs(column.values - 18) < 22)
        return bool(fits[in_water].mean() > 0.9)

    def spans_depths(column: Column) -> bool:
        levels = np.unique(abs(column.finite_values))
        shallow, deep = np.quantile(levels, [0.05, 0.95])
        return bool(
            shallow <= _NEAR_SURFACE * deep
            and deep <= 1.1 * DEEPEST_OCEAN
            and len(levels) > min(len(column.finite_values) / 100, 5)
        )

    def is_row_number(column: Column) -> bool:
        cells = [row.cells[column.index] for row in block.rows[:100]]
        return (
            all(map(str.isdigit, cells))
            and set(np.diff([*map(int, cells)])) == {1}
            and int(cells[0]) <= 1
        )

    def returns_to_surface(column: Column) -> bool:
        ends = abs(column.finite_values[[0, -1]])
        return bool(ends.max() <= _BACK_AT_SURFACE * abs(column.finite_values).max())

    found = [column for column in columns if spans_depths(column)]
    found = [
        column
        for column in found
        if not any(is_temperature(column, o) and not is_temperature(o, column) for o in found)
    ]
    # A first column of 1, 2, 3, ... may be row numbers or depths in whole metres. Take it for row
    # numbers only if the next candidate never decreases, as a depth would not.
    has_row_numbers = len(found) > 1 and found[0].index == 0 and is_row_number(found[0])
    if has_row_numbers and (np.diff(found[1].finite_values) >= 0).all():
        found = found[1:]
    # If one column goes down and comes back, a column that never decreases is a clock.
    if any(map(returns_to_surface, found)):
        found = [column for column in found if (np.diff(column.finite_values) < 0).any()]
    return found


def _require_unique(found: list[Column], key: str, columns: list[Column], block: Block) -> Column:
    """Choose the depth or speed column among candidates, or raise an error if they disagree.

    The first candidate is returned if the others only repeat it. To count as a repeat, a column
    must have a heading, and nearly the same values once units are converted.

    Args:
        found: The candidate columns.
        key: What the candidates would be used for, "depth" or "speed".
        columns: All the columns of the file, for the error message.
        block: The rows of the file.

    Raises:
        InputError: If the candidates differ, so that the user must choose.
    """

    def in_standard_units(column: Column) -> ndarray:
        if key == "speed":
            return column.values * SPEED_UNITS[column.speed_unit]
        unit = [*units_in(column.heading), "m"][0]
        return abs(column.values) * (METRES_PER_UNIT | DECIBARS)[unit]

    first = in_standard_units(found[0])
    span = np.nanmax(first) - np.nanmin(first) if key == "depth" else 1.0
    if all(
        c.heading
        and not (abs(in_standard_units(c) - first) > _DUPLICATE_TOLERANCE * span + 0.1).any()
        for c in found[1:]
    ):
        return found[0]
    problem = f"columns {' and '.join(str(c.index + 1) for c in found)} could each be the {key}"
    likeliest = max(found, key=lambda column: len(np.unique(column.finite_values)))
    raise column_error(problem, columns, block, **{key: likeliest})


def _named_column(columns: list[Column], key: str, name: str | int, block: Block) -> Column:
    """Return the column that the scenario names in `sound_speed.depth` or `sound_speed.speed`.

    `key` is "depth" or "speed". `name` is tried as a whole heading, then as a column number counted
    from 1, and then as a heading without its unit.
    """
    typed = str(name).strip().lower()
    for found in (
        [c for c in columns if c.heading.lower() == typed],
        [c for c in columns if str(c.index + 1) == typed],
        [
            c
            for c in columns
            if typed in map(str.strip, re.split(r"[(\[;:]", c.heading.lower())[:2])
        ],
    ):
        if found := [column for column in found if len(column.finite_values)]:
            return _require_unique(found, key, columns, block)
    raise column_error(
        f"sound_speed.{key} = {name!r} does not name a column of numbers", columns, block
    )
