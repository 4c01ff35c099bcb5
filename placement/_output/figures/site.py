"""The picture of a scenario's inputs, in which a misread file can be seen at a glance."""

import io
import re
import warnings
from collections.abc import Sequence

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
from placement._site.terrain.seabed import Grid

# These sizes are in inches: the map's side, the cast's width, and the room around them.
_MAP, _CAST, _LEFT, _COLOUR_BAR, _TOP, _BOTTOM = 6.0, 2.2, 1.1, 1.3, 0.4, 1.3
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


def site_png(scene: Scene, beacons: ndarray, names: Sequence[str]) -> bytes:
    """Draw a scene's outlines, seabed, cast and fixed beacons with a layout, and return the PNG.

    `beacons` holds the layout's (n, 3) positions in the scenario's coordinates, and may be empty.
    """
    sheet = Sheet.of_scene(scene)
    has_grid = scene.seabed is not None and not scene.seabed_depth
    left_of_cast = _LEFT + _MAP + (_COLOUR_BAR if has_grid else 0.3)
    size = np.array([left_of_cast + (_CAST + 1.0 if scene.profile else 0), _BOTTOM + _MAP + _TOP])
    figure = Figure(figsize=tuple(size))

    def panel(left: float, width: float) -> Axes:
        return figure.add_axes(tuple((np.array([[left, _BOTTOM], [width, _MAP]]) / size).flat))

    ax, shapes = panel(_LEFT, _MAP), [(style, sheet.shape(s)) for style, s in _shapes(scene)]
    points = [(marker, sheet.from_ground(xy)) for marker, xy in _points(scene) if len(xy)]
    labels = list(zip(scene.fixed_names, sheet.from_ground(scene.fixed), strict=True))
    if len(beacons):
        points.append((colours.BEACON, sheet.unwrapped(beacons)))
        labels += zip(names, sheet.unwrapped(beacons), strict=True)
    for zone in scene.zones:
        labels.append((zone.name, sheet.from_ground(zone.region.centre[None])[0]))
    corners = [np.reshape(shape.bounds, (2, 2)) for _, shape in shapes]
    view = View.around(np.vstack([*corners, *(xy for _, xy in points)]), sheet.metres, 1)
    styles = [style for style, _ in shapes]
    if scene.seabed is not None and has_grid:
        styles += _draw_seabed(ax, panel(_LEFT + _MAP + 0.15, 0.18), scene.seabed, sheet, view)
    marks.draw_shapes(ax, shapes, zorder=3)
    handles = [marks.swatch(style) for style in dict.fromkeys(styles)]
    handles += [_draw_points(ax, marker, xy) for marker, xy in points]
    for name, position in labels if len(labels) <= _MAX_NAMES else ():
        text = ax.annotate(printable(name), position, (6, 6), textcoords="offset points", size=8)
        text.set(parse_math=False, usetex=False, zorder=7)
    _set_up_map(ax, scene, sheet, view)
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=4, fontsize=9)
    if scene.profile:
        _draw_cast(panel(left_of_cast + 0.7, _CAST), scene.profile)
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
    corners = sheet.frame.to_metres(np.array([view.lo, view.hi]))
    cells = (corners - (seabed.x, seabed.y)) / (seabed.dx, seabed.dy)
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


def _set_up_map(ax: Axes, scene: Scene, sheet: Sheet, view: View) -> None:
    """Give the map its limits, its axes and its title."""
    ax.set(xlim=(view.lo[0], view.hi[0]), ylim=(view.lo[1], view.hi[1]))
    for axis, label in zip((ax.xaxis, ax.yaxis), sheet.axis_labels, strict=True):
        axis.set_label_text(label)
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _: Sheet.tick_text(value))
    level = f", over a level seabed at {scene.seabed_depth:g} m" if scene.seabed_depth else ""
    ax.set_title(f"The site as read{level}", loc="left", y=1)


def _draw_cast(ax: Axes, profile: Profile) -> None:
    """Plot the cleaned and extended sound speed `profile`, with depth increasing downwards."""
    ax.plot(profile.speeds, profile.depths, color=colours.BLUE)
    ax.set(xlabel="sound speed (m/s)", ylabel="depth (m)", ylim=(profile.depths[-1], 0))
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.ticklabel_format(useOffset=False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_title("The cast as used", loc="left", y=1)
