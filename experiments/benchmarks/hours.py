"""The search for the fewest vessel hours, against one search for the fewest beacons."""

import shutil
import tempfile
import time
from pathlib import Path

import placement as pl
from experiments.benchmarks._publish import DOCS, publish
from experiments.cases import BEST, load_case

CASE, SEEDS = "laydown-hours", 5


def timed(problem, seed):
    """Return the result of `size`, and the processor seconds that it took."""
    began = time.process_time()
    return pl.size(problem, seed=seed), time.process_time() - began


def rows():
    problem, best = load_case(CASE), BEST[CASE]
    # Without [cost], `size` keeps the number of box-ins. It is told the best one.
    given_box_ins = problem.replace(cost=None, calibration={"box_in": best["box_ins"]})
    with tempfile.TemporaryDirectory() as folder:
        pl.save(pl.size(problem), folder)  # This also compiles the kernels.
        shutil.copy(Path(folder) / "sizing.png", DOCS / "trade-off.png")
    for seed in range(SEEDS):
        (found, seconds), (_, single) = timed(problem, seed), timed(given_box_ins, seed)
        yield {
            "seed": seed,
            "beacons": found.count,
            "box-ins": len(found.box_in),
            "hours": f"{found.cost['hours']:g}",
            "best known": f"{best['value']:g}",
            "CPU (s)": f"{seconds:.1f}",
            "CPU for one number of box-ins (s)": f"{single:.1f}",
            "ratio": f"{seconds / single:.2f}",
        }


if __name__ == "__main__":
    publish("hours", rows())
