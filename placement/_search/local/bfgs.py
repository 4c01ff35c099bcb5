"""BFGS with a weak Wolfe line search, driven by the caller one evaluation at a time.

Because the caller evaluates the loss, compiled objectives and users' torch losses share this one
optimizer. SciPy's optimizer would spend ten times longer between evaluations than the kernel spends
in them. It would also hold the interpreter's lock, and stop at the first `inf`. The weak Wolfe
conditions cope with the kinks of a maximum too (Lewis and Overton, 2013).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined

# What `advance` returns: the line search goes on, or it has taken a step, or the run has ended.
SEARCHING, ACCEPTED, FINISHED = range(3)

# The usual constants of the Wolfe conditions, for sufficient decrease and for curvature.
_DECREASE, _CURVATURE = 1e-4, 0.9
_PATIENT_TRIES = 10  # After this many trials, a line search accepts any sufficient decrease.
_MOST_TRIES = 24  # After this many trials, it gives up.
_GROWTH = 3  # A step that was too short is multiplied by this.
_MIN_SHRINKAGE, _MAX_SHRINKAGE = (
    0.1,
    0.5,
)  # One that was too long is multiplied by a factor in here.
# Early estimates of the curvature can be far too low, so no step exceeds this many first steps.
_LONGEST_STEP = 20
# The stopping test uses a moving average of the gains, so that one small step does not end the run.
# The average has this decay factor, and starts at this multiple of the tolerance.
_MEMORY, _HEAD_START = 0.7, 8

_STATE = np.dtype(
    [(name, float) for name in ("value", "slope", "length", "short", "long", "recent_gain")]
    + [("stride", float), ("tolerance", float), ("tries", int), ("updates", int)]
)


class Bfgs(NamedTuple):
    """The state of one BFGS run."""

    state: Any  # One record of _STATE, which holds the line search's numbers.
    position: ndarray  # The best point so far.
    gradient: ndarray
    direction: ndarray
    inverse: ndarray  # The estimate of the inverse Hessian.
    product: ndarray  # Scratch space.


def new_bfgs(size: int, stride: float) -> Bfgs:
    """Create the state of a BFGS minimisation over `size` variables.

    The first step changes no variable by more than `stride`.
    """
    state = np.zeros(1, _STATE)[0]
    state["stride"] = stride
    position, gradient, direction, product = np.zeros((4, size))
    return Bfgs(state, position, gradient, direction, np.zeros((size, size)), product)


def begin(bfgs: Bfgs, tolerance: float) -> None:
    """Restart `bfgs` on a new loss, and keep its estimate of the curvature.

    The run ends once the loss falls by less than `tolerance` per step, on average.
    """
    bfgs.state["tolerance"], bfgs.state["tries"] = tolerance, -1


@compiled
def advance(bfgs: Bfgs, trial: ndarray, value: float, gradient: ndarray) -> int:
    """Advance a BFGS minimisation by one evaluation of the loss.

    `value` and `gradient` are those of the loss at the point `trial`. `trial` is then overwritten
    with the next point to evaluate.

    Returns:
        SEARCHING if the line search goes on, ACCEPTED if it took a step, or FINISHED if the run has
        ended.
    """
    state, slope = bfgs.state, _dot(gradient, bfgs.direction)
    if not abs(slope) < math.inf:
        value = math.inf
    if state.tries < 0:
        if not value < math.inf:
            return FINISHED
        state.recent_gain = _HEAD_START * state.tolerance
        return _accept(bfgs, trial, value, gradient)

    state.tries += 1
    rise = value - state.value
    if not rise < _DECREASE * state.length * state.slope:
        state.long = state.length
    elif slope < _CURVATURE * state.slope and state.tries < _PATIENT_TRIES:
        state.short = state.length
    else:
        _update_inverse_hessian(bfgs, gradient, slope)
        state.recent_gain = _MEMORY * state.recent_gain - (1 - _MEMORY) * rise
        return _accept(bfgs, trial, value, gradient)

    if state.tries > _MOST_TRIES:
        for k in range(len(trial)):
            trial[k] = bfgs.position[k]
        state.updates = 0  # The curvature estimate has failed, so discard it.
        return FINISHED
    if state.long == math.inf:
        state.length *= _GROWTH
    elif state.short == 0 and rise < math.inf:
        drop = -state.length * state.slope
        fraction = drop / (2 * (rise + drop))  # The minimum of the interpolating parabola.
        state.length *= min(max(fraction, _MIN_SHRINKAGE), _MAX_SHRINKAGE)
    else:
        state.length = (state.short + state.long) / 2
    for k in range(len(trial)):
        trial[k] = bfgs.position[k] + state.length * bfgs.direction[k]
    return SEARCHING


@inlined
def _dot(first: ndarray, second: ndarray) -> float:
    summed = 0.0
    for k in range(len(first)):
        summed += first[k] * second[k]
    return summed


@inlined
def _accept(bfgs: Bfgs, trial: ndarray, value: float, gradient: ndarray) -> int:
    """Accept the point `trial`, and start the next line search from it."""
    state, direction = bfgs.state, bfgs.direction
    state.value, longest = value, 1e-300
    for k in range(len(trial)):
        bfgs.position[k], bfgs.gradient[k] = trial[k], gradient[k]
        direction[k] = -_dot(bfgs.inverse[k], gradient) if state.updates else -gradient[k]
        longest = max(longest, abs(direction[k]))
    state.slope = _dot(gradient, direction)
    if state.recent_gain < state.tolerance or not state.slope < 0:
        return FINISHED
    one_stride = state.stride / longest
    state.length = min(1.0, _LONGEST_STEP * one_stride) if state.updates else one_stride
    state.short, state.long, state.tries = 0.0, math.inf, 0
    for k in range(len(trial)):
        trial[k] += state.length * direction[k]
    return ACCEPTED


@inlined
def _update_inverse_hessian(bfgs: Bfgs, gradient: ndarray, slope: float) -> None:
    """Apply the BFGS update for the step just taken.

    `gradient` is the gradient at the new point, and `slope` its component along the search
    direction.
    """
    state, direction, product, change = bfgs.state, bfgs.direction, bfgs.product, bfgs.gradient
    curvature, size = state.length * (slope - state.slope), len(gradient)
    if not curvature > 0:
        return
    for k in range(size):
        change[k] = gradient[k] - change[k]
    if state.updates == 0:
        diagonal = curvature / _dot(change, change)
        for j in range(size):
            for k in range(size):
                bfgs.inverse[j, k] = diagonal if j == k else 0.0
    state.updates += 1
    for k in range(size):
        product[k] = _dot(bfgs.inverse[k], change)
    cross = state.length / curvature
    along = cross * state.length * (1 + _dot(change, product) / curvature)
    for j in range(size):
        row, with_product = bfgs.inverse[j], cross * direction[j]
        with_direction = along * direction[j] - cross * product[j]
        for k in range(size):
            row[k] += with_direction * direction[k] - with_product * product[k]
