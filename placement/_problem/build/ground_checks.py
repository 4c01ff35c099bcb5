"""Checks that the region, the zones and the fixed beacons lie in water over known seabed."""

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import Doubt, InputError
from placement._site.geodesy.frame import Frame
from placement._site.geometry.region import Drape, Region, Track
from placement._site.geometry.sampling import perimeter_points
from placement._site.terrain.seabed import Grid, corners_of, surface_at

# The number of points at which an area or a volume is compared with the seabed.
_SAMPLE_SIZE = 8192
# A region is refused if more than this fraction of it is not in known water.
_MAX_BAD_FRACTION = 0.5
# Heights are compared with this tolerance, in metres, so that rounding raises no false warning.
_HEIGHT_TOLERANCE = 1e-3


def check_region(
    region: Region,
    seabed: Grid,
    frame: Frame,
    notes: list[str],
    name: str = "the region",
    key: str = "region",
) -> None:
    """Check that the vehicle's `region` is not off the seabed grid, on land or under the seabed.

    If such faults affect more than half of the region, an InputError is raised. Otherwise they only
    add warnings to `notes`. `name` is what the messages call the region or the zone, and `key`
    is its key in the scenario.

    The check is stricter for a region that is given as an altitude above the seabed. Any unknown
    seabed under such a region is an error.
    """
    size = len(region.points) if isinstance(region, Track) else _SAMPLE_SIZE
    points, weights = region.sample(size)
    seabed_z = surface_at(seabed, points)[:, 0]
    unknown, land = np.isnan(seabed_z), seabed_z >= 0
    buried = ~land & (points[:, 2] < seabed_z - _HEIGHT_TOLERANCE)
    off_grid_fix = f"Move {name}, or use a grid that covers it."
    land_fix = f"Move {name}. If that position is really water, correct site.bathymetry_positive."
    faults = [
        (unknown, "is off the grid or on its no-data cells", off_grid_fix),
        (land, "is on land", land_fix),
        (buried, "is under the seabed", f"Make {key}.depth shallower, or give an altitude."),
    ]
    refused = weights @ (unknown | land | buried) > _MAX_BAD_FRACTION
    sentences = []
    for wrong, fault, fix in faults:
        if not wrong.any():
            continue
        k = _central_index(points, wrong)
        sentence = (
            f"{_percent(weights @ wrong)} of {name} {fault}, "
            f"for example at {frame.describe(points[k])}"
        )
        if wrong is buried:
            sentence += (
                f", where its depth is {-points[k, 2]:.1f} m and the seabed's depth is "
                f"{-seabed_z[k]:.1f} m"
            )
        if refused or (wrong is unknown and isinstance(region, Drape)):
            sentences.append(f"{sentence}. {fix}")
        else:
            notes.append(Doubt(f"{sentence}. No beacon is heard there."))
    if sentences:
        raise InputError(" ".join(sentences))
    if isinstance(region, Drape) and len(
        gaps := _unknown_seabed_in(region.outline.polygon, seabed)
    ):
        raise InputError(
            f"{key}.altitude needs the seabed under the whole of {name}, but at "
            f"{frame.describe(gaps[0])} the seabed is off the grid or on a no-data cell. "
            f"{off_grid_fix}"
        )


def check_fixed(
    fixed: ndarray, names: tuple[str, ...], seabed: Grid, clearance: float, notes: list[str]
) -> None:
    """Add a note for each fixed beacon that is off the grid, under the seabed, or too close to it.

    No beacon is refused, because a surveyed depth may well differ from the grid's depth. `fixed`
    is (n, 3) in ground metres, and `clearance` is the least height above the seabed, in metres.
    """
    for name, z, seabed_z in zip(names, fixed[:, 2], surface_at(seabed, fixed)[:, 0], strict=True):
        if np.isnan(seabed_z):
            notes.append(f"The fixed beacon {name} is off the grid or on a no-data cell.")
        elif z < seabed_z - _HEIGHT_TOLERANCE:
            notes.append(
                Doubt(
                    f"The fixed beacon {name} is {seabed_z - z:.2f} m under the grid's "
                    f"{'land' if seabed_z >= 0 else 'seabed'}, which blocks its sound paths. "
                    "Correct its depth, or list it in a file with a height above the seabed."
                )
            )
        elif z < seabed_z + clearance - _HEIGHT_TOLERANCE:
            notes.append(
                Doubt(
                    f"The fixed beacon {name} is {z - seabed_z:.2f} m above the seabed, so none of "
                    f"its sound paths meets margins.clearance = {clearance:g}. To use those paths, "
                    "lower margins.clearance."
                )
            )


def _central_index(points: ndarray, wrong: ndarray) -> int:
    """Return the index of the most central of the `points` that the mask `wrong` selects.

    The most central point is the one nearest to the mean of the selected points.
    """
    indices = np.flatnonzero(wrong)
    offsets = points[indices] - points[indices].mean(axis=0)
    return int(indices[np.square(offsets).sum(axis=1).argmin()])


def _percent(fraction: float) -> str:
    return "Under 0.1%" if fraction < 0.001 else f"{100 * fraction:.3g}%"


def _unknown_seabed_in(polygon: shapely.Geometry, seabed: Grid) -> ndarray:
    """Return (n, 2) positions in `polygon` at which the seabed is unknown.

    A sample of the region can miss a single no-data cell or a thin strip along the edge. So this
    function tests every grid node inside the polygon, and closely spaced points on its boundary.
    """
    cell = np.array([seabed.dx, seabed.dy])
    edge = perimeter_points(polygon, int(min(4 * polygon.length / cell.min(), 20_000)) + 4)
    origin = corners_of(seabed)[0]
    lo, hi = ((np.reshape(polygon.bounds, (2, 2)) - origin) // cell).clip(0).astype(int)
    rows, columns = np.nonzero(np.isnan(seabed.z[lo[1] : hi[1] + 2, lo[0] : hi[0] + 2]))
    nodes = origin + (np.column_stack([columns, rows]) + lo) * cell
    shapely.prepare(polygon)
    inside = nodes[shapely.contains_xy(polygon, nodes)]
    return np.vstack([inside, edge[np.isnan(surface_at(seabed, edge)[:, 0])]])
