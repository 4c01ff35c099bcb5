"""A test of whether drifting buoys stay in range, with and without planning for the drift."""

from itertools import product
from pathlib import Path

import numpy as np

import placement as pl
from experiments._report import (
    BLUE,
    RED,
    Findings,
    main,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)

DRIFT, MAX_RANGE = 200, 6000
STILL = pl.load("square").replace(ranging={"max_range": MAX_RANGE})
MOVING = STILL.replace(beacons={"drift": DRIFT})
# From any position, the farthest point of a box is one of its corners.
CORNERS = np.array(list(product(STILL.region.x, STILL.region.y, [-STILL.region.depth[0]])))


def drifted(beacons: np.ndarray, draws: int) -> np.ndarray:
    """Return (draws, n, 3) layouts with each buoy at a uniformly random point of its watch circle.

    These draws are independent of the offsets that the search uses.
    """
    area, turn = np.random.default_rng(1).random((2, draws, len(beacons)))
    offsets = DRIFT * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return beacons + np.stack([offsets.real, offsets.imag, 0 * area], axis=-1)


def run(out: Path, small: bool = False) -> Findings:
    draws = 500 if small else 10_000
    plans = {"ignoring drift": (STILL, RED), "allowing for drift": (MOVING, BLUE)}
    figure, (plan, reach) = new_figure(f"Buoys in watch circles of radius {DRIFT} m", 2)
    rows = []
    for name, (problem, colour) in plans.items():
        result = pl.optimize(problem, starts=4 if small else None, bound=False)
        layouts = drifted(result.beacons, draws)
        farthest = np.linalg.norm(layouts[:, :, None] - CORNERS, axis=-1).max(axis=(1, 2))
        rows.append(
            {
                "planned": name,
                "out_of_range_share": float(np.mean(farthest > MAX_RANGE)),
                "farthest_m": float(farthest.max()),
                "mean_gdop": result.value,
            }
        )
        plan.scatter(*layouts[:300, :, :2].reshape(-1, 2).T, s=1, color=colour, alpha=0.5)
        reach.hist(farthest, 40, color=colour, alpha=0.7, label=name)
    plan.fill(*CORNERS[[0, 1, 3, 2], :2].T, color="#ececec", zorder=0)
    plan.text(0, 0, "region", ha="center")
    plan.set(xlabel="east (m)", ylabel="north (m)", aspect=1, title="the first 300 draws")
    reach.axvline(MAX_RANGE, color="black", ls="--", label="max_range")
    reach.set(xlabel="longest range from a buoy to the region (m)", ylabel="draws")
    figure.legend(loc="outside lower center", ncols=3)

    plain, ours = rows
    assert ours["out_of_range_share"] == 0 < plain["out_of_range_share"]
    return Findings(
        order=15,
        title="Drifting buoys",
        headline="A layout that ignores drift has a buoy out of range in "
        f"{plain['out_of_range_share']:.0%} of {draws:,} random draws of the buoys' positions. A "
        "layout planned for drift stays in range in every draw.",
        text=paragraphs(
            f"Each buoy drifts within a watch circle of radius {DRIFT} m. The problem is the "
            f"paper's square with `max_range` reduced to {MAX_RANGE:,} m, so that the range "
            "limits the layout. A buoy is out of range if any part of the region is farther from "
            "it than that.",
            "Allowing for drift costs some accuracy. The expected mean GDOP is "
            f"{ours['mean_gdop']:.3f}, whereas buoys that never moved would reach "
            f"{plain['mean_gdop']:.3f}.",
        ),
        files=[save_figure(figure, out / "drift.png"), save_table(rows, out / "drift.csv")],
        numbers={"plain": plain, "ours": ours},
    )


if __name__ == "__main__":
    main(run)
