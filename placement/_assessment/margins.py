"""How a layout does with each margin taken."""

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
_GREATEST_GROWTH = 1.25  # of the objective, for a margin that still holds
_POINTS, _MOST_TRIED = 1024, 24  # for the loss of a baseline: the least checked are tried


def try_margins(check: DenseCheck, are_planned: bool) -> dict[str, dict[str, Any] | None]:
    """The figures with each margin: the scene's own if they `are_planned`, or else its default."""
    array, scene = check.array, check.array.scene
    value = check.measure(objective_term(scene))[1]
    found: dict[str, dict[str, Any] | None] = dict.fromkeys(MARGINS)
    for margin in (margin for margin in MARGINS if applies(array, margin)):
        if not are_planned:
            default = {margin: getattr(Margins(), margin)}
            found[margin] = _trial(check, NO_MARGINS.replace(**default), value)
        elif getattr(scene.margins, margin):
            found[margin] = _trial(check, scene.margins, value)
    return found


def margins_to_blame(check: DenseCheck) -> list[str]:
    """The margins without which, each alone, a layout that misses a limit would meet them all."""
    array, margins = check.array, check.array.scene.margins
    return [
        margin
        for margin in ("range", "clearance")
        if getattr(margins, margin)
        and applies(array, margin)
        and not _under(check, margins.replace(**{margin: 0}))[1].missed()
    ]


def low_redundancy_baselines(array: BeaconArray, margins: Margins) -> ndarray:
    """(n, n): the calibration's baselines that lack any of these margins."""
    if array.scene.calibration is None:
        return np.zeros_like(array.baselines)
    kept = replace(array, scene=array.scene.changed(margins=margins)).baselines
    return array.baselines & (~kept | (least_redundancy(array) < margins.redundancy))


def unchecked_baselines(array: BeaconArray, least: float) -> ndarray:
    """(k, 2): the ends of those with less than the `least` redundancy."""
    return np.argwhere(np.triu(least_redundancy(array) < least))


def costliest_loss(array: BeaconArray, pairs: ndarray, metric: str) -> tuple[int, int, float]:
    """The ends of the most needed of these baselines (k, 2), and the worst error without it."""
    region = array.scene.region
    points = np.vstack([region.sample(_POINTS)[0], region.boundary(_POINTS)])
    links, params = array.links(points), array.params(metric)

    def worst(pair: ndarray) -> float:
        values = array.without_baseline(*pair).values(points, params, links)
        return float(values[values < np.inf].max(initial=0))

    pairs = pairs[np.argsort(array.redundancy[tuple(pairs.T)])[:_MOST_TRIED]]
    value, (first, second) = max((worst(pair), pair.tolist()) for pair in pairs)
    return first, second, value


def applies(array: BeaconArray, margin: str) -> bool:
    scene = array.scene
    if margin == "range":
        return bool(np.isfinite(array.max_range).any())
    if margin == "clearance":
        return scene.seabed is not None or any(each.top < 0 for each in scene.obstacles)
    return scene.calibration is not None


def _trial(check: DenseCheck, margins: Margins, before: float) -> dict[str, Any]:
    array, check = _under(check, margins)
    gap, value = check.measure(objective_term(array.scene))
    broken = find_breaches(array, ("",) * len(array.beacons), constraints_of(array.scene)).keys
    missed = list(dict.fromkeys(check.missed() + broken))
    holds = not missed and value <= _GREATEST_GROWTH * before
    return {"holds": holds, "value": value, "no_fix_share": gap, "missed": missed}


def _under(check: DenseCheck, margins: Margins) -> tuple[BeaconArray, DenseCheck]:
    """The array under other margins, and its check: the same one, if it hears the same."""
    array, scene = check.array, check.array.scene
    if margins == scene.margins:
        return array, check
    other = replace(array, scene=scene.changed(margins=margins))
    by_range = margins.range != scene.margins.range and (
        scene.range_limits_hearing or scene.calibration
    )
    by_paths = margins.clearance != scene.margins.clearance and (scene.paths or other.scene.paths)
    return other, DenseCheck(other) if by_range or by_paths else check
