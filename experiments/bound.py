"""The gaps between our layouts and two lower bounds: ours over a region, and the paper's."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import placement as pl
from experiments._report import (
    BLUE,
    RED,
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
from experiments.cases import OPEN_WATER, is_available, load_case

SWEPT = "square-worst"
CREDIT = "saga-mean: Japan Coast Guard (Watanabe et al. 2020), from s-watanabe-jhod/garpos."
BOUNDS = {"region": ("the region bound", BLUE), "paper": ("the paper's point bound", RED)}


def compare(name: str, problem: pl.Problem, starts: int | None) -> Row:
    """Optimize a problem, and return a row with its value, both bounds and both gaps."""
    ours = pl.optimize(problem, starts=starts)
    return {
        "case": name,
        "count": len(ours.beacons),
        "objective": f"{problem.objective.reduce} {problem.objective.metric}",
        "ours": ours.value,
        "region_bound": ours.bound,
        "paper_bound": ours.point_bound,
        "region_gap_%": 100 * (ours.value / ours.bound - 1),
        "paper_gap_%": 100 * (ours.value / ours.point_bound - 1),
    }


def draw(cases: list[Row], sweep: list[Row]) -> Figure:
    figure, (bars, values, gaps) = new_figure("Our layouts against two lower bounds", 3)
    counts, positions = column(sweep, "count"), np.arange(len(cases))
    values.plot(counts, column(sweep, "ours"), "ko", mfc="none", ms=7, label="our layout")
    for shift, (key, (label, colour)) in zip((-0.2, 0.2), BOUNDS.items(), strict=True):
        drawn = bars.barh(positions + shift, column(cases, f"{key}_gap_%"), 0.4, color=colour)
        bars.bar_label(drawn, fmt="%.1f", padding=2, fontsize=8)
        values.plot(counts, column(sweep, f"{key}_bound"), color=colour, label=label)
        gaps.plot(counts, column(sweep, f"{key}_gap_%"), "o-", color=colour)
    bars.set_yticks(positions, column(cases, "case"))
    bars.invert_yaxis()
    bars.set(xlabel="our value above the bound (%)", title="open-water cases")
    bars.set(xscale="log", xlim=(0.1, 1000))
    bars.xaxis.set_major_formatter("{x:g}")
    values.set(ylabel="worst GDOP")
    values.legend()
    gaps.set(ylabel="our value above the bound (%)", ylim=0)
    for axes in (values, gaps):
        axes.set(xlabel="beacons", title=SWEPT)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def run(out: Path, small: bool = False) -> Findings:
    names = ["square-mean"] if small else list(filter(is_available, OPEN_WATER))
    counts = (4, 7) if small else (3, 4, 5, 6, 7, 8, 10, 12, 16)
    starts, swept = 4 if small else None, load_case(SWEPT)
    cases = [compare(name, load_case(name), starts) for name in names]
    sweep = [compare(SWEPT, swept.replace(beacons={"count": n}), starts or 64) for n in counts]
    assert all(row["paper_bound"] <= row["region_bound"] <= row["ours"] for row in cases + sweep)

    region, paper = (column(cases, f"{key}_gap_%") for key in BOUNDS)
    widest = max(sweep, key=lambda row: row["region_gap_%"])
    headings = {"ours": "our value", "region_bound": "region bound", "paper_bound": "point bound"}
    table = [
        {"case": row["case"], "beacons": row["count"], "objective": row["objective"]}
        | {heading: f"{row[key]:.4f}" for key, heading in headings.items()}
        for row in cases
    ]
    credit = CREDIT if "saga-mean" in names else ""
    return Findings(
        order=12,
        title="How close to the best",
        headline=f"On {len(cases)} open-water cases, our layout is at most {max(region):.1f}% "
        "above the lower bound for the region. The paper's bound for a single point is looser: "
        f"our layout is {min(paper):.0f}% to {max(paper):.0f}% above that bound.",
        text=paragraphs(
            "The best possible value lies between our value and the region bound. That bound "
            "allows a beacon to be split into fractions, so a gap does not prove that a better "
            f"layout exists. When the number of beacons in {SWEPT} is varied, the widest gap is "
            f"{widest['region_gap_%']:.1f}%, with {widest['count']} beacons. With {counts[-1]} "
            f"beacons the gap is {sweep[-1]['region_gap_%']:.2f}%. "
            "[The page on the bound](../docs/bound.md) says what is proved.",
            "The point bound is the paper's bound, as `pl.point_bound` extends it. The extension "
            "allows for a clock bias. Where noise grows with range, it assumes the lowest "
            "possible noise. The point bound is loosest in those two cases, clock-worst and "
            "noisy-mean.",
            markdown_table(table),
            credit,
        ),
        files=[
            save_figure(draw(cases, sweep), out / "bound.png", credit),
            save_table(cases, out / "bound.csv"),
            save_table(sweep, out / "bound_counts.csv"),
        ],
        numbers={"cases": cases, "sweep": sweep},
    )


if __name__ == "__main__":
    main(run)
