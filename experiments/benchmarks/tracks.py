"""The quality of the search under dead reckoning, and how its time grows with track length."""

import time

import numpy as np

import placement as pl
from experiments.benchmarks._publish import peak_gigabytes, publish
from experiments.cases import BEST, against_best, load_case

CASES, SEEDS = ("pipeline-sparse", "pipeline-sparse-worst", "lawnmower-sparse"), 10
BEACONS_PER_KM = 0.6


def timed(problem, seed=0):
    """Return the result of `pl.optimize` without the bound, and the seconds that the call took."""
    began = time.perf_counter()
    result = pl.optimize(problem, seed=seed, bound=False)
    return result, time.perf_counter() - began


def quality_rows():
    """Yield a row for each dead-reckoning case, with its worst value over the seeds.

    Each search is followed by a search of pipeline-budget. Both then run under the same background
    load, so the ratio of their times is meaningful.
    """
    budget = load_case("pipeline-budget")
    for name in CASES:
        problem = load_case(name)
        runs = [(*timed(problem, seed), timed(budget, seed)[1]) for seed in range(SEEDS)]
        results, seconds, budget_seconds = zip(*runs, strict=True)
        worst, loss = max(results, key=lambda result: result.value), pl.default_loss(problem)
        by_torch = loss(worst.beacons, *pl.Layout(problem).sample()).item()
        relative_time = np.median(np.divide(seconds, budget_seconds))
        yield {
            "case": name,
            "value": f"{worst.value:.4f}",
            "value above best known": against_best(name, worst.value),
            "difference from torch filter": f"{abs(worst.value / by_torch - 1):.3%}",
            "our best staggered row": f"{worst.pattern['value']:.3f}",
            "best known staggered row": f"{BEST[name]['staggered']:.3f}",
            "time (s)": f"{np.median(seconds):.1f}",
            "time relative to pipeline-budget": f"{relative_time:.2f}",
        }


def length_rows():
    """Yield a row for each of three zigzag tracks, with the same number of beacons per km."""
    pipeline = load_case("pipeline-sparse")
    for km in (25, 50, 100):
        x = np.linspace(0, 1000 * km / 1.02, km // 5 + 1)
        path = np.column_stack([x, 1000 * (np.arange(len(x)) % 2)])
        beacons = {
            "count": round(BEACONS_PER_KM * km),
            "keep_out": [pl.Corridor(path=path, width=100)],
        }
        result, seconds = timed(pipeline.replace(region={"path": path}, beacons=beacons))
        yield {
            "track length (km)": f"{result.track['length'] / 1000:.0f}",
            "beacons": len(result.names),
            "mean HPA (m)": f"{result.value:.3f}",
            "mean HPA of best staggered row (m)": f"{result.pattern['value']:.3f}",
            "time (s)": f"{seconds:.0f}",
            "peak memory so far (GB)": f"{peak_gigabytes():.2f}",
        }


if __name__ == "__main__":
    for name in ("pipeline-sparse", "pipeline-budget"):
        pl.optimize(load_case(name), starts=1, bound=False)  # This compiles the kernels.
    publish("track_lengths", length_rows())
    publish("tracks", quality_rows())
