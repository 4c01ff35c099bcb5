"""Random points in a problem's region, for checking the values that the package reports."""

import numpy as np
import shapely

import placement as pl
from placement._problem.build.builder import scene_of

_CHUNK = 20_000  # points per call of `pl.dop`, which keeps torch's temporary arrays small


def random_points(problem, size):
    """Return about `size` uniformly random points (p, 3) of the problem's region.

    The points are independent of the lattices that the search and the dense check use. A region
    that is a list of points is returned whole. For a worst case in which every beacon is heard
    everywhere, points on the region's boundary are added, because the maximum tends to lie there.
    """
    scene, rng = scene_of(problem), np.random.default_rng(2)
    region = scene.region
    if region.outline is None:
        return region.points
    polygon = region.outline.polygon
    lo, hi = np.reshape(polygon.bounds, (2, 2))
    xy = rng.uniform(lo, hi, (int(size * np.prod(hi - lo) / polygon.area), 2))
    xy = xy[shapely.contains_xy(polygon, *xy.T)]
    points = region.at(xy, rng.random(len(xy)))
    if scene.objective.reduce == "mean" or not scene.hears_every_beacon:
        return points
    edge = shapely.get_coordinates(polygon.boundary.segmentize(polygon.length / 4000))
    walls = [region.at(edge, level) for level in np.linspace(0, 1, 41)]
    return np.vstack([points, *walls, region.at(xy[::4], 0), region.at(xy[::4], 1)])


def metric_at_points(result, points):
    """Return the metric of a result's objective at `points` (p, 3), with inf where there is no fix.

    With `lose = 1`, each point gets its worst value over the loss of any one beacon.
    """
    problem, beacons = result.problem, result.beacons
    layouts = [beacons]
    if problem.objective.lose:
        layouts = [np.delete(beacons, lost, axis=0) for lost in range(len(beacons))]
    values = [
        pl.dop(np.array(layouts), chunk, problem.objective.metric, problem=problem).amax(dim=0)
        for chunk in np.split(points, range(_CHUNK, len(points), _CHUNK))
    ]
    return np.concatenate(values)
