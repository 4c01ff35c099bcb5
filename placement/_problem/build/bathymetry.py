"""From a grid file to the job's seabed: the right window, in metres, with z up."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_WINDOW_CELLS
from placement._problem.build.coordinates import Projection, note_datum
from placement._problem.build.window import Window
from placement._problem.schema.problem import LOCAL, Problem, Site
from placement._readers.grids.raster import Raster
from placement._readers.source import Source
from placement._readers.tables.headings import METRES_PER_UNIT
from placement._site.geodesy.crs import is_geographic, map_unit, name_of, vertical_axis
from placement._site.geodesy.datum import transform
from placement._site.geodesy.frame import near_meridian
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Region
from placement._site.terrain.seabed import Grid

# No depth or hill is this large, in metres; the others are no-data marks that go undeclared.
_GREATEST = 11_500.0
_NO_DATA_MARKS = (-9999.0, 9999.0, -32767.0, -32768.0, 32767.0)
# A chart's drying heights and a lidar's beach reach about this far above the datum, in metres.
_SHORE = 10.0
# The two kinds of foot differ by less than this share.
_SAME_UNIT = 1e-3
# The share of its size by which the seabed's window grows: a little for the maps, and more where
# no max_range says how far away an assessed beacon may be.
_MARGIN, _MARGIN_WITHOUT_RANGE = 0.05, 0.5


def seabed_of(
    problem: Problem,
    window: Window,
    projection: Projection,
    flat: Region,
    area: Outline | None,
    fixed: ndarray,
    source: Source,
) -> Grid:
    """The seabed around the region, the area and the fixed beacons."""
    site, raster, crs = problem.site, window.raster, window.crs
    if not window.holds(flat.sample(4096)[0][:, :2]).any():
        raise _off_grid(raster, crs, projection, source)
    boxes = _boxes(problem, flat.bounds[:, :2], area, fixed)
    box = next((box for box in boxes if window.size(box) <= MAX_WINDOW_CELLS), boxes[-1])
    note_datum(projection, crs, source)
    own_crs = crs or projection.crs  # A grid without one is in the scenario's.
    clean = partial(_in_metres, unit=_unit(site, raster, own_crs, source), source=source)
    grid = window.cut(box, clean)
    if grid is None:
        raise _off_grid(raster, crs, projection, source)
    if window.coarsened > 1:
        source.note(
            f"the job covers more than {MAX_WINDOW_CELLS:,} cells, so the seabed was coarsened "
            f"to {max(grid.dx, grid.dy):.3g} m. For more detail, shorten max_range or add an area."
        )
    # Programs attach a CRS of heights to grids of depths too, so only "down" is believed.
    if raster.positive is None and vertical_axis(own_crs)[1]:
        raster = replace(raster, positive="down")
    positive = site.bathymetry_positive or _infer_sign(raster, clean, grid.z, source)
    if positive == "down":
        np.subtract(0.0, grid.z, out=grid.z)
    return grid


def _boxes(
    problem: Problem, region: ndarray, area: Outline | None, fixed: ndarray
) -> list[ndarray]:
    """Windows to choose from: all that is in range, for assessing any layout; then the area."""

    def around(corners: ndarray, margin: float) -> ndarray:
        corners = np.vstack([corners, fixed])
        pad = margin * np.ptp(corners, axis=0).max() + problem.beacons.drift + 1
        return np.array([corners.min(axis=0) - pad, corners.max(axis=0) + pad])

    allowed = region if area is None else np.reshape(area.polygon.bounds, (2, 2))
    if (reach := problem.ranging.max_range) is None:
        both = np.vstack([region, allowed])
        return [around(both, _MARGIN_WITHOUT_RANGE), around(both, _MARGIN)]
    in_range = region + np.array([[-reach], [reach]])
    needed = in_range if area is None else np.vstack([region, allowed.clip(*in_range)])
    return [around(in_range, _MARGIN), around(needed, _MARGIN)]


def _off_grid(
    raster: Raster, crs: str | None, projection: Projection, source: Source
) -> InputError:
    """Why the region misses the grid, as far as that can be told."""
    (west, south), (east, north) = raster.bounds
    fix = "Check site.crs and site.bathymetry_crs, or use a grid that covers the region."
    own = projection.frame.from_metres(projection.centre[None])
    in_grid = projection.frame.to_crs(projection.centre[None], crs)
    slips = {
        "x and y look swapped, in the scenario or in the grid: x is the longitude or easting.": (
            own[:, ::-1]
        ),
        "A sign looks wrong: west and south are negative.": own * [[-1, 1], [1, -1], [-1, -1]],
    }
    for slip, places in slips.items():
        if projection.frame.crs is not None:
            places = transform(places, projection.frame.crs, crs, projection.frame.site)
        places = np.vstack([places, in_grid[:, ::-1]]) if "swapped" in slip else places
        if is_geographic(crs):
            places = near_meridian(places, (west + east) / 2)
        if ((places >= [west, south]) & (places <= [east, north])).all(axis=1).any():
            fix = slip
    return source.error(
        f"the region, around {projection.frame.describe(projection.centre)}, is off the grid, which spans "
        f"x = {west:.9g} to {east:.9g} and y = {south:.9g} to {north:.9g}"
        f"{f' in {name_of(crs)}' if crs else ''}. {fix}"
    )


def _unit(site: Site, raster: Raster, crs: str | None, source: Source) -> float:
    """Metres per unit of the values: as the grid says, or else the scenario, or else the CRS."""
    given = METRES_PER_UNIT.get(site.bathymetry_unit or "")
    of_crs = vertical_axis(crs)[0] or vertical_axis(raster.crs if site.crs == LOCAL else None)[0]
    unit = raster.unit or given or of_crs
    if unit is None and map_unit(crs) != 1:
        raise source.error(
            f"its x and y are in feet or other units of {map_unit(crs):.6g} m, and it does not say "
            'what its depths are in. Add bathymetry_unit = "ft" or "m" under [site].'
        )
    unit = unit or 1.0
    if given and abs(given / unit - 1) > _SAME_UNIT:
        source.note("it names its own unit, so site.bathymetry_unit was not used.")
    if of_crs and abs(of_crs / unit - 1) > _SAME_UNIT:
        source.note(f"its CRS gives heights in units of {of_crs:.6g} m, which was not followed.")
    if unit not in (1.0, given):
        source.note(f"its values were converted to metres, at {unit:.6g} m a unit.")
    return unit


def _in_metres(values: ndarray, unit: float, source: Source) -> ndarray:
    wild = np.isin(values, _NO_DATA_MARKS) | (abs(values) > _GREATEST / unit)
    if wild.any():
        source.note(f"values such as {values[wild][0]:g} were read as no-data.")
    values = np.where(wild, np.nan, values)
    values *= unit
    return values


def _infer_sign(
    raster: Raster, clean: Callable[[ndarray], ndarray], window: ndarray, source: Source
) -> str:
    """Which way the values point. The whole file decides, since the window may be all land."""
    stride = window.size // 100_000 + 1
    values = np.concatenate([clean(raster.overview()), window.ravel()[::stride]])
    below, above = values[values < 0], values[values > 0]
    if raster.positive == "up" or (raster.positive == "down" and len(above)):
        return raster.positive
    if not len(above):
        source.note("its negative values were read as elevations.")
        return "up"
    deepest = below.min(initial=0)
    only_shore = deepest > -_SHORE and len(below) < len(above) / 4
    if only_shore and above.max() > -2 * deepest:
        positive, reading = "down", "positive, so they were read as depths"
    elif len(above) > len(below):
        positive, reading = "up", "of both signs, and were read as elevations (negative is water)"
    else:
        positive, reading = "up", "negative, so they were read as elevations"
    mostly = "mostly " if len(below) and "both" not in reading else ""
    source.note(
        f"its values are {mostly}{reading}. "
        f'Set site.bathymetry_positive = "{positive}" to confirm it, or to change it.'
    )
    return positive
