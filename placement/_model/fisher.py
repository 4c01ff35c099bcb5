"""The definition in plain torch of a least-squares fix: its information, covariance and metrics.

This code runs on any device, and has derivatives of any order. The compiled kernels are faster for
the common cases, and are tested against this code. Equation numbers are those of Zhao et al.
(2020).
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from placement._model.hearing import within_range
from placement._model.parameters import RADIUS_95, SINGULAR, MetricParams


class Ranges(NamedTuple):
    """The ranges that each of p points measures to each of n beacons.

    Attributes:
        H: The design matrix (..., p, n, k). Its k columns are x and y, then z if the depth is
            unknown, then the clock bias if there is one.
        W: Each range's weight (..., p, n), which is 1 / its variance, or 0 if there is no range.
        heard: Whether each point hears each beacon (..., p, n).
        distances: The straight-line distances (..., p, n), in metres.
        directions: The unit vectors (..., p, n, 3) along which the rays leave the points.
    """

    H: Tensor
    W: Tensor
    heard: Tensor
    distances: Tensor
    directions: Tensor


def ranges_between(
    beacons: Tensor, points: Tensor, params: MetricParams, lift: Tensor | None = None
) -> Ranges:
    """Compute the geometry and the weights of the ranges from every point to every beacon.

    Args:
        beacons: The beacons' positions (..., n, 3), in metres.
        points: The vehicle's positions (p, 3), in metres.
        params: Gives the unknowns, the noise model and each beacon's greatest range.
        lift: How many metres above its true position a bent ray makes each beacon appear
            (..., p, n), or NaN where the path is blocked. None means straight, clear paths.
    """
    offsets = beacons[..., None, :, :] - points[..., :, None, :]
    # A beacon that coincides with a point is heard there, but has no direction and no weight.
    apart = (offsets != 0).any(-1)
    offsets = torch.where(apart[..., None], offsets, 1.0)
    distances = offsets.norm(dim=-1)
    heard = ~apart | within_range(offsets.square().sum(-1), of_beacons(params, "reach", beacons))
    if lift is not None:
        heard = heard & ~lift.isnan()
        offsets = offsets + lift.nan_to_num()[..., None] * offsets.new_tensor([0, 0, 1])

    directions = offsets / offsets.norm(dim=-1, keepdim=True)
    clock = torch.ones_like(directions[..., : int(params["solves_clock"])])
    H = torch.cat([directions[..., : _coordinate_count(params)], clock], dim=-1)  # Equation 20.
    noise = of_beacons(params, "sigma", beacons) + params["sigma_per_metre"] * distances
    return Ranges(H, (heard & apart) / noise**2, heard, distances, directions)


def information(ranges: Ranges) -> Tensor:
    """Return the Fisher information HᵀWH (..., p, k, k) of the ranges at each point."""
    return ranges.H.mT @ (ranges.W[..., None] * ranges.H)


def invert_information(ranges: Ranges, params: MetricParams) -> tuple[Tensor, Tensor]:
    """Find which points have a fix, and compute the covariance that range noise alone gives it.

    Returns:
        A mask (..., p) of the points that have a fix, and D = (HᵀWH)⁻¹ (..., p, k, k). At a point
        without a fix D is the identity, so that later steps give no NaN.
    """
    fisher = information(ranges)
    variances = torch.linalg.inv_ex(fisher.detach())[0].diagonal(dim1=-2, dim2=-1)
    dilution = variances[..., : _coordinate_count(params)].sum(-1) * ranges.W.detach().sum(-1)
    has_fix = (variances > 0).all(-1) & (dilution < SINGULAR)
    has_fix = has_fix & (ranges.heard.sum(-1) >= params["min_heard"])
    identity = torch.eye(fisher.shape[-1], dtype=fisher.dtype, device=fisher.device)
    D = torch.linalg.inv(torch.where(has_fix[..., None, None], fisher, identity))  # Equation 18.
    return has_fix, D


def covariance(
    ranges: Ranges, params: MetricParams, of_coordinates: Tensor | None = None
) -> Tensor:
    """Compute the covariance (..., p, k, k) of the weighted least-squares fix at each point.

    Range noise alone gives D = (HᵀWH)⁻¹. The fix is solved as if the beacons' coordinates, the
    sound speed and the depth were exact, so their errors pass into it through the gain K = D·HᵀW.
    The result is D + K·M·Kᵀ, where M is the covariance that those errors give to the ranges. At a
    point without a fix every entry is inf, and the gradient is 0.

    Args:
        ranges: The ranges, from `ranges_between`.
        params: Gives the fewest beacons that a point must hear, and the errors of the sound speed
            and the depth sensor.
        of_coordinates: The covariance Σ (..., 3n, 3n) of the beacons' coordinates in m², or None if
            those are exact.
    """
    has_fix, D = invert_information(ranges, params)
    has_fix = has_fix[..., None, None]
    if of_coordinates is None and not (params["sound_speed_sigma"] or params["depth_sigma"]):
        return torch.where(has_fix, D, torch.inf)

    K = D @ (ranges.W[..., None] * ranges.H).mT  # (..., p, k, n)
    speed = params["sound_speed_sigma"] * ranges.distances
    depth = params["depth_sigma"] * ranges.directions[..., 2]
    shifts = K @ torch.stack([speed, depth], dim=-1)
    C = D + shifts @ shifts.mT
    if of_coordinates is not None:
        KJ = (K[..., None] * ranges.directions[..., None, :, :]).flatten(-2)  # (..., p, k, 3n)
        C = C + (KJ.flatten(-3, -2) @ of_coordinates).reshape(KJ.shape) @ KJ.mT
    return torch.where(has_fix, C, torch.inf)


def metric(
    ranges: Ranges, params: MetricParams, covariance_of: Callable[[Ranges], Tensor]
) -> Tensor:
    """Compute the position error or dilution of precision (..., p) at p points from `ranges`.

    `params` selects the quantity, which is inf where there is no position fix. `covariance_of` maps
    ranges to the covariance of the position. If `params["lose"]` is set, the result allows for one
    failed beacon: each beacon is removed in turn, and each point gets the worst of its values.
    """
    cases = [ranges]
    if params["lose"]:
        survivors = ~torch.eye(ranges.W.shape[-1], dtype=torch.bool, device=ranges.W.device)
        cases = [
            ranges._replace(W=ranges.W * survives, heard=ranges.heard & survives)
            for survives in survivors
        ]
    errors = [metric_from_covariance(covariance_of(case), params) for case in cases]
    return torch.stack(errors).amax(0)


def metric_from_covariance(C: Tensor, params: MetricParams) -> Tensor:
    """Reduce position covariances `C` (..., p, k, k) to the error metric that `params` selects.

    The metric (..., p) is the square root of a weighted sum of the variances. See equations 19 and
    21 of Zhao et al. (2020).
    """
    has_fix = C[..., 0, 0].isfinite()
    C = torch.where(has_fix[..., None, None], C, 1.0)
    horizontal = C[..., 0, 0] + C[..., 1, 1]
    if params["radius_95"]:
        e = ((C[..., 0, 0] - C[..., 1, 1]) ** 2 + 4 * C[..., 0, 1] ** 2) / horizontal**2
        horizontal = horizontal * (RADIUS_95[0] + e * (RADIUS_95[1] + e * RADIUS_95[2])) ** 2
    variance = params["horizontal"] * horizontal + params["time"] * C[..., -1, -1] + params["floor"]
    if params["vertical"]:
        variance = variance + params["vertical"] * C[..., 2, 2]
    return torch.where(has_fix, variance.sqrt(), torch.inf)


def of_beacons(params: MetricParams, field: str, beacons: Tensor) -> Tensor:
    """Return each beacon's value (n,) of the setting `params[field]`, such as its range noise.

    `beacons` (..., n, 3) gives only the number of beacons, the dtype and the device.
    """
    return beacons.new_tensor(params[field].take(range(beacons.shape[-2]), mode="clip"))


def _coordinate_count(params: MetricParams) -> int:
    """Return how many coordinates a fix solves for: 2 if the depth is known, and otherwise 3."""
    return 2 + int(params["solves_depth"])
