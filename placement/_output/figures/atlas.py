"""Everything that the maps of a result show, worked out once for the figures and the page."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment, array_of
from placement._output.figures import colours
from placement._output.figures.colours import Marker, Scale, Style, paint
from placement._output.figures.labels import Label, label_texts, place_labels, shortened
from placement._output.figures.relief import relief_of
from placement._output.figures.shading import gap_places, shade
from placement._output.figures.views import View, choose_views
from placement._output.sheet import Sheet
from placement._output.text import wording
from placement._output.text.reserves import thin_pairs
from placement._output.text.wording import HEARD
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene, Zone
from placement._site.geometry.region import Region, Stations

Shapes = list[tuple[Style, shapely.Geometry]]

# As shares of the view: the least size of the close-up's box, and the width below which a region is
# so narrow that any hatching or label on it would hide its colours.
_SMALLEST_BOX, _NARROW = 0.03, 0.06
_ZONE_DOT = 0.02  # The ring round each point of a zone, as a share of the region's radius.


class Atlas:
    """Places and shapes are on the sheet. A layer is a metric, or the beacons heard.

    It keeps plain data alone, so that another process can draw it.

    Attributes:
        anchors: The places that have `label_texts`: the zones, then the beacons.
        has_gaps: Whether the map of the objective shows a place without a fix.
        markers: The (k, 2) places of each kind of marker that the map has.
        worst: By layer, the worst point and its entry in the legend.
    """

    def __init__(self, result: Assessment, layers: Sequence[str], *, close_up: bool = True) -> None:
        array, sheet = array_of(result), Sheet.of(result)
        scene, beacons = array.scene, sheet.unwrapped(result.beacons)
        self.title, self.axis_labels = wording.headline(result), sheet.axis_labels
        self.layers, self.metric, self.beacons = tuple(layers), scene.objective.metric, beacons
        shapes = site_shapes(scene, sheet) | _array_shapes(array, sheet, thin_pairs(result))
        zones = [shapely.get_coordinates(shape) for shape in shapes[colours.ZONE]]
        # Zones come first, so that a crowd of beacons cannot take the room for their names.
        self.zone_count = len(zones)
        self.anchors = np.vstack([*(xy[xy[:, 1].argmax()] for xy in zones), beacons])
        self.label_texts = [shortened(zone.name) for zone in scene.zones]
        self.label_texts += label_texts(result.names, -result.beacons[:, 2])

        self.views = views_of(scene.region, sheet, beacons, shapes)[: 2 if close_up else 1]
        self.reliefs = [relief_of(scene.seabed, sheet, view, beacons) for view in self.views]
        # Every layer shows the gaps, and the count of beacons heard does not tell them all.
        size = self.views[-1].size
        self.shading = shade(array, sheet, list(dict.fromkeys([*layers, self.metric])), size)
        self.scales = {layer: Scale.of(layer, self.shading.slices[layer]) for layer in layers}
        self.scale_labels = {layer: scale_label(result, scene.region, layer) for layer in layers}

        self._is_narrow = is_narrow(scene.region, size)
        self._keep_clear = shapes[colours.ZONE] + [self.shading.outline] * (
            self._is_narrow and scene.region.outline is not None
        )
        self._keep_clear += [
            line.buffer(_NARROW * size / 8 / sheet.metres.mean()) for line in shapes[colours.TRACK]
        ]
        shapes[colours.REGION] = list(filter(None, [self.shading.outline]))
        self._shapes = [(style, shape) for style in shapes for shape in shapes[style]]

        expected = result.no_fix_share > 0 or result.heard_min < wording.heard_needed(result)
        gaps = gap_places(array, sheet, self.shading, expected)
        self.has_gaps = bool(len(gaps) or np.isinf(self.values(self.metric)).any())
        markers = {
            colours.BEACON: beacons[~array.is_fixed],
            colours.FIXED: beacons[array.is_fixed],
            colours.BOXED_IN: beacons[[name in result.box_in for name in result.names]],
            colours.SMALL_GAP: gaps,
            colours.START: sheet.from_ground(scene.region.sample(1)[0][:1])[
                : isinstance(scene.region, Stations)
            ],
        }
        self.markers: dict[Marker, ndarray] = {kind: xy for kind, xy in markers.items() if len(xy)}
        self.worst = {
            layer: (sheet.unwrapped(np.array([point]))[0], wording.worst_text(result, layer))
            for layer, point in result.worst_points.items()
            if result.no_fix_share < 1
        }

    def shapes(self, view: int, *, beneath: bool) -> Shapes:
        """Those of a view that lie beneath the colours, or over them, in the order of drawing."""
        sunk = {style for style, _ in self._shapes if style.may_hide and self._is_narrow}
        found = [each for each in self._shapes if (each[0] in sunk) == beneath]
        if beneath:
            return self.reliefs[view].shapes + found
        has_box = view == 0 and len(self.views) > 1
        return found + ([(colours.CLOSE_UP, self._close_up_box())] if has_box else [])

    @property
    def legend(self) -> list[Style]:
        """The styles of shape that the map has."""
        styles = [style for low in (True, False) for style, _ in self.shapes(0, beneath=low)]
        if any(np.isinf(slices).any() for slices in self.shading.slices.values()):
            styles.append(colours.WITHOUT_FIX)
        return [style for style in dict.fromkeys(styles) if style.label]

    def labels(self, view: View, width: float, layer: str, texts: Sequence[str]) -> list[Label]:
        """The anchors' `texts`, placed in a view that is `width` font sizes wide."""
        worst = self.worst[layer][0] if layer in self.worst else None
        keep_clear = shapely.GeometryCollection(self._keep_clear)
        return place_labels(self.anchors, texts, view, width, worst, keep_clear)

    def values(self, layer: str, level: int | None = None) -> ndarray:
        """A layer's raster at one level of a volume; by default, the worst over depth."""
        slices, worst = self.shading.slices[layer], np.min if layer == HEARD else np.max
        return worst(slices, axis=0) if level is None else slices[level]

    def painted(self, layer: str, level: int | None = None) -> tuple[ndarray, ndarray]:
        """The same as indices and their palette."""
        gaps = np.isinf(self.values(self.metric if layer == HEARD else layer, level))
        return paint(self.scales[layer], self.values(layer, level), gaps)

    def _close_up_box(self) -> shapely.Geometry:
        """Where the close-up lies in the overview, large enough to see."""
        overview, close_up = self.views
        middle = (close_up.lo + close_up.hi) / 2
        half = np.maximum(close_up.hi - middle, _SMALLEST_BOX * (overview.hi - overview.lo) / 2)
        return shapely.box(*(middle - half), *(middle + half))


def is_narrow(region: Region, view_size: float) -> bool:
    shape = None if region.outline is None else region.outline.polygon
    return shape is None or 2 * shape.area / shape.length < _NARROW * view_size


def site_shapes(scene: Scene, sheet: Sheet) -> dict[Style, list[shapely.Geometry]]:
    on_ground = {
        colours.AREA: [] if scene.area is None else [scene.area.polygon],
        colours.KEEP_OUT: [zone.polygon for zone in scene.keep_out],
        colours.OBSTACLE: [each.outline.polygon for each in scene.obstacles if each.top >= 0],
        colours.SUNKEN_OBSTACLE: [each.outline.polygon for each in scene.obstacles if each.top < 0],
        colours.ZONE: [_footprint(zone, scene.region.radius) for zone in scene.zones],
        colours.TRACK: [scene.route.core] if scene.route and scene.region.is_discrete else [],
    }
    return {style: [sheet.shape(shape) for shape in found] for style, found in on_ground.items()}


def _array_shapes(
    array: BeaconArray, sheet: Sheet, thin: ndarray
) -> dict[Style, list[shapely.Geometry]]:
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


def _footprint(zone: Zone, job_radius: float) -> shapely.Geometry:
    if zone.outline is not None:
        return zone.outline.polygon
    return zone.region.surroundings(max(_ZONE_DOT * job_radius, 1e-3))


def views_of(
    region: Region, sheet: Sheet, beacons: ndarray, shapes: dict[Style, list[shapely.Geometry]]
) -> list[View]:
    if region.outline is None:
        xy = sheet.from_ground(region.extremes[:, :2])
    else:
        xy = shapely.get_coordinates(sheet.shape(region.outline.polygon))
    others = shapely.get_coordinates(shapes.get(colours.DRIFT, []) + shapes[colours.ZONE])
    area = shapely.get_coordinates(shapes[colours.AREA])
    corners = np.array([xy.min(axis=0), xy.max(axis=0)])
    return choose_views(corners, np.vstack([beacons, others]), area, sheet.metres)


def scale_label(result: Assessment, region: Region, layer: str) -> str:
    words = [wording.metric_label(layer)]
    if result.problem.objective.lose and layer != HEARD:
        words.append("after the worst loss")
    if region.is_volume:
        words.append(f"{'fewest' if layer == HEARD else 'worst'} over depth")
    return ", ".join(words)
