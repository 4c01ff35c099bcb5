"""The planner's map, which shows the site, the heatmap of the error and the layout."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely
from bokeh.core.properties import value
from bokeh.models import NoOverlap, WheelZoomTool
from numpy import ndarray

from placement._output.figures import colours
from placement._output.figures.colours import Marker, Style
from placement._output.figures.relief import relief_of
from placement._output.figures.views import View
from placement._planner.heatmap import Heatmap
from placement._planner.layout import layout_positions
from placement._planner.page import overlays
from placement._planner.page.glyphs import (
    FONT,
    GlyphData,
    Outbox,
    area_style,
    line_style,
    marker_row,
    new_plot,
    polygon_rows,
)
from placement._planner.scenario import LoadedScenario
from placement._planner.state import State
from placement._planner.statistics import MAX_ROUGH_POINTS

# Dots cover the area in which the selected beacon is not heard, so that the colours stay visible.
# The dots are white with a dark rim, to show on every colour. Only the legend uses the fill.
_UNHEARD = Style("selected beacon not heard", fill=colours.CONTOUR)
_RANGE = Style("range limit", colours.BLUE, dashes=(1.5, 3), is_line=True)
_AREAS = (
    *(colours.LAND, colours.NO_DATA, colours.AREA, colours.KEEP_OUT, colours.OBSTACLE),
    *(colours.SUNKEN_OBSTACLE, colours.REGION, colours.ZONE),
)
# The styles of the areas that could hide the heatmap if they were drawn over it.
_COVERING = (colours.LAND, colours.NO_DATA, *(style for style in _AREAS if style.may_hide))
# Marker sizes in pixels. A layout with more than _FEW_BEACONS beacons gets the small markers.
_MARKER_SIZE, _FEW_BEACONS, _SMALL_MARKER_SIZE = 15, 24, 11
# Seabed contours extend past each side of the fitted view by this share of the view's size.
_CONTOUR_MARGIN = 0.5
# The room that a beacon needs from the map's edge, as a share of the view.
_BEACON_ROOM = 0.04
# A low map leaves out some labels of its y axis, to keep this many pixels between the others.
_TICK_LABEL_GAP = 8


class Legend(NamedTuple):
    """The entries of the map's legend.

    Attributes:
        markers: The kinds of marker on the map.
        styles: The styles of the lines and areas on the map.
        has_contours: Whether the map shows seabed contours.
        dotted: The style whose legend entry is drawn with white dots.
    """

    markers: list[Marker]
    styles: list[Style]
    has_contours: bool
    dotted: Style = _UNHEARD


class Map:
    """The Bokeh plot of the map in one browser tab.

    Attributes:
        plot: The Bokeh figure.
        legend: The legend's entries for what `show` last drew.
    """

    def __init__(self, outbox: Outbox) -> None:
        new_data = partial(GlyphData, outbox)
        plot = self.plot = new_plot("map", min_border_right=12, min_border_top=6)
        plot.add_tools(zoom := WheelZoomTool(zoom_on_axis=False))
        plot.toolbar.active_scroll = zoom
        # Labels parallel to the axis have a constant width, so panning never moves the frame.
        plot.yaxis.major_label_orientation = "parallel"
        plot.yaxis.major_label_policy = NoOverlap(min_distance=_TICK_LABEL_GAP)
        for side in ("inner_width", "inner_height"):
            plot.on_change(side, lambda attr, old, new: self._keep_view())
        self._scenario: LoadedScenario | None = None
        # `_fitted` is the view that was last fitted. `_wanted` is the view that must stay visible
        # when the plot is resized, and `_set_corners` holds the axis ranges last set from it.
        self._fitted: View | None = None
        self._wanted: View | None = None
        self._set_corners = self.corners
        self._was_searching = False
        self.legend = self._site_legend = Legend([], [], False)

        self._heatmap = new_data("image", "x", "y", "dw", "dh", "values")
        self._unheard, self._mask, self._contours = (new_data("xs", "ys") for _ in range(3))
        self._areas = {style: new_data("xs", "ys") for style in _AREAS}
        self._beneath = {style: new_data("xs", "ys") for style in _COVERING}
        self._track = new_data("xs", "ys")
        self._baselines = {style: new_data("x0", "y0", "x1", "y1") for style in overlays.BASELINES}
        self._drift, self._range = new_data("x", "y", "width", "height"), new_data("x", "y")
        self._laying = new_data("x", "y")
        self._depth_labels = new_data("x", "y", "text")
        self._labels = new_data("x", "y", "text", "colour", "offset", "name")
        self._markers = new_data("x", "y", "marker", "size", "fill", "edge")
        self._add_glyphs(plot)

    def _add_glyphs(self, plot: Any) -> None:
        """Add every glyph to the plot, in drawing order from bottom to top."""
        for style, data in self._beneath.items():
            plot.multi_polygons(source=data.source, **area_style(style))
        plot.image_rgba(source=self._heatmap.source)
        dots = {"source": self._unheard.source, "fill_color": None, "hatch_scale": 9}
        plot.multi_polygons(hatch_pattern=".", hatch_color="white", line_color="white", **dots)
        rim = {"hatch_pattern": "o", "hatch_color": colours.INK, "hatch_weight": 0.7}
        plot.multi_polygons(line_color=colours.INK, line_dash="3 3", **rim, **dots)
        plot.multi_polygons(source=self._mask.source, fill_color="white", line_color=None)
        plot.multi_line(source=self._contours.source, color="white", alpha=0.3, line_width=2)
        plot.multi_line(source=self._contours.source, color=colours.CONTOUR, line_width=0.7)
        plot.multi_line(source=self._track.source, **line_style(colours.TRACK))
        for style, data in self._areas.items():
            plot.multi_polygons(source=data.source, **area_style(style))
        for style, data in self._baselines.items():
            plot.segment(source=data.source, **line_style(style))
        plot.line(source=self._laying.source, **line_style(colours.LAYING))
        plot.ellipse(source=self._drift.source, **area_style(colours.DRIFT))
        plot.line(source=self._range.source, **line_style(_RANGE))
        text = {"anchor": "center", "border_radius": 3, "padding": (2, 0), "text_font": value(FONT)}
        text |= {"background_fill_color": "white", "background_fill_alpha": 0.8}
        plot.text(
            source=self._depth_labels.source, color=colours.CONTOUR, text_font_size="9px", **text
        )
        text |= {"text_color": "colour", "text_font_size": "12px", "y_offset": "offset"}
        plot.text(source=self._labels.source, **text)
        marker = {"marker": "marker", "size": "size", "fill_color": "fill", "line_color": "edge"}
        plot.scatter(source=self._markers.source, line_width=1.3, **marker)

    @property
    def script_arguments(self) -> dict[str, Any]:
        """The Bokeh models that the page's JavaScript needs to tell what the mouse is over."""
        return {"plot": self.plot, "labels": self._labels.source, "heatmap": self._heatmap.source}

    def show(self, state: State) -> None:
        """Update the map to show the planner's `state`: the beacons and the coloured errors.

        The seabed and the areas are redrawn only if the scenario has changed.
        """
        xy = _map_positions(state)
        if state.scenario is not self._scenario:
            self._show_site(state.scenario, xy)
        # A search may move the beacons anywhere, so refit the view if one comes near the edge.
        follows = self._was_searching or state.is_searching
        self._was_searching = state.is_searching
        if self._fitted is None or (follows and _is_near_edge(self._fitted, xy)):
            self.fit(state)

        evaluation, row = state.evaluation, state.selected_row
        heatmap = evaluation.heatmap if evaluation else None
        is_dense = bool(evaluation and evaluation.dense)
        self._heatmap.show(_heatmap_rows(heatmap, is_dense), key=[heatmap])
        self._unheard.show(_unheard_rows(heatmap, row), key=[row is not None and heatmap, row])
        self._show_layout(state, xy)

    def fit(self, state: State) -> None:
        """Pan and zoom the map so that it shows the work area and every beacon."""
        self._fitted = self._wanted = state.scenario.view(_map_positions(state))
        self._set_axis_ranges()

    @property
    def corners(self) -> ndarray:
        """The (2, 2) south-west and north-east corners of the visible map."""
        x_range: Any = self.plot.x_range
        y_range: Any = self.plot.y_range
        return np.array([[x_range.start, y_range.start], [x_range.end, y_range.end]], float)

    def reveal_selected(self, state: State) -> None:
        """Fit the map if the selected beacon is outside the visible map."""
        xy = _map_positions(state)[[beacon.name == state.selected for beacon in state.layout]]
        if _is_near_edge(self._visible(state.scenario.sheet.metres), xy):
            self.fit(state)

    def _visible(self, metres: ndarray) -> View:
        """Return the visible map, given the ground `metres` per unit of x and of y."""
        lo, hi = self.corners
        return View(lo, hi, metres)

    def _keep_view(self) -> None:
        """Restore the map's proportions after a resize, keeping any pan and zoom by the user."""
        if self._wanted and not np.array_equal(self.corners, self._set_corners):
            self._wanted = self._visible(self._wanted.metres)
        self._set_axis_ranges()

    def _set_axis_ranges(self) -> None:
        """Set the axes so that the view fills the plot, with equal pixels per metre in x and y."""
        try:
            pixels = np.array([self.plot.inner_width, self.plot.inner_height])
        except ValueError:  # The browser has not reported the plot's size yet.
            return
        if (view := self._wanted) and pixels.all():
            half = (view.span / pixels).max() * pixels / view.metres / 2
            starts, ends = ((view.lo + view.hi) / 2 + side * half for side in (-1, 1))
            self.plot.x_range.update(start=starts[0], end=ends[0])
            self.plot.y_range.update(start=starts[1], end=ends[1])
            self._set_corners = self.corners

    def _show_site(self, scenario: LoadedScenario, xy: ndarray) -> None:
        """Draw the map's background: the seabed contours, and the scenario's areas and obstacles.

        `xy` holds the beacons' (n, 2) map positions, which affect how far the contours extend.
        """
        view, scene, self._scenario = scenario.view(xy), scenario.scene, scenario
        if self._fitted and not self._fitted.holds(scenario.region_points).all():
            self._fitted = None  # The region has moved or grown, so the map must be fitted again.
        self.plot.xaxis.axis_label, self.plot.yaxis.axis_label = scenario.sheet.axis_labels
        site_view = scenario.view(xy[:0])
        middle = (site_view.lo + site_view.hi) / 2
        half = (0.5 + _CONTOUR_MARGIN) * min(view.size, 2 * site_view.size) / view.metres
        wide = View(middle - half, middle + half, view.metres)
        relief = relief_of(scene.seabed, scenario.sheet, wide, np.vstack([xy, wide.lo]), site_view)
        self._contours.show((tuple(line.T.copy()) for line in relief.lines), key=scenario)
        self._depth_labels.show((*position.tolist(), depth) for depth, position in relief.soundings)

        self._show_shapes(scenario, scenario.shapes | {s: [shape] for s, shape in relief.shapes})
        self._site_legend = self._site_legend._replace(has_contours=bool(relief.lines))

    def _show_shapes(
        self, scenario: LoadedScenario, shapes: dict[Style, list[shapely.Geometry]]
    ) -> None:
        """Draw the scenario's areas and the vehicle's track, from `shapes` keyed by drawing style.

        The vehicle's region is coloured by position error, and an area must not hide those colours.
        So an area that would hide them is drawn with the region cut out. If the region consists of
        many separate points, the area is drawn beneath the colours instead.
        """
        self._site_legend = Legend([], [style for style in _AREAS if shapes.get(style)], False)
        covering = [s for s in _COVERING if s in shapes and (scenario.is_narrow or not s.may_hide)]
        canvas, mask, beneath = scenario.canvas(MAX_ROUGH_POINTS), [], {}
        if (outline := canvas.outline) is None:
            beneath = {style: shapes.pop(style) for style in covering}
        else:
            shapes |= {
                s: [shapely.make_valid(each) - outline for each in shapes[s]] for s in covering
            }
            shapes[colours.REGION] = [outline]
            # Cells that only touch the region are coloured too. A white mask hides their overhang.
            around = View.around(np.array([canvas.view.lo, canvas.view.hi]), canvas.view.metres)
            mask = [shapely.box(*around.lo, *around.hi) - outline]
        self._mask.show(polygon_rows(mask), key=scenario)
        for glyphs, found in ((self._areas, shapes), (self._beneath, beneath)):
            for style, data in glyphs.items():
                data.show(polygon_rows(found.get(style, [])), key=scenario)
        lines = map(shapely.get_coordinates, shapely.get_parts(shapes[colours.TRACK]))
        self._track.show((tuple(line.T.copy()) for line in lines), key=scenario)

    def _show_layout(self, state: State, xy: ndarray) -> None:
        """Draw the beacons at their (n, 2) map positions `xy`, and update the legend.

        The lines between beacons, the marks for broken constraints and the selected beacon's range
        circle depend on results computed in the background. So they may briefly lag behind.
        """
        size = _MARKER_SIZE if len(xy) <= _FEW_BEACONS else _SMALL_MARKER_SIZE
        markers, lines = list(overlays.markers(state, xy)), overlays.baselines(state, xy)
        self._markers.show(marker_row(kind, position, size) for kind, position in markers)
        self._labels.show(overlays.labels(state, xy))
        for style, data in self._baselines.items():
            data.show(lines[style])
        drift = 2 * state.scenario.scene.beacons.drift / state.scenario.sheet.metres
        drifting = xy[~state.is_fixed & drift.any()].tolist()
        self._drift.show((*position, *drift.tolist()) for position in drifting)
        laying, circle = overlays.laying_path(state, xy), overlays.range_circle(state)
        self._laying.show(laying)
        self._range.show(map(tuple, circle.tolist()))

        # The legend lists only the styles that the map is showing.
        evaluation = state.evaluation
        shown = lines | {
            colours.LAYING: len(laying) > 1,
            colours.DRIFT: drifting,
            colours.WITHOUT_FIX: evaluation and np.isinf(evaluation.heatmap.values).any(),
            _RANGE: len(circle),
            _UNHEARD: not self._unheard.is_empty,
        }
        styles = [*self._site_legend.styles, *(style for style in shown if shown[style])]
        if evaluation:
            styles += evaluation.heatmap.styles
        self.legend = self._site_legend._replace(
            markers=[kind for kind in dict(markers) if kind.label],
            styles=[style for style in styles if style.label],
        )


def _map_positions(state: State) -> ndarray:
    return state.scenario.sheet.unwrapped(layout_positions(state.layout))


def _is_near_edge(view: View, xy: ndarray) -> bool:
    """Tell whether any of the (k, 2) map positions `xy` is outside `view`, or close to its edge."""
    return bool((abs(view.shares(xy) - 0.5) > 0.5 - _BEACON_ROOM).any())


def _heatmap_rows(heatmap: Heatmap | None, is_dense: bool) -> Iterator[tuple[Any, ...]]:
    """Yield the row that Bokeh needs to draw `heatmap`: pixels, x, y, width, height and values.

    The page uses the values to show the number under the mouse. They are sent only if `is_dense`,
    which means that the map is the final, fine one and not a quick estimate.
    """
    if heatmap:
        view, values = heatmap.canvas.view, heatmap.values if is_dense else np.zeros((0, 0))
        pixels = np.ascontiguousarray(heatmap.colours).view(np.uint32)[..., 0]
        yield pixels, *view.lo.tolist(), *(view.hi - view.lo).tolist(), values.astype(np.float32)


def _unheard_rows(heatmap: Heatmap | None, row: int | None) -> Iterator[tuple[Any, ...]]:
    """Yield Bokeh's polygon data for the area where the beacon with index `row` is not heard."""
    if heatmap and row is not None and (shape := heatmap.unheard_area(row)):
        yield from polygon_rows([shape])
