"""The sentences that report a search for the fewest beacons, the fewest hours or a repair."""

from placement._assessment.results import Sizing, scene_of_result
from placement._output.text.attempts import chosen_attempt, ratio_text
from placement._output.text.beacon_tables import box_ins_to_do, rows_to_lay
from placement._output.text.hours import hours_text
from placement._output.text.wording import (
    counted,
    listed,
)


def sizing_findings(result: Sizing) -> list[str]:
    """Return sentences on what `size` found, what it proved, and what a larger plan would buy."""
    if not result.meets_requirement and result.stopped:
        return [_stopped_text(result)]
    if scene_of_result(result).is_repair:
        return [_repair_text(result), _one_more_text(result)]
    if result.cost is None:
        return [_fewest_text(result)]
    return [_cheapest_text(result), _one_more_text(result)]


def _stopped_text(result: Sizing) -> str:
    """Say that the search was stopped before any layout passed, and estimate the count needed."""
    text = "No layout met the requirement before the search was stopped."
    if result.estimated_count is None:  # An earlier release made no estimate.
        return text
    scene = scene_of_result(result)
    needed = f"About {counted(result.estimated_count, 'beacon')} may be needed"
    if len(scene.fixed):
        needed += f", including the {len(scene.fixed):,} already laid"
    return (
        f"{text} {needed}, which is only a rough estimate. "
        f"Run `{'repair' if scene.is_repair else 'size'}` again with more time to find the number."
    )


def _fewest_text(result: Sizing) -> str:
    """Report the fewest beacons found, and whether one beacon fewer is proved to be impossible."""
    beacons, fewer = counted(result.count, "beacon"), result.count - 1
    if result.fewer_ruled_out:
        return f"The fewest possible is {beacons}. A layout of {fewer} cannot meet the requirement."
    if any(each.count == fewer and each.no_fix_share is not None for each in result.attempts):
        return (
            f"The fewest found is {beacons}. The search found no layout of {fewer} that meets "
            "the requirement, but such a layout is not ruled out."
        )
    return (
        f"The fewest found is {beacons}. "
        f"Layouts of {fewer} were not searched, and are not ruled out."
    )


def _cheapest_text(result: Sizing) -> str:
    """Report the cheapest plan found, and whether a cheaper one is proved to be impossible."""
    assert result.cost
    plan = counted(result.count, "beacon")
    if result.problem.calibration is not None:
        plan += f" and {counted(len(result.box_in), 'box-in')}"
    if len(to_lay := rows_to_lay(result)) < result.count:
        new = counted(len(to_lay), "new beacon")
        if result.problem.calibration is not None:
            new += f" and {counted(len(box_ins_to_do(result)), 'new box-in')}"
        plan += f" ({new})"
    text = f"The cheapest found is {plan}, in {hours_text(result.cost['hours'])}."
    if result.cheaper_ruled_out:
        return f"{text} No cheaper plan can meet the requirement."
    if result.stopped:
        return f"{text} The search was stopped, and more time may find a cheaper plan."
    return f"{text} A cheaper plan is not ruled out."


def _repair_text(result: Sizing) -> str:
    """Name the beacons to lay and to box in, to mend an array as laid."""
    to_lay = [result.names[row] for row in sorted(rows_to_lay(result))]
    to_box_in = box_ins_to_do(result)
    if not (to_lay or to_box_in):
        return "The array as laid already meets the requirement, so it needs no repair."
    if not to_lay:
        work = f"box in {listed(to_box_in)}, with no new beacon"
    elif to_box_in:
        work = f"lay {listed(to_lay)}, and box in {listed(to_box_in)}"
    elif result.problem.calibration is not None:
        work = f"lay {listed(to_lay)}, with no new box-in"
    else:
        work = f"lay {listed(to_lay)}"
    best, better = ("cheapest", "cheaper") if result.cost else ("smallest", "smaller")
    text = f"The {best} repair found is to {work}."
    if result.stopped:
        return f"{text} The search was stopped, and more time may find a {better} repair."
    return text


def _one_more_text(result: Sizing) -> str:
    """Say how much one more beacon or one more box-in was found to lower the largest error."""
    chosen = chosen_attempt(result)
    if chosen.error_ratio is None:
        return ""
    by_combination = {(each.count, each.box_in): each for each in result.attempts}
    steps = {"beacon": (1, 0), "box-in": (0, 1)}
    sentences = []
    for noun, (beacons, box_ins) in steps.items():
        other = by_combination.get((chosen.count + beacons, chosen.box_in + box_ins))
        if other is None or other.outcome != "met" or other.error_ratio is None:
            continue
        hours = "" if other.hours is None else f" ({hours_text(other.hours)} in all)"
        if other.error_ratio < chosen.error_ratio and ratio_text(other) != ratio_text(chosen):
            sentences.append(f"One more {noun}{hours} lowers that to {ratio_text(other)}.")
        else:
            sentences.append(f"No gain was found from one more {noun}.")
    if not sentences:
        return ""
    opening = f"The error that is nearest to its limit is at {ratio_text(chosen)} of that limit."
    return " ".join([opening, *sentences])
