"""Where the vehicle works: an outline through a range of depths, or separate points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from numpy import ndarray

from placement._site.geometry.outline import Outline
from placement._site.geometry.sampling import fill, lattice, nearby_order, rim
from placement._site.terrain.seabed import Grid, surface_at

# The dense check's points, and the shift that makes them other than any that a search uses.
DENSE, CHECK_SHIFT = 2**16, 0.37


class Region(ABC):
    outline: Outline | None

    @abstractmethod
    def sample(self, size: int, shift: float = 0.0) -> tuple[ndarray, ndarray]:
        """At most `size` points, and weights that sum to 1 and give the region's average."""

    @abstractmethod
    def boundary(self, size: int) -> ndarray:
        """Boundary points to go with a sample of `size`: the worst case tends to lie there."""

    @abstractmethod
    def clamp(self, points: ndarray) -> ndarray:
        """The nearest points of the region."""

    @abstractmethod
    def surroundings(self, distance: float) -> shapely.Geometry:
        """Roughly, the part of the map within `distance` of the region."""

    @property
    @abstractmethod
    def extremes(self) -> ndarray:
        """Level discs (x, y, z, radius), one of which is the farthest part from any place."""

    @property
    def is_volume(self) -> bool:
        return False

    @property
    def is_discrete(self) -> bool:
        return self.outline is None

    @cached_property
    def bounds(self) -> ndarray:
        """The least and the greatest x, y and z."""
        centres, growth = self.extremes[:, :3], self.extremes[:, 3:] * [1, 1, 0]
        return np.array([(centres - growth).min(axis=0), (centres + growth).max(axis=0)])

    @cached_property
    def dense(self) -> tuple[ndarray, ndarray]:
        """The points and weights behind reported figures. No search descends on them."""
        return self.sample(len(self.points) if isinstance(self, Track) else DENSE, CHECK_SHIFT)

    @cached_property
    def dense_with_boundary(self) -> ndarray:
        return np.vstack([self.dense[0], self.boundary(len(self.dense[0]))])

    @cached_property
    def radius(self) -> float:
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]) / 2)

    @property
    @abstractmethod
    def centre(self) -> ndarray:
        """The centroid."""

    def farthest(self, places: ndarray, drift: ndarray) -> ndarray:
        """The greatest distance to the region, from a level circle round each place."""
        offsets = places[:, None] - self.extremes[:, :3]
        level = np.hypot(offsets[..., 0], offsets[..., 1]) + self.extremes[:, 3] + drift[:, None]
        return np.hypot(level, offsets[..., 2]).max(axis=1)

    @abstractmethod
    def nearest(self, places: ndarray, drift: ndarray) -> ndarray:
        """The least distance to the region, from a level circle round each place."""


def _distance(offsets: ndarray, drift: ndarray) -> ndarray:
    return np.hypot((np.hypot(offsets[:, 0], offsets[:, 1]) - drift).clip(min=0), offsets[:, 2])


@dataclass(frozen=True, eq=False)
class Prism(Region):
    """An outline between two levels of z, which are equal for a flat region."""

    outline: Outline
    top: float
    bottom: float

    @property
    def is_volume(self) -> bool:
        return self.top > self.bottom

    def at(self, xy: ndarray, level: float | ndarray) -> ndarray:
        """The points at `xy`, from `level` 0 at the top to 1 at the bottom."""
        z = np.zeros(len(xy)) + self.top + level * (self.bottom - self.top)
        return np.column_stack([xy, z])

    def sample(self, size: int, shift: float = 0.0) -> tuple[ndarray, ndarray]:
        unit = lattice(size, self.is_volume, shift)
        points = self.at(fill(self.outline.polygon, unit), unit[:, 2])
        return points[nearby_order(points)], np.full(size, 1 / size)

    def boundary(self, size: int) -> ndarray:
        polygon = self.outline.polygon
        along = int(min(size, 0.7 * polygon.length * np.sqrt(size / polygon.area))) + 4
        if not self.is_volume:
            return self.at(rim(polygon, along), 0)
        edge, face = rim(polygon, along // 2), fill(polygon, lattice(size // 3, False, 0))
        walls = [self.at(edge, level) for level in np.linspace(0, 1, 2 + int(size ** (1 / 3) / 4))]
        return np.vstack([*walls, self.at(face, 0), self.at(face, 1)])

    def clamp(self, points: ndarray) -> ndarray:
        z = points[:, 2].clip(self.bottom, self.top)
        return np.column_stack([self.outline.clamp(points[:, :2]), z])

    def surroundings(self, distance: float) -> shapely.Geometry:
        return self.outline.polygon.simplify(distance / 20).buffer(distance, quad_segs=4)

    def nearest(self, places: ndarray, drift: ndarray) -> ndarray:
        return _distance(places - self.clamp(places), drift)

    @cached_property
    def extremes(self) -> ndarray:
        hull = np.unique(shapely.get_coordinates(self.outline.core.convex_hull), axis=0)
        corners = np.vstack([self.at(hull, level) for level in range(1 + self.is_volume)])
        return np.column_stack([corners, np.full(len(corners), self.outline.radius)])

    @cached_property
    def centre(self) -> ndarray:
        return self.at(shapely.get_coordinates(self.outline.polygon.centroid), 0.5)[0]


@dataclass(frozen=True, eq=False)
class Drape(Prism):
    """An outline that follows the seabed: `top` and `bottom` are altitudes above it.

    It stops at the surface. The grid must have a value everywhere inside the outline.
    """

    seabed: Grid

    def _floor(self, xy: ndarray) -> ndarray:
        return np.nan_to_num(surface_at(self.seabed, xy)[:, 0])

    def at(self, xy: ndarray, level: float | ndarray) -> ndarray:
        points = super().at(xy, level)
        points[:, 2] = np.minimum(points[:, 2] + self._floor(xy), 0)
        return points

    def clamp(self, points: ndarray) -> ndarray:
        """The points of the region straight above or below the nearest places in its outline."""
        xy = self.outline.clamp(points[:, :2])
        z = points[:, 2].clip(self.at(xy, 1)[:, 2], self.at(xy, 0)[:, 2])
        return np.column_stack([xy, z])

    @cached_property
    def cloud(self) -> "Track":
        """The region as close-set points, for distances to it."""
        points = np.vstack([self.sample(8192)[0], self.at(rim(self.outline.polygon, 4096), 0)])
        points = np.vstack([points, self.boundary(8192)])
        return Track(points, np.full(len(points), 1 / len(points)))

    @cached_property
    def extremes(self) -> ndarray:
        return self.cloud.extremes

    @cached_property
    def bounds(self) -> ndarray:
        """Without `extremes`, whose convex hull would load scipy."""
        return np.array([self.cloud.points.min(axis=0), self.cloud.points.max(axis=0)])

    def nearest(self, places: ndarray, drift: ndarray) -> ndarray:
        return np.minimum(super().nearest(places, drift), self.cloud.nearest(places, drift))


@dataclass(frozen=True, eq=False)
class Track(Region):
    """Separate points, with weights that sum to 1."""

    points: ndarray
    weights: ndarray
    outline: None = None

    def sample(self, size: int, shift: float = 0.0) -> tuple[ndarray, ndarray]:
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
        _, apart = np.unique((3 * xy / distance).round(), axis=0, return_index=True)
        return shapely.union_all(shapely.buffer(shapely.points(xy[apart]), distance, quad_segs=4))

    def nearest(self, places: ndarray, drift: ndarray) -> ndarray:
        circles = zip(places, drift, strict=True)
        return np.array([_distance(place - self.points, radius).min() for place, radius in circles])

    @cached_property
    def extremes(self) -> ndarray:
        hull = self.points
        if len(hull) > 32:
            from scipy.spatial import ConvexHull

            # A flat or straight track has no hull in 3-D, so leave out the axes that it lacks.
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
        """The points, neighbours together."""
        return np.ascontiguousarray(self.points[self._order])

    @cached_property
    def _order(self) -> ndarray:
        return nearby_order(self.points)


@dataclass(frozen=True, eq=False)
class Stations(Track):
    """Points of a track in the order in which they are passed. A sample keeps them all."""

    distances: ndarray = field(kw_only=True)  # along the track

    def sample(self, size: int, shift: float = 0.0) -> tuple[ndarray, ndarray]:
        return self.points, self.weights

    def boundary(self, size: int) -> ndarray:
        return self.points[:0]
