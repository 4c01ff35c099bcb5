"""The gain from optimizing the whole error rather than range noise, and from each extra box-in."""

from pathlib import Path

from matplotlib.figure import Figure

import placement as pl
from experiments._report import (
    Findings,
    Row,
    column,
    join_with_and,
    main,
    markdown_table,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
    shared_scale,
)
from experiments.cases import BEST, BUDGET, is_available, load_case
from experiments.sites import CREDITS

PATTERN, RANGE_ONLY, OURS = "best pattern", "range-only optimum", "ours"
SOURCES = ("ranging", "beacons", "sound_speed", "depth")


def range_only(problem: pl.Problem) -> pl.Problem:
    """Return the problem with range noise as its only source of error."""
    return problem.replace(
        calibration=None,
        beacons={"position_sigma": 0, "depth_sigma": 0},
        ranging={"sound_speed_sigma": 0, "depth_sigma": 0},
    )


def layouts(case: str, small: bool) -> dict[str, pl.Assessment]:
    """Return the best pattern, the range-only optimum and our layout, each assessed on the case.

    Each layout gets its best box-ins. A small run uses best known layouts instead of searching.
    """
    problem = load_case(case)
    if small:
        range_only_layout = BEST[case.replace("budget", "mean")]["beacons_xyz"]
        ours = pl.assess(problem, BEST[case]["beacons_xyz"], bound=False, compare=False)
    else:
        range_only_layout = pl.optimize(range_only(problem), bound=False).beacons
        ours = pl.optimize(problem, bound=False)
    return {
        PATTERN: pl.assess(problem, pl.best_pattern(problem), bound=False, compare=False),
        RANGE_ONLY: pl.assess(problem, range_only_layout, bound=False, compare=False),
        OURS: ours,
    }


def mean_error_with_box_ins(ours: pl.Assessment, count: int) -> float:
    """Return the mean error in metres of a layout when its best `count` beacons are boxed in."""
    problem = ours.problem.replace(calibration={"box_in": count})
    return pl.default_loss(problem)(
        ours.beacons, *pl.Layout(problem, ours.beacons).sample(4096)
    ).item()


def draw_route(found: dict[str, pl.Assessment]) -> Figure:
    """Draw error maps of the best ladder and of our layout along the pipeline."""
    title = "Position error along a pipeline, counting calibration, sound speed and depth"
    figure, panels = new_figure(title, 2, sharex=True, sharey=True)
    figure.set_size_inches(12.5, 3.9)
    for axes, name in zip(panels, (PATTERN, OURS), strict=True):
        pl.plot_map(found[name], ax=axes, scale=shared_scale([found[PATTERN], found[OURS]]))
        label = "The best ladder" if name == PATTERN else "Optimized"
        axes.set_title(f"{label}: mean {found[name].value:.3f} m", loc="left")
    return figure


def draw(rows: list[Row], box_ins: list[Row], cases: list[str]) -> Figure:
    """Plot each layout's mean error, and our layouts' errors against the number of box-ins."""
    figure, (bars, lines) = new_figure("The whole error of a calibrated array", 2)
    sites = [case.removesuffix("-budget") for case in cases]
    for k, (layout, colour) in enumerate({PATTERN: "0.7", RANGE_ONLY: "0.4", OURS: "k"}.items()):
        positions = [n + 0.27 * (k - 1) for n in range(len(cases))]
        heights = column(rows, "mean_hpa_m", layout=layout)
        no_fix_shares = column(rows, "no_fix_share", layout=layout)
        labels = [
            f"{no_fix:.0%}\nno fix\n{height:.2f}" if no_fix > 0.01 else f"{height:.2f}"
            for no_fix, height in zip(no_fix_shares, heights, strict=True)
        ]
        drawn = bars.bar(positions, heights, 0.25, color=colour, label=layout)
        bars.bar_label(drawn, labels, fontsize=8)
    bars.set(xticks=range(len(cases)), xticklabels=sites, ylabel="mean HPA (m)")
    bars.set(title="With two box-ins")
    for case, site in zip(cases, sites, strict=True):
        x, y = (column(box_ins, key, case=case) for key in ("box_in", "mean_hpa_m"))
        lines.plot(x, y, "o-", label=site)
    lines.set(xlabel="beacons boxed in", yscale="log", title="Our layouts, by number of box-ins")
    lines.set_yticks(ticks := [0.1, 0.2, 0.5, 1, 2], ticks)
    lines.minorticks_off()
    bars.legend()
    lines.legend()
    return figure


def run(out: Path, small: bool = False) -> Findings:
    cases = [case for case in BUDGET[: 1 if small else None] if is_available(case)]
    found = {case: layouts(case, small) for case in cases}
    rows = [
        {"case": case, "layout": layout, "mean_hpa_m": result.value}
        | {"no_fix_share": result.no_fix_share, "constraints_met": not result.violations}
        | {f"{source}_m": result.budget[source] for source in SOURCES}
        for case in cases
        for layout, result in found[case].items()
    ]
    box_ins = [
        {
            "case": case,
            "box_in": count,
            "mean_hpa_m": mean_error_with_box_ins(found[case][OURS], count),
        }
        for case in cases
        for count in ((2, 3) if small else range(7))
    ]
    table = [
        {"case": row["case"], "layout": row["layout"], "mean HPA (m)": f"{row['mean_hpa_m']:.3f}"}
        | {"share without a fix": f"{row['no_fix_share']:.2%}"}
        | {"constraints": "met" if row["constraints_met"] else "violated"}
        | {f"{source.replace('_', ' ')} (m)": f"{row[f'{source}_m']:.3f}" for source in SOURCES}
        for row in rows
    ]
    two, three = (column(box_ins, "mean_hpa_m", box_in=count) for count in (2, 3))
    gains = join_with_and(
        f"{1 - with_three / with_two:.0%} on {case}"
        for case, with_two, with_three in zip(cases, two, three, strict=True)
    )
    route = {layout: result.value for layout, result in found[cases[0]].items()}
    credit = " ".join(CREDITS.get(case.replace("budget", "mean"), "") for case in cases).strip()
    return Findings(
        order=10,
        title="The whole error",
        headline=f"Along a pipeline, our layout has a mean error of {route[OURS]:.3f} m when all "
        f"sources of error count. The best ladder has {route[PATTERN]:.3f} m, and the layout "
        f"optimized for range noise alone has {route[RANGE_ONLY]:.2f} m.",
        text=paragraphs(
            "Every layout is evaluated on [the whole error](../docs/budget.md), which adds errors "
            "in the beacons' positions, the sound speed and the depth sensor to the range noise. "
            "Each layout has its best two beacons boxed in. The best pattern is a ladder (two "
            "rows of beacons) along the pipeline, and a lattice on the two real seabeds. The "
            "range-only optimum is the layout optimized for range noise alone.",
            "Each mean covers only the points that have a fix, so a layout with poor coverage "
            "looks better than it is. The last four columns give the mean HPA that each source of "
            "error would cause alone.",
            markdown_table(table),
            f"Boxing in a third beacon, without moving any, lowers our mean error by {gains}.",
            credit,
        ),
        files=[
            save_figure(draw_route(found[cases[0]]), out / "route.png"),
            save_figure(draw(rows, box_ins, cases), out / "budget.png"),
            save_table(rows, out / "budget.csv"),
            save_table(box_ins, out / "box_ins.csv"),
        ],
        numbers={"route": route, "two": two, "three": three},
    )


if __name__ == "__main__":
    main(run)
