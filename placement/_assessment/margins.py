"""Trials of a layout with each safety margin applied: range, clearance and redundancy."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray

from placement._assessment.dense import DenseCheck
from placement._constraints.baselines import least_redundancy
from placement._constraints.catalogue import constraints_of, find_breaches
from placement._problem.array import BeaconArray
from placement._problem.scene import NO_MARGINS
from placement._problem.schema.problem import Margins
from placement._problem.terms import objective_term

MARGINS = tuple(Margins.model_fields)
_MAX_GROWTH = 1.25  # A margin fails if it multiplies the objective by more than this factor.
# Losing a baseline needs a new adjustment, so few baselines are tried, and each at few points.
_POINTS, _MAX_BASELINES_TRIED = 1024, 24


def try_margins(check: DenseCheck, are_planned: bool) -> dict[str, dict[str, Any] | None]:
    """Test whether a layout still works under each safety margin, such as a shorter range.

    Args:
        check: The evaluator that holds the layout and its cached results.
        are_planned: Whether the scenario sets its own margins, in a `[margins]` table. If so, they
            are tested all together. Otherwise each margin is tested alone, at its default size.

    Returns:
        The outcome for each margin, by name, as stored in `Assessment.margins`. An outcome has the
        keys `holds`, `value`, `no_fix_share` and `missed`. It is None if the margin does not apply,
        or is set to 0.
    """
    array, scene = check.array, check.array.scene
    value = check.measure(objective_term(scene))[1]
    found: dict[str, dict[str, Any] | None] = dict.fromkeys(MARGINS)
    for margin in MARGINS:
        if not applies(array, margin):
            continue
        if not are_planned:
            default = {margin: getattr(Margins(), margin)}
            found[margin] = _trial(check, NO_MARGINS.replace(**default), value)
        elif getattr(scene.margins, margin):
            found[margin] = _trial(check, scene.margins, value)
    return found


def margins_to_blame(check: DenseCheck) -> list[str]:
    """List each safety margin whose removal alone would let a failing layout meet its limits.

    `check` holds the layout. The possible names are "range", the margin on the beacons' range, and
    "clearance", the margin between sound paths and the seabed or obstacles. The only other margin,
    "redundancy", does not affect the position error.
    """
    array, margins = check.array, check.array.scene.margins
    return [
        margin
        for margin in ("range", "clearance")
        if getattr(margins, margin)
        and applies(array, margin)
        and not _with_margins(check, margins.replace(**{margin: 0}))[1].missed()
    ]


def baselines_without_margin(array: BeaconArray, margins: Margins) -> ndarray:
    """Return an (n, n) mask of the ranges between beacons that fail any of the safety `margins`.

    These ranges, called baselines, calibrate the beacons. A baseline fails if it is too near the
    limit of range, passes too close to an obstruction, or is too weakly checked by other
    measurements. The mask is all false if there is no calibration.
    """
    if array.scene.calibration is None:
        return np.zeros_like(array.baselines)
    kept = replace(array, scene=array.scene.changed(margins=margins)).baselines
    return array.baselines & (~kept | (least_redundancy(array) < margins.redundancy))


def unchecked_baselines(array: BeaconArray, least: float) -> ndarray:
    """Find the ranges between beacons that the calibration's other measurements check too weakly.

    Those are the ranges whose redundancy number, from 0 to 1, is below `least`. The result (k, 2)
    holds the indices of the two beacons of each.
    """
    return np.argwhere(np.triu(least_redundancy(array) < least))


def most_needed_baseline(array: BeaconArray, pairs: ndarray, metric: str) -> tuple[int, int, float]:
    """Find the range between two beacons whose loss from the calibration would do the most harm.

    Such a range is called a baseline, and the harm is the vehicle's worst error without it. The
    result is an estimate. The error is evaluated on a small sample of the region. Of the `pairs`,
    only the `_MAX_BASELINES_TRIED` that other measurements check most weakly are tried.

    Args:
        array: The calibrated layout.
        pairs: The indices (k, 2) of the two beacons of each baseline.
        metric: The name of the error metric.

    Returns:
        The indices of the baseline's two beacons, and the worst error in metres without it.
    """
    region = array.scene.region
    points = np.vstack([region.sample(_POINTS)[0], region.boundary(_POINTS)])
    links = array.links(points)

    def worst(pair: ndarray) -> float:
        values = array.without_baseline(*pair).worst_case_at(points, metric, links)
        return float(values[values < np.inf].max(initial=0))

    pairs = pairs[np.argsort(array.redundancy[tuple(pairs.T)])[:_MAX_BASELINES_TRIED]]
    value, (first, second) = max((worst(pair), pair.tolist()) for pair in pairs)
    return first, second, value


def applies(array: BeaconArray, margin: str) -> bool:
    """Return whether a margin ("range", "clearance" or "redundancy") can affect this layout.

    The range margin needs a `max_range`. The clearance margin needs a seabed or a submerged
    obstacle. The redundancy margin needs a calibration.
    """
    scene = array.scene
    if margin == "range":
        return bool(np.isfinite([array.max_range, array.baseline_range]).any())
    if margin == "clearance":
        return scene.seabed is not None or any(each.top < 0 for each in scene.obstacles)
    return scene.calibration is not None


def _trial(check: DenseCheck, margins: Margins, before: float) -> dict[str, Any]:
    """Test whether the layout that `check` evaluates still works under other safety `margins`.

    `before` is the layout's objective under the scene's own margins. The layout still works if it
    meets every limit and constraint, and its objective grows by at most the factor `_MAX_GROWTH`.

    Returns:
        A dictionary of that verdict ("holds"), the objective ("value"), the "no_fix_share", and the
        names of the limits and constraints "missed".
    """
    array, check = _with_margins(check, margins)
    gap, value = check.measure(objective_term(array.scene))
    broken = find_breaches(array, ("",) * len(array.beacons), constraints_of(array.scene)).keys
    missed = list(dict.fromkeys(check.missed() + broken))
    holds = not missed and value <= _MAX_GROWTH * before
    return {"holds": holds, "value": value, "no_fix_share": gap, "missed": missed}


def _with_margins(check: DenseCheck, margins: Margins) -> tuple[BeaconArray, DenseCheck]:
    """Apply other safety `margins` to the layout that `check` evaluates.

    Returns:
        The changed layout, and an evaluator for it. `check` itself is reused if the change of
        margins cannot alter which paths are heard.
    """
    array, scene = check.array, check.array.scene
    if margins == scene.margins:
        return array, check
    other = replace(array, scene=scene.changed(margins=margins))
    range_matters = margins.range != scene.margins.range and (
        scene.range_limits_hearing or scene.calibration
    )
    clearance_matters = margins.clearance != scene.margins.clearance and (
        scene.paths or other.scene.paths
    )
    return other, DenseCheck(other) if range_matters or clearance_matters else check
