"""A reproduction of the paper's Table 1, on the paper's own 2 m grid."""

from itertools import product
from pathlib import Path

import numpy as np

import placement as pl
from experiments._report import Findings, main, markdown_table, paragraphs, save_table

BEACONS = [[2000, 2000, 0], [-2000, 2000, 0], [-2000, -2000, 0], [2000, -2000, 0]]
ENTRIES = list(product(("gpa", "hpa", "vpa"), ("min", "max")))
PUBLISHED = {
    1000: (1.5651, 1.9538, 1.0607, 1.2862, 0.9682, 1.5811),
    2000: (1.5000, 1.7464, 1.2247, 1.4491, 0.8602, 1.0000),
    3000: (1.6116, 1.9274, 1.4577, 1.6748, 0.6872, 0.9539),
}


def extremes(axis: np.ndarray, depth: float, metric: str) -> dict[str, float]:
    """Return the metric's "min" and "max" on the square grid `axis` × `axis` at `depth`.

    The grid is evaluated in strips, to limit the memory used.
    """
    least, most = np.inf, 0.0
    for strip in np.array_split(axis, 20):
        points = np.stack(np.meshgrid(axis, strip, [-depth]), axis=-1).reshape(-1, 3)
        values = pl.dop(BEACONS, points, metric)
        least, most = min(least, values.min().item()), max(most, values.max().item())
    return {"min": least, "max": most}


def run(out: Path, small: bool = False) -> Findings:
    step = 10 if small else 2
    axis = np.arange(-2000.0, 2001, step)
    rows, shown = [], []
    for depth, published in PUBLISHED.items():
        on_grid = {metric: extremes(axis, depth, metric) for metric in ("gpa", "hpa", "vpa")}
        square = pl.load("square").replace(region={"depth": depth})
        gridless = pl.assess(square, BEACONS, bound=False, compare=False).metrics
        here = [
            {
                "depth_m": depth,
                "entry": f"{metric.upper()} {end}",
                "published_m": value,
                "grid_m": on_grid[metric][end],
                "assess_m": gridless[metric][end],
            }
            for (metric, end), value in zip(ENTRIES, published, strict=True)
        ]
        rows += here
        for source, key in (("paper", "published_m"), ("ours", "grid_m")):
            shown.append({"depth": f"{depth} m, {source}"})
            shown[-1] |= {row["entry"]: f"{row[key]:.4f}" for row in here}

    matched = {
        key: sum(round(row[key], 4) == row["published_m"] for row in rows)
        for key in ("grid_m", "assess_m")
    }
    return Findings(
        order=1,
        title="The paper's Table 1",
        headline=f"Our model matches {matched['grid_m']} of the {len(rows)} entries in the paper's "
        "Table 1 to all four decimals.",
        text=paragraphs(
            "The table gives the smallest and largest errors under four surface beacons, in "
            "metres, for a range noise of 1 m. We evaluate the square ±2000 m on a grid with a "
            f"spacing of {step} m, which has {len(axis) ** 2:,} points at each depth. `pl.assess`, "
            f"which needs no such grid, matches {matched['assess_m']} of the entries.",
            markdown_table(shown),
        ),
        files=[save_table(rows, out / "table1.csv")],
        numbers=matched,
    )


if __name__ == "__main__":
    main(run)
