"""The data behind a result's maps, computed once for both the PNG plots and the report."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment, array_of, scene_of_result
from placement._output.figures import colours
from placement._output.figures.colours import Marker, Scale, Style, paint
from placement._output.figures.labels import Label, label_texts, place_labels
from placement._output.figures.plan_overlay import plan_overlay
from placement._output.figures.relief import relief_of
from placement._output.figures.shading import (
    compute_shading,
    mapped_limit,
    small_gap_positions,
    widening,
)
from placement._output.figures.views import View, choose_views
from placement._output.sheet import Sheet
from placement._output.text import wording
from placement._output.text.beacon_tables import rows_to_lay
from placement._output.text.hours import laying_order_text, vessel_time_text
from placement._output.text.laid_tables import deviation_text
from placement._output.text.names import shortened
from placement._output.text.reserves import thin_baselines
from placement._output.text.wording import HEARD
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene, Zone
from placement._site.geometry.region import Region, Stations

Shapes = list[tuple[Style, shapely.Geometry]]

# The box that marks the close-up is at least this share of the overview, so that it can be seen.
_MIN_CLOSE_UP_BOX = 0.03
# If a region is narrower than this share of the view, hatching or labels would hide its colours.
_NARROW = 0.06
# The radius of the ring around each point of a zone, as a share of the region's radius.
_ZONE_RING_RADIUS = 0.02


class Atlas:
    """Everything that is needed to draw the maps of one result.

    A map has one layer for each metric, and one for each integrity figure. Positions and
    shapes are in map coordinates. An atlas holds only plain data, so it can be pickled and drawn
    by another process.

    Args:
        result: The assessed layout.
        layers: The layers to compute: the names of metrics or of integrity figures.
        close_up: Whether to add a second, closer view if the region is small in the overview.

    Attributes:
        anchors: (k, 2) positions that `label_texts` belong to: the zones, then the working
            beacons, and then the missing and the dead beacons.
        caption: The sentence on the vessel hours, or "" without `[cost]`.
        has_gaps: Whether the map of the optimized metric shows a point without a position fix.
        markers: The (k, 2) positions of each kind of marker on the map.
        views: The overview, followed by the close-up if there is one.
        worst: For each layer, the position of the worst point and its text in the legend.
    """

    def __init__(self, result: Assessment, layers: Sequence[str], *, close_up: bool = True) -> None:
        array, sheet = array_of(result), Sheet.of(result)
        scene, beacons = array.scene, sheet.unwrapped(result.beacons)
        self.title, self.axis_labels = wording.headline(result), sheet.axis_labels
        self.layers, self.metric, self.beacons = tuple(layers), scene.objective.metric, beacons
        shapes = site_shapes(scene, sheet) | _array_shapes(array, sheet, thin_baselines(result))
        self.caption = vessel_time_text(result)
        order = rows_to_lay(result) if laying_order_text(result) else []
        shapes[colours.LAYING] = [shapely.LineString(beacons[order])] if order else []
        overlay = plan_overlay(result, sheet)
        shapes[colours.DISPLACEMENT] = overlay.displacements
        zones = [shapely.get_coordinates(shape) for shape in shapes[colours.ZONE]]
        self.zone_count = len(zones)
        self.anchors = np.vstack(
            [*(xy[xy[:, 1].argmax()] for xy in zones), beacons, overlay.anchors]
        )
        self.label_texts = [shortened(zone.name) for zone in scene.zones]
        texts = label_texts(result.names, -result.beacons[:, 2], order)
        self.label_texts += [
            f"{text} ({deviation})" if (deviation := deviation_text(result, name)) else text
            for name, text in zip(result.names, texts, strict=True)
        ]
        self.label_texts += overlay.texts

        marked = np.vstack([beacons, *overlay.markers.values()])
        self.views = views_of(scene.region, sheet, marked, shapes)[: 2 if close_up else 1]
        self.reliefs = [relief_of(scene.seabed, sheet, view, marked) for view in self.views]
        # Always compute the objective's metric. Every layer shows where there is no fix, and a
        # point can hear enough beacons and still have none.
        size = self.views[-1].size
        self.shading = compute_shading(
            array, sheet, list(dict.fromkeys([*layers, self.metric])), size
        )
        self.scales = {
            layer: Scale.of(layer, self.shading.slices[layer], limit=mapped_limit(scene, layer))
            for layer in layers
        }
        self.scale_labels = {layer: scale_label(result, scene.region, layer) for layer in layers}

        self._is_narrow = is_narrow(scene.region, size)
        self._shapes_to_avoid = list(shapes[colours.ZONE])
        if self._is_narrow and scene.region.outline is not None:
            self._shapes_to_avoid.append(self.shading.outline)
        self._shapes_to_avoid += [
            line.buffer(_NARROW * size / 8 / sheet.metres.mean()) for line in shapes[colours.TRACK]
        ]
        # A widened region gets no edge, because the edge would not be the region's own.
        self._is_widened = widening(scene.region, size) > 0
        edges = [] if self._is_widened else list(filter(None, [self.shading.outline]))
        shapes = {colours.REGION: edges} | shapes
        self._shapes = [(style, shape) for style in shapes for shape in shapes[style]]

        expects_gaps = result.no_fix_share > 0 or result.heard_min < wording.heard_needed(result)
        gaps = small_gap_positions(array, sheet, self.shading, expects_gaps)
        self.has_gaps = bool(len(gaps) or np.isinf(self.values(self.metric)).any())
        first_point = sheet.from_ground(scene.region.sample(1)[0][:1])
        markers = {
            **overlay.markers,
            colours.BEACON: beacons[~array.is_fixed],
            colours.FIXED: beacons[array.is_fixed],
            colours.BOXED_IN: beacons[[name in result.box_in for name in result.names]],
            colours.SMALL_GAP: gaps,
            colours.START: first_point if isinstance(scene.region, Stations) else first_point[:0],
        }
        self.markers: dict[Marker, ndarray] = {kind: xy for kind, xy in markers.items() if len(xy)}
        self.worst = {
            layer: (sheet.unwrapped(np.array([point]))[0], wording.worst_point_label(result, layer))
            for layer, point in result.worst_points.items()
            if result.no_fix_share < 1
        }

    def shapes(self, view: int, *, beneath: bool) -> Shapes:
        """Return the (style, geometry) pairs to draw in one view, in drawing order.

        Args:
            view: The index of the view in `views`.
            beneath: True for the shapes that go beneath the colour raster, False for those above.
        """
        lowered = {style for style, _ in self._shapes if style.may_hide and self._is_narrow}
        found = [each for each in self._shapes if (each[0] in lowered) == beneath]
        if beneath:
            return self.reliefs[view].shapes + found
        # The colours may cover the whole of an area beneath them, so its edge is drawn again.
        edges = [
            (style._replace(label="", fill="none", hatched=False), shape)
            for style, shape in self._shapes
            if style in lowered and not style.is_line
        ]
        has_box = view == 0 and len(self.views) > 1
        return edges + found + ([(colours.CLOSE_UP, self._close_up_box())] if has_box else [])

    @property
    def legend(self) -> list[Style]:
        """The styles of the shapes on the map that need an entry in the legend."""
        styles = [
            style for beneath in (True, False) for style, _ in self.shapes(0, beneath=beneath)
        ]
        if self._is_widened:
            styles.append(colours.WIDENED)
        if any(np.isinf(slices).any() for slices in self.shading.slices.values()):
            styles.append(colours.WITHOUT_FIX)
        return [style for style in dict.fromkeys(styles) if style.label]

    def layer_legend(self, layer: str) -> list[Style]:
        """Return the legend's entries that only the map of the quantity `layer` needs."""
        return colours.special_styles(self.scales[layer], self.values(layer), self._gaps(layer))

    def labels(self, view: View, width: float, layer: str, texts: Sequence[str]) -> list[Label]:
        """Position the names of the zones and beacons on a map, and return those that fit.

        Args:
            view: The rectangle that the map shows.
            width: The width of the view, in multiples of the font size.
            layer: The quantity that colours the map, such as "hpa". Labels avoid the point where
                that quantity is worst.
            texts: The text of the label at each of `anchors`.
        """
        rings = [self.worst[layer][0]] if layer in self.worst else []
        rings += [*self.markers.get(colours.PLANNED, [])]
        avoid = shapely.GeometryCollection(self._shapes_to_avoid)
        lines = [edge_of(style, shape) for style, shape in self._shapes]
        return place_labels(
            self.anchors,
            texts,
            view,
            width,
            np.reshape(rings, (-1, 2)),
            avoid,
            lines,
            self.zone_count,
        )

    def values(self, layer: str, level: int | None = None) -> ndarray:
        """Return the grid of values to map for the quantity `layer`, such as "hpa".

        `level` is the index of a depth. By default each cell holds its worst value over all depths.
        """
        slices, worst = self.shading.slices[layer], np.min if layer == HEARD else np.max
        return worst(slices, axis=0) if level is None else slices[level]

    def painted(self, layer: str, level: int | None = None) -> tuple[ndarray, ndarray]:
        """Return a coloured image of the quantity `layer`, such as "hpa", for the map.

        `level` is the index of a depth. By default the image shows the worst value over all depths.

        Returns:
            The (rows, columns) palette indices, and the RGBA palette.
        """
        return paint(self.scales[layer], self.values(layer, level), self._gaps(layer, level))

    def _gaps(self, layer: str, level: int | None = None) -> ndarray:
        """Return the mask of the cells without a fix on the map of `layer`, at a depth `level`."""
        return np.isinf(self.values(self.metric if layer == HEARD else layer, level))

    def _close_up_box(self) -> shapely.Geometry:
        """Return the rectangle that shows, on the overview map, where the close-up map lies.

        The rectangle is enlarged if it would be too small to see.
        """
        overview, close_up = self.views
        middle = (close_up.lo + close_up.hi) / 2
        half = np.maximum(close_up.hi - middle, _MIN_CLOSE_UP_BOX * (overview.hi - overview.lo) / 2)
        return shapely.box(*(middle - half), *(middle + half))


def edge_of(style: Style, shape: shapely.Geometry) -> shapely.Geometry:
    """Return the lines that a map draws for `shape`: the shape itself, or the edge of an area."""
    return shape if style.is_line else shape.boundary


def is_narrow(region: Region, view_size: float) -> bool:
    """Return whether `region` is so narrow on a map that hatching or labels would hide it.

    `view_size` is the longer side of the map in metres. A region that consists of separate points
    always counts as narrow.
    """
    shape = None if region.outline is None else region.outline.polygon
    return shape is None or 2 * shape.area / shape.length < _NARROW * view_size


def site_shapes(scene: Scene, sheet: Sheet) -> dict[Style, list[shapely.Geometry]]:
    """Return the shapes to draw on a map of `scene`, grouped by drawing style.

    The shapes are the area allowed for beacons, the keep-out areas, the obstacles, the zones that
    have their own accuracy limits, and the vehicle's track. `sheet` converts them to map
    coordinates.
    """
    on_ground = {
        colours.AREA: [] if scene.area is None else [scene.area.polygon],
        colours.KEEP_OUT: [zone.polygon for zone in scene.keep_out],
        colours.OBSTACLE: [each.outline.polygon for each in scene.obstacles if each.top >= 0],
        colours.SUNKEN_OBSTACLE: [each.outline.polygon for each in scene.obstacles if each.top < 0],
        colours.ZONE: [_zone_footprint(zone, scene.region.radius) for zone in scene.zones],
        colours.TRACK: [scene.route.core] if scene.route and scene.region.is_discrete else [],
    }
    return {style: [sheet.shape(shape) for shape in found] for style, found in on_ground.items()}


def _array_shapes(
    array: BeaconArray, sheet: Sheet, thin: ndarray
) -> dict[Style, list[shapely.Geometry]]:
    """Return the lines between beacons and the circles around them, to draw on a map.

    A line is a baseline: a range measured between two beacons to calibrate their positions. A
    circle shows how far a beacon may drift from its planned position.

    Args:
        array: The n beacons.
        sheet: The map's coordinate system, in which the shapes are returned.
        thin: An (n, n) mask of the baselines that lack a safety margin, which get their own style.

    Returns:
        The shapes, grouped by drawing style.
    """
    scene, drifts = array.scene, array.drift > 0
    centres = shapely.points(array.beacons[drifts, :2])

    def lines(chosen: ndarray) -> list[shapely.Geometry]:
        pairs = np.argwhere(np.triu(chosen, 1))
        return [shapely.multilinestrings(array.beacons[pairs, :2])] if len(pairs) else []

    on_ground = {
        colours.BASELINE: lines(array.baselines & ~thin) if scene.calibration else [],
        colours.THIN_BASELINE: lines(thin),
        colours.DRIFT: shapely.buffer(centres, array.drift[drifts], quad_segs=16),
    }
    return {style: [sheet.shape(shape) for shape in found] for style, found in on_ground.items()}


def _zone_footprint(zone: Zone, job_radius: float) -> shapely.Geometry:
    """Return the shape, in metres, that marks `zone` on a map.

    This is the zone's boundary polygon. A zone made of separate points gets small discs instead,
    sized in proportion to `job_radius`, the radius of the whole region that the vehicle works in.
    """
    if zone.outline is not None:
        return zone.outline.polygon
    return zone.region.surroundings(max(_ZONE_RING_RADIUS * job_radius, 1e-3))


def views_of(
    region: Region, sheet: Sheet, beacons: ndarray, shapes: dict[Style, list[shapely.Geometry]]
) -> list[View]:
    """Choose the rectangles that a map shows: an overview, and a close-up if `region` is small.

    Args:
        region: The region in which the vehicle works.
        sheet: The map's coordinate system.
        beacons: (n, 2) beacon positions in map coordinates.
        shapes: The shapes on the map by style, in map coordinates. The overview includes the zones
            among them, and the circles that show how far beacons may drift.
    """
    if region.outline is None:
        xy = sheet.from_ground(region.extremes[:, :2])
    else:
        xy = shapely.get_coordinates(sheet.shape(region.outline.polygon))
    others = shapely.get_coordinates(shapes.get(colours.DRIFT, []) + shapes[colours.ZONE])
    area = shapely.get_coordinates(shapes[colours.AREA])
    corners = np.array([xy.min(axis=0), xy.max(axis=0)])
    return choose_views(corners, np.vstack([beacons, others]), area, sheet.metres)


def scale_label(result: Assessment, region: Region, layer: str) -> str:
    """Return the label for a map's colour bar, such as "HPA (m), worst over all depths".

    `layer` is the quantity that is mapped over `region`: a metric or an integrity figure.
    """
    phrases = [wording.metric_label(layer)]
    if result.problem.objective.lose and layer != HEARD:
        phrases.append(wording.AFTER_LOSS)
    if region.is_volume:
        phrases.append(f"{'fewest' if layer == HEARD else 'worst'} over all depths")
    if limit := mapped_limit(scene_of_result(result), layer):
        spare = (
            " before the loss of one" if layer == HEARD and result.problem.objective.lose else ""
        )
        phrases.append(wording.limit_caption(layer, limit) + spare)
    return ", ".join(phrases)
