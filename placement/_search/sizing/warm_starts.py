"""Short searches that begin at a good layout for a slightly different number of beacons."""

from functools import partial

import numpy as np
from numpy import ndarray

from placement._compiled import in_parallel
from placement._search.local.penalty_method import LocalResult, make_feasible
from placement._search.patterns.pattern import best_pattern
from placement._search.sampling import rng_of, scatter_sites
from placement._search.space import Space
from placement._search.strategies.reannealing import ReannealingStrategy

_SITES = 48  # A new beacon is tried at about this many sites. Annealing then finds a better one.
_POINTS = (
    256  # Layouts are compared at about this many points, since only a rough choice is needed.
)
# A regular pattern and a neighbour's layout are each annealed up to this many times. On a long
# route with barely enough beacons, they give a rigid array far more often than random starts do.
_RUNS_PER_SOURCE = 6


def quick_warm_start(strategy: ReannealingStrategy, start: ndarray) -> LocalResult:
    """Return the best of three short searches, two of which begin at the layout `start` (n, 3).

    The first begins at a random layout, in case `start` has the wrong overall pattern. The second
    anneals `start`, and the third moves its beacons only a little.
    """
    rngs = rng_of(start).spawn(2)
    jobs = [
        lambda: next(strategy.quick_starts(rngs[0]))[1],
        lambda: strategy.resume(start, rngs[1]),
        lambda: strategy.improve(start),
    ]
    return min(in_parallel(lambda job: job(), jobs), key=lambda result: result.value)


def varied_warm_starts(
    strategy: ReannealingStrategy, neighbour: ndarray | None, rng: np.random.Generator
) -> LocalResult:
    """Anneal the best regular pattern and a `neighbour` several times each, and return the best.

    `neighbour` is a good layout (m, 3) with any number of beacons, or None. If it has too many,
    each run removes different ones. The runs end once one reaches the strategy's target.
    """
    pattern, best = best_pattern(strategy), LocalResult(None)
    for _ in range(_RUNS_PER_SOURCE):
        if strategy.halt[0] or (strategy.target is not None and best.value <= strategy.target):
            break
        starts = [
            pattern[1] if pattern else None,
            None if neighbour is None else resized(strategy.space, neighbour, rng),
        ]
        jobs = [partial(strategy.resume, s, rng.spawn(1)[0]) for s in starts if s is not None]
        best = min([best, *in_parallel(lambda job: job(), jobs)], key=lambda result: result.value)
    return best


def resized(
    space: Space, layout: ndarray, rng: np.random.Generator | None = None
) -> ndarray | None:
    """Add or remove beacons of `layout` (n, 3) one by one, until it has `space.count` beacons.

    Each step removes the beacon that is missed least, or adds one where it helps most. With
    `rng`, the beacons to remove are drawn at random instead. The result meets the constraints, or
    is None if no such layout was found.
    """
    fixed, sites = len(space.scene.fixed), None
    while len(layout) != space.count:
        if len(layout) > space.count:
            options = [np.delete(layout, k, axis=0) for k in range(fixed, len(layout))]
            if rng is not None:
                options = [options[rng.integers(len(options))]]
        else:
            sites = scatter_sites(space, _SITES) if sites is None else sites
            options = [np.vstack([layout, site]) for site in sites]
        gaps, values = space.objective.screen(np.array(options), _POINTS)
        layout = options[np.lexsort((values, gaps))[0]]
    return make_feasible(space, layout)
