"""The vessel hours needed along a pipeline, with and without dead reckoning."""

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

RECKONING, RANGES = "dead reckoning", "ranges alone"
BOX_IN_HOURS = (3, 1)  # The first is the rate of the built-in scenario, and gives the headline.
# Dead reckoning is judged along the centre line, so ranges alone need to cover only this width.
WIDTH = 20
SMALL_PATH = [(5500, 1580), (7000, 1700)]


def job(vehicle: str, box_in_hours: float, small: bool) -> pl.Problem:
    """Return the built-in scenario `sparse`, for a kind of vehicle and a rate for box-ins."""
    problem = pl.load("sparse").replace(region={"width": WIDTH}, cost={"box_in": box_in_hours})
    if small:
        problem = problem.replace(region={"path": SMALL_PATH}, beacons={"drift": 0}, margins=None)
    if vehicle == RANGES:
        return problem.replace(dead_reckoning=None, ranging={"min_heard": 3})
    return problem


def plan(vehicle: str, box_in_hours: float, small: bool) -> Row:
    """Find the cheapest plan for a kind of vehicle, and return a row of results."""
    found = pl.size(job(vehicle, box_in_hours, small))
    assert found.meets_requirement
    return {
        "vehicle": vehicle,
        "hours_per_box_in": box_in_hours,
        "beacons": found.count,
        "box_ins": len(found.box_in),
        "hours": found.cost["hours"],
        "box_in_hours": found.cost["box_in"],
        "mean_thu_m": found.value,
        "worst_thu_m": next(c.achieved for c in found.requirements if c.name == "thu"),
        "critical_losses": sum(bool(outage.missed) for outage in found.outages),
    }


def draw(rows: list[Row]) -> Figure:
    figure, axes = new_figure("Vessel hours of the cheapest plan found for a 7 km pipeline")
    labels = [f"{row['vehicle']}\n{row['hours_per_box_in']} h per box-in" for row in rows]
    for_beacons = [row["hours"] - row["box_in_hours"] for row in rows]
    laying = axes.barh(labels, for_beacons, color=BLUE, label="laying and recovery")
    boxing = axes.barh(
        labels, column(rows, "box_in_hours"), left=for_beacons, color=ORANGE, label="box-ins"
    )
    beacons = [f"{count} beacons" for count in column(rows, "beacons")]
    axes.bar_label(laying, beacons, label_type="center", color="white")
    axes.bar_label(boxing, column(rows, "box_ins"), label_type="center")
    axes.bar_label(boxing, [f"{hours:g} h" for hours in column(rows, "hours")], padding=4)
    axes.set(xlabel="vessel hours", xlim=(0, 1.1 * max(column(rows, "hours"))))
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def described(row: Row) -> str:
    return f"{row['hours']:g} vessel hours ({row['beacons']} beacons and {row['box_ins']} box-ins)"


def run(out: Path, small: bool = False) -> Findings:
    rates = BOX_IN_HOURS[:1] if small else BOX_IN_HOURS
    rows = [plan(vehicle, rate, small) for rate in rates for vehicle in (RECKONING, RANGES)]
    sparse, classic = rows[:2]
    example = pl.load("sparse")
    table = [
        {
            "vehicle": row["vehicle"],
            "hours per box-in": row["hours_per_box_in"],
            "beacons": row["beacons"],
            "box-ins": row["box_ins"],
            "hours": f"{row['hours']:g}",
            "mean THU (m)": f"{row['mean_thu_m']:.2f}",
            "worst THU (m)": f"{row['worst_thu_m']:.2f}",
            "beacons whose loss breaks a limit": row["critical_losses"],
        }
        for row in rows
    ]
    return Findings(
        order=16,
        title="Dead reckoning",
        headline=f"To keep THU within {example.require.thu} m along a 7 km pipeline, the cheapest "
        f"plan found takes {described(sparse)} with dead reckoning, and {described(classic)} with "
        "ranges alone.",
        text=paragraphs(
            "`size` chose the beacons and the box-ins of each plan, for the built-in scenario "
            f"`sparse`. THU must also be within {example.zones[0].thu} m at the pipeline's end.",
            f"- The rates are assumptions: {example.cost.lay} h to lay a beacon, "
            f"{example.cost.recover} h to recover it, and the hours per box-in that the table "
            "gives. Transit, baselines and the navigation system itself cost nothing here.\n"
            "- Both vehicles have the same range, noise, margins, landing errors and keep-out "
            "zone. Neither plan has a spare beacon.\n"
            "- [The inertial navigation system](../docs/dead-reckoning.md) has the scenario's "
            "errors, and its track is not smoothed afterwards.\n"
            f"- With ranges alone, every point of a corridor {WIDTH} m wide must hear three "
            "beacons, and the array must be rigid, with three baselines at each beacon.",
            markdown_table(table),
        ),
        files=[save_figure(draw(rows), out / "sparse.png"), save_table(rows, out / "sparse.csv")],
        numbers={"sparse": sparse, "classic": classic},
    )


if __name__ == "__main__":
    main(run)
