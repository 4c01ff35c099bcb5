"""The time and memory of a whole `pl.optimize` call, as the numbers of beacons and points grow."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import placement as pl
from experiments.benchmarks._publish import DOCS, peak_gigabytes, publish
from experiments.cases import load_case


def partial_hearing(count, _):
    """Return a problem over a square with one beacon per km², and partial hearing."""
    side = 1000 * np.sqrt(count)
    return pl.Problem(
        region=pl.Box(x=(0, side), y=(0, side), depth=980),
        beacons=pl.Beacons(count=count, depth=1000),
        ranging=pl.Ranging(max_range=2000, min_heard=4, depth_known=True),
        objective=pl.Objective(metric="hdop"),
    )


def all_heard(count, _):
    """Return the case wide-mean with `count` beacons, all of which are heard everywhere."""
    return load_case("wide-mean").replace(beacons={"count": count, "min_separation": 100})


def track(size, folder):
    """Return a worst-case problem over a spiral of `size` points, which is written to `folder`."""
    turns, path = np.linspace(0, 60, size), Path(folder, "track.csv")
    rows = np.column_stack([30 * turns * np.cos(turns), 30 * turns * np.sin(turns), 1000 + turns])
    np.savetxt(path, rows, "%.2f", ",", header="x,y,depth", comments="")
    return load_case("square-worst").replace(region=pl.Points(file=path), beacons={"count": 8})


JOBS = {
    "partial hearing": (partial_hearing, "beacons", (10, 30, 100, 200)),
    "every beacon heard": (all_heard, "beacons", (8, 24, 80, 240)),
    "track, worst case": (track, "points", (1000, 10_000, 100_000, 1_000_000)),
}


def measure(make, size):
    """Optimize the problem that `make(size, folder)` returns.

    Returns:
        The seconds taken, the peak memory in GB, and the value's relative excess over the bound.
    """
    with tempfile.TemporaryDirectory() as folder:
        pl.optimize(make(8, folder), starts=1)  # This loads the compiled kernels.
        problem, began = make(size, folder), time.perf_counter()
        result = pl.optimize(problem)
    assert result.meets_requirement
    return time.perf_counter() - began, peak_gigabytes(), result.value / result.bound - 1


def rows():
    """Yield a table row for each job and size, and then save the plot `docs/scaling.png`."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    for name, (make, unit, sizes) in JOBS.items():
        # Each size runs in a new process, so that earlier runs do not affect its peak memory.
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            found = np.array([pool.submit(measure, make, size).result() for size in sizes])
        for size, (seconds, memory, gap) in zip(sizes, found, strict=True):
            yield {
                "job": name,
                "size": f"{size:,} {unit}",
                "time (s)": f"{seconds:.1f}",
                "peak memory (GB)": f"{memory:.2f}",
                "value above bound": f"{gap:.1%}",
            }
        timing, memory = panels[:, int(unit == "points")]
        timing.loglog(sizes, found[:, 0], "o-", label=name)
        timing.legend()
        memory.semilogx(sizes, found[:, 1], "o-")
        memory.set_xlabel(f"number of {unit}")
    panels[0, 0].set_ylabel("time for search, dense check and bound (s)")
    panels[1, 0].set(ylabel="peak memory (GB)", ylim=(0, None))
    figure.savefig(DOCS / "scaling.png", dpi=100)


if __name__ == "__main__":
    publish("scaling", rows())
