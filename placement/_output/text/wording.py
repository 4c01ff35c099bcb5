"""The formatting of numbers, names and phrases that the terminal, plots and report share."""

import math
from collections.abc import Container, Sequence

from placement._assessment.results import Assessment, scene_of_result
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._output.text.names import printable
from placement._problem.schema.problem import (
    ERROR_METRICS,
    Limits,
    error_limits,
    error_metric,
    integrity_limits,
)
from placement._problem.terms import region_and_zones

NO_FIX = "no fix"
NO_SPARE_RANGE = "no spare range"
# The keys of the limits on integrity, which also name map layers. Every other layer is a metric.
HEARD, AZIMUTH_GAP, BLUNDER = "heard", "azimuth_gap", "blunder"
_INTEGRITY_NAMES = {HEARD: "beacons heard", AZIMUTH_GAP: "azimuth gap", BLUNDER: "blunder shift"}
_WORDS_FOR_WORST = {HEARD: "fewest", AZIMUTH_GAP: "widest", BLUNDER: "largest"}
_UNITS = dict.fromkeys((*ERROR_METRICS, BLUNDER), " m") | {AZIMUTH_GAP: "°"}
ERROR_SOURCES = {
    "ranging": "the ranges",
    "beacons": "the beacons' coordinates",
    "sound_speed": "the sound speed",
    "depth": "the depth sensor",
}
_METRIC_DEFINITIONS = {
    "gdop": "the factor by which the geometry multiplies the range error, over all unknowns",
    "pdop": "the factor by which the geometry multiplies the range error, in position",
    "hdop": "the factor by which the geometry multiplies the range error, horizontally",
    "vdop": "the factor by which the geometry multiplies the range error, in depth",
    "tdop": "the factor by which the geometry multiplies the range error, in the clock offset",
    "gpa": "the root-mean-square position error",
    "hpa": "the root-mean-square horizontal position error",
    "vpa": "the root-mean-square depth error",
    "thu": "the horizontal position error at 95% confidence",
    "tvu": "the depth error at 95% confidence",
}
AFTER_LOSS = "after the worst beacon loss"
_MAX_LISTED = 8  # A longer list would bury the rest of its sentence.
_MIN_GAIN = 0.0005  # A smaller gain would print as 0.0%.
# The summary quotes the lower bound only if the objective is within this share of it.
_MAX_TIGHT_EXCESS = 0.1


def metric_label(metric: str) -> str:
    """Return a metric's name for a heading or an axis, with its unit if it has one.

    >>> metric_label("gdop"), metric_label("hpa")
    ('GDOP', 'HPA (m)')
    """
    return metric_name(metric) + (f" ({_UNITS[metric].strip()})" if metric in _UNITS else "")


def metric_name(metric: str) -> str:
    """Return the name of a metric or an integrity figure for a sentence, such as "HPA"."""
    return _INTEGRITY_NAMES.get(metric, metric.upper())


def worst_name(metric: str, *, with_unit: bool = False) -> str:
    """Return the name of the worst value of a metric or an integrity figure.

    >>> worst_name("hpa"), worst_name("heard"), worst_name("azimuth_gap", with_unit=True)
    ('worst HPA', 'fewest beacons heard', 'widest azimuth gap (°)')
    """
    name = metric_label(metric) if with_unit else metric_name(metric)
    return f"{_WORDS_FOR_WORST.get(metric, 'worst')} {name}"


def limit_text(key: str, limit: float) -> str:
    """Format the `limit` on the quantity `key` with its unit. Only a minimum says its direction.

    >>> limit_text("hpa", 0.5), limit_text("azimuth_gap", 180), limit_text("heard", 4)
    ('0.5 m', '180°', 'at least 4')
    """
    return f"at least {limit:g}" if key == HEARD else f"{limit:g}{_UNITS[key]}"


def limit_caption(key: str, limit: float) -> str:
    """Write the `limit` on the quantity `key` as a label that can stand alone.

    >>> limit_caption("blunder", 0.5), limit_caption("heard", 4)
    ('limit 0.5 m', 'at least 4 required')
    """
    text = limit_text(key, limit)
    return f"{text} required" if key == HEARD else f"limit {text}"


def definitions(result: Assessment) -> str:
    """Return sentences that explain the terms in a result's summary, such as HPA and coverage."""
    metrics = dict.fromkeys([result.problem.objective.metric, *main_error_metrics(result)])
    sentences = [f"{metric.upper()} is {_METRIC_DEFINITIONS[metric]}." for metric in metrics]
    sentences.append("Coverage is the share of the region that has a fix.")
    if result.integrity.get("blunder_max") is not None:
        sentences.append(
            "An azimuth gap over 180° is outside the array. The blunder shift is how far one "
            "undetected bad range can move a fix."
        )
    if result.drift:
        sentences.append('"Expected" means averaged over random draws of beacon drift.')
    return " ".join(sentences)


def objective_label(result: Assessment) -> str:
    """Return the objective's name with its unit, such as "mean HPA (m)", for a heading."""
    return f"{result.problem.objective.reduce} {metric_label(result.problem.objective.metric)}"


def objective_name(result: Assessment) -> str:
    """Return the objective's name without a unit, such as "mean HPA", for a sentence."""
    return f"{result.problem.objective.reduce} {result.problem.objective.metric.upper()}"


def number_text(value: float, digits: int = 5, infinity: str = NO_FIX) -> str:
    """Format a number to `digits` significant digits, or return `infinity` if it is not finite.

    Trailing zeros are kept so that columns line up.

    >>> number_text(1.5), number_text(0.0123456, 3), number_text(12345, 3), number_text(math.inf)
    ('1.5000', '0.0123', '12,300', 'no fix')
    """
    if not math.isfinite(value):
        return infinity
    text = f"{value:#.{digits}g}"
    return f"{float(text):,.0f}" if "e+" in text else text.rstrip(".")


def value_text(
    metric: str, value: float, limit: float | None = None, *, has_fix: bool = False
) -> str:
    """Format a metric's value without its unit.

    A length or an angle gets three significant digits, and a dilution of precision (DOP) gets five.
    A number of beacons is whole.

    Args:
        metric: The metric's name, such as "hpa", or the key of a limit on integrity.
        value: The value to format.
        limit: The limit on the value, if any. Digits are added until the rounded value is on the
            same side of the limit as the exact value.
        has_fix: Whether any point has a fix. If so, an infinite value is due to singular geometry
            and reads "unbounded", or "no spare range" for a blunder. Otherwise it reads "no fix".

    >>> [value_text("hpa", v, 0.25, has_fix=True) for v in (0.2499, 0.25004, math.inf)]
    ['0.250', '0.25004', 'unbounded']
    """
    if metric == HEARD:
        return f"{value:.0f}" if has_fix else NO_FIX
    if metric == AZIMUTH_GAP and limit and value <= LIMIT_KINDS[metric].severity_of(limit):
        value = min(value, limit)  # The verdict forgives an excess that is only rounding error.
    digits = 3 if metric in _UNITS else 5
    while limit is not None and (float(f"{value:.{digits}g}") <= limit) != (value <= limit):
        digits += 1
    infinity = NO_SPARE_RANGE if metric == BLUNDER else "unbounded"
    return number_text(value, digits, infinity if has_fix else NO_FIX)


def metric_text(
    metric: str, value: float, limit: float | None = None, *, has_fix: bool = False
) -> str:
    """Format the value of an error measure with its unit, such as "0.250 m".

    The value gets enough digits to show which side of `limit` it is on. `has_fix` says whether the
    vehicle has a position fix anywhere. If it has, an infinite value reads "unbounded". Otherwise
    an infinite value reads "no fix".
    """
    unit = _UNITS.get(metric, "") if math.isfinite(value) else ""
    return value_text(metric, value, limit, has_fix=has_fix) + unit


def share_text(share: float) -> str:
    """Format a share from 0 to 1 as a percentage that is never rounded to 0% or 100%.

    >>> share_text(1), share_text(0.998), share_text(0.9999999), share_text(1e-7)
    ('100%', '99.8%', '>99.99%', '<0.01%')
    """
    if 0 < share < 1e-4:
        return "<0.01%"
    return ">99.99%" if 0.9999 < share < 1 else f"{100 * share:.{4 if share > 0.5 else 3}g}%"


def coverage_text(share: float, has_gaps: bool = False, required: float = 0) -> str:
    """Format the share of the region that has a fix, so that rounding never hides a shortfall.

    Args:
        share: The share of the region that has a fix, from 0 to 1.
        has_gaps: Whether some point is known to have no fix, even if the area is too small to
            measure. If so, the text is never "100%".
        required: The required coverage. A share that is below it, but rounds to it, gets a "<".

    >>> coverage_text(1, has_gaps=True), coverage_text(0.997999, required=0.998)
    ('>99.99%', '<99.8%')
    """
    text = share_text(min(share, 1 - 1e-9) if has_gaps else share)
    return "<" + text if share < required - 1e-12 and text == share_text(required) else text


def counted(count: int, noun: str) -> str:
    """Return a count followed by its noun, such as "1 beacon" or "4 beacons"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    """Join words into a list for a sentence. A long list ends with "and N more".

    >>> listed(["B1"]), listed(["B1", "B2", "B3"])
    ('B1', 'B1, B2 and B3')
    """
    if len(words) > _MAX_LISTED:
        words = [*words[: _MAX_LISTED - 1], f"{len(words) - _MAX_LISTED + 1} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def limit_label(limit: str) -> str:
    """Return the name of a limit or a constraint as a table shows it.

    >>> limit_label("Manifold A: hpa"), limit_label("min_baselines")
    ('Manifold A: HPA', 'min_baselines')
    """
    zone, colon, key = limit.rpartition(": ")
    return printable(zone) + colon + (metric_name(key) if key in LIMIT_KINDS else key)


def limits_phrase(limits: Sequence[str]) -> str:
    """Return a noun phrase that names one or more limits, for use in a sentence.

    >>> limits_phrase(["hpa"]), limits_phrase(["coverage", "Well: thu"])
    ('the limit on HPA', 'the limits on coverage and THU in Well')
    >>> limits_phrase(["thu", "Well: thu"])
    'the limits on THU in the region and THU in Well'
    """
    parts = [limit_label(limit).rpartition(": ") for limit in limits]
    keys_in_zones = {key for zone, _, key in parts if zone}
    names = [
        f"{key} in {zone or 'the region'}" if key in keys_in_zones else key
        for zone, _, key in parts
    ]
    return f"the {'limit' if len(names) == 1 else 'limits'} on {listed(names)}"


def verdict(result: Assessment) -> str:
    """Return the overall pass or fail of a layout in words, such as "Requirement met".

    A passing layout gets "Constraints met" instead if its scenario sets no limit on error or
    integrity, and has no zone (an area with limits of its own).
    """
    if result.violations:
        return "Constraints broken"
    if not result.meets_requirement:
        return "Requirement not met"
    if point_limits(result.problem.require) or result.zones:
        return "Requirement met"
    return "Constraints met"


def headline(result: Assessment) -> str:
    """Return the beacon count and the objective, such as "4 beacons, mean GDOP 1.5000"."""
    objective, beacons = result.problem.objective, counted(len(result.beacons), "beacon")
    if result.as_laid:
        beacons += " as laid"
    if result.custom_loss:
        return f"{beacons}, loss {number_text(result.value)}"
    lost = f" {AFTER_LOSS}" if objective.lose else ""
    if result.no_fix_share == 1:
        return f"{beacons}, {NO_FIX}{lost}"
    name = f"{'expected ' if result.drift else ''}{objective_name(result)}"
    limit = limit_of(result, objective.metric) if objective.reduce == "worst" else None
    value = metric_text(objective.metric, result.value, limit, has_fix=True)
    gap = ""
    if result.no_fix_share:
        gap = f", {NO_FIX} in {share_text(result.no_fix_share)} of the region"
    return f"{beacons}, {name} {value}{gap}{lost}"


def worst_point_label(result: Assessment, metric: str) -> str:
    """Return the map legend's entry for the point where `metric` is worst."""
    worst, depth = result.metrics[metric]["max"], -result.worst_points[metric][2]
    value = metric_text(metric, worst, limit_of(result, metric), has_fix=True)
    name = "worst point (no drift)" if result.drift else "worst point"
    return f"{name}: {value} at depth {depth:z.5g} m"


def qualifiers(result: Assessment) -> list[str]:
    """Return short phrases that state the assumptions behind a result's maps and statistics.

    The phrases are for headings. One says that the values assume the loss of a beacon. The other,
    "without drift", says that the beacons are taken to be exactly at their planned positions. Each
    is included only where it applies.
    """
    phrases = []
    if result.problem.objective.lose:
        phrases.append(AFTER_LOSS)
    if result.drift:
        phrases.append("without drift")
    return phrases


def point_limits(require: Limits) -> dict[str, float]:
    """Return the limits on error and on integrity that `require` sets, by key."""
    return error_limits(require) | integrity_limits(require)


def limit_of(result: Assessment, metric: str) -> float | None:
    """Return the `[require]` limit on a metric or an integrity figure, or None if there is none."""
    return point_limits(result.problem.require).get(metric)


def limits_by_name(result: Assessment) -> dict[str, float]:
    """Return every limit on error or integrity, keyed by a name such as "hpa" or "Well: heard"."""
    zones = region_and_zones(scene_of_result(result))
    return {z.label(m): limit for z in zones for m, limit in point_limits(z.require).items()}


def missed_list(missed: Sequence[str], without_fix: Container[str] = ()) -> str:
    """Name every broken limit for a table cell, and name each zone only once.

    The zones in `without_fix` are marked as having no fix.

    >>> missed_list(["coverage", "heard", "Box: thu", "Box: coverage"], ["Box"])
    'coverage, beacons heard; Box (no fix): THU, coverage'
    """
    by_zone: dict[str, list[str]] = {"": []}
    for zone, _, key in (name.rpartition(": ") for name in missed):
        by_zone.setdefault(zone, []).append(limit_label(key))
    groups = [", ".join(by_zone.pop(""))]
    for zone, keys in by_zone.items():
        mark = f" ({NO_FIX})" if zone in without_fix else ""
        groups.append(f"{printable(zone)}{mark}: {', '.join(keys)}")
    return "; ".join(filter(None, groups))


def main_error_metrics(result: Assessment) -> list[str]:
    """Return the names of the error metrics, such as "hpa", that the outputs should feature.

    These are the metrics that have a limit in the region or in a zone. If no metric has a limit,
    the list holds the one error metric that corresponds to the objective.
    """
    problem = result.problem
    limited = [m for each in (problem.require, *problem.zones) for m in error_limits(each)]
    return list(dict.fromkeys(limited)) or [error_metric(problem.objective, problem.ranging)]


def heard_needed(result: Assessment) -> int:
    """Return how many beacons the vehicle must hear for a position fix.

    The count includes one spare if the scenario plans for the loss of a beacon.
    """
    return scene_of_result(result).ranges_needed + result.problem.objective.lose


def meets_coverage(result: Assessment) -> bool:
    """Return whether the layout gives a fix in the required share of the region."""
    return all(check.met for check in result.requirements if check.name == "coverage")


def above_bound(result: Assessment) -> float | None:
    """Return the share by which the objective exceeds its lower bound: value / bound - 1.

    Returns None if there is no bound, or if the bound does not apply. It does not apply to a
    layout that breaks a constraint or lacks the required coverage.
    """
    if not result.bound or result.violations or not meets_coverage(result):
        return None
    share = result.value / result.bound - 1
    # Rounding can put an optimal layout a little below its bound.
    return max(share, 0) if -1e-6 < share < math.inf else None


def excess_over_tight_bound(result: Assessment) -> float | None:
    """Return the share by which the objective exceeds its lower bound, if that is 10% or less.

    Otherwise return None. A larger excess mostly reflects a loose bound, not a poor layout.
    """
    share = above_bound(result)
    return share if share is not None and share <= _MAX_TIGHT_EXCESS else None


def references(result: Assessment) -> list[tuple[str, float, tuple[str, ...]]]:
    """List the regular layouts with which a result is compared.

    These are the best pattern of beacons (a ladder, row or lattice) and the best ring. Each item
    holds the layout's name, its objective value, and the names of the limits that it breaks.
    """
    values = {result.pattern["name"]: result.pattern["value"]} if result.pattern else {}
    if result.ring_value is not None:
        values["ring"] = result.ring_value
    return [(name, value, result.yardstick_misses.get(name, ())) for name, value in values.items()]


def gain_over_reference(result: Assessment) -> tuple[str, float] | None:
    """Compare a result with the best regular layout, such as a ring, that meets the limits.

    Returns:
        The regular layout's name, and the fraction by which the result's objective is lower
        (negative if it is higher). None if there is no fair comparison, or no visible difference.
    """
    eligible = [(value, name) for name, value, missed in references(result) if not missed]
    if not eligible or result.custom_loss or not result.meets_requirement:
        return None
    value, name = min(eligible)
    gain = 1 - result.value / value
    return (name, gain) if math.isfinite(value) and _MIN_GAIN <= abs(gain) < math.inf else None


def change_text(gain: float) -> str:
    """Format a relative gain as text: 0.083 is "8.3% lower", and -0.083 is "8.3% higher"."""
    return f"{100 * abs(gain):.1f}% {'lower' if gain > 0 else 'higher'}"


def rounded_up(share: float) -> str:
    """Format a share as a percentage that is rounded up, so that "at most" remains true.

    >>> rounded_up(0.01701), rounded_up(0.017), rounded_up(0.00001)
    ('1.8%', '1.7%', '0.1%')
    """
    return f"{math.ceil(round(1000 * share, 6)) / 10:.1f}%"


def remarks(result: Assessment) -> list[tuple[str, str]]:
    """Return a (kind, sentence) pair for each violation, warning and note, in that order.

    The kind is "Violation", "Warning" or "Note".
    """
    warnings = [text for text in result.warnings if text not in result.notes]
    kinds = {"Violation": result.violations, "Warning": warnings, "Note": result.notes}
    return [(heading, printable(text)) for heading, texts in kinds.items() for text in texts]
