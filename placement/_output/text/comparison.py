"""The table and the notes that set several stored results side by side."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from placement._model.limits.catalogue import LIMIT_KINDS
from placement._output.text.hours import hours_text
from placement._output.text.names import printable
from placement._output.text.text_table import FAIL, PASS, Row, TextTable
from placement._output.text.wording import (
    counted,
    coverage_text,
    limit_label,
    limit_text,
    listed,
    metric_text,
    share_text,
)
from placement._readers.stored_result import StoredCheck, StoredResult

Results = Mapping[str, StoredResult]  # The results to compare, by the heading of each column.

_HOUR_PARTS = {
    "lay": "laying",
    "recover": "recovery",
    "box_in": "box-ins",
    "baselines": "baselines",
    "transit": "transit",
}
# A comparison is like for like only if the results agree on these tables of their scenarios.
_SHARED_TABLES = {
    "region": "are for different regions",
    "site": "are for different sites",
    "margins": "keep different margins",
    "ranging": "assume different ranging",
    "acoustics": "assume different acoustic levels",
}
# These keys are part of an array's design, so two results for one job may differ in them.
_DESIGN_KEYS = ("min_heard", "min_range")


def comparison_table(results: Results) -> TextTable:
    """Tabulate the verdict, the equipment, the hours and every limit, with a column per result."""

    def row(heading: str, cell: Callable[[StoredResult], str]) -> Row:
        return heading, *map(cell, results.values())

    rows = [
        row("verdict", _verdict),
        row("beacons", _beacons_cell),
        row("box-ins", _box_ins_cell),
        row("vessel hours", lambda each: hours_text(each.cost.hours) if each.cost else "no [cost]"),
    ]
    for part, words in _HOUR_PARTS.items():
        hours = [getattr(each.cost, part, None) for each in results.values()]
        if any(hours):
            rows.append((f"  for {words}", *("" if h is None else hours_text(h) for h in hours)))
    rows.append(row("objective", _objective_cell))
    for label in dict.fromkeys(name for each in results.values() for name in _checks(each)):
        rows.append((limit_label(label), *(_limit_cell(r, label) for r in results.values())))
        losses = (_losses_cell(each, label) for each in results.values())
        rows.append(("  broken by losing", *losses))
    return TextTable(("", *map(printable, results)), rows)


def comparison_notes(results: Results) -> list[str]:
    """Return sentences that name the cheapest passing result, and anything that is not alike."""
    return [printable(note) for note in (*_cheapest(results), *_cautions(results))]


def _checks(result: StoredResult) -> dict[str, StoredCheck]:
    """Return every limit of a result, by a name such as "hpa" or "Well: hpa"."""
    in_zones = {f"{z.name}: {key}": c for z in result.zones for key, c in z.requirements.items()}
    return result.requirements | in_zones


def _verdict(result: StoredResult) -> str:
    if result.violations:
        return f"{FAIL} (breaks a constraint)"
    return PASS if result.meets_requirement else FAIL


def _beacons_cell(result: StoredResult) -> str:
    count = len(result.beacons)
    if result.as_laid:
        return f"{count} as laid"
    return _count_text(count, result.to_do.lay if result.to_do else None)


def _box_ins_cell(result: StoredResult) -> str:
    if not result.scenario.get("calibration"):
        return "no [calibration]"
    count = sum(bool(beacon.box_in) for beacon in result.beacons)
    if result.as_laid:
        return f"{count} {'assumed' if result.box_in_assumed else 'done'}"
    return _count_text(count, result.to_do.box_in if result.to_do else None)


def _count_text(count: int, new: list[str] | None) -> str:
    """Write a `count` of beacons or box-ins, and how many are `new` if some are already done."""
    return str(count) if new is None or len(new) == count else f"{count} ({len(new)} new)"


def _beacons_in_place(result: StoredResult) -> int:
    """Count the beacons that a result takes as already laid."""
    return len(result.beacons) - len(result.to_do.lay) if result.to_do else 0


def _objective_cell(result: StoredResult) -> str:
    value, objective = _or_infinity(result.value), _table(result, "objective")
    if (result.search or {}).get("custom_loss"):
        return f"custom loss {value:.5g}"
    if not {"metric", "reduce"} <= objective.keys():
        return "not recorded"
    metric = str(objective["metric"])
    text = metric_text(metric, value, has_fix=result.no_fix_share < 1)
    return printable(f"{objective['reduce']} {metric.upper()} {text}")


def _limit_cell(result: StoredResult, label: str) -> str:
    """Write a result's value for the limit `label`, with that limit and a pass or a fail."""
    if (check := _checks(result).get(label)) is None:
        return "no limit"
    zone, _, key = label.rpartition(": ")
    achieved = _or_infinity(check.achieved)
    if key in LIMIT_KINDS:
        gap = next((z.no_fix_share for z in result.zones if z.name == zone), result.no_fix_share)
        value = metric_text(key, achieved, check.limit, has_fix=gap < 1)
        limit = limit_text(key, check.limit)
    elif key != "coverage":  # A later release may have further limits.
        value, limit = f"{achieved:g}", f"{check.limit:g}"
    else:
        value = coverage_text(check.achieved or 0, required=check.limit)
        limit = share_text(check.limit)
    return f"{value} (limit {limit}) {PASS if check.met else FAIL}".replace("limit at ", "at ")


def _losses_cell(result: StoredResult, label: str) -> str:
    """Name the beacons whose loss alone would break the limit `label`."""
    if (check := _checks(result).get(label)) is None:
        return ""
    if not check.met:
        return "already broken"
    if not result.outages or any(outage.missed is None for outage in result.outages):
        return "not checked"
    names = [printable(each.name) for each in result.outages if label in (each.missed or ())]
    if len(names) == len(result.outages):
        return "any one beacon"
    return listed(names, "or") if names else "no single beacon"


def _cheapest(results: Results) -> Iterator[str]:
    """Yield a sentence that names the passing result with the fewest hours, if that is fair."""
    passing = {
        name: each for name, each in results.items() if each.meets_requirement and not each.as_laid
    }
    hours = {name: each.cost.hours for name, each in passing.items() if each.cost}
    if len(hours) < max(len(passing), 2) or _differ(passing, "cost"):
        return
    if len({_beacons_in_place(each) for each in passing.values()}) > 1:
        return
    (least, name), (second, other), *_ = sorted((value, name) for name, value in hours.items())
    if hours_text(least) == hours_text(second):
        same = [each for each, value in hours.items() if hours_text(value) == hours_text(least)]
        yield f"Of the plans that pass, {listed(same)} share the fewest hours."
    else:
        yield (
            f"Of the plans that pass, {name} takes the fewest hours: "
            f"{hours_text(second - least)} fewer than {other}."
        )


def _cautions(results: Results) -> Iterator[str]:
    """Yield a sentence for each way in which the results are not like for like."""
    if _differ({name: each for name, each in results.items() if each.cost}, "cost"):
        yield "The results have different [cost] tables, so their hours are at different rates."
    for table, clause in _SHARED_TABLES.items():
        if _differ(results, table):
            yield f"The results {clause}: their [{table}] tables are not the same."
    limits = [{k: c.limit for k, c in _checks(each).items()} for each in results.values()]
    if any(each != limits[0] for each in limits):
        yield "The results have different limits, so a pass does not mean the same for each."
    for name, each in results.items():
        if each.cost and each.as_laid:
            yield f"The hours of {name} are an estimate for its working beacons, which are laid."
        elif each.cost and (laid := _beacons_in_place(each)):
            yield f"The hours of {name} leave out {counted(laid, 'beacon')} already laid."
        if (
            each.cost
            and not each.scenario.get("calibration")
            and _table(each, "cost").get("box_in")
        ):
            yield f"The hours of {name} include no box-in, because it has no [calibration]."
        if _table(each, "objective").get("lose"):
            yield f"The limits of {name} already allow for the loss of one beacon (lose = 1)."
        if (each.search or {}).get("stopped"):
            yield f"The search for {name} was stopped early, so a better layout may exist."


def _differ(results: Results, table: str) -> bool:
    """Return whether the results' scenarios differ in the table of this name.

    A file counts by its name alone, because the results may come from different computers.
    """
    tables = [
        {k: _without_folders(v) for k, v in _table(each, table).items() if k not in _DESIGN_KEYS}
        for each in results.values()
    ]
    return any(each != tables[0] for each in tables)


def _without_folders(value: Any) -> Any:
    """Copy a JSON value, with each file's path cut down to the file's name."""
    if isinstance(value, dict):
        return {key: _without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_folders(item) for item in value]
    return value.replace("\\", "/").rpartition("/")[2] if isinstance(value, str) else value


def _table(result: StoredResult, name: str) -> dict[str, Any]:
    """Return one table of a result's scenario, which is empty if the scenario lacks it."""
    table = result.scenario.get(name)
    return table if isinstance(table, dict) else {}


def _or_infinity(value: float | None) -> float:
    return math.inf if value is None else value
