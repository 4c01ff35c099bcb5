"""The sentences that follow the verdict in the summary, the report and the planner."""

import math
from collections.abc import Container

from placement._assessment.results import Assessment, Drift, Outage, Sizing, array_of, broken_limits
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._output.text.acoustics import ranges_text
from placement._output.text.beacon_tables import box_ins_to_do
from placement._output.text.excluded_ranges import excluded_ranges_text
from placement._output.text.hours import laying_order_text, vessel_time_text
from placement._output.text.integrity import integrity_text
from placement._output.text.names import printable
from placement._output.text.reserves import margin_warnings, margins_met_text
from placement._output.text.sizing import sizing_findings
from placement._output.text.wording import (
    BLUNDER,
    ERROR_SOURCES,
    change_text,
    counted,
    excess_over_tight_bound,
    gain_over_reference,
    limits_by_name,
    limits_phrase,
    listed,
    metric_text,
    objective_name,
    references,
    rounded_up,
    share_text,
    worst_name,
)
from placement._problem.schema.problem import Problem

# Below this relative change, one percentage describes drift better than three near-equal values.
_SMALL_DRIFT_EFFECT = 0.01


def leading(result: Assessment) -> list[str]:
    """Return lines of text on the limits that a layout breaks and the safety margins it lacks.

    They are shown directly under the overall pass or fail, which would mislead without them.
    """
    lines = [_broken_limits_text(result), *margin_warnings(result)]
    if broken_limits(result):
        lines.append(excluded_ranges_text(result))
    return [printable(line) for line in lines if line]


def findings(result: Assessment, without: Container[str] = ()) -> list[str]:
    """Return lines of text on the layout's strengths and weaknesses, most important first.

    Each line covers one topic, such as the margins, the loss of a beacon or the sources of error.
    The terminal drops lines from the end of the list if it runs out of room.

    Args:
        result: The assessed layout.
        without: The topics to leave out because a table shows them, from "hours", "order" and
            "integrity".
    """
    array, has_fix = array_of(result), result.no_fix_share < 1
    lines = sizing_findings(result) if isinstance(result, Sizing) else []
    topics = {"hours": vessel_time_text, "order": laying_order_text, "integrity": integrity_text}
    lines += [text_of(result) for topic, text_of in topics.items() if topic not in without]
    lines += [ranges_text(result), margins_met_text(result)]
    if not broken_limits(result):  # Otherwise `leading` has this sentence.
        lines.append(excluded_ranges_text(result))
    if has_fix:
        lines.append(_outage_text(result))
    lines += array.accuracy.findings(array)
    lines += [_comparison_text(result), _calibration_text(result), _error_sources_text(result)]
    if result.drift is not None and has_fix and not array.is_fixed.all():
        lines.append(_drift_text(result.drift, result.problem))
    return [printable(line) for line in lines if line]


def _broken_limits_text(result: Assessment) -> str:
    """Name the limits that the layout breaks, and say how to mend an array as laid that fails."""
    broken = broken_limits(result)
    sentences = [f"The layout breaks {limits_phrase(broken)}."] if broken else []
    if result.as_laid and not result.meets_requirement:
        first = "Mark the box-ins in the table, and then use" if result.box_in_assumed else "Use"
        sentences.append(f"{first} `placement repair` to search for a repair.")
    return " ".join(sentences)


def _comparison_text(result: Assessment) -> str:
    """Return a sentence that shows how good a layout's objective value is, by a comparison.

    If the value is close to its lower bound, the sentence says how close. Otherwise it compares the
    layout with a regular layout, such as a ring. The result is "" if neither comparison is
    possible.
    """
    objective = objective_name(result)
    if (excess := excess_over_tight_bound(result)) is not None:
        percent, beacons = rounded_up(excess), counted(len(result.beacons), "beacon")
        if result.bound_proven:
            return f"The {objective} is at most {percent} above the best possible with {beacons}."
        return (
            f"The {objective} is about {percent} above the estimated floor for {beacons}. "
            "The floor is an estimate of a value that no layout can beat, not a proof."
        )
    if (comparison := gain_over_reference(result)) is not None:
        name, gain = comparison
        text = (
            f"The {objective} is {change_text(gain)} than with a regular layout "
            f"(the best {name} found)."
        )
        if isinstance(result, Sizing) and gain < 0:
            text += " The search gave priority to meeting the limits."
        return text
    if result.meets_requirement and (reference_layouts := references(result)):
        name, _, broken = reference_layouts[0]
        if broken:
            return f"A regular layout (the best {name} found) would break {limits_phrase(broken)}."
    return ""


def _calibration_text(result: Assessment) -> str:
    """Describe, for the summary, how the beacons' own positions are to be surveyed.

    The text names the beacons to box in (survey from a vessel). It also counts each beacon's
    baselines (ranges to other beacons), and says whether they determine the layout's shape. Returns
    "" if the scenario has no such calibration.
    """
    if result.problem.calibration is None:
        return ""
    if not result.box_in:
        box_ins = "No beacon is boxed in."
    elif result.box_in_assumed:
        box_ins = f"The results assume a box-in of {listed(result.box_in)}."
    elif result.as_laid:
        box_ins = f"{listed(result.box_in)} {'is' if len(result.box_in) == 1 else 'are'} boxed in."
    else:
        box_ins = _box_in_instruction(result)
    counts = array_of(result).baselines.sum(axis=1)
    if len(counts) <= 1:
        return box_ins
    fewest, most = counts.min(), counts.max()
    baselines = counted(most, "baseline") if fewest == most else f"{fewest} to {most} baselines"
    determine = "determine" if result.rigid else "do not determine"
    return f"{box_ins} Each beacon has {baselines}. The baselines {determine} the array's shape."


def _box_in_instruction(result: Assessment) -> str:
    """Name the beacons to box in (survey from a vessel), and apart from them any that are done."""
    to_do = box_ins_to_do(result)
    sentences = [f"Box in {listed(to_do)}."] if to_do else []
    if done := [name for name in result.box_in if name not in to_do]:
        sentences.append(f"{listed(done)} {'is' if len(done) == 1 else 'are'} already boxed in.")
    return " ".join(sentences)


def _error_sources_text(result: Assessment) -> str:
    """Name the largest source of error, and the sources that the scenario does not count."""
    array, ranging = array_of(result), result.problem.ranging
    is_uncounted = {
        "beacons": not (array.hardware["position_sigma"] + array.hardware["depth_sigma"]).any(),
        "sound_speed": not ranging.sound_speed_sigma,
        "depth": ranging.depth_known and not ranging.depth_sigma,
    }
    left_out = listed([ERROR_SOURCES[source] for source in is_uncounted if is_uncounted[source]])
    if array.accuracy.counts_noise_alone:
        return f"The results count only range noise. They leave out errors in {left_out}."
    sentences = []
    if 0 < (variance := sum(value**2 for value in result.budget.values())) < math.inf:
        source = max(result.budget, key=result.budget.__getitem__)
        share = result.budget[source] ** 2 / variance
        sentences.append(
            f"The largest source of error is {ERROR_SOURCES[source]}, "
            f"with {share:.0%} of the horizontal variance."
        )
    if left_out:
        sentences.append(f"The results leave out errors in {left_out}.")
    return " ".join(sentences)


def _outage_text(result: Assessment) -> str:
    """Name the beacons whose loss would break a limit, and describe the most harmful loss."""
    if not (outages := result.outages):
        return ""
    if all(outage.no_fix_share == 1 for outage in outages):
        return "Losing any one beacon would leave no fix anywhere in the region."
    most_harmful = _most_harmful_loss_text(result)
    critical = [outage.name for outage in outages if outage.missed]
    # If the intact layout already breaks a limit, a list of losses that break one says nothing.
    if not critical or not result.meets_requirement:
        return most_harmful
    if len(critical) == len(outages):
        return f"Losing any one beacon would break a limit. {most_harmful}"
    if len(critical) == 1:
        return f"Only the loss of {critical[0]} would break a limit. {most_harmful}"
    return (
        f"Losing any one of these {len(critical)} beacons would break a limit: "
        f"{listed(critical)}. {most_harmful}"
    )


def _most_harmful_loss_text(result: Assessment) -> str:
    """Name the beacon whose loss would do the most harm, and say what that harm is.

    Losses are ranked by whether they break a limit, then by the share of the region left without
    a fix, and then by the error relative to its limit.
    """
    limits = limits_by_name(result)

    def largest_ratio(outage: Outage) -> tuple[float, str]:
        """Find the limit that is most strained when one beacon is lost (`outage`).

        A limit on integrity counts only if it is broken.

        Returns:
            The largest ratio of a severity to its limit, and the name of that limit. If no limit
            counts, the worst error in metres and "".
        """
        broken = {name: value for name, value in outage.integrity.items() if name in outage.missed}
        ratios = []
        for name, value in (outage.errors | broken).items():
            kind = LIMIT_KINDS[name.rpartition(": ")[2]]
            ratios.append((kind.severity_of(value) / kind.severity_of(limits[name]), name))
        return max(ratios, default=(outage.worst, ""))

    worst = max(result.outages, key=lambda o: (bool(o.missed), o.no_fix_share, largest_ratio(o)))
    limit_name = largest_ratio(worst)[1]
    zone, _, metric = (limit_name or worst.metric).rpartition(": ")
    value = (worst.errors | worst.integrity).get(limit_name, worst.worst)
    where = f" in {zone}" if zone else ""
    if worst.zone_no_fix_shares.get(zone) == 1:
        effect = f"there would be no fix anywhere{where}"
    elif math.isfinite(value):
        text = metric_text(metric, value, limits.get(limit_name), has_fix=True)
        effect = f"the {worst_name(metric)}{where} would be {text}"
    elif metric == BLUNDER:
        effect = f"some fixes{where} would have no spare range"
    else:
        effect = f"the error would be unbounded at some point{where}"
    if worst.no_fix_share == 1:
        effect = "there would be no fix anywhere in the region"
    elif worst.no_fix_share:
        gap = f"{share_text(worst.no_fix_share)} of the region would have no fix"
        effect = f"{gap}, and {effect}" if limit_name in worst.missed else gap
    return f"Losing {worst.name} would do the most harm: {effect}."


def _drift_text(drift: Drift, problem: Problem) -> str:
    """Say how much the objective varies when the beacons are away from their planned positions."""
    metric, radius = problem.objective.metric, f"{problem.beacons.drift:g} m"
    objective = f"{problem.objective.reduce} {metric.upper()}"
    draws = f"in 90% of {counted(drift.draws, 'random draw')}"
    tolerance = _SMALL_DRIFT_EFFECT * drift.nominal
    if all(abs(value - drift.nominal) < tolerance for value in (drift.p05, drift.p95)):
        return (
            f"Beacons up to {radius} from their planned positions change the {objective} "
            f"by less than {_SMALL_DRIFT_EFFECT:.0%}, {draws}."
        )
    nominal, low, high = (
        metric_text(metric, value, has_fix=True) for value in (drift.nominal, drift.p05, drift.p95)
    )
    spread = low if low == high else f"between {low} and {high}"
    return (
        f"With beacons up to {radius} from their planned positions, the {objective} is {spread} "
        f"{draws}. With every beacon at its planned position, it is {nominal}."
    )
