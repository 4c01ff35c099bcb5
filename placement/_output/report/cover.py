"""The contents of the report's first page, which must be enough to approve a plan.

The page has a fixed height. Each part gets a share of it, and what does not fit in that share is
continued on the next page. The map takes the room that is left.
"""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from placement._assessment.results import Assessment, Check
from placement._output.report import title_block
from placement._output.text import tables, wording
from placement._output.text.beacon_tables import box_ins_to_do, rows_to_lay
from placement._output.text.findings import findings, leading
from placement._output.text.hours import hours_text
from placement._output.text.integrity import region_integrity_cells
from placement._output.text.names import shortened
from placement._output.text.text_table import FAIL, TextTable

# These heights are in CSS pixels, and the widths in characters. They suit the fonts in print.css.
# The alerts, tables and findings share the first height, which leaves about 290 for the map.
_TEXT_HEIGHT, _MAX_ALERT_HEIGHT = 335, 150
_LINE, _ROW_PADDING, _ALERT_PADDING, _TITLE_LINE, _FIELD_LINE = 14.2, 3.6, 7.5, 22, 26
_ALERT_WIDTH, _COLUMN_WIDTH, _TITLE_WIDTH = 112, 54, 55
_NAME_WIDTH, _NAME_WIDTH_BESIDE_PLAN = 25, 18  # These are for the names in the table of limits.
_ROW = _LINE + _ROW_PADDING
_MAX_ERROR_TILES = 2
_MAX_NOTE = 48  # This many characters fill two lines of a tile.
_ERROR_KINDS = {
    "gpa": ("position", "1σ"),
    "hpa": ("horizontal", "1σ"),
    "vpa": ("depth", "1σ"),
    "thu": ("horizontal", "95%"),
    "tvu": ("depth", "95%"),
}


class Tile(NamedTuple):
    """One of the boxes at the top of the report, which shows a key value in large type."""

    title: str
    value: str
    note: str
    failed: bool = False


class Cover(NamedTuple):
    """The parts of the first page, and what is continued after that page.

    Attributes:
        tiles: The key values.
        alerts: The (kind, sentence) of each broken limit, violation or warning on the page.
        more_alerts: The alerts for which the page has no room.
        limits: The table of limits. If some do not fit, the broken limits come first.
        more_limits: The rows of that table for which the page has no room.
        hours: The table of vessel hours, which is empty if it belongs on a later page.
        findings: The findings on the page.
        more_findings: The findings for which the page has no room.
    """

    tiles: list[Tile]
    alerts: list[tuple[str, str]]
    more_alerts: list[tuple[str, str]]
    limits: TextTable
    more_limits: TextTable
    hours: TextTable
    findings: list[str]
    more_findings: list[str]


def cover_of(result: Assessment, has_gaps: bool) -> Cover:
    """Choose what the first page shows. `has_gaps` says whether the map has a point with no fix."""
    alerts = [("Leading", text) for text in leading(result)]
    alerts += [remark for remark in wording.remarks(result) if remark[0] != "Note"]
    heights = [_height(text, _ALERT_WIDTH) + _ALERT_PADDING for _, text in alerts]
    alert_count, alert_height = _fit(heights, _MAX_ALERT_HEIGHT)
    room = _TEXT_HEIGHT - _title_overflow(result) - alert_height

    limits = tables.limits(result, has_gaps)
    rows, width = list(limits.rows), _NAME_WIDTH_BESIDE_PLAN if result.planned else _NAME_WIDTH
    heights_by_row = {row: _height(row[0], width) + _ROW_PADDING for row in rows}
    if sum(heights_by_row.values()) > room - _ROW:
        rows.sort(key=lambda row: row[-1] != FAIL)
    limit_count, limit_height = _fit([heights_by_row[row] for row in rows], room - _ROW)
    hours = tables.vessel_time(result)
    if result.as_laid or limit_height + _ROW * (len(hours.rows) + 2) > room:
        hours = TextTable(())

    tabulated = ["hours", "order"]
    if region_integrity_cells(result).keys() <= {check.name for check in result.requirements}:
        tabulated.append("integrity")
    sentences = findings(result, without=tabulated)
    heights = [_height(text, _COLUMN_WIDTH) for text in sentences]
    finding_count, _ = _fit(heights, room - _LINE if result.notes else room)
    return Cover(
        _tiles(result),
        alerts[:alert_count],
        alerts[alert_count:],
        limits._replace(rows=rows[:limit_count]),
        limits._replace(rows=rows[limit_count:]),
        hours,
        sentences[:finding_count],
        sentences[finding_count:],
    )


def _height(text: str, width: int, line: float = _LINE) -> float:
    """Estimate the height of `text` in lines of `width` characters that are `line` pixels high."""
    return line * len(textwrap.wrap(text, width))


def _fit(heights: Sequence[float], room: float) -> tuple[int, float]:
    """Count the first items that fit in `room`, given their `heights`, and return the height used.

    If some items do not fit, the height includes one row that says so.
    """
    if sum(heights) <= room:
        return len(heights), sum(heights)
    count = sum(total <= room - _ROW for total in accumulate(heights))
    return count, sum(heights[:count]) + _ROW


def _title_overflow(result: Assessment) -> float:
    """Estimate how much taller the title block is than one with short texts."""
    texts = (
        (title_block.project_of(result)["title"], _TITLE_WIDTH, _TITLE_LINE, 1),
        ("    ".join(title_block.fields_of(result).values()), _ALERT_WIDTH, _FIELD_LINE, 1),
        (title_block.coordinates_text(result), _COLUMN_WIDTH, _LINE, 2),
    )
    return sum(
        max(_height(text, width, line) - usual_lines * line, 0)
        for text, width, line, usual_lines in texts
    )


def _tiles(result: Assessment) -> list[Tile]:
    """Build the boxes of key values: the beacons, box-ins, vessel time and worst errors."""
    tiles = [_beacon_tile(result)]
    if result.problem.calibration:
        tiles.append(_box_in_tile(result))
    if result.cost and not result.as_laid:
        note = "estimated from the assumed rates"
        tiles.append(Tile("Vessel time", hours_text(result.cost["hours"]), note))
    checks = {check.name: check for check in result.requirements}
    metrics = wording.main_error_metrics(result)[:_MAX_ERROR_TILES]
    tiles += [_error_tile(result, metric, checks.get(metric)) for metric in metrics]
    if track := result.track:
        run, note = track["longest_without_range"], f"on a track of {track['length']:,.0f} m"
        tiles.append(Tile("Longest run without a range", f"{run:,.0f} m", note))
    return tiles


def _beacon_tile(result: Assessment) -> Tile:
    """Build the box that counts the beacons to lay, or the working beacons of an array as laid."""
    count, new = len(result.names), len(rows_to_lay(result))
    statuses = Counter(each["status"] for each in (result.differences or {}).values())
    others = {"dead": len(result.dead), "missing": statuses["missing"], "extra": statuses["extra"]}
    if result.as_laid:
        title, value = "Working beacons", count
    else:
        title, value, others = "Beacons to lay", new, {"already laid": count - new} | others
    note = " · ".join(f"{number} {kind}" for kind, number in others.items() if number)
    return Tile(title, str(value), note)


def _box_in_tile(result: Assessment) -> Tile:
    """Build the box that counts and names the box-ins to do, or those of an array as laid."""
    if result.as_laid:
        title, names = "Box-ins assumed" if result.box_in_assumed else "Box-ins", [*result.box_in]
    else:
        title, names = "Box-ins to do", box_ins_to_do(result)
    return Tile(title, str(len(names)), shortened(", ".join(names), _MAX_NOTE))


def _error_tile(result: Assessment, metric: str, check: Check | None) -> Tile:
    """Build the box at the top of the report that shows the worst value of the error `metric`.

    `check` holds the limit on that metric and whether it is met, or is None if there is no limit.
    """
    statistics, (kind, level) = result.metrics[metric], _ERROR_KINDS[metric]
    notes = [f"{metric.upper()}, {level}"]
    if result.drift:
        notes.append("with drift" if check else "without drift")
    if math.isfinite(statistics["mean"]):
        notes.append(f"mean {wording.metric_text(metric, statistics['mean'])}")
    if check:
        notes.append(f"limit {check.limit:g} m")
    worst, limit = (check.achieved, check.limit) if check else (statistics["max"], None)
    value = wording.metric_text(metric, worst, limit, has_fix=result.no_fix_share < 1)
    return Tile(f"Worst {kind} error", value, " · ".join(notes), bool(check and not check.met))
