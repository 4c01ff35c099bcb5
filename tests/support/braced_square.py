"""A calibrated array of five beacons, which the tests of margins and verdicts share."""

import numpy as np

import placement as pl

# Four beacons form a 600 m square around a fifth. The square's diagonals, which brace the network,
# are 849 m long.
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


def assess_layout(problem, layout=LAYOUT, **options):
    """Assess `layout` without a lower bound. By default, beacons 0 and 2 are boxed in."""
    return pl.assess(problem, layout, bound=False, **{"box_in": [0, 2]} | options)


def with_grid(folder, z, problem=PROBLEM, **beacons):
    """Return `problem` over a seabed grid, which is written into `folder`.

    `z` holds the elevations of 100 m cells centred on the origin, with the first row to the north.
    The beacons stand 3 m above the seabed. Further keywords change the `[beacons]` table.
    """
    corner = -50 * len(z)
    head = f"ncols {len(z)}\nnrows {len(z)}\nxllcorner {corner}\nyllcorner {corner}\ncellsize 100"
    np.savetxt(folder / "seabed.asc", z, header=head, comments="")
    site = {"bathymetry": folder / "seabed.asc", "bathymetry_positive": "up", "crs": "local"}
    return problem.replace(site=site, beacons={"depth": None, "height": 3} | beacons)
