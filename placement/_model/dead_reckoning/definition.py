"""The filter and the smoother in plain torch. `kernel.py` is tested against this."""

import math
from typing import Any

import torch
from torch import Tensor

from placement._model.fisher import Ranges
from placement._model.parameters import MetricParams


def covariance(
    ranges: Ranges, points: Tensor, params: MetricParams, of_beacons: Tensor | None, vehicle: Any
) -> Tensor:
    """(..., p, 2, 2): the covariance of x and y at each station, for points (p, 3) in order.

    `of_beacons` is Σ, unless that is 0, and `vehicle` the scenario's `[dead_reckoning]`.
    """
    u, count = ranges.directions, ranges.W.shape[-1]
    identity = torch.eye(6 + 3 * count, dtype=u.dtype, device=u.device)
    steady = [
        vehicle.scale_sigma,
        math.radians(vehicle.heading_sigma),
        params["sound_speed_sigma"],
        params["depth_sigma"],
    ]
    variances = u.new_tensor([vehicle.start_sigma] * 2 + steady + [0] * 3 * count) ** 2
    P = variances.diag() + (
        0 if of_beacons is None else torch.nn.functional.pad(of_beacons, (6, 0, 6, 0))
    )
    # Each range's row, over its noise. That of a beacon not heard is then 0.
    own = (identity[:count, :count, None] * u[..., None, :]).flatten(-2)
    parts = -u[..., :2], 0 * u[..., :2], ranges.distances[..., None], -u[..., 2:], own
    is_used = ranges.W > 0
    rows = (
        torch.cat(parts, dim=-1) * (torch.where(is_used, ranges.W, 1.0).sqrt() * is_used)[..., None]
    )
    steps, passed = _steps(points, vehicle, variances), []
    for H, F, Q in zip(rows.unbind(-3), *steps, strict=True):
        P = F @ P @ F.mT + Q.diag()
        HP = H @ P
        weighted = torch.linalg.solve(HP @ H.mT + identity[:count, :count], H)
        kept = identity - HP.mT @ weighted  # I − K·H
        P = kept @ P
        P = (P + P.mT) / 2
        passed.append(
            (P[..., :2, :], H.mT @ weighted, kept, F) if vehicle.smoothed else (P[..., :2, :],)
        )
    plans = _smoothed(passed) if vehicle.smoothed else [each[0][..., :2] for each in passed]
    found = torch.stack(plans, dim=-3) if plans else u.new_zeros(*u.shape[:-2], 2, 2)
    return torch.where(
        (ranges.heard.sum(-1) >= params["min_heard"])[..., None, None], found, torch.inf
    )


def _steps(points: Tensor, vehicle: Any, variances: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """The transition F to each station, and the variances Q of its noise. The first stays put."""
    steps = points[:, :2] - torch.cat([points[:1, :2], points[:-1, :2]])
    moves = (steps != 0).any(-1, keepdim=True)
    lengths = torch.where(moves, steps, 1.0).norm(dim=-1, keepdim=True) * moves
    kept, (dx, dy) = (-lengths / vehicle.correlation_length).exp(), steps.unbind(-1)
    index = torch.arange(len(variances), device=points.device)
    decays = torch.where((index >= 2) & (index < 6), kept, 1.0)
    Q = variances * (1 - decays**2) + (index < 2) * vehicle.random_walk**2 * lengths
    turns = torch.stack([dx, -dy, dy, dx], dim=-1).reshape(-1, 2, 2)
    turns = torch.nn.functional.pad(turns, (2, len(variances) - 4, 0, len(variances) - 2))
    return list(decays.diag_embed() + turns), list(Q)


def _smoothed(passed: list[Any]) -> list[Tensor]:
    """By the modified Bryson–Frazier recursion, which inverts no covariance and so allows a 0."""
    plans, later = [], None  # Λ: what the later ranges know of the state
    for top, information, kept, F in reversed(passed):
        later = 0 * information if later is None else later
        plans.append(top[..., :2] - top @ later @ top.mT)
        later = F.mT @ (information + kept.mT @ later @ kept) @ F
    return plans[::-1]
