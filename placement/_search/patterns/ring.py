"""The best regular ring round the region: the paper's layout, and the rule of thumb to beat."""

import numpy as np
from numpy import ndarray

from placement._search.patterns.grid_search import TUNING, scanned, zoomed
from placement._search.strategies.base import Strategy


def best_ring(strategy: Strategy) -> ndarray | None:
    """The free beacons on a level, regular polygon about the region's centroid.

    Its radius, rotation and depth are tuned to the strategy's objective. None if none is allowed.
    """
    space, centre = strategy.space, strategy.scene.region.centre[:2]
    if space.free < 1 or "ring" not in space.accuracy.reference_patterns:
        return None

    def rings(shapes: ndarray) -> ndarray:
        angles = shapes[:, 1:2] + 2 * np.pi * np.arange(space.free) / space.free
        offsets = np.exp(shapes[:, :1, None]) * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        return space.with_fixed(space.at(centre + offsets, shapes[:, 2:].clip(0, 1)))

    largest = np.hypot(*(space.box - centre).T).max() * np.sqrt(2)
    smallest = min(space.penalty_length, largest) * TUNING.smallest
    log_radii = np.linspace(np.log(smallest), np.log(largest), TUNING.sizes)
    turns = np.arange(TUNING.turns) * 2 * np.pi / (TUNING.turns * space.free)
    levels = np.linspace(0, 1, 3 if space.has_depth_range else 1)
    axes = [log_radii, turns, levels]
    best = scanned(strategy, rings, axes, TUNING.points[0])
    return zoomed(strategy, rings, axes, best[1], TUNING)[1] if best else None
