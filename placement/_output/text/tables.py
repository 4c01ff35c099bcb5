"""A result's figures as tables of text, for the terminal and the report alike."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely

from placement._assessment.results import (
    Assessment,
    Attempt,
    Check,
    Sizing,
    array_of,
    scene_of_result,
)
from placement._assessment.simulation import Simulated
from placement._output.exports.deployment import CLEAR, Baselines
from placement._output.sheet import Sheet
from placement._output.text.names import printable
from placement._output.text.reserves import margin_text, thin_pairs
from placement._output.text.wording import (
    SOURCES,
    above_bound,
    coverage_text,
    figure_text,
    is_covered,
    lead_metrics,
    limit_of,
    metric_label,
    metric_text,
    missed_text,
    objective_label,
    references,
    rounded_up,
    scope,
    share_text,
    value_text,
)
from placement._problem.schema.problem import error_limits

PASS, FAIL = "pass", "FAIL"
_NEAR_THE_PAPER = 1.25  # Further above it, a one-point bound only shows that a region is no point.
_MOST_BASELINES = 15
OF_WORDS = ("misses", "its own", "outcome")  # the columns whose cells may be broken into lines
Row = tuple[str, ...]


class Listing(NamedTuple):
    """The first column names the rows."""

    headings: Row
    rows: Sequence[Row] = ()

    def beside(self, *others: "Listing") -> "Listing":
        """With the figures of other listings of the same rows, where they have any."""
        headings, rows = self
        for other in (other for other in others if other.rows):
            headings += other.headings[1:]
            rows = [(*mine, *theirs[1:]) for mine, theirs in zip(rows, other.rows, strict=True)]
        return Listing(headings, rows)


def comparison(result: Assessment) -> Listing:
    """Only like is set beside like: a layout that misses a limit has no value to compare."""
    if result.custom_loss:
        return Listing(())
    rows: list[Row] = [
        (f"best {name} (misses {missed_list(missed)})", "", "")
        if missed
        else _compared(result, f"best {name}", value)
        for name, value, missed in references(result)
    ]
    if result.bound is not None:
        title = "bound for this region" if result.bound_proven else "estimated floor, not a proof"
        name, text, difference = _compared(result, title, result.bound)
        share = above_bound(result)
        rows.append((name, text, difference if share is None else f"{rounded_up(share)} higher"))
    if result.point_bound and result.value < _NEAR_THE_PAPER * result.point_bound:
        rows.append(_compared(result, "paper's bound (one point)", result.point_bound))
    own = [("this layout", _objective_text(result, result.value), "")] if rows else []
    return Listing(("Compared with", objective_label(result), "this layout is"), [*own, *rows])


def missed_list(missed: Sequence[str], most: int = 3) -> str:
    more = f" and {len(missed) - most} more" * (len(missed) > most)
    return ", ".join(map(missed_text, missed[:most])) + more


def _compared(result: Assessment, name: str, value: float) -> Row:
    difference = _difference(result.value, value) if is_covered(result) else ""
    return name, _objective_text(result, value), difference


def budget(result: Assessment) -> Listing:
    """Empty if range noise is all that counts."""
    if np.count_nonzero([*result.budget.values()]) < 2 or result.no_fix_share == 1:
        return Listing(())
    squares = sum(value**2 for value in result.budget.values())
    rows: list[Row] = [
        (SOURCES[source], value_text("hpa", value), f"{value**2 / squares:.0%}")
        for source, value in result.budget.items()
        if value
    ]
    rows.append(("all together", value_text("hpa", result.metrics["hpa"]["mean"]), "100%"))
    heading = ", ".join(["Error in", *scope(result)])
    return Listing((heading, "mean HPA (m)", "of the variance"), rows)


def calibration(result: Assessment) -> Listing:
    if result.problem.calibration is None:
        return Listing(())
    counts = array_of(result).baselines.sum(axis=1)
    cells = [
        ("yes" * (name in result.box_in), str(n))
        for name, n in zip(result.names, counts, strict=True)
    ]
    return _by_beacon(result, ("box in", "baselines"), cells)


def calibrated_errors(result: Assessment) -> Listing:
    errors = array_of(result).errors if result.problem.calibration else ()
    cells = [(figure_text(math.hypot(x, y), 2),) for x, y, _ in errors]
    return _by_beacon(result, ("error in plan (m)",), cells)


def specs(result: Assessment) -> Listing:
    """Empty unless some beacon has a noise or a range of its own."""
    stock = scene_of_result(result).stock(1)[0]
    cells = [
        (", ".join(f"{key} {v[k]:g}" for key, v in result.specs.items() if v[k] != stock[key]),)
        for k in range(len(result.names) if result.specs else 0)
    ]
    return _by_beacon(result, ("its own",), cells)


def chainages(result: Assessment) -> Listing:
    """Empty unless the region is a route. That is taken to run straight on past its ends."""
    if (line := scene_of_result(result).route_line) is None:
        return Listing(())
    xy = array_of(result).beacons[:, :2]
    along = shapely.line_locate_point(line, shapely.points(xy))
    behind, at, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, (along + step).clip(min=0)))
        @ [1, 1j]
        for step in np.array([-1e-6, 0, 1e-6]) * line.length
    )
    local = (xy @ [1, 1j] - at) * np.exp(-1j * np.angle(ahead - behind))  # ahead, and to port
    is_past = (along <= 0) | (along >= line.length)
    offsets = np.where(is_past, -local.imag, np.copysign(abs(local), -local.imag))
    kps, decimals = (along + is_past * local.real) / 1000, metre_decimals(result) - 1
    cells = [
        (f"{kp:z.{decimals + 3}f}", f"{abs(off):.{decimals}f} {'S' if off > 0 else 'P'}")
        for kp, off in zip(kps, offsets, strict=True)
    ]
    return _by_beacon(result, ("KP (km)", "offset (m)"), cells)


def baselines(result: Assessment, pairs: Baselines) -> Listing:
    """A calibration's thinnest baselines; without one, the nearest pairs."""
    first, second = np.triu_indices(len(result.names), 1)
    thin, is_calibrated = thin_pairs(result), bool(result.problem.calibration)
    if is_calibrated:
        first, second = np.nonzero(np.triu(pairs.sight == CLEAR, 1))
    keys = pairs.ranges, np.nan_to_num(pairs.redundancy), ~thin
    order = np.lexsort([key[first, second] for key in keys])[:_MOST_BASELINES]
    columns = {
        "range (m)": (pairs.ranges, metre_decimals(result)),
        "clearance (m)": (pairs.clearances, 2),
        "redundancy": (pairs.redundancy, 3),
        "error of length (m)": (pairs.length_sigmas if is_calibrated else pairs.redundancy, 3),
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
    return Listing(("Pair", *columns, "path"), rows)


def margins(result: Assessment) -> Listing:
    """Each margin that applies, with the figures once it is taken."""
    rows = [
        (
            margin_text(result, name),
            value_text(result.problem.objective.metric, t["value"], has_fix=t["no_fix_share"] < 1),
            coverage_text(1 - t["no_fix_share"]),
            missed_list(t["missed"], 6),
            PASS if t["holds"] else FAIL,
        )
        for name, t in result.margins.items()
        if t
    ]
    return Listing(("With", objective_label(result), "coverage", "misses", ""), rows)


def beacons(result: Assessment) -> Listing:
    return _by_beacon(
        result, (*Sheet.of(result).headings, "depth (m)"), _places(result, result.beacons)
    )


def lonlats(result: Assessment) -> Listing:
    """Empty without a CRS. Degrees and minutes are what a bridge steers by."""
    lonlat = () if result.lonlat is None else result.lonlat
    cells = [
        (degrees_and_minutes(lat, "NS"), degrees_and_minutes(lon, "EW")) for lon, lat in lonlat
    ]
    return _by_beacon(result, ("latitude (WGS 84)", "longitude (WGS 84)"), cells)


def outages(result: Assessment, most_missed: int = 3) -> Listing:
    """In the metric of the region's first limit, if it has one."""
    if not result.outages:
        return Listing(())
    metric = next(iter(error_limits(result.problem.require)), result.outages[0].metric)
    limit = limit_of(result, metric)
    cells = [
        (
            value_text(metric, o.errors.get(metric, o.worst), limit, has_fix=o.no_fix_share < 1),
            coverage_text(1 - o.no_fix_share, least=result.problem.require.coverage),
            missed_list(o.missed, most_missed),
        )
        for o in result.outages
    ]
    headings = f"if lost: worst {metric_label(metric)}", "coverage", "misses"
    # A column that is the same for every loss, and says that all is well, is left out.
    kept = [
        True,
        any(o.no_fix_share for o in result.outages),
        any(o.missed for o in result.outages),
    ]
    return _by_beacon(result, compress(headings, kept), ((*compress(row, kept),) for row in cells))


def metrics(result: Assessment) -> Listing:
    places = _places(result, [result.worst_points[metric] for metric in result.metrics])
    rows: list[Row] = []
    for (metric, figures), place in zip(result.metrics.items(), places, strict=True):
        has_fix, limit = math.isfinite(figures["min"]), limit_of(result, metric)
        cells = [value_text(metric, figures[k], limit, has_fix=has_fix) for k in figures]
        rows.append((metric_label(metric), *cells, ", ".join(place) * has_fix))
    where = f"worst at {'lon, lat' if Sheet.of(result).in_degrees else 'x, y'}, depth"
    return Listing((", ".join(["Metric", *scope(result)]), "min", "mean", "max", where), rows)


def limits(result: Assessment, has_gaps: bool) -> Listing:
    """A row for each limit, the zones' too. A zone's coverage has one only if it is not whole."""
    rows = [_check(result, c, result.no_fix_share, has_gaps) for c in result.requirements]
    for metric in lead_metrics(result) if len(rows) == 1 and not result.custom_loss else ():
        worst = metric_text(metric, result.metrics[metric]["max"], has_fix=result.no_fix_share < 1)
        rows.insert(-1, (", ".join([f"worst {metric.upper()}", *scope(result)]), "none", worst, ""))
    for zone in result.zones:
        checks = [Check(name, **figures) for name, figures in zone["requirements"].items()]
        for check in checks:
            if check.name != "coverage" or check.achieved < 1 or len(checks) == 1:
                name, *cells = _check(result, check, zone["no_fix_share"], False)
                rows.append((f"{printable(zone['name'])}: {name}", *cells))
    return Listing(("Requirement", "limit", "achieved", ""), rows)


def _check(result: Assessment, check: Check, no_fix_share: float, has_gaps: bool) -> Row:
    verdict = PASS if check.met else FAIL
    if check.name == "coverage":
        achieved = coverage_text(check.achieved, has_gaps, check.limit)
        return "coverage", share_text(check.limit), achieved, verdict
    name = f"worst {check.name.upper()}"
    achieved = metric_text(check.name, check.achieved, check.limit, has_fix=no_fix_share < 1)
    return name, f"{check.limit:g} m", achieved, verdict


def drift(result: Assessment) -> Listing:
    if (spread := result.drift) is None:
        return Listing(())
    names = "without drift", "mean", "standard deviation", "5th percentile", "95th percentile"
    values = spread.nominal, spread.mean, spread.std, spread.p05, spread.p95
    figures = (_objective_text(result, value) for value in values)
    return Listing(("Over the draws", objective_label(result)), [*zip(names, figures, strict=True)])


def attempts(result: Assessment) -> Listing:
    """Empty unless the result is from `size`."""
    limits, least = error_limits(result.problem.require), result.problem.require.coverage
    rows = [
        (
            str(attempt.count),
            *(
                value_text(metric, figures[metric], limits[metric]) if metric in figures else ""
                for metric in limits
                for figures in (attempt.worst, attempt.bound)
            ),
            ""
            if attempt.no_fix_share is None
            else coverage_text(1 - attempt.no_fix_share, least=least),
            _outcome(attempt),
        )
        for attempt in (result.attempts if isinstance(result, Sizing) else ())
    ]
    headings = [words for metric in limits for words in (f"worst {metric_label(metric)}", "bound")]
    return Listing(("Beacons", *headings, "coverage", "outcome"), rows)


def _outcome(attempt: Attempt) -> str:
    if attempt.outcome == "not found" and attempt.missed:
        return f"missed {', '.join(map(missed_text, attempt.missed))}"
    return attempt.outcome


def simulation(simulated: Sequence[Simulated]) -> Listing:
    rows = [
        (
            f"{metric_label(metric)} at the {each.label}",
            value_text(metric, predicted),
            value_text(metric, each.measured[metric]),
            _difference(each.measured[metric], predicted),
            f"{each.failed:,} of {each.trials:,}",
        )
        for each in simulated
        for metric, predicted in each.predicted.items()
    ]
    return Listing(("Simulated fixes", "predicted", "measured", "which is", "failed"), rows)


def degrees_and_minutes(degrees: float, hemispheres: str) -> str:
    """To a fifth of a metre.

    >>> degrees_and_minutes(-121.8125, "EW"), degrees_and_minutes(9.9999999, "NS")
    ('121° 48.7500′ W', '10° 00.0000′ N')
    """
    whole, minutes = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole}° {minutes / 10_000:07.4f}′ {hemispheres[int(degrees < 0)]}"


def metre_decimals(result: Assessment) -> int:
    """Decimetres at sea, millimetres in a tank."""
    scene = scene_of_result(result)
    places = np.vstack([scene.region.bounds, scene.frame.to_metres(result.beacons)])
    return 1 if np.ptp(places, axis=0).max() > 100 else 3


def _by_beacon(result: Assessment, headings: Iterable[str], cells: Iterable[Row]) -> Listing:
    rows = [(printable(name), *row) for name, row in zip(result.names, cells, strict=False)]
    return Listing(("Beacon", *headings), rows)


def _objective_text(result: Assessment, value: float) -> str:
    return value_text(result.problem.objective.metric, value, has_fix=result.no_fix_share < 1)


def _difference(value: float, yardstick: float) -> str:
    if not (math.isfinite(value) and 0 < yardstick < math.inf):
        return ""
    percent = 100 * (value / yardstick - 1)
    if abs(percent) < 0.05:
        return "the same"
    return f"{abs(percent):.1f}% {'higher' if percent > 0 else 'lower'}"


def _places(result: Assessment, points: Iterable[Iterable[float]]) -> list[Row]:
    down = metre_decimals(result)
    across = Sheet.of(result).decimals(down)
    return [(f"{x:z.{across}f}", f"{y:z.{across}f}", f"{-z:z.{down}f}") for x, y, z in points]
