"""The accuracy and time of the default search, and the tightness and time of the lower bound."""

import time

import numpy as np

import placement as pl
from experiments.benchmarks._publish import publish
from experiments.benchmarks._random_points import metric_at_points, random_points
from experiments.cases import BEST, OPEN_WATER, PARTIAL, is_available, load_case


def timed_bound(result):
    """Return the lower bound for a result, and the seconds that the bound adds to `pl.assess`."""
    began = time.perf_counter()
    pl.assess(result.problem, result.beacons, bound=False, compare=False)
    midway = time.perf_counter()
    bound = pl.assess(result.problem, result.beacons, bound=True, compare=False).bound
    return bound, max((time.perf_counter() - midway) - (midway - began), 0.0)


def row(name, seeds):
    """Return a case's row of the table. Each statistic is the worst over the seeds."""
    problem, best_known, statistics = load_case(name), BEST[name]["value"], []
    reduce = np.mean if problem.objective.reduce == "mean" else np.max
    points = random_points(problem, 400_000 if name in PARTIAL else 2_000_000)
    pl.optimize(problem, starts=1)  # This compiles the kernels before anything is timed.
    for seed in range(seeds):
        result = pl.optimize(problem, seed=seed, bound=False)
        assert not result.violations
        bound, bound_seconds = timed_bound(result)
        assert bound <= min(result.value, best_known)
        values = metric_at_points(result, points)
        statistics.append(
            [
                result.value / best_known - 1,
                abs(result.value / reduce(values[values < np.inf]) - 1),
                np.isinf(values).mean(),
                result.seconds,
                result.value / bound - 1,
                bound_seconds,
            ]
        )
    excess, difference, no_fix, search_seconds, gap, bound_seconds = np.max(statistics, axis=0)
    return {
        "case": name,
        "seeds": seeds,
        "value above best known": f"{excess:+.3%}",
        "difference from random points": f"{difference:.3%}",
        "share without a fix": f"{no_fix:.3%}",
        "search time (s)": f"{search_seconds:.1f}",
        "value above bound": f"{gap:.1%}",
        "bound time (s)": f"{bound_seconds:.1f}",
    }


if __name__ == "__main__":
    seeds = dict.fromkeys([*OPEN_WATER, "lose-one-worst"], 10) | dict.fromkeys(PARTIAL, 5)
    publish("search", (row(name, count) for name, count in seeds.items() if is_available(name)))
