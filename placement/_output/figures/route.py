"""A corridor as the vehicle meets it: the error and the beacons heard, by distance along it."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment, array_of
from placement._output.figures.labels import shortened
from placement._output.figures.shading import LEVELS, layers_at
from placement._output.text.wording import HEARD, heard_needed, lead_metrics, scope
from placement._problem.schema.problem import error_limits
from placement._problem.terms import region_and_zones
from placement._site.geometry.region import Prism, Stations

_STATIONS = 700  # About two pixels each.
_BRUSH = 9  # Stations by which the line of a zone's limit is widened, to close it and be seen.
_SLACK = 0.01  # A share of the half width, by which a drawn outline may cut the true one's corners.
_LANES = np.array([0, -1, -0.5, 0.5, 1])  # Across the corridor, in half widths; the centre first.
# The error soars beside a gap. The axis stops at this many times its median, or the highest limit.
_HIGHEST = 4
_FAR_LIMIT = 3  # A limit this many times the error is named, and not drawn: it would flatten it.


@dataclass(frozen=True, kw_only=True, eq=False)
class Route:
    """Distances are in ground metres from the path's first vertex.

    Attributes:
        errors: By metric, (places across, stations); `inf` for no fix, NaN in an obstacle.
            Row 0 is the centre line.
        heard: The fewest beacons heard at each station.
        limits: By metric, each limit with the stations at which it holds, and its owner's name.
        worst: By metric, the distance and the value of the worst point in the dense check.
        beacons: The distance at which each one is abeam.
    """

    title: str
    stations: ndarray
    errors: dict[str, ndarray]
    heard: ndarray
    needed: int
    limits: dict[str, list[tuple[float, ndarray, str]]]
    worst: dict[str, tuple[float, float]]
    beacons: ndarray
    path_name: str = "route"

    def highest(self, metric: str) -> float:
        """The greatest error or limit that a chart should have room for."""
        errors, worst = self.errors[metric][np.isfinite(self.errors[metric])], self.worst[metric][1]
        top = min(max(worst, errors.max()), _HIGHEST * np.median(errors)) if errors.size else 0
        limits = [limit for limit, _, _ in self.limits[metric]]
        return max([top, *(limit for limit in limits if limit < _FAR_LIMIT * top or not top)]) or 1


def route_of(result: Assessment) -> Route:
    array, metrics = array_of(result), lead_metrics(result)
    scene, region = array.scene, array.scene.region
    if isinstance(region, Stations):
        return _along_track(result, region)
    assert isinstance(region, Prism) and scene.route is not None
    path = shapely.line_merge(scene.route.core, directed=True)
    stations = np.linspace(0, path.length, _STATIONS)
    centre = shapely.get_coordinates(shapely.line_interpolate_point(path, stations))
    east, north = np.gradient(centre, axis=0).T
    bearing = np.arctan2(north, east)
    abeam = scene.route.radius * np.column_stack([-np.sin(bearing), np.cos(bearing)])
    xy = (centre + _LANES[:, None, None] * abeam).reshape(-1, 2)
    levels = [0.5, *np.linspace(0, 1, LEVELS)] if region.is_volume else [0]
    found = layers_at(array, np.vstack([region.at(xy, at) for at in levels]), [*metrics, HEARD])

    # An obstacle may have been cut out of the corridor.
    is_outside = region.outline.signed_distance(xy) > _SLACK * scene.route.radius
    found = {
        name: np.where(np.tile(is_outside, len(levels)), np.nan, found[name]) for name in found
    }

    def along(places: ndarray) -> ndarray:
        return shapely.line_locate_point(path, shapely.points(places[:, :2]))

    limits: dict[str, list[tuple[float, ndarray, str]]] = {metric: [] for metric in metrics}
    for metric, limit in error_limits(scene.require).items():
        limits[metric].append((limit, np.ones(_STATIONS, bool), ""))
    for zone in scene.zones:
        holds = np.zeros(_STATIONS, bool)
        points = zone.region.sample(_STATIONS)[0]
        if len(on_route := points[scene.route.signed_distance(points[:, :2]) <= 0]):
            holds[np.searchsorted(stations, along(on_route)).clip(max=_STATIONS - 1)] = True
            holds = np.convolve(holds, np.ones(_BRUSH), "same") > 0
            for metric, limit in error_limits(zone.require).items():
                limits[metric].append((limit, holds, shortened(zone.name)))
    peaks = along(scene.frame.to_metres(np.array([result.worst_points[m] for m in metrics])))
    return Route(
        title=", ".join(["Along the route", *scope(result)]),
        stations=stations,
        errors={metric: found[metric].reshape(-1, _STATIONS) for metric in metrics},
        heard=np.fmin.reduce(found[HEARD].reshape(-1, _STATIONS)),
        needed=heard_needed(result),
        limits=limits,
        worst={m: (at, result.metrics[m]["max"]) for m, at in zip(metrics, peaks, strict=True)},
        beacons=along(array.beacons),
    )


def _along_track(result: Assessment, track: Stations) -> Route:
    """A track has its own stations, and may pass a place twice, so all goes by their order."""
    array, metrics, stations = array_of(result), lead_metrics(result), track.distances
    found = layers_at(array, track.points, [*metrics, HEARD])
    limits: dict[str, list[tuple[float, ndarray, str]]] = {metric: [] for metric in metrics}
    for zone in region_and_zones(array.scene):
        assert isinstance(zone.region, Stations)
        brush = np.ones(min(3 + len(stations) // 100, len(stations)))
        holds = np.convolve(np.isin(stations, zone.region.distances), brush, "same") > 0
        for metric, limit in error_limits(zone.require).items():
            limits[metric].append((limit, holds, shortened(zone.name)))
    peaks = {m: stations[np.where(found[m] < np.inf, found[m], 0).argmax()] for m in metrics}
    nearest = [np.square(track.points - beacon).sum(axis=1).argmin() for beacon in array.beacons]
    return Route(
        title=", ".join(["Along the track", *scope(result)]),
        stations=stations,
        errors={metric: found[metric][None] for metric in metrics},
        heard=found[HEARD].astype(float),
        needed=heard_needed(result) if array.scene.ranges_needed else 0,
        limits=limits,
        worst={metric: (peaks[metric], result.metrics[metric]["max"]) for metric in metrics},
        beacons=stations[nearest],
        path_name="track",
    )
