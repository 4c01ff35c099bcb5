"""The track of a vehicle that dead-reckons.

A station is a position on the track at which the vehicle interrogates the beacons.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_STATIONS, SMALLEST_LENGTH
from placement._model.dead_reckoning.course import Course, bias_bridge_variance
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Prism, Region, Stations, Track
from placement._site.geometry.survey_lines import (
    crossings_along,
    distances_along,
    positions_along,
    stations_along,
    survey_lines,
    turns_along,
)

# Points of the track are identified by their coordinates. So each time the track returns to a
# position, the new point is set this many metres deeper than the last point there.
_REVISIT_OFFSET = 1e-7
# A smoothed error bulges between pings. If a leg is sampled in n equal parts, the samples miss at
# most about 1 / n² of the variance that the bulge adds. So a leg gets this many parts for each
# multiple of the range noise in the bulge, but no more than `_MOST_PARTS`.
_PARTS_PER_SIGMA, _MOST_PARTS = 5, 8


class PlannedTrack(NamedTuple):
    """The track of a vehicle that dead-reckons.

    Attributes:
        stations: The positions at which the vehicle pings, in order of travel.
        route: The track as a shape on the map. It has the region's width if the region is a
            corridor, and otherwise has no width.
        course: The stations, and the points between them at which the error can peak.
        zones: The part of the track that lies in each zone.
    """

    stations: Stations
    route: Outline
    course: Course
    zones: list[Region]


def track_of(
    region: Region,
    drawn: Outline | None,
    zones: Mapping[str, Region],
    table: Any,
    range_sigma: float,
) -> PlannedTrack:
    """Plan the track of a dead-reckoning vehicle, and where on it the vehicle ranges to beacons.

    Args:
        region: Where the vehicle works, with its depths. If this is a list of points, the vehicle
            ranges at those points. Otherwise it ranges at even intervals, along a corridor's centre
            line or along survey lines.
        drawn: The region's shape on the map in ground metres, or None for a list of points.
        zones: The zones, by name. Their depths are ignored.
        table: The `[dead_reckoning]` settings, which give the spacing of the ranges and the lines.
        range_sigma: The noise of a range, in metres.
    """
    if isinstance(region, Track):
        path = points = region.points
        weights, distances = region.weights, distances_along(path)
        _check_size(distances[-1], len(points))
    else:
        assert isinstance(region, Prism) and drawn
        path = _path(drawn, table)
        length = distances_along(path)[-1]
        _check_size(length, length / table.spacing)
        xy, distances = stations_along(path, table.spacing)
        points, weights = region.at(xy, 0), np.full(len(xy), 1 / len(xy))

    outlines = {name: _outline_of(zone, table.spacing) for name, zone in zones.items()}
    edges = {name: crossings_along(path, outline.polygon) for name, outline in outlines.items()}
    turns = _apart_from(distances, turns_along(path))
    leg_ends = np.sort(np.r_[distances, turns])
    samples = np.concatenate([_smoothing_samples(leg_ends, table, range_sigma), *edges.values()])
    samples = _apart_from(leg_ends, samples)
    between = positions_along(path, np.r_[turns, samples])
    if isinstance(region, Prism):
        between = region.at(between, 0)
    nodes, along = _made_distinct(np.vstack([points, between])), np.r_[distances, turns, samples]
    order, count = along.argsort(kind="stable"), len(points)
    course = Course(nodes[order], along[order], order < count, order < len(leg_ends))

    stations = Stations(nodes[:count], weights, distances=distances, between=nodes[count:])
    width = drawn.radius if drawn and table.line_spacing is None else 0.0
    parts: list[Region] = [_part_in(outlines[name], edges[name], course, name) for name in zones]
    return PlannedTrack(stations, Outline(shapely.LineString(path[:, :2]), width), course, parts)


def _outline_of(zone: Region, spacing: float) -> Outline:
    """Return a zone's shape on the map. A set of points gets discs of diameter `spacing`."""
    if isinstance(zone, Track):
        return Outline(shapely.MultiPoint(zone.points[:, :2]), spacing / 2)
    assert zone.outline
    return zone.outline


def _is_near(distances: ndarray, others: ndarray) -> ndarray:
    """Return whether each of `distances` is within the smallest length of any of `others`."""
    others = np.sort(others)
    below = np.searchsorted(others, distances - SMALLEST_LENGTH)
    return below < np.searchsorted(others, distances + SMALLEST_LENGTH, side="right")


def _apart_from(taken: ndarray, distances: ndarray) -> ndarray:
    """Sort `distances` along a track, and drop any that repeat or that `taken` already holds."""
    return np.unique(distances[~_is_near(distances, taken)])


def _smoothing_samples(leg_ends: ndarray, table: Any, range_sigma: float) -> ndarray:
    """Return the distances along the track at which to sample the error inside straight legs.

    `leg_ends` holds the distances of the stations and the turns. A real-time variance is convex
    along a leg, and so is largest at one end. Samples are therefore needed only if the
    dead-reckoning settings `table` ask for smoothing. `range_sigma` is the range noise in metres.
    """
    if not table.smoothed:
        return leg_ends[:0]
    lengths = np.diff(leg_ends)
    of_biases = table.scale_sigma**2 + math.radians(table.heading_sigma) ** 2
    variances = of_biases * bias_bridge_variance(lengths, 0.5, table.correlation_length)
    bulges = np.sqrt(variances + table.random_walk**2 * lengths / 2)
    # The number of parts is even, so that the middle of each leg is sampled.
    wanted = _PARTS_PER_SIGMA * bulges / max(range_sigma, SMALLEST_LENGTH)
    parts = 2 * np.ceil(wanted.clip(1, _MOST_PARTS) / 2)
    shares = np.arange(1, _MOST_PARTS) / parts[:, None]
    return (leg_ends[:-1, None] + shares * lengths[:, None])[shares < 1]


def _made_distinct(points: ndarray) -> ndarray:
    """Return a copy of `points` (k, 3) in which each repeated position is very slightly deeper."""
    visits: dict[tuple[float, ...], int] = {}
    points = points.copy()
    for point, position in zip(points, map(tuple, points.round(6).tolist()), strict=True):
        earlier = visits.get(position, 0)
        visits[position] = earlier + 1
        point[2] -= _REVISIT_OFFSET * earlier
    return points


def _part_in(outline: Outline, edges: ndarray, course: Course, name: str) -> Stations:
    """Return the part of the vehicle's `course` that lies in a zone, with equal station weights.

    The zone has the shape `outline`, and the track crosses its edge at the distances `edges`. A
    zone that holds no station is refused, and the error calls the zone `name`.
    """
    outside = outline.signed_distance(course.points[:, :2])
    is_inside = outside <= SMALLEST_LENGTH
    if not (stations := is_inside & course.is_station).any():
        raise InputError(
            f"{name} contains no station of the track. The nearest station is "
            f"{outside[course.is_station].min():.3g} m outside the zone. Move or enlarge the zone, "
            "or lower dead_reckoning.spacing."
        )
    between = (is_inside | _is_near(course.distances, edges)) & ~course.is_station
    return Stations(
        course.points[stations],
        np.full(stations.sum(), 1 / stations.sum()),
        distances=course.distances[stations],
        between=course.points[between],
    )


def _path(drawn: Outline, table: Any) -> ndarray:
    """Return the (n, 2) vertices of the vehicle's track through the map shape `drawn`.

    If the dead-reckoning settings `table` have a `line_spacing`, the track is survey lines over the
    shape. Otherwise the shape is a corridor, and the track is its centre line.
    """
    if table.line_spacing is not None:
        # The number of stations is estimated first, so that a tiny spacing is refused at once.
        _check_size(np.inf, drawn.polygon.area / table.line_spacing / table.spacing)
        _check_size(np.inf, drawn.polygon.length / table.line_spacing / 4)
        return survey_lines(drawn.polygon, table.line_spacing, table.bearing)
    line = drawn.core
    if not isinstance(line, shapely.LineString):
        line = shapely.line_merge(line, directed=True)
    if not isinstance(line, shapely.LineString):
        raise InputError(
            "region: the route is in several pieces, but a vehicle that dead-reckons follows one "
            "path. Join the pieces, or select one piece with region.feature."
        )
    return shapely.get_coordinates(line)


def _check_size(length: float, stations: float) -> None:
    """Refuse a vehicle's track whose `length` is zero, or that has too many ranging positions.

    `stations` is the number of those positions, which may be an estimate.
    """
    if length < SMALLEST_LENGTH:
        raise InputError("region: the track has zero length. Give two or more different positions.")
    if stations > MAX_STATIONS:
        raise InputError(
            f"The track has about {stations:,.0f} stations; the limit is {MAX_STATIONS:,}. Raise "
            "dead_reckoning.spacing or line_spacing, or list fewer points."
        )
