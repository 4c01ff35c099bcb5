"""The paper's Figures 1 to 4, redrawn with our model."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import placement as pl
from experiments._report import RED, Findings, main, new_figure, paragraphs, save_figure

BEACONS = np.array([[2000, 2000, 0], [-2000, 2000, 0], [-2000, -2000, 0], [2000, -2000, 0]])


def metric_on_grid(axis: np.ndarray, depth: float, metric: str) -> np.ndarray:
    """Return the metric on the square grid `axis` × `axis`. Depth 0 is the paper's 2-D case."""
    points = np.stack(np.meshgrid(axis, axis, [-depth]), axis=-1).reshape(-1, 3)
    values = pl.dop(BEACONS, points, metric, pl.Ranging(depth_known=depth == 0))
    return values.numpy().reshape(len(axis), len(axis))


def draw(title: str, axis: np.ndarray, fields: dict[str, np.ndarray]) -> Figure:
    """Draw each of the labelled `fields` in its own row, as a 3-D surface and as contours."""
    figure, grid = new_figure(title, 2, len(fields), squeeze=False)
    figure.set_figwidth(10)
    x, y = np.meshgrid(axis / 1000, axis / 1000)
    for (left, flat), (label, values) in zip(grid, fields.items(), strict=True):
        solid = figure.add_subplot(left.get_subplotspec(), projection="3d")
        left.remove()
        solid.plot_surface(x, y, values, cmap="viridis", rcount=50, ccount=50, antialiased=False)
        solid.set(xlabel="east (km)", ylabel="north (km)", zlabel=label)
        solid.set_box_aspect(None, zoom=0.85)
        bands = flat.contourf(x, y, values, levels=12)
        lines = flat.contour(bands, levels=bands.levels[1:7], colors="white", linewidths=0.5)
        flat.clabel(lines, lines.levels[:2], fontsize=8)
        flat.plot(*BEACONS[:, :2].T / 1000, "^", color=RED, ms=8, clip_on=False)
        flat.set(xlabel="east (km)", ylabel="north (km)", aspect=1, title="▲ beacons")
        figure.colorbar(bands, label=label)
    return figure


def run(out: Path, small: bool = False) -> Findings:
    axis = np.linspace(-2000, 2000, 21 if small else 401)
    middle = len(axis) // 2
    flat, gpa, hpa = (
        metric_on_grid(axis, 0, "hpa"),
        metric_on_grid(axis, 2000, "gpa"),
        metric_on_grid(axis, 2000, "hpa"),
    )
    in_2d = draw("Figures 1 and 2: in the beacons' plane, range noise 1 m", axis, {"HPA (m)": flat})
    in_3d = draw(
        "Figures 3 and 4: 2000 m below the beacons, range noise 1 m",
        axis,
        {"GPA (m)": gpa, "HPA (m)": hpa},
    )
    centre, on_beacon = flat[middle, middle], flat[0, 0]
    assert np.isclose(on_beacon, 1.5**0.5)
    return Findings(
        order=2,
        title="The paper's Figures 1 to 4",
        headline=f"In the paper's 2-D case, HPA is {centre:.4f} m at the centre of the square and "
        f"{on_beacon:.4f} m at a beacon.",
        text=paragraphs(
            "At a beacon, only the other three beacons contribute to the fix. The error there is "
            "√1.5 m, as the paper describes.",
            f"At a depth of 2000 m, GPA rises from {gpa[middle, middle]:.4f} m at the centre to "
            f"{gpa[0, 0]:.4f} m directly under a beacon. For Figures 3 and 4, the paper's text "
            "says GPA but its captions say HPA, so both are drawn here.",
        ),
        files=[
            save_figure(in_2d, out / "paper_figures_2d.png"),
            save_figure(in_3d, out / "paper_figures_3d.png"),
        ],
        numbers={"centre": centre, "on_beacon": on_beacon, "gpa": (gpa.min(), gpa.max())},
    )


if __name__ == "__main__":
    main(run)
