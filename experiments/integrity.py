"""What limits on integrity cost, in position error and in beacons."""

from pathlib import Path

import numpy as np

import placement as pl
from experiments._report import (
    Findings,
    main,
    markdown_table,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
    shared_scale,
)
from experiments.cases import BEST, load_case

CASE = "laydown-integrity"
ROUTE_HPA = 0.3  # For sizing, the whole route gets this limit in metres, beside the zone's.


def without_integrity(problem: pl.Problem) -> pl.Problem:
    """Return a copy of `problem` with no limit on `heard`, `azimuth_gap` or `blunder`."""
    unset = dict.fromkeys(["heard", "azimuth_gap", "blunder"])
    return problem.replace(require=unset, zones=[zone.replace(**unset) for zone in problem.zones])


def row_of(name: str, plan: pl.Assessment) -> dict[str, object]:
    """Describe one plan as a row of the table."""
    integrity = plan.integrity
    blunder = integrity["blunder_max"]
    return {
        "plan": name,
        "beacons": len(plan.beacons),
        "mean HPA (m)": f"{plan.metrics['hpa']['mean']:.4f}",
        "fewest heard": integrity["heard_min"],
        "widest gap (°)": f"{integrity['azimuth_gap_max']:.0f}",
        "outside the array": f"{integrity['outside_share']:.1%}",
        "largest shift from a blunder (m)": f"{blunder:.2f}"
        if np.isfinite(blunder)
        else "no limit",
    }


def run(out: Path, small: bool = False) -> Findings:
    limited = load_case(CASE)
    problems = {"without the limits": without_integrity(limited), "with the limits": limited}
    if small:  # A small run skips the slow searches, and assesses the best known layout.
        plain = pl.optimize(problems["without the limits"], starts=1, bound=False)
        known = pl.assess(limited, BEST[CASE]["beacons_xyz"], bound=False, compare=False)
        best = fewest = dict(zip(problems, [plain, known], strict=True))
    else:
        best = {name: pl.optimize(problem, bound=False) for name, problem in problems.items()}
        fewest = {
            name: pl.size(problem.replace(require={"hpa": ROUTE_HPA}))
            for name, problem in problems.items()
        }
    assert all(plan.meets_requirement for plan in (*best.values(), *fewest.values()))
    rows = [row_of(f"least error, {name}", plan) for name, plan in best.items()]
    rows += [row_of(f"fewest beacons, {name}", plan) for name, plan in fewest.items()]
    (plain, checked), (few_plain, few_checked) = best.values(), fewest.values()
    cost = checked.value / plain.value - 1

    figure, axes = new_figure("The fewest beacons for a 4 km pipe lay", rows=2)
    figure.set_size_inches(10, 12)  # Each map has its own legend below it.
    for ax, (name, plan) in zip(axes, fewest.items(), strict=True):
        pl.plot_map(plan, "hpa", ax, scale=shared_scale(fewest.values()))
        ax.set_title(f"{len(plan.beacons)} beacons, {name} on integrity", loc="left")
    require, (zone,) = limited.require, limited.zones
    return Findings(
        order=13,
        title="The cost of integrity",
        headline=f"With {len(checked.beacons)} beacons, keeping every fix inside the array and "
        f"checked by spare ranges changes the mean error by {cost:+.1%}. The smallest array found "
        f"has {len(few_checked.beacons)} beacons with those limits, and {len(few_plain.beacons)} "
        "without them.",
        text=paragraphs(
            f"The job is `{CASE}`. Along the route, the limits are `heard = {require.heard}`, "
            f"`azimuth_gap = {require.azimuth_gap:g}` and `blunder = {require.blunder:g}`. In the "
            f"target box they are `heard = {zone.heard}` and `azimuth_gap = {zone.azimuth_gap:g}`.",
            "The first two plans come from `pl.optimize`, and the last two from `pl.size`. Every "
            f"plan keeps the HPA within {zone.hpa:g} m in the target box. The last two also keep "
            f"it within {ROUTE_HPA:g} m along the route.",
            markdown_table(rows),
        ),
        files=[save_figure(figure, out / "integrity.png"), save_table(rows, out / "integrity.csv")],
        numbers={"cost": cost, "checked": checked.integrity},
    )


if __name__ == "__main__":
    main(run)
