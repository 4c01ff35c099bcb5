"""The definition in plain torch of the shift that one undetected bad range can give a fix.

`limits/blunder.py` gives the equations, and computes the same quantity in compiled code.
"""

import torch
from torch import Tensor

from placement._model import fisher
from placement._model.limits.blunder import NONCENTRALITY, UNCHECKED
from placement._model.parameters import MetricParams


def undetected_shift(
    ranges: fisher.Ranges, params: MetricParams, of_coordinates: Tensor | None
) -> Tensor:
    """Compute the largest horizontal shift (..., p) in metres from one undetected bad range.

    The shift is inf, with a gradient of 0, at a point that has no fix, and at a point that has a
    range which no other range checks.

    Args:
        ranges: The ranges, from `fisher.ranges_between`.
        params: Gives the fewest beacons that a point must hear, and the errors of the sound speed
            and the depth sensor.
        of_coordinates: The covariance Σ (..., 3n, 3n) of the beacons' coordinates in m², or None if
            those are exact.
    """
    H, is_used = ranges.H, ranges.W > 0
    has_fix, D = fisher.invert_information(ranges, params)
    gains = (ranges.W[..., None] * H) @ D  # Kᵀ, of shape (..., p, n, k).
    redundancy = 1 - (H * gains).sum(-1)
    is_checked = redundancy > UNCHECKED
    # Rounding can make a redundancy number of 0 seem positive, so the ranges are counted too.
    is_finite = has_fix & is_checked.all(-1) & (is_used.sum(-1) > H.shape[-1])

    redundancy = torch.where(is_checked, redundancy, 1.0)
    variance = redundancy / torch.where(is_used, ranges.W, 1.0)
    variance = variance + _systematic_variance(ranges, params, of_coordinates, gains)
    squares = gains[..., :2].square().sum(-1) * variance / redundancy**2
    shift = NONCENTRALITY * torch.where(is_finite, squares.amax(-1), 1.0).sqrt()
    return torch.where(is_finite, shift, torch.inf)


def _systematic_variance(
    ranges: fisher.Ranges, params: MetricParams, of_coordinates: Tensor | None, gains: Tensor
) -> Tensor:
    """Compute the variance (..., p, n) that errors other than range noise give each residual.

    The result is the diagonal of R·M·Rᵀ, where R = I − H·K, and M is the covariance that the
    beacons' coordinates, the sound speed and the depth sensor give to the ranges. `gains`
    (..., p, n, k) is Kᵀ. No n × n matrix is formed at any point, so memory grows as p · n.
    """
    H, u = ranges.H, ranges.directions
    speed, depth = params["sound_speed_sigma"] * ranges.distances, params["depth_sigma"] * u[..., 2]
    shared = torch.stack([speed, depth], dim=-1)
    variance = (shared - H @ (gains.mT @ shared)).square().sum(-1)
    if of_coordinates is None:
        return variance

    # With M = J·Σ·Jᵀ and A = M·Kᵀ, the diagonal of R·M·Rᵀ is Mᵢᵢ − 2·hᵢᵀAᵢ + hᵢᵀ(K·A)hᵢ.
    by_beacon = of_coordinates.unflatten(-1, (-1, 3)).unflatten(-3, (-1, 3))
    own = torch.einsum("...pia,...iab,...pib->...pi", u, _diagonal_blocks(by_beacon), u)
    KJ = gains.mT[..., None] * u[..., None, :, :]  # (..., p, k, n, 3)
    spread = (KJ.flatten(-2).flatten(-3, -2) @ of_coordinates).reshape(KJ.shape)
    A = (spread * u[..., None, :, :]).sum(-1).mT
    from_coordinates = own + (H * (H @ (gains.mT @ A) - 2 * A)).sum(-1)
    return variance + from_coordinates.clamp(min=0)  # Only rounding can make it negative.


def _diagonal_blocks(by_beacon: Tensor) -> Tensor:
    """Return each beacon's own covariance (..., n, 3, 3) from the joint one (..., n, 3, n, 3)."""
    return by_beacon.diagonal(dim1=-4, dim2=-2).movedim(-1, -3)
