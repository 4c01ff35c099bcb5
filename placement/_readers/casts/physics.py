"""What no sea does. A cast that shows it has a fault there, such as a broken XBT wire."""

import numpy as np
from numpy import ndarray

from placement._readers.source import Source
from placement._site.acoustics.profile import PRESSURE_GRADIENT, Profile

# Limits at these depths, in metres. Above the first, rivers, ice and sun may do almost anything.
_DEPTHS = (10, 30, 100, 300)
# In m/s, less the effect of pressure: 10 to 20 above the Persian Gulf's and the Red Sea's.
_FASTEST = (1600, 1590, 1565, 1545)
# The most that speed rises within `_STEP` metres, as under a fjord's fresh water. A thermocline
# makes it fall more sharply than anything makes it rise.
_GREATEST_RISE, _FALL_PER_RISE, _STEP = (70, 55, 20, 10), 1.5, 5.0
# In m/s per metre. Between rows far apart, a large change is a step only if it is this steep; and
# a fault begins where the gradient outgrows the second, which quiet water stays under.
_STEEP, _GENTLE = 2.0, 0.1
# Speeds within this many m/s are of the same water, if they are within this many metres.
_SAME_WATER, _LONGEST_FAULT = 5.0, 50.0


def without_faults(cast: Profile, source: Source) -> Profile:
    """The cast less each stretch from a fault to where the speed comes back, or to the end."""
    depths, speeds = cast
    while fault := _first_fault(depths, speeds):
        last, wrong, what = fault
        reduced = speeds - PRESSURE_GRADIENT * depths
        if last < 1 or reduced[last] > np.interp(depths[last], _DEPTHS, _FASTEST):
            raise source.error(
                f"{what}, which no sea does, and the rows above are no cast without it. Check the "
                "columns and their units, or use another cast."
            )
        is_back = (abs(reduced - reduced[last]) < _SAME_WATER) & (depths > depths[wrong])
        back = np.flatnonzero(is_back & (depths < depths[last] + _LONGEST_FAULT))
        end = back[0] if len(back) else len(depths)
        source.note(
            f"{what}, which is a fault such as a broken wire leaves. The {end - last - 1:,} row(s) "
            f"from {depths[last + 1]:,.1f} to {depths[end - 1]:,.1f} m were dropped.",
            is_doubt=True,
        )
        depths, speeds = (np.delete(column, slice(last + 1, end)) for column in (depths, speeds))
    return Profile(depths, speeds)


def _first_fault(depths: ndarray, speeds: ndarray) -> tuple[int, int, str] | None:
    """The last sound row above the shallowest fault, a row in the fault, and the fault in words."""
    reduced = speeds - PRESSURE_GRADIENT * depths
    gradients = np.diff(reduced) / np.diff(depths)
    ends = np.maximum(
        np.searchsorted(depths, depths + _STEP, "right") - 1, np.arange(len(depths)) + 1
    )
    ends = ends.clip(max=len(depths) - 1)
    change = reduced[ends] - reduced
    most = np.interp(depths, _DEPTHS, _GREATEST_RISE) * np.where(change < 0, _FALL_PER_RISE, 1)
    is_step = abs(change) > np.maximum(most, _STEEP * (depths[ends] - depths))
    is_too_fast = reduced > np.interp(depths, _DEPTHS, _FASTEST)
    rows = np.flatnonzero((is_step | is_too_fast) & (depths >= _DEPTHS[0]))
    if not len(rows):
        return None
    row = wrong = rows[0]
    if is_too_fast[row]:
        sign, what = 1, f"the speed reaches {speeds[row]:,.1f} m/s at {depths[row]:,.1f} m"
        last = max(np.flatnonzero(reduced[:row] < reduced[row] - _SAME_WATER), default=0)
    else:
        sign, wrong = np.sign(change[row]), ends[row]
        last = row + (sign * gradients[row:wrong]).argmax()
        what = f"the speed steps by {change[row]:+.0f} m/s at {depths[last + 1]:,.1f} m"
    onset = max(sign * gradients[last] / 4, _GENTLE)
    while last > 0 and sign * gradients[last - 1] > onset:
        last -= 1
    return int(last), int(wrong), what
