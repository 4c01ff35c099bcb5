"""A value of one term that no layout can beat. `docs/bound.md` has the proof."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._model.bounds import least_at_a_point, loss_factor
from placement._model.parameters import RADIUS_95
from placement._objective.floor import ErrorFloor
from placement._objective.tangent import Tangent
from placement._problem.scene import Scene
from placement._problem.schema.problem import Require
from placement._problem.terms import Term, region_and_zones


@dataclass(frozen=True)
class LowerBound:
    """A lower bound on the mean or worst error of any layout, for every number of beacons.

    The bound starts from closed formulas, with the last three attributes at 0. A search can tighten
    it by solving a convex relaxation, in which beacons may be split into fractions. Those
    attributes then describe the relaxation's solution. The tighter bound holds for any number of
    beacons, but is best near the number that was solved for.

    A position's *sensitivity* is how fast the error falls as a fraction of a beacon is added there.

    Attributes:
        scene: The job.
        term: The mean or worst case that is bounded.
        value: The weighted mean of the metric at the relaxation's solution.
        fixed_sensitivity: The sum of the fixed beacons' sensitivities there.
        site_sensitivity: The greatest sensitivity of any allowed beacon position there.
    """

    scene: Scene
    term: Term
    value: float = 0.0
    fixed_sensitivity: float = 0.0
    site_sensitivity: float = 0.0

    def at(self, count: int) -> float:
        """Return a lower bound on the error of any layout of `count` beacons, fixed or not."""
        scene = self.scene
        params = scene.accuracy.bounding_params(scene.params(self.term.metric))
        assert params is not None
        free = max(count - len(scene.fixed), 0)
        sensitivity = self.fixed_sensitivity + free * self.site_sensitivity
        relaxed = self.value * np.sqrt(self.value / (2 * sensitivity)) if sensitivity else 0
        if params["radius_95"]:
            relaxed *= RADIUS_95[0]
        # `min_range` does not apply to fixed beacons, and keeps no beacon away from a zone.
        keeps_distance = not len(scene.fixed) and self.term.region is scene.region
        nearest = scene.ranging.min_range if keeps_distance else 0.0
        from_ranging = max(relaxed, least_at_a_point(params, count, nearest))
        if scene.objective.lose:
            from_ranging *= np.sqrt(loss_factor(params, count))
        return float(np.sqrt(from_ranging**2 + self.floor.at(count) ** 2))

    @property
    def floor(self) -> ErrorFloor:
        """The part of this bound that no placement of the beacons can lower."""
        return ErrorFloor(self.scene, self.term)

    def tangent(self, points: ndarray, areas: ndarray, is_late: Callable[[], bool]) -> Tangent:
        """Create the object that evaluates the error at `points`, for tightening this bound.

        The object works with layouts in which beacons may be split into fractions. `points` (p, 3)
        are vehicle positions, and `areas` (p,) is the share of the region that each stands for.
        Once `is_late()` is true, the object raises `OutOfTimeError`.
        """
        return Tangent(self.scene, self.term.metric, points, areas, is_late)

    @property
    def is_smooth(self) -> bool:
        """Whether every beacon is heard everywhere, so that the error has no jumps as one moves."""
        return self.scene.hears_every_beacon

    @property
    def is_expensive(self) -> bool:
        """Whether sound paths must be traced from each beacon position that the bound considers."""
        return self.scene.paths is not None

    @property
    def tolerated_gap(self) -> float:
        """The share of the region that a layout may leave without a fix and still be accepted."""
        zone = next(z for z in region_and_zones(self.scene) if z.region is self.term.region)
        share = 1 - zone.require.coverage
        if not self.scene.hears_every_beacon:
            return share
        # Only a singular geometry then has no fix. It covers no area, but can cover whole points.
        return share if zone.region.is_discrete and share > 1 - Require().coverage else 0.0

    @property
    def remedies(self) -> str:
        """The changes to the scenario that would lower this bound, as a phrase for a message."""
        more_box_ins = " or more box-ins" if self.scene.calibration else ""
        return f"lower the sigmas, or give the beacons more room{more_box_ins}"
