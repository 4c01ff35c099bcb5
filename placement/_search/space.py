"""The search space: the layouts that the constraints allow, and the objective to minimise there."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy import ndarray

from placement._constraints.base import TOLERANCE, Constraint, Uncompiled
from placement._constraints.catalogue import constraints_of
from placement._constraints.ranges import MaxRange
from placement._constraints.rules import LIMITS, Rules, with_fence
from placement._constraints.siting import Fence
from placement._objective.function import ObjectiveFunction
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._problem.terms import Terms, objective_terms
from placement._search.parametrization import penalty, polyak_step, project, to_layout
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Drape, Prism
from placement._site.terrain.seabed import NO_GRID, corners_of, surface_at

# Layouts are kept inside their constraints by the larger of these, so that rounding cannot break
# one.
_MARGIN_PER_SCALE, _MIN_MARGIN_METRES = 1e-7, 4e-6
_LAYOUT_PROJECTION_STEPS = 500  # Beacons that push each other apart converge slowly.
# One site has no such interaction, and thousands are projected at once.
_SITE_PROJECTION_STEPS = 30
# A projection with a user's constraints is slow, so it stops unless the penalty halves in these
# steps.
_PATIENCE = 12
# A depth that rests on its limit has no gradient. It is freed by this share of half the range.
_DEPTH_INSET = 0.1


@dataclass(frozen=True, eq=False)
class Space:
    """A search space: the allowed layouts of `count` beacons, and the objective to minimise.

    A layout is an array (count, 3) in ground metres, with the fixed beacons first. A site is a
    position for one beacon.
    """

    objective: ObjectiveFunction
    count: int
    constraints: tuple[Constraint, ...]

    @classmethod
    def of(cls, scene: Scene, count: int, terms: Terms | None = None) -> Self:
        """Build the search space for placing `count` beacons under the constraints of `scene`.

        `terms` defines the objective and the limits on the error. By default, they are those of
        `scene`.
        """
        objective = ObjectiveFunction(scene, terms or objective_terms(scene))
        return cls(objective, count, constraints_of(scene))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "objective" not in state:  # An earlier release pickled this space within a `pl.Layout`.
            state = vars(Space.of(state["scene"], state["count"]))
        vars(self).update(state)

    @property
    def scene(self) -> Scene:
        """The job, with its region, its seabed and its fixed beacons."""
        return self.objective.scene

    @cached_property
    def uncompiled(self) -> list[Uncompiled]:
        """The constraints whose penalties run in Python, which are those that a user supplied."""
        return [each for each in self.constraints if isinstance(each, Uncompiled)]

    @cached_property
    def area(self) -> Outline | None:
        """The shape on the map inside which beacons must stay, or None if there is none."""
        fences = (each for each in self.constraints if isinstance(each, Fence))
        return next((fence.outline for fence in fences if fence.side > 0), None)

    @property
    def free(self) -> int:
        """The number of beacons that the search may move."""
        return self.count - len(self.scene.fixed)

    @cached_property
    def scale(self) -> float:
        """The size of the job in metres. The search sets its step lengths in proportion to it.

        It is usually the radius of the region in which the vehicle works. It is larger if the
        beacons may be far above or below that region, or must be far to one side. It is never more
        than the range at which a beacon is heard.
        """
        scene = self.scene
        region = scene.region
        rise = abs(self._z_limits(region.centre[None, :2]) - region.centre[2]).max()
        beside = self.area.signed_distance(region.centre[None, :2])[0] if self.area else 0
        size = max(region.radius, rise, beside) or self.extent.max() / 4
        return float(min(size, scene.reach))

    def _z_limits(self, xy: ndarray) -> ndarray:
        """Return the highest and lowest allowed z (2, ...) at the plan positions `xy` (..., 2)."""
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
        """Whether the search may choose the beacons' depths."""
        return bool(self.rules.limits["top"] > self.rules.limits["bottom"])

    @cached_property
    def penalty_length(self) -> float:
        """The length in metres that makes the constraints' penalty comparable with the objective.

        Violating a constraint by this distance costs as much as the whole objective.
        """
        narrowest = np.sqrt(self.area.polygon.area) if self.area else np.inf
        return float(min(self.scale, narrowest, self.scene.beacons.max_separation or np.inf))

    @property
    def margin(self) -> float:
        """The distance in metres by which layouts are kept inside their constraints."""
        return max(_MARGIN_PER_SCALE * self.scale, _MIN_MARGIN_METRES)

    @cached_property
    def rules(self) -> Rules:
        """The constraints, in the form that compiled code takes."""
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
        """Return this search space with an extra constraint that preserves a layout's calibration.

        A calibration measures the ranges between some pairs of beacons. Each pair that does so in
        the layout `array` must stay within range of each other.
        """
        if (pairs := self.objective.pairs_to_hold(array)) is None:
            return self
        held = copy(self)  # The copy keeps every cached property.
        vars(held)["rules"] = self.rules._replace(baseline_limits=pairs)
        return held

    @cached_property
    def box(self) -> ndarray:
        """The bounding box [[x_min, y_min], [x_max, y_max]] of where beacons may usefully go."""
        scene = self.scene
        limits = [each.value for each in self.constraints if isinstance(each, MaxRange)]
        reach = scene.range_share * max(limits, default=scene.ranging.max_range or np.inf)
        corners = np.vstack([region.bounds[:, :2] for region in self.objective.terms.regions])
        bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        if not self.objective.has_range_cutoff:  # A site must then be in range of the far side too.
            bounds = bounds[::-1]
        box = bounds + np.array([[-reach], [reach]])
        if self.area:
            box = box.clip(*np.reshape(self.area.polygon.bounds, (2, 2)))
        return box if scene.seabed is None else box.clip(*corners_of(scene.seabed))

    @property
    def extent(self) -> ndarray:
        """The width and height in metres of the box in which beacons may go, at least 1 mm each."""
        return np.maximum(self.box[1] - self.box[0], 1e-3)

    def sites_at(self, xy: ndarray, level: ndarray | float) -> ndarray:
        """Turn the map positions `xy` (..., 2) into beacon positions (..., 3), by adding a z.

        `level` selects the depth, from 0 at the shallowest allowed to 1 at the deepest.
        """
        top, bottom = self._z_limits(xy)
        z = top + level * (bottom - top)
        return np.concatenate([xy, z[..., None]], axis=-1)

    def with_fixed(self, free: ndarray) -> ndarray:
        """Put the fixed beacons in front of the `free` beacons (..., m, 3), to make layouts."""
        fixed = np.broadcast_to(self.scene.fixed, (*free.shape[:-2], *self.scene.fixed.shape))
        return np.concatenate([fixed, free], axis=-2)

    def variables(self, layouts: ndarray, inset: float = 0.0) -> ndarray:
        """Convert beacon positions `layouts` (..., n, 3) to the optimizer's variables (..., n, 3).

        x and y stay as they are. If the search may choose depths, each movable beacon's z is
        replaced by an angle. The depth varies with the angle's sine, so it cannot leave its allowed
        range.

        The sine is flat at ±1, so a beacon at either depth limit would be stuck there. To prevent
        that, pass a small positive `inset`. The sine is then clipped to ±(1 − `inset`).
        """
        variables, fixed = np.array(layouts, float, order="C"), len(self.scene.fixed)
        free = variables[..., fixed:, :]
        if self.has_depth_range:
            top, bottom = self._z_limits(free[..., :2])
            sine = 1 - 2 * (top - free[..., 2]) / np.maximum(top - bottom, 1e-30)
            free[..., 2] = self.scale * np.arcsin(sine.clip(inset - 1, 1 - inset))
        variables[..., :fixed, :] = self.scene.fixed
        return variables

    def layout(self, variables: ndarray) -> ndarray:
        """Convert the optimizer's `variables` (n, 3) back to beacon positions (n, 3)."""
        layout = np.empty(variables.shape)
        to_layout(self.rules, variables, layout)
        return layout

    def _project(
        self, layouts: ndarray, steps: int, margin: float, inset: float = 0.0
    ) -> tuple[ndarray, ndarray]:
        """Move each of the `layouts` (L, n, 3) a short way, to meet the built-in constraints.

        Each layout gets at most `steps` steps. A beacon that is exactly at a depth limit has no
        gradient in depth. A positive `inset` first moves such a beacon slightly off the limit.

        Returns:
            The moved layouts, and whether each now meets the constraints by `margin` metres.
        """
        found, is_feasible = np.empty(layouts.shape), np.empty(len(layouts), bool)
        gradient = np.zeros(layouts.shape[1:])
        project(
            self.rules, self.variables(layouts, inset), margin, steps, found, gradient, is_feasible
        )
        return found, is_feasible

    def _project_uncompiled(self, layout: ndarray, margin: float, inset: float) -> ndarray | None:
        """Move `layout` a short way to meet all constraints, including a user's own functions.

        The constraints are tightened by `margin` metres. A positive `inset` first moves any beacon
        that is at a depth limit slightly off that limit. The result is None on failure.
        """

        def squares(margin: float, gradient: ndarray) -> float:
            others = sum(each.penalty(layout, margin, 1.0, gradient) for each in self.uncompiled)
            return others + penalty(self.rules, layout, margin, 1.0, gradient)

        variables, last = self.variables(layout, inset), np.inf
        for step in range(_LAYOUT_PROJECTION_STEPS):
            layout, (unused, gradient) = self.layout(variables), np.zeros((2, *layout.shape))
            if not (left := squares(margin, unused)):
                return layout
            if step % _PATIENCE == 0:
                if not left < last / 2:
                    break
                last = left
            polyak_step(self.rules, variables, squares(margin + abs(margin), gradient), gradient)
        return None

    def allows(self, layouts: ndarray) -> ndarray:
        """Return whether each of the `layouts` (L, m, 3) meets the constraints.

        A layout may be partial, with fewer than `count` beacons. A user's constraints are then
        skipped.
        """
        allowed, unused = self._project(layouts, 0, self.margin)[1], np.zeros(layouts.shape[1:])
        if layouts.shape[1] != self.count:
            return allowed
        for constraint in self.uncompiled:
            allowed[allowed] = [
                not constraint.penalty(each, 0, 1, unused) for each in layouts[allowed]
            ]
        return allowed

    def projected(self, layout: ndarray, room: float = 0.0) -> ndarray | None:
        """Return a nearby layout that meets every constraint, or None if none is found.

        If possible, the layout meets the constraints with `room` metres to spare.
        """
        spare = self.margin + room
        # The last attempt is for constraints that leave no room, and so hold only to a tolerance.
        for margin, inset in ((spare, 0), (spare, _DEPTH_INSET), (-TOLERANCE / 100, 0)):
            if self.uncompiled:
                found = self._project_uncompiled(layout, margin, inset)
            else:
                layouts, is_feasible = self._project(
                    layout[None], _LAYOUT_PROJECTION_STEPS, margin, inset
                )
                found = layouts[0] if is_feasible[0] else None
            if found is not None:
                return found
        return None

    def projected_sites(self, sites: ndarray) -> tuple[ndarray, ndarray]:
        """Move each candidate beacon position in `sites` (s, 3) to a nearby allowed position.

        Returns:
            The moved positions, and whether each move succeeded.
        """
        found, is_feasible = self._project(
            self.with_fixed(sites[:, None]), _SITE_PROJECTION_STEPS, self.margin
        )
        return found[:, -1], is_feasible
