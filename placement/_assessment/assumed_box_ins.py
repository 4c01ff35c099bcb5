"""The check that a laid array's verdict does not rest on box-ins that the user never gave."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations, compress

import numpy as np
from numpy import ndarray

from placement._assessment.dense import DenseCheck
from placement._constraints.baselines import violated_network_keys
from placement._errors import InputError
from placement._problem.array import BeaconArray
from placement._problem.box_in import already_boxed_in

# Each set of box-ins takes a dense check. This many sets cover two box-ins among twelve beacons.
_MAX_SETS_CHECKED = 66
_HOW_TO_MARK = (
    "Add a box_in column to the layout, with yes or no for each beacon, or pass box_in in Python."
)


def unknown_box_ins(array: BeaconArray, dead_count: int) -> int:
    """Count the box-ins that a scenario promises, but that cannot be assigned to named beacons.

    The count is 0 if the scenario leaves no choice: its fixed beacons have all the box-ins, or
    every beacon is boxed in. `array` holds the working beacons, and `dead_count` more are dead.
    """
    calibration = array.scene.calibration
    if calibration is None or calibration.box_in >= len(array.beacons) + dead_count:
        return 0
    return max(calibration.box_in - int(already_boxed_in(array).sum()), 0)


def check_any_box_ins_pass(array: BeaconArray, names: tuple[str, ...], dead_count: int) -> None:
    """Refuse a laid array unless it meets its requirement whichever beacons were boxed in.

    Args:
        array: The working beacons, whose box-ins are only assumed.
        names: The name of each working beacon.
        dead_count: The number of dead beacons. Each may have had one of the box-ins.

    Raises:
        InputError: If some set of box-ins fails, or there are too many sets to check.
    """
    known = already_boxed_in(array)
    # A box-in never adds error or removes redundancy, so a pass without any settles every set.
    if _passes(array, known):
        return
    free = np.flatnonzero(~known).tolist()
    count = max(unknown_box_ins(array, dead_count) - dead_count, 0)
    opening = "The layout does not say which beacons were boxed in"
    if math.comb(len(free), count) > _MAX_SETS_CHECKED:
        raise InputError(f"{opening}, and the verdict may depend on that. {_HOW_TO_MARK}")

    def spread(rows: Iterable[int]) -> float:
        xy = array.beacons[list(rows), :2]
        return float(xy.var(axis=0).sum()) if len(xy) else 0.0

    # Box-ins that lie close together are the likeliest to fail, so they are tried first.
    for rows in sorted(combinations(free, count), key=spread):
        boxed = known | np.isin(range(len(names)), rows)
        if not _passes(array, boxed):
            example = " and ".join(compress(names, boxed)) or "no working beacon"
            raise InputError(
                f"{opening}, and the verdict depends on that: with {example} boxed in, the "
                f"requirement is not met. {_HOW_TO_MARK}"
            )


def assumed_box_ins_warning(boxed: Iterable[str], passes: bool) -> str:
    """Warn that the box-ins `boxed` are assumed. `passes` says if every set of box-ins passes."""
    text = (
        "The layout does not say which beacons were boxed in. The results assume the best choice "
        f"found ({', '.join(boxed)}), so the true errors may be much larger."
    )
    if passes:
        text += " The verdict holds for any choice."
    return f"{text} {_HOW_TO_MARK}"


def _passes(array: BeaconArray, boxed: ndarray) -> bool:
    """Return whether `array` meets its limits and its rules on baselines with the mask `boxed`."""
    other = replace(array, box_in=boxed)
    return not violated_network_keys(other) and not DenseCheck(other).missed()
