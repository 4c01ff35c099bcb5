"""The search's variables, the constraints' penalty on them, and the way back inside.

The variables are (n, 3): x and y in metres, and an angle whose sine picks the depth, so that no
step can leave the allowed depths. The angle is in units of the job's scale, to match x and y.
"""

import math

from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._constraints.baselines import baseline_range_penalty
from placement._constraints.ground import ground_penalty
from placement._constraints.ranges import max_range_penalty, min_range_penalty
from placement._constraints.rules import Rules
from placement._constraints.siting import fence_penalty
from placement._constraints.spacing import separation_penalty
from placement._site.terrain.seabed import interpolate

_LONGEST_STEP = 10  # times the job's scale: where penalties cancel, Polyak's step has no limit


@inlined
def _level(rules: Rules, x: float, y: float, angle: float) -> tuple[float, float, float, float]:
    """A free beacon's z, and its slopes along the three variables."""
    limits = rules.limits
    floor, east, north = -math.inf, 0.0, 0.0
    if rules.seabed.z.size:
        floor, east, north = interpolate(rules.seabed, x, y)
        if math.isnan(floor):
            floor, east, north = 0.0, 0.0, 0.0
    if not math.isnan(limits.height):
        return floor + limits.height, east, north, 0.0
    floor += limits.clearance
    sunk = (1 - math.sin(angle / limits.scale)) / 2
    bottom = min(max(limits.bottom, floor), limits.top)
    follows = sunk if bottom == floor else 0.0
    turn = (limits.top - bottom) * math.cos(angle / limits.scale) / (2 * limits.scale)
    z = max(limits.top + sunk * (bottom - limits.top), bottom)
    return z, follows * east, follows * north, turn


@compiled
def place(rules: Rules, variables: ndarray, layout: ndarray) -> None:
    """Set `layout` from its variables."""
    for i in range(len(layout)):
        x, y, z = variables[i, 0], variables[i, 1], variables[i, 2]
        layout[i, 0], layout[i, 1] = x, y
        layout[i, 2] = z if i < rules.limits.fixed else _level(rules, x, y, z)[0]


@compiled
def to_variables(rules: Rules, variables: ndarray, gradient: ndarray) -> None:
    """Turn a gradient for the layout into one for the variables, in place."""
    for i in range(len(gradient)):
        _, east, north, turn = _level(rules, variables[i, 0], variables[i, 1], variables[i, 2])
        free, up = 1.0 if i >= rules.limits.fixed else 0.0, gradient[i, 2]
        gradient[i, 0] = free * (gradient[i, 0] + up * east)
        gradient[i, 1] = free * (gradient[i, 1] + up * north)
        gradient[i, 2] = free * up * turn


@compiled
def penalty(
    rules: Rules, layout: ndarray, margin: float, weight: float, gradient: ndarray
) -> float:
    """`weight` times the sum of all the constraints' penalties. Adds its gradient to `gradient`."""
    squares = baseline_range_penalty(rules, layout, margin, weight, gradient)
    for i in range(rules.limits.fixed, len(layout)):
        squares += fence_penalty(rules, layout, i, margin, weight, gradient)
        squares += ground_penalty(rules, layout, i, margin, weight, gradient)
        squares += max_range_penalty(rules, layout, i, margin, weight, gradient)
        squares += min_range_penalty(rules, layout, i, margin, weight, gradient)
        squares += separation_penalty(rules, layout, i, margin, weight, gradient)
    return weight * squares


@compiled
def restore(
    rules: Rules,
    variables: ndarray,
    margin: float,
    steps: int,
    layouts: ndarray,
    gradient: ndarray,
    cleared: ndarray,
) -> None:
    """Move each layout's variables a short way, until it clears every constraint by `margin`.

    Polyak's step is the exact projection for constraints that do not interact. Aiming at twice
    the margin ends the approach in finitely many steps.
    """
    for index in range(len(layouts)):
        layout, slopes = layouts[index], gradient.reshape(-1)
        for taken in range(steps + 1):
            place(rules, variables[index], layout)
            cleared[index] = penalty(rules, layout, margin, 1.0, gradient) == 0
            if cleared[index] or taken == steps:
                break
            for k in range(len(slopes)):
                slopes[k] = 0.0
            squares = penalty(rules, layout, margin + abs(margin), 1.0, gradient)
            step_inside(rules, variables[index], squares, gradient)


@compiled
def step_inside(rules: Rules, variables: ndarray, squares: float, gradient: ndarray) -> None:
    """Polyak's step on a penalty of `squares`, whose `gradient` is for the layout."""
    to_variables(rules, variables, gradient)
    flat, slopes, steepness = variables.reshape(-1), gradient.reshape(-1), 1e-300
    for k in range(len(slopes)):
        steepness += slopes[k] ** 2
    step = min(2 * squares / steepness, _LONGEST_STEP * rules.limits.scale / math.sqrt(steepness))
    for k in range(len(slopes)):
        flat[k] -= step * slopes[k]
