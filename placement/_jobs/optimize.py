"""The public function `pl.optimize`, which searches for the best layout."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from placement._assessment.results import Check, Progress
from placement._errors import InputError
from placement._jobs.given_layout import fixed_first, initial_layouts
from placement._jobs.identities import Inheritance, follow_initial
from placement._jobs.pins import Pins
from placement._jobs.result_fields import (
    choose_strategy,
    compute_result_fields,
    merge_notes_into_warnings,
)
from placement._jobs.results import Result
from placement._jobs.rounded_search import round_optimum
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

_SIZE_ADVICE = "Use `size` to find how many beacons are needed, or why more beacons would not help."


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
    """Search for the layout that minimises a problem's objective and meets its constraints.

    The search runs a local optimization from many starting layouts, and keeps the best result. The
    same seed gives the same layout, unless the search is ended early. Ctrl-C, `time_limit` and
    `stop` each end the search early, and the best layout so far is returned.

    Args:
        problem: The job. Its `beacons.count` gives the number of beacons, including fixed ones.
        loss: A torch function `loss(beacons, points, weights)` to minimise in place of the
            problem's objective. It gets float64 tensors of shapes (n, 3), (p, 3) and (p,), with
            positions in ground metres and weights that sum to 1. It returns a tensor of one
            number.
        constraints: A list of torch functions `g(beacons)`. Each gets the (n, 3) beacons in ground
            metres, and returns a tensor whose entries must all be at most 0.
        initial: A layout to start from, or a list of such layouts. Each is an (n, 3) array of
            x, y, z in the scenario's coordinates, the path of a layout file, or an earlier result.
            If a layout has names or extra columns, the result's beacons take them over. Rows are
            matched so that the sum of the squared moves is least.
        pin: The beacons of `initial` that must stay at their planned positions, as a list of names
            or of row numbers counted from 0. `initial` must then be a single layout, and every
            beacon keeps its row and its name. Unlike a fixed beacon, a pinned beacon still drifts.
        seed: The seed for the random starts, a whole number from 0 up.
        starts: The number of starting layouts. By default, the search chooses the number from an
            iteration budget, which does not depend on the computer's speed.
        ring_start: Whether the best regular ring and the best regular pattern are among the
            starting layouts.
        bound: Whether to compute the lower bound: a value of the objective that no layout of this
            many beacons can beat. Check `bound_proven`, because on terrain it is an estimate.
        time_limit: The time allowed for the whole call, in seconds, not counting compilation. If
            time is short, the bound is dropped first, and then the search is cut short.
        progress: A function to call from time to time with one argument. The argument's `share` is
            the fraction of the search that is done. Its `value` and `beacons` are the objective
            and the (n, 3) array of the best layout so far. `beacons` is None until there is one.
        stop: An event that another thread can set to end the search.

    Returns:
        A `Result`. Its `beacons` is the (n, 3) layout in the scenario's coordinates, with z up,
        and its `value` is the objective. New beacons lie on whole millimetres, unless rounding
        would make the layout worse. The layout can still violate a limit under `[require]`, so
        check `meets_requirement`.

    Raises:
        InputError: If an argument is invalid, or no allowed layout could give a fix.
        InfeasibleError: If no layout was found that meets the constraints.

    Example:
        >>> import placement as pl
        >>> round(pl.optimize(pl.load("square")).value, 3)
        1.542
    """
    scene, seed = scene_of(problem), as_whole_number(seed, "seed", 0)
    space = _add_user_constraints(Space.of(scene, scene.count()), constraints)
    # Pins change the scene that is searched, but the result is assessed in the original scene.
    original_strategy = strategy = choose_strategy(space, loss)
    has_no_pins = pin is None or (isinstance(pin, list | tuple) and not pin)
    pins = None if has_no_pins else Pins(problem, initial, pin)
    if pins:
        space = _add_user_constraints(
            Space.of(pins.scene, space.count), [*map(pins.wrap_user_function, constraints)]
        )
        strategy = choose_strategy(space, loss and pins.wrap_user_function(loss))
    if loss is None:
        check_observable(space)
    check_enough_for_baselines(space)
    starts = None if starts is None else as_whole_number(starts, "starts", 1)
    given = [] if pins or initial is None else initial_layouts(problem, initial)
    layouts = [pins.start] if pins else [fixed_first(each.array) for each in given]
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
            check_observable(space)  # Report the likeliest cause first, if it applies.
            raise InputError(
                "The loss was inf or NaN at every layout tried. One possible cause is that "
                "`pl.dop` is inf at points without a fix. Pass `problem=problem` to `pl.dop`, or "
                "cap its values with `.clamp(max=...)`."
            )
        found = round_optimum(strategy, found, layouts)
        array, heir, may_reorder = found.array, None, not original_strategy.runs_user_code
        if pins:
            array = pins.restore_order(array, may_reorder)
            heir = Inheritance(array, pins.layout, np.arange(space.count))
        elif matched := follow_initial(array, given, may_reorder):
            array, heir = matched[0], Inheritance(*matched)
        found, names = replace(found, array=array), heir.names if heir else None
        fields = compute_result_fields(
            problem, original_strategy, found, seed, bound, deadline.is_past, names
        )
    if heir:
        fields = heir.added_to(fields)
    if found.score.excess:
        fields["warnings"] += (_describe_violated_limits(fields),)
    elif loss is None:
        fields["warnings"] += _advise_on_violated_limits(scene, fields["requirements"])
    pinned = pins.scene.fixed_names[len(scene.fixed) :] if pins else ()
    return Result(**merge_notes_into_warnings(fields), pinned=pinned)


def _add_user_constraints(space: Space, functions: "Sequence[ConstraintFunction]") -> Space:
    """Return `space` with each of the user's constraint `functions` added to its constraints."""
    if not isinstance(functions, list | tuple):
        raise InputError(f"constraints = {functions!r:.60} must be a list. Write constraints=[g].")
    if not functions:
        return space
    from placement._torch.user_code import UserConstraint  # Import torch only when needed.

    added = (UserConstraint(function, k, space) for k, function in enumerate(functions))
    return replace(space, constraints=(*space.constraints, *added))


def _describe_violated_limits(fields: dict[str, Any]) -> str:
    """Write the warning for a layout that violates a limit that the search was told to meet.

    `fields` holds the keyword arguments of the layout's `Result`.
    """
    missed = [check.name for check in fields["requirements"] if not check.met]
    for zone in fields["zones"]:
        missed += [f"{zone['name']}: {k}" for k, c in zone["requirements"].items() if not c["met"]]
    return (
        "No layout was found that meets every limit. The closest layout found violates these "
        f"limits: {'; '.join(missed)}. {_SIZE_ADVICE}"
    )


def _advise_on_violated_limits(scene: Scene, requirements: Sequence[Check]) -> tuple[str, ...]:
    """Return a warning that says what to try if the layout violates any of the `requirements`.

    There is advice for two cases. If the search was not told to enforce a violated limit, the
    advice is to enforce it. If the search tried to cover the region and fell short, the advice is
    to run `size`, which finds the number of beacons needed. In any other case the tuple is empty.
    """
    objective = scene.objective
    if not (missed := [check.name for check in requirements if not check.met]):
        return ()
    aimed_at = {"coverage", objective.metric if objective.reduce == "worst" else ""}
    if is_enforced(scene, scene.require) or set(missed) <= aimed_at:
        if "coverage" in missed and not scene.hears_every_beacon:
            return (_SIZE_ADVICE,)
        return ()
    return (
        f"The search minimised the {objective.reduce} {objective.metric}, and the layout does not "
        f"meet the required {' and '.join(missed)}. Set enforce = true under [require] to make the "
        f"search aim at the limits too. {_SIZE_ADVICE}",
    )
