"""The matplotlib drawing of a map's overlays: shapes, contours, markers and names."""

from functools import cache
from typing import Any

import shapely
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.patheffects import withStroke
from numpy import ndarray
from shapely.plotting import patch_from_polygon

from placement._output.figures.atlas import Atlas, Shapes
from placement._output.figures.colours import CONTOUR, INK, ZONE_NAME, Style
from placement._output.figures.relief import Relief
from placement._output.figures.views import View

_FONT_SIZE = 8.5
_LEADER = {"arrowstyle": "-", "color": CONTOUR, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}


def patch_style(style: Style) -> dict[str, Any]:
    """Convert a `Style` to the keyword arguments of a matplotlib patch."""
    return {
        "edgecolor": style.edge,
        "facecolor": style.fill,
        "linewidth": style.width,
        "linestyle": (0, style.dashes or None),
        "hatch": "///" if style.hatched else "",
    }


def patch_of(polygon: shapely.Geometry, **style: Any) -> PathPatch:
    """Convert a shapely polygon to a matplotlib patch with the keyword arguments `style`."""
    # Matplotlib leaves a hole empty only if it winds the opposite way to the exterior.
    return patch_from_polygon(shapely.orient_polygons(polygon), **style)


def draw_shapes(ax: Axes, shapes: Shapes, zorder: float) -> None:
    """Draw each (style, geometry) pair on `ax`, at the given matplotlib `zorder`."""
    for style, shape in shapes:
        if style.is_line:
            lines = [shapely.get_coordinates(line) for line in shapely.get_parts(shape)]
            ax.add_artist(
                LineCollection(
                    lines,
                    colors=style.edge,
                    lw=style.width,
                    ls=(0, style.dashes or None),
                    zorder=zorder,
                )
            )
        else:
            ax.add_artist(patch_of(shape, zorder=zorder, **patch_style(style)))


def swatch(style: Style) -> Artist:
    """Return the line or patch that represents a style in the legend."""
    if style.is_line:
        return Line2D(
            [],
            [],
            color=style.edge,
            lw=style.width,
            ls=(0, style.dashes or None),
            label=style.label,
        )
    return Patch(label=style.label, **patch_style(style))


def draw_contours(ax: Axes, relief: Relief) -> None:
    """Draw the seabed's depth contours and their labels."""
    if not relief.lines:
        return
    # Draw a pale line under the dark line, so that a contour shows on any colour.
    ax.add_collection(LineCollection(relief.lines, colors="w", lw=1.3, alpha=0.3, zorder=2))
    ax.add_collection(
        LineCollection(relief.lines, colors=CONTOUR, lw=0.5, label="seabed depth (m)", zorder=2)
    )
    for depth, (x, y) in relief.soundings:
        text = ax.text(x, y, depth, size=7, color=INK, ha="center", va="center", style="italic")
        text.set(in_layout=False, path_effects=[withStroke(linewidth=2, foreground="white")])


def draw_worst(ax: Axes, position: ndarray, label: str) -> None:
    """Draw a ring on a map at `position`, where the mapped value is worst.

    `label` is the ring's entry in the legend.
    """
    x, y = position
    # An open ring leaves the colour beneath it visible.
    ring = ax.scatter(x, y, 190, "none", edgecolors="black", linewidths=1.6, label=label, zorder=5)
    ring.set_path_effects([withStroke(linewidth=3.4, foreground="white")])


def draw_markers(ax: Axes, atlas: Atlas) -> None:
    """Draw the beacons and the other point markers, smaller if there are many beacons."""
    base_area = 85 if len(atlas.beacons) <= 12 else 45
    for (label, symbol, fill, edge, size), positions in atlas.markers.items():
        x, y = positions.T
        ax.scatter(
            x, y, base_area * size**2, fc=fill, marker=symbol, ec=edge, label=label, zorder=6
        )


def write_labels(ax: Axes, atlas: Atlas, view: View, layer: str) -> None:
    """Write the names of the zones and beacons on a map, leaving out those that do not fit.

    `view` is the rectangle that `ax` shows. The names avoid the point where the mapped quantity
    `layer` is worst.
    """
    texts = atlas.label_texts
    families = {
        character: _font_family_with(character)
        for character in "".join(texts)
        if not character.isascii()
    }
    # A character that no font has is drawn as a box, so add the row number to identify the beacon.
    # Zones, and beacons that are dead or missing, have no row.
    texts = [
        text
        if not 0 < row <= len(atlas.beacons)
        or all(families.get(character, True) for character in text)
        else f"{text} [row {row}]"
        for row, text in enumerate(texts, 1 - atlas.zone_count)
    ]
    pixels = min(ax.bbox.width, ax.bbox.height / view.aspect)
    width = pixels * 72 / ax.figure.dpi / _FONT_SIZE
    for label in atlas.labels(view, width, layer, texts):
        ax.annotate(
            label.text,
            tuple(atlas.anchors[label.index]),
            xytext=tuple(label.offset * _FONT_SIZE),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT_SIZE,
            color=ZONE_NAME if label.index < atlas.zone_count else "black",
            fontfamily=["sans-serif", *dict.fromkeys(filter(None, families.values()))],
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "linewidth": 0, "alpha": 0.85},
            arrowprops=None if label.leader is None else _LEADER,
            parse_math=False,
            usetex=False,
            in_layout=False,
            zorder=7,
        )


@cache
def _font_family_with(character: str) -> str | None:
    """Return the name of an installed font that has `character`, or None if there is none."""
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name != "DejaVu Sans")
    for font in fonts:
        # The Last Resort font has only a placeholder box for each character.
        if (font.style, font.weight) != ("normal", 400) or "Resort" in font.name:
            continue
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(character)):
                return font.name
        except (OSError, RuntimeError):  # The font was removed after matplotlib listed it.
            continue
    return None
