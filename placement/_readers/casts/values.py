"""Conversion of a cast's columns, in whatever units they have, to depths in m and speeds in m/s."""

import re

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._readers.casts.block import Block
from placement._readers.casts.cleaning import is_plausible
from placement._readers.casts.columns import (
    SPEED_UNITS,
    Column,
    ColumnChoice,
    column_error,
    columns_headed,
    columns_of,
    depth_column,
    speed_column,
)
from placement._readers.casts.headings import speed_unit_in, words_of
from placement._readers.casts.seawater import depth_at, salinity_of, speed_in
from placement._readers.casts.units import vertical_unit
from placement._readers.tables.headings import DECIBARS, METRES_PER_UNIT, Heading
from placement._readers.text import excerpt

# The pressure of the standard atmosphere, in dbar.
_ATMOSPHERE = 10.1325
# In any weather, a sensor that was not zeroed reads within this range on deck, in dbar or metres.
_ON_DECK_RANGE = 9.0, 11.0
# mS/cm per unit of conductivity.
_CONDUCTIVITIES = {r"\bms ?cm|millis|mmho": 1.0, r"\bus ?cm|micro": 1e-3, r"\bs m\b|^siemens": 10.0}
_LATITUDE = re.compile(
    r"(?<!default )lat(?:itude)?\b[ \w]{0,10}[=:,] *-?(?!0\.0+\b)(\d\d?)\b", re.I
)
_FLAG = re.compile(r"(?:(?:flag|qc|quality|status) ?)+")
_SALINITY = re.compile(r"salinity *[=:] *(\d\d?\.?\d*)", re.I)


def read_values(block: Block, chosen: ColumnChoice) -> tuple[ndarray, ndarray]:
    """Return the depth in metres and the sound speed in m/s for each row of a cast.

    Pressure is converted to depth. If the file has no speeds, they are computed from temperature
    and salinity. Notes on `block.source` report the columns and conversions that were used.

    Args:
        block: The rows of the cast's file.
        chosen: The columns and the depth unit that the scenario specifies, if any.

    Returns:
        The depths (positive down) and the speeds, each of shape (rows,). A row that is incomplete
        or flagged as bad has NaN in at least one of the arrays.

    Raises:
        InputError: If the columns or their units cannot be determined.
    """
    source, columns = block.source, columns_of(block, chosen)
    speed = speed_column(columns, chosen, block)
    inputs = _speed_inputs(columns, block) if speed is None else [speed]
    depth = depth_column(columns, speed, chosen, block)
    if depth in inputs:
        raise column_error(f"{depth} cannot be both the depth and the speed", columns, block)
    speed_unit = speed.speed_unit if speed else "m/s"
    if speed and not speed.plausible_share(speed_unit):
        raise _implausible_speed_error(speed, columns, block)
    unit = chosen.unit or vertical_unit(depth, columns, speed_unit, block)
    headings = {c.index: Heading(c.heading or str(c), "speed") for c in inputs}
    vertical = Heading(depth.heading or str(depth), "depth", scale=METRES_PER_UNIT.get(unit))
    readings, *values = block.read({depth.index: vertical} | headings)
    flags = [column.index for column in columns if _FLAG.fullmatch(words_of(column.heading))]
    is_invalid = np.isnan(values).any(axis=0) | block.flagged(flags)
    readings = np.where(is_invalid, np.nan, readings * DECIBARS.get(unit, 1.0))
    if (readings < -2).sum() > (readings > 2).sum() or not (readings > 0).any():
        source.note("the depths are negative, like heights, and were read as below the surface.")
        readings = 0.0 - readings
    speeds = values[0] * SPEED_UNITS[speed_unit]
    readings -= _atmospheric_offset(readings, speeds if speed else None, depth, block)
    depths = _depths_at(readings, block) if unit in DECIBARS else readings
    quantity = "pressure" if unit in DECIBARS else "depth"
    used, names = f"{depth} was read as {quantity} in {unit}", " and ".join(map(str, inputs))
    source.facts["columns"] = f"{depth} as {quantity}, {names} {'as' if speed else 'for the'} speed"
    source.facts["units"] = f"{quantity} in {unit}; speed in {speed_unit}"
    for column, choice in ((depth, chosen.depth), (speed, chosen.speed)):
        if column and column.is_unidentified and column.heading and not choice:
            source.note(
                f"the heading of {column} is not known, so the column was chosen by its values. "
                'To confirm the choice, give the columns the headings "depth" and "speed".',
                is_doubt=True,
            )
    if speed is None:
        source.note(f"{used}, and speeds were computed from {names} (Mackenzie 1981).")
        return depths, _computed_speeds(inputs, values, depths, block)
    # Report which columns were used, unless the file is just depths in m and speeds in m/s.
    is_simple_table = len(columns) == 2 and speed.quantity and depth.quantity == "depth"
    if not (is_simple_table and (unit, speed_unit) == ("m", "m/s")):
        source.note(f"{used}, and {speed} as sound speed in {speed_unit}.")
    return depths, speeds


def _implausible_speed_error(speed: Column, columns: list[Column], block: Block) -> InputError:
    """Return the InputError for a `speed` column whose values are not plausible sound speeds."""
    cell, line = block.rows[0].cells[speed.index], block.rows[0].line
    problem = (
        f"in line {line}, {speed} is {excerpt(cell)}, but the speed of sound in water is about "
        "1,400 to 1,600 m/s"
    )
    if speed.plausible_share(max(SPEED_UNITS, key=speed.plausible_share)) and speed_unit_in(
        speed.heading
    ):
        return block.source.error(f"{problem}. Correct the unit in the column's heading.")
    return column_error(problem, columns, block)


def _speed_inputs(columns: list[Column], block: Block) -> list[Column]:
    """Return the columns from which to compute the sound speed, for a file that has no speeds.

    The first column is the temperature. The second is the salinity or the conductivity, and may be
    absent if the header states a salinity.

    Raises:
        InputError: If the file lacks what is needed to compute the speed.
    """
    temperature = columns_headed(columns, "temperature")[:1]
    salinity = columns_headed(columns, "salinity", "conductivity")
    if temperature and (salinity or _SALINITY.search("\n".join(block.above))):
        return temperature + salinity[:1]
    for column in columns:
        if column.quantity in ("speed", "velocity") and len(column.finite_values):
            raise _implausible_speed_error(column, columns, block)
    if any(not column.quantity and column.plausible_share("m/s") > 0.5 for column in columns):
        raise column_error("no column is headed as a sound speed", columns, block)
    if temperature:
        raise block.source.error(
            "the cast has temperatures, but no sound speed and no salinity to compute it from. "
            "Add a column of salinities or of speeds (as in depth,speed), or add this line above "
            "the header: # salinity = 35"
        )
    raise block.source.error(
        "no column holds sound speeds, which are about 1,400 to 1,600 m/s. Start the table "
        "with a header that names its columns, such as depth,speed or depth,temperature,salinity."
    )


def _computed_speeds(
    inputs: list[Column], values: list[ndarray], depths: ndarray, block: Block
) -> ndarray:
    """Compute sound speeds in m/s from temperature and salinity, by Mackenzie's equation.

    Args:
        inputs: The temperature column (°C, °F or K), and then the salinity or conductivity column.
            Without a second column, the salinity in the header is used.
        values: The values of each column in `inputs`, each of shape (rows,).
        depths: The depths in metres, shape (rows,).
        block: The rows and the header of the file.

    Returns:
        The speeds, shape (rows,), with NaN where the temperature or the salinity is unrealistic.
    """
    celsius, words = values[0], words_of(inputs[0].heading)
    if re.search(r"\b(?:deg ?)?f\b|fahr", words):
        celsius = (celsius - 32) / 1.8
    elif np.median(inputs[0].finite_values) > 250:
        celsius = celsius - 273.15
    if len(inputs) == 1:
        salinity = np.array(float(_SALINITY.findall("\n".join(block.above))[0]))
        block.source.note(f"the header's salinity of {salinity:g} was used at every depth.")
    elif inputs[1].quantity == "salinity":
        salinity = values[1]
    else:
        words = words_of(inputs[1].heading.replace("mS", "ms").replace("uS", "us"))
        scales = [scale for unit, scale in _CONDUCTIVITIES.items() if re.search(unit, words)]
        if not scales:
            raise block.source.error(
                f"{inputs[1]} has no known unit of conductivity. Give the column the heading "
                '"conductivity (mS/cm)" or "conductivity (S/m)".'
            )
        # Depth stands in for pressure, because one metre of water is about one dbar.
        salinity = salinity_of(values[1] * scales[0], celsius, depths)
    is_realistic = (abs(celsius - 20) < 25) & (salinity >= 0) & (salinity < 50)
    return np.where(is_realistic, speed_in(celsius, salinity, depths), np.nan)


def _atmospheric_offset(
    readings: ndarray, speeds: ndarray | None, depth: Column, block: Block
) -> float:
    """Return the amount to subtract from a probe's readings to remove atmospheric pressure.

    Rows that were logged in air show the offset directly. Their median is used if it is about one
    atmosphere. Failing that, a heading that says "absolute" gives one standard atmosphere. In all
    other cases the offset is 0.

    Args:
        readings: The depths in metres or the pressures in dbar, shape (rows,).
        speeds: The measured speeds in m/s, or None. An implausible speed marks a row as in air.
        depth: The column that `readings` came from.
        block: The rows of the file, whose source gets a note if there is an offset.
    """
    in_air = (
        readings[:0]
        if speeds is None
        else readings[~is_plausible(speeds, readings) & (readings > 0)]
    )
    low, high = _ON_DECK_RANGE
    if len(in_air) >= 3 and low < np.nanmin(readings) and np.median(in_air) < high:
        air = float(np.median(in_air))
    elif re.search(r"(?i)abs|psia", depth.heading):
        air = _ATMOSPHERE
    else:
        return 0.0
    block.source.note(
        f"{depth} was taken to include atmospheric pressure, so {air:.2f} was subtracted from it."
    )
    return air


def _depths_at(decibars: ndarray, block: Block) -> ndarray:
    """Convert pressures in dbar to depths in metres, at the header's latitude or else at 45°."""
    stated = _LATITUDE.search("\n".join(block.above))
    latitude = int(stated[1]) if stated else 45
    block.source.note(f"pressure was converted to depth for seawater at {latitude}° of latitude.")
    return depth_at(decibars, latitude)
