"""The sentences that follow the verdict."""

import math

from placement._assessment.results import Assessment, Drift, Outage, Sizing, array_of
from placement._output.text.names import printable
from placement._output.text.reserves import cautions, reserve_sentence
from placement._output.text.wording import (
    SOURCES,
    change_text,
    counted,
    gain_on_pattern,
    limits_by_name,
    listed,
    metric_text,
    missed_text,
    objective_name,
    references,
    rounded_up,
    share_text,
    tight_bound,
)
from placement._problem.schema.problem import Problem


def leading(result: Assessment) -> list[str]:
    """What must be read with the verdict."""
    found = [_missed(result), *cautions(result)]
    return [printable(sentence) for sentence in found if sentence]


def findings(result: Assessment) -> list[str]:
    """How good the layout is, and where it is thin: the most telling first."""
    has_fix = result.no_fix_share < 1
    found = [_sizing_sentence(result)] if isinstance(result, Sizing) else []
    found += [reserve_sentence(result), _outage_sentence(result) if has_fix else ""]
    found += array_of(result).accuracy.findings(array_of(result))
    found += [_standing(result), _calibration(result), _budget(result)]
    if result.drift is not None and has_fix:
        found.append(_drift_sentence(result.drift, result.problem))
    return [printable(sentence) for sentence in found if sentence]


def _missed(result: Assessment) -> str:
    missed = [missed_text(check.name) for check in result.requirements if not check.met]
    for zone in result.zones:
        failed = [name for name, check in zone["requirements"].items() if not check["met"]]
        missed += [f"{missed_text(name)} in {zone['name']}" for name in failed]
    return f"Limits missed: {listed(missed)}." if missed else ""


def _standing(result: Assessment) -> str:
    """How good the layout is: by the bound where that is tight, else by the best pattern."""
    if (share := tight_bound(result)) is not None:
        best = f"the best possible with {counted(len(result.beacons), 'beacon')}"
        if result.bound_proven:
            return f"This layout is at most {rounded_up(share)} above {best}."
        return f"This layout is about {rounded_up(share)} above an estimated floor for {best}."
    if (gain := gain_on_pattern(result)) is not None:
        aims_elsewhere = isinstance(result, Sizing) and gain[1] < 0
        why = ": the search put the limits first" if aims_elsewhere else ""
        change = change_text(gain[1])
        return f"Its {objective_name(result)} is {change} than that of the best {gain[0]}{why}."
    for name, _, missed in references(result)[:1] if result.meets_requirement else ():
        if missed:
            return f"The best {name} found would miss {listed([*map(missed_text, missed)])}."
    return ""


def _calibration(result: Assessment) -> str:
    if result.problem.calibration is None:
        return ""
    counts = array_of(result).baselines.sum(axis=1)
    span = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    verb = "Boxed in:" if result.as_laid else "Box in"
    boxed = f"{verb} {listed(result.box_in)}." if result.box_in else "No beacon is boxed in."
    shape = f"which {'fix' if result.rigid else 'do not fix'} the array's shape"
    return boxed + f" The beacons have {span} baselines each, {shape}." * (len(counts) > 1)


def _budget(result: Assessment) -> str:
    """The largest source of error, and those that the scenario does not count."""
    array, ranging = array_of(result), result.problem.ranging
    uncounted = {
        "beacons": not (array.hardware["position_sigma"] + array.hardware["depth_sigma"]).any(),
        "sound_speed": not ranging.sound_speed_sigma,
        "depth": ranging.depth_known and not ranging.depth_sigma,
    }
    left_out = listed([SOURCES[source] for source in uncounted if uncounted[source]])
    if array.accuracy.counts_noise_alone:
        return f"The figures count range noise alone, and leave out errors in {left_out}."
    found = [f"The figures leave out errors in {left_out}."] if left_out else []
    if 0 < (whole := sum(value**2 for value in result.budget.values())) < math.inf:
        source = max(result.budget, key=result.budget.__getitem__)
        share = f"{result.budget[source] ** 2 / whole:.0%} of the horizontal variance"
        found.insert(0, f"The largest error is in {SOURCES[source]}: {share}.")
    return " ".join(found)


def _sizing_sentence(result: Sizing) -> str:
    if result.stopped and not result.meets_requirement:
        return f"No count met the requirement in the time given. {result.count} was the most tried."
    if result.fewer_ruled_out:
        return f"{result.count} is the fewest possible: {result.count - 1} is ruled out."
    if not any(a.count == result.count - 1 and a.no_fix_share is not None for a in result.attempts):
        unsearched = f"{result.count - 1} was not searched, and is not ruled out"
        return f"{result.count} is the fewest found. {unsearched}."
    return (
        f"{result.count} is the fewest found. No layout of {result.count - 1} was found to meet "
        "the requirement, but one is not ruled out."
    )


def _outage_sentence(result: Assessment) -> str:
    if not (outages := result.outages):
        return ""
    if all(outage.no_fix_share == 1 for outage in outages):
        return "Losing any one beacon leaves no fix anywhere."
    limits = limits_by_name(result)

    def load(outage: Outage) -> tuple[float, str]:
        """The largest of its errors as a multiple of the limit, and that limit's name."""
        loads = ((value / limits[name], name) for name, value in outage.errors.items())
        return max(loads, default=(outage.worst, ""))

    worst = max(outages, key=lambda o: (bool(o.missed), o.no_fix_share, load(o)))
    name = load(worst)[1]
    zone, _, metric = (name or worst.metric).rpartition(": ")
    value = worst.errors.get(name, worst.worst)
    error = metric_text(metric, value, limits.get(name), has_fix=True)
    effect = f"a worst {metric.upper()} of {error}" + f" in {zone}" * bool(zone)
    effect = effect if math.isfinite(value) else "a place where the error is unbounded"
    if worst.no_fix_share == 1:
        effect = "no fix anywhere"
    elif worst.no_fix_share:
        gap = f"no fix in {share_text(worst.no_fix_share)} of the region"
        effect = f"{gap}, and {effect}" if name in worst.missed else gap
    harmful = sum(bool(outage.missed) for outage in outages)
    opening = f"For {harmful} of the {len(outages)} beacons, its loss alone breaks a limit. "
    opening = "Losing any one beacon breaks a limit. " if harmful == len(outages) else opening
    opening *= harmful > 0 and result.meets_requirement
    return f"{opening}The most harmful loss is {worst.name}: it leaves {effect}."


def _drift_sentence(drift: Drift, problem: Problem) -> str:
    objective = problem.objective
    nominal, low, high = (
        metric_text(objective.metric, value, has_fix=True)
        for value in (drift.nominal, drift.p05, drift.p95)
    )
    span = f"is {low} to {high}" if low != high else f"stays at {low}"
    on_marks = f", and {nominal} on them" * (not low == high == nominal)
    return (
        f"With beacons up to {problem.beacons.drift:g} m off their marks, the {objective.reduce} "
        f"{objective.metric.upper()} {span} in 90% of {counted(drift.draws, 'draw')}{on_marks}."
    )
