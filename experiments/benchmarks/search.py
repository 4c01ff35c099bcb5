"""The default search on every case: its accuracy, its time, and its bound."""

import time

import numpy as np
import shapely

import placement as pl
from experiments.benchmarks._publish import publish
from experiments.cases import BEST, OPEN_WATER, PARTIAL, is_available, load_case
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._search.bounds.lower_bound import bound_for


def fresh_points(scene, size):
    """Random points, which owe nothing to the lattices of the search and of the dense check."""
    region, rng = scene.region, np.random.default_rng(2)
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


def runs(problem, seeds):
    """For each seed: the result, the metric on fresh points, and the bound with its seconds."""
    scene = scene_of(problem)
    points = fresh_points(scene, 2_000_000 if scene.hears_every_beacon else 400_000)
    pl.optimize(problem, starts=1)  # to compile
    for seed in range(seeds):
        result = pl.optimize(problem, seed=seed, bound=False)
        assert not result.violations
        began = time.perf_counter()
        bound = bound_for(scene, result.beacons, result.no_fix_share)
        seconds = time.perf_counter() - began
        fresh = BeaconArray(scene, result.beacons).metric_at(points, problem.objective.metric)
        yield result, fresh, bound, seconds


def row(name, seeds):
    problem, figures = load_case(name), []
    reduce = np.mean if problem.objective.reduce == "mean" else np.max
    for result, fresh, bound, seconds in runs(problem, seeds):
        assert bound <= min(result.value, BEST[name]["value"])
        drift = abs(result.value / reduce(fresh[fresh < np.inf]) - 1)
        above, gap = result.value / BEST[name]["value"] - 1, result.value / bound - 1
        figures.append([above, drift, np.isinf(fresh).mean(), result.seconds, gap, seconds])
    above, drift, no_fix, search, gap, bounding = np.max(figures, axis=0)
    return {
        "case": name,
        "seeds": seeds,
        "against best known": f"{above:+.3%}",
        "against fresh points": f"{drift:.3%}",
        "no fix": f"{no_fix:.3%}",
        "search (s)": f"{search:.1f}",
        "above the bound": f"{gap:.1%}",
        "bound (s)": f"{bounding:.1f}",
    }


if __name__ == "__main__":
    seeds = dict.fromkeys([*OPEN_WATER, "lose-one-worst"], 10) | dict.fromkeys(PARTIAL, 5)
    publish("search", (row(name, count) for name, count in seeds.items() if is_available(name)))
