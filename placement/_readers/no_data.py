"""The numbers that files write in place of a missing depth, without declaring them."""

import numpy as np
from numpy import ndarray

from placement._readers.source import Source

MARKERS = (9999, 32767, 32768, 99999, 999999)
"""With either sign, these numbers always mean that a depth is missing."""
# With either sign, these numbers are common markers, but are also possible depths.
_POSSIBLE_MARKERS = (99, 99.9, 99.99, 999, 999.25, 999.9, 999.99, 9999.9, 9999.99)
# A value stands apart if its distance from the nearest other value exceeds this share of its size,
# and this multiple of the widest step between the other values.
_MIN_GAP_SHARE, _MIN_GAP_IN_STEPS = 0.25, 3
# A value is too common if it is this many times as frequent as each of its nearest other values.
_MIN_EXCESS, _NEIGHBOURS = 10, 10
# Any other value is questioned only if it is this far from the rest, which take this many values.
_MIN_OUTLIER_GAP, _MIN_LEVELS = 50, 8
# A value is compared with a sample of at most this many others.
_SAMPLE_SIZE = 200_000


def without_markers(values: ndarray, source: Source, deepest: float = np.inf) -> ndarray:
    """Return a copy of a seabed's `values` with NaN for each mark for no data, and tell the user.

    Any value larger in size than `deepest`, which is in the values' own unit, is such a mark too.
    """
    is_marker = np.isin(abs(values), MARKERS) | (abs(values) > deepest)
    if is_marker.any():
        source.note(f"values such as {values[is_marker][0]:g} were read as no-data.")
    values = np.where(is_marker, np.nan, values)
    for value, is_apart in suspect_markers(values).items():
        if is_apart:
            values[values == value] = np.nan
            finding = "lies far from every other value, and was read as no-data. If it is a depth"
            fix = "change it by a centimetre"
        else:
            finding = "is much commoner than the values near it. If it marks missing data"
            fix = "replace it by -9999"
        source.note(f"the value {value:g} {finding}, {fix}.", is_doubt=True)
    levels = _levels(values)[0]
    for ordered in (levels, levels[::-1]) if len(levels) >= _MIN_LEVELS else ():
        end, others = ordered[0], ordered[1:]
        if abs(end - others[0]) > max(_MIN_OUTLIER_GAP, _MIN_GAP_IN_STEPS * np.ptp(others)):
            source.note(
                f"the value {end:g} lies far from every other value, and was read as a real one. "
                "If it marks missing data, replace it by -9999.",
                is_doubt=True,
            )
    return values


def suspect_markers(values: ndarray) -> dict[float, bool]:
    """Find the possible depths among `values`, such as -999, that look like marks for no data.

    Returns:
        Each suspect value, with True if it stands far apart from all the other values, and False
        if it lies among them but is much too common.
    """
    (levels, counts), found = _levels(values), {}
    # Single precision changes a marker such as 999.9 in its fifth decimal.
    is_marker = np.isin(abs(levels).round(3), _POSSIBLE_MARKERS)
    for index in np.flatnonzero(is_marker) if len(levels) > 1 else ():
        value, others = float(levels[index]), np.delete(levels, index)
        gaps, widest_step = abs(others - value), np.diff(others).max(initial=0)
        # A level seabed at 99 m is far more likely than a survey that is mostly missing.
        is_level = abs(value) < 100 and counts[index] > counts.sum() / 2
        nearest = np.delete(counts, index)[gaps.argsort()[:_NEIGHBOURS]]
        if gaps.min() > max(_MIN_GAP_SHARE * abs(value), _MIN_GAP_IN_STEPS * widest_step):
            if not is_level:
                found[value] = True
        elif len(nearest) == _NEIGHBOURS and counts[index] > _MIN_EXCESS * nearest.max():
            found[value] = False
    return found


def _levels(values: ndarray) -> tuple[ndarray, ndarray]:
    """Return the distinct finite numbers in a sample of `values`, and how often each occurs."""
    sample = values.ravel()[:: values.size // _SAMPLE_SIZE + 1]
    return np.unique(sample[np.isfinite(sample)], return_counts=True)
