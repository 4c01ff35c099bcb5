"""The layout that all charts share: stacked panels with one x axis and one legend."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MARGINS = 1.3  # The height in inches of the title, the x axis and the legend.
_LEGEND_COLUMN = 1.6  # The width in inches that the longest entries of a legend need.


def new_chart(title: str, width: float, heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """Create a figure `width` inches wide, with a panel for each of `heights` in inches."""
    figure = Figure(figsize=(width, _MARGINS + sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    panels[0].set_title(title, loc="left", fontsize=11, y=1)
    for ax in panels:
        ax.grid(axis="y", color="#dddddd", linewidth=0.6)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, list(panels)


def write_legend(figure: Figure) -> None:
    """Add one legend below the figure, with an entry for each distinct label in its panels."""
    drawn = [artist for ax in figure.axes for artist in ax.get_legend_handles_labels()[0]]
    entries = {artist.get_label(): artist for artist in drawn}.values()
    columns = int(figure.get_figwidth() / _LEGEND_COLUMN)
    figure.legend(
        handles=entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
