"""Nonlinear least squares for many simulated trials at once. SciPy would solve them one by one."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

_MAX_ITERATIONS = 200
# The damping starts too small to have any effect. After a step that overshoots, the damping jumps
# to at least the second value, at which it may begin to shorten the steps.
_LEAST_DAMPING, _FIRST_DAMPING = 1e-12, 1e-9

# Maps the states (t, k) and indices (t,) of some trials to their m residuals (t, m) and their
# Jacobians (t, m, k).
Linearise = Callable[[ndarray, ndarray], tuple[ndarray, ndarray]]


def levenberg_marquardt(
    linearise: Linearise, shape: tuple[int, int], tolerance: float | ndarray, limit: float | ndarray
) -> ndarray:
    """Solve many independent nonlinear least-squares problems at once, by Levenberg–Marquardt.

    Each problem is called a trial. Its state is its vector of unknowns, which starts at 0.

    Args:
        linearise: Returns the residuals and Jacobians of some trials, given their states and their
            indices.
        shape: The number of trials, and the number k of unknowns in each trial.
        tolerance: A trial has converged once the norm of step / `tolerance` is below 1. Give one
            number, or one (k,) for each unknown.
        limit: A trial has diverged once the norm of state / `limit` is above 1. Give one number, or
            one (k,) for each unknown.

    Returns:
        The solutions (trials, k), with NaN for the trials that diverged or did not converge.
    """
    found, states = np.full(shape, np.nan), np.zeros(shape)
    trial, damping = np.arange(len(states)), np.full(len(states), _LEAST_DAMPING)
    residuals, jacobians = linearise(states, trial)
    for _ in range(_MAX_ITERATIONS):
        normal = jacobians.mT @ jacobians + damping[:, None, None] * np.eye(shape[1])
        steps = -np.linalg.solve(normal, jacobians.mT @ residuals[..., None])[..., 0]
        new_residuals, new_jacobians = linearise(states + steps, trial)
        predicted = residuals + (jacobians @ steps[..., None])[..., 0]
        decrease, predicted_decrease = (
            (np.square(residuals) - np.square(after)).sum(axis=1)
            for after in (new_residuals, predicted)
        )
        better = decrease >= 0
        states[better] += steps[better]
        residuals[better], jacobians[better] = new_residuals[better], new_jacobians[better]
        # A step that achieves far less than the predicted decrease has overshot. Without more
        # damping, the following steps would zigzag.
        damping = np.where(
            decrease > predicted_decrease / 4, damping / 3, np.maximum(damping * 8, _FIRST_DAMPING)
        )
        damping = damping.clip(min=_LEAST_DAMPING)

        diverged = np.linalg.norm(states / limit, axis=1) > 1
        converged = ~diverged & (np.linalg.norm(steps / tolerance, axis=1) < 1)
        found[trial[converged]] = states[converged]
        if not (active := ~converged & ~diverged).any():
            break
        trial, damping, states = trial[active], damping[active], states[active]
        residuals, jacobians = residuals[active], jacobians[active]
    return found


def length_change(offsets: ndarray, moved: ndarray) -> tuple[ndarray, ndarray]:
    """Return how much longer the vectors `offsets` (..., 3) become when `moved` is added to them.

    The change is computed as (|b|² − |a|²) / (|a| + |b|), with the numerator factored. That form
    keeps its precision however small the change is.

    Returns:
        The changes in length (...), and the unit vectors (..., 3) along `offsets + moved`.
    """
    new = offsets + moved
    before, after = (np.sqrt(np.einsum("...i,...i", each, each)) for each in (offsets, new))
    after = after.clip(min=1e-30)
    return np.einsum("...i,...i", moved, offsets + new) / (before + after), new / after[..., None]
