"""The plot of the error along a route, which the page shows below the map."""

from functools import partial
from typing import Any

import numpy as np
from bokeh.models import BasicTicker, LinearAxis, Range1d

from placement._output.figures import colours
from placement._output.figures.route import Route
from placement._output.text.wording import metric_label
from placement._planner.page.glyphs import GlyphData, Outbox, new_plot, style_axis
from placement._planner.state import State

# The error axis reaches at least this factor above the highest line, to fit a limit's label.
_HEADROOM = 1.12
_HEARD_FILL = colours.CONTOUR + "30"
# The number of beacons heard uses this share of the plot's height, to stay below the error.
_HEARD_SHARE = 0.3


class RoutePlot:
    """A Bokeh plot of the position error against distance along the vehicle's route.

    The plot also shows the limits on the error, and the number of beacons heard.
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
        self._limits, self._limit_labels = new_data("xs", "ys"), new_data("x", "y", "text")
        along = self._along.source
        plot.vstrip(source=self._gaps.source, color=colours.GAP)
        plot.varea("x", 0, "heard", source=along, color=_HEARD_FILL, y_range_name="heard")
        plot.varea("x", "least", "most", source=along, color=colours.BLUE, alpha=0.25)
        plot.line("x", "centre", source=along, color=colours.BLUE, line_width=1.6)
        dashed: dict[str, Any] = {"line_dash": "dashed", "line_width": 1.6}
        plot.multi_line(source=self._limits.source, color=colours.VERMILION, **dashed)
        label: dict[str, Any] = {"anchor": "bottom_right", "text_font_size": "11px", "x_offset": -3}
        plot.text(source=self._limit_labels.source, color=colours.VERMILION, **label)
        marker: dict[str, Any] = {"marker": "triangle", "size": 10, "line_color": colours.INK}
        plot.scatter("x", 0, source=self._beacons.source, fill_color=colours.ORANGE, **marker)
        self._shown: tuple[Route | None, str] = None, ""

    def show(self, state: State) -> None:
        """Redraw the plot of the error along the route, from the latest results in `state`.

        The plot shows one error measure. The first choice is the measure that colours the map,
        provided that it has a limit. The second is any measure with a limit. If there are no
        limits, the plot shows the error in metres that best matches the scenario's objective.
        """
        if not (state.evaluation and (route := state.evaluation.route)):
            for data in (self._along, self._gaps, self._beacons):
                data.clear()
            return
        if (route, state.layer) == self._shown:
            return
        self._shown = route, state.layer
        metric = state.layer if state.layer in route.errors else next(iter(route.errors))
        x, errors, top = route.stations, route.errors[metric], route.highest(metric)
        finite = np.where(np.isfinite(errors), errors, np.nan)
        # Bokeh cannot draw a band with gaps, so the band drops to zero where there is no fix.
        band = (np.nan_to_num(pick.reduce(finite)) for pick in (np.fmin, np.fmax))
        self._along.send([x, *band, finite[0], np.nan_to_num(route.heard)])

        # Find the stations at which each stretch without a fix starts and ends.
        edges = np.flatnonzero(np.diff(np.r_[0, np.isinf(errors).any(axis=0), 0]))
        self._gaps.show(map(tuple, x[edges.clip(max=len(x) - 1)].reshape(-1, 2).tolist()))
        self._beacons.show((at,) for at in route.beacons.tolist())
        limits = route.limits[metric]
        lines = ((x, np.where(applies, limit, np.nan)) for limit, applies, _ in limits)
        self._limits.show(lines, key=(state.evaluation.request.scenario, metric))
        self._limit_labels.show(
            (float(x[applies][-1]), min(limit, top), f"{owner or 'limit'} {limit:g} m")
            for limit, applies, owner in limits
        )
        most_heard = float(np.nanmax([*route.heard, route.needed, 1]))
        self._error_axis.axis_label, self._heard_axis.bounds = metric_label(metric), (0, most_heard)
        self.plot.xaxis.axis_label = f"distance along the {route.path_name} (m)"
        self.plot.x_range.update(start=0, end=float(x[-1]))
        # Rescale only after a large change, or the axis would move throughout a drag.
        if not _HEADROOM <= self._error_range.end / top <= _HEADROOM**3:
            self._error_range.end = _HEADROOM**2 * top
        self._heard_range.update(start=0, end=most_heard / _HEARD_SHARE)
