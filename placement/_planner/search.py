"""The planner's search, which runs `optimize` or `size` on the layout that the user is editing."""

import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy import ndarray

from placement._assessment.results import Progress
from placement._jobs.given_layout import Columns
from placement._jobs.optimize import optimize
from placement._jobs.results import Result
from placement._jobs.size import size
from placement._planner.layout import (
    Layout,
    adapt_layout,
    check_near_region,
    fixed_indices,
    layout_from_columns,
    layout_positions,
    layout_to_columns,
)
from placement._planner.scenario import LoadedScenario
from placement._problem.arguments import name_beacons


def search(
    scenario: LoadedScenario,
    layout: Layout,
    stop: threading.Event,
    on_progress: Callable[[float, Layout | None], None],
) -> Layout:
    """Optimize the positions of a layout's beacons, except those that are pinned or fixed.

    The user pins beacons in the planner, and the scenario lists the fixed beacons.

    If `layout` is empty or has only fixed beacons, the search uses the scenario's beacon count. If
    the scenario has no count either, the search looks for the fewest beacons that meet the limits.

    Args:
        scenario: The scenario to optimize for.
        layout: The layout to start from.
        stop: An event that ends the search early, with the best layout so far.
        on_progress: A function that receives the share of the search that is done (0 to 1), and
            the best layout so far, or None if the best layout has not changed.
    """
    check_near_region(scenario, layout)
    problem, is_fixed = scenario.problem, fixed_indices(scenario, layout) >= 0
    is_held = is_fixed | np.array([beacon.pinned for beacon in layout], bool)
    last_reported = np.zeros((0, 3))

    def progress(update: Progress) -> None:
        nonlocal last_reported
        if update.beacons is None or np.array_equal(update.beacons, last_reported):
            return on_progress(update.share, None)
        last_reported = update.beacons
        return on_progress(update.share, _preview(scenario, layout, is_held, last_reported))

    if is_fixed.all() and problem.beacons.count is None:
        return _result_layout(scenario, size(problem, progress=progress, stop=stop))
    if is_fixed.all():
        result = optimize(problem, bound=False, progress=progress, stop=stop)
        return _result_layout(scenario, result)

    if problem.beacons.count != len(layout):
        problem = problem.replace(beacons={"count": len(layout)})
    box_in_count = sum(bool(beacon.boxed) for beacon in layout)
    if problem.calibration and box_in_count > problem.calibration.box_in:
        problem = problem.replace(calibration={"box_in": box_in_count})
    result = optimize(
        problem,
        initial=layout_to_columns(scenario, layout),
        # Passing an array, even an empty one, makes the result keep the rows and their names.
        pin=np.flatnonzero(is_held),
        bound=False,
        progress=progress,
        stop=stop,
    )
    return tuple(
        replace(old, boxed=new.boxed) if held else replace(new, specs=old.specs)
        for old, new, held in zip(layout, _result_layout(scenario, result), is_held, strict=True)
    )


def _result_layout(scenario: LoadedScenario, result: Result) -> Layout:
    """Convert the optimizer's result to a layout that the user can edit.

    The layout keeps the result's choice of which beacons to survey from the ship.
    """
    boxed = np.array([name in result.box_in for name in result.names], float)
    specs = {"box_in": boxed} if scenario.scene.calibration else {}
    return layout_from_columns(scenario, Columns(result.beacons, result.names, specs))


def _preview(
    scenario: LoadedScenario, layout: Layout, is_held: ndarray, positions: ndarray
) -> Layout:
    """Build a named layout from a running search's best positions, to show on the map.

    The search reports positions without names. They are matched to the starting layout's beacons
    so that the sum of the squared horizontal moves is least (a linear assignment problem).

    Args:
        scenario: The scenario of the search.
        layout: The layout that the search started from.
        is_held: Whether each beacon of `layout` is pinned or fixed.
        positions: (n, 3) the search's positions in the scenario's coordinates, held beacons first.
    """
    from scipy.optimize import linear_sum_assignment

    held, free = tuple(compress(layout, is_held)), tuple(compress(layout, ~is_held))
    positions = positions[len(held) :]
    held_names = tuple(beacon.name for beacon in held)
    names = name_beacons(held_names, len(held) + len(positions))[len(held) :]
    if free:
        moves = (layout_positions(free)[:, None, :2] - positions[:, :2]) * scenario.sheet.metres
        positions = positions[linear_sum_assignment(np.square(moves).sum(axis=2))[1]]
        names = tuple(beacon.name for beacon in free)
    moved = {b.name: b for b in layout_from_columns(scenario, Columns(positions, names, {}))}
    merged = [*(moved.pop(beacon.name, beacon) for beacon in layout), *moved.values()]
    return adapt_layout(scenario, tuple(replace(beacon, boxed=None) for beacon in merged))
