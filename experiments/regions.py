"""A comparison of the paper's layout, the best ring and the search's layout over whole regions."""

from pathlib import Path

from matplotlib.figure import Figure

import placement as pl
from experiments._report import (
    BLUE,
    ORANGE,
    Findings,
    Row,
    column,
    main,
    markdown_table,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)

SQUARE = pl.load("square")
STRIP = SQUARE.replace(
    region={"x": (-4000, 4000), "y": (-500, 500), "depth": 1000}, ranging={"max_range": 12000}
)
TIE = 0.1  # A ring within this percentage of the search's value counts as equally good.
# Each sweep has the column that it varies, and a title.
PANELS = {
    "square": ("count", "4 × 4 km square, 2000 m deep, range 8 km"),
    "range": ("max_range_m", "4 × 4 km square, 2000 m deep, 6 beacons"),
    "strip": ("count", "8 × 1 km strip, 1000 m deep, range 12 km"),
}


def compare(sweep: str, problem: pl.Problem, starts: int) -> Row:
    """Return a row with the objective of the paper's layout, the best ring and our layout."""
    count = problem.beacons.count
    ring = pl.optimal_ring(count, (0, 0, -problem.region.depth[0]), rotation=180 / count)
    paper = pl.assess(problem, ring, bound=False, compare=False)
    ours = pl.optimize(problem, starts=starts, bound=False)
    return {
        "sweep": sweep,
        "reduce": problem.objective.reduce,
        "count": count,
        "max_range_m": problem.ranging.max_range,
        "paper": None if paper.violations else paper.value,
        "best_ring": ours.ring_value,
        "ours": ours.value,
        "gain_on_ring_%": round(100 * (1 - ours.value / ours.ring_value), 3),
    }


def draw(rows: list[Row]) -> Figure:
    figure, grid = new_figure("GDOP over a region, with beacons at the surface", 3, 2)
    for reduce, panels in zip(("mean", "worst"), grid, strict=True):
        for axes, (sweep, (across, title)) in zip(panels, PANELS.items(), strict=True):
            x, paper, ring, ours = (
                column(rows, name, sweep=sweep, reduce=reduce)
                for name in (across, "paper", "best_ring", "ours")
            )
            axes.plot(x, paper, "s--", color="grey", label="the paper's layout, where in range")
            axes.plot(x, ring, "o-", color=ORANGE, ms=8, mfc="white", label="best ring")
            axes.plot(x, ours, ".-", color=BLUE, label="our layout")
            axes.set(xlabel="beacons" if across == "count" else "max_range (m)", title=title)
            axes.set(ylabel=f"{reduce} GDOP")
    grid[0, 0].legend()
    return figure


def summary_row(rows: list[Row], sweep: str, reduce: str) -> Row:
    """Summarize one sweep: where the best ring ties with our layout, and our largest gain."""
    across, title = PANELS[sweep]
    label = "n = {}" if across == "count" else "max_range = {} m"
    x, gains = (column(rows, key, sweep=sweep, reduce=reduce) for key in (across, "gain_on_ring_%"))
    ties = ", ".join(f"{at:g}" for at, gain in zip(x, gains, strict=True) if gain < TIE)
    gain, at = max(zip(gains, x, strict=True))
    largest = f"{gain:.1f}% at {label.format(f'{at:g}')}" if gain >= TIE else "none"
    return {
        "case": title,
        "GDOP": reduce,
        f"where the best ring is within {TIE}% of ours": label.format(ties) if ties else "nowhere",
        "our largest improvement on the best ring": largest,
    }


def run(out: Path, small: bool = False) -> Findings:
    counts = (4,) if small else (3, 4, 5, 6, 8, 10, 12)
    ranges = (4500,) if small else (4000, 4500, 5000, 6000, 7000, 8000)
    six = SQUARE.replace(beacons={"count": 6})
    sweeps = {
        "square": [SQUARE.replace(beacons={"count": count}) for count in counts],
        "range": [six.replace(ranging={"max_range": max_range}) for max_range in ranges],
        "strip": [STRIP.replace(beacons={"count": count}) for count in counts],
    }
    rows = [
        compare(sweep, problem.replace(objective={"reduce": reduce}), 4 if small else 64)
        for sweep, problems in sweeps.items()
        for reduce in ("mean", "worst")
        for problem in problems
    ]
    paper, ours = (column(rows, name, sweep="square", count=4) for name in ("paper", "ours"))
    summary = [summary_row(rows, sweep, reduce) for sweep in PANELS for reduce in ("mean", "worst")]
    return Findings(
        order=5,
        title="Whole regions",
        headline="On the paper's square, the search improves on the paper's layout: the mean GDOP "
        f"falls from {paper[0]:.3f} to {ours[0]:.3f}. When the search minimizes the worst GDOP "
        f"instead, that falls from {paper[1]:.3f} to {ours[1]:.3f}.",
        text=paragraphs(
            "The paper's layout is the ring that is best for the region's centre alone. For a "
            "whole region, a ring of a different radius is often as good as any layout that the "
            "search finds. The table shows where that is so, for n beacons, and how much the "
            "search gains elsewhere.",
            markdown_table(summary),
        ),
        files=[save_figure(draw(rows), out / "regions.png"), save_table(rows, out / "regions.csv")],
        numbers={"paper": paper, "ours": ours, "rows": rows},
    )


if __name__ == "__main__":
    main(run)
