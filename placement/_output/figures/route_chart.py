"""The chart of the error and the beacons heard against distance along a route."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy import ndarray

from placement._output.figures.charts import new_chart, write_legend
from placement._output.figures.colours import BLUE, GAP, INK, ORANGE, VERMILION
from placement._output.figures.route import Route
from placement._output.text.wording import NO_FIX, metric_label

_KILOMETRES_FROM = 2000  # A route of this many metres or more is labelled in kilometres.


def draw_route(route: Route) -> Figure:
    """Draw a panel for each error metric along the route, and a panel of the beacons heard."""
    figure, panels = new_chart(route.title, 8.4, [2.2] * len(route.errors) + [1.2])
    unit, metres = ("km", 1000) if route.stations[-1] >= _KILOMETRES_FROM else ("m", 1)
    x = route.stations / metres
    gaps = np.isinf(list(route.errors.values())).any(axis=(0, 1))
    for ax, metric in zip(panels, route.errors, strict=False):
        _draw_error(ax, route, metric, x, metres)
    heard_panel = panels[-1]
    heard_panel.plot(x, route.heard, drawstyle="steps-mid", color=BLUE, lw=1.2)
    if route.needed:
        heard_panel.axhline(route.needed, color=VERMILION, linestyle="--", lw=1, label="limit")
    abeam = route.beacons / metres
    heard_panel.plot(
        abeam, 0 * abeam, "^", mfc=ORANGE, mec=INK, clip_on=False, label="beacon abeam"
    )
    heard_panel.set(xlim=x[[0, -1]], ylim=(0, 1.15 * np.nanmax([*route.heard, route.needed, 1])))
    heard_panel.set(
        xlabel=f"distance along the {route.path_name} ({unit})",
        ylabel="fewest\nbeacons heard" if route.path_name == "route" else "beacons heard",
    )
    heard_panel.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    unheard = route.heard == 0
    for ax in panels:
        band = partial(ax.fill_between, x, 0, 1, transform=ax.get_xaxis_transform(), zorder=0)
        if gaps.any():
            band(gaps, color=GAP, label=NO_FIX)
        if not route.needed and unheard.any():
            band(unheard, color="#f1e6cf", lw=0, label="no beacon heard")
    write_legend(figure)
    return figure


def _draw_error(ax: Axes, route: Route, metric: str, x: ndarray, metres: float) -> None:
    """Plot the error `metric` along a route, together with its limits.

    `x` holds the distances along the route in the axis's unit. `metres` is the length of that unit
    in metres, such as 1000 for kilometres.
    """
    errors = np.ma.masked_invalid(route.errors[metric])
    least, most = errors.min(axis=0), errors.max(axis=0)
    if is_wide := len(errors) > 1:
        ax.fill_between(x, least, most, color=BLUE, alpha=0.25, lw=0, label="across the corridor")
    ax.plot(x, errors[0], color=BLUE, lw=1.2, label="centre line" if is_wide else "error")
    distance, worst = route.worst[metric]
    top = route.highest(metric)
    if np.isfinite(worst):
        ring = {"mfc": "none", "mec": INK, "ms": 9, "clip_on": False, "label": "worst point"}
        ax.plot(distance / metres, min(worst, 1.15 * top), "o", **ring)  # type: ignore[arg-type]
    for limit, applies, zone in route.limits[metric]:
        ax.plot(x, np.where(applies, limit, np.nan), "--", color=VERMILION, lw=1.2, label="limit")
        text = f"{zone} {limit:g} m" if limit <= top else f"{zone} limit {limit:g} m (off scale)"
        at = x[applies].mean() if zone else x[-1] / 2
        side = ("left", "center", "center", "center", "right")[min(int(5 * at / x[-1]), 4)]
        ax.text(at, min(limit, top), text, ha=side, va="bottom", size=9, parse_math=False)
    ax.set(ylabel=metric_label(metric), ylim=(0, 1.15 * top))
