"""The error and the integrity figures, sampled along a corridor or a track."""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment, array_of
from placement._model.limits.azimuth_gap import INSIDE_ARRAY
from placement._output.figures.colours import UNCHECKED
from placement._output.figures.shading import LEVELS, integrity_layers, layers_at
from placement._output.text.names import shortened
from placement._output.text.wording import (
    AZIMUTH_GAP,
    HEARD,
    heard_needed,
    limit_text,
    main_error_metrics,
    point_limits,
    qualifiers,
)
from placement._problem.scene import Zone
from placement._problem.schema.problem import INTEGRITY_KEYS
from placement._problem.terms import region_and_zones
from placement._site.geometry.region import Prism, Stations

_STATIONS = 700  # This gives about one station for every two pixels of the chart.
# A zone's limit line is widened over this many stations, so that it is unbroken and visible.
_ZONE_SMOOTHING = 9
# The corridor's polygon may cut the corners of its true outline by this share of the half width.
_OUTLINE_TOLERANCE = 0.01
# The offsets that are sampled across the corridor, in half widths. The centre line comes first.
_CROSS_OFFSETS = np.array([0, -1, -0.5, 0.5, 1])
# The error grows very large next to a gap, so the axis ends at this multiple of the median error.
_MAX_MEDIANS = 4
# A limit this many times the error would flatten the curve, so it is only named on the chart.
_FAR_LIMIT = 3


class LimitLine(NamedTuple):
    """A limit as the chart of a route draws it.

    Attributes:
        value: The height of the line, in the unit of the limited quantity.
        applies: A mask of the stations at which the limit applies.
        zone: The name of the zone that sets the limit, or "" for the region.
        text: The limit with its unit, such as "0.5 m".
    """

    value: float
    applies: ndarray
    zone: str
    text: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Route:
    """The data for a chart of position error and integrity along the vehicle's route.

    Distances are in metres from the route's start.

    Attributes:
        stations: The distances at which the route is sampled.
        errors: For each metric, errors in metres, of shape (samples across the route, stations).
            Row 0 is the centre line. A value is `inf` for no fix, and NaN inside an obstacle.
        integrity: The values of each integrity figure, arranged like `errors`. An infinite blunder
            shift is `UNCHECKED`.
        needed: The number of beacons that a point must hear; 0 under dead reckoning.
        limits: The limits on each metric and on each integrity figure.
        worst: For each metric, the distance and the value of the largest error found in the
            assessment.
        beacons: The distance at which each beacon is abeam.
        path_name: "route" for a corridor, or "track" under dead reckoning.
    """

    title: str
    stations: ndarray
    errors: dict[str, ndarray]
    integrity: dict[str, ndarray]
    needed: int
    limits: dict[str, list[LimitLine]]
    worst: dict[str, tuple[float, float]]
    beacons: ndarray
    path_name: str = "route"

    @property
    def curves(self) -> dict[str, ndarray]:
        """The values of every metric and every integrity figure, by name."""
        return self.errors | self.integrity

    @property
    def heard(self) -> ndarray:
        """The fewest beacons heard at each station."""
        return np.fmin.reduce(self.integrity[HEARD])

    def highest(self, layer: str) -> float:
        """Return the largest value or limit that the chart of the quantity `layer` must fit."""
        values = self.curves[layer][self.curves[layer] < UNCHECKED]
        limits = [line.value for line in self.limits[layer]]
        if layer == HEARD:
            return float(max([values.max(initial=1), self.needed, *limits]))
        if layer == AZIMUTH_GAP:
            return float(max([values.max(initial=INSIDE_ARRAY), *limits]))
        worst = self.worst[layer][1] if layer in self.worst else 0
        top = min(max(worst, values.max()), _MAX_MEDIANS * np.median(values)) if values.size else 0
        return max([top, *(limit for limit in limits if limit < _FAR_LIMIT * top or not top)]) or 1


def route_of(result: Assessment, wanted: Container[str] = INTEGRITY_KEYS) -> Route:
    """Compute the data for a chart of position error and integrity along the vehicle's route.

    The region of `result` must be a corridor, or a track that is followed by dead reckoning. The
    beacons heard are always counted. Another integrity figure is computed only if it is `wanted`.
    """
    array, metrics = array_of(result), main_error_metrics(result)
    scene, region = array.scene, array.scene.region
    if isinstance(region, Stations):
        return _track_profile(result, region)
    assert isinstance(region, Prism) and scene.route is not None
    path = shapely.line_merge(scene.route.core, directed=True)
    stations = np.linspace(0, path.length, _STATIONS)
    centre = shapely.get_coordinates(shapely.line_interpolate_point(path, stations))
    east, north = np.gradient(centre, axis=0).T
    bearing = np.arctan2(north, east)
    abeam = scene.route.radius * np.column_stack([-np.sin(bearing), np.cos(bearing)])
    xy = (centre + _CROSS_OFFSETS[:, None, None] * abeam).reshape(-1, 2)
    levels = [0.5, *np.linspace(0, 1, LEVELS)] if region.is_volume else [0]
    figures = [key for key in integrity_layers(scene) if key == HEARD or key in wanted]
    found = layers_at(array, np.vstack([region.at(xy, at) for at in levels]), metrics + figures)

    # An obstacle may have been cut out of the corridor.
    is_outside = region.outline.signed_distance(xy) > _OUTLINE_TOLERANCE * scene.route.radius
    found = {
        name: np.where(np.tile(is_outside, len(levels)), np.nan, found[name]) for name in found
    }

    def along(positions: ndarray) -> ndarray:
        return shapely.line_locate_point(path, shapely.points(positions[:, :2]))

    stretches = [(region_and_zones(scene)[0], np.ones(_STATIONS, bool))]
    for zone in scene.zones:
        applies = np.zeros(_STATIONS, bool)
        points = zone.region.sample(_STATIONS)[0]
        if len(on_route := points[scene.route.signed_distance(points[:, :2]) <= 0]):
            applies[np.searchsorted(stations, along(on_route)).clip(max=_STATIONS - 1)] = True
            applies = np.convolve(applies, np.ones(_ZONE_SMOOTHING), "same") > 0
            stretches.append((zone, applies))
    peaks = along(scene.frame.to_metres(np.array([result.worst_points[m] for m in metrics])))
    return Route(
        title=", ".join(["Along the route", *qualifiers(result)]),
        stations=stations,
        errors={metric: found[metric].reshape(-1, _STATIONS) for metric in metrics},
        integrity={key: found[key].reshape(-1, _STATIONS) for key in figures},
        needed=heard_needed(result),
        limits=_limit_lines(result, found, stretches),
        worst={m: (at, result.metrics[m]["max"]) for m, at in zip(metrics, peaks, strict=True)},
        beacons=along(array.beacons),
    )


def _track_profile(result: Assessment, track: Stations) -> Route:
    """Compute the data for a chart of position error along a dead-reckoning `track`.

    A track can pass the same position twice, so its points are used in their own order instead of
    being projected onto a line.
    """
    array, metrics, stations = array_of(result), main_error_metrics(result), track.distances
    found = layers_at(array, track.points, [HEARD])
    # The chart shows the limits, so it draws the error that they judge: that before each ping.
    found |= {metric: array.worst_case_at(track.points, metric) for metric in metrics}
    stretches = []
    for zone in region_and_zones(array.scene):
        assert isinstance(zone.region, Stations)
        window = np.ones(min(3 + len(stations) // 100, len(stations)))
        applies = np.convolve(np.isin(stations, zone.region.distances), window, "same") > 0
        stretches.append((zone, applies))
    peaks = {m: stations[np.where(found[m] < np.inf, found[m], 0).argmax()] for m in metrics}
    nearest = [np.square(track.points - beacon).sum(axis=1).argmin() for beacon in array.beacons]
    return Route(
        title=", ".join(["Along the track", *qualifiers(result)]),
        stations=stations,
        errors={metric: found[metric][None] for metric in metrics},
        integrity={HEARD: found[HEARD][None].astype(float)},
        needed=heard_needed(result) if array.scene.ranges_needed else 0,
        limits=_limit_lines(result, found, stretches),
        worst={metric: (peaks[metric], result.metrics[metric]["max"]) for metric in metrics},
        beacons=stations[nearest],
        path_name="track",
    )


def _limit_lines(
    result: Assessment, layers: Iterable[str], stretches: list[tuple[Zone, ndarray]]
) -> dict[str, list[LimitLine]]:
    """List the limits to draw along a route, for each quantity in `layers`.

    `stretches` pairs the region, and each zone on the route, with the mask of its stations.
    """
    lines: dict[str, list[LimitLine]] = {layer: [] for layer in layers}
    for zone, applies in stretches:
        for key, limit in point_limits(zone.require).items():
            value, text = limit, limit_text(key, limit)
            if key == HEARD and result.problem.objective.lose:  # The chart counts before the loss.
                value, text = limit + 1, f"{text}, plus one to lose"
            if key in lines:
                lines[key].append(LimitLine(value, applies, shortened(zone.name), text))
    return lines
