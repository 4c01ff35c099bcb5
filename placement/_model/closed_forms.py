"""Closed-form layouts that are optimal for a single point, and a test of that optimality.

Positions are in metres, with z up. Equation numbers are those of Zhao et al. (2020).
"""

import math
from itertools import product

import numpy as np
from numpy import ndarray

from placement._model.hearing import within_range
from placement._model.parameters import MetricParams

_GOLDEN = (1 + math.sqrt(5)) / 2


def _with_all_signs(*corners: tuple[float, float, float]) -> ndarray:
    """Return the distinct points made by changing the signs and cycling the axes of `corners`."""
    signed = np.vstack([np.multiply(corners, signs) for signs in product((1, -1), repeat=3)])
    return np.unique(np.vstack([np.roll(signed, shift, axis=1) for shift in range(3)]), axis=0)


# The vertices of the five Platonic solids, by the number of vertices.
_SOLIDS = {
    4: np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]),
    6: _with_all_signs((1, 0, 0)),
    8: _with_all_signs((1, 1, 1)),
    12: _with_all_signs((0, 1, _GOLDEN)),
    20: _with_all_signs((1, 1, 1), (0, 1 / _GOLDEN, _GOLDEN)),
}
SOLID_COUNTS = tuple(_SOLIDS)


def unit_polygon(count: int, rotation: float) -> ndarray:
    """Return the vertices (count, 3) of a horizontal regular polygon of radius 1 about the origin.

    The first vertex lies `rotation` radians anticlockwise from east.
    """
    angles = rotation + 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def unit_solid(count: int) -> ndarray:
    """Return the vertices (count, 3) of a Platonic solid that is inscribed in the unit sphere."""
    return _SOLIDS[count] / np.linalg.norm(_SOLIDS[count], axis=1, keepdims=True)


def on_ring_axis(count: int, radius: float, height: float) -> dict[str, float]:
    """Return the GDOP, HDOP and VDOP at a point on the axis of a ring of `count` beacons.

    The point is `height` metres above or below the ring's centre, and `radius` is in metres. With
    s the slant range, HDOP = 2s / (radius · √count) and VDOP = s / (|height| · √count). These are
    equations 59 and 60 of Zhao et al. (2020).
    """
    slant = math.hypot(radius, height) / math.sqrt(count)
    hdop, vdop = 2 * slant / radius, slant / abs(height) if height else math.inf
    return {"gdop": math.hypot(hdop, vdop), "hdop": hdop, "vdop": vdop}


def distance_from_optimal(offsets: ndarray, params: MetricParams) -> float:
    """Measure how far a beacon layout is from the best geometry for positioning at one point.

    An optimal layout gives 0. Each row of the design matrix H holds the unit vector to one of the n
    beacons. At the optimum, HᵀH / n is diagonal. Each of the k coordinates solved for then has the
    entry 1 / k, and any clock bias has the entry 1.

    Args:
        offsets: The vectors (n, 3) from the point to the beacons, in metres.
        params: Gives the unknowns and the greatest range.

    Returns:
        The largest absolute difference between an entry of HᵀH / n and its optimal value.
    """
    ranges = np.linalg.norm(offsets, axis=1)
    used = (ranges > 0) & within_range(np.square(offsets).sum(axis=1), params["reach"][-1])
    axes, clocks = 2 + int(params["solves_depth"]), int(params["solves_clock"])
    H = np.hstack([offsets[used, :axes] / ranges[used, None], np.ones((used.sum(), clocks))])
    ideal = np.diag([1 / axes] * axes + [1] * clocks)
    return float(abs(H.T @ H / len(offsets) - ideal).max())
