"""The search's variables, the constraints' penalty, and the projection onto the constraints.

The variables are an array (n, 3). Each beacon has its x and y in metres, and an angle whose sine
selects its depth, so that no step can leave the allowed depths. The angle is multiplied by the
job's scale, to match x and y.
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

# The longest step, in units of the job's scale. Where gradients cancel, Polyak's step is unbounded.
_LONGEST_STEP = 10


@inlined
def _free_z(rules: Rules, x: float, y: float, angle: float) -> tuple[float, float, float, float]:
    """Compute the z of a movable beacon from its optimization variables x, y and `angle`.

    If `rules` set a height above the seabed, z is the seabed's z at (x, y) plus that height.
    Otherwise z varies with the sine of `angle`, so it always stays within the allowed depths.

    Returns:
        z, and its derivatives with respect to x, y and `angle`.
    """
    limits = rules.limits
    floor, by_x, by_y = -math.inf, 0.0, 0.0
    if rules.seabed.z.size:
        floor, by_x, by_y = interpolate(rules.seabed, x, y)
        if math.isnan(floor):
            floor, by_x, by_y = 0.0, 0.0, 0.0
    if not math.isnan(limits.height):
        return floor + limits.height, by_x, by_y, 0.0
    floor += limits.clearance
    depth_share = (1 - math.sin(angle / limits.scale)) / 2
    bottom = min(max(limits.bottom, floor), limits.top)
    seabed_share = depth_share if bottom == floor else 0.0
    by_angle = (limits.top - bottom) * math.cos(angle / limits.scale) / (2 * limits.scale)
    z = max(limits.top + depth_share * (bottom - limits.top), bottom)
    return z, seabed_share * by_x, seabed_share * by_y, by_angle


@compiled
def to_layout(rules: Rules, variables: ndarray, layout: ndarray) -> None:
    """Convert the optimizer's `variables` (n, 3) to beacon positions, written into `layout`.

    A movable beacon's variables are its x, its y, and an angle that selects a depth within the
    range that `rules` allow.
    """
    for i in range(len(layout)):
        x, y, z = variables[i, 0], variables[i, 1], variables[i, 2]
        layout[i, 0], layout[i, 1] = x, y
        layout[i, 2] = z if i < rules.limits.fixed else _free_z(rules, x, y, z)[0]


@compiled
def chain_rule(rules: Rules, variables: ndarray, gradient: ndarray) -> None:
    """Convert a gradient with respect to positions into one with respect to `variables`.

    `variables` (n, 3) holds each beacon's x, its y, and an angle that selects its depth. `gradient`
    (n, 3) is changed in place, and the rows of fixed beacons become 0.
    """
    for i in range(len(gradient)):
        _, by_x, by_y, by_angle = _free_z(rules, variables[i, 0], variables[i, 1], variables[i, 2])
        free, by_z = 1.0 if i >= rules.limits.fixed else 0.0, gradient[i, 2]
        gradient[i, 0] = free * (gradient[i, 0] + by_z * by_x)
        gradient[i, 1] = free * (gradient[i, 1] + by_z * by_y)
        gradient[i, 2] = free * by_z * by_angle


@compiled
def penalty(
    rules: Rules, layout: ndarray, margin: float, weight: float, gradient: ndarray
) -> float:
    """Return the penalty on `layout` for violating the constraints `rules`.

    The penalty is `weight` times the sum of the squared violations, each measured in metres. Every
    constraint is first tightened by `margin` metres. The penalty's gradient is added to `gradient`.
    """
    squares = baseline_range_penalty(rules, layout, margin, weight, gradient)
    for i in range(rules.limits.fixed, len(layout)):
        squares += fence_penalty(rules, layout, i, margin, weight, gradient)
        squares += ground_penalty(rules, layout, i, margin, weight, gradient)
        squares += max_range_penalty(rules, layout, i, margin, weight, gradient)
        squares += min_range_penalty(rules, layout, i, margin, weight, gradient)
        squares += separation_penalty(rules, layout, i, margin, weight, gradient)
    return weight * squares


@compiled
def project(
    rules: Rules,
    variables: ndarray,
    margin: float,
    steps: int,
    layouts: ndarray,
    gradient: ndarray,
    is_feasible: ndarray,
) -> None:
    """Move each of several layouts a short way, until it meets every constraint by `margin` metres.

    The method is Polyak's subgradient step, which is the exact projection if the constraints do not
    interact. Each step aims at twice the margin, so the iteration ends in finitely many steps.

    Args:
        rules: The constraints.
        variables: The variables (L, n, 3) of the layouts. They are changed in place.
        margin: The clearance to reach, in metres.
        steps: The most steps for each layout. With 0, the layouts are only tested.
        layouts: Receives the resulting layouts (L, n, 3).
        gradient: Scratch space (n, 3).
        is_feasible: Receives whether each layout (L,) meets the constraints.
    """
    for index in range(len(layouts)):
        layout, flat_gradient = layouts[index], gradient.reshape(-1)
        for taken in range(steps + 1):
            to_layout(rules, variables[index], layout)
            is_feasible[index] = penalty(rules, layout, margin, 1.0, gradient) == 0
            if is_feasible[index] or taken == steps:
                break
            for k in range(len(flat_gradient)):
                flat_gradient[k] = 0.0
            squares = penalty(rules, layout, margin + abs(margin), 1.0, gradient)
            polyak_step(rules, variables[index], squares, gradient)


@compiled
def polyak_step(rules: Rules, variables: ndarray, squares: float, gradient: ndarray) -> None:
    """Move the optimizer's `variables` (n, 3) one step towards meeting the constraints.

    The step is Polyak's, which aims to bring the penalty down to zero. `squares` is that penalty,
    the sum of the squared violations. `gradient` is the penalty's gradient with respect to the
    beacons' positions.
    """
    chain_rule(rules, variables, gradient)
    flat, flat_gradient, squared_norm = variables.reshape(-1), gradient.reshape(-1), 1e-300
    for k in range(len(flat_gradient)):
        squared_norm += flat_gradient[k] ** 2
    step = min(
        2 * squares / squared_norm, _LONGEST_STEP * rules.limits.scale / math.sqrt(squared_norm)
    )
    for k in range(len(flat_gradient)):
        flat[k] -= step * flat_gradient[k]
