"""The track of a vehicle that dead-reckons.

A station is a position on the track at which the vehicle interrogates the beacons.
"""

from typing import Any

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_STATIONS, SMALLEST_LENGTH
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Prism, Region, Stations, Track
from placement._site.geometry.survey_lines import distances_along, stations_along, survey_lines

# Stations are identified by their coordinates. So each time the track returns to a position, the
# new station is set this many metres deeper than the last station there.
_REVISIT_OFFSET = 1e-7


def track_of(region: Region, drawn: Outline | None, table: Any) -> tuple[Stations, Outline]:
    """Plan the track of a dead-reckoning vehicle, and where on it the vehicle ranges to beacons.

    Args:
        region: Where the vehicle works, with its depths. If this is a list of points, the vehicle
            ranges at those points. Otherwise it ranges at even intervals, along a corridor's centre
            line or along survey lines.
        drawn: The region's shape on the map in metres, or None for a list of points.
        table: The `[dead_reckoning]` settings, which give those intervals and the line spacing.

    Returns:
        The ranging positions in order of travel, and the track as a shape on the map. The shape is
        a line, widened to the corridor's width if the region is a corridor.
    """
    if isinstance(region, Track):
        points, weights, distances = region.points, region.weights, distances_along(region.points)
        path = points[:, :2]
        _check_size(distances[-1], len(points))
    else:
        assert isinstance(region, Prism) and drawn
        path = _path(drawn, table)
        length = distances_along(path)[-1]
        _check_size(length, length / table.spacing)
        xy, distances = stations_along(path, table.spacing)
        points, weights = region.at(xy, 0), np.full(len(xy), 1 / len(xy))
    visits: dict[bytes, int] = {}
    points = points.copy()
    for point in points:
        position = point.round(6).tobytes()
        earlier = visits.get(position, 0)
        visits[position] = earlier + 1
        point[2] -= _REVISIT_OFFSET * earlier
    width = drawn.radius if drawn and table.line_spacing is None else 0.0
    return Stations(points, weights, distances=distances), Outline(shapely.LineString(path), width)


def stations_in(zone: Region, track: Stations, spacing: float, name: str) -> Stations:
    """Return the positions on the vehicle's `track` that lie in `zone`, with equal weights.

    Depth is ignored. A zone that consists of separate points is taken to extend `spacing / 2`
    metres around each point.

    Raises:
        InputError: If no position lies in the zone. The message calls the zone `name`.
    """
    xy = track.points[:, :2]
    if isinstance(zone, Track):
        outline = Outline(shapely.MultiPoint(zone.points[:, :2]), spacing / 2)
    else:
        assert zone.outline
        outline = zone.outline
    outside = outline.signed_distance(xy)
    if not (inside := outside <= SMALLEST_LENGTH).any():
        raise InputError(
            f"{name} contains no station of the track. The nearest station is "
            f"{outside.min():.3g} m outside the zone. Move or enlarge the zone, or lower "
            "dead_reckoning.spacing."
        )
    weights = np.full(inside.sum(), 1 / inside.sum())
    return Stations(track.points[inside], weights, distances=track.distances[inside])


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
