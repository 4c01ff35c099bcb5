"""From the rows of a layout, a track or a list of fixed beacons to positions with a depth."""

from collections import Counter
from itertools import compress

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_BEACONS, MAX_PROJECTED_RADIUS
from placement._problem.build.coordinates import Projection, note_datum
from placement._problem.schema.problem import Beacons
from placement._readers.source import Source
from placement._readers.tables.places import Places
from placement._readers.text import excerpt, listed
from placement._site.geodesy.crs import WGS84
from placement._site.terrain.seabed import Grid, surface_at

# Rounding, and the choice of a datum shift, part the two forms of one place by less than this.
_SAME_PLACE = 25.0


def plan_of(places: Places, projection: Projection, source: Source) -> tuple[ndarray, ndarray]:
    """Where the places lie: in ground metres, and in the scenario's own coordinates."""
    xy, crs, frame = places.xy, places.crs, projection.frame
    if places.lonlat is not None and crs is None and frame.crs is not None:
        by_degrees, by_xy = frame.from_crs(places.lonlat, WGS84), frame.to_metres(xy)
        if not np.allclose(by_degrees, by_xy, rtol=0, atol=_SAME_PLACE):
            foreign = projection.is_near(by_degrees) and not projection.is_near(by_xy)
            used = "lon and lat" if foreign else "x and y"
            source.note(f"x and y in the scenario's CRS differ from lon and lat; {used} were used.")
            xy, crs = (places.lonlat, WGS84) if foreign else (xy, None)
    metres = projection.to_metres(xy, crs, str(source.path))
    note_datum(projection, crs, source)
    far = np.hypot(*(metres - projection.centre).T) > 2 * MAX_PROJECTED_RADIUS + projection.radius
    if projection.crs is not None and far.any():
        x, y = xy[far][0]
        raise source.error(
            f"place number {far.argmax() + 1} is at ({x:.10g}, {y:.10g}), over "
            f"{2 * MAX_PROJECTED_RADIUS / 1000:,.0f} km from the region. Check the order of the "
            "two, their signs (west and south are negative) and their CRS."
        )
    return metres, xy if crs in (None, projection.crs) else frame.from_metres(metres)


def beacon_levels(
    places: Places,
    xy: ndarray,
    beacons: Beacons,
    seabed: Grid | None,
    projection: Projection,
    source: Source,
) -> ndarray:
    """z of each beacon: from its file, or as the scenario has it where the file leaves a blank."""
    depths, heights = (
        np.full(len(xy), np.nan) if column is None else column.copy()
        for column in (places.depth, places.height)
    )
    blank = np.isnan(depths) & np.isnan(heights)
    if blank.any():
        names = places.names or range(1, len(xy) + 1)
        some = listed([excerpt(str(name)) for name in compress(names, blank)])
        lack = "there are no depths" + ("" if blank.all() else f" for {some}")
        if places.ignored and blank.all():
            unread = ", ".join(map(excerpt, places.ignored[:5]))
            source.note(f"{unread} was not read. If that is the depth, head it depth.")
        if beacons.height is not None:
            source.note(f"{lack}, so beacons stand {beacons.height:g} m above the seabed.")
            heights[blank] = beacons.height
        elif beacons.depth is not None and beacons.depth[0] == beacons.depth[1]:
            source.note(f"{lack}, so the scenario's {beacons.depth[0]:g} m was used.")
            depths[blank] = beacons.depth[0]
        else:
            raise source.error(
                f"{lack}, and beacons.depth is a range. Add a depth for each beacon, "
                "positive down, in a column or a property named depth."
            )
    z = 0.0 - depths
    if (seated := np.isnan(z)).any():
        z[seated] = above_seabed(xy, heights, seabed, projection, str(source.path), seated)[seated]
    return z


def above_seabed(
    xy: ndarray,
    height: ndarray | float,
    seabed: Grid | None,
    projection: Projection,
    key: str,
    needed: ndarray | bool = True,
) -> ndarray:
    """z at these heights. It is an error if a place that is `needed` has no seabed."""
    if seabed is None:
        raise InputError(
            f"{key} gives heights above the seabed, but there is no seabed. "
            "Add site.bathymetry or site.seabed_depth, or give depths."
        )
    floor = surface_at(seabed, xy)[:, 0]
    if (unknown := np.isnan(floor) & needed).any():
        raise InputError(
            f"{key}: {unknown.sum():,} of {len(xy):,} places have no seabed to stand above, the "
            f"first being number {unknown.argmax() + 1} at {projection.frame.describe(xy[unknown][0])}. "
            "It is off the grid, on no-data or out of range of the region. Move it, or give depths."
        )
    return floor + height


def beacon_names(places: Places, source: Source) -> tuple[str, ...] | None:
    """The file's names, made distinct: every output tells beacons apart by name."""
    if len(places.xy) > MAX_BEACONS:
        raise source.error(
            f"there are {len(places.xy):,} beacons, over the limit of {MAX_BEACONS}. Is it a track?"
        )
    if places.names is None:
        return None
    names: list[str] = []
    for number, name in enumerate(places.names, 1):
        name = name if name.strip() else str(number)
        if name in names:
            others = (f"{name} ({k})" for k in range(2, 2 * MAX_BEACONS + 2))
            name = next(other for other in others if other not in (*names, *places.names))
        names.append(name)
    if repeated := [name for name, times in Counter(places.names).items() if times > 1]:
        source.note(
            f"names such as {repeated[0]!r} are repeated, so (2), (3) and so on were added."
        )
    return tuple(names)
