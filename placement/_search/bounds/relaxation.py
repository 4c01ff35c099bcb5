"""The parts of the convex relaxation: the sites that a design may use, and the tangent there."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
from numpy import ndarray

from placement._constraints.ground import Ground
from placement._constraints.ranges import MaxRange, MinRange
from placement._constraints.siting import Depths, Fence
from placement._model.block import as_columns, in_blocks
from placement._model.design import sensitivity_of_sites, values_of_design
from placement._problem.scene import Scene
from placement._search.space import Space
from placement._site.geometry.sampling import importance_sample

_MOST_PAIRS = 2e7  # of sites and points, whose paths are held at once
_FARTHEST = 8  # times the scale: climbs take their steps from no larger a domain


class OutOfTimeError(Exception):
    """The time limit has left none for the bound."""


class AllowedSites:
    """Every site that one beacon may take, as a domain to climb in."""

    is_discrete = False

    def __init__(self, scene: Scene) -> None:
        # Leaving rules out only lowers the bound. The ground's are checked exactly, by `allowed`.
        space = Space.of(scene, len(scene.fixed) + 1)
        kept = (c for c in space.constraints if isinstance(c, Depths | Fence | MaxRange | MinRange))
        self.space = replace(space, constraints=tuple(kept))
        still = scene.beacons.replace(drift=0)
        self.ground = scene.seabed and Ground(
            scene.changed(beacons=still) if scene.beacons.drift else scene
        )
        diagonal = float(np.linalg.norm(np.ptp(self.space.box, axis=0)))
        self.radius = min(diagonal / 2, _FARTHEST * self.space.scale)
        self.is_volume = self.space.has_depth_range

    def clamp(self, points: ndarray) -> ndarray:
        return self.space.snapped(points)[0]

    def allowed(self, sites: ndarray) -> ndarray:
        faults = list(self.ground.faults(sites).values()) if self.ground else []
        return self.space.allows(self.space.with_fixed(sites[:, None])) & ~np.any(faults, axis=0)

    def scatter(self, size: int) -> ndarray:
        constraints = tuple(filter(None, [*self.space.constraints, self.ground]))
        sites = replace(self.space, constraints=constraints).scatter(size)
        return sites[self.allowed(sites)]


class Tangent:
    """The relaxed objective on some points, at one design measure."""

    def __init__(
        self,
        scene: Scene,
        metric: str,
        points: ndarray,
        areas: ndarray,
        is_late: Callable[[], bool],
    ) -> None:
        self.scene, self.points, self.fixed, self.is_late = scene, points, len(scene.fixed), is_late
        self.columns, self.areas = as_columns(points), in_blocks(areas[None], 0)[0]
        self.weights = self.areas
        self._traced: dict[bytes, ndarray] = {}
        self.models = np.array([scene.model(metric), scene.model(metric, scene.stock(0))])
        # `Certificate.bound` allows for the rest.
        for switch in ("lose", "min_heard", "radius_95", "floor"):
            self.models[switch] = 0

    def links(self, sites: ndarray) -> ndarray:
        if self.is_late():
            raise OutOfTimeError
        return self.scene.kernel_links(sites, self.points)

    def design_links(self, sites: ndarray) -> ndarray:
        """The same for sites that are, or may become, the design's. Each is traced once."""
        if not self.scene.paths:
            return self.links(sites)
        keys = [site.tobytes() for site in sites]
        if new := [k for k, key in enumerate(keys) if key not in self._traced]:
            self._traced |= zip((keys[k] for k in new), self.links(sites[new]), strict=True)
        return np.array([self._traced[key] for key in keys])

    def move_to(self, sites: ndarray, design: ndarray, links: ndarray) -> None:
        values, self._slopes = values_of_design(sites, design, self.columns, links, self.models[0])
        self.values, self._design = np.where(values < np.inf, values, 0), (sites, design, links)

    def thinned(self, size: int, by_weight: bool) -> "Tangent":
        """Much the same tangent on about `size` points: every so many, or the heaviest mostly."""
        need = (self.weights if by_weight else self.areas)[: len(self.points)]
        is_kept, chance = importance_sample(need, size, 0.5)
        kept = np.flatnonzero(is_kept)
        thin, (sites, design, links) = copy(self), self._design
        thin.points, thin.columns = self.points[kept], as_columns(self.points[kept])
        thin.weights = in_blocks((self.weights[kept] / chance[kept])[None], 0)[0]
        thin.move_to(sites, design, in_blocks(links[:, kept]))
        return thin

    def sensitivity(
        self, sites: ndarray, links: ndarray | None = None, fixed_first: bool = False
    ) -> ndarray:
        """How fast the objective falls as weight is added at each site.

        With `fixed_first`, the first sites are the fixed beacons, with their own hardware."""
        if (
            links is None
            and len(sites) * len(self.points) > _MOST_PAIRS
            and len(sites) > 2 * self.fixed + 1
        ):
            first, second = np.array_split(sites, 2)
            return np.r_[self.sensitivity(first, None, fixed_first), self.sensitivity(second)]
        links = self.links(sites) if links is None else links
        model = self.models[0 if fixed_first else 1]
        return sensitivity_of_sites(sites, self.columns, links, model, self._slopes, self.weights)

    def design_sensitivity(self, sites: ndarray) -> ndarray:
        """The same for a design's sites, of which the first are the fixed beacons."""
        return self.sensitivity(sites, self.design_links(sites), fixed_first=True)

    @property
    def value(self) -> float:
        return float((self.weights * self.values).sum())

    def after_dropping(self, share: float, cap: float) -> tuple[float, float]:
        """The weighted sum of the metric, and of the weights, less the `share` that adds most.

        A point that the design serves badly would swamp the sensitivity of sites that hear it. Its
        tangent is moved to where its value is `cap`, which scales its sensitivities by the cube.
        """
        capped, weights = np.minimum(self.values, cap), self.weights
        parts = weights * capped
        self.weights = weights * (capped / (self.values + 1e-300)) ** 3
        order = np.argsort(-parts / (self.areas + 1e-300))
        before = self.areas[order].cumsum() - self.areas[order]
        dropped = np.clip((share - before) / (self.areas[order] + 1e-300), 0, 1)
        kept = weights.sum() - (dropped * weights[order]).sum()
        return float(parts.sum() - (dropped * parts[order]).sum()), float(kept)
