"""The conversion of a good layout into a starting layout with more or fewer beacons."""

import numpy as np
from numpy import ndarray

from placement._search.local.penalty_method import make_feasible
from placement._search.sampling import scatter_sites
from placement._search.space import Space

_SITES = 48  # A new beacon is tried at about this many sites. Annealing then finds a better one.
_POINTS = (
    256  # Layouts are compared at about this many points, since only a rough choice is needed.
)


def resized(space: Space, layout: ndarray) -> ndarray | None:
    """Add or remove beacons of `layout` (n, 3) one by one, until it has `space.count` beacons.

    Each step removes the beacon that is missed least, or adds one where it helps most. The result
    meets the constraints, or is None if no such layout was found.
    """
    fixed, sites = len(space.scene.fixed), None
    while len(layout) != space.count:
        if len(layout) > space.count:
            options = [np.delete(layout, k, axis=0) for k in range(fixed, len(layout))]
        else:
            sites = scatter_sites(space, _SITES) if sites is None else sites
            options = [np.vstack([layout, site]) for site in sites]
        gaps, values = space.objective.screen(np.array(options), _POINTS)
        layout = options[np.lexsort((values, gaps))[0]]
    return make_feasible(space, layout)
