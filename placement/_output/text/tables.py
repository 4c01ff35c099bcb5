"""Tables of formatted text that describe a result, for the terminal and the report.

A table that does not apply to a result has no rows, and is not shown.
"""

import math
from collections.abc import Sequence

import numpy as np

from placement._assessment.results import (
    Assessment,
    Check,
)
from placement._assessment.simulation import Simulated
from placement._output.exports.deployment import CLEAR, Baselines
from placement._output.sheet import Sheet
from placement._output.text.beacon_tables import metre_decimals, position_cells
from placement._output.text.excluded_ranges import margin_label
from placement._output.text.hours import hour_parts
from placement._output.text.integrity import (
    has_ranging_fix,
    integrity_cells,
    region_integrity_cells,
)
from placement._output.text.losses import MISSED_HEADINGS
from placement._output.text.names import printable
from placement._output.text.reserves import thin_baselines
from placement._output.text.text_table import FAIL, PASS, Row, TextTable
from placement._output.text.wording import (
    ERROR_SOURCES,
    above_bound,
    coverage_text,
    limit_of,
    limit_text,
    main_error_metrics,
    meets_coverage,
    metric_label,
    metric_text,
    missed_list,
    objective_label,
    qualifiers,
    references,
    rounded_up,
    share_text,
    value_text,
    worst_name,
)
from placement._problem.schema.problem import error_limits

# The single-point bound is shown only if the objective is within this factor of it. A larger gap
# reflects the size of the region, not the quality of the layout.
_MAX_POINT_BOUND_RATIO = 1.25
_MAX_BASELINE_ROWS = 15  # baselines.csv has every pair.
_BLAMED = "limits broken by the margin"
# These columns hold words, so they are aligned left and their cells may wrap.
TEXT_COLUMNS = (_BLAMED, *MISSED_HEADINGS, "own hardware", "outcome", "item", "as read")


def comparison(result: Assessment) -> TextTable:
    """Tabulate the layout's objective value against regular layouts and against lower bounds.

    A regular layout, such as a ring, gets no value if it breaks a limit, because the comparison
    would be unfair.
    """
    if result.custom_loss:
        return TextTable(())
    rows: list[Row] = [
        (f"best {name} (fails on {missed_list(missed)})", "", "")
        if missed
        else _comparison_row(result, f"best {name}", value)
        for name, value, missed in references(result)
    ]
    if result.bound is not None:
        title = (
            "lower bound for this region"
            if result.bound_proven
            else "estimated floor (not a proof)"
        )
        name, text, difference = _comparison_row(result, title, result.bound)
        share = above_bound(result)
        rows.append((name, text, difference if share is None else f"{rounded_up(share)} higher"))
    if result.point_bound and result.value < _MAX_POINT_BOUND_RATIO * result.point_bound:
        rows.append(_comparison_row(result, "lower bound for a single point", result.point_bound))
    own = [("this layout", _objective_text(result, result.value), "")] if rows else []
    return TextTable(("Compared with", objective_label(result), "this layout is"), [*own, *rows])


def _comparison_row(result: Assessment, name: str, value: float) -> Row:
    """Return a table row that compares the layout in `result` with another layout or a bound.

    The cells are the other's `name`, its objective `value`, and a text such as "2.0% higher".
    """
    difference = _difference_text(result.value, value) if meets_coverage(result) else ""
    return name, _objective_text(result, value), difference


def budget(result: Assessment) -> TextTable:
    """Tabulate how much each source of error adds to the vehicle's horizontal position error.

    The table is empty if only one source contributes.
    """
    if np.count_nonzero([*result.budget.values()]) < 2 or result.no_fix_share == 1:
        return TextTable(())
    variance = sum(value**2 for value in result.budget.values())
    rows: list[Row] = [
        (ERROR_SOURCES[source], value_text("hpa", value), f"{value**2 / variance:.0%}")
        for source, value in result.budget.items()
        if value
    ]
    rows.append(("all sources", value_text("hpa", result.metrics["hpa"]["mean"]), "100%"))
    heading = ", ".join(["Source of error", *qualifiers(result)])
    return TextTable((heading, "mean HPA (m)", "share of variance"), rows)


def vessel_time(result: Assessment) -> TextTable:
    """Tabulate the parts of the vessel hours and their total, if the scenario has `[cost]`."""
    if result.cost is None:
        return TextTable(())
    parts = [*hour_parts(result), ("total", result.cost["hours"])]
    return TextTable(("Vessel time", "hours"), [(name, f"{hours:,.2f}") for name, hours in parts])


def baselines(result: Assessment, pairs: Baselines) -> TextTable:
    """Tabulate the beacon pairs that the user should check.

    Normally these are the closest pairs. But the beacons' positions may be calibrated from the
    ranges between them. The table then lists only pairs that can hear each other, weakest first.
    Pairs that lack a safety margin lead, followed by those with the lowest redundancy number.
    """
    first, second = np.triu_indices(len(result.names), 1)
    thin, is_calibrated = thin_baselines(result), bool(result.problem.calibration)
    if is_calibrated:
        first, second = np.nonzero(np.triu(pairs.sight == CLEAR, 1))
    # The last key sorts first: thin baselines, then low redundancy, then short range.
    keys = pairs.ranges, np.nan_to_num(pairs.redundancy), ~thin
    order = np.lexsort([key[first, second] for key in keys])[:_MAX_BASELINE_ROWS]
    columns = {
        "range (m)": (pairs.ranges, metre_decimals(result)),
        "clearance (m)": (pairs.clearances, 2),
        "redundancy": (pairs.redundancy, 3),
        # Without a calibration the redundancy is not finite, so this column is dropped below.
        "length error (m)": (pairs.length_sigmas if is_calibrated else pairs.redundancy, 3),
    }
    columns = {k: v for k, v in columns.items() if np.isfinite(v[0][first, second]).any()}
    rows = [
        (
            printable(f"{result.names[a]} – {result.names[b]}"),
            *(f"{v[a, b]:.{n}f}" if np.isfinite(v[a, b]) else "" for v, n in columns.values()),
            "thin" if thin[a, b] else pairs.sight[a, b],
        )
        for a, b in zip(first[order], second[order], strict=True)
    ]
    return TextTable(("Pair", *columns, "path"), rows)


def margins(result: Assessment) -> TextTable:
    """Tabulate the limits and constraints that each safety margin, such as 10% less range, breaks.

    A margin that was only tried also gets its objective value and coverage. The scenario's own
    margins do not, because those figures are the result's. Margins with one outcome share a row.
    """
    metric, rows = result.problem.objective.metric, []
    for name, trial in result.margins.items():
        if trial:
            value = value_text(metric, trial["value"], has_fix=trial["no_fix_share"] < 1)
            cells = coverage_text(1 - trial["no_fix_share"]), missed_list(trial["missed"]) or "none"
            verdict = PASS if trial["holds"] else FAIL
            rows.append((margin_label(result, name), value, *cells, verdict))
    table = TextTable(("Margin", objective_label(result), "coverage", _BLAMED, ""), rows)
    return (table.with_columns([3, 4]) if result.problem.margins else table).merged("; ")


def integrity(result: Assessment) -> TextTable:
    """Tabulate the integrity figures of the region and of each zone, with or without limits."""
    if not (cells := region_integrity_cells(result)):
        return TextTable(())
    places = [("whole region", cells, result.integrity, result.no_fix_share)]
    for zone in result.zones:
        zone_limits = {key: check["limit"] for key, check in zone["requirements"].items()}
        figures, gap = zone["integrity"], zone["no_fix_share"]
        places.append((zone["name"], integrity_cells(figures, gap, zone_limits), figures, gap))
    headings = [", ".join(["Integrity", *qualifiers(result)]), *map(worst_name, cells)]
    if has_share := result.integrity["outside_share"] is not None:
        headings.append("share outside the array")
    rows: list[Row] = []
    for name, texts, figures, gap in places:
        row = [printable(name), *texts.values()]
        if has_share:
            share = figures["outside_share"] or 0
            row.append(share_text(share) if has_ranging_fix(figures, gap) else "")
        rows.append(tuple(row))
    return TextTable(tuple(headings), rows)


def metrics(result: Assessment) -> TextTable:
    """Tabulate each metric's minimum, mean and maximum over the region, and its worst point.

    Metrics with the same values share a row.
    """
    positions = position_cells(result, [result.worst_points[metric] for metric in result.metrics])
    rows: list[Row] = []
    for (metric, statistics), position in zip(result.metrics.items(), positions, strict=True):
        has_fix, limit = math.isfinite(statistics["min"]), limit_of(result, metric)
        cells = [value_text(metric, statistics[k], limit, has_fix=has_fix) for k in statistics]
        rows.append((metric_label(metric), *cells, ", ".join(position) if has_fix else ""))
    where = f"worst point ({'lon, lat' if Sheet.of(result).in_degrees else 'x, y'}, depth)"
    return TextTable(
        (", ".join(["Metric", *qualifiers(result)]), "min", "mean", "max", where), rows
    ).merged()


def limits(result: Assessment, has_gaps: bool) -> TextTable:
    """Tabulate each limit, with the value achieved and pass or fail.

    The limits of the whole region come first, and then those of each zone (an area with limits of
    its own). A zone's coverage gets a row only if it is below 100%, or is the zone's only limit. If
    the result was compared with a plan, the plan's value stands beside the value achieved.

    Args:
        result: The assessed layout.
        has_gaps: Whether the map shows a point without a fix. If so, the region's coverage is
            never shown as 100%.
    """
    rows = [_limit_row(result, "", check, has_gaps) for check in result.requirements]
    if not error_limits(result.problem.require) and not result.custom_loss:
        has_fix = result.no_fix_share < 1
        for index, metric in enumerate(main_error_metrics(result)):
            name = ", ".join([worst_name(metric), *qualifiers(result)])
            worst = metric_text(metric, result.metrics[metric]["max"], has_fix=has_fix)
            rows.insert(index, (name, "none", "", worst, ""))
    for zone in result.zones:
        checks = [Check(name, **fields) for name, fields in zone["requirements"].items()]
        for check in checks:
            row = _limit_row(result, zone["name"], check, False)
            is_full = check.name == "coverage" and {*row[2:4]} <= {"", coverage_text(1)}
            if not is_full or len(checks) == 1:
                rows.append(row)
    achieved = "as laid" if result.as_laid else "achieved"
    table = TextTable(("Requirement", "limit", "planned", achieved, ""), rows)
    return table if result.planned else table.with_columns([1, 3, 4])


def _limit_row(result: Assessment, zone: str, check: Check, has_gaps: bool) -> Row:
    """Return a limit's name, the limit, the plan's value or "", the value achieved and the verdict.

    `zone` names the zone that sets the limit, and is "" for the region.
    """
    key, prefix = check.name, f"{zone}: " if zone else ""
    gaps = {"": result.no_fix_share} | {each["name"]: each["no_fix_share"] for each in result.zones}
    planned, of_plan = "", result.planned["requirements"] if result.planned else {}
    if entry := of_plan.get(prefix + key):
        plan_gap = 1 - of_plan[f"{prefix}coverage"]["achieved"]
        planned = _achieved_text(Check(key, **entry), plan_gap, False)
        if not entry["met"]:
            planned += " (not met)"
    if key == "coverage":
        name, limit = key, share_text(check.limit)
    else:
        name, limit = worst_name(key), limit_text(key, check.limit)
    achieved = _achieved_text(check, gaps[zone], has_gaps)
    return printable(prefix) + name, limit, planned, achieved, PASS if check.met else FAIL


def _achieved_text(check: Check, no_fix_share: float, has_gaps: bool) -> str:
    if check.name == "coverage":
        return coverage_text(check.achieved, has_gaps, check.limit)
    return metric_text(check.name, check.achieved, check.limit, has_fix=no_fix_share < 1)


def drift(result: Assessment) -> TextTable:
    """Tabulate how the objective varies when beacons drift randomly from their planned places."""
    if (spread := result.drift) is None:
        return TextTable(())
    names = "without drift", "mean", "standard deviation", "5th percentile", "95th percentile"
    values = spread.nominal, spread.mean, spread.std, spread.p05, spread.p95
    statistics = (_objective_text(result, value) for value in values)
    return TextTable(
        ("Statistic over the draws", objective_label(result)),
        [*zip(names, statistics, strict=True)],
    ).merged("; ")


def simulation(simulated: Sequence[Simulated]) -> TextTable:
    """Tabulate the errors of simulated fixes beside the errors that the model predicts."""
    labels = {"worst": "worst point"}
    rows = [
        (
            f"{metric_label(metric)} at the {labels.get(each.label, each.label)}",
            value_text(metric, predicted),
            value_text(metric, each.measured[metric]),
            _difference_text(each.measured[metric], predicted),
            f"{each.failed:,} of {each.trials:,}",
        )
        for each in simulated
        for metric, predicted in each.predicted.items()
    ]
    return TextTable(
        ("Simulated fixes", "predicted", "simulated", "difference", "failed fixes"), rows
    )


def _objective_text(result: Assessment, value: float) -> str:
    return value_text(result.problem.objective.metric, value, has_fix=result.no_fix_share < 1)


def _difference_text(value: float, reference: float) -> str:
    """Say how `value` differs from `reference`, such as "2.0% higher", or "" if undefined."""
    if not (math.isfinite(value) and 0 < reference < math.inf):
        return ""
    percent = 100 * (value / reference - 1)
    if abs(percent) < 0.05:
        return "the same"
    return f"{abs(percent):.1f}% {'higher' if percent > 0 else 'lower'}"
