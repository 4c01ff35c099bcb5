"""The picture of a scenario's inputs, in which a misread file can be seen at a glance."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy import ndarray

from placement._output.figures import colours, marks
from placement._output.figures.colours import Marker, Style
from placement._output.figures.views import View
from placement._output.folder import SIGNATURE
from placement._output.sheet import Sheet
from placement._output.text.names import printable
from placement._problem.scene import Scene
from placement._site.acoustics.profile import Profile
from placement._site.geometry.region import Region, Track
from placement._site.terrain.seabed import Grid, corners_of

# These sizes are in inches: a map's side, the cast's width, and the room around them.
_MAP, _CAST, _LEFT, _COLOUR_BAR, _RIGHT, _TOP, _BOTTOM = 6.0, 2.2, 1.1, 1.0, 0.3, 0.4, 1.3
# The job gets a close-up if it spans less than this share of everything that was read.
_CLOSE_UP_BELOW = 0.25
_DOTS_PER_INCH = 110
_SEABED_NODES = 300  # The seabed is drawn from at most about this many nodes along each side.
_MAX_NAMES = 60  # More names than this would cover the map.
_REGION = Style("region", colours.INK, width=1.8)
_ROUTE = Style("route", colours.INK, width=0.7, dashes=(5, 2), is_line=True)
_NO_DATA = colours.NO_DATA._replace(label="no seabed data read")
_REGION_POINTS = Marker("region's points", "o", colours.INK, "#ffffff", 0.45)
_ZONE_POINTS = Marker("zone's points", "o", colours.ZONE.edge, "#ffffff", 0.45)
# The seabed runs from pale to mid blue, so that dark outlines show on every depth.
_SEABED_COLOURS = ListedColormap(np.linspace([0.93, 0.97, 1.0], [0.25, 0.52, 0.75], 64))


class _Content(NamedTuple):
    """The outlines, the sets of points (k, 2) and the named positions to draw, on the map sheet."""

    shapes: list[tuple[Style, shapely.Geometry]]
    points: list[tuple[Marker, ndarray]]
    labels: list[tuple[str, ndarray]]


def site_png(scene: Scene, beacons: ndarray, names: Sequence[str]) -> bytes:
    """Draw a scene's outlines, seabed, cast and fixed beacons with a layout, and return the PNG.

    `beacons` holds the layout's (n, 3) positions in the scenario's coordinates, and may be empty.
    """
    sheet = Sheet.of_scene(scene)
    content = _content_of(scene, sheet, beacons, names)
    corners = [np.reshape(shape.bounds, (2, 2)) for _, shape in content.shapes]
    everything = np.vstack([*corners, *(xy for _, xy in content.points)])
    overview = View.around(everything, sheet.metres, 1)
    views = {"The site as read": overview}
    region = sheet.from_ground(scene.region.bounds)
    close_up = View.around(region, sheet.metres, 1)
    if np.ptp(region, axis=0).any() and close_up.size < _CLOSE_UP_BELOW * overview.size:
        views["Close-up of the region"] = close_up

    grid = None if scene.seabed_depth else scene.seabed
    map_width = _LEFT + _MAP + (_COLOUR_BAR if grid else 0)
    width = len(views) * map_width + (_LEFT + _CAST if scene.profile else 0) + _RIGHT
    size = np.array([width, _BOTTOM + _MAP + _TOP])
    figure = Figure(figsize=tuple(size))

    def panel(left: float, width: float) -> Axes:
        return figure.add_axes(tuple((np.array([[left, _BOTTOM], [width, _MAP]]) / size).flat))

    level = f", over a level seabed at {scene.seabed_depth:g} m" if scene.seabed_depth else ""
    for index, (title, view) in enumerate(views.items()):
        left = index * map_width + _LEFT
        ax, styles = panel(left, _MAP), []
        if grid:
            styles = _draw_seabed(ax, panel(left + _MAP + 0.15, 0.18), grid, sheet, view)
        _draw_content(ax, content, view, styles)
        _set_up_map(ax, sheet, view, title + level)
    if scene.profile:
        _draw_cast(panel(len(views) * map_width + _LEFT, _CAST), scene.profile)
    # A character that no font has is drawn as a box, and needs no warning.
    warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib cur", module=re.escape(__name__))
    image = io.BytesIO()
    figure.savefig(
        image,
        format="png",
        dpi=_DOTS_PER_INCH,
        metadata={"Comment": SIGNATURE},
        pil_kwargs={"compress_level": 2},
    )
    return image.getvalue()


def _content_of(scene: Scene, sheet: Sheet, beacons: ndarray, names: Sequence[str]) -> _Content:
    """Collect what a map of `scene` shows, with the layout's `beacons` (n, 3) and their `names`."""
    points = [(marker, sheet.from_ground(xy)) for marker, xy in _points(scene) if len(xy)]
    labels = list(zip(scene.fixed_names, sheet.from_ground(scene.fixed), strict=True))
    if len(beacons):
        points.append((colours.BEACON, sheet.unwrapped(beacons)))
        labels += zip(names, sheet.unwrapped(beacons), strict=True)
    labels += [(zone.name, sheet.from_ground(zone.region.centre[None])[0]) for zone in scene.zones]
    shapes = [(style, sheet.shape(shape)) for style, shape in _shapes(scene)]
    return _Content(shapes, points, labels if len(labels) <= _MAX_NAMES else [])


def _draw_content(ax: Axes, content: _Content, view: View, other_styles: list[Style]) -> None:
    """Draw a map's outlines, points and names, with a legend that also lists `other_styles`."""
    marks.draw_shapes(ax, content.shapes, zorder=3)
    styles = dict.fromkeys([*(style for style, _ in content.shapes), *other_styles])
    handles = [marks.swatch(style) for style in styles]
    handles += [_draw_points(ax, marker, xy) for marker, xy in content.points]
    for name, position in content.labels:
        # A name is written towards the middle, so that it stays inside the frame.
        shift, side = (-6, "right") if view.shares(position)[0] > 0.5 else (6, "left")
        text = ax.annotate(printable(name), tuple(position), (shift, 6), textcoords="offset points")
        text.set(size=8, ha=side, parse_math=False, usetex=False, zorder=7)
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=3, fontsize=9)


def _shapes(scene: Scene) -> list[tuple[Style, shapely.Geometry]]:
    """Return each outline of a scene in ground metres, with its style, from the bottom up."""
    outlines = [
        (colours.AREA, scene.area),
        *((colours.KEEP_OUT, outline) for outline in scene.keep_out),
        *(
            (colours.OBSTACLE if each.top >= 0 else colours.SUNKEN_OBSTACLE, each.outline)
            for each in scene.obstacles
        ),
        (_REGION, scene.region.outline or scene.route),
        *((colours.ZONE, zone.outline) for zone in scene.zones),
    ]
    shapes = [(style, outline.polygon) for style, outline in outlines if outline]
    shapes = [(style, shape) for style, shape in shapes if shape.area]
    return [*shapes, (_ROUTE, scene.route.core)] if scene.route else shapes


def _points(scene: Scene) -> list[tuple[Marker, ndarray]]:
    """Return each set of separate points (k, 3) of a scene in ground metres, with its marker."""

    def listed(regions: list[Region]) -> ndarray:
        return np.vstack([np.empty((0, 3)), *(r.points for r in regions if isinstance(r, Track))])

    return [
        (_REGION_POINTS, listed([] if scene.route else [scene.region])),
        (_ZONE_POINTS, listed([zone.region for zone in scene.zones if not zone.outline])),
        (colours.FIXED, scene.fixed),
    ]


def _draw_points(ax: Axes, marker: Marker, xy: ndarray) -> Line2D:
    """Draw `marker` at each of the (k, 2) map positions `xy`, and return the legend's handle."""
    style = {"mfc": marker.fill, "mec": marker.edge, "mew": marker.size, "ms": 9 * marker.size}
    (line,) = ax.plot(*xy.T, ls="", marker=marker.symbol, label=marker.label, zorder=6)
    line.set(**style)
    return line


def _draw_seabed(ax: Axes, bar: Axes, seabed: Grid, sheet: Sheet, view: View) -> list[Style]:
    """Colour the nodes of the `seabed` that are in `view` by depth, with a colour scale on `bar`.

    Return the legend's styles for any land and any missing data.
    """
    # A very wide view may reach positions that the projection cannot convert.
    corners = sheet.frame.to_metres(np.array([view.lo, view.hi]))
    corners = np.where(np.isfinite(corners), corners, corners_of(seabed))
    cells = np.sort((corners - (seabed.x, seabed.y)) / (seabed.dx, seabed.dy), axis=0)
    columns, rows = (
        np.arange(max(int(lo) - 2, 0), min(int(hi) + 3, count))
        for lo, hi, count in zip(*cells, seabed.z.shape[::-1], strict=True)
    )
    columns, rows = (nodes[:: len(nodes) // _SEABED_NODES + 1] for nodes in (columns, rows))
    ground = np.meshgrid(seabed.x + columns * seabed.dx, seabed.y + rows * seabed.dy)
    xy = sheet.from_ground(np.column_stack([axis.ravel() for axis in ground]))
    depths = -seabed.z[np.ix_(rows, columns)]
    x, y = xy.T.reshape(2, *depths.shape)
    water = depths[depths > 0]
    lo, hi = (water.min(), water.max() + 1e-3) if len(water) else (1e-3, 1)
    palette = _SEABED_COLOURS.with_extremes(under=colours.LAND.fill, bad=colours.NO_DATA.fill)
    ax.set_facecolor(colours.NO_DATA.fill)
    mesh = ax.pcolormesh(x, y, depths, cmap=palette, vmin=lo, vmax=hi, shading="nearest")
    ax.figure.colorbar(mesh, cax=bar, label="seabed depth (m)").ax.invert_yaxis()
    bar.ticklabel_format(useOffset=False)
    fills_view = (xy.min(axis=0) <= view.lo).all() and (xy.max(axis=0) >= view.hi).all()
    shown = {colours.LAND: (depths <= 0).any(), _NO_DATA: np.isnan(depths).any() or not fills_view}
    return [style for style, is_shown in shown.items() if is_shown]


def _set_up_map(ax: Axes, sheet: Sheet, view: View, title: str) -> None:
    """Give the map its limits, its axes and its title."""
    ax.set(xlim=(view.lo[0], view.hi[0]), ylim=(view.lo[1], view.hi[1]))
    for axis, label in zip((ax.xaxis, ax.yaxis), sheet.axis_labels, strict=True):
        axis.set_label_text(label)
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _: Sheet.tick_text(value))
    ax.set_title(title, loc="left", y=1)


def _draw_cast(ax: Axes, profile: Profile) -> None:
    """Plot the cleaned and extended sound speed `profile`, with depth increasing downwards."""
    ax.plot(profile.speeds, profile.depths, color=colours.BLUE)
    ax.set(xlabel="sound speed (m/s)", ylabel="depth (m)", ylim=(profile.depths[-1], 0))
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.ticklabel_format(useOffset=False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_title("The cast as used", loc="left", y=1)
