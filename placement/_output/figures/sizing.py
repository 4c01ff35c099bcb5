"""The chart for `size`: error and coverage against the number of beacons."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from placement._assessment.results import Attempt
from placement._output.figures.charts import new_chart, write_legend
from placement._output.figures.colours import BLUE, INK, ORANGE, VERMILION
from placement._output.figures.labels import shortened
from placement._output.text.wording import (
    HEARD,
    counted,
    limit_label,
    limit_text,
    point_limits,
    worst_name,
)
from placement._problem.schema.problem import ERROR_METRICS, Require

# The axis ends at this multiple of the limit. The error with too few beacons can be far larger, and
# would flatten the part of the curve that matters.
_MAX_LIMIT_MULTIPLE = 3
# The heights in inches of a panel of values, and of one row in the panel of reasons for failure.
_PANEL_HEIGHT, _ROW_HEIGHT = 1.9, 0.22


def draw_sizing(attempts: Sequence[Attempt], require: Require, chosen: int) -> Figure:
    """Chart the search for the fewest beacons that meet the accuracy limits.

    The error, the coverage and the reasons for failure are drawn against the number of beacons.
    There is a panel for each limit on error or integrity. The coverage gets a panel if some layout
    leaves part of the region without a position fix, or if there is no other limit.

    Args:
        attempts: The beacon counts that `size` considered.
        require: The scenario's `[require]` table.
        chosen: The number of beacons in the layout that `size` returned.
    """
    limits, reasons = point_limits(require), _counts_by_reason(attempts)
    gaps = {a.count: 100 * a.no_fix_share for a in attempts if a.no_fix_share is not None}
    with_gaps = any(gaps.values()) or not limits
    met = {attempt.count for attempt in attempts if attempt.outcome == "met"}
    best = "Fewest" if attempts[0].hours is None else "Cheapest"
    title = f"{best} found to meet the requirement" if chosen in met else "Requirement not met"
    heights = [_PANEL_HEIGHT] * len(limits)
    if with_gaps:
        heights.append(_PANEL_HEIGHT)
    if reasons:
        heights.append(_ROW_HEIGHT * (len(reasons) + 1))
    figure, panels = new_chart(f"{title}: {counted(chosen, 'beacon')}", 6.4, heights)
    for ax, (metric, limit) in zip(panels, limits.items(), strict=False):
        found = _finite({each.count: each.worst.get(metric) for each in attempts})
        bounds = {}
        if metric in ERROR_METRICS:
            bounds = _finite({each.count: each.bound.get(metric) for each in attempts})
        _draw_found(ax, found, met, chosen, limit, limit_text(metric, limit))
        if bounds:
            ax.plot(list(bounds), list(bounds.values()), "s:", color=INK, ms=4, label="lower bound")
        top = min(max([limit, *found.values(), *bounds.values()]), _MAX_LIMIT_MULTIPLE * limit)
        lo = min([limit, *found.values(), *bounds.values()])
        pad = 0.15 * max(top - lo, 0.02 * limit)
        if metric == HEARD:  # More is better, so no value is cut off.
            top, pad = max([limit, *found.values()]), 0.5
            ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set(ylabel=worst_name(metric, with_unit=True), ylim=(max(lo - pad, 0), top + pad))
        if off_scale := [a.count for a in attempts if a.worst.get(metric) == math.inf]:
            style: dict[str, Any] = {
                "color": VERMILION,
                "clip_on": False,
                "label": "no finite value",
            }
            ax.plot(off_scale, [top + pad] * len(off_scale), "^", **style)
    if with_gaps:
        ax, allowed = panels[len(limits)], 100 * (1 - require.coverage)
        _draw_found(ax, gaps, met, chosen, allowed, f"{allowed:.3g}%")
        ax.set_yscale("symlog", linthresh=1)
        ax.set_yticks([0, 1, 10, 100], ["0", "1", "10", "100"])
        ax.set(ylabel="region with no fix (%)", ylim=(-0.15, 100))
    if reasons:
        _draw_reasons(panels[-1], reasons)
    counts = [chosen, *(attempt.count for attempt in attempts)]
    panels[-1].set(xlabel="number of beacons", xlim=(min(counts) - 0.6, max(counts) + 0.6))
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    write_legend(figure)
    return figure


def _counts_by_reason(attempts: Sequence[Attempt]) -> dict[str, list[int]]:
    """Group the beacon counts that failed by the reason for their failure."""
    reasons: dict[str, list[int]] = {}
    for attempt in attempts:
        missed = [f"fails on {shortened(limit_label(limit), 28)}" for limit in attempt.missed]
        is_explained = attempt.outcome == "met" or (attempt.outcome == "not found" and missed)
        for reason in missed + ([] if is_explained else [attempt.outcome]):
            reasons.setdefault(reason, []).append(attempt.count)
    return reasons


def _draw_found(
    ax: Axes, found: dict[int, float], met: set[int], chosen: int, limit: float, text: str
) -> None:
    """Plot the best value found for each number of beacons, against the limit on that value.

    Args:
        ax: The axes to draw on.
        found: The best error or coverage, by number of beacons.
        met: The numbers of beacons that met the requirement, which are marked as passing.
        chosen: The number of beacons in the final layout, which is marked with a star.
        limit: The value at which a dashed line is drawn.
        text: The label of that line.
    """
    ax.axhline(limit, color=VERMILION, linestyle="--", label="limit")
    ax.annotate(text, (0, limit), (4, 3), ("axes fraction", "data"), "offset points")
    ax.plot(list(found), list(found.values()), color=BLUE, label="best found")
    for counts, symbol, colour, size, label in (
        (found.keys() - met, "X", VERMILION, 55, "fails"),
        (found.keys() & met - {chosen}, "o", BLUE, 40, "passes"),
        (found.keys() & met & {chosen}, "*", ORANGE, 190, "chosen"),
    ):
        if counts:
            values = [found[count] for count in counts]
            ax.scatter([*counts], values, size, colour, marker=symbol, label=label, zorder=3)


def _draw_reasons(ax: Axes, reasons: dict[str, list[int]]) -> None:
    for row, counts in enumerate(reasons.values()):
        ax.scatter(counts, [row] * len(counts), 30, INK, marker="s", zorder=3)
    ax.set_yticks(range(len(reasons)), list(reasons), parse_math=False, fontsize=9)
    ax.set_ylim(len(reasons) - 0.3, -0.7)


def _finite(values: dict[int, float | None]) -> dict[int, float]:
    return {count: v for count, v in values.items() if v is not None and math.isfinite(v)}
