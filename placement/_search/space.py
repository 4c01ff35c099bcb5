"""Where beacons may go: the rules for the compiled code, and the sites that starts come from."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from numpy import ndarray

from placement._constraints.base import TOLERANCE, Constraint, Uncompiled
from placement._constraints.baselines import baseline_range_limits
from placement._constraints.catalogue import constraints_of
from placement._constraints.ranges import MaxRange
from placement._constraints.rules import LIMITS, Rules, with_fence
from placement._constraints.siting import Fence
from placement._model.accuracy import AccuracyModel
from placement._model.effort import Effort
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._problem.terms import Terms, objective_terms
from placement._search.parametrization import penalty, place, restore, step_inside
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Drape, Prism
from placement._site.geometry.sampling import fill, lattice
from placement._site.terrain.allowed_ground import summits
from placement._site.terrain.seabed import NO_GRID, corners_of, surface_at


@dataclass(frozen=True)
class _SitingSettings:
    """Where starts and candidate sites come from."""

    sites: int = 2048
    # Half the sites lie this close to the region, where the optima mostly are.
    near: float = 1.2
    near_if_partly_heard: float = 0.25
    far: float = 4  # times the size of the whole site: the rest lie within this
    # Of the sites that are not allowed one in so many walks to the nearest edge, or all if so few
    # are allowed: optima favour edges, and slivers are all edge.
    walkers: int = 4
    few_allowed: float = 0.1
    walk: int = 30  # steps
    summits: float = 0.03  # of the sites, at most, lie on summits; and this many on any one:
    summit_repeats: int = 16
    nudge: float = 0.005  # Without one, two beacons drawn on one site would never part.
    spread_points: int = 32  # for each beacon of an even spread; its rounds; and how far it grows
    spread_rounds: int = 8
    spread_stretch: tuple[float, float] = (1, 1.35)
    sketch_radii: tuple[float, float] = (0.3, 1.5)
    # Layouts stay this far inside their constraints, as a share and in metres, against rounding.
    margin: tuple[float, float] = (1e-7, 4e-6)
    restoring_steps: int = 500
    patience: int = 12  # steps in which a penalty in Python must halve, as those steps are slow
    inset: float = 0.1  # of the depth range, by which a depth stuck on its limit is freed


SITING = _SitingSettings()


@dataclass(frozen=True, eq=False)
class Space:
    """The layouts of `count` beacons that the `constraints` allow, and the `terms` to aim at."""

    scene: Scene
    count: int
    constraints: tuple[Constraint, ...]
    terms: Terms

    @classmethod
    def of(cls, scene: Scene, count: int, terms: Terms | None = None) -> Self:
        """With the scenario's own constraints and, by default, its own objective."""
        return cls(scene, count, constraints_of(scene), terms or objective_terms(scene))

    @cached_property
    def accuracy(self) -> AccuracyModel:
        """The model of the error that its terms need."""
        return self.scene.accuracy.serving(self.terms.metrics)

    @cached_property
    def effort(self) -> Effort:
        """How hard annealing looks."""
        effort, scene = self.accuracy.effort, self.scene
        if not scene.least_redundancy:
            return effort
        return effort.for_redundancy(self.count, has_shadows=bool(scene.paths))

    @cached_property
    def uncompiled(self) -> list[Uncompiled]:
        return [each for each in self.constraints if isinstance(each, Uncompiled)]

    @cached_property
    def area(self) -> Outline | None:
        fences = (each for each in self.constraints if isinstance(each, Fence))
        return next((fence.outline for fence in fences if fence.side > 0), None)

    @property
    def free(self) -> int:
        return self.count - len(self.scene.fixed)

    @cached_property
    def scale(self) -> float:
        """The distance over which the geometry changes. It spares every setting a unit."""
        scene = self.scene
        region = scene.region
        rise = abs(self._levels(region.centre[None, :2]) - region.centre[2]).max()
        beside = self.area.signed_distance(region.centre[None, :2])[0] if self.area else 0
        size = max(region.radius, rise, beside) or self._extent.max() / 4
        return float(min(size, scene.reach))

    def _levels(self, xy: ndarray) -> ndarray:
        """The highest and the lowest z allowed at each place, as (2, ...)."""
        scene, floor = self.scene, np.full(xy.shape[:-1], -np.inf)
        if scene.seabed is not None:
            on_grid = xy.reshape(-1, 2).clip(*corners_of(scene.seabed))
            floor = np.nan_to_num(surface_at(scene.seabed, on_grid)[:, 0]).reshape(floor.shape)
        if scene.beacons.depth is None:
            return np.array([floor + scene.beacons.height] * 2)
        top, bottom = np.subtract(0.0, scene.beacons.depth)
        return np.array(
            [np.full(floor.shape, top), (floor + scene.margins.clearance).clip(bottom, top)]
        )

    @property
    def has_depth_range(self) -> bool:
        return bool(self.rules.limits["top"] > self.rules.limits["bottom"])

    @cached_property
    def penalty_length(self) -> float:
        """The metres by which a constraint must be broken to cost as much as the objective."""
        narrowest = np.sqrt(self.area.polygon.area) if self.area else np.inf
        return float(min(self.scale, narrowest, self.scene.beacons.max_separation or np.inf))

    @property
    def margin(self) -> float:
        """How far inside its constraints a layout is kept, so that rounding cannot break them."""
        return max(SITING.margin[0] * self.scale, SITING.margin[1])

    @cached_property
    def rules(self) -> Rules:
        scene, region, limits = self.scene, self.scene.region, np.zeros(1, LIMITS)[0]
        limits["fixed"], limits["draped"] = len(scene.fixed), isinstance(region, Drape)
        limits["height"] = np.nan if scene.beacons.height is None else scene.beacons.height
        limits["max_range"] = limits["max_separation"] = np.inf
        limits["laid"] = len(scene.fixed) - scene.pinned
        limits["clearance"] = scene.margins.clearance
        if isinstance(region, Prism):
            limits["region_top"], limits["region_bottom"] = region.top, region.bottom
        rules = with_fence(Rules(limits, scene.seabed or NO_GRID), region.outline, side=0)
        for constraint in self.constraints:
            rules = constraint.impose(rules)
        limits["scale"] = self.scale
        return rules

    def holding(self, array: BeaconArray) -> "Space":
        """The same space, but in which this array's baselines must stay in range."""
        if not self.scene.calibration:
            return self
        held = copy(self)  # It keeps all that has been worked out.
        vars(held)["rules"] = self.rules._replace(
            baseline_limits=np.array(baseline_range_limits(array), order="C")
        )
        return held

    @cached_property
    def box(self) -> ndarray:
        """The least and the greatest x and y of any site that is allowed, and of any use."""
        scene = self.scene
        limits = [each.value for each in self.constraints if isinstance(each, MaxRange)]
        reach = scene.range_share * max(limits, default=scene.ranging.max_range or np.inf)
        corners = np.vstack([region.bounds[:, :2] for region in self.terms.regions])
        bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        box = (bounds if scene.range_limits_hearing else bounds[::-1]) + np.array(
            [[-reach], [reach]]
        )
        if self.area:
            box = box.clip(*np.reshape(self.area.polygon.bounds, (2, 2)))
        return box if scene.seabed is None else box.clip(*corners_of(scene.seabed))

    @property
    def _extent(self) -> ndarray:
        return np.maximum(self.box[1] - self.box[0], 1e-3)

    def at(self, xy: ndarray, level: ndarray | float) -> ndarray:
        """The sites at `xy` (..., 2), from `level` 0 at the shallowest to 1 at the deepest."""
        top, bottom = self._levels(xy)
        z = top + level * (bottom - top)
        return np.concatenate([xy, z[..., None]], axis=-1)

    def with_fixed(self, free: ndarray) -> ndarray:
        """Whole layouts (..., n, 3) from their free beacons."""
        fixed = np.broadcast_to(self.scene.fixed, (*free.shape[:-2], *self.scene.fixed.shape))
        return np.concatenate([fixed, free], axis=-2)

    def variables(self, layouts: ndarray, inset: float = 0.0) -> ndarray:
        """The search's variables for layouts. An `inset` frees depths that rest on a limit."""
        variables, fixed = np.array(layouts, float, order="C"), len(self.scene.fixed)
        free = variables[..., fixed:, :]
        if self.has_depth_range:
            top, bottom = self._levels(free[..., :2])
            sine = 1 - 2 * (top - free[..., 2]) / np.maximum(top - bottom, 1e-30)
            free[..., 2] = self.scale * np.arcsin(sine.clip(inset - 1, 1 - inset))
        variables[..., :fixed, :] = self.scene.fixed
        return variables

    def layout(self, variables: ndarray) -> ndarray:
        layout = np.empty(variables.shape)
        place(self.rules, variables, layout)
        return layout

    def _restore(
        self, layouts: ndarray, steps: int, margin: float, inset: float = 0.0
    ) -> tuple[ndarray, ndarray]:
        found, cleared = np.empty(layouts.shape), np.empty(len(layouts), bool)
        gradient = np.zeros(layouts.shape[1:])
        restore(self.rules, self.variables(layouts, inset), margin, steps, found, gradient, cleared)
        return found, cleared

    def _restore_uncompiled(self, layout: ndarray, margin: float, inset: float) -> ndarray | None:
        """What `restore` does, with the penalties that run in Python too."""

        def squares(margin: float, gradient: ndarray) -> float:
            others = sum(each.penalty(layout, margin, 1.0, gradient) for each in self.uncompiled)
            return others + penalty(self.rules, layout, margin, 1.0, gradient)

        variables, last = self.variables(layout, inset), np.inf
        for step in range(SITING.restoring_steps):
            layout, (unused, gradient) = self.layout(variables), np.zeros((2, *layout.shape))
            if not (left := squares(margin, unused)):
                return layout
            if step % SITING.patience == 0:
                if not left < last / 2:
                    break
                last = left
            step_inside(self.rules, variables, squares(margin + abs(margin), gradient), gradient)
        return None

    def allows(self, layouts: ndarray) -> ndarray:
        """Whether each layout, the fixed beacons and any number more, meets the constraints.

        Those that are not compiled hold only for whole layouts."""
        allowed, unused = self._restore(layouts, 0, self.margin)[1], np.zeros(layouts.shape[1:])
        for constraint in self.uncompiled if layouts.shape[1] == self.count else ():
            allowed[allowed] = [
                not constraint.penalty(each, 0, 1, unused) for each in layouts[allowed]
            ]
        return allowed

    def restored(self, layout: ndarray) -> ndarray | None:
        """A layout close by that meets every constraint, if one is found."""
        # Constraints that leave no room at all can be met only to within a tolerance.
        for margin, inset in ((self.margin, 0), (self.margin, SITING.inset), (-TOLERANCE / 100, 0)):
            if self.uncompiled:
                found = self._restore_uncompiled(layout, margin, inset)
            else:
                layouts, cleared = self._restore(
                    layout[None], SITING.restoring_steps, margin, inset
                )
                found = layouts[0] if cleared[0] else None
            if found is not None:
                return found
        return None

    def snapped(self, sites: ndarray) -> tuple[ndarray, ndarray]:
        """Each site moved to an allowed one close by, and whether that worked."""
        found, cleared = self._restore(self.with_fixed(sites[:, None]), SITING.walk, self.margin)
        return found[:, -1], cleared

    def scatter(self, size: int) -> ndarray:
        """Up to `size` allowed sites: half close round the region, half wherever is allowed."""
        scene, unit = self.scene, lattice(size // 2, self.has_depth_range, 0)
        frame = shapely.box(*self.box[0], *(self.box[0] + self._extent))
        allowed = frame & self.area.polygon if self.area else frame

        def within(distance: float) -> ndarray:
            near = shapely.union_all([each.surroundings(distance) for each in self.terms.regions])
            choices = (shape.buffer(0) for shape in (near & allowed, allowed, frame))
            return fill(next(shape for shape in choices if shape.area > 0), unit)

        near = self.scale * (
            SITING.near_if_partly_heard if scene.range_limits_hearing else SITING.near
        )
        far = min(scene.reach, SITING.far * (self._extent.max() + self.scale))
        sites = self.at(np.vstack([within(near), within(far)]), np.tile(unit[:, 2], 2))
        good = self.allows(self.with_fixed(sites[:, None]))
        every = 1 if good.mean() < SITING.few_allowed else SITING.walkers
        walked, arrived = self.snapped(sites[~good][::every])
        found = np.vstack([sites[good], walked[arrived], self._on_summits(size)])
        return found if len(found) else sites  # With none allowed, any will do to find out why.

    def _on_summits(self, size: int) -> ndarray:
        """Allowed sites on the seabed's summits, which hear most and which a scatter would miss.

        A few are repeated, to make up their share of a scatter of this `size`.
        """
        if self.scene.seabed is None or self.scene.beacons.height is None:
            return np.zeros((0, 3))
        sites = self.at(summits(self.scene.seabed, self.box), 0)
        sites = sites[self.allows(self.with_fixed(sites[:, None]))]
        wanted = min(int(SITING.summits * size), SITING.summit_repeats * len(sites))
        return np.resize(sites, (wanted, 3))

    @cached_property
    def _sites(self) -> ndarray:
        return self.scatter(SITING.sites)

    def draw_sites(self, rng: np.random.Generator, size: int) -> ndarray:
        sites = self._sites[rng.integers(len(self._sites), size=size)]
        return sites + rng.normal(size=(size, 3)) * [1, 1, 0] * self.penalty_length * SITING.nudge

    def sketch(self, rng: np.random.Generator) -> ndarray:
        """A random layout all round the region, with no regard for the constraints."""
        angles = 2 * np.pi * (np.arange(self.free) + rng.random(self.free)) / self.free
        offsets = np.column_stack([np.cos(angles), np.sin(angles)]) * self.scale
        offsets *= rng.uniform(*SITING.sketch_radii, (self.free, 1))
        xy = self.scene.region.centre[:2] + offsets
        return self.with_fixed(self.at(xy, rng.random(self.free)))

    def draw(self, rng: np.random.Generator) -> ndarray:
        """A random layout on or beside allowed sites. It may break the separations."""
        return self.with_fixed(self.draw_sites(rng, self.free))

    def spread(self, rng: np.random.Generator) -> ndarray:
        """A random layout spread evenly over the region and a little beyond, by Lloyd's method."""
        points = self.scene.region.sample(SITING.spread_points * self.free)[0][:, :2]
        xy, middle = rng.choice(points, self.free), self.scene.region.centre[:2]
        for _ in range(SITING.spread_rounds):
            nearest = np.square(points[:, None] - xy).sum(axis=2).argmin(axis=1)
            sums, counts = xy.copy(), np.bincount(nearest, minlength=self.free)[:, None] + 1
            np.add.at(sums, nearest, points)
            xy = sums / counts
        xy = middle + (xy - middle) * rng.uniform(*SITING.spread_stretch)
        xy += rng.normal(size=xy.shape) * self.penalty_length * SITING.nudge
        return self.with_fixed(self.at(xy, rng.random(self.free)))

    def relocated(self, rng: np.random.Generator, layout: ndarray) -> ndarray:
        """The layout with one or two free beacons drawn anew."""
        layout = layout.copy()
        moved = rng.choice(self.free, min(self.free, int(rng.integers(1, 3))), replace=False)
        layout[len(self.scene.fixed) + moved] = self.draw_sites(rng, len(moved))
        return layout
