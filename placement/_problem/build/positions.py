"""The conversion of the rows of a layout, a track or a list of fixed beacons to 3D positions."""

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

# A row's x, y and its lon, lat agree if they are within this many metres. Rounding and the choice
# of datum shift cause smaller differences.
_SAME_POSITION = 25.0


def horizontal_positions(
    places: Places, projection: Projection, source: Source
) -> tuple[ndarray, ndarray]:
    """Convert the horizontal positions read from a file to metres and to scenario coordinates.

    The result is two (n, 2) arrays, in that order.

    A table may give both x, y and lon, lat. If the two pairs disagree, x and y normally win. But
    lon and lat win if they lie near the work area while x and y do not. In that case, x and y are
    probably in another coordinate system.
    """
    xy, crs, frame = places.xy, places.crs, projection.frame
    if places.lonlat is not None and crs is None and frame.crs is not None:
        # Beside x and y in another datum, degrees may be in WGS 84 whatever a title says.
        by_degrees, *others = (frame.from_crs(places.lonlat, c) for c in (places.lonlat_crs, WGS84))
        by_xy = frame.to_metres(xy)
        if min(abs(each - by_xy).max() for each in (by_degrees, *others)) > _SAME_POSITION:
            is_other_crs = projection.is_near(by_degrees) and not projection.is_near(by_xy)
            used = "lon and lat" if is_other_crs else "x and y"
            source.note(
                "the columns x and y, read in the scenario's CRS, disagree with the columns lon "
                f"and lat. The columns {used} were used.",
                is_doubt=not is_other_crs and _is_one_shift(by_degrees - by_xy),
            )
            xy, crs = (places.lonlat, places.lonlat_crs) if is_other_crs else (xy, None)
    metres = projection.to_metres(xy, crs, str(source.path))
    note_datum(projection, crs, source)
    far = np.hypot(*(metres - projection.centre).T) > 2 * MAX_PROJECTED_RADIUS + projection.radius
    if projection.crs is not None and far.any():
        x, y = xy[far][0]
        raise source.error(
            f"position number {far.argmax() + 1} is at ({x:.10g}, {y:.10g}), over "
            f"{2 * MAX_PROJECTED_RADIUS / 1000:,.0f} km from the region. Check the order of the "
            "two coordinates, their signs (west and south are negative) and their CRS."
        )
    return metres, xy if crs in (None, projection.crs) else frame.from_metres(metres)


def _is_one_shift(offsets: ndarray) -> bool:
    """Return whether (n, 2) `offsets` in metres are all alike, as a wrong datum would make them.

    Moving some beacons by editing their x and y gives offsets that differ.
    """
    return len(offsets) > 1 and bool(np.ptp(offsets, axis=0).max() < _SAME_POSITION)


def beacon_z(
    places: Places,
    xy: ndarray,
    beacons: Beacons,
    seabed: Grid | None,
    projection: Projection,
    source: Source,
) -> ndarray:
    """Return the (n,) z of beacons, in metres with z up, from their depths or heights.

    A beacon with neither a depth nor a height in the file gets the scenario's value, with a note.

    Args:
        places: The beacons as they were read.
        xy: (n, 2) the beacons' positions in ground metres.
        beacons: The scenario's `[beacons]` table, which gives the default depth or height.
        seabed: The seabed, which is needed to convert a height.
        projection: The projection, used to describe a position in an error.
        source: The file, for errors and notes.
    """
    depths, heights = (
        np.full(len(xy), np.nan) if column is None else column.copy()
        for column in (places.depth, places.height)
    )
    blank = np.isnan(depths) & np.isnan(heights)
    if blank.any():
        names = places.names or range(1, len(xy) + 1)
        blank_names = listed([excerpt(str(name)) for name in compress(names, blank)])
        missing = "there are no depths" + ("" if blank.all() else f" for {blank_names}")
        if places.ignored and blank.all():
            unread = ", ".join(map(excerpt, places.ignored[:5]))
            source.note(
                f"these columns were not read: {unread}. If one of them holds the depths, rename "
                "it depth."
            )
        if beacons.height is not None:
            source.note(
                f"{missing}, so the scenario's height of {beacons.height:g} m above the seabed "
                "was used."
            )
            heights[blank] = beacons.height
        elif beacons.depth is not None and beacons.depth[0] == beacons.depth[1]:
            source.note(f"{missing}, so the scenario's depth of {beacons.depth[0]:g} m was used.")
            depths[blank] = beacons.depth[0]
        else:
            raise source.error(
                f"{missing}, and beacons.depth is a range. Add a depth for each beacon, "
                "positive down, in a column or a property named depth."
            )
    z = 0.0 - depths
    if (by_height := np.isnan(z)).any():
        z[by_height] = z_above_seabed(xy, heights, seabed, projection, str(source.path), by_height)[
            by_height
        ]
    return z


def z_above_seabed(
    xy: ndarray,
    height: ndarray | float,
    seabed: Grid | None,
    projection: Projection,
    key: str,
    needed: ndarray | bool = True,
) -> ndarray:
    """Return the (n,) z of positions at given heights above the seabed, in metres with z up.

    Args:
        xy: (n, 2) positions in ground metres.
        height: The height above the seabed in metres, as one number or as (n,).
        seabed: The seabed. None is an error.
        projection: The projection, used to describe a position in an error.
        key: The scenario key or file that the positions come from, for error messages.
        needed: (n,) mask of the positions at which an unknown seabed is an error. At the other
            positions an unknown seabed gives NaN.
    """
    if seabed is None:
        raise InputError(
            f"{key} gives heights above the seabed, but there is no seabed. "
            "Add site.bathymetry or site.seabed_depth, or give depths."
        )
    seabed_z = surface_at(seabed, xy)[:, 0]
    if (unknown := np.isnan(seabed_z) & needed).any():
        first = projection.frame.describe(xy[unknown][0])
        raise InputError(
            f"{key}: a height needs the seabed, but the seabed is unknown at {unknown.sum():,} of "
            f"{len(xy):,} positions. The first is number {unknown.argmax() + 1} at {first}. That "
            "position is off the grid, on a no-data cell or out of range of the region. Move it, "
            "or give depths instead of heights."
        )
    return seabed_z + height


def working_rows(places: Places) -> list[int]:
    """Return the indices of the beacons in a file that are not marked as dead."""
    return [k for k in range(len(places.xy)) if places.is_dead is None or not places.is_dead[k]]


def beacon_names(places: Places, source: Source) -> tuple[str, ...] | None:
    """Return a distinct name for each beacon in a file, or None if the file has no names.

    Every output identifies beacons by name. So a blank name becomes the beacon's number, and a
    repeated name gets a suffix such as "(2)". A file with too many beacons is refused.
    """
    if len(places.xy) > MAX_BEACONS:
        raise source.error(
            f"there are {len(places.xy):,} beacons, over the limit of {MAX_BEACONS}. Check that "
            "the file is a list of beacons and not a track."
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
            f"names such as {repeated[0]!r} are repeated, so the suffixes (2), (3) and so on were "
            "added to the repeats."
        )
    return tuple(names)
