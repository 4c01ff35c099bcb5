"""The variation between seeds of a worst case under partial hearing.

A second table shows how tight the lower bound is when any one beacon may be lost.
"""

import numpy as np

import placement as pl
from experiments.benchmarks._publish import publish
from experiments.benchmarks._random_points import metric_at_points, random_points
from experiments.cases import PARTIAL, against_best, is_available, load_case

RANDOM_PROBLEMS = 6


def random_problem(seed):
    """Return a random worst-case problem over a star-shaped area.

    Even seeds give surface buoys and a 3-D fix. Odd seeds give beacons below the vehicle and a
    known depth. Each beacon's range covers only part of the area.
    """
    rng = np.random.default_rng(seed)
    size, count, is_3d = 10 ** rng.uniform(2, 3.5), int(rng.integers(6, 11)), seed % 2 == 0
    angles = (np.arange(7) + rng.random(7) / 2) * 2 * np.pi / 7
    star = rng.uniform(0.5, 1, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    depth = size * (rng.uniform(0.6, 1.5) if is_3d else rng.uniform(0.1, 0.4))
    max_range = float(np.hypot(depth, size * rng.uniform(1.1, 1.5)))
    return pl.Problem(
        region=pl.Polygon(vertices=size * star, depth=depth),
        beacons={"count": count, "depth": 0 if is_3d else 2 * depth},
        ranging={"max_range": max_range, "min_heard": 4 if is_3d else 3, "depth_known": not is_3d},
        objective={"metric": "gdop" if is_3d else "hdop", "reduce": "worst"},
    )


def problems():
    """Yield the name, the problem and the number of seeds for each row of the first table."""
    for name in ("patchy-worst", "box-worst"):
        yield name, load_case(name), 10
    # Twelve beacons only just cover the box, and their best layout is a rare, symmetric one.
    yield "box-worst, 12 beacons", load_case("box-worst").replace(beacons={"count": 12}), 10
    for name in filter(is_available, PARTIAL):
        yield (
            name.replace("mean", "worst"),
            load_case(name).replace(objective={"reduce": "worst"}),
            5,
        )
    for seed in range(RANDOM_PROBLEMS):
        yield f"random {seed}", random_problem(seed), 5


def row(name, problem, seeds):
    """Optimize a problem once for each seed, and return a table row that compares the results."""
    results = [pl.optimize(problem, seed=seed, bound=seed == 0) for seed in range(seeds)]
    values = np.array([result.value for result in results])
    points = random_points(problem, 400_000)
    at_points = np.array([metric_at_points(result, points) for result in results])
    excess = np.where(at_points < np.inf, at_points, 0).max(axis=1) / values - 1
    return {
        "case": name,
        "seeds": seeds,
        "lowest value": f"{values.min():.4f}",
        "highest value above lowest": f"{values.max() / values.min() - 1:.2%}",
        "highest value above best known": against_best(name, values.max()),
        "worst random point above value": f"{excess.max():+.2%}",
        "share without a fix": f"{np.isinf(at_points).mean(axis=1).max():.3%}",
        "search time (s)": f"{np.median([result.seconds for result in results]):.1f}",
        "value above bound": f"{values[0] / results[0].bound - 1:.0%}",
    }


def lose_row(seed):
    """Return a table row with the gap to the bound for a random problem with `lose = 1`.

    The bound allows for the lost beacon by multiplying the variance by (n − k + 1) / (n − k), for n
    beacons and k unknowns. The gap in brackets is what the simpler factor n / (n − 1) would give.
    """
    problem = random_problem(seed)
    count, unknowns = problem.beacons.count + 2, 2 if problem.ranging.depth_known else 3
    problem = problem.replace(beacons={"count": count}, objective={"lose": 1})
    weaker = np.sqrt((count - unknowns + 1) / (count - unknowns) * (count - 1) / count)
    gaps = {}
    for hearing, ranging in (
        ("partial hearing", {}),
        ("every beacon heard", {"min_heard": None, "max_range": 3 * problem.ranging.max_range}),
    ):
        result = pl.optimize(problem.replace(ranging=ranging))
        ratio = result.value / result.bound
        gaps[f"value above bound, {hearing}"] = f"{ratio - 1:.0%} ({ratio * weaker - 1:.0%})"
    return {"case": f"random {seed}", "beacons": count} | gaps


if __name__ == "__main__":
    publish("spread", (row(*each) for each in problems()))
    publish("lose", map(lose_row, range(RANDOM_PROBLEMS)))
