"""Monte Carlo for a fix: nonlinear least squares, on noisy ranges to misplaced beacons."""

from typing import Any

import numpy as np
from numpy import ndarray

from placement._model.accuracy import ArrayInScene
from placement._model.calibration.simulation import coordinate_errors
from placement._model.least_squares import levenberg_marquardt, stretch
from placement._model.parameters import NOMINAL_SPEED

_SETTLED = 1e-4  # a step this small, in units of the least noise, or of the beacons' errors
_LOST = 100  # a fix this many times further off than the farthest beacon


def fix_errors(
    array: ArrayInScene, ranging: Any, point: ndarray, trials: int, rng: np.random.Generator
) -> ndarray:
    """The errors (t, 3) of those trials that settle."""
    links, offsets = array.links(point[None]), array.beacons - point
    lift = links[:, 0] if len(links) else np.zeros(len(offsets))
    ranges = np.linalg.norm(offsets, axis=1)
    heard = [array.hears(i, point[None], links)[0] for i in range(len(offsets))]
    used = np.array(heard) & (ranges > 0)
    offsets, ranges = (offsets + lift[:, None] * [0, 0, 1])[used], ranges[used]
    noise = array.hardware["sigma"][used] + ranging.sigma_per_metre * ranges

    def draw(sigma: float) -> ndarray:
        return sigma * rng.standard_normal((trials, 1)) if sigma else np.zeros((trials, 1))

    errors = noise * rng.standard_normal((trials, len(noise)))
    errors += draw(ranging.sound_speed_sigma / NOMINAL_SPEED) * ranges
    sensor = draw(ranging.depth_sigma) * [0, 0, 1]
    # A tracker that takes itself to be higher than it is sees every beacon that much lower.
    misplaced = coordinate_errors(array, trials, rng)[:, used] - sensor[:, None]
    adjusted = ~np.isnan(misplaced).any(axis=(1, 2))
    fixes = solve_fixes(offsets, errors[adjusted], noise, ranging, misplaced[adjusted])
    return (fixes + sensor[adjusted])[~np.isnan(fixes[:, 0])]


def solve_fixes(
    offsets: ndarray, errors: ndarray, noise: ndarray, ranging: Any, misplaced: ndarray
) -> ndarray:
    """The weighted least-squares fixes (t, 3), relative to the truth; NaN where none settles.

    `offsets` (n, 3) lead from the truth to the beacons, which the tracker takes to lie `misplaced`
    (t, n, 3) from there. `errors` (t, n) are added to the true ranges. Each solve starts at the
    truth, as a tracker starts at its last fix.
    """
    axes, clock = 3 - ranging.depth_known, int(ranging.clock_bias)
    weights = noise.min() / noise

    def linearise(states: ndarray, trial: ndarray) -> tuple[ndarray, ndarray]:
        moved = misplaced[trial]
        moved[..., :axes] -= states[:, None, :axes]
        longer, directions = stretch(offsets, moved)
        misfits = longer + states[:, axes:].sum(axis=1, keepdims=True) - errors[trial]
        slopes = np.dstack([-directions[..., :axes], np.ones((*longer.shape, clock))])
        return misfits * weights, slopes * weights[:, None]

    limit = np.array([_LOST * np.linalg.norm(offsets, axis=1).max()] * axes + [np.inf] * clock)
    tolerance = _SETTLED * max(noise.min(), abs(misplaced).mean() if len(errors) else 0)
    found = levenberg_marquardt(linearise, (len(errors), len(limit)), tolerance, limit)
    return np.pad(found[:, :axes], ((0, 0), (0, 3 - axes)))
