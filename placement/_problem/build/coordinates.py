"""Which CRS the scenario and its grid are in, and the slips that people make between them."""

import json
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._errors import Doubt, InputError
from placement._limits import MAX_PROJECTED_RADIUS
from placement._problem.schema.problem import LOCAL, Site
from placement._readers.grids.raster import Raster
from placement._readers.source import Source
from placement._site.geodesy.crs import WGS84, is_geographic, name_of, parse_crs, utm_zone
from placement._site.geodesy.datum import DatumOperation, locate, shift_name, transform
from placement._site.geodesy.frame import Frame, frame_at, near_meridian
from placement._site.geodesy.libraries import INSTALL_GEO, has_pyproj

_SET_DEGREES = f'If they are longitude and latitude, set crs = "{WGS84}" under [site].'
_SWAP = "Longitude and latitude look swapped: longitude (x) comes first."
_BALLPARK = (
    "no datum shift is known at this site, so none was applied (a ballpark operation). Longitudes, "
    "latitudes and files in the other CRS may be hundreds of metres off. Give the job's own shift "
    "in the CRS, as WKT with TOWGS84 or a PROJ string with +towgs84."
)
# A place farther than this from the region, in metres, is tried in other readings.
_FAR = 100_000.0


def settle_crs(
    site: Site, raster: Raster | None, notes: list[str]
) -> tuple[str | None, str | None]:
    """The scenario's CRS and the grid's. None is plain metres, or for the grid the scenario's."""
    own = None if site.crs == LOCAL else site.crs
    for key, crs in (("crs", own), ("bathymetry_crs", site.bathymetry_crs)):
        try:
            is_geographic(crs)
            if crs and has_pyproj():
                parse_crs(crs)
        except InputError as error:
            raise InputError(f"site.{key}: {error}") from None
    if raster is None or site.bathymetry is None or site.crs == LOCAL:
        return own, None
    grid = site.bathymetry_crs or raster.crs
    try:
        is_geographic(grid)
    except InputError as error:
        hint = " Set it as site.bathymetry_crs." if has_pyproj() else ""
        raise InputError(f"{site.bathymetry}: {error}{hint}") from None
    if grid is None and (raster.in_degrees or _grid_looks_like_degrees(raster, own)):
        grid = own if is_geographic(own) else WGS84
        notes.append(
            f"{site.bathymetry.name} names no CRS, and was read as longitude and latitude in "
            f"{name_of(grid or WGS84)}. To change that, set site.bathymetry_crs."
        )
    if grid is None and is_geographic(own):
        raise InputError(
            f"{site.bathymetry} names no CRS, and is not in degrees as the scenario is. "
            'Add its CRS under [site], as in bathymetry_crs = "EPSG:32610".'
        )
    if own is None and grid is not None:
        notes.append(f"site.crs is not given, so x and y were read in the grid's: {name_of(grid)}.")
    return own or grid, grid


def _grid_looks_like_degrees(raster: Raster, own: str | None) -> bool:
    bounds, cell = raster.bounds, abs(raster.axes).max()
    if not (abs(bounds) <= [360.5, 90.5]).all():
        return False
    # A model basin in metres is also small, but it starts near its origin.
    return own is not None or (cell < 0.02 and _apart(bounds))


def _apart(xy: ndarray) -> bool:
    """Whether places are far from the origin for their extent, as degrees nearly always are."""
    return bool(abs(xy).min(axis=0).max() > max(2, 3 * np.ptp(xy, axis=0).max()))


@dataclass(frozen=True)
class Projection:
    """A frame that checks what is put on it."""

    frame: Frame
    crs: str | None
    """The scenario's, even where pyproj is missing."""
    centre: ndarray
    radius: float

    def to_metres(self, xy: ndarray, crs: str | None, key: str) -> ndarray:
        """Ground metres of places in `crs`, or in the scenario's own if that is None."""
        if crs is not None and self.crs is None:
            raise InputError(
                f"{key} is in {'longitude and latitude' if is_geographic(crs) else name_of(crs)}, "
                "but the scenario's x and y have no CRS. Add site.crs, or give x and y in metres."
            )
        metres = self._project(xy, crs, key)
        if self.is_near(metres):
            return metres
        first = f"{key} is at ({xy[0, 0]:.10g}, {xy[0, 1]:.10g}), far from the region."
        geographic = is_geographic(crs or self.crs)
        if self.is_near(self.frame.from_crs(xy[:, ::-1], crs)):
            fix = _SWAP if geographic else "x and y look swapped: x is the easting."
            raise InputError(f"{first} {fix}")
        if not geographic and (abs(xy) <= 360).all() and np.hypot(*self.centre) > _FAR:
            raise InputError(
                f"{first} These look like degrees or local metres, but must be map coordinates "
                "like the region's. In a table, head degrees lon and lat."
            )
        if not (np.hypot(*(metres - self.centre).T) < np.inf).all() or (
            not self.frame.is_identity and not self.is_near(metres, 2 * MAX_PROJECTED_RADIUS)
        ):
            raise InputError(f"{first} Check its signs (west and south are negative) and its CRS.")
        return metres

    @property
    def corners(self) -> ndarray:
        """Of a square round the region, in the scenario's own coordinates."""
        return self.frame.from_metres(self.centre + np.array([[-1], [1]]) * self.radius)

    def is_near(self, metres: ndarray, reach: float = _FAR) -> bool:
        distances = np.hypot(*(metres - self.centre).T)
        return bool(np.isfinite(distances).all() and distances.min() < reach + 3 * self.radius)

    def _project(self, xy: ndarray, crs: str | None, key: str) -> ndarray:
        if is_geographic(crs or self.crs):
            _check_degrees(xy, crs or self.crs or WGS84, key)
        if self.frame.crs is None:  # Without pyproj this only checks that the two are the same.
            return transform(xy, crs, self.crs, None)
        return self.frame.from_crs(xy, crs)


def projection_around(
    xy: ndarray, given_in: str | None, crs: str | None, shifts: tuple[str, ...], notes: list[str]
) -> Projection:
    """The chart for a region with these vertices, which are in `given_in` or else in `crs`.

    `shifts` are the datum shifts that the scenario names.
    """
    if crs is None and shifts:
        raise InputError("site.datum_shift needs a CRS. Add site.crs, or remove it.")
    if crs is None or (utm_zone(crs) and not has_pyproj() and not shifts):
        frame = Frame()
        if crs is not None:
            notes.append(
                "Without pyproj, results have no longitude and latitude, baselines are in grid "
                f"metres, and the datums of files are not compared. {INSTALL_GEO}"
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
                f"region is at ({xy[0, 0]:.10g}, {xy[0, 1]:.10g}), which is off the map of "
                f"{name_of(crs)}. Check site.crs, and that x is east and y north."
            )
        frame = frame_at(crs, centre, site)
        if frame.datum and frame.datum.ballpark:
            notes.append(Doubt(f"Between {name_of(crs)} and WGS 84 {_BALLPARK}"))
        elif frame.datum and frame.datum.rivals:
            notes.append(Doubt(f"For longitude and latitude, {_disagreement(frame.datum)}"))
        if shifts and frame.datum and not frame.datum.is_named:
            notes.append(
                f"site.datum_shift does not lead from {name_of(crs)} to WGS 84, so it serves only "
                "files in another datum."
            )
    if given_in is None and crs and not is_geographic(crs):
        _check_not_degrees(xy, crs)
    metres = frame.from_crs(xy, given_in) if frame.crs else transform(xy, given_in, crs, None)
    lo, hi = metres.min(axis=0), metres.max(axis=0)
    radius = float(np.hypot(*(hi - lo)) / 2) if np.isfinite(metres).all() else np.inf
    if not frame.is_identity and not radius < MAX_PROJECTED_RADIUS:
        raise InputError(
            f"region is over {2 * MAX_PROJECTED_RADIUS / 1000:,.0f} km across in "
            f"{name_of(crs or '')}, too much for one flat map. If x and y are metres, correct "
            "site.crs. Across the antimeridian, write longitudes as in [179.9, 180.1]."
        )
    if crs and frame.local and utm_zone(crs):
        notes.append(Doubt(f"The region lies outside the zone of {name_of(crs)}. Check site.crs."))
    return Projection(frame, crs, (lo + hi) / 2, radius)


def note_datum(projection: Projection, crs: str | None, source: Source) -> None:
    """Say how a file was brought onto the chart, if that took a datum operation of its own."""
    for operation in projection.frame.operations_from(crs):
        if not crs or operation == projection.frame.datum or operation.accuracy == 0:
            continue
        if operation.ballpark:
            source.note(
                f"between its {name_of(crs)} and the scenario's CRS {_BALLPARK}", is_doubt=True
            )
        elif operation.rivals:
            source.note(f"to change its datum, {_disagreement(operation)}", is_doubt=True)
        else:
            source.note(f"its datum was changed by {operation}.")


def _disagreement(operation: DatumOperation) -> str:
    names = operation.name.replace("Inverse of ", "").split(" + ")
    return (
        f"the shift used is {operation}. Others cover the site too, and differ from it: "
        f"{'; '.join(operation.rivals)}. Name the job's own under [site], as in "
        f"datum_shift = {json.dumps(names if len(names) > 1 else names[0])}."
    )


def check_plain_metres(xy: ndarray, notes: list[str], spans_region: bool) -> None:
    """Catch degrees in a scenario without a CRS. `spans_region` if `xy` are its vertices."""
    if not ((abs(xy) <= 360).all() and abs(xy).max(axis=0).min() <= 90 and _apart(xy)):
        return
    doubt = f"region: x and y look like degrees ({xy[0, 0]:.10g}, {xy[0, 1]:.10g}). {_SET_DEGREES}"
    doubt += f' If they are metres, set crs = "{LOCAL}".'
    size = np.ptp(xy, axis=0).max()
    if spans_region and 0 < size < min(0.5, abs(xy).max() / 30):
        raise InputError(doubt)
    if size < 0.5 and not np.allclose(xy, xy.round(2), rtol=0, atol=1e-9):
        notes.append(Doubt(doubt))


def _check_degrees(xy: ndarray, crs: str, key: str) -> None:
    wrong = (abs(xy) > [360, 90]).any(axis=1)
    if wrong.any():
        x, y = xy[wrong.argmax()]
        fix = "These look like metres: give their own CRS as site.crs, or give degrees."
        raise InputError(
            f"{key} is at ({x:.10g}, {y:.10g}), which is no longitude and latitude, as "
            f"{name_of(crs)} needs. {_SWAP if (abs(xy) <= [90, 360]).all() else fix}"
        )


def _check_not_degrees(xy: ndarray, crs: str) -> None:
    # A site may lie near a map's origin, but hardly one that is under two metres wide.
    if (abs(xy) <= 360).all() and _apart(xy) and np.ptp(xy, axis=0).max() < 2:
        raise InputError(
            f"region is at ({xy[0, 0]:.10g}, {xy[0, 1]:.10g}), which is not in the map units of "
            f"{name_of(crs)}. {_SET_DEGREES} If they are local metres, remove site.crs."
        )
