"""The definition in plain torch of the covariance Σ of the beacons' coordinates.

`adjustment.py` is the compiled version.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from placement._model.calibration.adjustment import priors_of


def from_priors(beacons: Tensor, survey: Any, hardware: np.ndarray) -> Tensor:
    """Return the diagonal covariance (3n, 3n) of the beacons' coordinates without a calibration.

    The variances, in m², come from `hardware`. `beacons` sets only the dtype and the device.
    """
    return beacons.new_tensor(priors_of(survey, hardware)[:-1]).square().diag()


def adjusted(
    beacons: Tensor, survey: Any, hardware: np.ndarray, baselines: Tensor, boxed: Tensor
) -> Tensor:
    """Compute the covariance (..., 3n, 3n) of the beacons' coordinates after a calibration, in m².

    The calibration is a least-squares network adjustment. It uses baselines (ranges between
    beacons) and box-ins (surveys of a beacon's x and y from a ship). Its unknowns are each beacon's
    x, y and z, and the scale error that all baselines share. The covariance is the inverse of the
    normal matrix, which sums the information of the baselines, the box-ins and the priors.

    Args:
        beacons: The beacons' positions (..., n, 3), in metres.
        survey: The calibration's settings, as one SURVEY record.
        hardware: One HARDWARE record (n,) for each beacon.
        baselines: 1 for each pair of beacons (..., n, n) that measures a baseline, and otherwise 0.
        boxed: 1 for each beacon (..., n) that is boxed in, and otherwise 0.
    """
    first, second = np.triu_indices(len(hardware), 1)
    vectors = beacons[..., first, :] - beacons[..., second, :]
    apart = (vectors != 0).any(-1, keepdim=True)
    lengths = torch.where(apart, vectors, 1.0).norm(dim=-1, keepdim=True)
    incidence = beacons.new_tensor(np.eye(len(hardware))[first] - np.eye(len(hardware))[second])
    by_position = incidence[..., None] * (vectors / lengths)[..., None, :]
    A = torch.cat([by_position.flatten(-2), lengths * apart], dim=-1)  # The design matrix.

    beacon_noise = np.maximum(hardware["sigma"][first], hardware["sigma"][second])
    noise = (
        beacons.new_tensor(survey["sigma"] or beacon_noise)
        + survey["sigma_per_metre"] * lengths[..., 0]
    )
    weights = baselines[..., first, second] / noise**2
    box_ins = boxed[..., None] * beacons.new_tensor([1, 1, 0]) / survey["box_in_sigma"] ** 2
    box_ins = torch.nn.functional.pad(box_ins.flatten(-2), (0, 1)).diag_embed()
    normal = A.mT @ (weights[..., None] * A) + box_ins

    # Working in units of the priors allows a prior of 0, which holds a coordinate fixed.
    priors = beacons.new_tensor(priors_of(survey, hardware))
    units = priors.outer(priors)
    covariance = units * torch.linalg.inv(units * normal + torch.ones_like(priors).diag())
    return covariance[..., :-1, :-1]  # The scale error's row and column are dropped.
