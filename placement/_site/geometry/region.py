"""The region where the vehicle works: an outline over a range of depths, or a set of points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from numpy import ndarray

from placement._site.geometry.outline import Outline
from placement._site.geometry.sampling import fill, lattice, morton_order, perimeter_points
from placement._site.terrain.seabed import Grid, surface_at

# The number of points in the dense check, and the shift of their lattice. The shift makes the
# points differ from the points that a search optimizes on.
DENSE, CHECK_SHIFT = 2**16, 0.37


class Region(ABC):
    """The positions at which the vehicle needs a fix, in ground metres with z up.

    Attributes:
        outline: The region's shape on the map, or None if the region is a set of points.
    """

    outline: Outline | None

    @abstractmethod
    def sample(self, size: int, shift: float = 0.0) -> tuple[ndarray, ndarray]:
        """Choose points that represent the region, with weights for averaging over it.

        Args:
            size: The most points to return. A dead-reckoning track ignores this limit.
            shift: An offset from 0 to 1 in the sampling pattern. Each value gives other points.

        Returns:
            The (p, 3) points, and their (p,) weights, which sum to 1.
        """

    @abstractmethod
    def boundary(self, size: int) -> ndarray:
        """Return (k, 3) points on the region's boundary, where accuracy tends to be worst.

        They supplement a sample of the interior, which would miss the boundary. `size` is the
        number of points in that sample.
        """

    @abstractmethod
    def clamp(self, points: ndarray) -> ndarray:
        """Return the nearest point of the region to each of the (p, 3) `points`."""

    @abstractmethod
    def surroundings(self, distance: float) -> shapely.Geometry:
        """Return an approximate polygon of the map within `distance` metres of the region."""

    @property
    @abstractmethod
    def extremes(self) -> ndarray:
        """Horizontal discs that mark the region's outermost parts, as rows of x, y, z and radius.

        The region's farthest point from any position lies on one of these discs. A radius may be 0.
        """

    @property
    def is_volume(self) -> bool:
        """Whether the region fills a range of depths, rather than being a surface or points."""
        return False

    @property
    def is_discrete(self) -> bool:
        """Whether the region is a set of separate points."""
        return self.outline is None

    @cached_property
    def bounds(self) -> ndarray:
        """The (2, 3) bounding box: the least x, y and z, and then the greatest."""
        centres, growth = self.extremes[:, :3], self.extremes[:, 3:] * [1, 1, 0]
        return np.array([(centres - growth).min(axis=0), (centres + growth).max(axis=0)])

    @cached_property
    def dense(self) -> tuple[ndarray, ndarray]:
        """A large sample of the region, as (p, 3) points and (p,) weights, for reported results.

        A region of separate points gives all its points. Any other region gives different points
        from those on which layouts are optimized, so that the results are an independent check.
        """
        return self.sample(len(self.points) if isinstance(self, Track) else DENSE, CHECK_SHIFT)

    @cached_property
    def dense_with_boundary(self) -> ndarray:
        """The (p, 3) points of a large sample of the region, followed by points on its boundary."""
        return np.vstack([self.dense[0], self.boundary(len(self.dense[0]))])

    @cached_property
    def radius(self) -> float:
        """Half the diagonal of the region's bounding box, in metres."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]) / 2)

    @property
    @abstractmethod
    def centre(self) -> ndarray:
        """The (3,) centroid of the region."""

    def farthest(self, positions: ndarray, drift: ndarray) -> ndarray:
        """Return the distance from each of the (n, 3) `positions` to the region's farthest point.

        `drift` is the (n,) metres that each position may move horizontally. The result assumes the
        move that makes the distance greatest.
        """
        offsets = positions[:, None] - self.extremes[:, :3]
        horizontal = (
            np.hypot(offsets[..., 0], offsets[..., 1]) + self.extremes[:, 3] + drift[:, None]
        )
        return np.hypot(horizontal, offsets[..., 2]).max(axis=1)

    @abstractmethod
    def nearest(self, positions: ndarray, drift: ndarray) -> ndarray:
        """Return the distance from each of the (n, 3) `positions` to the region's nearest point.

        `drift` is the (n,) metres that each position may move horizontally. The result assumes the
        move that makes the distance least.
        """


def _distance(offsets: ndarray, drift: ndarray) -> ndarray:
    """Return the lengths of (n, 3) `offsets` after each is shortened horizontally by `drift`.

    `drift` is (n,), in metres. A horizontal length is never shortened below 0.
    """
    return np.hypot((np.hypot(offsets[:, 0], offsets[:, 1]) - drift).clip(min=0), offsets[:, 2])


@dataclass(frozen=True, eq=False)
class Prism(Region):
    """A region with vertical sides: a shape on the map, from z = `top` down to z = `bottom`.

    If `top` equals `bottom`, the region is a horizontal surface.
    """

    outline: Outline
    top: float
    bottom: float

    @property
    def is_volume(self) -> bool:
        return self.top > self.bottom

    def at(self, xy: ndarray, level: float | ndarray) -> ndarray:
        """Return the (p, 3) points of the region at the (p, 2) map positions `xy`.

        `level` selects the depth, from 0 at the region's top to 1 at its bottom.
        """
        z = np.zeros(len(xy)) + self.top + level * (self.bottom - self.top)
        return np.column_stack([xy, z])

    def sample(self, size: int, shift: float = 0.0) -> tuple[ndarray, ndarray]:
        unit = lattice(size, self.is_volume, shift)
        points = self.at(fill(self.outline.polygon, unit), unit[:, 2])
        return points[morton_order(points)], np.full(size, 1 / size)

    def boundary(self, size: int) -> ndarray:
        polygon = self.outline.polygon
        along = int(min(size, 0.7 * polygon.length * np.sqrt(size / polygon.area))) + 4
        if not self.is_volume:
            return self.at(perimeter_points(polygon, along), 0)
        edge, face = (
            perimeter_points(polygon, along // 2),
            fill(polygon, lattice(size // 3, False, 0)),
        )
        walls = [self.at(edge, level) for level in np.linspace(0, 1, 2 + int(size ** (1 / 3) / 4))]
        return np.vstack([*walls, self.at(face, 0), self.at(face, 1)])

    def clamp(self, points: ndarray) -> ndarray:
        z = points[:, 2].clip(self.bottom, self.top)
        return np.column_stack([self.outline.clamp(points[:, :2]), z])

    def surroundings(self, distance: float) -> shapely.Geometry:
        return self.outline.polygon.simplify(distance / 20).buffer(distance, quad_segs=4)

    def nearest(self, positions: ndarray, drift: ndarray) -> ndarray:
        return _distance(positions - self.clamp(positions), drift)

    @cached_property
    def extremes(self) -> ndarray:
        hull = np.unique(shapely.get_coordinates(self.outline.core.convex_hull), axis=0)
        levels = (0, 1) if self.is_volume else (0,)
        corners = np.vstack([self.at(hull, level) for level in levels])
        return np.column_stack([corners, np.full(len(corners), self.outline.radius)])

    @cached_property
    def centre(self) -> ndarray:
        return self.at(shapely.get_coordinates(self.outline.polygon.centroid), 0.5)[0]


@dataclass(frozen=True, eq=False)
class Drape(Prism):
    """A region that follows the seabed, so that `top` and `bottom` are altitudes above the seabed.

    Any part that would be above the water is put on the surface. The seabed grid must have a value
    everywhere under the region.
    """

    seabed: Grid

    def _seabed_z(self, xy: ndarray) -> ndarray:
        return np.nan_to_num(surface_at(self.seabed, xy)[:, 0])

    def at(self, xy: ndarray, level: float | ndarray) -> ndarray:
        points = super().at(xy, level)
        points[:, 2] = np.minimum(points[:, 2] + self._seabed_z(xy), 0)
        return points

    def clamp(self, points: ndarray) -> ndarray:
        """Move (p, 3) `points` into the region, first horizontally and then vertically.

        On a sloping seabed the result is not always the nearest point of the region.
        """
        xy = self.outline.clamp(points[:, :2])
        z = points[:, 2].clip(self.at(xy, 1)[:, 2], self.at(xy, 0)[:, 2])
        return np.column_stack([xy, z])

    @cached_property
    def cloud(self) -> "Track":
        """The region as closely spaced points, which are used to measure distances to it."""
        points = np.vstack(
            [self.sample(8192)[0], self.at(perimeter_points(self.outline.polygon, 4096), 0)]
        )
        points = np.vstack([points, self.boundary(8192)])
        return Track(points, np.full(len(points), 1 / len(points)))

    @cached_property
    def extremes(self) -> ndarray:
        return self.cloud.extremes

    @cached_property
    def bounds(self) -> ndarray:
        """The region's (2, 3) bounding box: the least x, y and z, and then the greatest.

        The box is measured from closely spaced points of the region, which avoids importing scipy.
        """
        return np.array([self.cloud.points.min(axis=0), self.cloud.points.max(axis=0)])

    def nearest(self, positions: ndarray, drift: ndarray) -> ndarray:
        return np.minimum(super().nearest(positions, drift), self.cloud.nearest(positions, drift))


@dataclass(frozen=True, eq=False)
class Track(Region):
    """A region made of separate (p, 3) `points`, with (p,) `weights` that sum to 1."""

    points: ndarray
    weights: ndarray
    outline: None = None

    def sample(self, size: int, shift: float = 0.0) -> tuple[ndarray, ndarray]:
        """Return at most `size` points that represent the region, and their weights.

        If the region has more points than that, they are thinned by systematic resampling. `shift`,
        from 0 to 1, is the offset of the resampling.
        """
        if size >= len(self.points):
            return self.points, self.weights
        shares = (np.arange(size) + (0.5 + shift) % 1) / size
        drawn = np.searchsorted(self.weights[self._order].cumsum(), shares, side="right")
        chosen, times = np.unique(drawn.clip(max=len(self.points) - 1), return_counts=True)
        return self.points[self._order[chosen]], times / size

    def boundary(self, size: int) -> ndarray:
        if size >= len(self.points):
            return self.points[:0]
        return self.extremes[:: 1 + len(self.extremes) // size, :3]

    def clamp(self, points: ndarray) -> ndarray:
        nearest = [np.square(self.points - point).sum(axis=1).argmin() for point in points]
        return self.points[nearest]

    def surroundings(self, distance: float) -> shapely.Geometry:
        xy = self.sample(4096)[0][:, :2]
        _, distinct = np.unique((3 * xy / distance).round(), axis=0, return_index=True)
        return shapely.union_all(
            shapely.buffer(shapely.points(xy[distinct]), distance, quad_segs=4)
        )

    def nearest(self, positions: ndarray, drift: ndarray) -> ndarray:
        circles = zip(positions, drift, strict=True)
        return np.array(
            [_distance(position - self.points, radius).min() for position, radius in circles]
        )

    @cached_property
    def extremes(self) -> ndarray:
        hull = self.points
        if len(hull) > 32:
            from scipy.spatial import ConvexHull

            # Coplanar or collinear points have no 3-D hull, so use only the axes that they span.
            centred = hull - hull.mean(axis=0)
            _, spreads, axes = np.linalg.svd(centred, full_matrices=False)
            along = centred @ axes.T
            if (rank := int((spreads > 1e-9 * spreads[0]).sum())) > 1:
                hull = hull[ConvexHull(along[:, :rank] / spreads[:rank]).vertices]
            else:
                hull = hull[[along[:, 0].argmin(), along[:, 0].argmax()]]
        return np.column_stack([hull, np.zeros(len(hull))])

    @cached_property
    def centre(self) -> ndarray:
        return self.weights @ self.points

    @cached_property
    def in_order(self) -> ndarray:
        """The (p, 3) points, sorted so that neighbours on the map tend to be adjacent."""
        return np.ascontiguousarray(self.points[self._order])

    @cached_property
    def _order(self) -> ndarray:
        return morton_order(self.points)


@dataclass(frozen=True, eq=False)
class Stations(Track):
    """The positions at which a dead-reckoning vehicle ranges to the beacons, in order of travel.

    Each position is called a station. A sample of this region always contains every station,
    whatever size is asked for.

    Attributes:
        distances: The (p,) distance of each station along the vehicle's track, in metres.
        between: The (k, 3) points of the track between stations at which the error can peak, such
            as turns. They take the place of a boundary, and so count only towards a worst case.
    """

    distances: ndarray = field(kw_only=True)
    between: ndarray | None = field(default=None, kw_only=True)

    def sample(self, size: int, shift: float = 0.0) -> tuple[ndarray, ndarray]:
        return self.points, self.weights

    def boundary(self, size: int) -> ndarray:
        return self.points[:0] if self.between is None else self.between
