"""The model, from beacons and points to the Fisher information and the covariance of a fix.

Every metric is defined here, in plain torch: any device, and derivatives of any order. The compiled
kernel beside this file speeds up the common cases, and is tested against it. Equation numbers are
those of Zhao et al. (2020).
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from placement._model.hearing import within_range
from placement._model.parameters import RADIUS_95, SINGULAR, MetricParams


class Ranges(NamedTuple):
    """What each of p points measures of each of n beacons."""

    H: Tensor  # (..., p, n, k): the design matrix, by x, y, z and clock as far as solved for
    W: Tensor  # (..., p, n): each range's weight, 1 / variance, and 0 if there is no range
    heard: Tensor  # (..., p, n)
    distances: Tensor  # (..., p, n)
    directions: Tensor  # (..., p, n, 3): unit vectors along the rays


def ranges_between(
    beacons: Tensor, points: Tensor, params: MetricParams, lift: Tensor | None = None
) -> Ranges:
    """The ranges from points (p, 3) to beacons (..., n, 3).

    `lift` (..., p, n) is how far above its true place each beacon seems to be, along a bent ray,
    and NaN where the path is blocked. Without it, paths are straight and open.
    """
    offsets = beacons[..., None, :, :] - points[..., :, None, :]
    apart = (offsets != 0).any(-1)  # A beacon on the point is heard, but from no direction.
    offsets = torch.where(apart[..., None], offsets, 1.0)
    distances = offsets.norm(dim=-1)
    heard = ~apart | within_range(offsets.square().sum(-1), of_beacons(params, "reach", beacons))
    if lift is not None:
        heard = heard & ~lift.isnan()
        offsets = offsets + lift.nan_to_num()[..., None] * offsets.new_tensor([0, 0, 1])

    directions = offsets / offsets.norm(dim=-1, keepdim=True)
    clock = torch.ones_like(directions[..., : int(params["solves_clock"])])
    H = torch.cat([directions[..., : _axes(params)], clock], dim=-1)  # equation 20
    noise = of_beacons(params, "sigma", beacons) + params["sigma_per_metre"] * distances
    return Ranges(H, (heard & apart) / noise**2, heard, distances, directions)


def information(ranges: Ranges) -> Tensor:
    """The Fisher information HᵀWH, (..., p, k, k)."""
    return ranges.H.mT @ (ranges.W[..., None] * ranges.H)


def covariance(
    ranges: Ranges, params: MetricParams, of_coordinates: Tensor | None = None
) -> Tensor:
    """The covariance of a fix, (..., p, k, k). Without a fix it is inf, with zero gradient.

    The tracker takes the beacons' coordinates, the sound speed and the depth as exact, so their
    errors reach the fix through its gain K. `of_coordinates` is Σ, (..., 3n, 3n), if it is not 0.
    """
    fisher = information(ranges)
    variances = torch.linalg.inv_ex(fisher.detach())[0].diagonal(dim1=-2, dim2=-1)
    dilution = variances[..., : _axes(params)].sum(-1) * ranges.W.detach().sum(-1)
    fix = (variances > 0).all(-1) & (dilution < SINGULAR)
    fix = (fix & (ranges.heard.sum(-1) >= params["min_heard"]))[..., None, None]
    identity = torch.eye(fisher.shape[-1], dtype=fisher.dtype, device=fisher.device)
    D = torch.linalg.inv(torch.where(fix, fisher, identity))  # equation 18
    if of_coordinates is None and not (params["sound_speed_sigma"] or params["depth_sigma"]):
        return torch.where(fix, D, torch.inf)

    K = D @ (ranges.W[..., None] * ranges.H).mT  # (..., p, k, n)
    speed = params["sound_speed_sigma"] * ranges.distances
    depth = params["depth_sigma"] * ranges.directions[..., 2]
    shifts = K @ torch.stack([speed, depth], dim=-1)
    C = D + shifts @ shifts.mT
    if of_coordinates is not None:
        KJ = (K[..., None] * ranges.directions[..., None, :, :]).flatten(-2)  # (..., p, k, 3n)
        C = C + (KJ.flatten(-3, -2) @ of_coordinates).reshape(KJ.shape) @ KJ.mT
    return torch.where(fix, C, torch.inf)


def metric(
    ranges: Ranges, params: MetricParams, covariance_of: Callable[[Ranges], Tensor]
) -> Tensor:
    """The model's metric, (..., p). With `lose`, it is that after the most harmful loss."""
    cases = [ranges]
    if params["lose"]:
        alive = ~torch.eye(ranges.W.shape[-1], dtype=torch.bool, device=ranges.W.device)
        cases = [ranges._replace(W=ranges.W * left, heard=ranges.heard & left) for left in alive]
    errors = [_error(covariance_of(case), params) for case in cases]
    return torch.stack(errors).amax(0)


def _error(C: Tensor, params: MetricParams) -> Tensor:
    """The root of the variances that the metric counts: equations 19 and 21."""
    fix = C[..., 0, 0].isfinite()
    C = torch.where(fix[..., None, None], C, 1.0)
    level = C[..., 0, 0] + C[..., 1, 1]
    if params["radius_95"]:
        e = ((C[..., 0, 0] - C[..., 1, 1]) ** 2 + 4 * C[..., 0, 1] ** 2) / level**2
        level = level * (RADIUS_95[0] + e * (RADIUS_95[1] + e * RADIUS_95[2])) ** 2
    variance = params["horizontal"] * level + params["time"] * C[..., -1, -1] + params["floor"]
    if params["vertical"]:
        variance = variance + params["vertical"] * C[..., 2, 2]
    return torch.where(fix, variance.sqrt(), torch.inf)


def of_beacons(params: MetricParams, field: str, beacons: Tensor) -> Tensor:
    """A field of the model that has an entry for each beacon, as (n,)."""
    return beacons.new_tensor(params[field].take(range(beacons.shape[-2]), mode="clip"))


def _axes(params: MetricParams) -> int:
    return 2 + int(params["solves_depth"])
