"""The plot of the error along a route, which the page shows below the map."""

from functools import partial
from typing import Any

import numpy as np
import shapely
from bokeh.core.properties import value
from bokeh.models import BasicTicker, LinearAxis, Range1d

from placement._output.figures import colours
from placement._output.figures.route import LimitLine, Route
from placement._output.text.wording import HEARD, metric_label
from placement._planner.page.glyphs import FONT, GlyphData, Outbox, new_plot, style_axis
from placement._planner.state import State

# The error axis reaches at least this factor above the highest line, to fit a limit's label.
_HEADROOM = 1.12
_HEARD_FILL = colours.CONTOUR + "30"
# The number of beacons heard uses this share of the plot's height, to stay below the error.
_HEARD_SHARE = 0.3
# The width of a label's character and the height of a label, as shares of the smallest plot. Labels
# that do not overlap on that plot do not overlap on a larger plot.
_CHARACTER_WIDTH, _LABEL_HEIGHT = 6 / 560, 13 / 84


class RoutePlot:
    """A Bokeh plot of an error or an integrity figure against distance along the vehicle's route.

    The plot also shows the limits on that quantity, and the number of beacons heard.
    """

    def __init__(self, outbox: Outbox) -> None:
        new_data = partial(GlyphData, outbox)
        plot = self.plot = new_plot("route", min_border_top=4)
        plot.yaxis.ticker.desired_num_ticks = 4
        self._error_axis = plot.yaxis[0]
        self._error_range, self._heard_range = Range1d(0, 1), Range1d(0, 1)
        plot.y_range = self._error_range
        plot.extra_y_ranges = {"heard": self._heard_range}
        self._heard_axis = LinearAxis(y_range_name="heard", axis_label="fewest heard")
        self._heard_axis.ticker = BasicTicker(min_interval=1, desired_num_ticks=2)
        style_axis(self._heard_axis)
        plot.add_layout(self._heard_axis, "right")

        self._along = new_data("x", "least", "most", "centre", "heard")
        self._gaps, self._beacons = new_data("x0", "x1"), new_data("x")
        self._unchecked = new_data("x0", "x1")
        self._limits, self._limit_labels = new_data("xs", "ys"), new_data("x", "y", "text")
        along = self._along.source
        plot.vstrip(source=self._unchecked.source, color=colours.SALMON)
        plot.vstrip(source=self._gaps.source, color=colours.GAP)
        plot.varea("x", 0, "heard", source=along, color=_HEARD_FILL, y_range_name="heard")
        plot.varea("x", "least", "most", source=along, color=colours.BLUE, alpha=0.25)
        plot.line("x", "centre", source=along, color=colours.BLUE, line_width=1.6)
        dashed: dict[str, Any] = {"line_dash": "dashed", "line_width": 1.6}
        plot.multi_line(source=self._limits.source, color=colours.VERMILION, **dashed)
        label: dict[str, Any] = {"anchor": "bottom_right", "text_font_size": "11px", "x_offset": -3}
        label |= {"background_fill_color": "white", "background_fill_alpha": 0.75, "y_offset": -1}
        label["text_font"] = value(FONT)
        plot.text(source=self._limit_labels.source, text_color=colours.VERMILION, **label)
        marker: dict[str, Any] = {"marker": "triangle", "size": 10, "line_color": colours.INK}
        plot.scatter("x", 0, source=self._beacons.source, fill_color=colours.ORANGE, **marker)
        self._shown: tuple[Route | None, str] = None, ""

    def show(self, state: State) -> None:
        """Redraw the plot of the error along the route, from the latest results in `state`.

        The plot shows the map's quantity if that is an integrity figure, or an error that has a
        limit. Otherwise it shows the first error that has a limit. Without any limits on error, it
        shows the error in metres that corresponds to the scenario's objective.
        """
        if not (state.evaluation and (route := state.evaluation.route)):
            for data in (self._along, self._gaps, self._unchecked, self._beacons):
                data.clear()
            self._shown = None, ""
            return
        if (route, state.layer) == self._shown:
            return
        self._shown = route, state.layer
        metric = state.layer if state.layer in route.curves else next(iter(route.errors))
        x, values, top = route.stations, route.curves[metric], route.highest(metric)
        if metric == HEARD:
            values = route.heard[None]
        finite = np.where(values < colours.UNCHECKED, values, np.nan)
        # Bokeh cannot draw a band with gaps, so the band drops to zero where there is no fix.
        band = (np.nan_to_num(pick.reduce(finite)) for pick in (np.fmin, np.fmax))
        heard = np.zeros(len(x)) if metric == HEARD else np.nan_to_num(route.heard)
        self._along.send([x, *band, finite[0], heard])
        self._heard_axis.visible = metric != HEARD

        has_no_fix = np.isinf(np.vstack([*route.errors.values()]))
        self._gaps.show(_stretches(x, has_no_fix))
        self._unchecked.show(_stretches(x, values == colours.UNCHECKED))
        self._beacons.show((at,) for at in route.beacons.tolist())
        limits = route.limits[metric]
        lines = ((x, np.where(applies, limit, np.nan)) for limit, applies, *_ in limits)
        self._limits.show(lines, key=(state.evaluation.request.scenario, metric))
        most_heard = float(np.nanmax([*route.heard, route.needed, 1]))
        self._error_axis.ticker.min_interval = 1 if metric == HEARD else 0
        self._error_axis.axis_label, self._heard_axis.bounds = metric_label(metric), (0, most_heard)
        self.plot.xaxis.axis_label = f"distance along the {route.path_name} (m)"
        self.plot.x_range.update(start=0, end=float(x[-1]))
        # Rescale only after a large change, or the axis would move throughout a drag.
        if not _HEADROOM <= self._error_range.end / top <= _HEADROOM**3:
            self._error_range.end = _HEADROOM**2 * top
        self._heard_range.update(start=0, end=most_heard / _HEARD_SHARE)
        self._limit_labels.show(limit_labels(limits, x, top, self._error_range.end))


def limit_labels(
    limits: list[LimitLine], stations: np.ndarray, top: float, height: float
) -> list[tuple[float, float, str]]:
    """Position a label for each limit, so that no two labels overlap where there is room.

    A label sits above its line, at the end of its zone. If that position is taken, the label goes
    below the line, or else to the nearest free position along the line.

    Args:
        limits: The limits that the plot draws.
        stations: The distances along the route, in metres.
        top: The highest value at which a label may sit.
        height: The value at the top of the plot.

    Returns:
        The x and y of each label's lower right corner, and its text.
    """
    labels: list[tuple[float, float, str]] = []
    taken: list[shapely.Geometry] = []
    length = float(stations[-1])
    for limit, applies, zone, value_text in limits:
        text = f"{zone or 'limit:'} {value_text}"
        width = _CHARACTER_WIDTH * (len(text) + 1)
        # The region's label is in the middle, because routes often end in a zone.
        wanted = max(stations[applies][-1] / length if zone else 0.5, width)
        base = min(limit, top) / height
        rights = sorted([wanted, *np.linspace(width, 1, 30)], key=lambda at: abs(at - wanted))
        boxes = [
            shapely.box(right - width, bottom, right, bottom + _LABEL_HEIGHT)
            for right in rights
            for bottom in (base, max(base - _LABEL_HEIGHT, 0))
        ]
        box = min(boxes, key=lambda box: shapely.area(shapely.intersection(box, taken)).sum())
        taken.append(box)
        labels.append((box.bounds[2] * length, box.bounds[1] * height, text))
    return labels


def _stretches(x: np.ndarray, mask: np.ndarray) -> list[tuple[float, ...]]:
    """Return the start and end of each run of stations `x` where any row of `mask` holds."""
    edges = np.flatnonzero(np.diff(np.r_[0, mask.any(axis=0), 0]))
    return [*map(tuple, x[edges.clip(max=len(x) - 1)].reshape(-1, 2).tolist())]
