"""The planner's search, which runs `optimize` or `size` on the layout that the user is editing."""

import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy import ndarray

from placement._assessment.dense import DenseCheck
from placement._assessment.results import Progress
from placement._assessment.score import score_of
from placement._constraints.catalogue import constraints_of, find_breaches
from placement._jobs.given_layout import Columns
from placement._jobs.optimize import optimize
from placement._jobs.result_fields import choose_strategy
from placement._jobs.results import Result
from placement._jobs.size import size
from placement._planner.adaptation import adapt_layout
from placement._planner.beacon_edits import relocated
from placement._planner.layout import (
    Beacon,
    Layout,
    are_too_far,
    check_near_region,
    dead,
    fixed_indices,
    is_same_position,
    layout_from_columns,
    layout_positions,
    layout_to_array,
    layout_to_columns,
    unused_names,
    working,
)
from placement._planner.scenario import LoadedScenario
from placement._problem.arguments import name_beacons
from placement._problem.terms import objective_terms
from placement._search.space import Space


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
    lost, layout = dead(layout), working(layout)
    check_near_region(scenario, layout)
    problem, is_fixed = scenario.problem, fixed_indices(scenario, layout) >= 0
    is_held = is_fixed | np.array([beacon.pinned for beacon in layout], bool)
    last_reported = np.zeros((0, 3))

    def progress(update: Progress) -> None:
        nonlocal last_reported
        if update.beacons is None or np.array_equal(update.beacons, last_reported):
            return on_progress(update.share, None)
        last_reported = update.beacons
        return on_progress(update.share, _preview(scenario, layout, lost, is_held, last_reported))

    if is_fixed.all():
        if problem.beacons.count is None:
            result: Result = size(problem, progress=progress, stop=stop)
        else:
            result = optimize(problem, bound=False, progress=progress, stop=stop)
        found = _result_layout(scenario, result)  # The scenario's fixed beacons come first.
        fixed = zip(layout, fixed_indices(scenario, layout), strict=True)
        layout = tuple(replace(beacon, boxed=found[index].boxed) for beacon, index in fixed)
        return (*layout, *_named(scenario, found[len(layout) :], (*layout, *lost)), *lost)

    if problem.beacons.count != len(layout):
        problem = problem.replace(beacons={"count": len(layout)})
    box_in_count = sum(bool(beacon.boxed) for beacon in layout)
    # With `[cost]` the number of box-ins is part of the plan, so a search must not raise it.
    if problem.calibration and box_in_count > (0 if problem.cost else problem.calibration.box_in):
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
    rows = zip(layout, _result_layout(scenario, result), is_held, strict=True)
    moved = (
        replace(old if held else _moved(scenario, old, new), boxed=new.boxed)
        for old, new, held in rows
    )
    return (*moved, *lost)


def is_better(scenario: LoadedScenario, found: Layout, start: Layout) -> bool:
    """Tell whether the layout that a search `found` should replace the layout at its `start`.

    A search can end worse than it began. It may be stopped early, and it does not know the user's
    own hardware and box-ins. So both layouts get the dense check, exactly as the page would show
    them. Any layout is better than one that has only fixed beacons. A layout that differs from the
    start only by rounding is better only if it breaks fewer rules.
    """
    found, start = working(found), working(start)
    if (fixed_indices(scenario, start) >= 0).all():
        return True
    if are_too_far(scenario, (*found, *start)).any():
        return False
    (found_broken, found_rank), (start_broken, start_rank) = (
        _rank(scenario, layout) for layout in (found, start)
    )
    if found_broken != start_broken:
        return found_broken < start_broken
    is_unchanged = len(found) == len(start) and all(
        is_same_position(scenario, one, other) and bool(one.boxed) == bool(other.boxed)
        for one, other in zip(found, start, strict=True)
    )
    return found_rank < start_rank and not is_unchanged


def _rank(scenario: LoadedScenario, layout: Layout) -> tuple[tuple[int, bool], tuple[float, ...]]:
    """Return two sort keys for a layout, on each of which the best layout is the lowest.

    The first is the number of violations, and then whether a limit is broken. The second is the
    search's own order of layouts.
    """
    scene, array = scenario.scene, layout_to_array(scenario, layout)
    check, names = DenseCheck(array), tuple(beacon.name for beacon in layout)
    violations = find_breaches(array, names, constraints_of(scene)).violations
    score = score_of(array, objective_terms(scene), check)
    strategy = choose_strategy(Space.of(scene, len(layout)), None)
    return (len(violations), bool(check.missed())), tuple(strategy.rank(score))


def _moved(scenario: LoadedScenario, beacon: Beacon, target: Beacon) -> Beacon:
    """Return `beacon` at the position of `target`, with its own name, hardware and columns."""
    return replace(relocated(scenario, beacon, target.x, target.y, target.z), seated=target.seated)


def _named(scenario: LoadedScenario, new: Layout, others: Layout) -> Layout:
    """Name the `new` beacons B1, B2 and so on, skipping the names of the beacons `others`."""
    names = unused_names(scenario, others, len(new))
    return tuple(replace(b, name=name) for b, name in zip(new, names, strict=True))


def _result_layout(scenario: LoadedScenario, result: Result) -> Layout:
    """Convert the optimizer's result to a layout that the user can edit.

    The layout keeps the result's choice of which beacons to survey from the ship.
    """
    boxed = np.array([name in result.box_in for name in result.names], float)
    specs = {"box_in": boxed} if scenario.scene.calibration else {}
    return layout_from_columns(scenario, Columns(result.beacons, result.names, specs))


def _preview(
    scenario: LoadedScenario, layout: Layout, lost: Layout, is_held: ndarray, positions: ndarray
) -> Layout:
    """Build a named layout from a running search's best positions, to show on the map.

    The search reports positions without names. They are matched to the starting layout's beacons
    so that the sum of the squared horizontal moves is least (a linear assignment problem). Each
    beacon keeps its box-in.

    Args:
        scenario: The scenario of the search.
        layout: The working beacons that the search started from.
        lost: The dead beacons.
        is_held: Whether each beacon of `layout` is pinned or fixed.
        positions: (n, 3) the search's positions in the scenario's coordinates, held beacons first.
    """
    from scipy.optimize import linear_sum_assignment

    free, positions = tuple(compress(layout, ~is_held)), positions[is_held.sum() :]
    found = layout_from_columns(scenario, Columns(positions, name_beacons((), len(positions)), {}))
    if free:
        moves = (layout_positions(free)[:, None, :2] - positions[:, :2]) * scenario.sheet.metres
        rows = linear_sum_assignment(np.square(moves).sum(axis=2))[1]
        moved = {
            old.name: _moved(scenario, old, found[row]) for old, row in zip(free, rows, strict=True)
        }
        preview = tuple(moved.get(beacon.name, beacon) for beacon in layout)
    else:
        # The search does not report its box-ins. Clearing them has them chosen for the preview.
        new = _named(scenario, found, (*layout, *lost))
        preview = tuple(replace(beacon, boxed=None) for beacon in (*layout, *new))
    return adapt_layout(scenario, (*preview, *lost))
