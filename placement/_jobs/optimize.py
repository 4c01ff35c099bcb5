"""`pl.optimize`: find the best layout."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from placement._assessment.results import Check, Progress
from placement._errors import InputError
from placement._jobs.given_layout import initial_layouts
from placement._jobs.pins import Pins
from placement._jobs.result_fields import finished, searched, strategy_for
from placement._jobs.results import Result
from placement._problem.arguments import as_event, as_positive_number, as_whole_number
from placement._problem.build.builder import scene_of
from placement._problem.scene import Scene
from placement._problem.schema.problem import Problem
from placement._problem.terms import is_enforced
from placement._search.deadline import Deadline
from placement._search.infeasibility import (
    check_enough_for_baselines,
    missing_baselines_error,
    solve_within_limits,
)
from placement._search.solve import Solution, check_observable, solve
from placement._search.space import Space
from placement._search.strategies.base import Strategy

if TYPE_CHECKING:
    from placement._torch.user_code import ConstraintFunction, LossFunction


def optimize(
    problem: Problem,
    *,
    loss: "LossFunction | None" = None,
    constraints: "Sequence[ConstraintFunction]" = (),
    initial: Any = None,
    pin: Any = None,
    seed: int = 0,
    starts: int | None = None,
    ring_start: bool = True,
    bound: bool = True,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """The best layout found that meets every constraint. The same seed gives the same layout.

    Ctrl-C, like `time_limit` and `stop`, ends the search and returns the best layout so far.

    Args:
        problem: The job.
        loss: A torch function `loss(beacons, points, weights)` to minimise instead of the
            problem's objective. It gets float64 tensors (n, 3), (p, 3) and (p,).
        constraints: Torch functions `g(beacons)`, each of which must be at most 0 in every entry.
        initial: A layout, the path of one, or a list of those, to be among the starts.
        pin: The names or rows of beacons in `initial` that must keep their marks. They still
            drift, and every beacon keeps its row and its name.
        seed: Picks the starts.
        starts: How many descents to make. By default, as many as a fixed amount of work allows.
        ring_start: Whether the best ring and the best pattern are among the starts.
        bound: Whether to work out the value that no layout of this count can beat.
        time_limit: Seconds for the whole call, not counting compilation. The bound is given up
            first, and then the rest of the search.
        progress: Called now and then with `.share` done, and the best `.value` and `.beacons`.
        stop: An event that another thread may set, to end the search.

    Raises:
        InputError: An argument is wrong, or no layout of this kind could give a fix.
        InfeasibleError: No layout was found that meets the constraints.

    >>> import placement as pl
    >>> round(pl.optimize(pl.load("square")).value, 3)
    1.542
    """
    scene, seed = scene_of(problem), as_whole_number(seed, "seed", 0)
    space = _constrained(Space.of(scene, scene.count()), constraints)
    judge = strategy = strategy_for(space, loss)
    pins = (
        None
        if pin is None or (isinstance(pin, list | tuple) and not pin)
        else Pins(problem, initial, pin)
    )
    if pins:
        space = _constrained(
            Space.of(pins.scene, space.count), [*map(pins.in_users_rows, constraints)]
        )
        strategy = strategy_for(space, loss and pins.in_users_rows(loss))
    if loss is None:
        check_observable(space)
    check_enough_for_baselines(space)
    starts = None if starts is None else as_whole_number(starts, "starts", 1)
    layouts = [pins.start] if pins else () if initial is None else initial_layouts(problem, initial)
    time_limit = None if time_limit is None else as_positive_number(time_limit, "time_limit")
    with Deadline(time_limit, as_event(stop)) as deadline:

        def search(strategy: Strategy, **changes: Any) -> Solution:
            options: dict[str, Any] = {
                "starts": starts,
                "initial": layouts,
                "references": not pins,
            } | changes
            return solve(
                strategy, seed, deadline, ring_start=ring_start, progress=progress, **options
            )

        found = solve_within_limits(strategy, search)
        if found.score.faults and space.free and not found.stopped:
            raise missing_baselines_error(space, found)
        if loss is not None and found.score.value == np.inf:
            check_observable(space)  # It is the likeliest cause.
            raise InputError(
                "The loss was inf or NaN at every layout tried. `pl.dop` is inf where there is no "
                "fix: pass it `problem=problem`, or cap it with `.clamp(max=...)`."
            )
        if pins:
            found = replace(found, array=pins.restored(found.array, not judge.runs_user_code))
        names = pins.names if pins else None
        fields = searched(problem, judge, found, seed, bound, deadline.is_past, names)
    if found.score.excess:
        fields["warnings"] += (_nearest(fields),)
    elif loss is None:
        fields["warnings"] += _advice(scene, fields["requirements"])
    return Result(**finished(fields))


def _constrained(space: Space, functions: "Sequence[ConstraintFunction]") -> Space:
    if not isinstance(functions, list | tuple):
        raise InputError(f"constraints = {functions!r:.60} must be a list. Write constraints=[g].")
    if not functions:
        return space
    from placement._torch.user_code import UserConstraint  # Only these need torch.

    more = (UserConstraint(function, k, space) for k, function in enumerate(functions))
    return replace(space, constraints=(*space.constraints, *more))


def _nearest(fields: dict[str, Any]) -> str:
    missed = [check.name for check in fields["requirements"] if not check.met]
    for zone in fields["zones"]:
        missed += [f"{zone['name']}: {k}" for k, c in zone["requirements"].items() if not c["met"]]
    return (
        f"No layout was found that meets every limit. This is the nearest, and it misses "
        f"{'; '.join(missed)}. `size` finds the count that it takes, or why none will do."
    )


def _advice(scene: Scene, requirements: Sequence[Check]) -> tuple[str, ...]:
    """A limit that the search did not aim at may well be within reach."""
    objective = scene.objective
    if not (missed := [check.name for check in requirements if not check.met]):
        return ()
    aimed_at = {"coverage", objective.metric if objective.reduce == "worst" else ""}
    if is_enforced(scene, scene.require) or set(missed) <= aimed_at:
        can_size = not scene.hears_every_beacon and "coverage" in missed
        return (
            "`size` finds the count that meets the requirement, or why none will do.",
        ) * can_size
    return (
        f"The layout minimises the {objective.reduce} {objective.metric}, and misses the required "
        f"{' and '.join(missed)}. With enforce = true under [require] the search aims at the "
        "limits too; `size` finds the count it takes, or why none will do.",
    )
