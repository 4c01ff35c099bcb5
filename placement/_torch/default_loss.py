"""`pl.default_loss`: a scenario's own objective as a torch function."""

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
from placement._torch.arguments import Inputs, as_tensor, checked
from placement._torch.autograd import FusedMean
from placement._torch.bridge import is_plain, untraced
from placement._torch.calibration import boxed_in
from placement._torch.functional import metric_of, suits_kernel
from placement._torch.gaps import gap_penalty
from placement._torch.hearing import seabed_under

# Draws of the drift. They come in opposite pairs, which cancel the first-order error of so few.
_DRAWS = 32


def default_loss(problem: Problem) -> Callable[..., Tensor]:
    """The problem's objective as `loss(beacons, points, weights)`, with its `lose` and `drift`.

    Beacons (..., n, 3), the fixed ones first, give a loss (...). It is the weighted mean, or the
    largest value, over the points that have a fix. Points without one raise it, and their gradient
    draws in the nearest beacons that they do not hear. If no point has a fix, it is `inf`.
    The loss takes `box_in=` as `pl.dop` does.

    >>> import placement as pl
    >>> problem = pl.load("square")
    >>> corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
    >>> round(pl.default_loss(problem)(corners, *pl.Layout(problem).sample()).item(), 2)
    1.57
    """
    scene = scene_of(problem)

    @untraced
    def loss(beacons: Any, points: Any, weights: Any, *, box_in: Any = None) -> Tensor:
        inputs = checked(beacons, points, scene.objective.metric, None, problem, box_in)
        inputs.params["lose"] = scene.objective.lose
        weights = as_tensor(weights, "weights").to(inputs.points)
        if weights.shape != inputs.points.shape[:1] or not len(weights):
            raise InputError(
                f"weights has shape {tuple(weights.shape)}, for {len(inputs.points)} points. "
                "Give one point or more, and a weight for each."
            )
        if scene.beacons.drift:
            if scene.calibration and inputs.params["in_metres"]:  # They are chosen before landing.
                inputs = inputs._replace(boxed=boxed_in(inputs)[..., None, :])
            inputs = inputs._replace(beacons=_drifted(scene, inputs.beacons))
        losses = _objective(scene, inputs, weights / weights.sum())
        return (losses.mean(-1) if scene.beacons.drift else losses).to(inputs.dtype)

    return loss


def _drifted(scene: Scene, beacons: Tensor) -> Tensor:
    """(..., draws, n, 3): the layouts as they may come to lie. The draws never change."""
    radii = scene.drift_of(beacons.shape[-2])
    marks = beacons[..., None, :, :]
    landed = marks + beacons.new_tensor(draw_offsets(radii, _DRAWS, seed=1))
    if scene.beacons.height is None:
        return landed
    rise = (seabed_under(scene, landed) - seabed_under(scene, marks)).nan_to_num()
    return landed + rise[..., None] * beacons.new_tensor([0, 0, 1])


def _objective(scene: Scene, inputs: Inputs, shares: Tensor) -> Tensor:
    """The mean or the worst over the points with a fix, raised for those without."""
    others_vary = inputs.points.requires_grad or shares.requires_grad or not is_plain(shares)
    if scene.objective.reduce == "mean" and not others_vary and suits_kernel(inputs):
        means = FusedMean.apply(inputs.beacons, inputs.points, shares, inputs.params)
        if np.isfinite(means.numpy(force=True)).all():
            return means
    values = metric_of(inputs)
    fix = values.isfinite()
    values, covered = torch.where(fix, values, 0.0), (fix * shares).sum(-1)
    if scene.objective.reduce == "worst":
        objective = values.amax(-1)
    else:
        objective = values @ shares / torch.where(covered > 0, covered, 1.0)
    penalty = gap_penalty(scene, inputs, ~fix * shares, scene.ranges_needed + scene.objective.lose)
    return torch.where(covered > 0, objective * (1 + penalty), torch.inf + penalty)
