"""Choosing the coordinate reference system (CRS) of a scenario, and projecting to ground metres.

This module also detects common mistakes, such as swapped axes or degrees given as metres.
"""

import json
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._errors import Doubt, InputError
from placement._limits import MAX_PROJECTED_RADIUS
from placement._problem.schema.problem import LOCAL, Site
from placement._readers.grids.raster import Raster, is_far_from_origin
from placement._readers.source import Source
from placement._site.geodesy.crs import WGS84, is_geographic, name_of, parse_crs, utm_zone
from placement._site.geodesy.datum import DatumOperation, locate, shift_name, transform
from placement._site.geodesy.frame import Frame, frame_at, near_meridian
from placement._site.geodesy.libraries import INSTALL_GEO, has_pyproj

_SET_DEGREES = f'If x and y are longitude and latitude, set crs = "{WGS84}" under [site].'
_SWAPPED_DEGREES = "Longitude and latitude look swapped. Give the longitude (x) first."
_NO_DATUM_SHIFT = (
    "no datum shift is known at this site, so none was applied (a ballpark operation). Longitudes, "
    "latitudes and positions from files in the other CRS may be wrong by hundreds of metres. "
    "Put the job's datum shift in the CRS, as WKT with TOWGS84 or a PROJ string with +towgs84."
)
# Positions more than this many metres from the region are checked for swapped axes or wrong units.
_SUSPECT_DISTANCE = 100_000.0


def checked_crs(site: Site) -> str | None:
    """Return the CRS that `site.crs` names, or None for plain metres.

    Raises:
        InputError: If `site.crs` or `site.bathymetry_crs` is not understood.
    """
    scenario_crs = None if site.crs == LOCAL else site.crs
    for key, crs in (("crs", scenario_crs), ("bathymetry_crs", site.bathymetry_crs)):
        try:
            is_geographic(crs)  # This raises an error if the CRS cannot be understood.
            if crs and has_pyproj():
                parse_crs(crs)
        except InputError as error:
            raise InputError(f"site.{key}: {error}") from None
    return scenario_crs


def determine_crs(
    site: Site, raster: Raster | None, notes: list[str]
) -> tuple[str | None, str | None]:
    """Determine the CRS of the scenario and the CRS of its seabed grid.

    A scenario without a CRS takes the grid's. Anything that is inferred is added to `notes`.

    Returns:
        The scenario's CRS, or None for plain metres; and the grid's CRS, or None if the grid is
        in the scenario's coordinates.
    """
    scenario_crs = checked_crs(site)
    if raster is None or site.bathymetry is None or site.crs == LOCAL:
        return scenario_crs, None
    grid_crs = site.bathymetry_crs or raster.crs
    try:
        is_geographic(grid_crs)
    except InputError as error:
        hint = " Give the grid's CRS as site.bathymetry_crs." if has_pyproj() else ""
        raise InputError(f"{site.bathymetry}: {error}{hint}") from None
    if grid_crs is None and (raster.in_degrees or _grid_looks_like_degrees(raster, scenario_crs)):
        grid_crs = scenario_crs if is_geographic(scenario_crs) else WGS84
        notes.append(
            f"{site.bathymetry.name} names no CRS, and was read as longitude and latitude in "
            f"{name_of(grid_crs or WGS84)}. To change that, set site.bathymetry_crs."
        )
    if grid_crs is None and is_geographic(scenario_crs):
        raise InputError(
            f"{site.bathymetry} names no CRS. The scenario is in degrees, but the grid's "
            "coordinates do not look like degrees. Add the grid's CRS "
            'under [site], as in bathymetry_crs = "EPSG:32610".'
        )
    if scenario_crs is None and grid_crs is not None:
        notes.append(
            f"site.crs is not given, so x and y were read in the grid's CRS, {name_of(grid_crs)}."
        )
    return scenario_crs or grid_crs, grid_crs


def _grid_looks_like_degrees(raster: Raster, scenario_crs: str | None) -> bool:
    """Return whether a grid that names no CRS seems to be in longitude and latitude."""
    bounds, cell = raster.bounds, abs(raster.axes).max()
    if not (abs(bounds) <= [360.5, 90.5]).all():
        return False
    # A test tank in metres has small coordinates too, but they start near the origin.
    return scenario_crs is not None or (cell < 0.02 and is_far_from_origin(bounds))


@dataclass(frozen=True)
class Projection:
    """A converter of input positions to ground metres, which checks for coordinate mistakes.

    Attributes:
        frame: The transformation between the scenario's coordinates and ground metres.
        crs: The scenario's CRS. Unlike `frame.crs`, it is set even if pyproj is not installed.
        centre: (2,) the centre of the bounding box of the region's vertices, in ground metres.
        radius: Half the diagonal of that bounding box, in metres.
    """

    frame: Frame
    crs: str | None
    centre: ndarray
    radius: float

    def to_metres(self, xy: ndarray, crs: str | None, key: str) -> ndarray:
        """Convert positions to ground metres, and refuse them if they look like a mistake.

        Args:
            xy: (n, 2) positions.
            crs: The CRS of `xy`, or None for the scenario's CRS.
            key: The scenario key or file that the positions come from, for error messages.
        """
        if crs is not None and self.crs is None:
            raise InputError(
                f"{key} is in {'longitude and latitude' if is_geographic(crs) else name_of(crs)}, "
                "but the scenario's x and y have no CRS. Add site.crs, or give x and y in metres."
            )
        metres = self._project(xy, crs, key)
        if self.is_near(metres):
            return metres
        finding = f"{key} is at ({xy[0, 0]:.10g}, {xy[0, 1]:.10g}), far from the region."
        geographic = is_geographic(crs or self.crs)
        if self.is_near(self.frame.from_crs(xy[:, ::-1], crs)):
            fix = (
                _SWAPPED_DEGREES
                if geographic
                else "The x and y look swapped. Give the easting as x."
            )
            raise InputError(f"{finding} {fix}")
        if not geographic and (abs(xy) <= 360).all() and np.hypot(*self.centre) > _SUSPECT_DISTANCE:
            raise InputError(
                f"{finding} These values look like degrees or local metres, but they must be map "
                "coordinates like the region's. To give degrees in a table, name the columns lon "
                "and lat."
            )
        if not (np.hypot(*(metres - self.centre).T) < np.inf).all() or (
            not self.frame.is_identity and not self.is_near(metres, 2 * MAX_PROJECTED_RADIUS)
        ):
            raise InputError(
                f"{finding} Check the CRS and the signs of the coordinates (west and south are "
                "negative)."
            )
        return metres

    @property
    def corners(self) -> ndarray:
        """Two opposite corners (2, 2) of a square round the region, in scenario coordinates."""
        return self.frame.from_metres(self.centre + np.array([[-1], [1]]) * self.radius)

    def is_near(self, metres: ndarray, reach: float = _SUSPECT_DISTANCE) -> bool:
        """Tell whether any of the (n, 2) positions `metres` is near the vehicle's work area.

        Near means closer to the area's centre than `reach` metres plus three times the area's
        radius. The answer is False if any position is not finite.
        """
        distances = np.hypot(*(metres - self.centre).T)
        return bool(np.isfinite(distances).all() and distances.min() < reach + 3 * self.radius)

    def _project(self, xy: ndarray, crs: str | None, key: str) -> ndarray:
        if is_geographic(crs or self.crs):
            _check_degrees(xy, crs or self.crs or WGS84, key)
        if self.frame.crs is None:
            # Without pyproj, `transform` only checks that the two CRSs are the same.
            return transform(xy, crs, self.crs, None)
        return self.frame.from_crs(xy, crs)


def projection_around(
    xy: ndarray, given_in: str | None, crs: str | None, shifts: tuple[str, ...], notes: list[str]
) -> Projection:
    """Choose the projection to ground metres for a region.

    Args:
        xy: (n, 2) the region's vertices.
        given_in: The CRS of `xy`, or None if `xy` is in the scenario's CRS.
        crs: The scenario's CRS, or None for plain metres.
        shifts: The datum shifts that `site.datum_shift` names.
        notes: The list to which notes and warnings for the user are added.

    Raises:
        InputError: If the region does not fit its CRS, or a named datum shift cannot be used.
    """
    if crs is None and shifts:
        raise InputError("site.datum_shift needs a CRS. Add site.crs, or remove site.datum_shift.")
    if crs is None or (utm_zone(crs) and not has_pyproj() and not shifts):
        frame = Frame()
        if crs is not None:
            notes.append(
                "pyproj is not installed, so results have no longitude and latitude, baselines are "
                f"in map grid metres, and the datums of files are not compared. {INSTALL_GEO}"
            )
    else:
        source = given_in or crs
        if is_geographic(source):
            _check_degrees(xy, source, "region")
            xy = near_meridian(xy, xy[0, 0])
        middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
        if site := locate(middle, source):
            try:
                site = site._replace(shifts=tuple(shift_name(each, site) for each in shifts))
            except InputError as error:
                raise InputError(f"site.datum_shift: {error}") from None
        centre = transform(middle[None], source, crs, site)[0]
        if site is None or not np.isfinite(transform(centre[None], crs, WGS84, site)).all():
            raise InputError(
                f"region is at ({xy[0, 0]:.10g}, {xy[0, 1]:.10g}), which is not a valid position "
                f"in {name_of(crs)}. Check site.crs, and check that x is east and y is north."
            )
        frame = frame_at(crs, centre, site)
        if frame.datum and frame.datum.ballpark:
            notes.append(Doubt(f"Between {name_of(crs)} and WGS 84, {_NO_DATUM_SHIFT}"))
        elif frame.datum and frame.datum.rivals:
            notes.append(
                Doubt(f"To compute longitudes and latitudes, {_describe_disagreement(frame.datum)}")
            )
        if shifts and frame.datum and not frame.datum.is_named:
            notes.append(
                f"site.datum_shift does not convert {name_of(crs)} to WGS 84, so it is used only "
                "for files in another datum."
            )
    if given_in is None and crs and not is_geographic(crs):
        _check_not_degrees(xy, crs)
    metres = frame.from_crs(xy, given_in) if frame.crs else transform(xy, given_in, crs, None)
    lo, hi = metres.min(axis=0), metres.max(axis=0)
    radius = float(np.hypot(*(hi - lo)) / 2) if np.isfinite(metres).all() else np.inf
    if not frame.is_identity and not radius < MAX_PROJECTED_RADIUS:
        raise InputError(
            f"region is over {2 * MAX_PROJECTED_RADIUS / 1000:,.0f} km across in "
            f"{name_of(crs or '')}, which is too large for one map projection. If x and y are "
            "metres, correct site.crs. To cross the antimeridian, write "
            "longitudes as in [179.9, 180.1]."
        )
    if crs and frame.local and utm_zone(crs):
        notes.append(
            Doubt(f"The region lies outside the UTM zone of {name_of(crs)}. Check site.crs.")
        )
    return Projection(frame, crs, (lo + hi) / 2, radius)


def note_datum(projection: Projection, crs: str | None, source: Source) -> None:
    """Tell the user about any datum shift that was applied to the positions in a file.

    `crs` is the file's coordinate system, and `source` collects the notes about the file. An exact
    shift needs no note. The shift between the scenario and WGS 84 is also left out, because it is
    reported elsewhere.
    """
    for operation in projection.frame.operations_from(crs):
        if not crs or operation == projection.frame.datum or operation.accuracy == 0:
            continue
        if operation.ballpark:
            source.note(
                f"between the file's CRS, {name_of(crs)}, and the scenario's CRS, "
                f"{_NO_DATUM_SHIFT}",
                is_doubt=True,
            )
        elif operation.rivals:
            source.note(
                f"to convert the file's datum, {_describe_disagreement(operation)}", is_doubt=True
            )
        else:
            source.note(f"the file's datum was converted by {operation}.")


def _describe_disagreement(operation: DatumOperation) -> str:
    """Return a message that other datum shifts disagree with the one used, and how to choose."""
    names = operation.name.replace("Inverse of ", "").split(" + ")
    return (
        f"the shift used is {operation}. Other datum shifts also cover the site, and give "
        f"different positions: {'; '.join(operation.rivals)}. Name the job's datum shift under "
        "[site], as in "
        f"datum_shift = {json.dumps(names if len(names) > 1 else names[0])}."
    )


def check_plain_metres(xy: ndarray, notes: list[str], spans_region: bool) -> None:
    """Refuse or warn about a region that looks like degrees in a scenario that has no CRS.

    Args:
        xy: (n, 2) the region's coordinates as given.
        notes: The list to which a warning is added if the evidence is too weak for an error.
        spans_region: Whether `xy` are the vertices of a shape, and so show the region's size.
            The centre of a disc and separate points do not.
    """
    if not ((abs(xy) <= 360).all() and abs(xy).max(axis=0).min() <= 90 and is_far_from_origin(xy)):
        return
    message = (
        f"region: x and y look like degrees ({xy[0, 0]:.10g}, {xy[0, 1]:.10g}). {_SET_DEGREES}"
    )
    message += f' If they are metres, set crs = "{LOCAL}".'
    size = np.ptp(xy, axis=0).max()
    if spans_region and 0 < size < min(0.5, abs(xy).max() / 30):
        raise InputError(message)
    # Metres are seldom given to more than two decimals, whereas degrees need more.
    if size < 0.5 and not np.allclose(xy, xy.round(2), rtol=0, atol=1e-9):
        notes.append(Doubt(message))


def _check_degrees(xy: ndarray, crs: str, key: str) -> None:
    """Refuse (n, 2) positions that are outside the range of longitude and latitude."""
    wrong = (abs(xy) > [360, 90]).any(axis=1)
    if wrong.any():
        x, y = xy[wrong.argmax()]
        fix = "These values look like metres. Give their CRS as site.crs, or give degrees."
        raise InputError(
            f"{key} is at ({x:.10g}, {y:.10g}), but {name_of(crs)} needs a valid longitude and "
            f"latitude. {_SWAPPED_DEGREES if (abs(xy) <= [90, 360]).all() else fix}"
        )


def _check_not_degrees(xy: ndarray, crs: str) -> None:
    """Refuse a region whose (n, 2) vertices look like degrees although `crs` is projected."""
    # A real site may lie near the origin of a projection, but is seldom under two metres wide.
    if (abs(xy) <= 360).all() and is_far_from_origin(xy) and np.ptp(xy, axis=0).max() < 2:
        raise InputError(
            f"region is at ({xy[0, 0]:.10g}, {xy[0, 1]:.10g}), which does not look like map "
            f"coordinates in {name_of(crs)}. {_SET_DEGREES} If they are local metres, "
            "remove site.crs."
        )
