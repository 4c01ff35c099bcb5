"""How figures read, the same on the terminal, on the map and in the report."""

import math
from collections.abc import Sequence

from placement._assessment.results import Assessment, scene_of_result
from placement._output.text.names import printable
from placement._problem.schema.problem import ERROR_METRICS, error_limits, error_metric
from placement._problem.terms import region_and_zones

NO_FIX = "no fix"
HEARD = "heard"
"""The name of the one layer of a map that is no metric."""
SOURCES = {
    "ranging": "the ranges",
    "beacons": "the beacons' coordinates",
    "sound_speed": "the sound speed",
    "depth": "the depth sensor",
}
_MOST_LISTED = 8
_LEAST_GAIN = 0.0005  # Less would read as 0.0%.
_TIGHT = 0.1  # The share above the bound up to which the bound leads the findings.


def metric_label(metric: str) -> str:
    """A metric's name, with its unit if it has one.

    >>> metric_label("gdop"), metric_label("hpa")
    ('GDOP', 'HPA (m)')
    """
    if metric == HEARD:
        return "beacons heard"
    return metric.upper() + (" (m)" if metric in ERROR_METRICS else "")


def objective_label(result: Assessment) -> str:
    return f"{result.problem.objective.reduce} {metric_label(result.problem.objective.metric)}"


def objective_name(result: Assessment) -> str:
    return f"{result.problem.objective.reduce} {result.problem.objective.metric.upper()}"


def figure_text(value: float, digits: int = 5, infinity: str = NO_FIX) -> str:
    """Significant digits, with trailing zeros kept so that columns line up.

    >>> figure_text(1.5), figure_text(0.0123456, 3), figure_text(12345, 3), figure_text(math.inf)
    ('1.5000', '0.0123', '12,300', 'no fix')
    """
    if not math.isfinite(value):
        return infinity
    text = f"{value:#.{digits}g}"
    return f"{float(text):,.0f}" if "e+" in text else text.rstrip(".")


def value_text(
    metric: str, value: float, limit: float | None = None, *, has_fix: bool = False
) -> str:
    """An error to three figures, and a DOP to five; more if it would seem to meet a `limit` that
    it misses. Where there is a fix, `inf` is the flank of a singularity.

    >>> [value_text("hpa", v, 0.25, has_fix=True) for v in (0.2499, 0.25004, math.inf)]
    ['0.250', '0.25004', 'unbounded']
    """
    digits = 3 if metric in ERROR_METRICS else 5
    while limit is not None and (float(f"{value:.{digits}g}") <= limit) != (value <= limit):
        digits += 1
    return figure_text(value, digits, "unbounded" if has_fix else NO_FIX)


def metric_text(
    metric: str, value: float, limit: float | None = None, *, has_fix: bool = False
) -> str:
    """The same with its unit."""
    in_metres = metric in ERROR_METRICS and math.isfinite(value)
    return value_text(metric, value, limit, has_fix=has_fix) + (" m" if in_metres else "")


def share_text(share: float) -> str:
    """A percentage that is never rounded to all or nothing.

    >>> share_text(1), share_text(0.998), share_text(0.9999999), share_text(1e-7)
    ('100%', '99.8%', '>99.99%', '<0.01%')
    """
    if 0 < share < 1e-4:
        return "<0.01%"
    return ">99.99%" if 0.9999 < share < 1 else f"{100 * share:.{4 if share > 0.5 else 3}g}%"


def coverage_text(share: float, has_gaps: bool = False, least: float = 0) -> str:
    """Never all, if gaps are known that were too thin to weigh; nor the `least`, if below it.

    >>> coverage_text(1, has_gaps=True), coverage_text(0.997999, least=0.998)
    ('>99.99%', '<99.8%')
    """
    text = share_text(min(share, 1 - 1e-9) if has_gaps else share)
    return "<" + text if share < least - 1e-12 and text == share_text(least) else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str], last: str = "and") -> str:
    """Words as a sentence lists them.

    >>> listed(["B1"]), listed(["B1", "B2", "B3"])
    ('B1', 'B1, B2 and B3')
    """
    if len(words) > _MOST_LISTED:
        words = [*words[: _MOST_LISTED - 1], f"{len(words) - _MOST_LISTED + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def missed_text(limit: str) -> str:
    """The name of a limit or a constraint, such as "hpa" or "Manifold A: hpa", as it is shown."""
    owner, colon, key = limit.rpartition(": ")
    return printable(owner) + colon + (key.upper() if key in ERROR_METRICS else key)


def verdict(result: Assessment) -> str:
    if result.violations:
        return "Constraints broken"
    if not result.meets_requirement:
        return "Requirement not met"
    return (
        "Requirement met"
        if error_limits(result.problem.require) or result.zones
        else "Constraints met"
    )


def headline(result: Assessment) -> str:
    """The result in a few words, such as "4 beacons, mean GDOP 1.5000"."""
    objective, beacons = result.problem.objective, counted(len(result.beacons), "beacon")
    beacons += " as laid" * result.as_laid
    if result.custom_loss:
        return f"{beacons}, loss {figure_text(result.value)}"
    lost = " after the worst loss" if objective.lose else ""
    if result.no_fix_share == 1:
        return f"{beacons}, {NO_FIX}{lost}"
    name = f"{'expected ' if result.drift else ''}{objective_name(result)}"
    limit = limit_of(result, objective.metric) if objective.reduce == "worst" else None
    value = metric_text(objective.metric, result.value, limit, has_fix=True)
    gap = f", {NO_FIX} in {share_text(result.no_fix_share)}" if result.no_fix_share else ""
    return f"{beacons}, {name} {value}{gap}{lost}"


def worst_text(result: Assessment, metric: str) -> str:
    """The legend's entry for the worst point."""
    worst, depth = result.metrics[metric]["max"], -result.worst_points[metric][2]
    value = metric_text(metric, worst, limit_of(result, metric), has_fix=True)
    return f"worst{' without drift' if result.drift else ''}: {value} at depth {depth:z.5g} m"


def scope(result: Assessment) -> list[str]:
    """What sets the maps and `metrics` apart from a plain reading of them."""
    lost = ["after the worst loss"] * result.problem.objective.lose
    return lost + ["without drift"] * bool(result.drift)


def limit_of(result: Assessment, metric: str) -> float | None:
    return error_limits(result.problem.require).get(metric)


def limits_by_name(result: Assessment) -> dict[str, float]:
    """Every limit on an error, under a name such as "hpa" or "Manifold A: hpa"."""
    zones = region_and_zones(scene_of_result(result))
    return {z.label(m): limit for z in zones for m, limit in error_limits(z.require).items()}


def lead_metrics(result: Assessment) -> list[str]:
    """The errors in metres that the plan is judged by."""
    problem = result.problem
    limited = [m for each in (problem.require, *problem.zones) for m in error_limits(each)]
    return list(dict.fromkeys(limited)) or [error_metric(problem.objective, problem.ranging)]


def heard_needed(result: Assessment) -> int:
    """How many beacons a point must hear, with any that it may lose."""
    return scene_of_result(result).ranges_needed + result.problem.objective.lose


def is_covered(result: Assessment) -> bool:
    return all(check.met for check in result.requirements if check.name == "coverage")


def above_bound(result: Assessment) -> float | None:
    """By what share the value exceeds the bound; None where the bound says nothing about it.

    A layout that abandons part of the region, or breaks a constraint, is not one of those bounded.
    """
    if not result.bound or result.violations or not is_covered(result):
        return None
    share = result.value / result.bound - 1
    return max(share, 0) if -1e-6 < share < math.inf else None


def tight_bound(result: Assessment) -> float | None:
    """The same, where it is small enough to be news. A larger one mostly measures the bound."""
    share = above_bound(result)
    return share if share is not None and share <= _TIGHT else None


def references(result: Assessment) -> list[tuple[str, float, tuple[str, ...]]]:
    """The best pattern and the best ring: each one's name, its value and the limits it misses."""
    values = {result.pattern["name"]: result.pattern["value"]} if result.pattern else {}
    values |= {} if result.ring_value is None else {"ring": result.ring_value}
    return [(name, value, result.yardstick_misses.get(name, ())) for name, value in values.items()]


def gain_on_pattern(result: Assessment) -> tuple[str, float] | None:
    """The best rule of thumb that meets the limits, and the share by which the layout beats it."""
    rivals = [(value, name) for name, value, missed in references(result) if not missed]
    if not rivals or result.custom_loss or not result.meets_requirement:
        return None
    value, name = min(rivals)
    gain = 1 - result.value / value
    return (name, gain) if math.isfinite(value) and _LEAST_GAIN <= abs(gain) < math.inf else None


def change_text(gain: float) -> str:
    return f"{100 * abs(gain):.1f}% {'lower' if gain > 0 else 'higher'}"


def rounded_up(share: float) -> str:
    """A percentage that "at most" stays true of.

    >>> rounded_up(0.01701), rounded_up(0.017), rounded_up(0.00001)
    ('1.8%', '1.7%', '0.1%')
    """
    return f"{math.ceil(round(1000 * share, 6)) / 10:.1f}%"


def remarks(result: Assessment) -> list[tuple[str, str]]:
    """The broken constraints, the warnings and then the notes, each after its heading."""
    warnings = [text for text in result.warnings if text not in result.notes]
    kinds = {"Violation": result.violations, "Warning": warnings, "Note": result.notes}
    return [(heading, printable(text)) for heading, texts in kinds.items() for text in texts]
