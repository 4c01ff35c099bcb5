"""Trials of a layout with each safety margin applied: range, clearance and redundancy."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy import ndarray

from placement._assessment.dense import DenseCheck
from placement._constraints.baselines import least_redundancy
from placement._constraints.catalogue import constraints_of, find_breaches
from placement._problem.array import BeaconArray
from placement._problem.scene import NO_MARGINS, Scene
from placement._problem.schema.problem import Margins
from placement._problem.terms import objective_term

MARGINS = tuple(Margins.model_fields)
_MAX_GROWTH = 1.25  # A margin fails if it multiplies the objective by more than this factor.
# Losing a baseline needs a new adjustment, so few baselines are tried, and each at few points.
_POINTS, _MAX_BASELINES_TRIED = 1024, 24


class _Outcome(NamedTuple):
    """A layout's share without a fix, objective and broken limits, under one set of margins."""

    no_fix_share: float
    value: float
    missed: list[str]


# The trials of a layout ask about the same margins several times, and a dense check is expensive.
_OUTCOMES: WeakKeyDictionary[DenseCheck, dict[tuple[float, float], _Outcome]] = WeakKeyDictionary()


def try_margins(check: DenseCheck, are_planned: bool) -> dict[str, dict[str, Any] | None]:
    """Test whether each safety margin, such as a shorter range, makes a layout fail.

    Args:
        check: The evaluator that holds the layout and its cached results.
        are_planned: Whether the scenario sets its own margins, in a `[margins]` table. If so, they
            are in force all together. Otherwise each margin is tried alone, at its default size.

    Returns:
        The outcome for each margin, by name, as stored in `Assessment.margins`. An outcome has the
        keys `holds`, `value`, `no_fix_share` and `missed`. A limit or a constraint is in `missed`
        only if the margin causes it to be broken. The outcome is None if the margin does not apply,
        or is set to 0.
    """
    array, scene = check.array, check.array.scene
    found: dict[str, dict[str, Any] | None] = dict.fromkeys(MARGINS)
    for margin in MARGINS:
        margins = scene.margins if are_planned else _only(margin, Margins())
        if applies(array, margin) and getattr(margins, margin):
            found[margin] = _trial(check, margin, margins)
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
        and not _outcome(check, margins.replace(**{margin: 0})).missed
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


def _trial(check: DenseCheck, margin: str, margins: Margins) -> dict[str, Any]:
    """Test one `margin` of the `margins` on the layout that `check` evaluates.

    The margin holds if it breaks no limit or constraint, and if the objective is at most
    `_MAX_GROWTH` times its value under the scene's own margins.

    Returns:
        A dictionary of that verdict ("holds"), the objective ("value"), the "no_fix_share", and the
        names of the limits and constraints that the margin breaks ("missed").
    """
    before, after = _outcome(check, check.array.scene.margins), _outcome(check, margins)
    limits = _caused_by(margin, margins, lambda each: _outcome(check, each).missed)
    constraints = _caused_by(margin, margins, partial(_broken_constraints, check.array))
    missed = limits + constraints
    return {
        "holds": not missed and after.value <= _MAX_GROWTH * before.value,
        "value": after.value,
        "no_fix_share": after.no_fix_share,
        "missed": missed,
    }


def _caused_by(margin: str, margins: Margins, broken: Callable[[Margins], list[str]]) -> list[str]:
    """List the rules that are broken under `margins` because of the one `margin`.

    A margin is a cause if the rule is met without that margin, or if that margin alone is enough to
    break the rule. The second test finds the margins when each of several would break it.
    `broken` lists the rules that the layout breaks under any given margins.
    """
    return [
        rule
        for rule in broken(margins)
        if rule not in broken(margins.replace(**{margin: 0}))
        or (rule not in broken(NO_MARGINS) and rule in broken(_only(margin, margins)))
    ]


def _only(margin: str, margins: Margins) -> Margins:
    """Return `margins` with all but the one `margin` set to 0."""
    return NO_MARGINS.replace(**{margin: getattr(margins, margin)})


def _broken_constraints(array: BeaconArray, margins: Margins) -> list[str]:
    """Name the constraints that the layout `array` breaks under `margins`."""
    if margins != array.scene.margins:
        array = replace(array, scene=array.scene.changed(margins=margins))
    keys = find_breaches(array, ("",) * len(array.beacons), constraints_of(array.scene)).keys
    return list(dict.fromkeys(keys))


def _outcome(check: DenseCheck, margins: Margins) -> _Outcome:
    """Evaluate the layout that `check` holds under `margins`, which may not be its scene's own.

    Margins that give the same sound paths share one evaluation.
    """
    array, scene = check.array, check.array.scene.changed(margins=margins)
    known, effect = _OUTCOMES.setdefault(check, {}), _effect_on_paths(scene)
    if effect not in known:
        if effect != _effect_on_paths(array.scene):
            check = DenseCheck(replace(array, scene=scene))
        known[effect] = _Outcome(*check.measure(objective_term(scene)), check.missed())
    return known[effect]


def _effect_on_paths(scene: Scene) -> tuple[float, float]:
    """Return the scene's range and clearance margins, with 0 for one that can remove no path."""
    range_matters = scene.range_limits_hearing or scene.calibration
    return (
        scene.margins.range if range_matters else 0,
        scene.margins.clearance if scene.paths else 0,
    )
