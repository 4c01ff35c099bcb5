"""The public function `pl.default_loss`, which gives a problem's objective as a torch function."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from placement._assessment.drift import draw_offsets
from placement._errors import InputError
from placement._problem.build.builder import scene_of
from placement._problem.scene import Scene
from placement._problem.schema.problem import Problem
from placement._torch.arguments import Inputs, as_tensor, check_inputs
from placement._torch.autograd import FusedMean
from placement._torch.bridge import can_use_numpy, untraced
from placement._torch.calibration import box_in_mask
from placement._torch.functional import can_use_kernel, compute_metric, compute_worst_case
from placement._torch.gaps import gap_penalty
from placement._torch.hearing import seabed_under

# The number of random displacements that represent drift. So few are enough because they come in
# opposite pairs, which cancels the first-order sampling error.
_DRIFT_DRAWS = 32


def default_loss(problem: Problem) -> Callable[..., Tensor]:
    """Return a problem's objective as a differentiable torch function.

    The loss is the weighted mean or the maximum of the objective's error metric, over the points
    that have a position fix. If the problem allows for a failed beacon (`lose`), each point is
    evaluated without the beacon that it needs most. If beacons may land away from their planned
    positions (`drift`), the loss is the average over 32 random displacements, which are the same at
    every call.

    Under dead reckoning, a mean uses the error just after each ping. A maximum also counts the
    error that builds up between pings.

    Points without a fix add a penalty, whose gradient pulls the nearest unheard beacons towards
    those points. If no point has a fix, the loss is `inf`, but it still has that gradient.

    If the problem has margins, a maximum also covers fixes that use the ranges which those margins
    exclude, because a long range can make a fix worse. A mean leaves those ranges out.

    Args:
        problem: The job, which gives the objective, the site and the sources of error.

    Returns:
        A function `loss(beacons, points, weights, *, box_in=None)`, which returns a tensor of shape
        (...) with one value for each layout. Its arguments are:

        - `beacons`: (..., n, 3) positions of one layout or a batch, with any fixed beacons first.
        - `points`: (p, 3) vehicle positions. All positions are x, y, z in ground metres, with z up.
        - `weights`: (p,) weights of the points, which the loss scales to sum to 1.
        - `box_in`: Under a calibration, the names or row numbers of the beacons that are boxed in.
          By default the best set is chosen for each layout, which makes each call slower.

    Raises:
        InputError: If `problem` is not a `Problem`. The loss raises this error too, if one of its
            own arguments is invalid.

    Example:
        >>> import placement as pl
        >>> problem = pl.load("square")
        >>> corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
        >>> points, weights = pl.Layout(problem).sample()
        >>> round(pl.default_loss(problem)(corners, points, weights).item(), 2)
        1.57
    """
    scene = scene_of(problem)

    @untraced
    def loss(beacons: Any, points: Any, weights: Any, *, box_in: Any = None) -> Tensor:
        inputs = check_inputs(beacons, points, scene.objective.metric, None, problem, box_in)
        inputs.params["lose"] = scene.objective.lose
        worst_params = scene.accuracy.worst_case_params(inputs.params)
        if scene.objective.reduce == "worst" and worst_params is not None:
            inputs = inputs._replace(params=worst_params)
        weights = as_tensor(weights, "weights").to(inputs.points)
        if weights.shape != inputs.points.shape[:1] or not len(weights):
            raise InputError(
                f"weights has shape {tuple(weights.shape)}, and there are {len(inputs.points)} "
                "points. Give at least one point, and a weight for each point."
            )
        if scene.beacons.drift:
            if scene.calibration and inputs.params["in_metres"]:
                # Box-ins are chosen for the planned positions, so every draw shares them.
                inputs = inputs._replace(boxed=box_in_mask(inputs)[..., None, :])
            inputs = inputs._replace(beacons=_apply_drift(scene, inputs.beacons))
        losses = _compute_objective(scene, inputs, weights / weights.sum())
        return (losses.mean(-1) if scene.beacons.drift else losses).to(inputs.dtype)

    return loss


def _apply_drift(scene: Scene, beacons: Tensor) -> Tensor:
    """Simulate beacons landing off their planned positions `beacons` (..., n, 3), several times.

    The result has shape (..., draws, n, 3). The random displacements are the same at every call. A
    beacon on a stand keeps its height above the seabed.
    """
    radii = scene.drift_of(beacons.shape[-2])
    planned = beacons[..., None, :, :]
    landed = planned + beacons.new_tensor(draw_offsets(radii, _DRIFT_DRAWS, seed=1))
    if scene.beacons.height is None:
        return landed
    rise = (seabed_under(scene, landed) - seabed_under(scene, planned)).nan_to_num()
    return landed + rise[..., None] * beacons.new_tensor([0, 0, 1])


def _compute_objective(scene: Scene, inputs: Inputs, shares: Tensor) -> Tensor:
    """Compute the mean or the maximum of the metric over the points that have a fix.

    The result has shape (...), and is increased by a penalty for the points without a fix. `shares`
    (p,) holds the points' weights, which sum to 1.
    """
    needs_other_gradients = (
        inputs.points.requires_grad or shares.requires_grad or not can_use_numpy(shares)
    )
    if scene.objective.reduce == "mean" and not needs_other_gradients and can_use_kernel(inputs):
        means = FusedMean.apply(inputs.beacons, inputs.points, shares, inputs.params)
        if np.isfinite(means.numpy(force=True)).all():
            return means
    is_worst_case = scene.objective.reduce == "worst"
    if is_worst_case:
        values = compute_worst_case(inputs, scene.objective.metric)
    else:
        values = compute_metric(inputs)
    has_fix = values.isfinite()
    values, covered = torch.where(has_fix, values, 0.0), (has_fix * shares).sum(-1)
    if is_worst_case:
        objective = values.amax(-1)
    else:
        objective = values @ shares / torch.where(covered > 0, covered, 1.0)
    penalty = gap_penalty(
        scene, inputs, ~has_fix * shares, scene.ranges_needed + scene.objective.lose
    )
    return torch.where(covered > 0, objective * (1 + penalty), torch.inf + penalty)
