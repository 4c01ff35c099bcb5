"""Candidate sites for beacons, and the random layouts from which searches start."""

from functools import cached_property

import numpy as np
import shapely
from numpy import ndarray

from placement._search.space import Space
from placement._site.geometry.sampling import fill, lattice
from placement._site.terrain.allowed_ground import summits

# Half of the sites lie within this many scales of the region, where most optima are. With a range
# cut-off the optima lie closer still.
_NEAR, _NEAR_WITH_CUTOFF = 1.2, 0.25
_FAR = 4  # The other half lie within this many times the size of the whole site.
# Optima often lie on the edge of the allowed area. So one in this many forbidden sites is projected
# onto that edge, and all of them are if less than this share of the sites is allowed.
_PROJECT_ONE_IN, _FEW_ALLOWED = 4, 0.1
# Summits of the seabed are heard most widely, but an even scatter would miss them. They make up at
# most this share of the sites, and no summit is repeated more often than this.
_SUMMIT_SHARE, _MAX_SUMMIT_REPEATS = 0.03, 16

_START_SITES = 2048  # Random layouts are drawn from this many sites.
# Each drawn position is jittered by this share of the penalty length. Two beacons at exactly the
# same site would have equal gradients, and would never separate.
_JITTER = 0.005
# A surrounding layout has its beacons between these distances from the centre, in scales.
_MIN_RADIUS, _MAX_RADIUS = 0.3, 1.5
# Lloyd's algorithm needs only a rough result here, so it gets few points and few iterations.
_LLOYD_POINTS_PER_BEACON, _LLOYD_ITERATIONS = 32, 8
# Good layouts reach beyond the region, so an even one is enlarged by up to this.
_MAX_STRETCH = 1.35


def scatter_sites(space: Space, size: int) -> ndarray:
    """Spread about `size` candidate beacon positions (s, 3) over the area where beacons may go.

    Half lie near the vehicle's operating region, and half anywhere that is allowed. If no position
    is allowed, forbidden ones are returned, so that the caller can diagnose the cause.
    """
    unit = lattice(size // 2, space.has_depth_range, 0)
    frame = shapely.box(*space.box[0], *(space.box[0] + space.extent))
    allowed = frame & space.area.polygon if space.area else frame

    def within(distance: float) -> ndarray:
        regions = space.objective.terms.regions
        near = shapely.union_all([region.surroundings(distance) for region in regions])
        choices = (shape.buffer(0) for shape in (near & allowed, allowed, frame))
        return fill(next(shape for shape in choices if shape.area > 0), unit)

    near = space.scale * (_NEAR_WITH_CUTOFF if space.objective.has_range_cutoff else _NEAR)
    far = min(space.scene.reach, _FAR * (space.extent.max() + space.scale))
    sites = space.sites_at(np.vstack([within(near), within(far)]), np.tile(unit[:, 2], 2))
    is_allowed = space.allows(space.with_fixed(sites[:, None]))
    every = 1 if is_allowed.mean() < _FEW_ALLOWED else _PROJECT_ONE_IN
    projected, succeeded = space.projected_sites(sites[~is_allowed][::every])
    found = np.vstack([sites[is_allowed], projected[succeeded], _summit_sites(space, size)])
    return found if len(found) else sites


def _summit_sites(space: Space, size: int) -> ndarray:
    """Return the allowed beacon positions (s, 3) on the seabed's summits.

    The result is meant to join about `size` other candidate positions. Each summit is listed
    several times, so that a random choice among all the candidates picks a summit more often.
    """
    scene = space.scene
    if scene.seabed is None or scene.beacons.height is None:
        return np.zeros((0, 3))
    sites = space.sites_at(summits(scene.seabed, space.box), 0)
    sites = sites[space.allows(space.with_fixed(sites[:, None]))]
    wanted = min(int(_SUMMIT_SHARE * size), _MAX_SUMMIT_REPEATS * len(sites))
    return np.resize(sites, (wanted, 3))


class LayoutSampler:
    """A source of random starting layouts (n, 3) for a search. They may violate constraints."""

    def __init__(self, space: Space) -> None:
        self.space = space

    @cached_property
    def _sites(self) -> ndarray:
        return scatter_sites(self.space, _START_SITES)

    def scattered(self, rng: np.random.Generator) -> ndarray:
        """Draw a layout with each movable beacon at its own randomly chosen, allowed position."""
        return self.space.with_fixed(self._random_sites(rng, self.space.free))

    def surrounding(self, rng: np.random.Generator) -> ndarray:
        """Draw a layout with beacons on all sides of the region, ignoring the constraints."""
        space, free = self.space, self.space.free
        angles = 2 * np.pi * (np.arange(free) + rng.random(free)) / free
        offsets = np.column_stack([np.cos(angles), np.sin(angles)]) * space.scale
        offsets *= rng.uniform(_MIN_RADIUS, _MAX_RADIUS, (free, 1))
        xy = space.scene.region.centre[:2] + offsets
        return space.with_fixed(space.sites_at(xy, rng.random(free)))

    def evenly_spread(self, rng: np.random.Generator) -> ndarray:
        """Draw a layout spread evenly over the region and a little beyond, by Lloyd's algorithm."""
        space, free, region = self.space, self.space.free, self.space.scene.region
        points = region.sample(_LLOYD_POINTS_PER_BEACON * free)[0][:, :2]
        xy, middle = rng.choice(points, free), region.centre[:2]
        for _ in range(_LLOYD_ITERATIONS):
            nearest = np.square(points[:, None] - xy).sum(axis=2).argmin(axis=1)
            sums, counts = xy.copy(), np.bincount(nearest, minlength=free)[:, None] + 1
            np.add.at(sums, nearest, points)
            xy = sums / counts
        xy = middle + (xy - middle) * rng.uniform(1, _MAX_STRETCH)
        xy += rng.normal(size=xy.shape) * space.penalty_length * _JITTER
        return space.with_fixed(space.sites_at(xy, rng.random(free)))

    def relocated(self, rng: np.random.Generator, layout: ndarray) -> ndarray:
        """Copy `layout`, and move one or two of its movable beacons to random allowed positions."""
        layout, free = layout.copy(), self.space.free
        moved = rng.choice(free, min(free, int(rng.integers(1, 3))), replace=False)
        layout[len(self.space.scene.fixed) + moved] = self._random_sites(rng, len(moved))
        return layout

    def _random_sites(self, rng: np.random.Generator, size: int) -> ndarray:
        sites = self._sites[rng.integers(len(self._sites), size=size)]
        return sites + rng.normal(size=(size, 3)) * [1, 1, 0] * self.space.penalty_length * _JITTER


def rng_of(layout: ndarray) -> np.random.Generator:
    """Create a random generator whose seed comes from the coordinates in `layout`.

    A search from that layout then gives the same result whichever thread runs it, and whenever.
    """
    return np.random.default_rng(np.ascontiguousarray(layout).view(np.uint64).ravel())
