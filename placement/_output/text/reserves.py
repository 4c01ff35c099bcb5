"""What a plan keeps in reserve, or what would become of it if the sea differed a little."""

from numpy import ndarray

from placement._assessment.margins import (
    costliest_loss,
    low_redundancy_baselines,
    unchecked_baselines,
)
from placement._assessment.results import Assessment, array_of
from placement._errors import InputError
from placement._output.text.names import printable
from placement._output.text.wording import (
    NO_FIX,
    counted,
    lead_metrics,
    listed,
    metric_text,
    missed_text,
    objective_name,
    share_text,
)
from placement._problem.schema.problem import Margins


def margins_of(result: Assessment) -> Margins:
    """Those that were planned for, or else those that were tried."""
    return result.problem.margins or Margins()


def margin_text(result: Assessment, margin: str) -> str:
    """A margin and its size, such as "10% less range"."""
    margins = margins_of(result)
    return {
        "range": f"{100 * margins.range:.3g}% less range",
        "clearance": f"{margins.clearance:g} m of clearance",
        "redundancy": f"a redundancy of {margins.redundancy:g}",
    }[margin]


def thin_pairs(result: Assessment) -> ndarray:
    """(n, n): the baselines that lack a margin."""
    return low_redundancy_baselines(array_of(result), margins_of(result))


def cautions(result: Assessment) -> list[str]:
    """For a plan that passes only without margins: which fail, at what cost, and what to add."""
    failed = [name for name, trial in result.margins.items() if trial and not trial["holds"]]
    if not failed or not result.meets_requirement:
        return []
    found = [_unchecked(result) if name == "redundancy" else _cost(result, name) for name in failed]
    return [printable(sentence) for sentence in (*found, _remedy(result))]


def reserve_sentence(result: Assessment) -> str:
    """The margins that a plan which passes does have."""
    held = [margin_text(result, name) for name, t in result.margins.items() if t and t["holds"]]
    if not (held and result.meets_requirement):
        return ""
    if result.problem.margins is None:
        return f"It still passes with {listed(held, 'or')}."
    return f"It is planned with {listed(held)}, and every figure counts that."


def _cost(result: Assessment, margin: str) -> str:
    trial, metric = result.margins[margin], result.problem.objective.metric
    assert trial
    effects = [f"it misses {listed([*map(missed_text, trial['missed'])])}"] * bool(trial["missed"])
    before, after = (metric_text(metric, v, has_fix=True) for v in (result.value, trial["value"]))
    if trial["no_fix_share"] < 1 and trial["value"] > result.value and before != after:
        effects.append(f"its {objective_name(result)} goes from {before} to {after}")
    if trial["no_fix_share"] > result.no_fix_share and "coverage" in trial["missed"]:
        effects.append(f"{share_text(trial['no_fix_share'])} has {NO_FIX}")
    return f"No {margin} margin: with {margin_text(result, margin)} {'; '.join(effects)}."


def _unchecked(result: Assessment) -> str:
    array, least, metric = array_of(result), margins_of(result).redundancy, lead_metrics(result)[0]
    pairs = unchecked_baselines(array, least)
    first, second, worst = costliest_loss(array, pairs, metric)
    worst = max(worst, result.metrics[metric]["max"])
    return (
        f"No redundancy margin: a blunder would hardly show in {len(pairs)} of "
        f"{counted(array.baselines.sum() // 2, 'baseline')}. Without {result.names[first]}–"
        f"{result.names[second]} the worst {metric.upper()} is about "
        f"{metric_text(metric, worst, has_fix=True)}."
    )


def _remedy(result: Assessment) -> str:
    try:
        result.problem.replace(margins={})
        line = "the line [margins]"
    except InputError:  # The stands, or the vehicle, are lower than the default clearance.
        line = "[margins] with a clearance no higher than the stands and the vehicle"
    if result.as_laid:
        return f"To extend the array, name these beacons as fixed, add {line}, and search again."
    return f"To plan with margins, add {line} to the scenario. It may take more beacons."
