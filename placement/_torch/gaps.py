"""The price of a gap in coverage, with a gradient that closes it. Every torch loss pays it."""

import torch
from torch import Tensor

from placement._model import fisher
from placement._model.costs import GAP_PENALTY, PER_BEACON_SHORT
from placement._problem.scene import Scene
from placement._torch.arguments import Inputs
from placement._torch.functional import ranges_of

# For each range limit by which a missing beacon is too far. The slope must beat the objective's
# own, which draws beacons out of range. Five times as steep, it only made Adam overshoot.
_EXCESS_PRICE = 4 * GAP_PENALTY


def gap_penalty(scene: Scene, inputs: Inputs, gaps: Tensor, needed: int) -> Tensor:
    """(...): the share of the objective to add, for `gaps` (..., p) of the region without a fix.

    A point pays as it does in annealing, but for each missing beacon by how far off that is. A
    shadow has no slope of its own, but coming nearer tends to clear it.
    """
    if scene.hears_every_beacon:
        return GAP_PENALTY * gaps.sum(-1)
    heard = ranges_of(inputs._replace(beacons=inputs.beacons.detach())).heard
    distances = (inputs.beacons[..., None, :, :] - inputs.points[:, None]).norm(dim=-1)
    reach = fisher.of_beacons(inputs.params, "reach", inputs.beacons)
    length = min(scene.reach, 2 * scene.region.radius) or 1.0
    prices = GAP_PENALTY * PER_BEACON_SHORT * distances / length
    prices = prices + _EXCESS_PRICE * (distances / reach - 1).relu()
    cheapest = torch.where(heard, 0.0, prices).sort(dim=-1).values[..., :needed]
    return (gaps * (GAP_PENALTY + cheapest.sum(-1))).sum(-1)
