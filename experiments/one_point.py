"""A test of whether the search reaches the paper's bounds at one point, from random starts."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import placement as pl
from experiments._report import (
    BLUE,
    GREEN,
    RED,
    Findings,
    Row,
    column,
    main,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)

DEPTH = 1000
SHOWN = 5  # the number of beacons in the search whose progress is plotted


def one_point_problem(count: int, depth: float) -> pl.Problem:
    """Return a problem with surface beacons and one point. Depth 0 is the paper's 2-D case."""
    return pl.Problem(
        region=pl.Points(points=[(0, 0, depth)]),
        beacons=pl.Beacons(count=count, depth=0),
        ranging=pl.Ranging(max_range=4000, min_range=100, depth_known=depth == 0),
    )


def equivalent_radius(beacons: np.ndarray) -> float:
    """Return the radius of the ring that gives as much information on depth as `beacons` do."""
    mean_squared_sine = np.mean(DEPTH**2 / (DEPTH**2 + np.square(beacons[:, :2]).sum(axis=1)))
    return float(DEPTH * np.sqrt(1 / mean_squared_sine - 1))


def draw(rows: list[Row], result: pl.Result) -> Figure:
    figure, ((bounds, curves), (paths, radii)) = new_figure("The optimizer at one point", 2, 2)
    for case, formula, colour in (("2-D", "2/√n", BLUE), ("3-D", "3/√n", RED)):
        counts = column(rows, "count", case=case)
        bounds.plot(counts, column(rows, "bound", case=case), color=colour, label=formula)
        bounds.plot(counts, column(rows, "found", case=case), "o", c=colour, label=f"found, {case}")
    bounds.set(
        xlabel="beacons, n", ylabel="GDOP (HDOP in 2-D)", title="Values found, and the lower bounds"
    )
    bounds.legend()

    starts = [start for start in result.starts if start.kind == "random"]
    for start in starts:
        curves.semilogy((start.history / pl.point_bound(SHOWN) - 1).clip(min=1e-12), c=BLUE, lw=0.8)
    curves.set(xlabel="iteration", ylabel="GDOP / (3/√n) − 1, cut off at 10⁻¹²")
    curves.set(title=f"Each random start, {SHOWN} beacons in 3-D")

    path = min(result.starts, key=lambda start: start.value).path
    assert pl.is_optimal(path[-1], (0, 0, -DEPTH))
    ring = pl.optimal_ring(200, (0, 0, -DEPTH))
    paths.plot(ring[:, 0], ring[:, 1], ":", color="grey", label="the paper's ring")
    paths.plot(path[..., 0], path[..., 1], color=BLUE, lw=0.8)
    paths.plot(*path[0, :, :2].T, "o", color=BLUE, mfc="white", label="start")
    paths.plot(*path[-1, :, :2].T, "^", color=RED, ms=8, label="optimum")
    paths.plot(0, 0, "k+", label=f"point, {DEPTH} m deep")
    paths.set(
        xlabel="east (m)",
        ylabel="north (m)",
        title="Paths to an optimum that is not a regular polygon",
    )
    paths.axis("equal")
    paths.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17))

    counts, near, far, mean, ring_radii = (
        column(rows, name, case="3-D")
        for name in ("count", "nearest_m", "farthest_m", "equivalent_radius_m", "ring_radius_m")
    )
    radii.vlines(counts, near, far, color=GREEN, lw=3, alpha=0.4, label="free: nearest to farthest")
    radii.axhline(2**0.5 * DEPTH, color="grey", ls=":", label="√2 × depth")
    radii.plot(counts, mean, "o", color=GREEN, mfc="white", ms=8, label="free: equivalent ring")
    radii.plot(counts, ring_radii, ".", color=RED, label="best ring")
    radii.set(
        xlabel="beacons, n",
        ylabel="horizontal distance from the point (m)",
        title="Distance of the beacons from the point",
    )
    radii.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17), columnspacing=0.8)
    return figure


def run(out: Path, small: bool = False) -> Findings:
    counts = (3, SHOWN, 16) if small else range(3, 17)
    rows: list[Row] = []
    results = {}
    for case, depth in (("2-D", 0), ("3-D", DEPTH)):
        for count in counts:
            problem = one_point_problem(count, depth)
            result = pl.optimize(problem, starts=8 if small else 32, ring_start=False, bound=False)
            bound = pl.point_bound(count, "gdop", problem.ranging)
            ends = [start.value for start in result.starts if start.kind == "random"]
            distances = np.hypot(*result.beacons[:, :2].T)
            results[case, count] = result
            rows.append(
                {
                    "case": case,
                    "count": count,
                    "bound": bound,
                    "found": result.value,
                    "is_optimal": pl.is_optimal(result.beacons, (0, 0, -depth), problem.ranging),
                    "random_starts": len(ends),
                    "starts_within_0.01%": sum(end < 1.0001 * bound for end in ends),
                    "nearest_m": distances.min(),
                    "farthest_m": distances.max(),
                    "equivalent_radius_m": equivalent_radius(result.beacons) if depth else None,
                    "ring_radius_m": np.hypot(*pl.best_ring(problem)[0, :2]) if depth else None,
                }
            )

    excess = max(abs(row["found"] / row["bound"] - 1) for row in rows)
    reached, made = (sum(column(rows, key)) for key in ("starts_within_0.01%", "random_starts"))
    rings = np.array(column(rows, "ring_radius_m", case="3-D")) / DEPTH
    free = np.array(column(rows, "equivalent_radius_m", case="3-D")) / DEPTH
    drawn = min(results["3-D", SHOWN].starts, key=lambda start: start.value)
    shown = np.hypot(*drawn.path[-1, :, :2].T)
    assert excess < 1e-6 and all(column(rows, "is_optimal")) and np.ptp(shown) > 0.1 * DEPTH
    return Findings(
        order=3,
        title="The optimizer against the bounds at one point",
        headline="At a single point, the search reaches the paper's bounds of 2/√n in 2-D and "
        f"3/√n in 3-D to one part in a million, for n = {counts[0]} to {counts[-1]} beacons.",
        text=paragraphs(
            f"Of {made} random starts, {reached} end within 0.01% of the bound. The radius of the "
            "best ring should be √2 times the depth, and `pl.best_ring` differs from that by at "
            f"most {abs(rings / 2**0.5 - 1).max():.2%}.",
            f"An optimal layout need not be a ring. In one optimum with {SHOWN} beacons, their "
            f"horizontal distances from the point range from {shown.min():.0f} to "
            f"{shown.max():.0f} m. What all optima share is the mean squared sine of the beacons' "
            "elevation angles. The ring with the same mean as the layouts found, which the plot "
            f"calls the equivalent ring, has a radius of {free.mean():.3f} times the depth.",
        ),
        files=[
            save_figure(draw(rows, results["3-D", SHOWN]), out / "one_point.png"),
            save_table(rows, out / "one_point.csv"),
        ],
        numbers={"rows": rows, "radii": np.r_[rings, free]},
    )


if __name__ == "__main__":
    main(run)
