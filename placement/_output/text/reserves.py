"""Sentences about safety margins: which margins a layout has, and the cost of those it lacks."""

import numpy as np
from numpy import ndarray

from placement._assessment.margins import (
    baselines_without_margin,
    most_needed_baseline,
    unchecked_baselines,
)
from placement._assessment.results import Assessment, array_of
from placement._errors import InputError
from placement._output.text.names import printable
from placement._output.text.wording import (
    counted,
    limits_phrase,
    listed,
    main_error_metrics,
    metric_text,
    objective_name,
    share_text,
)
from placement._problem.schema.problem import Margins

# What each margin applies to. Sentences add these words, and tables leave them out to save room.
_APPLIES_TO = {
    "range": "",
    "clearance": " under every sound path",
    "redundancy": " in every baseline",
}


def margins_of(result: Assessment) -> Margins:
    """Return the safety margins in the scenario's `[margins]` table, or else the default ones."""
    return result.problem.margins or Margins()


def margin_text(result: Assessment, margin: str) -> str:
    """Return a short phrase for a safety margin and its size, such as "10% less range".

    Args:
        result: The result whose scenario gives the size of the margin.
        margin: "range", "clearance" or "redundancy".
    """
    margins = margins_of(result)
    return {
        "range": f"{100 * margins.range:.3g}% less range",
        "clearance": f"{margins.clearance:g} m of clearance",
        "redundancy": f"a redundancy of {margins.redundancy:g}",
    }[margin]


def thin_baselines(result: Assessment) -> ndarray:
    """Return an (n, n) mask of the beacon pairs whose baseline lacks a safety margin.

    A baseline is a range measured between two of the n beacons to calibrate their positions. It
    lacks a margin if it is nearly out of range, is nearly blocked, or is poorly checked by the
    other baselines (has a low redundancy number).
    """
    return baselines_without_margin(array_of(result), margins_of(result))


def margin_warnings(result: Assessment) -> list[str]:
    """Return warnings for a layout that passes, but would fail with a safety margin applied.

    An example of a margin is 10% less acoustic range. There is one line for each margin that fails,
    and a last line on how to plan with margins. The list is empty if every margin holds, or if the
    layout fails even without margins.
    """
    failed = [name for name, trial in result.margins.items() if trial and not trial["holds"]]
    if not failed or not result.meets_requirement:
        return []
    lines = [
        _low_redundancy_text(result) if name == "redundancy" else _failed_margin_text(result, name)
        for name in failed
    ]
    return [printable(line) for line in (*lines, _advice_text(result))]


def margins_met_text(result: Assessment) -> str:
    """Return a sentence that lists the safety margins with which a layout still passes.

    An example of a margin is 10% less acoustic range. The result is "" if no margin holds, or if
    the layout fails its requirement anyway.
    """
    met = [
        _margin_phrase(result, name)
        for name, trial in result.margins.items()
        if trial and trial["holds"]
    ]
    if not (met and result.meets_requirement):
        return ""
    if result.problem.margins is None:
        return f"The layout would still pass with {listed(met, 'or')}."
    these = "this margin" if len(met) == 1 else "these margins"
    return f"All results include {these}: {listed(met)}."


def _margin_phrase(result: Assessment, margin: str) -> str:
    return margin_text(result, margin) + _APPLIES_TO[margin]


def _failed_margin_text(result: Assessment, margin: str) -> str:
    """Describe how a layout would fail if a safety margin were applied.

    `margin` is "range" for a shorter acoustic range, or "clearance" for sound paths that must stay
    higher above the seabed.
    """
    trial, metric = result.margins[margin], result.problem.objective.metric
    assert trial
    effects = []
    if trial["missed"]:
        effects.append(f"it would break {limits_phrase(trial['missed'])}")
    before, after = (metric_text(metric, v, has_fix=True) for v in (result.value, trial["value"]))
    if trial["no_fix_share"] < 1 and trial["value"] > result.value and before != after:
        effects.append(f"the {objective_name(result)} would rise from {before} to {after}")
    if trial["no_fix_share"] > result.no_fix_share and "coverage" in trial["missed"]:
        effects.append(f"{share_text(trial['no_fix_share'])} of the region would have no fix")
    if effects:
        effects[0] = f"with {_margin_phrase(result, margin)}, {effects[0]}"
    sentences = [f"the layout has no {margin} margin", *effects]
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)


def _low_redundancy_text(result: Assessment) -> str:
    """Return a warning that a blunder in some beacon-to-beacon ranges would be hard to detect.

    The text counts these ranges, whose redundancy number is too low. It also names the one whose
    loss would raise the vehicle's position error most.
    """
    array, metric = array_of(result), main_error_metrics(result)[0]
    pairs = unchecked_baselines(array, margins_of(result).redundancy)
    first, second, worst = most_needed_baseline(array, pairs, metric)
    worst = max(worst, result.metrics[metric]["max"])
    return (
        "The layout has no redundancy margin. A blunder would be hard to detect in "
        f"{len(pairs)} of its {counted(array.baselines.sum() // 2, 'baseline')}. "
        f"Without the baseline {result.names[first]}–{result.names[second]}, the worst "
        f"{metric.upper()} would be about {metric_text(metric, worst, has_fix=True)}."
    )


def _advice_text(result: Assessment) -> str:
    """Tell the user how to edit the scenario so that the next layout has safety margins.

    One margin is the clearance of sound paths above the seabed. If the beacons or the vehicle are
    lower than the default clearance, the advice says to set a smaller value.
    """
    try:
        result.problem.replace(margins={})
        table = "the line [margins]"
    except InputError:  # The stands, or the vehicle, are lower than the default clearance.
        table = "[margins] with a clearance no higher than the stands and the vehicle"
    also = ""
    if _has_immovable_beacon_out_of_range(result):
        # One range to spare also rules out the mirror position.
        heard = array_of(result).scene.ranges_needed + 1
        also = f" Also set ranging.min_heard = {heard}, so that a beacon may be out of range."
    if result.as_laid:
        return (
            f"To gain the margins by extending the array, edit the scenario to add {table}.{also} "
            "Then run `placement repair`."
        )
    return (
        f"To plan with margins, edit the scenario to add {table}.{also} More beacons may be needed."
    )


def _has_immovable_beacon_out_of_range(result: Assessment) -> bool:
    """Return whether a laid or fixed beacon would break `max_range` under the range margin.

    Without `min_heard`, every beacon must reach the whole region, so no added beacon can help.
    """
    array, trial = array_of(result), result.margins.get("range")
    if not trial or "max_range" not in trial["missed"]:
        return False
    regions = array.scene.region, *(zone.region for zone in array.scene.zones)
    farthest = np.max([each.farthest(array.beacons, array.drift) for each in regions], axis=0)
    is_beyond = farthest > array.hardware["max_range"] * (1 - margins_of(result).range)
    return result.as_laid or bool((is_beyond & array.is_fixed).any())
