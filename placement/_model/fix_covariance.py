"""The horizontal covariance of a least-squares fix, in NumPy.

The compiled kernels return only a metric, and `fisher.py` needs torch, which is slow to load. The
report needs the covariance itself at a few points, to draw error ellipses. docs/budget.md gives the
equations.
"""

import numpy as np
from numpy import ndarray

from placement._model.accuracy import ArrayInScene
from placement._model.hearing import within_range
from placement._model.parameters import MetricParams


def fix_covariances(
    array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
) -> ndarray:
    """Compute the covariance (p, 2, 2) in m² of x and y, from all sources of error.

    Args:
        array: The layout of n beacons.
        points: The vehicle's positions (p, 3), in metres. Each must have a fix.
        params: The settings of an error in metres, which must not allow for a lost beacon.
        links: The sound paths to the points, from `array.links(points)`.
    """
    count = len(array.beacons)
    offsets = array.beacons - points[:, None]
    squares = np.square(offsets).sum(axis=2)
    is_used = (squares > 0) & within_range(squares, params["reach"][:count])
    if len(links):
        lifts = links[:, : len(points)].T
        is_used &= ~np.isnan(lifts)
        offsets[..., 2] += np.nan_to_num(lifts)
    offsets[~is_used] = 1  # Any direction will do for a range whose weight is 0.
    directions, ranges = offsets / np.linalg.norm(offsets, axis=2, keepdims=True), np.sqrt(squares)
    clock = np.ones((len(points), count, int(params["solves_clock"])))
    design = np.concatenate([directions[..., : 2 + int(params["solves_depth"])], clock], axis=2)
    weights = is_used / (params["sigma"][:count] + params["sigma_per_metre"] * ranges) ** 2
    weighted = (weights[..., None] * design).swapaxes(1, 2)
    of_noise = np.linalg.inv(weighted @ design)
    gains = (of_noise @ weighted)[:, :2]

    by_speed = params["sound_speed_sigma"] * ranges
    by_depth = params["depth_sigma"] * directions[..., 2]
    shifts = gains @ np.stack([by_speed, by_depth], axis=2)
    by_coordinates = (gains[..., None] * directions[:, None]).reshape(len(points), 2, 3 * count)
    of_coordinates = array.network.covariance[: 3 * count, : 3 * count]
    return (
        of_noise[:, :2, :2]
        + shifts @ shifts.swapaxes(1, 2)
        + by_coordinates @ of_coordinates @ by_coordinates.swapaxes(1, 2)
    )
