"""`pl.simulate`: check the predicted errors against whole simulated jobs."""

from typing import Any

import numpy as np
from numpy import ndarray

from placement._assessment.extrema import extreme
from placement._assessment.results import Assessment
from placement._assessment.simulation import Simulated, simulate_at
from placement._errors import InputError
from placement._jobs.given_layout import given_layout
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
    """Play the whole job many times, by nonlinear least squares, and measure the errors.

    Each trial draws a noisy calibration and adjusts it, then solves a fix from noisy ranges and the
    adjusted coordinates. A point uses the beacons that it hears. None is lost or adrift, in the
    prediction either.

    Args:
        problem: The job, for its region, site and errors.
        beacons: A layout as `pl.assess` takes it, or a result.
        trials: Jobs at each point. A measured error is good to about 1 / √(2 · trials).
        seed: Picks the noise.
        points: (p, 3) of x, y, z with z up, in the scenario's coordinates. By default, the region's
            point nearest its centre, and its worst.
        box_in: The beacons boxed in, as for `pl.assess`.

    >>> import placement as pl
    >>> corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
    >>> centre, worst = pl.simulate(pl.load("square"), corners)
    >>> round(centre.predicted["gpa"], 3), round(centre.measured["gpa"], 1)
    (1.5, 1.5)
    """
    as_laid = isinstance(beacons, Assessment) and beacons.as_laid
    array = given_layout(problem, beacons, box_in, as_laid).array
    scene = array.scene
    trials = as_whole_number(trials, "trials", 1)
    if trials > MAX_TRIALS:
        raise InputError(
            f"trials = {trials} is over the limit of {MAX_TRIALS:,}. Use fewer: 20,000 measure an "
            "error to 0.5%."
        )
    rng = np.random.default_rng(as_whole_number(seed, "seed", 0))
    if points is None:
        centre = scene.region.clamp(scene.region.centre[None])[0]
        places = {"centre": centre, "worst": _worst_point(array)}
    else:
        given = scene.frame.to_metres(as_points(points, "points"))
        places = {f"point {k}": place for k, place in enumerate(given, 1)}
    return tuple(simulate_at(array, place, label, trials, rng) for label, place in places.items())


def _worst_point(array: BeaconArray) -> ndarray:
    scene, points = array.scene, array.scene.region.dense_with_boundary
    metric = error_metric(scene.objective, scene.ranging)
    return extreme(array, metric, scene.region, points, array.metric_at(points, metric))[1]
