"""The track of a vehicle that dead-reckons: its stations, and those of each zone."""

from typing import Any

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_STATIONS, SMALLEST_LENGTH
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Prism, Region, Stations, Track
from placement._site.geometry.survey_lines import distances_along, stations_along, survey_lines

# A station that the track passes again is set this many metres deeper, so that its place names it.
_APART = 1e-7


def track_of(region: Region, drawn: Outline | None, table: Any) -> tuple[Stations, Outline]:
    """The stations in a region, and their path. `drawn` is its outline as given."""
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
    passes: dict[bytes, int] = {}
    points = points.copy()
    for point in points:
        earlier = passes[point.round(6).tobytes()] = passes.get(point.round(6).tobytes(), -1) + 1
        point[2] -= _APART * earlier
    width = drawn.radius if drawn and table.line_spacing is None else 0.0
    return Stations(points, weights, distances=distances), Outline(shapely.LineString(path), width)


def stations_in(zone: Region, track: Stations, spacing: float, name: str) -> Stations:
    """Those inside a zone's outline, at any depth; or within half a spacing of its points."""
    xy = track.points[:, :2]
    if isinstance(zone, Track):
        outline = Outline(shapely.MultiPoint(zone.points[:, :2]), spacing / 2)
    else:
        assert zone.outline
        outline = zone.outline
    outside = outline.signed_distance(xy)
    if not (inside := outside <= SMALLEST_LENGTH).any():
        raise InputError(
            f"{name} holds no station of the track: the nearest is {outside.min():.3g} m outside "
            "it. Move or enlarge the zone, or lower dead_reckoning.spacing."
        )
    weights = np.full(inside.sum(), 1 / inside.sum())
    return Stations(track.points[inside], weights, distances=track.distances[inside])


def _path(drawn: Outline, table: Any) -> ndarray:
    if table.line_spacing is not None:
        _check_size(np.inf, drawn.polygon.area / table.line_spacing / table.spacing)
        _check_size(np.inf, drawn.polygon.length / table.line_spacing / 4)
        return survey_lines(drawn.polygon, table.line_spacing, table.bearing)
    line = drawn.core
    line = line if isinstance(line, shapely.LineString) else shapely.line_merge(line, directed=True)
    if not isinstance(line, shapely.LineString):
        raise InputError(
            "region: the route is in several pieces, but a vehicle that dead-reckons flies one "
            "path. Join them, or pick one with feature."
        )
    return shapely.get_coordinates(line)


def _check_size(length: float, stations: float) -> None:
    if length < SMALLEST_LENGTH:
        raise InputError("region: the track stays in one place. Give two or more different places.")
    if stations > MAX_STATIONS:
        raise InputError(
            f"The track has about {stations:,.0f} stations; the limit is {MAX_STATIONS:,}. Raise "
            "dead_reckoning.spacing or line_spacing, or list fewer points."
        )
