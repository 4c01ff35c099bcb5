"""The sentences and the table that describe a search for the fewest beacons or the fewest hours."""

import math

import numpy as np

from placement._assessment.cost import new_box_ins
from placement._assessment.results import Assessment, Attempt, Sizing, array_of, scene_of_result
from placement._output.text.hours import hours_text
from placement._output.text.tables import TextTable
from placement._output.text.wording import (
    counted,
    coverage_text,
    listed,
    missed_list,
    point_limits,
    value_text,
    worst_name,
)
from placement._problem.schema.problem import ERROR_METRICS

RATIO_HEADING = "error / limit"


def chosen_attempt(result: Sizing) -> Attempt:
    """Return the record of the combination of beacons and box-ins that `result` itself has."""
    same_count = [each for each in result.attempts if each.count == result.count]
    return min(same_count, key=lambda each: abs(each.box_in - len(result.box_in)))


def is_trade_off(result: Assessment) -> bool:
    """Return whether `result` comes from a search over both the beacons and the box-ins."""
    has_rates = result.cost is not None or scene_of_result(result).is_repair
    return isinstance(result, Sizing) and has_rates and result.problem.calibration is not None


def ratio_text(attempt: Attempt) -> str:
    """Write an attempt's largest error as a percentage of its limit, or "" if it has none.

    A ratio above 1 is rounded up, so that a layout that breaks a limit never reads 100%.
    """
    if (ratio := attempt.error_ratio) is None:
        return ""
    if not math.isfinite(ratio):
        return "no fix"
    return f"{math.ceil(100 * ratio) if ratio > 1 else round(100 * ratio):,}%"


def attempt_hours_text(attempt: Attempt) -> str:
    """Write an attempt's hours, marked as a minimum if no layout was sought, or else ""."""
    if attempt.hours is None:
        return ""
    return f"{'≥ ' if attempt.no_fix_share is None else ''}{hours_text(attempt.hours)}"


def sizing_findings(result: Sizing) -> list[str]:
    """Return sentences on what `size` found, what it proved, and what a larger plan would buy."""
    if not result.meets_requirement and result.stopped:
        return [_stopped_text(result)]
    if scene_of_result(result).is_repair:
        return [_repair_text(result), _one_more_text(result)]
    if result.cost is None:
        return [_fewest_text(result)]
    return [_cheapest_text(result), _one_more_text(result)]


def attempts_table(result: Assessment) -> TextTable:
    """Tabulate each combination that `size` considered, with its errors and its outcome."""
    if not isinstance(result, Sizing):
        return TextTable(())
    if is_trade_off(result):
        return _trade_off_table(result, result.attempts)
    limits, headings, rows = point_limits(result.problem.require), ["Beacons"], []
    if result.cost is not None:
        headings.append("hours")
    for key in limits:
        headings.append(worst_name(key, with_unit=True))
        if key in ERROR_METRICS:
            headings.append("lower bound")
    for attempt in result.attempts:
        row, has_fix = [str(attempt.count)], attempt.no_fix_share != 1
        if result.cost is not None:
            row.append(attempt_hours_text(attempt))
        for key, limit in limits.items():
            worst, bound = attempt.worst.get(key), attempt.bound.get(key)
            row.append("" if worst is None else value_text(key, worst, limit, has_fix=has_fix))
            if key in ERROR_METRICS:
                row.append("" if bound is None else value_text(key, bound, limit))
        rows.append((*row, _coverage_cell(result, attempt), _outcome_text(attempt)))
    return TextTable((*headings, "coverage", "outcome"), rows)


def nearest_attempts_table(result: Assessment, most: int) -> TextTable:
    """Tabulate the `most` searched combinations that are nearest to the plan that `size` chose.

    The table is empty unless `size` chose the box-ins as well as the beacons.
    """
    if not (isinstance(result, Sizing) and is_trade_off(result)):
        return TextTable(())

    def steps_away(attempt: Attempt) -> int:
        return abs(attempt.count - result.count) + abs(attempt.box_in - len(result.box_in))

    searched = [each for each in result.attempts if each.no_fix_share is not None]
    return _trade_off_table(result, tuple(sorted(searched, key=steps_away)[:most]))


def _trade_off_table(result: Sizing, attempts: tuple[Attempt, ...]) -> TextTable:
    """Tabulate the `attempts` in order of their hours, and mark the plan that was chosen."""
    chosen, has_hours = chosen_attempt(result), result.cost is not None
    rows = [
        (
            str(each.count),
            str(each.box_in),
            *([attempt_hours_text(each)] if has_hours else []),
            ratio_text(each),
            _coverage_cell(result, each),
            _outcome_text(each) + (", chosen" if each is chosen else ""),
        )
        for each in sorted(attempts, key=lambda each: each.hours or each.count + each.box_in)
    ]
    hours = ["hours"] if has_hours else []
    return TextTable(("Beacons", "box-ins", *hours, RATIO_HEADING, "coverage", "outcome"), rows)


def _coverage_cell(result: Sizing, attempt: Attempt) -> str:
    if attempt.no_fix_share is None:
        return ""
    return coverage_text(1 - attempt.no_fix_share, required=result.problem.require.coverage)


def _outcome_text(attempt: Attempt) -> str:
    if attempt.outcome == "not found" and attempt.missed:
        return f"fails on {missed_list(attempt.missed)}"
    return attempt.outcome


def _stopped_text(result: Sizing) -> str:
    """Say that the search was stopped before any layout passed, and estimate the count needed."""
    text = "No layout met the requirement before the search was stopped."
    if result.estimated_count is None:  # An earlier release made no estimate.
        return text
    return (
        f"{text} About {counted(result.estimated_count, 'beacon')} may be needed, which is only a "
        "rough estimate. Run `size` again with more time to find the number."
    )


def _fewest_text(result: Sizing) -> str:
    """Report the fewest beacons found, and whether one beacon fewer is proved to be impossible."""
    beacons, fewer = counted(result.count, "beacon"), result.count - 1
    if result.fewer_ruled_out:
        return f"The fewest possible is {beacons}. A layout of {fewer} cannot meet the requirement."
    if any(each.count == fewer and each.no_fix_share is not None for each in result.attempts):
        return (
            f"The fewest found is {beacons}. The search found no layout of {fewer} that meets "
            "the requirement, but such a layout is not ruled out."
        )
    return (
        f"The fewest found is {beacons}. "
        f"Layouts of {fewer} were not searched, and are not ruled out."
    )


def _cheapest_text(result: Sizing) -> str:
    """Report the cheapest plan found, and whether a cheaper one is proved to be impossible."""
    assert result.cost
    plan = counted(result.count, "beacon")
    if result.problem.calibration is not None:
        plan += f" and {counted(len(result.box_in), 'box-in')}"
    array = array_of(result)
    if array.is_fixed.any():
        new = counted(int((~array.is_fixed).sum()), "beacon")
        if result.problem.calibration is not None:
            new += f" and {counted(int(new_box_ins(array).sum()), 'box-in')}"
        plan += f" ({new} new)"
    text = f"The cheapest found is {plan}, in {hours_text(result.cost['hours'])}."
    if result.cheaper_ruled_out:
        return f"{text} No cheaper plan can meet the requirement."
    if result.stopped:
        return f"{text} The search was stopped, and more time may find a cheaper plan."
    return f"{text} A cheaper plan is not ruled out."


def _repair_text(result: Sizing) -> str:
    """Name the beacons to lay and to box in, to mend an array as laid."""
    array, names = array_of(result), np.array(result.names, object)
    to_lay, to_box_in = names[~array.is_fixed].tolist(), names[new_box_ins(array)].tolist()
    if not (to_lay or to_box_in):
        return "The array as laid already meets the requirement, so it needs no repair."
    if not to_lay:
        work = f"box in {listed(to_box_in)}, with no new beacon"
    elif to_box_in:
        work = f"lay {listed(to_lay)}, and box in {listed(to_box_in)}"
    elif result.problem.calibration is not None:
        work = f"lay {listed(to_lay)}, with no new box-in"
    else:
        work = f"lay {listed(to_lay)}"
    best, better = ("cheapest", "cheaper") if result.cost else ("smallest", "smaller")
    text = f"The {best} repair found is to {work}."
    if result.stopped:
        return f"{text} The search was stopped, and more time may find a {better} repair."
    return text


def _one_more_text(result: Sizing) -> str:
    """Say how much one more beacon or one more box-in was found to lower the largest error."""
    chosen = chosen_attempt(result)
    if chosen.error_ratio is None:
        return ""
    by_combination = {(each.count, each.box_in): each for each in result.attempts}
    steps = {"beacon": (1, 0), "box-in": (0, 1)}
    sentences = []
    for noun, (beacons, box_ins) in steps.items():
        other = by_combination.get((chosen.count + beacons, chosen.box_in + box_ins))
        if other is None or other.outcome != "met" or other.error_ratio is None:
            continue
        hours = "" if other.hours is None else f" ({hours_text(other.hours)} in all)"
        if other.error_ratio < chosen.error_ratio and ratio_text(other) != ratio_text(chosen):
            sentences.append(f"One more {noun}{hours} lowers that to {ratio_text(other)}.")
        else:
            sentences.append(f"No gain was found from one more {noun}.")
    if not sentences:
        return ""
    opening = f"The error that is nearest to its limit is at {ratio_text(chosen)} of that limit."
    return " ".join([opening, *sentences])
