"""Whether the region and the fixed beacons lie in water that the grid knows."""

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import Doubt, InputError
from placement._site.geodesy.frame import Frame
from placement._site.geometry.region import Drape, Region, Track
from placement._site.geometry.sampling import rim
from placement._site.terrain.seabed import Grid, corners_of, surface_at

_SAMPLE = 8192
_MOSTLY = 0.5
_ROUNDING = 1e-3
_MORE_GRID = "Move the region, or use a grid that covers it."


def check_region(
    region: Region, seabed: Grid, frame: Frame, notes: list[str], name: str = "the region"
) -> None:
    """Refuse a region that is mostly out of known water; note a smaller part."""
    size = len(region.points) if isinstance(region, Track) else _SAMPLE
    points, weights = region.sample(size)
    floor = surface_at(seabed, points)[:, 0]
    unknown, land = np.isnan(floor), floor >= 0
    buried = ~land & (points[:, 2] < floor - _ROUNDING)
    faults = [
        (unknown, "is off the grid or on its no-data cells", _MORE_GRID),
        (land, "is on land", "Move it; or, if that is water, correct site.bathymetry_positive."),
        (buried, "is under the seabed", "Make region.depth shallower, or give an altitude."),
    ]
    refused = weights @ (unknown | land | buried) > _MOSTLY
    sentences = []
    for wrong, fault, fix in faults:
        if not wrong.any():
            continue
        k = _typical(points, wrong)
        sentence = (
            f"{_percent(weights @ wrong)} of {name} {fault}, as at {frame.describe(points[k])}"
        )
        if wrong is buried:
            sentence += f", where it is {-points[k, 2]:.1f} m deep and the seabed {-floor[k]:.1f} m"
        if refused or (wrong is unknown and isinstance(region, Drape)):
            sentences.append(f"{sentence}. {fix}")
        else:
            notes.append(Doubt(f"{sentence}. No beacon is heard there."))
    if sentences:
        raise InputError(" ".join(sentences))
    if isinstance(region, Drape) and len(gaps := _gaps_inside(region.outline.polygon, seabed)):
        raise InputError(
            f"region.altitude needs the seabed under the whole region, but at "
            f"{frame.describe(gaps[0])} it is off the grid or on a no-data cell. {_MORE_GRID}"
        )


def check_fixed(
    fixed: ndarray, names: tuple[str, ...], seabed: Grid, clearance: float, notes: list[str]
) -> None:
    """A surveyed depth may differ from a grid's, so this only warns."""
    for name, z, floor in zip(names, fixed[:, 2], surface_at(seabed, fixed)[:, 0], strict=True):
        if np.isnan(floor):
            notes.append(f"The fixed beacon {name} is off the grid or on a no-data cell.")
        elif z < floor - _ROUNDING:
            notes.append(
                Doubt(
                    f"The fixed beacon {name} is {floor - z:.2f} m under the grid's "
                    f"{'land' if floor >= 0 else 'seabed'}, which blocks its paths. "
                    "Correct its depth, or give its height in a table."
                )
            )
        elif z < floor + clearance - _ROUNDING:
            notes.append(
                Doubt(
                    f"The fixed beacon {name} is {z - floor:.2f} m above the seabed, so none of "
                    f"its paths has margins.clearance = {clearance:g}. Lower that to count them."
                )
            )


def _typical(points: ndarray, wrong: ndarray) -> int:
    """The wrong point nearest to the middle of them all."""
    indices = np.flatnonzero(wrong)
    offsets = points[indices] - points[indices].mean(axis=0)
    return int(indices[np.square(offsets).sum(axis=1).argmin()])


def _percent(share: float) -> str:
    return "Under 0.1%" if share < 0.001 else f"{100 * share:.3g}%"


def _gaps_inside(polygon: shapely.Geometry, seabed: Grid) -> ndarray:
    """Places without a value that a sample can miss: along the edge, and in single cells."""
    cell = np.array([seabed.dx, seabed.dy])
    edge = rim(polygon, int(min(4 * polygon.length / cell.min(), 20_000)) + 4)
    origin = corners_of(seabed)[0]
    lo, hi = ((np.reshape(polygon.bounds, (2, 2)) - origin) // cell).clip(0).astype(int)
    rows, columns = np.nonzero(np.isnan(seabed.z[lo[1] : hi[1] + 2, lo[0] : hi[0] + 2]))
    nodes = origin + (np.column_stack([columns, rows]) + lo) * cell
    shapely.prepare(polygon)
    inside = nodes[shapely.contains_xy(polygon, nodes)]
    return np.vstack([inside, edge[np.isnan(surface_at(seabed, edge)[:, 0])]])
