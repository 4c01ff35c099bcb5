"""Random starting layouts that share a symmetry of the region.

The best layout for a symmetric region is often symmetric too, with several beacons on a mirror
line. A search from an arbitrary layout rarely finds such a layout. A symmetric start has only a
half or a quarter as many free coordinates, and its gradient is symmetric as well.
"""

from typing import Self

import numpy as np
import shapely
from numpy import ndarray

from placement._search.space import Space

# A symmetry is a pair of signs, which multiply the coordinates along and across the region.
_MIRRORS, _HALF_TURN = ((-1, 1), (1, -1)), (-1, -1)
# A region has a symmetry if its image differs from it by less than this share of its area. The
# local search that follows adapts a layout to so small a difference.
_MAX_MISMATCH = 0.1
# If the region has several symmetries, this share of the layouts has them all. The others have one.
_FULLY_SYMMETRIC_SHARE = 0.75
_MAX_STRETCH = 1.2  # Good layouts reach beyond the region, so beacons lie up to this far out.
# Each beacon is jittered by this share of the penalty length, so that the search can break the
# symmetry, and so that no two beacons coincide.
_JITTER = 0.005
# Most random layouts leave much of the region without a fix. So each start is the best of this many
# draws, compared on this many points.
_DRAWS, _SCREENING_POINTS = 8, 128


class SymmetricSampler:
    """A source of random layouts (n, 3) with a region's symmetries. They may violate constraints.

    Attributes:
        space: The constraints and the objective.
        centre: The centre (2,) of the smallest rectangle around the region, in metres.
        half_sides: The vectors (2, 2) from that centre to the middles of two adjacent sides.
        symmetries: The region's symmetries, each as the signs that it gives to those two vectors.
    """

    def __init__(
        self, space: Space, centre: ndarray, half_sides: ndarray, symmetries: list[tuple[int, int]]
    ) -> None:
        self.space, self.centre, self.half_sides = space, centre, half_sides
        self.symmetries = symmetries

    @classmethod
    def of(cls, space: Space) -> Self | None:
        """Create the sampler for `space`, or return None if its region has no symmetry to use.

        The symmetries tried are those of the smallest rectangle around the region: its two mirror
        lines and a half turn. A job with fixed beacons is taken to have none.
        """
        outline = space.scene.region.outline
        if outline is None or len(space.scene.fixed) or not outline.polygon.area:
            return None
        corners = shapely.get_coordinates(shapely.oriented_envelope(outline.polygon))
        centre, half_sides = corners[:4].mean(axis=0), np.diff(corners[:3], axis=0) / 2
        to_square = np.linalg.inv(half_sides)
        shape = shapely.transform(outline.polygon, lambda xy: (xy - centre) @ to_square).buffer(0)

        def is_symmetry(signs: tuple[int, int]) -> bool:
            image = shapely.transform(shape, lambda xy: xy * signs)
            return bool((shape ^ image).area < _MAX_MISMATCH * shape.area)

        symmetries = list(filter(is_symmetry, (*_MIRRORS, _HALF_TURN)))
        return cls(space, centre, half_sides, symmetries) if symmetries else None

    def promising(self, rng: np.random.Generator) -> ndarray:
        """Draw a few symmetric layouts, and return the one that covers the region best."""
        layouts = np.array([self.draw(rng) for _ in range(_DRAWS)])
        gaps, values = self.space.objective.screen(layouts, _SCREENING_POINTS)
        return layouts[np.lexsort([values, gaps])[0]]

    def draw(self, rng: np.random.Generator) -> ndarray:
        """Draw a layout that has one or all of the region's symmetries.

        Beacons are added in sets of mutual images. A set is as likely to lie on each mirror line as
        to lie off them. If no set fits the last beacon, that beacon goes to the centre.
        """
        space, symmetries = self.space, self.symmetries
        if rng.random() >= _FULLY_SYMMETRIC_SHARE:
            symmetries = [symmetries[rng.integers(len(symmetries))]]
        # Multiplying a position by a mask leaves it where it is, or puts it on a mirror line.
        masks = [(1, 1), *((x > 0, y > 0) for x, y in symmetries if (x, y) in _MIRRORS)]
        signs = [(1, 1), *symmetries]
        sets = [np.array(sorted({(x * u, y * v) for x, y in signs})) for u, v in masks]
        positions: list[ndarray] = []
        levels: list[float] = []
        while left := space.count - len(positions):
            fitting = [each for each in sets if len(each) <= left] or [np.zeros((1, 2))]
            images = fitting[rng.integers(len(fitting))] * rng.uniform(-1, 1, 2)
            positions += list(images)
            levels += [rng.random()] * len(images)
        xy = self.centre + np.array(positions) @ self.half_sides * rng.uniform(1, _MAX_STRETCH)
        xy += rng.normal(size=xy.shape) * space.penalty_length * _JITTER
        return space.sites_at(xy, np.array(levels))
