"""BFGS with a weak Wolfe line search, driven one evaluation at a time.

The caller evaluates the loss, so compiled objectives and users' torch losses share this one
optimizer. SciPy's would spend ten times longer between evaluations than the kernel does in them,
hold the interpreter's lock, and give up at the first `inf`. The weak Wolfe search also copes with
the kinks of a maximum (Lewis and Overton, 2013).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined

SEARCHING, ACCEPTED, FINISHED = range(3)

# The Wolfe conditions' usual constants: sufficient decrease, and curvature.
_DECREASE, _CURVATURE = 1e-4, 0.9
# After so many trials a line search takes any sufficient decrease, and after so many it gives up.
_PATIENT_TRIES, _MOST_TRIES = 10, 24
_GROWTH = 3  # of a step that was too short
_SHRINKAGE = (0.1, 0.5)  # the limits for one that was too long
_LONGEST_STEP = 20  # strides: early curvature can be far too low
# Gains are averaged with this much memory, from a start of so many tolerances, so that one small
# step does not end the descent.
_MEMORY, _HEAD_START = 0.7, 8

_STATE = np.dtype(
    [(name, float) for name in ("value", "slope", "length", "short", "long", "recent_gain")]
    + [("stride", float), ("tolerance", float), ("tries", int), ("updates", int)]
)


class Bfgs(NamedTuple):
    state: Any
    position: ndarray  # the best point so far
    gradient: ndarray
    direction: ndarray
    inverse: ndarray  # of the Hessian
    product: ndarray


def new_bfgs(size: int, stride: float) -> Bfgs:
    """An optimizer for `size` variables, whose first step moves one of them by `stride`."""
    state = np.zeros(1, _STATE)[0]
    state["stride"] = stride
    position, gradient, direction, product = np.zeros((4, size))
    return Bfgs(state, position, gradient, direction, np.zeros((size, size)), product)


def begin(bfgs: Bfgs, tolerance: float) -> None:
    """Start on a new loss, keeping the curvature learnt so far. Stop at gains below `tolerance`."""
    bfgs.state["tolerance"], bfgs.state["tries"] = tolerance, -1


@compiled
def advance(bfgs: Bfgs, trial: ndarray, value: float, gradient: ndarray) -> int:
    """Take the loss and its gradient at `trial`, and put the next point to try in `trial`."""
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
        _learn(bfgs, gradient, slope)
        state.recent_gain = _MEMORY * state.recent_gain - (1 - _MEMORY) * rise
        return _accept(bfgs, trial, value, gradient)

    if state.tries > _MOST_TRIES:
        for k in range(len(trial)):
            trial[k] = bfgs.position[k]
        state.updates = 0  # The curvature led nowhere.
        return FINISHED
    if state.long == math.inf:
        state.length *= _GROWTH
    elif state.short == 0 and rise < math.inf:
        drop = -state.length * state.slope
        foot = drop / (2 * (rise + drop))  # of the parabola through what is known
        state.length *= min(max(foot, _SHRINKAGE[0]), _SHRINKAGE[1])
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
    """Move to `trial`, and begin the next line search."""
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
def _learn(bfgs: Bfgs, gradient: ndarray, slope: float) -> None:
    """The BFGS update of the inverse Hessian, from the step just taken."""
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
