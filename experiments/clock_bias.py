"""The best layouts around one point when the clock is unknown too, which the paper leaves open."""

from pathlib import Path

import numpy as np

import placement as pl
from experiments._report import (
    BLUE,
    RED,
    Findings,
    column,
    join_with_and,
    main,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)

POINT = (0, 0, -2000)
RANGING = pl.Ranging(clock_bias=True, min_range=200, max_range=1500)
REPORTED_FOR_FIVE = 1.428  # the lowest GDOP of five beacons, according to Xue and Yang (2017)


def run(out: Path, small: bool = False) -> Findings:
    rows = []
    for count in range(4, 7 if small else 13):
        problem = pl.Problem(
            region=pl.Points(points=[(0, 0, 2000)]),
            beacons=pl.Beacons(count=count, depth=(0, 4000)),
            ranging=RANGING,
        )
        result = pl.optimize(problem, starts=16 if small else 64, ring_start=False, bound=False)
        ring = pl.optimal_ring(count, POINT)
        rows.append(
            {
                "count": count,
                "bound": pl.point_bound(count, "gdop", RANGING),
                "found": result.value,
                "is_optimal": pl.is_optimal(result.beacons, POINT, RANGING),
                "papers_ring": pl.dop(ring, [POINT], "gdop", RANGING).item(),
            }
        )
    counts, bounds, found = (np.array(column(rows, key)) for key in ("count", "bound", "found"))
    values = dict(zip(counts.tolist(), found.tolist(), strict=True))
    reached = column(rows, "count", is_optimal=True)
    assert 5 not in reached and np.isinf(column(rows, "papers_ring")).all()

    figure, (whole, gap) = new_figure("Beacons at any depth around one point, with a clock bias", 2)
    whole.plot(counts, bounds, color="black", lw=1, label="the bound, √(10/n)")
    whole.plot(counts, 3 / counts**0.5, ":", color="grey", label="without a clock bias, 3/√n")
    whole.plot(counts, found, "o", color=BLUE, label="found")
    whole.set(xlabel="beacons, n", ylabel="GDOP", xticks=counts)
    gap.plot(counts, 100 * (found / bounds - 1), "o", color=BLUE, label="found")
    reported = 100 * (REPORTED_FOR_FIVE / pl.point_bound(5, "gdop", RANGING) - 1)
    gap.plot(5, reported, "x", color=RED, label="Xue and Yang (2017)")
    gap.set(xlabel="beacons, n", ylabel="GDOP above the bound (%)", xticks=counts)
    whole.legend()
    gap.legend()
    return Findings(
        order=7,
        title="An unknown clock",
        headline="With an unknown clock bias, the search reaches the lower bound on GDOP, "
        f"√(10/n), for n = {join_with_and(reached)} beacons. With five beacons it reaches "
        f"{values[5]:.4f}, which is above the bound.",
        text=paragraphs(
            f"For five beacons the bound is {bounds[1]:.4f}, and the best value that Xue and Yang "
            f"(2017) report is {REPORTED_FOR_FIVE}.",
            "Reaching the bound takes beacons both above and below the point, so the beacons here "
            "may lie at any depth. The paper's ring gives no fix at its centre, because there a "
            "change of depth has the same effect on every range as a clock bias.",
        ),
        files=[
            save_figure(figure, out / "clock_bias.png"),
            save_table(rows, out / "clock_bias.csv"),
        ],
        numbers=values,
    )


if __name__ == "__main__":
    main(run)
