"""A layout's assessment, set beside the best ring and the bounds."""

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
from placement._model.bounds import least_at_a_point
from placement._model.parameters import MetricParams
from placement._objective.tangent import OutOfTimeError
from placement._problem.arguments import name_beacons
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

_ROUNDING = 1e-9  # by which an optimal layout may fall below its bound
_THIN = 3  # An array this many times longer than wide is numbered along its length.


def strategy_for(space: Space, loss: "LossFunction | None") -> Strategy:
    if loss is None:
        return built_in_strategy(space)
    from placement._torch.custom_loss import custom_loss_strategy  # Only it needs torch.

    return custom_loss_strategy(space, loss)


def assessed(
    problem: Problem,
    strategy: Strategy,
    array: BeaconArray,
    names: tuple[str, ...],
    references: ReferenceLayouts | None,
    with_bound: bool,
    is_late: Callable[[], bool] = lambda: False,
) -> dict[str, Any]:
    """The fields of an `Assessment`. With None for `references`, nothing is compared or tried."""
    check, layout = DenseCheck(array), array.beacons
    by_ranges = strategy.fixes_by_ranges(layout)
    fields = retry_after_interrupt(summary_fields)(
        check, names, strategy.space.constraints, by_ranges
    )
    fields |= {"problem": problem, "margins": dict.fromkeys(MARGINS)}
    if references is not None:
        fields |= retry_after_interrupt(_beside)(strategy, references)
        fields["outages"] = retry_after_interrupt(outages)(check, names) if by_ranges else ()
    if strategy.is_custom:
        return fields | {"value": strategy.score(layout).value, "custom_loss": True}
    fields["warnings"] += (*filter(None, [hazards.mirror(array)]),)
    if references is not None:
        fields["margins"] = retry_after_interrupt(try_margins)(check, problem.margins is not None)
        fields["warnings"] += retry_after_interrupt(_blame)(check)
    bounding = array.accuracy.bounding_params(array.params(array.scene.objective.metric))
    if bounding is None:
        return fields
    fields["point_bound"] = _point_bound(array, bounding)
    if with_bound and fields["no_fix_share"] < 1 and len(layout) >= len(array.scene.fixed):
        try:
            fields["bound"] = _bound(array, fields, is_late)
        except OutOfTimeError:
            fields["warnings"] += ("No time was left for the bound.",)
        except KeyboardInterrupt:
            fields["warnings"] += ("Ctrl-C skipped the bound.",)
    return fields


def searched(
    problem: Problem,
    strategy: Strategy,
    found: Solution,
    seed: int,
    with_bound: bool,
    is_late: Callable[[], bool],
    names: tuple[str, ...] | None = None,
) -> dict[str, Any]:
    """The fields of a `Result`. Without `names`, the beacons are put in order and named."""
    array, scene = found.array, strategy.scene
    if names is None:
        array = array if strategy.runs_user_code else _in_walking_order(array)
        names = name_beacons(scene.fixed_names, len(array.beacons))
    with_bound = with_bound and not found.stopped
    fields = assessed(problem, strategy, array, names, found.references, with_bound, is_late)
    if found.stopped:
        fields["warnings"] += ("The search was stopped early. This is its best layout so far.",)
    search = {"starts": found.starts, "stopped": found.stopped, "seconds": found.seconds}
    return fields | search | {"seed": seed}


def finished(fields: dict[str, Any], notes: tuple[str, ...] = ()) -> dict[str, Any]:
    """The fields with more `notes`. Those join the warnings, and the least pressing come last."""
    notes = tuple(dict.fromkeys(notes + fields["notes"]))
    doubts = tuple(str(note) for note in notes if isinstance(note, Doubt))
    notes = tuple(note for note in notes if note not in doubts)
    return fields | {"notes": notes, "warnings": fields["warnings"] + doubts + notes}


def has_stock_equipment(array: BeaconArray) -> bool:
    """Whether a rule of thumb would have the same hardware, and as many box-ins."""
    scene, count = array.scene, len(array.beacons)
    if scene.calibration and array.box_in is not None:
        usual = with_box_in(replace(array, box_in=None), by_spacing=True).box_in
        if usual is not None and usual.sum() != array.box_in.sum():
            return False
    return sorted(array.hardware.tolist()) == sorted(scene.hardware(count).tolist())


def _beside(strategy: Strategy, references: ReferenceLayouts) -> dict[str, Any]:
    """The fields that tell how the rules of thumb do. One that breaks a constraint is left out."""
    fields: dict[str, Any] = {"yardstick_misses": {}}
    for name, layout, score in (each for each in references if not each.score.faults):
        if name == "ring":
            fields |= {"ring_no_fix_share": score.gap, "ring_value": score.value}
        else:
            fields["pattern"] = {"name": name, "value": score.value, "no_fix_share": score.gap}
        if not strategy.is_custom:
            fields["yardstick_misses"][name] = _misses(strategy, layout, score)
    return fields


def _misses(strategy: Strategy, layout: np.ndarray, score: Score) -> tuple[str, ...]:
    if 1 - score.terms[0][0] < strategy.scene.require.coverage:
        return ("coverage",)  # Errors over a part of the region are not worth working out.
    known = zip(strategy.terms.all, score.terms, strict=True)
    return tuple(DenseCheck(strategy.objective.array(layout), known=known).missed())


def _blame(check: DenseCheck) -> tuple[str, ...]:
    """Which margin a layout misses its limits by, if one alone is the cause."""
    margins = check.array.scene.margins
    return tuple(
        f"This layout meets its limits without margins.{margin} = {getattr(margins, margin):g}. "
        "Lower that margin, or keep it: `size` finds the count that it takes."
        for margin in (margins_to_blame(check) if check.missed() else ())
    )


def _point_bound(array: BeaconArray, params: MetricParams) -> float | None:
    scene, count = array.scene, len(array.beacons)
    if (
        nearest := scene.ranging.min_range
    ):  # It binds no fixed beacon, and a given layout may break it.
        nearest = min(nearest, scene.region.nearest(array.beacons, array.drift).min())
    return least_at_a_point(params, max(count - scene.objective.lose, 1), nearest) or None


def _bound(array: BeaconArray, fields: dict[str, Any], is_late: Callable[[], bool]) -> float | None:
    bound, value = (
        bound_for(_as_equipped(array), array.beacons, fields["no_fix_share"], is_late),
        fields["value"],
    )
    if not bound or bound <= value:
        return bound
    # But for rounding, a layout below it breaks a constraint, or shows up an estimate.
    return value if bound - value < _ROUNDING * bound else None


def _as_equipped(array: BeaconArray) -> Scene:
    """For the bound: the scene with hardware and box-ins at least as good as the array's own."""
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


def _in_walking_order(array: BeaconArray) -> BeaconArray:
    """Free beacons in order along the route or a long array; otherwise clockwise from north."""
    fixed = len(array.scene.fixed)
    if len(xy := array.beacons[fixed:, :2] - array.scene.region.centre[:2]) < 2:
        return array
    _, spreads, axes = np.linalg.svd(xy, full_matrices=False)
    along = xy @ axes[0] * np.sign(axes[0].sum())
    key = along if spreads[0] > _THIN * spreads[1] else np.arctan2(*xy.T) % (2 * np.pi)
    if (line := array.scene.route_line) is not None:
        key = shapely.line_locate_point(line, shapely.points(array.beacons[fixed:, :2]))
    order = np.r_[np.arange(fixed), fixed + np.argsort(key)]
    boxed = None if array.box_in is None else array.box_in[order]
    return replace(array, beacons=array.beacons[order], box_in=boxed)
