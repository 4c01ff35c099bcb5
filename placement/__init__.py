"""Decide where to put underwater acoustic beacons.

Describe a job as a `Problem`, and search for the layout with the least position error:

    >>> import placement as pl
    >>> problem = pl.load("square")  # A built-in scenario's name, or a TOML file's path.
    >>> result = pl.optimize(problem, starts=1, bound=False)
    >>> result.beacons.shape, round(result.value, 2)  # Four beacons, and their mean GDOP.
    ((4, 3), 1.54)

Lengths are in metres. An array of positions has one row of x, y, z for each position, with z up,
so a depth of 300 m is z = -300. Call `help` on any name below for its arguments and an example.

Describe a job:
    load                   Read a scenario file or a built-in scenario.
    Problem                A whole job, which can also be built in Python from the classes below.
    Box, Disc, Polygon, Corridor, Points
                           Shapes, such as the region in which the vehicle works.
    Beacons, Ranging, Site, Calibration, DeadReckoning, Margins, Objective, Require,
    Acoustics, Cost, Project
                           The other tables of a scenario.

Find and check layouts:
    optimize               Search for the best layout of a given number of beacons.
    size                   Search for the fewest beacons that meet the required limits.
    assess                 Evaluate a layout that you already have.
    simulate               Check a layout's predicted errors by Monte Carlo simulation.
    Result, Sizing, Assessment
                           What `optimize`, `size` and `assess` return, in that order.
    save, plot_map         Write a result's report and files, or draw its map.

Differentiate the model in PyTorch:
    dop                    A dilution of precision, or an error in metres, at each point.
    information            The Fisher information at each point.
    covariance             The covariance of the fix at each point.
    beacon_covariance      The covariance of the beacons' own coordinates.
    blunder                How far one undetected bad range can move the fix at each point.
    heard                  Which beacons each point hears.
    default_loss           A problem's objective as a torch function.
    Layout                 Beacon coordinates as a parameter for any torch optimizer.

Use regular layouts and closed forms:
    best_ring, best_pattern
                           The best regular ring, and the best ladder or lattice, for a problem.
    polygon_layout, optimal_ring, platonic_layout
                           Layouts that are optimal for a single point.
    point_bound            The lowest value that a metric can have at a single point.
    is_optimal             Whether a layout reaches the lowest possible GDOP at a point.
    ring_dop               The dilution of precision on the axis of a ring.

Handle errors:
    InputError             An argument, a scenario or an input file is wrong.
    InfeasibleError        No layout was found that meets the constraints.

These names are the whole public interface. Each is imported on first use, so that the command
starts quickly and torch is loaded only when it is needed.
"""

import lazy_loader

from placement._moved import allow_former_names as _allow_former_names

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_allow_former_names()
