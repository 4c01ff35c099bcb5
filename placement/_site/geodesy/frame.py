"""Between the scenario's own coordinates and the ground metres in which all is computed."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._site.geodesy.crs import WGS84, is_geographic, map_unit, same_crs
from placement._site.geodesy.datum import DatumOperation, Locality, operations_between, transform
from placement._site.geodesy.libraries import geo_library

_GREATEST_SCALE_ERROR = 1e-3


@dataclass(frozen=True)
class Frame:
    """Arrays are (n, 2) or (n, 3); z passes through."""

    crs: str | None = None
    """The scenario's, if it has one and pyproj is installed."""
    local: str | None = None
    """The projection that gives ground metres, where the scenario's own does not."""
    meridian: float | None = None
    """The site's longitude as the scenario writes it, if the scenario is in degrees."""
    site: Locality | None = None
    """Where the job lies, which settles the datum operations."""

    @property
    def datum(self) -> DatumOperation | None:
        """What gives WGS 84 longitude and latitude here; None without a CRS."""
        return None if self.crs is None else operations_between(self.crs, WGS84, self.site)[0]

    def operations_from(self, crs: str | None) -> list[DatumOperation]:
        """What brings a file's places onto the frame; nothing if they are in the scenario's CRS."""
        if crs is None or self.crs is None or same_crs(crs, self.crs):
            return []
        return operations_between(crs, self.crs if self.is_identity else WGS84, self.site)

    @property
    def is_identity(self) -> bool:
        return self.local is None

    def to_metres(self, places: ndarray) -> ndarray:
        return places if self.is_identity else self.from_crs(places, self.crs)

    def from_metres(self, places: ndarray) -> ndarray:
        if self.is_identity:
            return places
        own = self.to_crs(places, self.crs)
        return own if self.meridian is None else near_meridian(own, self.meridian)

    def lonlat(self, places: ndarray) -> ndarray | None:
        """WGS 84 longitude and latitude (n, 2) of places in ground metres; None without a CRS."""
        return None if self.crs is None else self.to_crs(places, WGS84)[:, :2]

    def from_crs(self, places: ndarray, crs: str | None) -> ndarray:
        """Ground metres of places in any CRS; None stands for the scenario's."""
        if self.is_identity:
            return transform(places, crs, self.crs, self.site)
        lonlat = transform(places, crs or self.crs, WGS84, self.site)
        return transform(lonlat, WGS84, self.local, self.site)

    def to_crs(self, places: ndarray, crs: str | None) -> ndarray:
        if self.is_identity:
            return transform(places, self.crs, crs, self.site)
        lonlat = transform(places, self.local, WGS84, self.site)
        return transform(lonlat, WGS84, crs or self.crs, self.site)

    def ranges(self, places: ndarray) -> ndarray:
        """(n, n) slant ranges between places (n, 3), freed of the map's scale factor.

        The frame's metres may be a map's, and so up to 0.1% off those on the ground.
        """
        steps = places[:, None] - places
        across = np.hypot(steps[..., 0], steps[..., 1])
        if (lonlat := self.lonlat(places)) is not None:
            across = _geodesics(*np.broadcast_arrays(lonlat[:, None], lonlat))
        return np.hypot(across, steps[..., 2])

    def describe(self, place: ndarray) -> str:
        """One place in ground metres, as the scenario would write it."""
        x, y = self.from_metres(np.array([place[:2]]))[0]
        digits = 1 if self.meridian is None else 6
        return f"({x:z.{digits}f}, {y:z.{digits}f})"


def frame_at(crs: str, centre: ndarray, site: Locality) -> Frame:
    """The frame of a job that lies around `centre`, an x and y in `crs`."""
    # Three directions, since a projection may keep lengths along both axes and still shear.
    steps = np.array([[0, 0], [100, 0], [0, 100], [60, 80]])
    lonlat = transform(centre + steps, crs, WGS84, site)
    if not is_geographic(crs) and map_unit(crs) == 1:
        lengths = _geodesics(lonlat[[0, 0, 0]], lonlat[1:])
        if abs(lengths / 100 - 1).max() < _GREATEST_SCALE_ERROR:
            return Frame(crs, site=site)
    lon, lat = lonlat[0]
    local = f"+proj=tmerc +lon_0={lon:.6f} +lat_0={lat:.6f} +k=1 +datum=WGS84 +units=m +type=crs"
    return Frame(crs, local, float(centre[0]) if is_geographic(crs) else None, site)


def near_meridian(places: ndarray, meridian: float) -> ndarray:
    """The same places, with longitudes within half a turn of `meridian`."""
    moved = np.array(places, float)
    moved[:, 0] -= 360 * np.round(np.nan_to_num(moved[:, 0] - meridian, posinf=0, neginf=0) / 360)
    return moved


def _geodesics(starts: ndarray, ends: ndarray) -> ndarray:
    """Metres on the ellipsoid between arrays (..., 2) of longitude and latitude."""
    geod = geo_library("pyproj", "A CRS").Geod(ellps="WGS84")
    columns = np.concatenate([starts, ends], axis=-1).reshape(-1, 4).T.tolist()
    return np.reshape(geod.inv(*columns)[2], starts.shape[:-1])
