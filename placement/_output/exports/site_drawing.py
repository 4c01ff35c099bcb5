"""The content of `beacons.dxf`: the array, and the parts of the site that the crew must see."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.cost import new_box_ins
from placement._assessment.results import Assessment, array_of, scene_of_result
from placement._output.exports.dxf import (
    Entity,
    beacons_dxf,
    circle,
    polyline,
    text,
    text_height,
)
from placement._output.sheet import Sheet
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Region, Track

# A route gets a round interval between its KP ticks, and at most this many intervals.
_MAX_KP_INTERVALS = 25
# At most this many points of a region are marked, so that a navigation screen can load the drawing.
_MAX_MARKS = 1000
# The route's direction at a tick is measured over this share of its length on either side.
_TANGENT_STEP = 1e-4


def result_dxf(result: Assessment, baselines: Iterable[Sequence[int]]) -> str:
    """Return the text of `beacons.dxf`. `baselines` holds the indices of each baseline's ends.

    Only the beacons are drawn as points, so the drawing can be read back as a layout.
    """
    scene, beacons = scene_of_result(result), result.beacons
    pen = _Pen(Sheet.of(result), text_height(beacons))
    site = [*pen.region("REGION", scene.region, scene.route or scene.region.outline)]
    if scene.route and scene.route.radius:
        site += pen.lines("REGION", scene.route.core)
    if scene.route_line is not None:
        site += pen.kp_ticks(scene.route_line)
    for zone in scene.zones:
        site += pen.region("ZONES", zone.region, zone.outline)
        site.append(pen.name_above("ZONES", zone.region, zone.outline, zone.name))
    for outline in scene.keep_out:
        site += pen.lines("KEEP_OUT", outline.polygon)
    if not result.box_in_assumed:
        # A plan marks only the box-ins that are still to do.
        array = array_of(result)
        boxed = beacons[array.box_in if result.as_laid else new_box_ins(array)]
        site += [circle("BOX_INS", xy, pen.height) for xy in boxed[:, :2]]
    return beacons_dxf(result.names, beacons, baselines, scene.frame.crs, site)


class _Pen:
    """A converter from shapes in ground metres to DXF entities in the scenario's coordinates.

    Attributes:
        sheet: The map coordinates.
        height: The height of text in map units, which also sets the size of marks and ticks.
    """

    def __init__(self, sheet: Sheet, height: float) -> None:
        self.sheet, self.height = sheet, height

    def lines(self, layer: str, shape: shapely.Geometry) -> Iterator[Entity]:
        """Yield a polyline for each line of `shape`, or for each ring if `shape` is an area."""
        for part in shapely.get_parts(self.sheet.shape(shape)):
            for line in shapely.get_rings(part) if part.geom_type == "Polygon" else [part]:
                yield polyline(layer, shapely.get_coordinates(line))

    def region(self, layer: str, region: Region, outline: Outline | None) -> Iterator[Entity]:
        """Yield the `outline` of a region or, if it has none, a cross on each of its points."""
        if outline is not None:
            yield from self.lines(layer, outline.polygon)
            return
        assert isinstance(region, Track)
        points = region.points[:: math.ceil(len(region.points) / _MAX_MARKS)]
        for xy in np.unique(self.sheet.from_ground(points), axis=0):
            for arm in np.array([[1, 1], [1, -1]]) * self.height / 4:
                yield polyline(layer, np.array([xy - arm, xy + arm]))

    def name_above(self, layer: str, region: Region, outline: Outline | None, name: str) -> Entity:
        """Return the text `name`, placed over the northernmost point of a region."""
        points = region.extremes if outline is None else shapely.get_coordinates(outline.polygon)
        xy = self.sheet.from_ground(points[[points[:, 1].argmax()]])[0]
        return text(layer, xy + np.array([0, self.height]), self.height, name)

    def kp_ticks(self, route: shapely.LineString) -> Iterator[Entity]:
        """Yield a tick across `route`, and its label, at each round KP and at the route's end.

        The labels lie south of the route, clear of the zones' names, and are never upside down.
        """
        length = route.length
        power = 10.0 ** math.floor(math.log10(length / _MAX_KP_INTERVALS))
        step = next(k * power for k in (1, 2, 5, 10) if length <= _MAX_KP_INTERVALS * k * power)
        distances = [*np.arange(0, length * (1 - _TANGENT_STEP), step)]
        # The end's label would cover another if the last interval is short, or the route is a loop.
        if length - distances[-1] > step / 4 and not route.is_closed:
            distances.append(length)
        decimals = max(3, 3 - math.floor(math.log10(step)))
        for distance in distances:
            at, across = self._normal(route, distance)
            arm, is_west = self.height * across, bool(across[0] < 0)
            angle = math.degrees(math.atan2(across[1], across[0])) + (180 if is_west else 0)
            yield polyline("KP", np.array([at - arm, at + arm]))
            label = f"KP {distance / 1000:.{decimals}f}"
            yield text("KP", at + 1.25 * arm, 0.6 * self.height, label, angle, ends_there=is_west)

    def _normal(self, route: shapely.LineString, distance: float) -> tuple[ndarray, ndarray]:
        """Return the map position `distance` metres along `route`, and a unit vector across it.

        The vector points to the southern side of the route.
        """
        along = (distance + np.array([-1, 0, 1]) * _TANGENT_STEP * route.length).clip(min=0)
        behind, at, ahead = shapely.get_coordinates(shapely.line_interpolate_point(route, along))
        angle = math.atan2(*(ahead - behind)[::-1])
        on_map = self.sheet.from_ground(at + np.array([[0, 0], [-np.sin(angle), np.cos(angle)]]))
        across = on_map[1] - on_map[0]
        return on_map[0], across / np.linalg.norm(across) * (-1 if across[1] > 0 else 1)
