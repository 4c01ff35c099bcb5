"""The set of sites on which the convex relaxation may put weight."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from placement._constraints.ground import Ground
from placement._constraints.ranges import MaxRange, MinRange
from placement._constraints.siting import Depths, Fence
from placement._problem.scene import Scene
from placement._search.sampling import scatter_sites
from placement._search.space import Space

# The search for local maxima sizes its steps from the domain's radius, capped at this many scales.
_MAX_RADIUS = 8


class AllowedSites:
    """The positions where a beacon may stand, as the domain of a search for a function's maxima."""

    is_discrete = False

    def __init__(self, scene: Scene) -> None:
        # Leaving a constraint out can only lower the bound. `allowed` checks the ground exactly.
        space = Space.of(scene, len(scene.fixed) + 1)
        kept = (c for c in space.constraints if isinstance(c, Depths | Fence | MaxRange | MinRange))
        self.space = replace(space, constraints=tuple(kept))
        still = scene.beacons.replace(drift=0)
        self.ground = scene.seabed and Ground(
            scene.changed(beacons=still) if scene.beacons.drift else scene
        )
        diagonal = float(np.linalg.norm(np.ptp(self.space.box, axis=0)))
        self.radius = min(diagonal / 2, _MAX_RADIUS * self.space.scale)
        self.is_volume = self.space.has_depth_range

    def clamp(self, points: ndarray) -> ndarray:
        """Move each of the `points` (s, 3) to a nearby position where a beacon may stand."""
        return self.space.projected_sites(points)[0]

    def allowed(self, sites: ndarray) -> ndarray:
        """Return whether a beacon may stand at each of the `sites` (s, 3)."""
        faults = list(self.ground.faults(sites).values()) if self.ground else []
        return self.space.allows(self.space.with_fixed(sites[:, None])) & ~np.any(faults, axis=0)

    def scatter(self, size: int) -> ndarray:
        """Return about `size` allowed beacon positions (s, 3), spread over the allowed area."""
        constraints = tuple(filter(None, [*self.space.constraints, self.ground]))
        sites = scatter_sites(replace(self.space, constraints=constraints), size)
        return sites[self.allowed(sites)]
