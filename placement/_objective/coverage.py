"""An estimate of how many beacons it takes to give the required share of each region a fix."""

import math
from collections.abc import Callable

import numpy as np
from numpy import ndarray

from placement._constraints.range_advice import range_key
from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._problem.scene import NO_MARGINS, Scene
from placement._problem.terms import region_and_zones

# These many points of the region and of each zone measure a share to about a per cent.
_REGION_POINTS, _ZONE_POINTS = 1024, 64
_SAMPLING_ALLOWANCE = 0.01  # The share that hears no site may be overestimated by this much.


def count_to_cover(scene: Scene, allowed_sites: Callable[[], ndarray]) -> int:
    """Estimate the fewest beacons that could give the required share of the region a fix.

    The estimate assumes that every beacon is heard over as large an area as the best-placed beacon.
    `allowed_sites` is a function that returns candidate beacon positions (s, 3). If every point
    hears every beacon wherever it is, the estimate is 0 and the function is not called.

    Raises:
        InfeasibleError: Too much of the region, or of a zone, hears none of the sites.
    """
    if scene.hears_every_beacon:
        return 0
    sites, counts = np.vstack([scene.fixed, allowed_sites()]), []
    for zone in region_and_zones(scene):
        points, weights = zone.region.sample(_ZONE_POINTS if zone.name else _REGION_POINTS)
        every = 1 + (len(points) - 1) // _REGION_POINTS  # A track returns all of its points.
        points, weights = points[::every], weights[::every] / weights[::every].sum()
        heard, coverage = np.isfinite(scene.links(sites, points)), zone.require.coverage
        unreached = weights @ ~heard.any(axis=0)
        if unreached > 1 - coverage + _SAMPLING_ALLOWANCE and scene.ranges_needed:
            margins = ", once the margins are applied" if scene.margins != NO_MARGINS else ""
            raise InfeasibleError(
                f"No number of beacons was found that gives coverage = {coverage:g}: "
                f"{100 * unreached:.3g}% of {zone.name or 'the region'} hears none of "
                f"{len(sites):,} allowed sites{margins}. Raise {range_key(scene)}, enlarge the "
                "area where beacons may go, or lower the coverage."
            )
        widest = max((heard @ weights).max(), 1 / len(points))
        needed = max(scene.ranges_needed, zone.require.heard or 1) + scene.objective.lose
        counts.append(needed * coverage / widest)
    return min(math.floor(max(counts)), MAX_BEACONS)
