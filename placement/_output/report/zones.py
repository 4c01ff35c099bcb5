"""The report's figure for each zone: two maps to scale, and the sentences that explain them."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment, array_of
from placement._output.figures import colours
from placement._output.figures.atlas import Shapes, edge_of, site_shapes
from placement._output.figures.close_up import CloseUp, close_ups, round_down
from placement._output.figures.colours import Marker
from placement._output.figures.labels import place_labels
from placement._output.figures.views import View
from placement._output.report.drawing import Drawing, Name
from placement._output.sheet import Sheet
from placement._output.text.names import printable, shortened
from placement._output.text.wording import metric_text, number_text

_PANEL_WIDTH = 26  # The least width of a map, in font sizes.
_BAR_SHARE = 0.3  # A scale bar is at most this share of its map's width.
# An ellipse whose axes differ by less than this factor is nearly a circle, and has no direction.
_MIN_ELONGATION = 1.05


class Panel(NamedTuple):
    """One map of a zone. Shapes and positions are in map coordinates.

    Attributes:
        title: The text above the map.
        drawing: The conversion of the map to SVG.
        shapes: The (style, geometry) pairs, in drawing order.
        markers: The (k, 2) positions of each kind of marker.
        labels: The beacons' names.
        bar: The scale bar's width as a CSS percentage, and its text.
    """

    title: str
    drawing: Drawing
    shapes: Shapes
    markers: dict[Marker, ndarray]
    labels: list[Name]
    bar: tuple[str, str]


class ZoneFigure(NamedTuple):
    """A zone's name, its map of the beacons heard and its map of ellipses, and their captions."""

    name: str
    panels: tuple[Panel, Panel]
    sentences: list[str]

    @property
    def legend(self) -> tuple[list[colours.Style], list[Marker]]:
        """The labelled styles of shape, and kinds of marker, that the maps show."""
        styles = [style for panel in self.panels for style, _ in panel.shapes if style.label]
        markers = [kind for panel in self.panels for kind in panel.markers if kind.label]
        return [*dict.fromkeys(styles)], [*dict.fromkeys(markers)]


def zone_figures(result: Assessment) -> list[ZoneFigure]:
    """Lay out the figure for each zone of `result`."""
    if not result.zones:
        return []
    site = _Site(result)
    return [
        ZoneFigure(
            printable(close_up.zone.name),
            (site.heard_panel(close_up), site.ellipse_panel(close_up)),
            [*_heard_sentences(result, close_up), *_ellipse_sentences(site.sheet, close_up)],
        )
        for close_up in close_ups(array_of(result))
    ]


class _Site:
    """The beacons and shapes that the maps of all the zones of `result` share."""

    def __init__(self, result: Assessment) -> None:
        array, self.sheet = array_of(result), Sheet.of(result)
        self.beacons, self.is_fixed = self.sheet.unwrapped(result.beacons), array.is_fixed
        self.names = [shortened(name) for name in result.names]
        shapes = site_shapes(array.scene, self.sheet)
        del shapes[colours.ZONE]  # Each figure shows only its own zone.
        if (outline := array.scene.region.outline) is not None:
            shapes[colours.REGION_EDGE] = [self.sheet.shape(outline.polygon)]
        shapes[colours.TRACK._replace(label="track")] = shapes.pop(colours.TRACK)
        # Hatching would hide the ellipses.
        self.shapes: Shapes = [
            (style._replace(hatched=False), shape) for style in shapes for shape in shapes[style]
        ]

    def heard_panel(self, close_up: CloseUp) -> Panel:
        """Map the zone with a line to each beacon that is heard in it."""
        shares = close_up.heard_shares
        middle = self.sheet.from_ground(close_up.zone.region.centre[None])[0]
        lines = [
            (
                colours.SIGHT if share == 1 else colours.PARTIAL_SIGHT,
                shapely.LineString([middle, xy]),
            )
            for share, xy in zip(shares, self.beacons, strict=True)
            if share
        ]
        extent = np.vstack([self._corners(close_up), self.beacons[shares > 0]])
        view = View.around(extent, self.sheet.metres, 1)
        points = np.vstack([close_up.centres, close_up.gaps])
        markers = {colours.CENTRE: points if close_up.zone.outline is None else points[:0]}
        return self._panel("Beacons heard", view, lines + self._outline(close_up), markers)

    def ellipse_panel(self, close_up: CloseUp) -> Panel:
        """Map the zone with its error ellipses, and with marks where it has no fix."""
        margin = close_up.spacing / 2 / self.sheet.metres
        view = View.around(
            self._corners(close_up) + np.array([-margin, margin]), self.sheet.metres, 1
        )
        ellipses = [(colours.ELLIPSE, self.sheet.shape(each)) for each in close_up.ellipses]
        markers = {colours.CENTRE: close_up.centres, colours.POINT_WITHOUT_FIX: close_up.gaps}
        factor = close_up.magnification
        size = "at true size" if factor == 1 else f"magnified {factor:,} times"
        title = f"95% error ellipses, {size}" if ellipses else "No fix"
        return self._panel(title, view, self._outline(close_up) + ellipses, markers, factor)

    def _outline(self, close_up: CloseUp) -> Shapes:
        outline = close_up.zone.outline
        return [] if outline is None else [(colours.ZONE, self.sheet.shape(outline.polygon))]

    def _corners(self, close_up: CloseUp) -> ndarray:
        """Return the south-west and north-east corners (2, 2) of the zone's bounding box."""
        parts = [shapely.get_coordinates(shape) for _, shape in self._outline(close_up)]
        xy = np.vstack(parts or [self.sheet.from_ground(close_up.zone.region.extremes[:, :2])])
        return np.array([xy.min(axis=0), xy.max(axis=0)])

    def _panel(
        self,
        title: str,
        view: View,
        shapes: Shapes,
        on_ground: dict[Marker, ndarray],
        magnification: int = 1,
    ) -> Panel:
        """Lay out one map of `shapes` and markers, and add the beacons and the site's shapes.

        The markers `on_ground` are in ground metres. `magnification` is that of any ellipses.
        """
        frame, drawing = shapely.box(*view.lo, *view.hi), Drawing(view)
        shapes = [each for each in self.shapes if edge_of(*each).intersects(frame)] + shapes
        markers = {kind: self.sheet.from_ground(xy) for kind, xy in on_ground.items() if len(xy)}
        for kind, chosen in ((colours.BEACON, ~self.is_fixed), (colours.FIXED, self.is_fixed)):
            if (visible := chosen & view.holds(self.beacons)).any():
                markers[kind] = self.beacons[visible]
        lines, nothing = [edge_of(*each) for each in shapes], shapely.GeometryCollection()
        labels = [
            drawing.name_at(self.beacons[label.index], label)
            for label in place_labels(
                self.beacons, self.names, view, _PANEL_WIDTH, np.zeros((0, 2)), nothing, lines
            )
        ]
        metres = round_down(_BAR_SHARE * view.span[0])
        text = f"{metres:g} m"
        if magnification > 1:
            text += f" of ground, or {metres / magnification:g} m of error"
        return Panel(
            title, drawing, shapes, markers, labels, (f"{metres / view.span[0]:.2%}", text)
        )


def _heard_sentences(result: Assessment, close_up: CloseUp) -> list[str]:
    """Name the beacons that all of the zone's sample hears, and those that only part of it does."""
    shares = close_up.heard_shares
    groups = {"throughout the zone": shares == 1, "in part of it": (shares > 0) & (shares < 1)}
    sentences = [
        printable(f"Heard {where}: {', '.join(compress(result.names, chosen))}.")
        for where, chosen in groups.items()
        if chosen.any()
    ]
    return sentences or ["No beacon is heard in the zone."]


def _ellipse_sentences(sheet: Sheet, close_up: CloseUp) -> list[str]:
    """Give the size and direction of the ellipse at the worst point, and mention any gap."""
    if not len(close_up.centres):
        return ["No point that was sampled has a fix."]
    centre, (major, minor) = close_up.centres[0, :2], np.linalg.norm(close_up.axes[0], axis=1)
    direction = ""
    if major > _MIN_ELONGATION * minor:
        start, end = sheet.from_ground(np.array([centre, centre + close_up.axes[0, 0] / major]))
        bearing = round(math.degrees(math.atan2(*(end - start) * sheet.metres))) % 180
        direction = f", with the longer at {bearing:03}° from the map's north"
    sentences = [
        f"At the worst point sampled, the {close_up.metric.upper()} is "
        f"{metric_text(close_up.metric, close_up.worst)}, and the ellipse has semi-axes of "
        f"{number_text(major, 3)} m and {number_text(minor, 3)} m{direction}."
    ]
    if close_up.zone.region.is_volume:
        sentences.append("Each ellipse is that of the worst depth with a fix at its position.")
    if len(close_up.gaps):
        sentences.append("Part of the zone has no fix.")
    return sentences
