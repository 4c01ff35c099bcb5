"""Monte Carlo simulation of a fix, by nonlinear least squares on noisy ranges."""

from typing import Any

import numpy as np
from numpy import ndarray

from placement._model.accuracy import ArrayInScene
from placement._model.calibration.simulation import coordinate_errors
from placement._model.least_squares import length_change, levenberg_marquardt
from placement._model.parameters import NOMINAL_SPEED

# A fix has converged when its step is this fraction of the smallest range noise, or of the beacons'
# mean coordinate error if that is larger.
_TOLERANCE = 1e-4
# A fix has diverged when its error is this many times the range to the farthest beacon.
_DIVERGED = 100


def fix_errors(
    array: ArrayInScene, ranging: Any, point: ndarray, trials: int, rng: np.random.Generator
) -> ndarray:
    """Simulate `trials` fixes at `point` (3,), and return their position errors (t, 3) in metres.

    Each trial draws the range noise, and the errors of the sound speed, the depth sensor and the
    beacons' coordinates. `ranging` is the scenario's `[ranging]` table. Trials whose calibration or
    fix does not converge are left out, so t ≤ `trials`.
    """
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
    depth_errors = draw(ranging.depth_sigma) * [0, 0, 1]
    # A depth sensor that reads too shallow has the same effect as beacons that are given too deep.
    beacon_errors = coordinate_errors(array, trials, rng)[:, used] - depth_errors[:, None]
    adjusted = ~np.isnan(beacon_errors).any(axis=(1, 2))
    fixes = solve_fixes(offsets, errors[adjusted], noise, ranging, beacon_errors[adjusted])
    return (fixes + depth_errors[adjusted])[~np.isnan(fixes[:, 0])]


def solve_fixes(
    offsets: ndarray, errors: ndarray, noise: ndarray, ranging: Any, beacon_errors: ndarray
) -> ndarray:
    """Solve a weighted least-squares fix for each of t trials, and return the position errors.

    Each solution starts at the true position, much as a tracker starts at its previous fix.

    Args:
        offsets: The vectors (n, 3) from the true position to the beacons, in metres.
        errors: The errors (t, n) that are added to the true ranges, in metres.
        noise: The standard deviation (n,) of each range in metres, which sets the range's weight.
        ranging: The scenario's `[ranging]` table, which gives the unknowns.
        beacon_errors: The errors (t, n, 3) in the beacon coordinates that the tracker is given.

    Returns:
        Each fix minus the true position (t, 3), in metres. The z error is 0 if the depth is known.
        The solved coordinates are NaN for a trial that does not converge.
    """
    axes, clock = 3 - ranging.depth_known, int(ranging.clock_bias)
    weights = noise.min() / noise

    def linearise(states: ndarray, trial: ndarray) -> tuple[ndarray, ndarray]:
        moved = beacon_errors[trial]
        moved[..., :axes] -= states[:, None, :axes]
        lengthening, directions = length_change(offsets, moved)
        residuals = lengthening + states[:, axes:].sum(axis=1, keepdims=True) - errors[trial]
        jacobians = np.dstack([-directions[..., :axes], np.ones((*lengthening.shape, clock))])
        return residuals * weights, jacobians * weights[:, None]

    limit = np.full(axes + clock, np.inf)  # A clock bias may take any value.
    limit[:axes] = _DIVERGED * np.linalg.norm(offsets, axis=1).max()
    tolerance = _TOLERANCE * max(noise.min(), abs(beacon_errors).mean() if len(errors) else 0)
    found = levenberg_marquardt(linearise, (len(errors), len(limit)), tolerance, limit)
    return np.pad(found[:, :axes], ((0, 0), (0, 3 - axes)))
