"""The HTML of the page's text and tables, which share the report's templates and wording."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from placement._assessment.margins import MARGINS, applies
from placement._assessment.results import Assessment, array_of
from placement._output.figures.atlas import scale_label
from placement._output.figures.shading import integrity_layers
from placement._output.report.page import LAYER_DESCRIPTIONS
from placement._output.report.page import TEMPLATES as REPORT
from placement._output.text import hours, tables, wording
from placement._output.text.excluded_ranges import margin_label
from placement._output.text.integrity import region_integrity_cells
from placement._output.text.names import printable
from placement._output.text.reserves import margin_text, margins_of
from placement._output.text.tables import FAIL, PASS, TextTable
from placement._planner.output_folder import TABLE
from placement._planner.state import Option, State

if TYPE_CHECKING:
    from placement._planner.page.map import Legend

FOLDER = Path(__file__).with_name("templates")
assert REPORT.loader
TEMPLATES = REPORT.overlay(
    loader=jinja2.ChoiceLoader([jinja2.FileSystemLoader(FOLDER), REPORT.loader]), auto_reload=False
)
# The name of each part of the vessel hours.
_TOTAL = "total"
_HOUR_PARTS = {
    "hours": _TOTAL,
    "lay": "laying",
    "recover": "recovery",
    "box_in": "box-ins",
    "baselines": "baselines",
    "transit": "transit",
}
# The prefix of a rough value, and the placeholder for a value that is still being computed.
_ROUGH, _PENDING = "≈ ", "…"


def panels_html(title: str, state: State, legend: "Legend") -> str:
    """Render every part of the page except the two plots, as HTML that shows `state`."""
    evaluation, dense = state.evaluation, state.dense
    rough = evaluation.rough.result if evaluation else None
    return TEMPLATES.get_template("panels.html").render(
        title=title,
        state=state,
        legend=legend,
        stage=_stage(state),
        headline=_headline(state),
        vessel_time=_vessel_time(rough) if rough else {},
        laying_order=hours.laying_order_text(rough) if rough else "",
        limits=_limits_table(state),
        integrity=_unlimited_integrity(state),
        margins=_margin_outcomes(dense.result, margin_label)
        if dense and dense.has_trials
        else _margin_outcomes(rough),
        drift_note=_drift_note(state),
        question=_conflict_text(state),
        selection=_describe_selection(state),
        options=_comparison_table(state),
        scale_label=evaluation
        and scale_label(
            evaluation.rough.result, state.scenario.scene.region, evaluation.heatmap.layer
        ),
        table_name=TABLE,
        meanings=LAYER_DESCRIPTIONS,
    )


def _stage(state: State) -> str:
    """Say how up to date the statistics on the planner's page are.

    The result is "dense" for the current layout's final statistics, "rough" for a quick estimate of
    them, and "stale" if the current layout has no statistics yet.
    """
    if state.dense:
        return "dense"
    return "rough" if state.is_current else "stale"


def _headline(state: State) -> str:
    """Return a one-line summary of the layout's accuracy, marked "Rough" if only an estimate."""
    if state.dense:
        return wording.headline(state.dense.result)
    if state.evaluation is None:
        return ""
    headline = f"Rough: {wording.headline(state.evaluation.rough.result)}"
    return f"{headline}, without drift" if state.scenario.scene.beacons.drift else headline


def _vessel_time(result: Assessment) -> dict[str, str]:
    """Return the total vessel hours and each part that is not 0, or nothing without `[cost]`."""
    if (cost := result.cost) is None:
        return {}
    shown = [key for key in _HOUR_PARTS if cost[key] or key == "hours"]
    return {_HOUR_PARTS[key]: hours.hours_text(cost[key]) for key in shown}


def _limits_table(state: State) -> TextTable:
    """Return the table that compares each required limit with the value that the layout achieves.

    A value that is still a quick estimate is marked with "≈", and gets no pass or fail.
    """
    if state.evaluation is None:
        return TextTable(())
    if state.dense:
        return tables.limits(state.dense.result, state.evaluation.heatmap.has_gaps)
    headings, rows = tables.limits(state.evaluation.rough.result, False)
    return TextTable(
        headings, [(name, limit, _ROUGH + value, "") for name, limit, value, _ in rows]
    )


def _unlimited_integrity(state: State) -> dict[str, str]:
    """Return the text of each integrity figure that has no limit, by the figure's name.

    The table of limits shows the other figures. A figure is "…" until the dense check is done.
    """
    if state.evaluation is None:
        return {}
    scene = state.scenario.scene
    cells = region_integrity_cells(state.dense.result) if state.dense else {}
    return {
        wording.worst_name(key): cells.get(key, _PENDING)
        for key in integrity_layers(scene)
        if key not in wording.point_limits(scene.require)
    }


def _margin_outcomes(
    result: Assessment | None, label: Callable[[Assessment, str], str] = margin_text
) -> list[tuple[str, str]]:
    """List each safety margin that applies, with whether the assessed layout passes with it.

    Each item is the margin's description and an outcome: `PASS`, `FAIL`, or "…" if not yet tested.
    The function `label` writes the description.
    """
    if result is None:
        return []
    wanted = (m for m in MARGINS if applies(array_of(result), m) and getattr(margins_of(result), m))
    trials = {label(result, margin): result.margins.get(margin) for margin in wanted}
    return [(text, (PASS if t["holds"] else FAIL) if t else _PENDING) for text, t in trials.items()]


def _drift_note(state: State) -> str:
    """Say that the map and the plot leave drift out, or return "" if beacons do not drift."""
    scene = state.scenario.scene
    if not scene.beacons.drift:
        return ""
    pictures = "The map and the plot are" if scene.route else "The map is"
    return (
        f"{pictures} drawn without drift. The verdict allows for {scene.beacons.drift:g} m of "
        "drift, so it can fail a limit that is met here."
    )


def _conflict_text(state: State) -> str:
    """Say which files a save would replace that the planner did not write, or return ""."""
    if state.conflict is None:
        return ""
    if state.conflict.is_other_scenario:
        return "The output folder holds the results of a different scenario. Saving replaces them."
    return (
        f"Saving replaces {wording.listed([*state.conflict.digests])}, which you or another "
        "program wrote or changed."
    )


def _describe_selection(state: State) -> list[str]:
    """Return the sentences that the page shows about the beacon that the user has selected.

    They say how widely the beacon is heard, what would happen if it failed or were deleted, which
    beacons it ranges to, and what its extra columns hold. The first sentence lacks its subject,
    because the page puts the beacon's name before it.
    """
    if state.evaluation is None or (row := state.selected_row) is None:
        return []
    rough, array, dense = state.evaluation.rough, state.evaluation.heatmap.array, state.dense
    share = float(rough.heard_share[row])
    sentences = [f"is heard in about {share:.0%} of the region."]
    if dense and dense.result.outages:
        when = "after the calibration" if state.scenario.scene.calibration else "during the work"
        missed = dense.result.outages[row].missed
        outcome = _outcome(missed)
        if dense.result.drift and not missed:
            outcome += " without drift"
        sentences.append(f"If it fails {when}, the layout {outcome}.")
    if dense and state.without_selected:
        rest = state.without_selected.result
        outcome = _outcome(_missed_limits(rest), rest.violations)
        sentences.append(f"If you delete it, the layout {outcome}.")
    if state.scenario.scene.calibration:
        others = [n for n, on in zip(rough.result.names, array.baselines[row], strict=True) if on]
        if others:
            sentences.append(f"It has baselines to {wording.listed(others)}.")
        else:
            sentences.append("It has no baselines.")
    own = next((each.columns for each in state.layout if each.name == state.selected), ())
    sentences += [f"Its {heading} is {text}." for heading, text in own if text]
    return [printable(sentence) for sentence in sentences]


def _missed_limits(result: Assessment) -> list[str]:
    """Name the limits that an assessed layout breaks, as in "thu" or "Target box: thu"."""
    missed = [check.name for check in result.requirements if not check.met]
    for zone in result.zones:
        missed += [f"{zone['name']}: {k}" for k, c in zone["requirements"].items() if not c["met"]]
    return missed


def _outcome(missed: Sequence[str], violations: Sequence[str] = ()) -> str:
    """End a sentence that starts "The layout", given the limits and constraints that it breaks."""
    broken = ["a constraint"] if violations else []
    if missed:
        broken.append(f"{wording.counted(len(missed), 'limit')} ({wording.missed_list(missed)})")
    return f"breaks {' and '.join(broken)}" if broken else "meets every limit"


def _comparison_table(state: State) -> TextTable:
    """Return a table that compares the current layout with each layout that the user has kept."""
    options = [Option("On the map", state.layout, state.dense, state.evaluation_failure)]
    options += state.options
    columns = [_comparison_column(option) for option in options]
    # A missing cell is pending until the option's evaluation has ended, and blank after that.
    fillers = [
        ""
        if each.failure or not each.layout or (each.dense and each.dense.has_trials)
        else _PENDING
        for each in options
    ]
    # The longest column sets the order of the rows.
    names = dict.fromkeys(name for column in sorted(columns, key=len)[::-1] for name in column)
    rows = []
    for name in names:
        cells = [column.get(name, filler) for column, filler in zip(columns, fillers, strict=True)]
        rows.append((name, *cells))
    return TextTable(("", *(option.name for option in options)), rows)


def _comparison_column(option: Option) -> dict[str, str]:
    """Return one layout's column in the table that compares layouts, as text by row heading."""
    if option.dense is None:
        verdict = {"verdict": "not checked"} if option.failure else {}
        return verdict | {"beacons": str(len(option.layout))}
    result = option.dense.result
    value = wording.metric_text(
        result.problem.objective.metric, result.value, has_fix=result.no_fix_share < 1
    )
    cells = {"verdict": wording.verdict(result), "beacons": str(len(option.layout))}
    if parts := _vessel_time(result):
        cells["vessel time"] = parts.pop(_TOTAL)
        cells |= {f"time for {part}": text for part, text in parts.items()}
    objective = wording.objective_name(result)
    cells[f"expected {objective}" if result.drift else objective] = value
    has_gaps = result.heard_min < wording.heard_needed(result)
    for name, _, achieved, outcome in tables.limits(result, has_gaps).rows:
        cells[name] = f"{achieved} {FAIL}" if outcome == FAIL else achieved
    for key, text in region_integrity_cells(result).items():
        cells.setdefault(wording.worst_name(key), text)
    if result.problem.calibration:
        cells["box-ins"] = str(len(result.box_in))
    cells["constraint violations"] = str(len(result.violations))
    if option.dense.has_trials:
        cells |= {f"margin: {text}": outcome for text, outcome in _margin_outcomes(result)}
        critical = sum(bool(outage.missed) for outage in result.outages)
        cells["beacons whose loss breaks a limit"] = str(critical)
    return cells
