"""Converting between the scenario's coordinates and the ground metres used for all computation."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._site.geodesy.crs import WGS84, is_geographic, map_unit, same_crs
from placement._site.geodesy.datum import DatumOperation, Locality, operations_between, transform
from placement._site.geodesy.libraries import geo_library

# A projected CRS is used as it is if its lengths are within this fraction of lengths on the ground.
_GREATEST_SCALE_ERROR = 1e-3


@dataclass(frozen=True)
class Frame:
    """A converter between the user's map coordinates and the metres used for all computation.

    These "ground metres" are Cartesian coordinates in which lengths are true on the ground. The
    methods take positions as (n, 2) or (n, 3) arrays, and leave z unchanged.

    Attributes:
        crs: The scenario's CRS, or None if it has none or pyproj is not installed.
        local: A local projection that gives ground metres, or None if the scenario's coordinates
            are used as they are.
        meridian: The work area's longitude as the scenario writes it, if that is in degrees.
        site: The work area's location and the requested datum shifts, which decide the shifts used.
    """

    crs: str | None = None
    local: str | None = None
    meridian: float | None = None
    site: Locality | None = None

    @property
    def datum(self) -> DatumOperation | None:
        """The datum shift between the scenario's CRS and WGS 84, or None without a CRS."""
        return None if self.crs is None else operations_between(self.crs, WGS84, self.site)[0]

    def operations_from(self, crs: str | None) -> list[DatumOperation]:
        """List the datum shifts needed to convert positions from `crs` to the working metres.

        The list is empty if `crs` is the scenario's own coordinate system, or if either is None.
        """
        if crs is None or self.crs is None or same_crs(crs, self.crs):
            return []
        return operations_between(crs, self.crs if self.is_identity else WGS84, self.site)

    @property
    def is_identity(self) -> bool:
        """Whether the scenario's coordinates are used as ground metres without conversion."""
        return self.local is None

    def to_metres(self, positions: ndarray) -> ndarray:
        """Convert positions from the scenario's coordinates to ground metres."""
        return positions if self.is_identity else self.from_crs(positions, self.crs)

    def from_metres(self, positions: ndarray) -> ndarray:
        """Convert positions from ground metres to the scenario's coordinates."""
        if self.is_identity:
            return positions
        converted = self.to_crs(positions, self.crs)
        return converted if self.meridian is None else near_meridian(converted, self.meridian)

    def lonlat(self, positions: ndarray) -> ndarray | None:
        """Convert ground metres to (n, 2) WGS 84 longitude and latitude, or None without a CRS."""
        return None if self.crs is None else self.to_crs(positions, WGS84)[:, :2]

    def from_crs(self, positions: ndarray, crs: str | None) -> ndarray:
        """Convert positions from `crs` to ground metres. None means the scenario's CRS."""
        if self.is_identity:
            return transform(positions, crs, self.crs, self.site)
        lonlat = transform(positions, crs or self.crs, WGS84, self.site)
        return transform(lonlat, WGS84, self.local, self.site)

    def to_crs(self, positions: ndarray, crs: str | None) -> ndarray:
        """Convert positions from ground metres to `crs`. None means the scenario's CRS."""
        if self.is_identity:
            return transform(positions, self.crs, crs, self.site)
        lonlat = transform(positions, self.local, WGS84, self.site)
        return transform(lonlat, WGS84, crs or self.crs, self.site)

    def ranges(self, positions: ndarray) -> ndarray:
        """Return the (n, n) slant ranges in metres between the (n, 3) `positions`, given in metres.

        Distances on a map projection can be wrong by up to 0.1%. So if the coordinate system is
        known, the horizontal part of each range is measured on the ellipsoid.
        """
        offsets = positions[:, None] - positions
        horizontal = np.hypot(offsets[..., 0], offsets[..., 1])
        if (lonlat := self.lonlat(positions)) is not None:
            horizontal = _geodesics(*np.broadcast_arrays(lonlat[:, None], lonlat))
        return np.hypot(horizontal, offsets[..., 2])

    def describe(self, position: ndarray) -> str:
        """Format a position in ground metres as "(x, y)" in the scenario's coordinates."""
        x, y = self.from_metres(np.array([position[:2]]))[0]
        digits = 1 if self.meridian is None else 6
        return f"({x:z.{digits}f}, {y:z.{digits}f})"


def frame_at(crs: str, centre: ndarray, site: Locality) -> Frame:
    """Choose a coordinate system in metres for computing in a work area around `centre`.

    `centre` is (x, y) in the user's coordinate system, `crs`. That system is kept if it is in
    metres and distorts lengths there by under 0.1%. Otherwise a transverse Mercator projection is
    centred on the work area. `site` holds the location and the user's preferences, from which datum
    shifts are chosen.
    """
    # Test 100 m steps in three directions, because a projection can preserve lengths along both
    # axes and still shear.
    steps = np.array([[0, 0], [100, 0], [0, 100], [60, 80]])
    lonlat = transform(centre + steps, crs, WGS84, site)
    if not is_geographic(crs) and map_unit(crs) == 1:
        lengths = _geodesics(lonlat[[0, 0, 0]], lonlat[1:])
        if abs(lengths / 100 - 1).max() < _GREATEST_SCALE_ERROR:
            return Frame(crs, site=site)
    lon, lat = lonlat[0]
    local = f"+proj=tmerc +lon_0={lon:.6f} +lat_0={lat:.6f} +k=1 +datum=WGS84 +units=m +type=crs"
    return Frame(crs, local, float(centre[0]) if is_geographic(crs) else None, site)


def near_meridian(positions: ndarray, meridian: float) -> ndarray:
    """Return a copy of `positions` with the longitudes wrapped to within 180° of `meridian`."""
    moved = np.array(positions, float)
    moved[:, 0] -= 360 * np.round(np.nan_to_num(moved[:, 0] - meridian, posinf=0, neginf=0) / 360)
    return moved


def _geodesics(starts: ndarray, ends: ndarray) -> ndarray:
    """Return the distances in metres on the WGS 84 ellipsoid from `starts` to `ends`.

    Both arrays have shape (..., 2), and hold longitude and latitude in degrees.
    """
    geod = geo_library("pyproj", "A CRS").Geod(ellps="WGS84")
    columns = np.concatenate([starts, ends], axis=-1).reshape(-1, 4).T.tolist()
    return np.reshape(geod.inv(*columns)[2], starts.shape[:-1])
