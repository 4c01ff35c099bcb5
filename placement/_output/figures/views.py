"""The choice of which parts of the site a map shows."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy import ndarray

_MARGIN = 0.09  # The border on each side of a view, as a share of the longer side of its contents.
# Neither side of a view is shorter than this share of the other, so a corridor has room for labels.
_MIN_SIDE_RATIO = 0.36
# A region that spans less than this share of the overview also gets a close-up.
_CLOSE_UP_BELOW = 0.2


@dataclass(frozen=True)
class View:
    """The rectangle of ground that a map shows, in map coordinates.

    Attributes:
        lo: The (x, y) of the south-west corner.
        hi: The (x, y) of the north-east corner.
        metres: The ground metres per unit of x and per unit of y.
    """

    lo: ndarray
    hi: ndarray
    metres: ndarray

    @classmethod
    def around(cls, xy: ndarray, metres: ndarray, min_side_ratio: float = _MIN_SIDE_RATIO) -> Self:
        """Return a view that contains the (k, 2) positions `xy`, with a border around them.

        `metres` is the ground metres per unit of x and of y. Before the border is added, the
        shorter side is extended to at least `min_side_ratio` times the longer side.
        """
        lo, hi = xy.min(axis=0), xy.max(axis=0)
        span = (hi - lo) * metres
        longest = float(span.max()) if span.max() > 1e-3 else 1.0
        half = (np.maximum(span, min_side_ratio * longest) / 2 + _MARGIN * longest) / metres
        return cls((lo + hi) / 2 - half, (lo + hi) / 2 + half, metres)

    @property
    def span(self) -> ndarray:
        """The view's width and height in metres."""
        return (self.hi - self.lo) * self.metres

    @property
    def size(self) -> float:
        """The view's longer side in metres."""
        return float(self.span.max())

    @property
    def aspect(self) -> float:
        """The view's height divided by its width."""
        return float(self.span[1] / self.span[0])

    def holds(self, xy: ndarray) -> ndarray:
        """Return whether each of the (..., 2) positions `xy` is inside the view."""
        return np.all((self.lo <= xy) & (xy <= self.hi), axis=-1)

    def shares(self, xy: ndarray) -> ndarray:
        """Convert map positions `xy` to fractions of this view's width and height.

        The south-west corner becomes (0, 0), and the north-east corner becomes (1, 1).
        """
        return (xy - self.lo) / (self.hi - self.lo)

    def centres(self, cell: float) -> tuple[ndarray, ndarray]:
        """Split the view into cells about `cell` metres wide, and return their centres' x and y."""
        counts = np.ceil(self.span / cell).astype(int).clip(min=2)
        x, y = (
            lo + (hi - lo) * (np.arange(count) + 0.5) / count
            for lo, hi, count in zip(self.lo, self.hi, counts, strict=True)
        )
        return x, y


def round_values(lo: float, hi: float, max_steps: int, min_step: float = 0) -> list[float]:
    """Return evenly spaced round numbers between `lo` and `hi`, for ticks or contours.

    The step is 1, 2 or 5 times a power of ten. It is the smallest such step that is at least
    `min_step` and that spans the range in at most `max_steps` steps.

    >>> round_values(0.13, 0.92, 5), round_values(2.5, 4.5, 6, min_step=1)
    ([0.2, 0.4, 0.6, 0.8], [3.0, 4.0])
    """
    finest = max((hi - lo) / max_steps, min_step)
    power = math.floor(math.log10(finest))
    step = next(k * 10.0**power for k in (1, 2, 5, 10) if k * 10.0**power >= finest)
    return [round(k * step, -power) for k in range(math.ceil(lo / step), math.floor(hi / step) + 1)]


def choose_views(region: ndarray, beacons: ndarray, area: ndarray, metres: ndarray) -> list[View]:
    """Choose the rectangles that a map shows: an overview, and a close-up if the region is small.

    Args:
        region: (k, 2) positions that span the vehicle's working region, in map coordinates.
        beacons: (n, 2) beacons, and any other positions that the overview must show.
        area: (m, 2) vertices of the area allowed for beacons, shown only if it is not too large.
        metres: The ground metres per unit of x and per unit of y.
    """
    everything = np.vstack([region, beacons])
    overview = View.around(everything, metres)
    with_area = View.around(np.vstack([everything, area]), metres)
    # Leave out a beacon area that is much larger than the job, as it would shrink everything else.
    overview = with_area if with_area.size < 1.5 * overview.size else overview
    region_size = (np.ptp(region, axis=0) * metres).max()
    if not 1e-3 < region_size < _CLOSE_UP_BELOW * overview.size:
        return [overview]
    near = (np.abs(beacons - region.mean(axis=0)) * metres).max(axis=1) < 1.5 * region_size
    close = np.vstack([region, beacons[near]])
    return [View.around(everything, metres, 1), View.around(close, metres, 1)]
