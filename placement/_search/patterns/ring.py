"""The best regular ring around the region: the paper's layout, and a reference for results."""

import numpy as np
from numpy import ndarray

from placement._search.patterns.grid_search import GridSearch
from placement._search.strategies.base import Strategy

_SEARCH = GridSearch(refinements=6, first_step=1, shrinkage=3, nodes=5, fine_points=1024)
# The coarse grid has this many radii and rotations. Few radii may be allowed, so there are many.
_RADII, _ROTATIONS = 60, 6
_SMALLEST_RADIUS = 1 / 30  # The smallest radius tried, as a share of the space's penalty length.


def best_ring(strategy: Strategy) -> ndarray | None:
    """Find the best layout (n, 3) whose free beacons form a level, regular polygon.

    The polygon is centred on the region's centroid. Its radius, rotation and depth are tuned to the
    strategy's objective. The result is None if the constraints allow no such layout.
    """
    space, centre = strategy.space, strategy.scene.region.centre[:2]
    if space.free < 1 or "ring" not in space.objective.accuracy.reference_patterns:
        return None

    def rings(parameters: ndarray) -> ndarray:
        angles = parameters[:, 1:2] + 2 * np.pi * np.arange(space.free) / space.free
        offsets = np.exp(parameters[:, :1, None]) * np.stack(
            [np.cos(angles), np.sin(angles)], axis=-1
        )
        return space.with_fixed(space.sites_at(centre + offsets, parameters[:, 2:].clip(0, 1)))

    largest = np.hypot(*(space.box - centre).T).max() * np.sqrt(2)
    smallest = min(space.penalty_length, largest) * _SMALLEST_RADIUS
    log_radii = np.linspace(np.log(smallest), np.log(largest), _RADII)
    rotations = np.arange(_ROTATIONS) * 2 * np.pi / (_ROTATIONS * space.free)
    levels = np.linspace(0, 1, 3 if space.has_depth_range else 1)
    axes = [log_radii, rotations, levels]
    best = _SEARCH.coarse(strategy, rings, axes)
    return _SEARCH.refine(strategy, rings, axes, best[1])[1] if best else None
