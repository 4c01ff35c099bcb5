"""The outcome of sizing: the layout chosen, what else was tried, and what is proved."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from placement._assessment.results import Attempt
from placement._limits import MAX_BEACONS
from placement._objective.plans import Combination, Plans
from placement._search.sizing.count_bounds import CountBounds
from placement._search.sizing.judge import Judge
from placement._search.solve import Solution

HOURS_TOLERANCE = 1e-9  # Two plans whose hours differ by less than this cost the same.


class Outcome(NamedTuple):
    """The result of a search for the fewest beacons or for the fewest vessel hours.

    Attributes:
        found: The layout that was chosen.
        attempts: A record for each combination of beacons and box-ins that was considered.
        fewer_ruled_out: Whether it is proved that one beacon fewer cannot meet the limits.
        cheaper_ruled_out: Whether it is proved that no cheaper plan can meet the limits.
    """

    found: Solution
    attempts: tuple[Attempt, ...]
    fewer_ruled_out: bool
    cheaper_ruled_out: bool


def outcome_of(
    chosen: Solution,
    tried: Mapping[Combination, Solution],
    untried: Iterable[Combination],
    plans: Plans,
    bounds: CountBounds,
    judge: Judge,
) -> Outcome:
    """Collect what a search has learned.

    Args:
        chosen: The layout that the search returns.
        tried: The best layout for each combination of beacons and box-ins that was searched.
        untried: Further combinations to list, whether or not they were searched.
        plans: The combinations that the job allows, with their hours.
        bounds: The job's lower bounds.
        judge: Compares a layout with the job's limits.
    """
    fewer = len(chosen.array.beacons) - 1
    most_box_ins = max(plans.box_in_choices(fewer), default=0)
    return Outcome(
        chosen,
        tuple(
            _attempt(each, tried.get(each), plans, bounds, judge)
            for each in sorted({*tried, *untried})
        ),
        fewer_ruled_out=bounds.rules_out(fewer, plans.scene_with(most_box_ins)),
        cheaper_ruled_out=judge.meets_limits(chosen) and _is_cheapest(chosen, plans, bounds),
    )


def _is_cheapest(chosen: Solution, plans: Plans, bounds: CountBounds) -> bool:
    """Return whether the bounds rule out every plan that could take fewer hours than `chosen`."""
    if plans.scene.cost is None:
        return False
    hours, fixed = plans.hours(chosen.array) - HOURS_TOLERANCE, len(plans.scene.fixed)
    for count in range(fixed, MAX_BEACONS + 1):
        cheaper = (
            box_ins
            for box_ins in reversed(plans.box_in_choices(count))
            if plans.least_hours(Combination(count, box_ins)) < hours
        )
        if (most := next(cheaper, None)) is None:
            return True
        # A bound that rules out the most box-ins rules out fewer too.
        if not bounds.rules_out(count, plans.scene_with(most)):
            return False
    return False


def _attempt(
    combination: Combination,
    found: Solution | None,
    plans: Plans,
    bounds: CountBounds,
    judge: Judge,
) -> Attempt:
    """Report whether a `combination` met the limits, given the best layout `found` for it, if any.

    The errors and bounds are those of the whole region. A zone, which is an area with its own
    limits, counts only in the ratio and in the list of missed limits.
    """
    (count, box_ins), scene = combination, plans.scene_with(combination.box_ins)
    least = {t.metric: bound for t, bound in bounds.at(count, scene).items() if not t.zone}
    if found is not None and judge.meets_limits(found):
        outcome = "met"
    elif bounds.rules_out(count, scene):
        outcome = "ruled out"
    else:
        outcome = "not searched" if found is None else "not found"
    has_hours = plans.scene.cost is not None
    if found is None:
        hours = plans.least_hours(combination) if has_hours else None
        return Attempt(count, {}, least, outcome, box_in=box_ins, hours=hours)
    return Attempt(
        count,
        judge.worst(found),
        least,
        outcome,
        no_fix_share=found.score.terms[0][0],
        missed=judge.missed(found),
        box_in=box_ins,
        hours=plans.hours(found.array) if has_hours else None,
        error_ratio=found.score.value if judge.limits_error else None,
    )
