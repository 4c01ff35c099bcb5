"""The definition in plain torch of the Kalman filter and the smoother along a track.

The compiled version in `kernel.py` is tested against this code.
"""

import math
from typing import Any

import torch
from torch import Tensor

from placement._model.fisher import Ranges
from placement._model.parameters import MetricParams


def covariance(
    ranges: Ranges, points: Tensor, params: MetricParams, of_beacons: Tensor | None, vehicle: Any
) -> Tensor:
    """Compute the covariance (..., p, 2, 2) of a vehicle's x and y along its track, in m².

    A Kalman filter combines dead reckoning with ranges to beacons. Its state is x and y, the errors
    of the distance travelled, the heading, the sound speed and the depth sensor, and then each
    beacon's x, y and z. A point that hears fewer than `min_heard` beacons gets inf.

    Args:
        ranges: The ranges from `points` to the beacons.
        points: The positions (p, 3) at which ranges are measured, in the order of travel, in
            metres.
        params: Gives `min_heard`, and the errors of the sound speed and the depth sensor.
        of_beacons: The covariance Σ (..., 3n, 3n) of the beacons' coordinates, or None if those are
            exact.
        vehicle: The scenario's `[dead_reckoning]` table.
    """
    u, count = ranges.directions, ranges.W.shape[-1]
    identity = torch.eye(6 + 3 * count, dtype=u.dtype, device=u.device)
    bias_sigmas = [
        vehicle.scale_sigma,
        math.radians(vehicle.heading_sigma),
        params["sound_speed_sigma"],
        params["depth_sigma"],
    ]
    variances = u.new_tensor([vehicle.start_sigma] * 2 + bias_sigmas + [0] * 3 * count) ** 2
    P = variances.diag()
    if of_beacons is not None:
        P = P + torch.nn.functional.pad(of_beacons, (6, 0, 6, 0))
    # Each range's row of the design matrix is divided by the range's noise. The row of a beacon
    # that is not heard is then 0.
    by_beacon = (identity[:count, :count, None] * u[..., None, :]).flatten(-2)
    parts = -u[..., :2], 0 * u[..., :2], ranges.distances[..., None], -u[..., 2:], by_beacon
    is_used = ranges.W > 0
    rows = (
        torch.cat(parts, dim=-1) * (torch.where(is_used, ranges.W, 1.0).sqrt() * is_used)[..., None]
    )
    steps = _transitions(points, vehicle, variances)
    history, horizontal = [], []
    for H, F, Q in zip(rows.unbind(-3), *steps, strict=True):
        P = F @ P @ F.mT + Q.diag()
        HP = H @ P
        weighted = torch.linalg.solve(HP @ H.mT + identity[:count, :count], H)
        reduction = identity - HP.mT @ weighted  # This is I − K·H, where K is the Kalman gain.
        P = reduction @ P
        P = (P + P.mT) / 2
        if vehicle.smoothed:
            history.append((P[..., :2, :], H.mT @ weighted, reduction, F))
        else:
            horizontal.append(P[..., :2, :2])
    if vehicle.smoothed:
        horizontal = _smoothed(history)
    found = torch.stack(horizontal, dim=-3) if horizontal else u.new_zeros(*u.shape[:-2], 2, 2)
    return torch.where(
        (ranges.heard.sum(-1) >= params["min_heard"])[..., None, None], found, torch.inf
    )


def _transitions(
    points: Tensor, vehicle: Any, variances: Tensor
) -> tuple[list[Tensor], list[Tensor]]:
    """Return a Kalman filter's transition matrix F and process noise Q for each step of a track.

    There is one step to each of `points`. The first has zero length, so its F is the identity. Each
    Q is a vector of variances, and `vehicle` holds the dead-reckoning settings. `variances` holds
    the initial variance of each state, which for a sensor bias is also its steady-state variance.
    """
    steps = points[:, :2] - torch.cat([points[:1, :2], points[:-1, :2]])
    moves = (steps != 0).any(-1, keepdim=True)
    lengths = torch.where(moves, steps, 1.0).norm(dim=-1, keepdim=True) * moves
    decay, (dx, dy) = (-lengths / vehicle.correlation_length).exp(), steps.unbind(-1)
    index = torch.arange(len(variances), device=points.device)
    decays = torch.where((index >= 2) & (index < 6), decay, 1.0)
    Q = variances * (1 - decays**2) + (index < 2) * vehicle.random_walk**2 * lengths
    coupling = torch.stack([dx, -dy, dy, dx], dim=-1).reshape(-1, 2, 2)
    coupling = torch.nn.functional.pad(coupling, (2, len(variances) - 4, 0, len(variances) - 2))
    return list(decays.diag_embed() + coupling), list(Q)


def _smoothed(history: list[Any]) -> list[Tensor]:
    """Smooth a Kalman filter's run, and return the covariance (..., 2, 2) of x and y at each step.

    The modified Bryson–Frazier smoother runs backwards along the track. Its adjoint matrix Λ holds
    the information from the later ranges, and the smoothed covariance is P − P·Λ·P. The method
    inverts no covariance, so it allows variances of 0.

    Args:
        history: For each step, the x and y rows of the filtered covariance P, then HᵀS⁻¹H, I − K·H
            and the transition F. S is the innovation covariance, and K is the Kalman gain.
    """
    horizontal, adjoint = [], None
    for position_rows, information, reduction, F in reversed(history):
        adjoint = 0 * information if adjoint is None else adjoint
        horizontal.append(position_rows[..., :2] - position_rows @ adjoint @ position_rows.mT)
        adjoint = F.mT @ (information + reduction.mT @ adjoint @ reduction) @ F
    return horizontal[::-1]
