"""Removal of instrument faults from a cast, found as speeds that are implausible in seawater.

A typical fault is the jump in speed when the wire of an expendable bathythermograph (XBT) breaks.
"""

import numpy as np
from numpy import ndarray

from placement._readers.source import Source
from placement._site.acoustics.profile import PRESSURE_GRADIENT, Profile

# The limits below apply at these depths in metres, and are linear between them. No fault is sought
# above the first depth, where rivers, ice and sun can cause almost any profile.
_LIMIT_DEPTHS = (10, 30, 100, 300)
# The highest speed in m/s, after subtracting the effect of pressure. These limits are 10 to 20 m/s
# above the speeds in the Persian Gulf and the Red Sea.
_MAX_SPEEDS = (1600, 1590, 1565, 1545)
# A step is a change of speed within this many metres of depth.
_STEP_METRES = 5.0
# The largest step up in m/s, such as occurs under the fresh surface water of a fjord.
_MAX_RISES = (70, 55, 20, 10)
# A step down may be this many times larger, because thermoclines are the sharpest real layers.
_FALL_PER_RISE = 1.5
# Between rows that are far apart, a large change is a step only above this many m/s per metre.
_MIN_STEP_GRADIENT = 2.0
# Calm water stays under this many m/s per metre. The start of a fault is traced upwards only
# through steeper gradients.
_CALM_GRADIENT = 0.1
# A fault ends if the speed returns to within this many m/s of the last good speed, within this many
# metres of the last good row.
_RECOVERY_TOLERANCE, _RECOVERY_METRES = 5.0, 50.0


def without_faults(cast: Profile, source: Source) -> Profile:
    """Return a cast without the rows that show an instrument fault, and warn of each fault.

    A fault is a speed, or a sudden change of speed, that is implausible at its depth. Rows are
    dropped from the start of the fault until the speed recovers, or else to the end of the cast.

    Raises:
        InputError: If no usable cast remains above a fault.
    """
    depths, speeds = cast
    while fault := _first_fault(depths, speeds):
        last_good, faulty, description = fault
        adjusted = speeds - PRESSURE_GRADIENT * depths
        if last_good < 1 or adjusted[last_good] > np.interp(
            depths[last_good], _LIMIT_DEPTHS, _MAX_SPEEDS
        ):
            raise source.error(
                f"{description}, which is not plausible in seawater, and the rows above that "
                "depth do not form a usable cast. Check the columns and their units, or use "
                "another cast."
            )
        is_recovered = (abs(adjusted - adjusted[last_good]) < _RECOVERY_TOLERANCE) & (
            depths > depths[faulty]
        )
        recovered = np.flatnonzero(is_recovered & (depths < depths[last_good] + _RECOVERY_METRES))
        end = recovered[0] if len(recovered) else len(depths)
        source.note(
            f"{description}, which suggests an instrument fault such as a broken wire. The "
            f"{end - last_good - 1:,} row(s) from {depths[last_good + 1]:,.1f} to "
            f"{depths[end - 1]:,.1f} m were dropped.",
            is_doubt=True,
        )
        depths, speeds = (
            np.delete(column, slice(last_good + 1, end)) for column in (depths, speeds)
        )
    return Profile(depths, speeds)


def _first_fault(depths: ndarray, speeds: ndarray) -> tuple[int, int, str] | None:
    """Find the shallowest implausible speed, or implausible step in speed, in a cast.

    Args:
        depths: Strictly ascending depths in metres, shape (n,).
        speeds: Sound speeds in m/s, shape (n,).

    Returns:
        The index of the last good row above the fault, the index of a row inside the fault, and a
        description of the fault for a message. None if the cast has no fault.
    """
    adjusted = speeds - PRESSURE_GRADIENT * depths
    gradients = np.diff(adjusted) / np.diff(depths)
    # Compare each row with the deepest row within `_STEP_METRES` metres, or else with the next row.
    ends = np.maximum(
        np.searchsorted(depths, depths + _STEP_METRES, "right") - 1, np.arange(len(depths)) + 1
    )
    ends = ends.clip(max=len(depths) - 1)
    change = adjusted[ends] - adjusted
    max_change = np.interp(depths, _LIMIT_DEPTHS, _MAX_RISES) * np.where(
        change < 0, _FALL_PER_RISE, 1
    )
    is_step = abs(change) > np.maximum(max_change, _MIN_STEP_GRADIENT * (depths[ends] - depths))
    is_too_fast = adjusted > np.interp(depths, _LIMIT_DEPTHS, _MAX_SPEEDS)
    rows = np.flatnonzero((is_step | is_too_fast) & (depths >= _LIMIT_DEPTHS[0]))
    if not len(rows):
        return None
    row = faulty = rows[0]
    if is_too_fast[row]:
        sign, description = 1, f"the speed reaches {speeds[row]:,.1f} m/s at {depths[row]:,.1f} m"
        last_good = max(
            np.flatnonzero(adjusted[:row] < adjusted[row] - _RECOVERY_TOLERANCE), default=0
        )
    else:
        sign, faulty = np.sign(change[row]), ends[row]
        last_good = row + (sign * gradients[row:faulty]).argmax()
        description = f"the speed steps by {change[row]:+.0f} m/s at {depths[last_good + 1]:,.1f} m"
    # A fault may build up gradually, so move up through the rows that already drift its way.
    min_gradient = max(sign * gradients[last_good] / 4, _CALM_GRADIENT)
    while last_good > 0 and sign * gradients[last_good - 1] > min_gradient:
        last_good -= 1
    return int(last_good), int(faulty), description
