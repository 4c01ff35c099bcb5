"""Reading the part of a seabed grid that a job needs, as elevations in metres with z up."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_WINDOW_CELLS
from placement._problem.build.coordinates import Projection, checked_crs, note_datum
from placement._problem.build.ranges import Ranges
from placement._problem.build.window import Window
from placement._problem.schema.problem import LOCAL, Problem, Site
from placement._readers.grids.raster import Raster
from placement._readers.no_data import without_markers
from placement._readers.source import Source
from placement._readers.tables.headings import METRES_PER_UNIT, unit_name
from placement._site.geodesy.crs import is_geographic, map_unit, name_of, vertical_axis
from placement._site.geodesy.datum import transform
from placement._site.geodesy.frame import near_meridian
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Region
from placement._site.terrain.seabed import Grid

# No depth or height on Earth is this large, in metres, so a larger value means no-data.
_MAX_ELEVATION = 11_500.0
# A grid of depths may include a shore up to about this many metres above the datum, such as a
# nautical chart's drying heights or a beach surveyed by lidar.
_MAX_SHORE_HEIGHT = 10.0
# Units within this fraction of each other count as equal, as the foot and the US survey foot do.
_UNIT_TOLERANCE = 1e-3
# The box that is read is padded by this fraction of its size, so that maps have a border.
_MARGIN = 0.05
# The padding is wider without a max_range, because an assessed beacon may then be at any distance.
_MARGIN_WITHOUT_RANGE = 0.5


def bathymetry_source(site: Site, notes: list[str]) -> Source:
    """Return the file `site.bathymetry`, with what the scenario says of its CRS and its unit."""
    assert site.bathymetry is not None
    given = {"crs": site.bathymetry_crs or site.crs == LOCAL, "unit": site.bathymetry_unit}
    scenario_crs = checked_crs(site)
    crs = None if site.crs == LOCAL else site.bathymetry_crs or scenario_crs
    settled = tuple(key for key, value in given.items() if value)
    return Source(site.bathymetry, notes, "bathymetry", crs=crs, settled=settled)


def seabed_of(
    problem: Problem,
    ranges: Ranges,
    window: Window,
    projection: Projection,
    flat: Region,
    area: Outline | None,
    fixed: ndarray,
    source: Source,
) -> Grid:
    """Read the seabed around the work area from a grid file, as elevations in metres with z up.

    Args:
        problem: The problem, which gives the grid's settings.
        ranges: The beacons' greatest ranges.
        window: The reader of the grid file.
        projection: The projection to ground metres.
        flat: The region in which the vehicle works, without its depths.
        area: The shape inside which beacons must lie, if there is one.
        fixed: (n, 2) further positions to cover, in ground metres, such as the fixed beacons.
        source: The grid's file, for errors and notes.

    Raises:
        InputError: If the region is entirely off the grid, or the grid's unit is ambiguous.
    """
    site, raster, crs = problem.site, window.raster, window.crs
    if not window.covers(flat.sample(4096)[0][:, :2]).any():
        raise _off_grid_error(raster, crs, projection, source)
    boxes = _candidate_boxes(problem, ranges, flat.bounds[:, :2], area, fixed)
    box = next((box for box in boxes if window.size(box) <= MAX_WINDOW_CELLS), boxes[-1])
    note_datum(projection, crs, source)
    grid_crs = crs or projection.crs  # A grid that names no CRS is in the scenario's CRS.
    unit = _metres_per_unit(site, raster, grid_crs, source)
    clean = partial(_in_metres, unit=unit, source=source)
    grid = window.cut(box, clean)
    if grid is None:
        raise _off_grid_error(raster, crs, projection, source)
    if window.coarsened > 1:
        shorter_range = "" if ranges.sonar else "reduce ranging.max_range or "
        source.note(
            f"the job covers more than {MAX_WINDOW_CELLS:,} cells, so the seabed was coarsened "
            f"to {max(grid.dx, grid.dy):.3g} m cells. For more detail, {shorter_range}"
            "add a [beacons.area]."
        )
    # Some programs attach a CRS whose axis points up to a grid of depths. So the CRS is trusted
    # only when its axis points down.
    if raster.positive is None and vertical_axis(grid_crs)[1]:
        raster = replace(raster, positive="down")
    positive = site.bathymetry_positive or _infer_sign(raster, clean, grid.z, source)
    if raster.unit is None or "columns" not in source.facts:  # A table may have given its own.
        source.facts["units"] = f"values in {unit_name(unit)}"
    source.facts["units"] += f", positive {positive}"
    if positive == "down":
        np.subtract(0.0, grid.z, out=grid.z)
    return grid


def _candidate_boxes(
    problem: Problem, ranges: Ranges, region: ndarray, area: Outline | None, fixed: ndarray
) -> list[ndarray]:
    """Propose two rectangles of the seabed grid to read: a generous one, and a smaller fallback.

    The generous rectangle holds every position within the beacons' `max_range` of `region`, so any
    layout can be assessed. The fallback is for when that would be too many cells. It holds only
    `region`, and the part of `area` that is in range. If baselines have a longer range, a third
    rectangle with that border comes first, for beacons that serve only the calibration.

    If there is no `max_range`, both rectangles hold `region` and `area`, and differ only in margin.

    Args:
        problem: The problem, which gives the beacons' drift.
        ranges: The beacons' greatest ranges.
        region: The bounding box of the region in which the vehicle works.
        area: The shape inside which beacons must lie, if there is one.
        fixed: (n, 2) further positions that both rectangles must hold.

    Returns:
        The rectangles, each (2, 2) like `region`: the lower and the upper corner, in ground metres.
    """

    def padded_box(corners: ndarray, margin: float) -> ndarray:
        corners = np.vstack([corners, fixed])
        pad = margin * np.ptp(corners, axis=0).max() + problem.beacons.drift + 1
        return np.array([corners.min(axis=0) - pad, corners.max(axis=0) + pad])

    allowed = region if area is None else np.reshape(area.polygon.bounds, (2, 2))
    if (max_range := ranges.ranging.max_range) is None:
        both = np.vstack([region, allowed])
        return [padded_box(both, _MARGIN_WITHOUT_RANGE), padded_box(both, _MARGIN)]
    in_range = region + np.array([[-max_range], [max_range]])
    needed = in_range if area is None else np.vstack([region, allowed.clip(*in_range)])
    boxes = [in_range, needed]
    if (longest := ranges.baseline_range or 0) > max_range:
        boxes.insert(0, region + np.array([[-longest], [longest]]))
    return [padded_box(box, _MARGIN) for box in boxes]


def _off_grid_error(
    raster: Raster, crs: str | None, projection: Projection, source: Source
) -> InputError:
    """Build the error for a work area that lies outside the seabed grid `raster`.

    The message suggests swapped x and y, or a wrong sign, if correcting that mistake would put the
    area's centre on the grid. `crs` is the grid's coordinate system.
    """
    (west, south), (east, north) = raster.bounds
    fix = "Check site.crs and site.bathymetry_crs, or use a grid that covers the region."
    in_scenario = projection.frame.from_metres(projection.centre[None])
    in_grid = projection.frame.to_crs(projection.centre[None], crs)
    swapped = (
        "The x and y look swapped, in the scenario or in the grid. Give the longitude or easting "
        "as x."
    )
    wrong_sign = "A sign looks wrong. West and south must be negative."
    # For each possible mistake, these are the positions at which the centre would really lie.
    corrected = {
        swapped: in_scenario[:, ::-1],
        wrong_sign: in_scenario * [[-1, 1], [1, -1], [-1, -1]],
    }
    for mistake, positions in corrected.items():
        if projection.frame.crs is not None:
            positions = transform(positions, projection.frame.crs, crs, projection.frame.site)
        if mistake == swapped:
            positions = np.vstack([positions, in_grid[:, ::-1]])
        if is_geographic(crs):
            positions = near_meridian(positions, (west + east) / 2)
        if ((positions >= [west, south]) & (positions <= [east, north])).all(axis=1).any():
            fix = mistake
    centre = projection.frame.describe(projection.centre)
    return source.error(
        f"the region, around {centre}, is off the grid, which spans "
        f"x = {west:.9g} to {east:.9g} and y = {south:.9g} to {north:.9g}"
        f"{f' in {name_of(crs)}' if crs else ''}. {fix}"
    )


def _metres_per_unit(site: Site, raster: Raster, crs: str | None, source: Source) -> float:
    """Return the number of metres in one unit of the depths in the seabed grid `raster`.

    The unit is sought in the grid's file, then in `site.bathymetry_unit`, and then in the vertical
    axis of `crs`. The default is the metre.

    Raises:
        InputError: If no unit is found, and the grid's x and y are in a unit such as feet.
    """
    scenario_unit = METRES_PER_UNIT.get(site.bathymetry_unit or "")
    crs_unit = vertical_axis(crs)[0] or vertical_axis(raster.crs if site.crs == LOCAL else None)[0]
    unit = raster.unit or scenario_unit or crs_unit
    if unit is None and map_unit(crs) != 1:
        raise source.error(
            f"the grid's x and y are in units of {map_unit(crs):.6g} m, and the file does not give "
            'the unit of its depths. Add bathymetry_unit = "ft" or "m" under [site].'
        )
    unit = unit or 1.0
    if scenario_unit and abs(scenario_unit / unit - 1) > _UNIT_TOLERANCE:
        source.note("the grid names its own unit, so site.bathymetry_unit was not used.")
    if crs_unit and abs(crs_unit / unit - 1) > _UNIT_TOLERANCE:
        source.note(
            f"the grid's CRS gives heights in units of {crs_unit:.6g} m, but the values were read "
            f"in units of {unit:.6g} m."
        )
    if unit not in (1.0, scenario_unit):
        source.note(f"the grid's values were converted to metres, at {unit:.6g} m per unit.")
    return unit


def _in_metres(values: ndarray, unit: float, source: Source) -> ndarray:
    """Return grid values times `unit`, with NaN for no-data markers and impossible values."""
    values = without_markers(values, source, _MAX_ELEVATION / unit)
    values *= unit
    return values


def _infer_sign(
    raster: Raster, clean: Callable[[ndarray], ndarray], window: ndarray, source: Source
) -> str:
    """Return "up" if a seabed grid seems to hold elevations, or "down" if it seems to hold depths.

    A sample of the whole file is examined as well as `window`, because `window` may be all land.

    Args:
        raster: The grid file.
        clean: A function that converts raw values to metres, with NaN for no-data.
        window: The values of the part of the grid around the work area, already in metres.
        source: The grid's file, which gets a note if the sign had to be inferred.
    """
    stride = window.size // 100_000 + 1
    values = np.concatenate([clean(raster.overview()), window.ravel()[::stride]])
    negatives, positives = values[values < 0], values[values > 0]
    if raster.positive == "up" or (raster.positive == "down" and len(positives)):
        return raster.positive
    if not len(positives):
        source.note("the grid's negative values were read as elevations.")
        return "up"
    lowest = negatives.min(initial=0)
    # In a grid of depths, the negative values are a shore: few, and low beside the water's depth.
    only_shore = lowest > -_MAX_SHORE_HEIGHT and len(negatives) < len(positives) / 4
    mostly = "mostly " if len(negatives) else ""
    if only_shore and positives.max() > -2 * lowest:
        positive, reading = "down", f"{mostly}positive, so they were read as depths"
    elif len(positives) > len(negatives):
        positive, reading = "up", "of both signs, and were read as elevations (negative is water)"
    else:
        positive, reading = "up", f"{mostly}negative, so they were read as elevations"
    opposite = "down" if positive == "up" else "up"
    source.note(
        f"the grid's values are {reading}. "
        f'Set site.bathymetry_positive = "{positive}" to confirm that, or '
        f'"{opposite}" if it is wrong.'
    )
    return positive
