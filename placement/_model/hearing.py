"""The range cut-off: the one rule that says whether a beacon is close enough to be heard."""

from typing import Any

from placement._compiled import inlined


def within_range(squared_distance: Any, reach: Any) -> Any:
    """Return whether a beacon is in range, for numbers, NumPy arrays or torch tensors.

    Args:
        squared_distance: The square of the straight-line distance to the beacon, in m².
        reach: The beacon's greatest range in metres. A beacon at exactly that range is heard.
    """
    return squared_distance <= reach**2


# The same rule for compiled code, which also applies it to eight points at once.
within_range_compiled = inlined(within_range)
