"""The local maxima of a function of position, found by sampling and then a pattern search."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy import ndarray

Field = Callable[[ndarray], ndarray]  # It maps positions (p, 3) to values (p,).

_ANGLES = np.arange(8) * np.pi / 4
_HORIZONTAL_MOVES = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(8)])
_ALL_MOVES = np.vstack([_HORIZONTAL_MOVES, [[0, 0, 1], [0, 0, -1]]])

# A peak beside a beacon can be narrower than the sample's spacing. So the field is also tried on
# rings around each beacon. These are the rings' radii, as fractions of the domain's radius.
_RING_RADII = (1e-4, 3e-3, 3e-2)

_MAX_ITERATIONS = 60  # This limit ends a search that keeps making small gains.
# The step is multiplied by these factors after an iteration that gains, and one that does not.
_STEP_GROWTH, _STEP_SHRINKAGE = 1.2, 0.25
_MIN_RELATIVE_GAIN = 1e-9  # A smaller gain may be rounding error, so it does not count.
_FINITE_FLOOR = -1e300  # It stands in for −inf in that tolerance, which must stay finite.

# At most `_MAX_STARTS` searches start from the sample. They are chosen among the highest quarter of
# the points. That share is capped at `_MAX_CANDIDATES` points, to keep their sorting quick.
_MAX_STARTS, _MAX_CANDIDATES = 48, 16_384
_CELLS = (16, 16, 3)  # The size, in x, y and z, of the grid that keeps the starts apart.


class Domain(Protocol):
    """The set of positions in which to search for a function's maxima.

    Examples are the vehicle's operating region, and the positions where beacons may go.
    """

    @property
    def radius(self) -> float:
        """The domain's size in metres, which sets the scale of the search's steps."""

    @property
    def is_volume(self) -> bool:
        """Whether the domain spans a range of depths, so that the search also moves vertically."""

    @property
    def is_discrete(self) -> bool:
        """Whether the domain is a list of points, with nothing between them to search."""

    def clamp(self, points: ndarray) -> ndarray:
        """Move any of `points` (p, 3) that lie outside the domain into the domain."""


def peaks(
    field: Field,
    domain: Domain,
    beacons: ndarray,
    points: ndarray,
    values: ndarray,
    precision: float = 1e-6,
) -> tuple[ndarray, ndarray]:
    """Find the highest local maxima of `field`, by a pattern search from its best sample points.

    Args:
        field: The function to maximise. Positions where its value is not finite are avoided.
        domain: The positions allowed. In a discrete domain, the best sample points are returned.
        beacons: Positions (n, 3) near which the field may have narrow peaks. A further search
            starts beside each of these positions.
        points: Sample points (p, 3) of the domain.
        values: The field (p,) at `points`.
        precision: The step at which a search stops, as a fraction of the domain's radius.

    Returns:
        The position (k, 3) at which each search ended, and the field's value (k,) there. Several
        searches may end at the same maximum.
    """
    starts = _starting_indices(points, _finite_or_lowest(values))
    positions, heights = points[starts], _finite_or_lowest(values[starts])
    if domain.is_discrete:
        return positions, heights

    moves = _ALL_MOVES if domain.is_volume else _HORIZONTAL_MOVES
    rings = [moves * domain.radius * size for size in _RING_RADII]
    nearby = _best_near(field, domain, domain.clamp(beacons), np.vstack([np.zeros(3), *rings]))
    positions, heights = np.vstack([positions, nearby[0]]), np.r_[heights, nearby[1]]

    # The first step is about the spacing of the sample points.
    steps = np.full(len(positions), 2 * domain.radius / np.sqrt(len(points)))
    return pattern_search(field, domain, positions, heights, steps, precision)


def pattern_search(
    field: Field,
    domain: Domain,
    positions: ndarray,
    heights: ndarray,
    steps: ndarray,
    precision: float,
) -> tuple[ndarray, ndarray]:
    """Run a pattern search for a local maximum of `field` from each of several positions.

    Each iteration tries a step in eight horizontal directions, and also up and down in a volume.
    If the best trial is higher, the search moves there and lengthens its step. Otherwise the search
    shortens its step. The arrays `positions`, `heights` and `steps` are all updated in place.

    Args:
        field: The function to maximise.
        domain: The positions allowed.
        positions: The starting positions (k, 3), in metres.
        heights: The field (k,) at the starting positions.
        steps: The length (k,) of each search's first step, in metres.
        precision: The step at which a search stops, as a fraction of the domain's radius.

    Returns:
        The arrays `positions` and `heights`, which then hold the maxima.
    """
    moves = _ALL_MOVES if domain.is_volume else _HORIZONTAL_MOVES
    for _ in range(_MAX_ITERATIONS):
        if not len(moving := np.flatnonzero(steps > precision * domain.radius)):
            break
        reached, found = _best_near(
            field, domain, positions[moving], steps[moving, None, None] * moves
        )
        higher = found > heights[moving] + _MIN_RELATIVE_GAIN * abs(found.clip(min=_FINITE_FLOOR))
        positions[moving[higher]], heights[moving[higher]] = reached[higher], found[higher]
        steps[moving] *= np.where(higher, _STEP_GROWTH, _STEP_SHRINKAGE)
    return positions, heights


def _finite_or_lowest(values: ndarray) -> ndarray:
    """Replace each value that is not finite with −inf, so that it is never the maximum."""
    return np.where(np.isfinite(values), values, -np.inf)


def _best_near(
    field: Field, domain: Domain, positions: ndarray, offsets: ndarray
) -> tuple[ndarray, ndarray]:
    """Try the `offsets` from each position, and keep the one that maximises the function `field`.

    `positions` is (k, 3), and `offsets` is (m, 3) or (k, m, 3). A trial outside `domain` is first
    moved into it.

    Returns:
        The best trial points (k, 3), and the function's values (k,) at those points.
    """
    tried = domain.clamp((positions[:, None] + offsets).reshape(-1, 3))
    found = _finite_or_lowest(field(tried))
    best = found.reshape(len(positions), -1).argmax(axis=1)
    best += np.arange(len(positions)) * offsets.shape[-2]
    return tried[best], found[best]


def _starting_indices(points: ndarray, values: ndarray) -> ndarray:
    """Choose the sample `points` from which to search for maxima, and return their indices.

    The points with the highest `values` are binned on a coarse grid, and only the best point of
    each cell is kept. Otherwise all the searches would climb the same peak. The highest comes
    first.
    """
    top = min(len(values) // 4, _MAX_CANDIDATES)
    high = np.argpartition(-values, top)[: top + _MAX_STARTS]
    high = high[np.argsort(-values[high])]
    chosen = points[high]
    extent = np.ptp(chosen, axis=0) + 1e-9  # The addition avoids dividing by 0 in a level region.
    cells = ((chosen - chosen.min(axis=0)) / extent * _CELLS).astype(int)
    base = max(_CELLS) + 1  # A cell's three indices, read as digits in this base, identify it.
    _, first = np.unique(cells @ [1, base, base * base], return_index=True)
    return high[np.sort(first)[:_MAX_STARTS]]
