"""The wording of vessel hours."""

from placement._assessment.cost import baseline_count, new_box_ins
from placement._assessment.results import Assessment, array_of
from placement._output.text.wording import counted


def hours_text(hours: float) -> str:
    """Write a duration to a hundredth of an hour, without trailing zeros, as in "22.5 h"."""
    return f"{hours:,.2f}".rstrip("0").rstrip(".") + " h"


def hour_parts(result: Assessment) -> list[tuple[str, float]]:
    """List the parts of a result's vessel hours that are not 0, each as a phrase and its hours.

    A phrase reads like "laying 9 beacons". The list is empty without a `[cost]` table.
    """
    if (cost := result.cost) is None:
        return []
    array, beacons = array_of(result), counted(len(cost["order"]), "beacon")
    phrases = {
        "lay": f"laying {beacons}",
        "recover": f"recovering {beacons}",
        "box_in": counted(int(new_box_ins(array).sum()), "box-in"),
        "baselines": counted(baseline_count(array), "baseline"),
        "transit": "transit between the beacons",
    }
    return [(phrase, cost[part]) for part, phrase in phrases.items() if cost[part]]


def vessel_time_text(result: Assessment) -> str:
    """Give a result's vessel hours and their parts in a sentence, or "" without `[cost]`."""
    if result.cost is None:
        return ""
    opening = "The vessel time is"
    if result.as_laid:  # Nobody logged these hours, and they leave out the dead beacons.
        opening = "At the assumed rates, the working beacons account for"
    total = f"{opening} {hours_text(result.cost['hours'])}"
    parts = [f"{hours_text(hours)} for {phrase}" for phrase, hours in hour_parts(result)]
    return f"{total}: {', '.join(parts)}." if parts else f"{total}."


def laying_order_text(result: Assessment) -> str:
    """Give the order in which to lay the new beacons, or "" if there is no order to give."""
    if result.cost is None or result.as_laid or len(order := result.cost["order"]) < 2:
        return ""
    return f"Lay the beacons in this order, or in reverse: {', '.join(order)}."
