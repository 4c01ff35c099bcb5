"""The default search on realistic jobs, with calibrations, zones, obstacles and landing errors."""

import time
from dataclasses import replace

import numpy as np

import placement as pl
from experiments.benchmarks._publish import peak_gigabytes, publish
from experiments.benchmarks._random_points import random_points
from experiments.cases import BUDGET, against_best, is_available, load_case
from placement._assessment.results import array_of

CASES = (
    *BUDGET,
    "pipeline-margins",
    "seamount-margins",
    "manifolds-zones",
    "harbour-mean",
    "seamount-landing",
)
SEEDS, POINTS, LANDINGS = 5, 100_000, 40


def check_on_random_points(result):
    """Evaluate a result again on random points, and with random landing errors if it has `drift`.

    This function uses the package's NumPy model rather than `pl.dop`, because importing torch
    would add to the peak memory that this benchmark reports.

    Returns:
        The share of points without a fix, the mean of the metric, and the fewest baselines that any
        beacon has. With `drift`, the share and the mean are averaged over the landings, and the
        number of baselines is the smallest in any landing.
    """
    array, rng = array_of(result), np.random.default_rng(3)
    scene, found = array.scene, []
    points = random_points(result.problem, POINTS // (10 if scene.beacons.drift else 1))
    for _ in range(LANDINGS if scene.beacons.drift else 1):
        radii = array.drift * np.sqrt(rng.random(len(result.names)))
        angles = 2 * np.pi * rng.random(len(result.names))
        offsets = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        landed = replace(array, beacons=scene.landed(array.beacons, offsets))
        values = landed.metric_at(points, scene.objective.metric)
        baselines = landed.baselines.sum(axis=1).min()
        found.append([np.isinf(values).mean(), values[values < np.inf].mean(), baselines])
    no_fix_shares, means, baselines = np.transpose(found)
    return no_fix_shares.mean(), means.mean(), int(baselines.min())


def row(name):
    """Return a case's row of the table. The search's statistics are the worst over the seeds."""
    problem = load_case(name)
    results = [pl.optimize(problem, seed=seed, bound=False) for seed in range(SEEDS)]
    no_fix_shares, means, baselines = np.transpose(
        [check_on_random_points(result) for result in results]
    )
    values, pattern = np.array([result.value for result in results]), results[0].pattern
    successes = sum(result.meets_requirement for result in results)
    return {
        "case": name,
        "value": f"{values.max():.4f}",
        "value above best known": against_best(name, values.max()),
        "difference from random points": f"{abs(values / means - 1).max():.2%}",
        "share without a fix": f"{no_fix_shares.max():.3%}",
        "fewest baselines": f"{baselines.min():.0f}" if problem.calibration else "",
        "seeds that meet the limits": f"{successes} of {SEEDS}",
        "search time (s)": f"{max(result.seconds for result in results):.1f}",
        "best pattern's value": f"{pattern['value']:.4f}",
        "best pattern's share without a fix": f"{pattern['no_fix_share']:.1%}",
    }


def large_row(job, run):
    """Time `run()`, which returns a result, and return a table row with the label `job`."""
    began = time.perf_counter()
    result = run()
    seconds, peak = time.perf_counter() - began, peak_gigabytes()
    no_fix_share, _, baselines = check_on_random_points(result)
    return {
        "job": job,
        "beacons": len(result.beacons),
        "time (s)": f"{seconds:.0f}",
        "peak memory so far (GB)": f"{peak:.1f}",
        "share without a fix": f"{no_fix_share:.3%}",
        "fewest baselines": baselines,
        "rigid": "yes" if result.rigid else "no",
        "limits met": "yes" if result.meets_requirement else "no",
    }


def large_rows():
    pl.optimize(pl.load("ridge"), starts=1, time_limit=1)  # This compiles the kernels.
    field = load_case("pipeline-budget").replace(
        region=pl.Box(x=(0, 5000), y=(0, 5000), depth=1180), beacons={"count": 60}
    )
    yield large_row("`optimize` 5 km × 5 km", lambda: pl.optimize(field))
    if is_available("pipelay-job"):
        calibration = pl.Calibration(box_in=2, min_baselines=3)
        job = load_case("pipelay-job").replace(calibration=calibration, beacons={"drift": 15})
        yield large_row("`size` pipelay-job", lambda: pl.size(job))


if __name__ == "__main__":
    publish("planning", (row(name) for name in CASES if is_available(name)))
    publish("large", large_rows())
