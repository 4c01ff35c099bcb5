"""Traced sound paths and seabed heights, as torch functions with first derivatives."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from placement._problem.scene import Scene
from placement._site.acoustics.paths import Paths
from placement._site.terrain.seabed import surface_at
from placement._torch.bridge import call_numpy, can_use_numpy, zero_with_derivative


def lift_at(paths: Paths, beacons: Tensor, points: Tensor, reach: float) -> Tensor:
    """Compute how far above its true position each beacon appears, because sound rays bend.

    Args:
        paths: The site's seabed, obstacles and sound-speed profile, through which to trace.
        beacons: The (..., n, 3) beacon positions, in ground metres.
        points: The (p, 3) vehicle positions, in ground metres.
        reach: The greatest range at which any beacon is heard, in metres.

    Returns:
        The apparent rise (..., p, n) in metres of each beacon, as seen from each point. It is NaN
        where a path is blocked or out of reach.
    """
    flat = beacons.reshape(-1, 3)
    lift = call_numpy(partial(paths.links, reach=reach, dtype=np.float64), flat, points)
    if paths.bends and (
        flat.requires_grad or points.requires_grad or not can_use_numpy(flat, points)
    ):
        derivatives = call_numpy(partial(paths.lift_derivatives, reach=reach), flat, points)
        xy_offsets = flat[:, None, :2] - points[:, :2]
        # The norm has no derivative at zero, so a vertical path gets a dummy offset.
        xy_distances = torch.where((xy_offsets != 0).any(-1, keepdim=True), xy_offsets, 1.0).norm(
            dim=-1
        )
        variables = xy_distances, flat[:, 2:], points[:, 2]
        for derivative, variable in zip(derivatives.unbind(-1), variables, strict=True):
            lift = lift + zero_with_derivative(derivative, variable)
    return lift.reshape(*beacons.shape[:-1], len(points)).mT


def seabed_under(scene: Scene, positions: Tensor) -> Tensor:
    """Return the seabed's z (...) below `positions` (..., 2 or 3), or NaN outside the grid.

    The gradient of the result is the seabed's slope.
    """
    assert scene.seabed is not None
    xy = positions[..., :2].reshape(-1, 2)
    surface = call_numpy(partial(surface_at, scene.seabed), xy)
    z = surface[:, 0] + zero_with_derivative(surface[:, 1:].nan_to_num(), xy).sum(dim=1)
    return z.reshape(positions.shape[:-1])
