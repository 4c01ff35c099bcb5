"""The gain of the search over a ladder or a lattice, on a long route and on real terrain."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.axes import Axes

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
from experiments.cases import BEST, NO_DATA, is_available, load_case

CREDITS = {
    "canyon-mean": "Monterey Canyon: Project DAVE, from Field-Robotics-Lab/dave.",
    "seamount-mean": "Balanus Seamount: GMRT 4.3.1 (Ryan et al. 2009), from "
    "tomchor/turbulent-seamount.",
}


def compare(name: str, small: bool, panels: Sequence[Axes] = ()) -> Iterator[Row]:
    """Yield a row for the case's best pattern and a row for our layout.

    If two `panels` are given, the layouts' maps are drawn on them. A small run uses the best known
    layout instead of searching.
    """
    problem = load_case(name)
    found = {
        "best pattern": pl.assess(problem, pl.best_pattern(problem), bound=False, compare=False),
        "ours": pl.assess(problem, BEST[name]["beacons_xyz"], bound=False, compare=False)
        if small
        else pl.optimize(problem, bound=False),
    }
    for axes, (layout, result) in zip(panels, found.items(), strict=False):
        pl.plot_map(result, ax=axes, scale=shared_scale(found.values()))
        axes.set_title(f"{name}, {layout}: no fix on {result.no_fix_share:.2%}", loc="left")
    for layout, result in found.items():
        yield {
            "case": name,
            "beacons": len(result.beacons),
            "layout": layout,
            "mean_hdop": result.value,
            "no_fix_share": result.no_fix_share,
        }


def run(out: Path, small: bool = False) -> Findings:
    rows, files = list(compare("pipeline-mean", small)), []
    wanted = list(CREDITS)[: 1 if small else None]
    names = [name for name in wanted if is_available(name)]
    credit = " ".join(CREDITS[name] for name in names)
    if names:
        figure, grid = new_figure("Beacons on a real seabed", 2, len(names), squeeze=False)
        figure.set_size_inches(12.5, 7 * len(names))
        for name, panels in zip(names, grid, strict=True):
            rows += compare(name, small, panels)
        files.append(save_figure(figure, out / "terrain.png", credit))
    (pattern, ours), (pattern_gaps, gaps) = (
        [column(rows, key, layout=layout) for layout in ("best pattern", "ours")]
        for key in ("mean_hdop", "no_fix_share")
    )
    gains = [1 - mine / theirs for mine, theirs in zip(ours, pattern, strict=True)]

    table = [
        {key: row[key] for key in ("case", "beacons", "layout")}
        | {
            "mean HDOP": f"{row['mean_hdop']:.3f}",
            "share without a fix": f"{row['no_fix_share']:.2%}",
        }
        for row in rows
    ]
    skipped = " ".join(f"Skipped {name}: {NO_DATA}" for name in wanted if name not in names)
    gains_by_case = join_with_and(
        f"{gain:.0%} on {case}"
        for gain, case in zip(gains, column(rows, "case", layout="ours"), strict=True)
    )
    return Findings(
        order=10,
        title="Routes and terrain",
        headline="Compared with the best ladder or lattice, our layout lowers the mean HDOP by "
        f"{gains_by_case}. Those patterns leave up to {max(pattern_gaps):.2%} of the region "
        f"without a fix, and our layouts leave up to {max(gaps):.2%}.",
        text=paragraphs(
            "This comparison counts only the geometry of the ranges. A point has a fix if three "
            "beacons are in range with a clear path. The best pattern is a ladder along the "
            "pipeline, and a lattice on the real seabeds.",
            "Each mean covers only the points that have a fix, so a layout with poor coverage "
            "looks better than it is. The two maps of each site share one colour scale.",
            markdown_table(table),
            credit,
            skipped,
        ),
        files=[*files, save_table(rows, out / "sites.csv")],
        numbers={"rows": rows, "gains": gains, "gaps": gaps},
    )


if __name__ == "__main__":
    main(run)
