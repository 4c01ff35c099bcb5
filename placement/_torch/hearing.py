"""What each point hears over a problem's seabed and through its water, as torch sees it."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from placement._problem.scene import Scene
from placement._site.acoustics.paths import Paths
from placement._site.terrain.seabed import surface_at
from placement._torch.bridge import from_numpy, is_plain, with_slope


def lift_at(paths: Paths, beacons: Tensor, points: Tensor, reach: float) -> Tensor:
    """(..., p, n): how much higher a bent ray makes each beacon seem; NaN if there is no path."""
    flat = beacons.reshape(-1, 3)
    lift = from_numpy(partial(paths.links, reach=reach, dtype=np.float64), flat, points)
    if paths.bends and (flat.requires_grad or points.requires_grad or not is_plain(flat, points)):
        slopes = from_numpy(partial(paths.lift_derivatives, reach=reach), flat, points)
        level = flat[:, None, :2] - points[:, :2]
        across = torch.where((level != 0).any(-1, keepdim=True), level, 1.0).norm(dim=-1)
        for slope, term in zip(slopes.unbind(-1), (across, flat[:, 2:], points[:, 2]), strict=True):
            lift = lift + with_slope(slope, term)
    return lift.reshape(*beacons.shape[:-1], len(points)).mT


def seabed_under(scene: Scene, places: Tensor) -> Tensor:
    """The seabed's z below places (..., 2 or 3), with its slope as gradient; NaN off the grid."""
    assert scene.seabed is not None
    xy = places[..., :2].reshape(-1, 2)
    surface = from_numpy(partial(surface_at, scene.seabed), xy)
    z = surface[:, 0] + with_slope(surface[:, 1:].nan_to_num(), xy).sum(dim=1)
    return z.reshape(places.shape[:-1])
