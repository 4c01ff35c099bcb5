"""A calibrated array of five beacons, on which the tests of margins and verdicts are built."""

import numpy as np

import placement as pl

# A braced square of 600 m round a fifth beacon. Its diagonals are 849 m long.
SQUARE = np.array([[-300, -300], [300, -300], [300, 300], [-300, 300], [20, 40]])


LAYOUT = np.column_stack([SQUARE, [-497] * 5])


PROBLEM = pl.Problem(
    region=pl.Box(x=(-100, 100), y=(-100, 100), depth=480),
    beacons=pl.Beacons(count=5, depth=497, position_sigma=5, depth_sigma=0.1),
    ranging=pl.Ranging(
        max_range=900, min_heard=3, sigma=0.05, sound_speed_sigma=0.2, depth_known=True
    ),
    calibration={},
    require={"hpa": 0.3},
)


def judged(problem, layout=LAYOUT, **options):
    return pl.assess(problem, layout, bound=False, **{"box_in": [0, 2]} | options)


def with_grid(folder, z, problem=PROBLEM, **beacons):
    """The problem over a grid of 100 m cells about the origin, its first row to the north."""
    corner = -50 * len(z)
    head = f"ncols {len(z)}\nnrows {len(z)}\nxllcorner {corner}\nyllcorner {corner}\ncellsize 100"
    np.savetxt(folder / "seabed.asc", z, header=head, comments="")
    site = {"bathymetry": folder / "seabed.asc", "bathymetry_positive": "up", "crs": "local"}
    return problem.replace(site=site, beacons={"depth": None, "height": 3} | beacons)
