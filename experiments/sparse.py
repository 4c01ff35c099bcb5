"""The beacons and box-ins needed along a pipeline, with and without dead reckoning."""

from pathlib import Path

from matplotlib.figure import Figure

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
from experiments.cases import load_case

RECKONING, RANGES = "dead reckoning", "ranges alone"
BOXED_IN, CALIBRATED = "each boxed in", "calibrated, two box-ins"
# Each range of counts starts with too few beacons for even the loosest target.
COUNTS = {
    (RECKONING, BOXED_IN): range(3, 12),
    (RECKONING, CALIBRATED): range(7, 13),
    (RANGES, BOXED_IN): range(10, 19),
    (RANGES, CALIBRATED): range(12, 19),
}
# The headline compares each vehicle with its usual survey. A small run tries only these counts.
USUAL = {(RECKONING, BOXED_IN): [6], (RANGES, CALIBRATED): [16]}
TARGETS, HEADLINE = (0.3, 0.25, 0.2, 0.15), 0.25  # mean HPA in metres


def job(vehicle: str, survey: str) -> pl.Problem:
    """Return the case pipeline-sparse, adapted to a kind of vehicle and a kind of survey.

    A vehicle that uses ranges alone takes pipeline-budget's ranging, which needs three ranges per
    fix. A calibrated survey takes pipeline-budget's calibration.
    """
    problem, full = load_case("pipeline-sparse"), load_case("pipeline-budget")
    if vehicle == RANGES:
        # For a fair comparison, use the points of the track rather than the whole corridor.
        stations = pl.Layout(problem).sample()[0].numpy() * [1, 1, -1]
        problem = problem.replace(
            region=pl.Points(points=stations.tolist()), dead_reckoning=None, ranging=full.ranging
        )
    if survey == CALIBRATED:
        prior = {"position_sigma": full.beacons.position_sigma}
        problem = problem.replace(calibration=full.calibration, beacons=prior)
    return problem


def plan(vehicle: str, survey: str, count: int, small: bool) -> Row:
    """Optimize `count` beacons for a kind of vehicle and survey, and return a row of results."""
    problem = job(vehicle, survey).replace(beacons={"count": count})
    result = pl.optimize(problem, starts=1 if small else None, bound=False)
    return {
        "vehicle": vehicle,
        "survey": survey,
        "beacons": count,
        "box_ins": len(result.box_in) if problem.calibration else count,
        "mean_hpa_m": result.value,
        "worst_hpa_m": result.metrics["hpa"]["max"],
        "covers": result.meets_requirement,
    }


def fewest(rows: list[Row], vehicle: str, survey: str, target: float) -> Row | None:
    """Return the row with the fewest beacons that covers the route and meets `target`, if any."""
    own = (row for row in rows if (row["vehicle"], row["survey"]) == (vehicle, survey))
    return next((row for row in own if row["covers"] and row["mean_hpa_m"] <= target), None)


def cell(row: Row | None) -> str:
    return f"{row['beacons']} ({row['box_ins']})" if row else "not reached"


def draw(rows: list[Row]) -> Figure:
    figure, panels = new_figure("Beacons against error along a pipeline", 2, sharey=True)
    titles = {"mean": "mean error along the track", "worst": "worst error of the same layouts"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for vehicle, survey in COUNTS:
            own = {"vehicle": vehicle, "survey": survey, "covers": True}
            axes.plot(
                column(rows, "beacons", **own),
                column(rows, f"{name}_hpa_m", **own),
                "o-" if survey == BOXED_IN else "s--",
                color=BLUE if vehicle == RECKONING else RED,
                markerfacecolor=None if survey == BOXED_IN else "white",
                label=f"{vehicle}; {survey}",
            )
        axes.set(xlabel="beacons", xticks=range(2, 19, 2), yscale="log", title=title)
        axes.set_yticks(ticks := [0.1, 0.2, 0.5, 1, 2], ticks)
        axes.minorticks_off()
    panels[0].set(ylabel="HPA (m)")
    panels[0].legend(loc="upper right")
    return figure


def run(out: Path, small: bool = False) -> Findings:
    sweeps = USUAL if small else COUNTS
    rows = [plan(*way, count, small) for way, counts in sweeps.items() for count in counts]
    if not small:
        assert all(fewest(rows, *way, max(TARGETS))["beacons"] > COUNTS[way][0] for way in COUNTS)
    sparse, full = (fewest(rows, *way, HEADLINE) for way in USUAL)
    assert sparse and full
    table = [
        {"vehicle": vehicle, "survey": survey, "beacons tried": f"{counts[0]} to {counts[-1]}"}
        | {f"for {target:g} m": cell(fewest(rows, vehicle, survey, target)) for target in TARGETS}
        for (vehicle, survey), counts in sweeps.items()
    ]
    return Findings(
        order=16,
        title="Dead reckoning",
        headline=f"For a mean error of {HEADLINE} m along a 7 km pipeline, a vehicle with dead "
        f"reckoning needs {sparse['beacons']} beacons and {sparse['box_ins']} box-ins. A vehicle "
        f"that uses ranges alone needs {full['beacons']} beacons and {full['box_ins']} box-ins.",
        text=paragraphs(
            f"The worst error is {sparse['worst_hpa_m']:.2f} m in the plan with dead reckoning, "
            f"and {full['worst_hpa_m']:.2f} m in the plan with ranges alone.",
            "- Each layout is optimized for its mean error at the points along the track of "
            "pipeline-sparse. All have the same range, noise and keep-out zone, and none has "
            "margins or a spare beacon.\n"
            "- [The inertial navigation system](../docs/dead-reckoning.md) has the default error "
            "parameters, and its track is not smoothed afterwards.\n"
            "- With ranges alone, every point must hear three beacons. The plot leaves out "
            "layouts that fail to cover the track.\n"
            "- A box-in has an error of 0.15 m. If each beacon is boxed in, no baselines are "
            "measured. In a calibrated array, each beacon has at least three baselines.",
            "For each target mean error, the table gives the fewest beacons found to meet it, "
            "with the number of box-ins in brackets.",
            markdown_table(table),
        ),
        files=[save_figure(draw(rows), out / "sparse.png"), save_table(rows, out / "sparse.csv")],
        numbers={"sparse": sparse, "full": full},
    )


if __name__ == "__main__":
    main(run)
