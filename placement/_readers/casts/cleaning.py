"""From the rows that an instrument logged to one speed at each depth. Every cut is noted."""

import numpy as np
from numpy import ndarray
from numpy.lib.stride_tricks import sliding_window_view

from placement._readers.source import Source
from placement._site.acoustics.profile import PRESSURE_GRADIENT, Profile

DEEPEST_OCEAN = 11_500  # Echo sounders' files are padded to 12,000 m.
_DEEPEST_SOAK = 30
_LEAST_CAST = 1.0  # In metres. Waves and a sensor's noise move the depth by less.
_MOST_SUMMARIES = 12
# A spike stands out by both this many m/s, and this many m/s per metre to its neighbours.
_SPIKE, _SPIKE_AT_AN_END = (2.0, 0.5), (10.0, 2.0)


def is_plausible(speeds: ndarray, depths: ndarray | float) -> ndarray:
    """From fresh water at freezing point to warm brine, with a margin."""
    return (speeds > 1380) & (speeds < 1700 + PRESSURE_GRADIENT * depths)


def clean(depths: ndarray, speeds: ndarray, source: Source) -> Profile:
    """Rows in the order logged, as a profile that need not start at the surface."""
    rows, dropped = np.column_stack([depths, speeds]), []

    def drop(wrong: ndarray, why: str) -> None:
        nonlocal rows
        if wrong.any():
            dropped.append(f"{wrong.sum():,} {why}")
            rows = rows[~wrong]
        if len(rows) < 2 or rows[:, 0].min() == rows[:, 0].max():
            after = f" once rows are dropped ({', '.join(dropped)})" if dropped else ""
            raise source.error(
                f"a cast needs speeds at two depths or more, and this has fewer{after}. "
                "Give depths in metres and speeds in m/s."
            )

    drop(np.isnan(rows).any(axis=1), "without a depth or a speed, or flagged as bad")
    drop(rows[:, 0] < 0, "in air")
    drop(rows[:, 0] > DEEPEST_OCEAN, "deeper than any ocean")
    drop(~is_plausible(rows[:, 1], rows[:, 0]), "with an impossible speed")
    if _is_unordered(rows[:, 0]):
        source.note("the rows are in no order, and were sorted by depth.")
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
    drop(_depth_spikes(rows[:, 0]), "with a spike in depth")
    if _is_up_cast(rows[:, 0]):
        if (np.diff(rows[:, 0]) > 0).any():
            source.note("there is no full down cast, so the up cast was used.")
        rows = rows[::-1]
    bottom = np.flatnonzero(rows[:, 0] == rows[:, 0].max())[-1]
    drop(np.arange(len(rows)) > bottom, "on the way back")
    drop(np.arange(len(rows)) < _end_of_soak(rows[:, 0]), "in the soak")
    drop(rows[:, 0] < np.maximum.accumulate(rows[:, 0]), "where the probe rose")
    drop(_speed_spikes(*rows.T), "with a spike in speed")
    if dropped:
        source.note(f"of {len(depths):,} rows, these were dropped: {', '.join(dropped)}.")
    return _average(rows[:, 0], rows[:, 1], source)


def running_median(speeds: ndarray) -> ndarray:
    """Of five rows."""
    return np.median(sliding_window_view(np.pad(speeds, 2, "edge"), 5), axis=1)


def end_of_summaries(depths: ndarray, lines: ndarray, source: Source) -> int:
    """The cast's first row. Above it, a few rows set apart may give its extremes and means."""
    starts = np.flatnonzero(np.diff(lines) > 1) + 1
    start = int(max(starts[starts <= _MOST_SUMMARIES], default=0))
    top, rest = np.nan_to_num(depths[:start]), np.nan_to_num(depths[start:])
    spans_cast = start and top.max() > max(rest.max() / 2, 2 * rest[0])
    if not (spans_cast and len(rest) > start and (np.diff(top) < 0).any()):
        return 0
    source.note(f"the {start} rows above the cast were skipped as a summary of it.", lines[0])
    return start


def end_of_first_cast(depths: ndarray, breaks: list[int]) -> int:
    """The first of the `breaks` at which the probe starts over. At the others it goes on."""
    rows = np.flatnonzero(np.isfinite(depths))
    if not breaks or len(rows) < 2:
        return len(depths)
    moved = depths[rows] - depths[rows[0]]
    farthest = np.maximum.accumulate(abs(moved))
    for end, after in zip(breaks, np.searchsorted(rows, breaks), strict=True):
        if 0 < after < len(rows) and (reach := farthest[after - 1]) > _LEAST_CAST:
            back = (moved[after - 1] - moved[after]) * np.sign(moved[after - 1])
            has_returned = abs(moved[after]) < reach / 2
            if back > max(reach / 4, _LEAST_CAST) or (
                has_returned and reach > min(_DEEPEST_SOAK, farthest[-1] / 2)
            ):
                return end
    return len(depths)


def _is_unordered(depths: ndarray) -> bool:
    """A probe moves in small steps, or straight down and up. A shuffled table does neither."""
    steps, bottom = np.diff(depths), depths.argmax()
    down_and_up = (steps[:bottom] >= 0).all() and (steps[bottom:] <= 0).all()
    turns = (steps[1:] * steps[:-1] < 0).mean() if len(steps) > 1 else 0
    in_strides = np.median(np.abs(steps)) > np.ptp(depths) / 30
    return bool(not down_and_up and in_strides and turns > 0.15)


def _depth_spikes(depths: ndarray) -> ndarray:
    """Single rows far from where the probe was just before and just after."""
    before, here, after = depths[:-2], depths[1:-1], depths[2:]
    out = np.maximum(here - np.maximum(before, after), np.minimum(before, after) - here)
    steps = np.abs(np.diff(depths))
    spikes = out > 5 + 10 * np.maximum(np.median(steps), np.abs(after - before))
    # The bottom of a coarse cast stands out too, but from there the probe does not go on down.
    if spikes.any() and depths[-1] < depths.max() / 2 and len(depths) < 100:
        spikes &= here < depths.max()
    return np.concatenate([[False], spikes, [False]])


def _is_up_cast(depths: ndarray) -> bool:
    bottom = int(depths.argmax())
    return bool(np.ptp(depths[: bottom + 1]) < np.ptp(depths[bottom:]) / 2)


def _end_of_soak(depths: ndarray) -> int:
    """A probe is hung some metres down to settle, and raised again before the cast."""
    reached = np.maximum.accumulate(depths)
    raised = (reached <= min(_DEEPEST_SOAK, depths[-1] / 2)) & (depths < reached / 2 - 0.5)
    if not raised.any():
        return 0
    rise = np.where(raised, reached - depths, 0)
    return int(np.flatnonzero(rise == rise.max())[-1])


def _speed_spikes(depths: ndarray, speeds: ndarray) -> ndarray:
    """Rows far from the median of five. The corners of a coarse profile are too gentle to count."""
    median = running_median(speeds)
    gaps = np.diff(depths)
    widest = np.maximum(np.append(gaps, 0), np.append(0, gaps))
    spikes = np.abs(speeds - median) > np.maximum(_SPIKE[0], _SPIKE[1] * widest)
    # An end row has one neighbour. It is wrong if the sensor was still dry, or in the mud.
    least, gradient = _SPIKE_AT_AN_END
    for end, beside, gap in ((0, 1, gaps[0]), (-1, -2, gaps[-1])) if len(speeds) > 4 else ():
        jump = abs(speeds[end] - speeds[beside])
        spikes[end] = not spikes[beside] and jump > max(least, gradient * gap)
    return spikes


def _average(depths: ndarray, speeds: ndarray, source: Source) -> Profile:
    """One row to a depth; or to a bin, where rows are so close that noise would be gradient."""
    size = min(1.0, float(np.ptp(depths)) / 100)
    binned = np.median(np.diff(np.unique(depths))) < size / 4
    keys = np.floor(depths / size) if binned else np.round(depths, 4)
    _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    if len(counts) < len(depths):
        how = f"in bins of {size:.2g} m" if binned else "where they repeat a depth"
        source.note(f"{counts[counts > 1].sum():,} rows were averaged {how}.")
    return Profile(np.bincount(group, depths) / counts, np.bincount(group, speeds) / counts)
