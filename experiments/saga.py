"""A comparison of the real SAGA array with our layout, along the track that its ship sailed."""

from pathlib import Path

import numpy as np

import placement as pl
from experiments._report import (
    RED,
    Findings,
    Skipped,
    main,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)
from experiments.cases import DATA, is_available, load_case

CREDIT = (
    "Track and deployed array: Japan Coast Guard, campaign SAGA.1903 (Watanabe et al. 2020), "
    "from s-watanabe-jhod/garpos."
)


def run(out: Path, small: bool = False) -> Findings:
    if not is_available("saga-mean"):
        raise Skipped("it needs the SAGA survey data. Set PLACEMENT_DATA to the data folder.")
    problem = load_case("saga-mean")
    found = {
        "as deployed": pl.assess(problem, DATA / "arrays" / "saga_transponders.csv"),
        "ours": pl.optimize(problem, starts=8 if small else None, bound=False),
    }
    rows = [
        {"layout": name}
        | {
            f"{metric}_{end}": result.metrics[metric][end]
            for metric in ("gdop", "hdop", "vdop")
            for end in ("mean", "max")
        }
        for name, result in found.items()
    ]

    track = np.loadtxt(DATA / "arrays" / "saga_track.csv", delimiter=",", skiprows=1) * [1, 1, -1]
    values = np.array([pl.dop(result.beacons, track).numpy() for result in found.values()])
    title = "GDOP of the ship along its track over the SAGA array, Sagami Bay"
    figure, panels = new_figure(title, 2, sharex=True, sharey=True)
    figure.set_figheight(4.6)
    for axes, (name, result), gdop in zip(panels, found.items(), values, strict=True):
        dots = axes.scatter(*track[:, :2].T, c=gdop, s=4, vmin=values.min(), vmax=values.max())
        axes.plot(*result.beacons[:, :2].T, "^", color=RED, mec="white", ms=10)
        axes.set(
            xlabel="east (m)", aspect=1, title=f"▲ transponders, {name}: mean {result.value:.2f}"
        )
    panels[0].set(ylabel="north (m)")
    figure.colorbar(dots, ax=panels, label="GDOP")

    deployed, ours = rows
    return Findings(
        order=9,
        title="A real array",
        headline=f"Along a survey ship's real track, the mean GDOP is {deployed['gdop_mean']:.3f} "
        f"with the SAGA array as deployed, and {ours['gdop_mean']:.3f} with our layout.",
        text=paragraphs(
            f"The worst GDOP is {deployed['gdop_max']:.3f} with the SAGA array, and "
            f"{ours['gdop_max']:.3f} with our layout. The difference is not a fault of the SAGA "
            "array, which was laid to measure seafloor motion and not to position the ship. Our "
            "layout assumes a flat seabed, and has every transponder within "
            f"{problem.ranging.max_range:g} m of every point of the track.",
            CREDIT,
        ),
        files=[save_figure(figure, out / "saga.png", CREDIT), save_table(rows, out / "saga.csv")],
        numbers={name: result.value for name, result in found.items()},
    )


if __name__ == "__main__":
    main(run)
