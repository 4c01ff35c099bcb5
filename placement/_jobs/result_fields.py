"""The fields of a result: a layout's accuracy, compared with reference layouts and bounds."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from placement._assessment import hazards
from placement._assessment.dense import DenseCheck
from placement._assessment.margins import MARGINS, margins_to_blame, try_margins
from placement._assessment.outages import outages
from placement._assessment.score import Score
from placement._assessment.summary_fields import summary_fields
from placement._errors import Doubt
from placement._limits import MAX_BEACONS
from placement._model.bounds import least_at_a_point
from placement._model.parameters import MetricParams
from placement._objective.tangent import OutOfTimeError
from placement._problem.arguments import name_beacons, name_key
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._problem.scene import Scene
from placement._problem.schema.problem import Problem
from placement._search.bounds.lower_bound import bound_for
from placement._search.solve import (
    ReferenceLayouts,
    Solution,
    retry_after_interrupt,
)
from placement._search.space import Space
from placement._search.strategies.base import Strategy
from placement._search.strategies.choice import built_in_strategy

if TYPE_CHECKING:
    from placement._torch.user_code import LossFunction

# Rounding may put an optimal layout's value below its bound by this share of the bound.
_ROUNDING = 1e-9
# A layout that is over this many times as long as it is wide is numbered along its length.
_ELONGATION = 3


def choose_strategy(space: Space, loss: "LossFunction | None") -> Strategy:
    """Return the search strategy for a user's `loss`, or the built-in one if `loss` is None."""
    if loss is None:
        return built_in_strategy(space)
    from placement._torch.custom_loss import custom_loss_strategy  # Imports torch.

    return custom_loss_strategy(space, loss)


def compute_assessment_fields(
    problem: Problem,
    strategy: Strategy,
    array: BeaconArray,
    names: tuple[str, ...],
    references: ReferenceLayouts | None,
    with_bound: bool,
    is_late: Callable[[], bool] = lambda: False,
) -> dict[str, Any]:
    """Evaluate a layout, and return the keyword arguments for its `Assessment`.

    Args:
        problem: The job.
        strategy: Supplies the constraints, and the user's loss if there is one.
        array: The layout, in ground metres, with its hardware and its box-ins.
        names: The name of each beacon.
        references: The regular layouts, such as a ring, to compare with. An empty tuple skips that
            comparison. None skips it too, and also skips the tests of the safety margins and of
            beacon failures.
        with_bound: Whether to compute the lower bound on the objective.
        is_late: Returns True once time is up, which abandons the bound.
    """
    check, layout = DenseCheck(array), array.beacons
    by_ranges = strategy.fixes_by_ranges(layout)
    fields = retry_after_interrupt(summary_fields)(
        check, names, strategy.space.constraints, by_ranges
    )
    fields |= {"problem": problem, "margins": dict.fromkeys(MARGINS)}
    if references is not None:
        fields |= retry_after_interrupt(_summarize_references)(strategy, references)
        fields["outages"] = retry_after_interrupt(outages)(check, names) if by_ranges else ()
    if strategy.is_custom:
        return fields | {"value": strategy.score(layout).value, "custom_loss": True}
    if mirror_warning := hazards.mirror_warning(array):
        fields["warnings"] += (mirror_warning,)
    if references is not None:
        fields["margins"] = retry_after_interrupt(try_margins)(check, problem.margins is not None)
        fields["warnings"] += retry_after_interrupt(_warn_about_margins)(check)
    bound_params = array.accuracy.bounding_params(array.params(array.scene.objective.metric))
    if bound_params is None:
        return fields
    fields["point_bound"] = _compute_point_bound(array, bound_params)
    if with_bound and fields["no_fix_share"] < 1 and len(layout) >= len(array.scene.fixed):
        try:
            fields["bound"] = _compute_bound(array, fields, is_late)
        except OutOfTimeError:
            fields["warnings"] += ("No time was left for the bound.",)
        except KeyboardInterrupt:
            fields["warnings"] += ("The bound was skipped because Ctrl-C was pressed.",)
    return fields


def compute_result_fields(
    problem: Problem,
    strategy: Strategy,
    found: Solution,
    seed: int,
    with_bound: bool,
    is_late: Callable[[], bool],
    names: tuple[str, ...] | None = None,
) -> dict[str, Any]:
    """Evaluate the layout that a search found, and return the keyword arguments for its `Result`.

    Args:
        problem: The job.
        strategy: Supplies the constraints, and the user's loss if there is one.
        found: The search's best layout, with its reference layouts and its starts.
        seed: The search's seed, to be recorded.
        with_bound: Whether to compute the lower bound. A search that was stopped gets no bound.
        is_late: Returns True once time is up, which abandons the bound.
        names: The name of each beacon. If None, the free beacons are named B1, B2 and so on,
            skipping the names of dead beacons. They are first sorted by position, unless a user's
            function may depend on their order.
    """
    array, scene = found.array, strategy.scene
    if names is None:
        array = array if strategy.runs_user_code else _sort_free_beacons(array)
        names = name_beacons(scene.fixed_names, len(array.beacons), _retired_names(scene))
    with_bound = with_bound and not found.stopped
    fields = compute_assessment_fields(
        problem, strategy, array, names, found.references, with_bound, is_late
    )
    if found.stopped:
        fields["warnings"] += (
            "The search was stopped early. The result is its best layout so far.",
        )
    search = {"starts": found.starts, "stopped": found.stopped, "seconds": found.seconds}
    return fields | search | {"seed": seed}


def merge_notes_into_warnings(
    fields: dict[str, Any], notes: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Return a result's `fields`, with the extra `notes` added to its notes and its warnings.

    A note is a minor remark, such as how a file was read. Repeated notes are dropped, and the rest
    are copied to the end of the warnings. A note of type `Doubt` is more serious, because it may
    change the answer. It is removed from the notes, and listed only as a warning.
    """
    notes = tuple(dict.fromkeys(notes + fields["notes"]))
    doubts = tuple(str(note) for note in notes if isinstance(note, Doubt))
    notes = tuple(note for note in notes if note not in doubts)
    return fields | {"notes": notes, "warnings": fields["warnings"] + doubts + notes}


def has_default_equipment(array: BeaconArray) -> bool:
    """Return whether the layout `array` uses exactly the equipment that its scenario specifies.

    The equipment is the beacons' hardware, and the number of beacons surveyed from the ship. The
    regular layouts that a result is compared with, such as a ring, always use that equipment. So
    the comparison is fair only if `array` does too.
    """
    scene, count = array.scene, len(array.beacons)
    if scene.calibration and array.box_in is not None:
        usual = with_box_in(replace(array, box_in=None), by_spacing=True).box_in
        if usual is not None and usual.sum() != array.box_in.sum():
            return False
    return sorted(array.hardware.tolist()) == sorted(scene.hardware(count).tolist())


def _retired_names(scene: Scene) -> list[str]:
    """List the names that no new beacon may take, besides those of the fixed beacons.

    These are the names of dead beacons. A repair also skips any gap in the numbers of the laid
    beacons, because the beacon that is missing there may lie on the seabed.
    """
    if not scene.is_repair:
        return list(scene.dead)
    used = {name_key(name) for name in (*scene.fixed_names, *scene.dead)}
    numbered = name_beacons((), MAX_BEACONS)
    last = max((k for k, name in enumerate(numbered) if name_key(name) in used), default=0)
    return [*scene.dead, *numbered[:last]]


def _summarize_references(strategy: Strategy, references: ReferenceLayouts) -> dict[str, Any]:
    """Return the fields of a result that report how well regular layouts, such as a ring, do.

    A layout in `references` is left out if it fails the requirements on calibration.
    """
    fields: dict[str, Any] = {"yardstick_misses": {}}
    for name, layout, score in references:
        if score.faults:
            continue
        if name == "ring":
            fields |= {"ring_no_fix_share": score.gap, "ring_value": score.value}
        else:
            fields["pattern"] = {"name": name, "value": score.value, "no_fix_share": score.gap}
        if not strategy.is_custom:
            fields["yardstick_misses"][name] = _find_violated_limits(strategy, layout, score)
    return fields


def _find_violated_limits(strategy: Strategy, layout: np.ndarray, score: Score) -> tuple[str, ...]:
    """Return the names of the limits that a reference `layout` violates, reusing its `score`."""
    if 1 - score.terms[0][0] < strategy.scene.require.coverage:
        # Errors over only a part of the region are not worth computing.
        return ("coverage",)
    known = zip(strategy.terms.all, score.terms, strict=True)
    return tuple(DenseCheck(strategy.objective.checked_array(layout), known=known).missed())


def _warn_about_margins(check: DenseCheck) -> tuple[str, ...]:
    """Return a warning for each safety margin that alone makes a layout violate its limits.

    `check` holds the layout and its cached results.
    """
    if not check.missed():
        return ()
    scene = check.array.scene
    margins, command = scene.margins, "repair" if scene.as_laid or scene.is_repair else "size"
    return tuple(
        f"This layout meets its limits without margins.{margin} = {getattr(margins, margin):g}, "
        f"but not with that margin. Lower the margin, or use `{command}` to find how many beacons "
        "are needed to keep it."
        for margin in margins_to_blame(check)
    )


def _compute_point_bound(array: BeaconArray, params: MetricParams) -> float | None:
    """Return a lower bound on a metric at any single point, for as many beacons as `array` has.

    `params` selects the metric. If the objective allows for a failed beacon, the bound is for one
    beacon fewer. A bound of 0 says nothing, so None is returned instead.
    """
    scene, count = array.scene, len(array.beacons)
    if nearest := scene.ranging.min_range:
        # `min_range` does not apply to fixed beacons, and a user's layout may violate it.
        nearest = min(nearest, scene.region.nearest(array.beacons, array.drift).min())
    return least_at_a_point(params, max(count - scene.objective.lose, 1), nearest) or None


def _compute_bound(
    array: BeaconArray, fields: dict[str, Any], is_late: Callable[[], bool]
) -> float | None:
    """Compute the lower bound on the objective for layouts with as many beacons as `array`.

    Return None if there is no bound. Also return None if `fields["value"]`, the objective of
    `array` itself, is clearly below the bound, because the bound then does not hold.
    """
    bound = bound_for(_upgrade_scene(array), array.beacons, fields["no_fix_share"], is_late)
    value = fields["value"]
    if not bound or bound <= value:
        return bound
    # Rounding aside, a value below the bound means that the layout violates a constraint, or that
    # the bound was only an estimate and is too high.
    return value if bound - value < _ROUNDING * bound else None


def _upgrade_scene(array: BeaconArray) -> Scene:
    """Return the job of `array`, changed to allow equipment at least as good as `array` has.

    A layout may be better equipped than its scenario says. It may have better hardware, or more
    beacons surveyed from the ship. A lower bound on the error must be computed for the returned job
    if it is to hold for such a layout.
    """
    scene, own = array.scene, array.hardware
    if (
        scene.calibration
        and array.box_in is not None
        and array.box_in.sum() > scene.calibration.box_in
    ):
        scene = scene.changed(calibration=scene.calibration.replace(box_in=int(array.box_in.sum())))
    if (array.hardware == scene.hardware(len(array.beacons))).all():
        return scene
    reach = own["max_range"].max()
    ranging = scene.ranging.replace(
        sigma=own["sigma"].min(), max_range=reach if reach < np.inf else None
    )
    priors = {key: own[key].min() for key in ("position_sigma", "depth_sigma")}
    return scene.changed(ranging=ranging, beacons=scene.beacons.replace(**priors), fixed_specs={})


def _sort_free_beacons(array: BeaconArray) -> BeaconArray:
    """Sort the free beacons by position, so that their numbers are easy to follow on a map.

    The beacons are sorted along the route if there is one, or along the layout's long axis if the
    layout is elongated. Otherwise they go clockwise from north around the region's centre.
    """
    fixed = len(array.scene.fixed)
    if len(xy := array.beacons[fixed:, :2] - array.scene.region.centre[:2]) < 2:
        return array
    _, spreads, axes = np.linalg.svd(xy, full_matrices=False)
    if (line := array.scene.route_line) is not None:
        key = shapely.line_locate_point(line, shapely.points(array.beacons[fixed:, :2]))
    elif spreads[0] > _ELONGATION * spreads[1]:
        key = xy @ axes[0] * np.sign(axes[0].sum())
    else:
        key = np.arctan2(*xy.T) % (2 * np.pi)
    order = np.r_[np.arange(fixed), fixed + np.argsort(key)]
    boxed = None if array.box_in is None else array.box_in[order]
    return replace(array, beacons=array.beacons[order], box_in=boxed)
