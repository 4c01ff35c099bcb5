"""The trade-off between horizontal and vertical accuracy as a ring of beacons is raised."""

from pathlib import Path

import numpy as np

import placement as pl
from experiments._report import Findings, column, main, new_figure, save_figure, save_table

COUNT, RADIUS = 4, 1000
METRICS = ("hdop", "vdop", "gdop")


def run(out: Path, small: bool = False) -> Findings:
    heights = np.linspace(150, 3000, 58 if small else 286)
    ring = pl.polygon_layout(COUNT, RADIUS)
    points = [(0, 0, -height) for height in heights]
    rows = [
        {
            "metric": metric,
            "height_m": height,
            "closed_form": pl.ring_dop(COUNT, RADIUS, height, metric),
            "computed": value,
        }
        for metric in METRICS
        for height, value in zip(heights, pl.dop(ring, points, metric).tolist(), strict=True)
    ]
    exact = {metric: np.array(column(rows, "closed_form", metric=metric)) for metric in METRICS}
    found = {metric: np.array(column(rows, "computed", metric=metric)) for metric in METRICS}
    best = found["gdop"].argmin()
    miss = max(abs(found[metric] / exact[metric] - 1).max() for metric in METRICS)
    assert miss < 1e-12
    assert (np.diff(found["hdop"]) > 0).all() and (np.diff(found["vdop"]) < 0).all()

    figure, (curves, trade) = new_figure(f"Under a ring of {COUNT} beacons, radius {RADIUS} m", 2)
    marked = slice(None, None, len(heights) // 19)
    for metric, marker in zip(METRICS, "os^", strict=True):
        (line,) = curves.plot(heights, exact[metric])
        curves.plot(
            heights[marked], found[metric][marked], marker, c=line.get_c(), label=metric.upper()
        )
    curves.axvline(RADIUS / 2**0.5, color="grey", ls=":", label="radius / √2")
    curves.set(xlabel="height of the ring above the point (m)", ylabel="DOP", ylim=0)
    curves.legend(title="lines: closed form\nmarkers: computed", loc=(0.3, 0.68))
    trade.plot(exact["hdop"], exact["vdop"], color="black", lw=1, label="closed form")
    dots = trade.scatter(
        found["hdop"][marked], found["vdop"][marked], c=heights[marked], label="computed"
    )
    trade.plot(found["hdop"][best], found["vdop"][best], "k*", ms=11, label="lowest GDOP")
    trade.set(xlabel="HDOP", ylabel="VDOP")
    trade.legend()
    figure.colorbar(dots, label="height (m)")
    return Findings(
        order=4,
        title="HDOP against VDOP under a ring",
        headline="Under the centre of a ring of beacons, the computed HDOP and VDOP match the "
        "paper's equations 59 and 60 to 12 digits.",
        text="Raising the ring always makes HDOP worse and VDOP better. Among the heights tried, "
        f"the lowest GDOP is {found['gdop'][best]:.4f}, at a height of "
        f"{heights[best] / RADIUS:.2f} times the radius. In theory the best height is "
        "1/√2 = 0.707 times the radius.",
        files=[
            save_figure(figure, out / "ring_height.png"),
            save_table(rows, out / "ring_height.csv"),
        ],
        numbers={"miss": miss, "best_height": heights[best], "least": found["gdop"][best]},
    )


if __name__ == "__main__":
    main(run)
