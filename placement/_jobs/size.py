"""The public function `pl.size`, which searches for the smallest plan that meets the limits."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from placement._assessment.results import Progress
from placement._errors import InputError
from placement._jobs.repair import OPERATION_RATES, repair_scene
from placement._jobs.result_fields import compute_result_fields, merge_notes_into_warnings
from placement._jobs.results import Sizing
from placement._jobs.rounded_search import round_within_limits
from placement._objective.plans import Plans
from placement._problem.arguments import as_event, as_positive_number, as_whole_number
from placement._problem.build.builder import scene_of
from placement._problem.schema.problem import ERROR_METRICS, Problem
from placement._problem.terms import limit_terms
from placement._search.deadline import Deadline
from placement._search.sizing.cheapest import CheapestSizer
from placement._search.sizing.frontier import USUAL_MIN_BOX_INS
from placement._search.sizing.search import Sizer
from placement._search.solve import reference_layouts
from placement._search.space import Space
from placement._search.strategies.choice import built_in_strategy


def size(
    problem: Problem,
    *,
    laid: Any = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
) -> Sizing:
    """Search for the fewest beacons, or the fewest vessel hours, that meet a problem's limits.

    The limits are those under `[require]` and those of the zones. If the problem has a `[cost]`
    table, the search chooses the number of box-ins too, and returns the cheapest plan that it
    finds. For each number of beacons, the search minimises the largest ratio of an error to its
    limit. The layout is therefore not always the best for the problem's own objective.

    Ctrl-C, `time_limit` and `stop` each end the search early. The layout may then have more beacons
    than it needs, or may violate a limit, so check `stopped` and `meets_requirement`.

    Args:
        problem: The job. Its `beacons.count` is ignored, and with `[cost]` so is its
            `calibration.box_in`. Its fixed beacons are kept, and are included in the count.
        laid: An array as laid, to repair: the path of a layout file, an earlier result, or an
            (n, 3) array. Its working beacons replace the problem's fixed beacons, and its box-ins
            count as done. The search adds new beacons and box-ins. Without `[cost]`, it seeks the
            fewest of the two together.
        seed: The seed for the random starts, a whole number from 0 up.
        time_limit: The time allowed for the whole call, in seconds, not counting compilation.
        progress: A function to call from time to time with one argument. The argument's `share` is
            the fraction of the work that is done. Its `value` and `beacons` are the value and the
            (n, 3) array of the current search's best layout. `beacons` is None until there is one.
        stop: An event that another thread can set to end the search.

    Returns:
        A `Sizing`. Its `beacons` is the (n, 3) layout in the scenario's coordinates, with z up,
        and its `count` is n. `attempts` lists the combinations of beacons and box-ins that were
        considered. `fewer_ruled_out` is true if one beacon fewer cannot work, as opposed to no such
        layout having been found.

    Raises:
        InputError: If an argument is invalid, or the problem has no limit that depends on the
            number of beacons.
        InfeasibleError: If no number of beacons was found to meet the limits. The message says why.
            If box-ins or the beacons' position errors set a floor near a limit, the search gives
            up at a count far above what the job needs without that floor.

    Example:
        >>> import placement as pl
        >>> found = pl.size(pl.load("square").replace(require={"gpa": 1.7}))
        >>> found.count, found.fewer_ruled_out
        (4, True)
    """
    scene = scene_of(problem) if laid is None else repair_scene(problem, laid)
    seed = as_whole_number(seed, "seed", 0)
    time_limit = None if time_limit is None else as_positive_number(time_limit, "time_limit")
    if (scene.hears_every_beacon or not scene.ranges_needed) and not limit_terms(scene):
        metrics = ", ".join(metric for metric in ERROR_METRICS if metric in scene.metrics)
        raise InputError(
            "There is nothing to size for, because the scenario sets no limit on the error. Under "
            f"[require], give the largest allowed error in metres for one of: {metrics}."
        )

    plans = Plans(scene, scene.cost or (OPERATION_RATES if scene.is_repair else None))
    with Deadline(time_limit, as_event(stop)) as deadline:
        sizer = (CheapestSizer if plans.chooses_box_ins else Sizer)(plans, seed, deadline, progress)
        outcome = sizer.run()
        array = outcome.found.array
        strategy = built_in_strategy(Space.of(array.scene, len(array.beacons)))
        skip_references = scene.is_repair or (sizer.stopped and not scene.hears_every_beacon)
        references = () if skip_references else reference_layouts(strategy)
        found = replace(
            outcome.found, references=references, stopped=sizer.stopped, seconds=deadline.elapsed()
        )
        found = round_within_limits(strategy.space, found)
        with_bound = not scene.is_repair
        fields = compute_result_fields(problem, strategy, found, seed, with_bound, deadline.is_past)
    if warning := sizer.guard.warning(len(array.beacons)):
        fields["warnings"] += (warning,)
    if plans.chooses_box_ins and len(fields["box_in"]) < USUAL_MIN_BOX_INS:
        fields["warnings"] += (_few_box_ins_warning(sizer.judge.limits_error),)
    is_met = sizer.judge.meets_limits(found)
    return Sizing(
        **merge_notes_into_warnings(fields),
        attempts=outcome.attempts,
        fewer_ruled_out=outcome.fewer_ruled_out,
        cheaper_ruled_out=outcome.cheaper_ruled_out,
        estimated_count=None if is_met else sizer.estimated_count(),
    )


def _few_box_ins_warning(limits_error: bool) -> str:
    """Warn that a plan has too few box-ins to tie it to the map without the positions as laid.

    `limits_error` says whether the scenario has a limit on any error.
    """
    text = (
        "The plan has fewer than two box-ins, so the array's place on the map depends on the "
        "beacons' positions as laid. The results assume that the errors of those positions "
        "(beacons.position_sigma) are independent, and are too optimistic if they share a bias."
    )
    if limits_error:
        return text
    return f"{text} No box-in was needed for accuracy, because the scenario sets no limit on error."
