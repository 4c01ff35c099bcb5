"""The chart of the error and the integrity figures against distance along a route."""

from functools import partial

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator
from numpy import ndarray

from placement._model.limits.azimuth_gap import INSIDE_ARRAY
from placement._output.figures.charts import new_chart, write_legend
from placement._output.figures.colours import BLUE, GAP, INK, ORANGE, SALMON, UNCHECKED, VERMILION
from placement._output.figures.route import Route
from placement._output.text.wording import AZIMUTH_GAP, HEARD, NO_FIX, NO_SPARE_RANGE, metric_label

_KILOMETRES_FROM = 2000  # A route of this many metres or more is labelled in kilometres.
_ERROR_HEIGHT, _INTEGRITY_HEIGHT = 2.2, 1.3  # The heights of the panels, in inches.
_HEADROOM = 1.15  # An axis reaches this factor above its highest line, to fit a limit's label.
# A limit's label is this many inches high, and each character is this share of a panel's width.
_LABEL_HEIGHT, _CHARACTER_WIDTH = 0.15, 0.009


def draw_route(route: Route) -> Figure:
    """Draw a panel for each error metric along the route, and for each integrity figure."""
    layers = [layer for layer in route.curves if layer != HEARD]
    heights = [_ERROR_HEIGHT] * len(route.errors) + [_INTEGRITY_HEIGHT] * len(route.integrity)
    figure, panels = new_chart(route.title, 8.4, heights)
    unit, metres = ("km", 1000) if route.stations[-1] >= _KILOMETRES_FROM else ("m", 1)
    x = route.stations / metres
    gaps = np.isinf(list(route.errors.values())).any(axis=(0, 1))
    for ax, layer in zip(panels, layers, strict=False):
        _draw_values(ax, route, layer, x, metres)
    heard_panel = panels[-1]
    heard_panel.plot(x, route.heard, drawstyle="steps-mid", color=BLUE, lw=1.2)
    if route.needed:
        heard_panel.axhline(route.needed, color=INK, linestyle=":", lw=1, label="needed for a fix")
    _draw_limits(heard_panel, route, HEARD, x)
    abeam = route.beacons / metres
    heard_panel.plot(
        abeam, 0 * abeam, "^", mfc=ORANGE, mec=INK, clip_on=False, label="beacon abeam"
    )
    heard_panel.set(xlim=x[[0, -1]], ylim=(0, _HEADROOM * route.highest(HEARD)))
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


def _draw_values(ax: Axes, route: Route, layer: str, x: ndarray, metres: float) -> None:
    """Plot an error, the azimuth gap or the blunder shift along a route, with its limits.

    `x` holds the distances along the route in the axis's unit. `metres` is the length of that unit
    in metres, such as 1000 for kilometres.
    """
    curves, top = route.curves[layer], route.highest(layer)
    values = np.ma.masked_where(~(curves < UNCHECKED), curves)
    least, most = values.min(axis=0), values.max(axis=0)
    if is_wide := len(values) > 1:
        ax.fill_between(x, least, most, color=BLUE, alpha=0.25, lw=0, label="across the corridor")
    ax.plot(x, values[0], color=BLUE, lw=1.2, label="centre line" if is_wide else "error")
    if (unchecked := (curves == UNCHECKED).any(axis=0)).any():
        band = partial(ax.fill_between, x, 0, 1, transform=ax.get_xaxis_transform(), zorder=0)
        band(unchecked, color=SALMON, label=NO_SPARE_RANGE)
    if (is_above := (most > _HEADROOM * top).filled(False)).any():
        edge = np.where(is_above, _HEADROOM * top, np.nan)
        ax.plot(x, edge, "^", color=BLUE, ms=3, clip_on=False, label="above the scale")
    distance, worst = route.worst.get(layer, (0, np.inf))
    if np.isfinite(worst):
        ring = {"mfc": "none", "mec": INK, "ms": 9, "clip_on": False, "label": "worst point"}
        ax.plot(distance / metres, min(worst, _HEADROOM * top), "o", **ring)  # type: ignore[arg-type]
    if layer == AZIMUTH_GAP:
        ax.yaxis.set_major_locator(MultipleLocator(90))
        if all(line.zone or line.value != INSIDE_ARRAY for line in route.limits[layer]):
            ax.axhline(INSIDE_ARRAY, color=INK, linestyle="-.", lw=0.8, label="edge of the array")
    _draw_limits(ax, route, layer, x)
    ax.set(ylabel=metric_label(layer), ylim=(0, _HEADROOM * top))


def _draw_limits(ax: Axes, route: Route, layer: str, x: ndarray) -> None:
    """Draw and label each limit on the quantity `layer`, along the distances `x`.

    A label that would overprint an earlier label is moved down.
    """
    top, taken = route.highest(layer), list[shapely.Geometry]()
    line_height = _LABEL_HEIGHT / (_ERROR_HEIGHT if layer in route.errors else _INTEGRITY_HEIGHT)
    for limit, applies, zone, text in route.limits[layer]:
        ax.plot(x, np.where(applies, limit, np.nan), "--", color=VERMILION, lw=1.2, label="limit")
        text = f"{zone} {text}" if limit <= top else f"{zone} limit {text} (off scale)"
        # These positions and sizes are shares of the panel.
        width, middle = _CHARACTER_WIDTH * len(text), x[applies].mean() / x[-1]
        left, bottom = np.clip(middle - width / 2, 0, 1 - width), min(limit / top, 1) / _HEADROOM
        box = shapely.box(left, bottom, left + width, bottom + line_height)
        while bottom > line_height and shapely.intersects(box, taken).any():
            bottom -= line_height / 4
            box = shapely.box(left, bottom, left + width, bottom + line_height)
        taken.append(box)
        at = (left + width / 2, bottom)
        ax.text(
            *at, text, transform=ax.transAxes, ha="center", va="bottom", size=9, parse_math=False
        )
