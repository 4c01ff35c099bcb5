"""How much a worst case under partial hearing depends on the seed; and the bound with `lose`."""

import numpy as np

import placement as pl
from experiments.benchmarks._publish import publish
from experiments.benchmarks.search import fresh_points
from experiments.cases import PARTIAL, against_best, is_available, load_case
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of

RANDOM_PROBLEMS = 6


def random_problem(seed):
    """Buoys or seabed beacons over a star-shaped area, with a range that covers only part of it."""
    rng = np.random.default_rng(seed)
    size, count, is_3d = 10 ** rng.uniform(2, 3.5), int(rng.integers(6, 11)), seed % 2 == 0
    angles = (np.arange(7) + rng.random(7) / 2) * 2 * np.pi / 7
    star = rng.uniform(0.5, 1, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    rise = size * (rng.uniform(0.6, 1.5) if is_3d else rng.uniform(0.1, 0.4))
    reach = float(np.hypot(rise, size * rng.uniform(1.1, 1.5)))
    return pl.Problem(
        region=pl.Polygon(vertices=size * star, depth=rise),
        beacons={"count": count, "depth": 0 if is_3d else rise + rise},
        ranging={"max_range": reach, "min_heard": 3 + is_3d, "depth_known": not is_3d},
        objective={"metric": "gdop" if is_3d else "hdop", "reduce": "worst"},
    )


def problems():
    """Each one's name, problem and number of seeds."""
    for name in ("patchy-worst", "box-worst"):
        yield name, load_case(name), 10
    for name in filter(is_available, PARTIAL):
        yield (
            name.replace("mean", "worst"),
            load_case(name).replace(objective={"reduce": "worst"}),
            5,
        )
    for seed in range(RANDOM_PROBLEMS):
        yield f"random {seed}", random_problem(seed), 5


def row(name, problem, seeds):
    results = [pl.optimize(problem, seed=seed, bound=not seed) for seed in range(seeds)]
    values = np.array([result.value for result in results])
    scene = scene_of(problem)
    points, metric = fresh_points(scene, 400_000), problem.objective.metric
    fresh = np.array([BeaconArray(scene, r.beacons).metric_at(points, metric) for r in results])
    excess = np.where(fresh < np.inf, fresh, 0).max(axis=1) / values - 1
    return {
        "case": name,
        "seeds": seeds,
        "least": f"{values.min():.4f}",
        "greatest above it": f"{values.max() / values.min() - 1:.2%}",
        "against best known": against_best(name, values.max()),
        "fresh points against it": f"{excess.max():+.2%}",
        "no fix": f"{np.isinf(fresh).mean(axis=1).max():.3%}",
        "search (s)": f"{np.median([result.seconds for result in results]):.1f}",
        "above the bound": f"{values[0] / results[0].bound - 1:.0%}",
    }


def lose_row(seed):
    """The gap to the bound with `lose = 1`, and what it would be by the factor n / (n − 1)."""
    problem = random_problem(seed)
    count, unknowns = problem.beacons.count + 2, 3 - problem.ranging.depth_known
    problem = problem.replace(beacons={"count": count}, objective={"lose": 1})
    weaker = np.sqrt((count - unknowns + 1) / (count - unknowns) * (count - 1) / count)
    gaps = {}
    for hearing, ranging in (
        ("partial", {}),
        ("all heard", {"min_heard": None, "max_range": 3 * problem.ranging.max_range}),
    ):
        result = pl.optimize(problem.replace(ranging=ranging))
        ratio = result.value / result.bound
        gaps[f"{hearing}: above the bound"] = f"{ratio - 1:.0%} ({ratio * weaker - 1:.0%})"
    return {"case": f"random {seed}", "beacons": count} | gaps


if __name__ == "__main__":
    publish("spread", (row(*each) for each in problems()))
    publish("lose", map(lose_row, range(RANDOM_PROBLEMS)))
