"""`plot_map`, which draws a metric over the region as a matplotlib figure."""

import math
import re
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from placement._assessment.results import Assessment, scene_of_result
from placement._errors import InputError
from placement._output.figures import marks
from placement._output.figures.atlas import Atlas
from placement._output.figures.colours import VERMILION, Scale
from placement._output.figures.shading import integrity_layers, mapped_limit
from placement._output.figures.views import View, round_values
from placement._output.sheet import Sheet
from placement._problem.arguments import as_span
from placement._problem.schema.problem import INTEGRITY_KEYS, check_metric

# These sizes are in inches.
_PANEL = 6.2  # The side of a square map.
_MIN_WIDTH = 7.4  # The narrowest figure that has room for the legend.
# The room for an axis label, one digit of a tick, one line of text, and the colour bar.
_AXIS, _DIGIT, _LINE, _COLOUR_BAR = 0.45, 0.08, 0.2, 1.25

_TITLE_CHARACTERS, _CAPTION_CHARACTERS = 52, 85
# Under a map of more than this aspect, a legend has room for this many characters in three columns.
_WIDE_ASPECT, _LEGEND_CHARACTERS = 0.7, 85


def plot_map(
    result: Assessment,
    metric: str | None = None,
    ax: Axes | None = None,
    *,
    scale: tuple[float, float] | None = None,
) -> Figure:
    """Draw a map of a metric over the region, with the beacons, zones, seabed and worst point.

    The axes are in the scenario's own coordinates. If the region is a volume, the map shows the
    worst value over its depths.

    Args:
        result: The value returned by `optimize`, `size` or `assess`.
        metric: The metric to show, such as "hpa", or an integrity figure: "heard", "azimuth_gap"
            or "blunder". The default is the objective's metric.
        ax: The matplotlib axes to draw on. By default a new figure is created, which also has a
            close-up if the region is small compared with the layout.
        scale: The (lowest, highest) values of the colour scale, in the metric's unit. Pass the
            same pair to maps that will be compared.

    Returns:
        The matplotlib figure that holds the map.

    Raises:
        InputError: The result has no such metric, or `scale` is not an increasing pair of numbers.

    Example:
        >>> import placement as pl
        >>> corners = [(x, y, 0) for x in (-2000, 2000) for y in (-2000, 2000)]
        >>> result = pl.assess(pl.load("square"), corners, bound=False, compare=False)
        >>> figure = pl.plot_map(result, "hpa")
        >>> figure.axes[0].get_xlabel()
        'x, east (m)'
    """
    layer = result.problem.objective.metric if metric is None else metric
    scene = scene_of_result(result)
    if layer in INTEGRITY_KEYS:
        if layer not in integrity_layers(scene):
            known = ", ".join([*result.metrics, *integrity_layers(scene)])
            raise InputError(
                f"There is no map of {layer!r} under dead reckoning, because the vehicle makes no "
                f"single fixes. Use one of: {known}."
            )
    else:
        check_metric(layer, result.problem.ranging)
        if layer not in result.metrics:
            raise InputError(
                f"This result has no metric {layer!r}. Use one of: {', '.join(result.metrics)}."
            )
    atlas = Atlas(result, [layer], close_up=ax is None)
    if scale is not None:
        span, limit = as_span(scale, "scale"), mapped_limit(scene, layer)
        atlas.scales[layer] = Scale.of(layer, atlas.values(layer), span, limit)
    return draw_map(atlas, layer, ax)


def draw_map(atlas: Atlas, layer: str, ax: Axes | None = None) -> Figure:
    """Draw a map coloured by the quantity `layer`, such as "hpa", and return the figure.

    `atlas` holds the values and shapes to draw. If `ax` is None, a new figure is created.
    """
    panels = _new_panels(atlas) if ax is None else [ax]
    for index, (panel, view) in enumerate(zip(panels, atlas.views, strict=True)):
        marks.draw_shapes(panel, atlas.shapes(index, beneath=True), zorder=1)
        _draw_shading(panel, atlas, layer)
        marks.draw_contours(panel, atlas.reliefs[index])
        marks.draw_shapes(panel, atlas.shapes(index, beneath=False), zorder=3)
        marks.draw_markers(panel, atlas)
        marks.write_labels(panel, atlas, view, layer)
        if layer in atlas.worst:
            marks.draw_worst(panel, *atlas.worst[layer])
        _set_up_axes(panel, view, atlas.axis_labels)
    titles = (atlas.title, "Close-up of the region")
    for panel, title in zip(panels, titles, strict=False):
        # Passing y saves matplotlib a search for the title's height.
        panel.set_title(textwrap.fill(title, _TITLE_CHARACTERS), loc="left", y=1)

    if (scale := atlas.scales[layer]) is not None:
        _add_colour_bar(panels[-1], scale, atlas.scale_labels[layer])
    _add_legend(panels[0], atlas, layer)
    figure = panels[0].figure.figure  # The axes may be in a subfigure, so go up to the root.
    assert isinstance(figure, Figure)
    return figure


def _new_panels(atlas: Atlas) -> list[Axes]:
    """Create a figure with a panel for a map's overview and any close-up, and return their axes.

    The sizes are computed here because matplotlib's automatic layout would draw everything twice.
    """
    aspect, count = atlas.views[0].aspect, len(atlas.views)
    width = min(_PANEL * float(np.clip(aspect**-0.5, 0.75, 1.5)), 1.3 * _PANEL / aspect)
    ticks = [tick for view in atlas.views for tick in round_values(view.lo[1], view.hi[1], 6)]
    left = _AXIS + _DIGIT * max(len(Sheet.tick_text(tick)) for tick in ticks)
    entries = len(atlas.legend) + len(atlas.markers) + 2  # For the layer's own, and contours.
    caption_lines = len(_wrapped(atlas.caption))
    bottom = _AXIS + _LINE * (1 + caption_lines + math.ceil(entries / _legend_columns(atlas)))
    top = _LINE * (1 + len(textwrap.wrap(atlas.title, _TITLE_CHARACTERS)))
    used = count * (left + width) + _COLOUR_BAR
    size = np.array([max(used, _MIN_WIDTH), bottom + width * aspect + top])
    figure = Figure(figsize=tuple(size))
    left_edges = (size[0] - used) / 2 + left + (left + width) * np.arange(count)
    boxes = [np.array([[west, bottom], [width, width * aspect]]) / size for west in left_edges]
    return [figure.add_axes(tuple(box.flat)) for box in boxes]


def _wrapped(caption: str) -> list[str]:
    """Break the caption on the vessel hours into lines, and keep each number with its unit."""
    return textwrap.wrap(re.sub(r" (?=h\b)", "\N{NO-BREAK SPACE}", caption), _CAPTION_CHARACTERS)


def _draw_shading(ax: Axes, atlas: Atlas, layer: str) -> None:
    indices, palette = atlas.painted(layer)
    (west, south), (east, north) = atlas.shading.view.lo, atlas.shading.view.hi
    extent = west, east, south, north
    image = ax.imshow(
        palette[indices], origin="lower", extent=extent, interpolation="nearest", zorder=1.5
    )
    if (outline := atlas.shading.outline) is not None:
        image.set_clip_path(marks.patch_of(outline, transform=ax.transData))


def _set_up_axes(ax: Axes, view: View, labels: tuple[str, str]) -> None:
    ax.set(xlim=(view.lo[0], view.hi[0]), ylim=(view.lo[1], view.hi[1]), axisbelow=True)
    ax.set_aspect(view.metres[1] / view.metres[0])
    max_ticks = (6 if view.aspect < 1.5 else 3, 6)
    for axis, label, ticks in zip((ax.xaxis, ax.yaxis), labels, max_ticks, strict=True):
        axis.set_label_text(label)
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _: Sheet.tick_text(value))
    ax.tick_params(labelsize=9)
    ax.grid(color="#e8e8e8", linewidth=0.6)


def _add_colour_bar(ax: Axes, scale: Scale, label: str) -> None:
    # An inset matches the height of the map, which the equal aspect ratio may have reduced.
    slot = ax.inset_axes((1.025, 0, 0.03, 1))
    colours = ScalarMappable(Normalize(scale.lo, scale.hi), ListedColormap(scale.colours / 255))
    extend = "max" if scale.capped else "neither"
    bar = ax.figure.colorbar(colours, cax=slot, label=label, extend=extend, ticks=scale.ticks)
    if scale.limit_mark is not None:
        bar.ax.axhline(scale.limit_mark, color=VERMILION, linewidth=3, clip_on=False)
    bar.ax.ticklabel_format(useOffset=False)
    bar.ax.tick_params(labelsize=9)


def _legend_columns(atlas: Atlas) -> int:
    """Return 3, or 2 if three columns of the legend could be wider than the figure."""
    labels = [each.label for each in atlas.legend] + [kind.label for kind in atlas.markers]
    lengths = sorted(map(len, labels))[-2:]
    lengths.append(max((len(text) for _, text in atlas.worst.values()), default=0))
    return 3 if atlas.views[0].aspect < _WIDE_ASPECT or sum(lengths) <= _LEGEND_CHARACTERS else 2


def _add_legend(ax: Axes, atlas: Atlas, layer: str) -> None:
    swatches = [marks.swatch(style) for style in atlas.legend + atlas.layer_legend(layer)]
    ax.legend(
        handles=swatches + ax.get_legend_handles_labels()[0],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.6,  # In font sizes, so it clears the axis label at any map height.
        ncols=_legend_columns(atlas),
        title="\n".join(_wrapped(atlas.caption)),
        title_fontsize=9,
        fontsize=9,
        markerscale=0.75,
        frameon=False,
    )
