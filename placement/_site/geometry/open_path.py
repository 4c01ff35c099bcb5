"""The shortest open path through a set of points: a travelling salesman who does not return."""

import numpy as np
from numpy import ndarray

# Up to this many points the path is exact. The work doubles with each point, and is about 10 ms.
_MAX_EXACT = 12
# A longer path is improved from several starts. Their number is this budget divided by the square
# of the number of points, which keeps the time near 0.1 s, and is between 1 and `_MAX_STARTS`.
_START_BUDGET, _MAX_STARTS = 40_000, 16
_MAX_MOVED = 3  # Or-opt moves a run of at most this many points, as in Or (1976).
_MIN_GAIN = 1e-9  # A move must save this share of the longest distance, so that ties cannot cycle.


def shortest_open_path(points: ndarray) -> ndarray:
    """Return the indices (n,) of the (n, 2) `points`, in the order of the shortest path found.

    The path visits every point once, and may start and end anywhere. It is the shortest possible
    for up to twelve points. Of its two ends, the one with the lower index comes first.
    """
    if len(points) < 3:
        return np.arange(len(points))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    if len(points) <= _MAX_EXACT:
        order = _held_karp(distances)
    else:
        order = min(_local_optima(distances), key=lambda each: path_length(points[each]))
    return order if order[0] < order[-1] else order[::-1]


def path_length(points: ndarray) -> float:
    """Return the length of the path that joins the (n, 2) `points` in their order."""
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def _held_karp(distances: ndarray) -> ndarray:
    """Find the shortest open path by dynamic programming, given the (n, n) `distances`."""
    count = len(distances)
    bits, subsets = 1 << np.arange(count), np.arange(1 << count)
    # `best[s, j]` is the length of the shortest path through the subset s that ends at point j.
    best = np.full((len(subsets), count), np.inf)
    best[bits, np.arange(count)] = 0
    for size in range(1, count):
        layer = subsets[np.bitwise_count(subsets) == size]
        for end, bit in enumerate(bits):
            before = layer[layer & bit == 0]
            best[before | bit, end] = (best[before] + distances[end]).min(axis=1)
    left, order = subsets[-1], [best[-1].argmin()]
    while left := left ^ bits[order[-1]]:
        order.append((best[left] + distances[order[-1]]).argmin())
    return np.array(order)


def _local_optima(distances: ndarray) -> list[ndarray]:
    """Improve nearest-neighbour paths from several starts, given the (n, n) `distances`."""
    count = len(distances)
    starts = np.clip(_START_BUDGET // count**2, 1, min(_MAX_STARTS, count))
    # An extra point at no distance from the others closes the open path into a tour.
    closed = np.pad(distances, (0, 1))
    by_remoteness, paths = np.argsort(-distances.sum(axis=1)), []
    for start in by_remoteness[np.linspace(0, count - 1, starts).astype(int)]:
        tour = np.append(_nearest_neighbour_path(distances, start), count)
        while (shorter := _best_move(closed, tour)) is not None:
            tour = shorter
        paths.append(np.roll(tour, -tour.argmax())[1:])
    return paths


def _nearest_neighbour_path(distances: ndarray, start: int) -> ndarray:
    """Return the path (n,) that always goes on to the nearest point that it has not visited."""
    order, remaining = [start], distances.copy()
    for _ in range(len(distances) - 1):
        remaining[:, order[-1]] = np.inf
        order.append(int(remaining[order[-1]].argmin()))
    return np.array(order)


def _best_move(distances: ndarray, tour: ndarray) -> ndarray | None:
    """Shorten a closed `tour` by its best 2-opt move, or else by an Or-opt move, or return None.

    A 2-opt move reverses a part of the tour. An Or-opt move takes a short run of points elsewhere.
    """
    between, size = distances[np.ix_(tour, tour)], len(tour)
    least, index = _MIN_GAIN * distances.max(), np.arange(size)
    to_next = np.roll(between, -1, axis=1)
    legs = to_next.diagonal()
    gains = np.triu(legs[:, None] + legs - between - np.roll(to_next, -1, axis=0), 2)
    if gains.max() > least:
        i, j = divmod(int(gains.argmax()), size)
        return np.concatenate([tour[: i + 1], tour[j:i:-1], tour[j + 1 :]])
    for length in range(1, _MAX_MOVED + 1):
        # Row i is the run that starts at i, and column j the leg into which that run is moved.
        last = (index + length - 1) % size
        saved = legs[index - 1] + legs[last] - to_next[index - 1, last]
        forwards, backwards = between + to_next[last], between[last] + to_next
        gains = saved[:, None] + legs - np.minimum(forwards, backwards)
        gains[(index - index[:, None] + 1) % size <= length] = 0  # These legs touch the run.
        if gains.max() > least:
            i, j = divmod(int(gains.argmax()), size)
            run, rest = np.split(np.roll(tour, -i), [length])
            run = run if forwards[i, j] <= backwards[i, j] else run[::-1]
            return np.insert(rest, (j - i - length) % size + 1, run)
    return None
