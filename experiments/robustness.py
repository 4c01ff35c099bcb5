"""The benefit of planning for the failure of one beacon, and its cost while all beacons work."""

from pathlib import Path

import placement as pl
from experiments._report import (
    Findings,
    main,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
    shared_scale,
)
from experiments.cases import load_case


def run(out: Path, small: bool = False) -> Findings:
    one_dead = load_case("lose-one-worst")
    all_alive = one_dead.replace(objective={"lose": 0})
    apart = one_dead.replace(beacons={"min_separation": 1000})
    plans = {"lose = 0": all_alive, "lose = 1": one_dead, "lose = 1, 1 km apart": apart}

    title = f"GDOP after the most harmful loss of one of {one_dead.beacons.count} buoys"
    figure, panels = new_figure(title, 3)
    figure.set_size_inches(15, 5.6)
    rows, maps = [], []
    for plan, problem in plans.items():
        beacons = pl.optimize(problem, starts=4 if small else None, bound=False).beacons
        alive, dead = (
            pl.assess(each, beacons, bound=False, compare=False) for each in (all_alive, one_dead)
        )
        rows.append({"planned_with": plan, "all_alive": alive.value, "one_dead": dead.value})
        maps.append(dead)
    for axes, row, dead in zip(panels, rows, maps, strict=True):
        pl.plot_map(dead, ax=axes, scale=shared_scale(maps))
        axes.set_title(
            f"planned with {row['planned_with']}\n"
            f"worst {dead.value:.3f}; with no failure {row['all_alive']:.3f}",
            loc="left",
        )
    plain, robust, spaced = rows
    assert robust["one_dead"] < plain["one_dead"] and robust["all_alive"] > plain["all_alive"]
    return Findings(
        order=14,
        title="Losing a beacon",
        headline="Planning for the failure of any one beacon lowers the worst GDOP after a "
        f"failure from {plain['one_dead']:.3f} to {robust['one_dead']:.3f}.",
        text=paragraphs(
            "The cost is lower accuracy while every beacon works: the worst GDOP is then "
            f"{robust['all_alive']:.3f} instead of {plain['all_alive']:.3f}. The case is "
            "lose-one-worst.",
            "The model assumes that only one beacon fails, so the search may put two beacons at "
            "the same position. If the beacons must be at least 1 km apart, the worst GDOP after "
            f"a failure is {spaced['one_dead']:.3f}.",
        ),
        files=[
            save_figure(figure, out / "robustness.png"),
            save_table(rows, out / "robustness.csv"),
        ],
        numbers={"plain": plain, "robust": robust, "spaced": spaced},
    )


if __name__ == "__main__":
    main(run)
