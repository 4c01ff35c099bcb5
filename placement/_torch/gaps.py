"""The differentiable penalty that torch losses add for points without a fix."""

import torch
from torch import Tensor

from placement._model import fisher
from placement._model.costs import GAP_PENALTY, PER_BEACON_SHORT
from placement._problem.scene import Scene
from placement._torch.arguments import Inputs
from placement._torch.functional import compute_ranges

# The penalty for an unheard beacon's distance beyond its range limit, per multiple of that limit.
# Its gradient must outweigh the objective's gradient, which pulls beacons out of range. A value
# five times as large only made Adam overshoot.
_OUT_OF_RANGE_PENALTY = 4 * GAP_PENALTY


def gap_penalty(scene: Scene, inputs: Inputs, gaps: Tensor, needed: int) -> Tensor:
    """Compute a penalty for the points without a fix, whose gradient pulls beacons towards them.

    A point without a position fix adds a constant penalty. It adds more for each further beacon
    that it needs to hear. That part grows with the distance to the nearest beacons that the point
    does not hear. Distance is used even if a path is blocked, because moving a beacon closer tends
    to clear the path.

    Args:
        scene: The job.
        inputs: The beacons (..., n, 3) and the points (p, 3).
        gaps: (..., p) weights: a point's share of the region if it has no fix, and otherwise 0.
        needed: The number of beacons that a point must hear.

    Returns:
        The penalty for each layout, of shape (...), as a fraction of the objective.
    """
    if scene.hears_every_beacon:
        return GAP_PENALTY * gaps.sum(-1)
    heard = compute_ranges(inputs._replace(beacons=inputs.beacons.detach())).heard
    distances = (inputs.beacons[..., None, :, :] - inputs.points[:, None]).norm(dim=-1)
    reach = fisher.of_beacons(inputs.params, "reach", inputs.beacons)
    length_scale = min(scene.reach, 2 * scene.region.radius) or 1.0
    penalties = GAP_PENALTY * PER_BEACON_SHORT * distances / length_scale
    penalties = penalties + _OUT_OF_RANGE_PENALTY * (distances / reach - 1).relu()
    # A heard beacon costs nothing, so the `needed` smallest penalties are those of the heard
    # beacons and of the unheard beacons that are closest to being heard.
    smallest = torch.where(heard, 0.0, penalties).sort(dim=-1).values[..., :needed]
    return (gaps * (GAP_PENALTY + smallest.sum(-1))).sum(-1)
