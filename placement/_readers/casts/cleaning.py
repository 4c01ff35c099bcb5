"""Cleaning of the rows that an instrument logged, to leave one sound speed at each depth."""

import numpy as np
from numpy import ndarray
from numpy.lib.stride_tricks import sliding_window_view

from placement._readers.source import Source
from placement._site.acoustics.profile import PRESSURE_GRADIENT, Profile

# In metres. Deeper rows are padding: files for echo sounders are extended to 12,000 m.
DEEPEST_OCEAN = 11_500
# In metres. A first descent to a greater depth counts as part of the cast, and not as a soak.
_MAX_SOAK_DEPTH = 30
# In metres. Waves and sensor noise change the depth by less, so a smaller movement is not a cast.
_MIN_CAST_SPAN = 1.0
# A summary of minima, maxima and means above a cast has at most this many rows.
_MAX_SUMMARY_ROWS = 12
# A spike in speed must exceed both limits of a pair: a difference in m/s, and a gradient in m/s per
# metre to the neighbouring rows. The second pair is for the first and last rows.
_SPIKE_LIMITS, _END_SPIKE_LIMITS = (2.0, 0.5), (10.0, 2.0)
# A sensor that was dry or in the mud is wrong in at most this many rows at an end of the cast.
_MAX_SETTLING_ROWS = 3


def is_plausible(speeds: ndarray, depths: ndarray | float) -> ndarray:
    """Return whether each speed, in m/s, is possible in water at its depth in metres.

    The limits run from fresh water at freezing point to warm brine, with a margin.
    """
    return (speeds > 1380) & (speeds < 1700 + PRESSURE_GRADIENT * depths)


def clean(depths: ndarray, speeds: ndarray, source: Source) -> Profile:
    """Turn the raw rows of a sound speed cast into a profile with strictly ascending depths.

    Invalid rows and spikes are dropped. So are the rows logged while the probe settles near the
    surface, is moved back by the ship's heave, or makes its return journey. Closely spaced rows are
    averaged. Notes on `source` report these changes. The profile need not start at the surface.

    Args:
        depths: Depths in metres in the order logged, shape (n,), with NaN where missing.
        speeds: Sound speeds in m/s, shape (n,), with NaN where missing.
        source: The cast's file, for notes and errors.

    Raises:
        InputError: If fewer than two different depths remain.
    """
    rows, dropped = np.column_stack([depths, speeds]), []

    def drop(unwanted: ndarray, reason: str) -> None:
        """Remove the `unwanted` rows, record the `reason`, and raise if too few rows remain."""
        nonlocal rows
        if unwanted.any():
            dropped.append(f"{unwanted.sum():,} {reason}")
            rows = rows[~unwanted]
        if len(rows) < 2 or rows[:, 0].min() == rows[:, 0].max():
            after = f" after dropping rows ({', '.join(dropped)})" if dropped else ""
            raise source.error(
                f"a cast needs speeds at two depths or more, but this cast has fewer{after}. "
                "Give depths in metres and speeds in m/s."
            )

    drop(np.isnan(rows).any(axis=1), "without a depth or a speed, or flagged as bad")
    drop(rows[:, 0] < 0, "in air")
    drop(rows[:, 0] > DEEPEST_OCEAN, "deeper than any ocean")
    drop(~is_plausible(rows[:, 1], rows[:, 0]), "with an impossible speed")
    if _is_unordered(rows[:, 0]):
        source.note("the rows are not in order of depth, so they were sorted.")
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
    drop(_depth_spikes(rows[:, 0]), "with a spike in depth")
    if _is_up_cast(rows[:, 0]):
        if (np.diff(rows[:, 0]) > 0).any():
            source.note("there is no full down cast, so the up cast was used.")
        rows = rows[::-1]
    bottom = np.flatnonzero(rows[:, 0] == rows[:, 0].max())[-1]
    drop(np.arange(len(rows)) > bottom, "on the way back from the deepest point")
    drop(np.arange(len(rows)) < _end_of_soak(rows[:, 0]), "in the soak before the descent")
    drop(rows[:, 0] < np.maximum.accumulate(rows[:, 0]), "where the probe rose")
    drop(_wrong_ends(*rows.T), "where the sensor was dry or in the mud")
    drop(_speed_spikes(*rows.T), "with a spike in speed")
    if dropped:
        source.note(f"of the {len(depths):,} rows, these were dropped: {', '.join(dropped)}.")
        source.facts["skipped"] = ", ".join(filter(None, [source.facts.get("skipped"), *dropped]))
    return _average(rows[:, 0], rows[:, 1], source)


def running_median(speeds: ndarray) -> ndarray:
    """Return the running median of `speeds` over five rows, repeating the values at the ends."""
    return np.median(sliding_window_view(np.pad(speeds, 2, "edge"), 5), axis=1)


def end_of_summaries(depths: ndarray, lines: ndarray, source: Source) -> int:
    """Return the index of a sound speed cast's first measured row, skipping any summary rows.

    Some files start with a few rows of minima, maxima and means. Three signs together identify such
    rows: other lines separate them from the measurements, their depths are out of order, and at
    least one of them is deep.

    Args:
        depths: The depth of each row in metres, shape (n,).
        lines: The line number of each row in the file, shape (n,).
        source: The cast's file, which gets a note if rows are skipped.
    """
    starts = np.flatnonzero(np.diff(lines) > 1) + 1
    start = int(max(starts[starts <= _MAX_SUMMARY_ROWS], default=0))
    top, rest = np.nan_to_num(depths[:start]), np.nan_to_num(depths[start:])
    spans_cast = start and top.max() > max(rest.max() / 2, 2 * rest[0])
    if not (spans_cast and len(rest) > start and (np.diff(top) < 0).any()):
        return 0
    source.note(
        f"the first {start} rows look like a summary of the cast, and were skipped.", lines[0]
    )
    return start


def end_of_first_cast(depths: ndarray, breaks: list[int]) -> int:
    """Find where the first cast ends, in a file that may hold several sound speed casts.

    A new cast can start only after a line of text. The depth must also show a fresh start, by
    jumping back or by being nearer to where the first cast began.

    Args:
        depths: The depth of each row in metres, in the order logged, shape (n,).
        breaks: The ascending indices of the rows that follow a line of text.

    Returns:
        The index of the second cast's first row, or `len(depths)` if there is only one cast.
    """
    rows = np.flatnonzero(np.isfinite(depths))
    if not breaks or len(rows) < 2:
        return len(depths)
    moved = depths[rows] - depths[rows[0]]
    farthest = np.maximum.accumulate(abs(moved))
    for end, after in zip(breaks, np.searchsorted(rows, breaks), strict=True):
        if 0 < after < len(rows) and (reach := farthest[after - 1]) > _MIN_CAST_SPAN:
            jump_back = (moved[after - 1] - moved[after]) * np.sign(moved[after - 1])
            has_returned = abs(moved[after]) < reach / 2
            if jump_back > max(reach / 4, _MIN_CAST_SPAN) or (
                has_returned and reach > min(_MAX_SOAK_DEPTH, farthest[-1] / 2)
            ):
                return end
    return len(depths)


def _is_unordered(depths: ndarray) -> bool:
    """Return whether the depths look like a shuffled table, and not like a probe's movement.

    A probe either moves in small steps, or goes straight down and then straight up. A shuffled
    table has large steps that often change direction.
    """
    steps, bottom = np.diff(depths), depths.argmax()
    down_and_up = (steps[:bottom] >= 0).all() and (steps[bottom:] <= 0).all()
    reversal_share = (steps[1:] * steps[:-1] < 0).mean() if len(steps) > 1 else 0
    has_large_steps = np.median(np.abs(steps)) > np.ptp(depths) / 30
    return bool(not down_and_up and has_large_steps and reversal_share > 0.15)


def _depth_spikes(depths: ndarray) -> ndarray:
    """Return a mask of the single rows whose depth is far from both neighbouring rows' depths."""
    before, here, after = depths[:-2], depths[1:-1], depths[2:]
    overshoot = np.maximum(here - np.maximum(before, after), np.minimum(before, after) - here)
    steps = np.abs(np.diff(depths))
    spikes = overshoot > 5 + 10 * np.maximum(np.median(steps), np.abs(after - before))
    # In a coarse cast that goes down and returns, the deepest row also stands out from its
    # neighbours, but is not a spike.
    if spikes.any() and depths[-1] < depths.max() / 2 and len(depths) < 100:
        spikes &= here < depths.max()
    return np.concatenate([[False], spikes, [False]])


def _is_up_cast(depths: ndarray) -> bool:
    """Return whether a sound speed probe's `depths` were logged mainly on its way up.

    That is so if the ascent from the deepest row covers over twice the depth range of the descent.
    """
    bottom = int(depths.argmax())
    return bool(np.ptp(depths[: bottom + 1]) < np.ptp(depths[bottom:]) / 2)


def _end_of_soak(depths: ndarray) -> int:
    """Return the index of the row at which the cast starts after a soak, or 0 if there is none.

    In a soak, the probe hangs a few metres down while its sensors settle. The probe is then raised
    towards the surface before the real descent.
    """
    reached = np.maximum.accumulate(depths)
    raised = (reached <= min(_MAX_SOAK_DEPTH, depths[-1] / 2)) & (depths < reached / 2 - 0.5)
    if not raised.any():
        return 0
    rise = np.where(raised, reached - depths, 0)
    return int(np.flatnonzero(rise == rise.max())[-1])


def _speed_spikes(depths: ndarray, speeds: ndarray) -> ndarray:
    """Return a mask of the rows of a sound speed cast whose speed is an isolated spike.

    A spike is far from the running median of five rows. Rows that are far apart in depth may differ
    by more, so that a real bend in a coarse profile is not taken for a spike.
    """
    median = running_median(speeds)
    gaps = np.diff(depths)
    wider_gap = np.maximum(np.append(gaps, 0), np.append(0, gaps))
    return np.abs(speeds - median) > np.maximum(_SPIKE_LIMITS[0], _SPIKE_LIMITS[1] * wider_gap)


def _wrong_ends(depths: ndarray, speeds: ndarray) -> ndarray:
    """Return a mask of the rows at the ends of a cast whose speeds jump from the rows next to them.

    A sensor that is dry, or in the mud, takes a few rows to settle. So if the outermost row is
    wrong, the next rows are dropped too, for as long as they jump by as much as a spike does.
    """
    wrong = np.zeros(len(speeds), bool)
    for order in (np.arange(len(speeds)), np.arange(len(speeds))[::-1]):
        limits = _END_SPIKE_LIMITS
        for k in range(min(_MAX_SETTLING_ROWS, len(speeds) - 4)):
            row, inner = order[k], order[k + 1 : k + 4]
            limit = max(limits[0], limits[1] * abs(depths[row] - depths[inner[0]]))
            # The neighbour may itself be a spike, so the row must differ from the median too.
            if abs(speeds[row] - [speeds[inner[0]], np.median(speeds[inner])]).min() <= limit:
                break
            wrong[row], limits = True, (_SPIKE_LIMITS[0], _END_SPIKE_LIMITS[1])
    return wrong


def _average(depths: ndarray, speeds: ndarray, source: Source) -> Profile:
    """Return a profile in which rows at the same depth, or at very close depths, are averaged.

    Between very close rows, sensor noise would look like a steep gradient. Such rows are averaged
    in bins of 1 m, or of 1% of the cast's span if that is smaller.
    """
    bin_size = min(1.0, float(np.ptp(depths)) / 100)
    binned = np.median(np.diff(np.unique(depths))) < bin_size / 4
    keys = np.floor(depths / bin_size) if binned else np.round(depths, 4)
    _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    if len(counts) < len(depths):
        how = f"in bins of {bin_size:.2g} m" if binned else "where they repeat a depth"
        source.note(f"{counts[counts > 1].sum():,} rows were averaged {how}.")
    return Profile(np.bincount(group, depths) / counts, np.bincount(group, speeds) / counts)
