"""The conversion of a scenario's shapes to outlines in ground metres."""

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

# The sides of a box become curves when projected, so each side is divided into this many steps.
_STEPS_PER_SIDE = 32
# The curved sides are then simplified to within this many metres, to save vertices.
_BOX_TOLERANCE = 0.02
# No beacon is heard from farther than this, in metres. So the repair of a polygon that is farther
# from the region gets a note instead of a warning.
_MAX_HEARING_RANGE = 20_000.0


def drawing_of(shape: Outlined) -> Drawing:
    """Return the vertices of a shape that is written out in the scenario, not read from a file."""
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
    """Convert a shape that the scenario describes to a validated 2-D shape in ground metres.

    Args:
        shape: The scenario's table, which gives the kind of shape and any radius or width.
        drawing: The shape's vertices, from the scenario or from a file.
        projection: The projection to ground metres.
        key: The shape's key in the scenario, such as "beacons.area", for messages.
    """
    if drawing.source is not None:
        drawing = _drop_unprojectable(drawing, projection, drawing.source)
    scenario_key = key
    if drawing.source:
        key = f"{key} ({drawing.source.path})"
    limit = MAX_VERTICES if len(drawing.parts) == 1 else MAX_LAYER_VERTICES
    if len(vertices := drawing.vertices) > limit:
        raise InputError(
            f"{key} has {len(vertices):,} vertices; the limit is {limit:,}. Simplify the outline."
        )
    metres = projection.to_metres(vertices, drawing.crs, key)
    if drawing.source is not None:
        note_datum(projection, drawing.crs, drawing.source)
        if not projection.is_near(metres):
            drawing.source.note(
                f"{scenario_key} lies far from the region. Check the file's CRS and unit.",
                is_doubt=True,
            )
    ends = np.cumsum([len(chain) for part in drawing.parts for chain in part])
    chains = iter(np.split(metres, ends))
    parts = [[next(chains) for _ in part] for part in drawing.parts]
    if isinstance(shape, Disc):
        return Outline(
            _union([shapely.Point(position) for position in np.unique(metres, axis=0)]),
            shape.radius,
        )
    if isinstance(shape, Corridor):
        paths = [chain for part in parts for chain in part if len(chain) > 1]
        if not paths or np.ptp(np.vstack(paths), axis=0).max() < SMALLEST_LENGTH:
            raise InputError(
                f"{key} has a path of zero length. Give two or more different vertices, "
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
        return Outline(
            _union(_repaired_polygons(parts, drawing.labels, projection, key, drawing.source))
        )
    return Outline(_union([_polygon(rings, projection, key) for rings in parts]))


def _drop_unprojectable(drawing: Drawing, projection: Projection, source: Source) -> Drawing:
    """Return the shapes in `drawing` without the distant ones that cannot be projected to metres.

    A map file may cover the whole world, and a projection fails on the far side of the Earth. A
    shape is dropped if one of its vertices fails to project and none is near the work area. A note
    about this is added to `source`. If no shape is near the work area, nothing is dropped.
    """
    if len(drawing.parts) == 1 or projection.frame.crs is None:
        return drawing
    distances = np.hypot(
        *(projection.frame.from_crs(drawing.vertices, drawing.crs) - projection.centre).T
    )
    is_projected, is_near = np.isfinite(distances), distances < MAX_PROJECTED_RADIUS
    starts = np.cumsum([0, *(sum(map(len, part)) for part in drawing.parts[:-1])])
    kept = np.logical_and.reduceat(is_projected, starts) | np.logical_or.reduceat(is_near, starts)
    if kept.all() or not is_near.any():
        return drawing
    names = listed([*map(excerpt, dict.fromkeys(compress(drawing.labels, ~kept)))])
    source.note(f"these features cannot be projected in the job's CRS, and were left out: {names}.")
    parts, labels = list(compress(drawing.parts, kept)), list(compress(drawing.labels, kept))
    return replace(drawing, parts=parts, labels=labels)


def _repaired_polygons(
    parts: list[list[ndarray]],
    labels: Sequence[str],
    projection: Projection,
    key: str,
    source: Source,
) -> list[shapely.Geometry]:
    """Return the polygons of a map file, repairing any that are invalid.

    A polygon is invalid if, for example, it crosses itself. It is then replaced by the area that
    its edges enclose, and the user gets a note. But if there is only one polygon, a repair that
    would change its area raises an InputError instead.

    Args:
        parts: For each polygon, its outer ring and then its holes, each (n, 2) in ground metres.
        labels: The name of each polygon's feature in the file.
        projection: The projection to ground metres.
        key: The shape's key in the scenario, for error messages.
        source: The file, which gets the notes.
    """
    polygons, errors = [], []
    # The names of repaired features, in order, grouped by whether they deserve a warning.
    repaired_names: dict[bool, dict[str, None]] = {False: {}, True: {}}
    for rings, label in zip(parts, labels, strict=True):
        try:
            polygons.append(_polygon(rings, projection, f"{excerpt(label)} of {key}"))
        except InputError as error:
            errors.append(error)
            # Shapely needs four vertices in a ring, so each ring is padded with its first vertex.
            edge, *holes = (np.vstack([ring, *[ring[:1]] * 3]) for ring in rings)
            drawn = shapely.Polygon(edge, holes)
            repaired = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
            # A shapefile may draw a hole as a ring that touches itself. Repair keeps that area.
            has_same_area = np.isclose(repaired.area, drawn.area, rtol=1e-6, atol=0)
            if len(parts) == 1 and not has_same_area:
                raise
            if repaired.area > repaired.length * SMALLEST_LENGTH / 4:
                polygons.append(repaired)
            is_doubt = not has_same_area and projection.is_near(rings[0], _MAX_HEARING_RANGE)
            repaired_names[is_doubt][excerpt(label)] = None
    if not polygons:
        raise errors[0]
    for is_doubt, names in repaired_names.items():
        if names:
            source.note(
                "these features are not valid polygons, so each was replaced by the area that its "
                f"edges enclose: {listed(list(names))}.",
                is_doubt=is_doubt,
            )
    return polygons


def _union(parts: list[shapely.Geometry]) -> shapely.Geometry:
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def _polygon(rings: list[ndarray], projection: Projection, key: str) -> shapely.Geometry:
    """Build a polygon from its outer ring and holes, and refuse it if it is invalid or too thin."""
    if any(len(np.unique(ring, axis=0)) < 3 for ring in rings):
        raise InputError(
            f"{key} has an outline or a hole with fewer than 3 different vertices. "
            "Add more vertices."
        )
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid:
        reason, _, position = shapely.is_valid_reason(polygon).rstrip("]").partition("[")
        where = (
            f" at {projection.frame.describe(np.array(position.split(), float))}"
            if position
            else ""
        )
        raise InputError(
            f"{key} is not a valid polygon: {reason}{where}. List the vertices in order round "
            "the outline. Keep each hole inside the outline and clear of the other holes."
        )
    # A square with sides of SMALLEST_LENGTH must pass despite rounding, hence 4.001 and not 4.
    if polygon.area < polygon.length * SMALLEST_LENGTH / 4.001:
        raise InputError(
            f"{key} is under a millimetre wide. Check its coordinates. For a line, "
            'use shape = "corridor".'
        )
    return polygon
