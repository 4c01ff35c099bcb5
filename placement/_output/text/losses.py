"""The tables that say what the loss of each beacon would do.

A column is a heading, with a cell for each beacon.
"""

import math
from statistics import mode

from placement._assessment.results import Assessment, Outage, broken_limits
from placement._output.text.beacon_tables import by_beacon
from placement._output.text.names import printable
from placement._output.text.text_table import TextTable, Words
from placement._output.text.wording import (
    NO_FIX,
    coverage_text,
    limits_by_name,
    missed_list,
    share_text,
    value_text,
    worst_name,
)
from placement._problem.schema.problem import error_limits

Columns = dict[str, list[str]]

MISSED_HEADINGS = "limits broken if lost", "other limits broken if lost"
_OUTCOME_HEADINGS = "coverage if lost", *MISSED_HEADINGS
USUAL_ROW, _DASH = "usual value", "–"  # A dash stands for the value that the named row gives.
_FEW_ROWS = 6  # A table of this many rows is read at a glance, whatever it repeats.
_MAX_COLUMNS = 9  # More columns would not fit across a printed page.
_MIN_RISE = 1.001  # A worst error that grows by less than this factor is unchanged, but resampled.


def brief_loss_columns(result: Assessment) -> Columns:
    """Return the columns for the region's worst error, its coverage and the limits broken.

    If the region's worst error is the same after most losses, the column gives the worst error near
    each beacon instead. The other two columns are left out if no loss affects them.
    """
    if not (outages := result.outages):
        return {}
    metric = _main_metric(result)
    columns = _limit_column(result, metric)
    numbers = [cell for cells in columns.values() for cell in cells if NO_FIX not in cell]
    if not numbers or 2 * numbers.count(mode(numbers)) > len(numbers):
        columns = _nearby_column(result) or columns
    if any(outage.no_fix_share for outage in outages):
        required = result.problem.require.coverage
        columns["coverage if lost"] = [
            coverage_text(1 - outage.no_fix_share, required=required) for outage in outages
        ]
    return columns | _missed_column(result)


def loss_columns(result: Assessment) -> Columns:
    """Return a column for each limited quantity whose worst value depends on the beacon lost.

    If there are too many columns, those of the limits that some loss breaks are kept first.
    """
    if not (outages := result.outages):
        return {}
    recorded = [_main_metric(result), *outages[0].errors, *outages[0].integrity]
    names = [
        name for name in dict.fromkeys([recorded[0], *limits_by_name(result)]) if name in recorded
    ]
    found = {name: _limit_column(result, name) for name in names}
    names = [name for name in names if any(len(set(cells)) > 1 for cells in found[name].values())]
    broken = {name for outage in outages for name in outage.missed}
    kept = sorted(names, key=lambda name: name not in broken)[: _MAX_COLUMNS - 1]
    columns = _nearby_column(result)
    for name in names:
        if name in kept:
            columns |= found[name]
    return columns


def _main_metric(result: Assessment) -> str:
    """Return the metric of the region's first limit on error, or else that of `Outage.worst`."""
    return next(iter(error_limits(result.problem.require)), result.outages[0].metric)


def _heading(name: str) -> str:
    """Return the heading of the column for the limit `name`, such as "Well: worst HPA (m)"."""
    zone, colon, key = name.rpartition(": ")
    return printable(zone) + colon + (key if key == "coverage" else worst_name(key, with_unit=True))


def _limit_column(result: Assessment, name: str) -> Columns:
    """Return the column of worst values for the quantity `name`, such as "Well: hpa"."""
    limit = limits_by_name(result).get(name)
    cells = [
        _cell(
            result, outage, name, (outage.errors | outage.integrity).get(name, outage.worst), limit
        )
        for outage in result.outages
    ]
    return {f"{_heading(name)} if lost": cells}


def _nearby_column(result: Assessment) -> Columns:
    """Return the column of worst errors near each beacon, unless it repeats the region's worst."""
    metric = _main_metric(result)
    limit = limits_by_name(result).get(metric)
    if all(outage.worst_nearby is None for outage in result.outages):
        return {}
    cells = [_cell(result, o, metric, o.worst_nearby, limit) for o in result.outages]
    if cells in _limit_column(result, metric).values():
        return {}
    return {f"{worst_name(metric, with_unit=True)} nearby if lost": cells}


def _cell(
    result: Assessment, outage: Outage, name: str, value: float | None, limit: float | None
) -> str:
    """Format the worst `value` of the quantity `name` after an `outage`, or say it has no fix.

    If a loss takes the fix from more of the ground than the limit on coverage allows, the value
    describes only the rest of the ground. It is then shown only if it breaks its own `limit`, or is
    an error that the loss has raised.
    """
    zone, colon, key = name.rpartition(": ")
    text = "" if value is None else value_text(key, value, limit, has_fix=True)
    if zone:
        entry = next(each for each in result.zones if each["name"] == zone)
        before, share = entry["no_fix_share"], outage.zone_no_fix_shares.get(zone, 0)
        intact = entry["requirements"][key]["achieved"]
    else:
        before, share = result.no_fix_share, outage.no_fix_share
        intact = result.metrics[key]["max"] if key in result.metrics else math.inf
    if share == 1:
        return NO_FIX
    # With `lose`, the result's own share already counts the losses.
    is_caused_by_loss = share > before or (share and result.problem.objective.lose)
    if not (is_caused_by_loss and f"{zone}{colon}coverage" in outage.missed):
        return text
    gap = f"{NO_FIX} in {share_text(share)}"
    has_risen = key in result.metrics and (value or 0) > _MIN_RISE * intact
    return f"{text}; {gap}" if text and (has_risen or name in outage.missed) else gap


def _newly_missed(result: Assessment) -> list[list[str]]:
    """List the limits that are broken after each loss.

    A limit that is broken with every beacon working, and after every loss, is left out.
    """
    outages = result.outages
    always = {name for name in broken_limits(result) if all(name in o.missed for o in outages)}
    return [[name for name in outage.missed if name not in always] for outage in outages]


def _missed_column(result: Assessment) -> Columns:
    """Return the column that names the limits broken by each loss, or none if there are none."""
    missed, cells = _newly_missed(result), list[str]()
    for outage, names in zip(result.outages, missed, strict=True):
        without_fix = [zone for zone, share in outage.zone_no_fix_shares.items() if share == 1]
        cells.append(Words(missed_list(names, without_fix)))
    is_partial = len(missed[0]) < len(result.outages[0].missed)
    return {MISSED_HEADINGS[is_partial]: cells} if any(cells) else {}


def outages(result: Assessment) -> TextTable:
    """Tabulate the worst error, the coverage and the limits broken if each beacon were lost."""
    columns = brief_loss_columns(result)
    return by_beacon(result, columns, zip(*columns.values(), strict=True))


def outages_by_limit(result: Assessment) -> TextTable:
    """Tabulate each limited quantity that depends on which beacon is lost, with the limits broken.

    The region's worst error is given if no other error depends on the beacon.
    """
    brief = brief_loss_columns(result)
    columns = loss_columns(result) or brief
    columns |= {heading: brief[heading] for heading in _OUTCOME_HEADINGS if heading in brief}
    headings = [heading.removesuffix(" if lost") for heading in columns]
    rows = by_beacon(result, headings, zip(*columns.values(), strict=True)).rows
    return TextTable(("Beacon lost", *headings), rows)


def distinct_outages(result: Assessment) -> TextTable:
    """Tabulate the effect of losing each beacon, without repeating a row or a common value.

    Losses with the same effect share a row, and those that break a limit come first. If most of
    many losses give a column one value, the first row gives that value, and the other rows a dash.
    A value that breaks a limit because of the loss is always written out.
    """
    headings, rows = outages_by_limit(result)
    if len(rows) > 1 and len({row[1:] for row in rows}) == 1:
        return TextTable(headings, [("any one beacon", *rows[0][1:])])
    missed = _newly_missed(result)
    broken = [{_heading(name) for name in names} for names in missed]
    columns, usual = [*zip(*rows, strict=True)], [""] * len(headings)
    for k, cells in enumerate(columns[1:], 1):
        harmless = [
            cell for cell, each in zip(cells, broken, strict=True) if headings[k] not in each
        ]
        is_common = harmless and 2 * harmless.count(mode(harmless)) > len(cells) > _FEW_ROWS
        if is_common and not isinstance(cells[0], Words):
            usual[k] = mode(harmless)
            columns[k] = tuple(_DASH if cell == usual[k] else cell for cell in cells)
    order = sorted(range(len(rows)), key=lambda row: not missed[row])
    table = TextTable(headings, [*zip(*columns, strict=True)]).with_rows(order).merged()
    first = [(USUAL_ROW, *usual[1:])] if any(usual) else []
    return TextTable(headings, [*first, *table.rows])
