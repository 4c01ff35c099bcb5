"""The tables of the combinations of beacons and box-ins that `size` considered."""

import math

from placement._assessment.results import Assessment, Attempt, Sizing, scene_of_result
from placement._output.text.hours import hours_text
from placement._output.text.text_table import TextTable
from placement._output.text.wording import (
    coverage_text,
    missed_list,
    point_limits,
    value_text,
    worst_name,
)
from placement._problem.schema.problem import ERROR_METRICS

_RATIO_HEADING = "error / limit"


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
    mark = "{}, chosen" if result.meets_requirement else "best so far, but {}"
    rows = [
        (
            str(each.count),
            str(each.box_in),
            *([attempt_hours_text(each)] if has_hours else []),
            ratio_text(each),
            _coverage_cell(result, each),
            (mark if each is chosen else "{}").format(_outcome_text(each)),
        )
        for each in sorted(attempts, key=lambda each: (each.hours or 0, each.count + each.box_in))
    ]
    hours = ["hours"] if has_hours else []
    return TextTable(("Beacons", "box-ins", *hours, _RATIO_HEADING, "coverage", "outcome"), rows)


def _coverage_cell(result: Sizing, attempt: Attempt) -> str:
    if attempt.no_fix_share is None:
        return ""
    return coverage_text(1 - attempt.no_fix_share, required=result.problem.require.coverage)


def _outcome_text(attempt: Attempt) -> str:
    if attempt.outcome == "not found" and attempt.missed:
        return f"fails on {missed_list(attempt.missed)}"
    return attempt.outcome
