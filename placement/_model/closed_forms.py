"""The layouts that are best for one point, and the test that they pass. Metres, z up."""

import math
from itertools import product

import numpy as np
from numpy import ndarray

from placement._model.hearing import within_range
from placement._model.parameters import MetricParams

_GOLDEN = (1 + math.sqrt(5)) / 2


def _with_all_signs(*corners: tuple[float, float, float]) -> ndarray:
    """The corners under every change of sign and every cyclic shift of the axes."""
    signed = np.vstack([np.multiply(corners, signs) for signs in product((1, -1), repeat=3)])
    return np.unique(np.vstack([np.roll(signed, shift, axis=1) for shift in range(3)]), axis=0)


_SOLIDS = {
    4: np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]),
    6: _with_all_signs((1, 0, 0)),
    8: _with_all_signs((1, 1, 1)),
    12: _with_all_signs((0, 1, _GOLDEN)),
    20: _with_all_signs((1, 1, 1), (0, 1 / _GOLDEN, _GOLDEN)),
}
SOLID_COUNTS = tuple(_SOLIDS)


def unit_polygon(count: int, rotation: float) -> ndarray:
    """A level polygon of radius 1, its first vertex `rotation` radians from east towards north."""
    angles = rotation + 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def unit_solid(count: int) -> ndarray:
    """The Platonic solid with `count` vertices, on the unit sphere."""
    return _SOLIDS[count] / np.linalg.norm(_SOLIDS[count], axis=1, keepdims=True)


def on_ring_axis(count: int, radius: float, height: float) -> dict[str, float]:
    """The DOPs at `height` above or below a ring's centre: the paper's equations 59 and 60."""
    slant = math.hypot(radius, height) / math.sqrt(count)
    hdop, vdop = 2 * slant / radius, slant / abs(height) if height else math.inf
    return {"gdop": math.hypot(hdop, vdop), "hdop": hdop, "vdop": vdop}


def distance_from_optimal(offsets: ndarray, params: MetricParams) -> float:
    """How far HᵀH / n is from the one matrix that reaches the bound: its largest entry's miss.

    That matrix is I / k over the k axes solved for. A clock adds a 1, uncoupled from the rest.
    """
    ranges = np.linalg.norm(offsets, axis=1)
    used = (ranges > 0) & within_range(np.square(offsets).sum(axis=1), params["reach"][-1])
    axes, clocks = 2 + int(params["solves_depth"]), int(params["solves_clock"])
    H = np.hstack([offsets[used, :axes] / ranges[used, None], np.ones((used.sum(), clocks))])
    ideal = np.diag([1 / axes] * axes + [1] * clocks)
    return float(abs(H.T @ H / len(offsets) - ideal).max())
