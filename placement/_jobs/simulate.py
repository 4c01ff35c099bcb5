"""The public function `pl.simulate`, which checks predicted errors by Monte Carlo simulation."""

from typing import Any

import numpy as np
from numpy import ndarray

from placement._assessment.extrema import extreme
from placement._assessment.results import Assessment
from placement._assessment.simulation import Simulated, simulate_at
from placement._errors import InputError
from placement._jobs.repair import layout_to_assess
from placement._limits import MAX_TRIALS
from placement._problem.arguments import as_points, as_whole_number
from placement._problem.array import BeaconArray
from placement._problem.schema.problem import Problem, error_metric


def simulate(
    problem: Problem,
    beacons: Any,
    trials: int = 20_000,
    *,
    seed: int = 0,
    points: Any = None,
    box_in: Any = None,
) -> tuple[Simulated, ...]:
    """Simulate a whole job many times, and compare its position errors with the predicted errors.

    Each trial simulates the calibration, if the problem has one, and adjusts the beacons'
    coordinates to fit it. The trial then solves for a fix by nonlinear least squares, from noisy
    ranges to the beacons that the point hears. Both the simulation and the prediction ignore the
    problem's `lose` and `drift`, so every beacon works and is at its given position.

    Args:
        problem: The job, which gives the region, the site and the sources of error.
        beacons: The layout. Give an (n, 3) list, array or tensor of x, y, z in the scenario's
            coordinates, with z up in metres. The path of a layout file, or an earlier result, is
            also accepted.
        trials: The number of simulated jobs at each point, at most 100,000,000. A measured error
            has a relative uncertainty of about 1 / √(2 · trials), which is 0.5% by default.
        seed: The seed for the random errors, a whole number from 0 up.
        points: The vehicle positions to test, as (p, 3) rows of x, y, z in the scenario's
            coordinates. By default there are two: the point of the region that is nearest to its
            centre, and the point with the largest predicted error.
        box_in: The beacons that are boxed in (surveyed from the ship), as a list of names or of
            row numbers counted from 0. The problem must have a calibration. By default, the
            box-ins are those of the file or the result, or else the best set is chosen.

    Returns:
        A tuple with one record for each point. A record's `predicted` and `measured` map each
        error metric, such as "hpa", to metres, or to `inf` if the point has no fix. The record
        also has the `point`, its `label`, the number of `trials`, and the number that `failed` to
        converge, which `measured` leaves out.

    Raises:
        InputError: If an argument is invalid, or the layout file cannot be read.

    Example:
        >>> import placement as pl
        >>> corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
        >>> centre, worst = pl.simulate(pl.load("square"), corners)
        >>> round(centre.predicted["gpa"], 3), round(centre.measured["gpa"], 1)
        (1.5, 1.5)
    """
    as_laid = isinstance(beacons, Assessment) and beacons.as_laid
    if as_laid and box_in is None and beacons.box_in_assumed and problem.calibration:
        box_in = beacons.box_in  # The simulation checks the errors that the result reports.
    array = layout_to_assess(problem, beacons, box_in, as_laid).array
    scene = array.scene
    trials = as_whole_number(trials, "trials", 1)
    if trials > MAX_TRIALS:
        raise InputError(
            f"trials = {trials} is over the limit of {MAX_TRIALS:,}. Use fewer trials: 20,000 are "
            "enough to measure an error to about 0.5%."
        )
    rng = np.random.default_rng(as_whole_number(seed, "seed", 0))
    if points is None:
        centre = scene.region.clamp(scene.region.centre[None])[0]
        labelled_points = {"centre": centre, "worst": _find_worst_point(array)}
    else:
        given = scene.frame.to_metres(as_points(points, "points"))
        labelled_points = {f"point {k}": point for k, point in enumerate(given, 1)}
    return tuple(
        simulate_at(array, point, label, trials, rng) for label, point in labelled_points.items()
    )


def _find_worst_point(array: BeaconArray) -> ndarray:
    """Return the point (3,) of the region with the largest predicted error, in ground metres."""
    scene, points = array.scene, array.scene.region.dense_with_boundary
    metric = error_metric(scene.objective, scene.ranging)
    return extreme(array, metric, scene.region, points, array.metric_at(points, metric))[1]
