"""The fewest buoys that meet a required accuracy, and the bound that rules out one fewer."""

from pathlib import Path

import placement as pl
from experiments._report import (
    BLUE,
    ORANGE,
    RED,
    Findings,
    column,
    main,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)
from experiments.cases import load_case


def run(out: Path, small: bool = False) -> Findings:
    limit = 1.7 if small else 1.15
    problem = load_case("square-worst").replace(require={"gpa": limit})
    found = pl.size(problem)
    rows = [
        {
            "count": attempt.count,
            "best_found_m": attempt.worst.get("gpa"),
            "bound_m": attempt.bound["gpa"],
            "paper_bound_m": pl.point_bound(attempt.count, "gpa", problem.ranging),
            "outcome": attempt.outcome,
        }
        for attempt in found.attempts
    ]
    fewer, chosen = (next(row for row in rows if row["count"] == found.count - k) for k in (1, 0))
    assert found.meets_requirement and found.fewer_ruled_out
    papers_least = min(row["count"] for row in rows if row["paper_bound_m"] <= limit)

    figure, axes = new_figure("The fewest buoys over a 4 × 4 km square, 2000 m deep")
    counts = column(rows, "count")
    axes.axvspan(counts[0] - 0.3, found.count - 0.5, color="#ececec", label="ruled out")
    axes.axhline(limit, color=RED, ls="--", label=f"required: {limit} m")
    axes.plot(counts, column(rows, "paper_bound_m"), ":", color="black", label="the paper's bound")
    axes.plot(counts, column(rows, "bound_m"), color=BLUE, label="the bound over the region")
    axes.plot(counts, column(rows, "best_found_m"), "ko", mfc="none", ms=7, label="best found")
    axes.plot(found.count, chosen["best_found_m"], "*", c=ORANGE, mec="k", ms=15, label="chosen")
    axes.set(xlabel="beacons", ylabel="worst GPA (m)", xticks=counts, xlim=counts[0] - 0.3)
    axes.legend(frameon=True)
    return Findings(
        order=13,
        title="The fewest beacons",
        headline=f"Keeping the worst error on the paper's square within {limit} m takes "
        f"{found.count} buoys. The lower bound shows that {fewer['count']} buoys are not enough.",
        text=paragraphs(
            f"With a range noise of {problem.ranging.sigma:g} m, {found.count} buoys reach a "
            f"worst GPA of {chosen['best_found_m']:.3f} m. The best layout found with "
            f"{fewer['count']} buoys reaches {fewer['best_found_m']:.3f} m, and the bound over "
            f"the region for that number is {fewer['bound_m']:.3f} m. The paper's bound, 3/√n, "
            f"rules out only numbers below {papers_least}.",
            "In the plot, a number of beacons has no circle if no search was run for it.",
        ),
        files=[save_figure(figure, out / "sizing.png"), save_table(rows, out / "sizing.csv")],
        numbers={"count": found.count, "fewer": fewer, "chosen": chosen},
    )


if __name__ == "__main__":
    main(run)
