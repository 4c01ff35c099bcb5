"""The column `repair_task`, which says what work a repair does on each beacon."""

from placement._assessment.cost import new_box_ins
from placement._problem.array import BeaconArray

TASKS = {
    "none": (False, False),
    "lay": (True, False),
    "box in": (False, True),
    "lay and box in": (True, True),
}
"""For each text of the column, whether to lay the beacon, and whether to box it in."""


def repair_tasks(array: BeaconArray) -> list[str]:
    """Return the text of the column for each beacon of `array`, whose fixed beacons are laid."""
    texts = {work: text for text, work in TASKS.items()}
    to_lay, to_box_in = (~array.is_fixed).tolist(), new_box_ins(array).tolist()
    return [texts[work] for work in zip(to_lay, to_box_in, strict=True)]
