"""From a shape of the scenario to an outline in ground metres."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import InputError
from placement._limits import (
    MAX_LAYER_VERTICES,
    MAX_PROJECTED_RADIUS,
    MAX_VERTICES,
    SMALLEST_LENGTH,
)
from placement._problem.build.coordinates import Projection, note_datum
from placement._problem.schema.shapes import Box, Corridor, Disc, Outlined, Polygon
from placement._readers.maps.read import Drawing
from placement._readers.source import Source
from placement._readers.text import excerpt, listed
from placement._site.geometry.outline import Outline

_STEPS_PER_SIDE = 32
# How far, in metres, a box's projected sides may stray from the curves that they stand for.
_BOX_TOLERANCE = 0.02
# No beacon hears a region from farther than this, in metres.
_IN_REACH = 20_000.0


def drawing_of(shape: Outlined) -> Drawing:
    """The vertices that stand in the scenario itself."""
    chains: tuple
    match shape:
        case Box(x=(west, east), y=(south, north)):
            chains = (((east, south), (east, north), (west, north), (west, south)),)
        case Disc():
            chains = ((shape.center,),)
        case Corridor():
            chains = (shape.path,)
        case Polygon():
            chains = (shape.vertices, *shape.holes)
    return Drawing([[np.array(chain, float) for chain in chains]], None)


def outline_of(shape: Outlined, drawing: Drawing, projection: Projection, key: str) -> Outline:
    if drawing.source is not None:
        drawing = _on_the_map(drawing, projection, drawing.source)
    own_key, key = key, f"{key} ({drawing.source.path})" if drawing.source else key
    most = MAX_VERTICES if len(drawing.parts) == 1 else MAX_LAYER_VERTICES
    if len(vertices := drawing.vertices) > most:
        raise InputError(
            f"{key} has {len(vertices):,} vertices; the limit is {most:,}. Simplify it."
        )
    metres = projection.to_metres(vertices, drawing.crs, key)
    if drawing.source is not None:
        note_datum(projection, drawing.crs, drawing.source)
        if not projection.is_near(metres):
            drawing.source.note(
                f"{own_key} lies far from the region. Check the file's CRS and unit.", is_doubt=True
            )
    ends = np.cumsum([len(chain) for part in drawing.parts for chain in part])
    chains = iter(np.split(metres, ends))
    parts = [[next(chains) for _ in part] for part in drawing.parts]
    if isinstance(shape, Disc):
        return Outline(
            _joined([shapely.Point(place) for place in np.unique(metres, axis=0)]), shape.radius
        )
    if isinstance(shape, Corridor):
        paths = [chain for part in parts for chain in part if len(chain) > 1]
        if not paths or np.ptp(np.vstack(paths), axis=0).max() < SMALLEST_LENGTH:
            raise InputError(
                f"{key} has a path that stays in one place. Give two or more different places, "
                'or use shape = "disc".'
            )
        lines = shapely.MultiLineString(paths) if len(paths) > 1 else shapely.LineString(paths[0])
        return Outline(lines, shape.width / 2)
    if isinstance(shape, Box) and not projection.frame.is_identity:
        ring = np.vstack([vertices, vertices[:1]])
        steps = np.linspace(ring[:-1], ring[1:], _STEPS_PER_SIDE, endpoint=False, axis=1)
        curved = shapely.Polygon(projection.frame.to_metres(steps.reshape(-1, 2)))
        tolerance = min(_BOX_TOLERANCE, curved.area / curved.length / 100)
        parts = [[shapely.get_coordinates(curved.simplify(tolerance))]]
    if drawing.source is not None and drawing.labels:
        return Outline(_joined(_mended(parts, drawing.labels, projection, key, drawing.source)))
    return Outline(_joined([_polygon(rings, projection, key) for rings in parts]))


def _on_the_map(drawing: Drawing, projection: Projection, source: Source) -> Drawing:
    """A layer less the parts that lie wholly off the job's map, as on the far side of the earth."""
    if len(drawing.parts) == 1 or projection.frame.crs is None:
        return drawing
    distances = np.hypot(
        *(projection.frame.from_crs(drawing.vertices, drawing.crs) - projection.centre).T
    )
    is_placed, is_near = np.isfinite(distances), distances < MAX_PROJECTED_RADIUS
    starts = np.cumsum([0, *(sum(map(len, part)) for part in drawing.parts[:-1])])
    kept = np.logical_and.reduceat(is_placed, starts) | np.logical_or.reduceat(is_near, starts)
    if kept.all() or not is_near.any():
        return drawing
    names = listed([*map(excerpt, dict.fromkeys(compress(drawing.labels, ~kept)))])
    source.note(f"these lie off the map of the job's CRS, and were left out: {names}.")
    parts, labels = list(compress(drawing.parts, kept)), list(compress(drawing.labels, kept))
    return replace(drawing, parts=parts, labels=labels)


def _mended(
    parts: list[list[ndarray]],
    labels: Sequence[str],
    projection: Projection,
    key: str,
    source: Source,
) -> list[shapely.Geometry]:
    """A map's polygons. One that is not proper is mended, unless the job is that one alone."""
    polygons, errors = [], []
    notes: dict[bool, dict[str, None]] = {False: {}, True: {}}
    for rings, label in zip(parts, labels, strict=True):
        try:
            polygons.append(_polygon(rings, projection, f"{excerpt(label)} of {key}"))
        except InputError as error:
            errors.append(error)
            edge, *holes = (np.vstack([ring, *[ring[:1]] * 3]) for ring in rings)  # However short.
            drawn = shapely.Polygon(edge, holes)
            mended = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
            # A ring that only touches itself is how a shapefile may draw a hole.
            is_same = np.isclose(mended.area, drawn.area, rtol=1e-6, atol=0)
            if len(parts) == 1 and not is_same:
                raise
            polygons += [mended] if mended.area > mended.length * SMALLEST_LENGTH / 4 else []
            notes[not is_same and projection.is_near(rings[0], _IN_REACH)][excerpt(label)] = None
    if not polygons:
        raise errors[0]
    for is_doubt, names in notes.items():
        if names:
            source.note(
                f"these are not proper polygons, and count as the ground that their edges enclose: "
                f"{listed(list(names))}.",
                is_doubt=is_doubt,
            )
    return polygons


def _joined(parts: list[shapely.Geometry]) -> shapely.Geometry:
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def _polygon(rings: list[ndarray], projection: Projection, key: str) -> shapely.Geometry:
    if any(len(np.unique(ring, axis=0)) < 3 for ring in rings):
        raise InputError(f"{key} has an edge of fewer than 3 different vertices. Add more.")
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid:
        reason, _, place = shapely.is_valid_reason(polygon).rstrip("]").partition("[")
        where = f" at {projection.frame.describe(np.array(place.split(), float))}" if place else ""
        raise InputError(
            f"{key} is not a proper polygon: {reason}{where}. List the vertices "
            "in order round the edge, and keep each hole inside it and clear of the others."
        )
    if polygon.area < polygon.length * SMALLEST_LENGTH / 4.001:
        raise InputError(
            f"{key} is under a millimetre wide. Check its coordinates; for a line, "
            'use shape = "corridor".'
        )
    return polygon
