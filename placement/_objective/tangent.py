"""The convex relaxation of the objective, linearized at one design measure.

A design measure gives every site a non-negative weight, in place of a whole number of beacons.
`docs/bound.md` shows why the tangent at any such measure gives a lower bound.
"""

from collections.abc import Callable
from copy import copy

import numpy as np
from numpy import ndarray

from placement._model.block import as_columns, in_blocks
from placement._model.design import sensitivity_of_sites, values_of_design
from placement._problem.scene import Scene
from placement._site.geometry.sampling import importance_sample

_MAX_PAIRS = 2e7  # At most this many paths between sites and points are held in memory at once.


class OutOfTimeError(Exception):
    """The time limit ran out before the lower bound was computed."""


class Tangent:
    """The error and its derivatives for a layout in which beacons may be split into fractions.

    They give a lower bound on the error of any real layout. Such a fractional layout is called a
    *design*. It puts a fraction of a beacon at each candidate position, and the fixed beacons
    always come first. The derivatives are with respect to those fractions.

    Call `move_to` to set the design before using anything else.

    Attributes:
        points: The points (p, 3) at which the metric is evaluated.
        areas: Each point's share of the region.
        weights: Each point's weight in the bound. The weights begin as the `areas`.
        values: The metric at each point under the current design, with 0 where there is no fix.
    """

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
        # The first row has the fixed beacons' own hardware, and the second the standard hardware.
        rows = scene.params(metric), scene.params(metric, scene.default_hardware(0))
        self.param_rows = np.array([scene.accuracy.bounding_params(row) for row in rows])
        # These settings would make the relaxation non-convex. `LowerBound.at` accounts for them.
        for switch in ("lose", "min_heard", "radius_95", "floor"):
            self.param_rows[switch] = 0

    def links(self, sites: ndarray) -> ndarray:
        """Trace the sound paths from the beacon positions `sites` (s, 3) to `self.points`.

        Raises:
            OutOfTimeError: The time for the bound has run out.
        """
        if self.is_late():
            raise OutOfTimeError
        return self.scene.kernel_links(sites, self.points)

    def design_links(self, sites: ndarray) -> ndarray:
        """Return the sound paths from the beacon positions `sites` (s, 3) to `self.points`.

        Each position's paths are cached, so that they are traced only once.
        """
        if not self.scene.paths:
            return self.links(sites)
        keys = [site.tobytes() for site in sites]
        if new := [k for k, key in enumerate(keys) if key not in self._traced]:
            self._traced |= zip((keys[k] for k in new), self.links(sites[new]), strict=True)
        return np.array([self._traced[key] for key in keys])

    def move_to(self, sites: ndarray, design: ndarray, links: ndarray) -> None:
        """Evaluate and linearize the error for a new layout of fractional beacons.

        `design` (s,) is the fraction of a beacon at each of the `sites` (s, 3). `links` holds the
        sound paths from those positions to `self.points`.
        """
        values, self._gradients = values_of_design(
            sites, design, self.columns, links, self.param_rows[0]
        )
        self.values, self._design = np.where(values < np.inf, values, 0), (sites, design, links)

    def thinned(self, size: int, by_weight: bool) -> "Tangent":
        """Return a cheaper copy of this linearized error, on about `size` of its sample points.

        The points are chosen by importance sampling. A point's chance is proportional to its weight
        in the lower bound if `by_weight`, and otherwise to the area that it stands for.
        """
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
        """Compute how fast the error falls as a fraction of a beacon is added at each of `sites`.

        The error is the weighted sum of the metric over the sample of vehicle positions.

        Args:
            sites: The candidate beacon positions (s, 3).
            links: The sound paths from the sites to the vehicle positions, if they are already
                traced.
            fixed_first: Whether the first sites are the fixed beacons, with their own hardware.
        """
        if (
            links is None
            and len(sites) * len(self.points) > _MAX_PAIRS
            and len(sites) > 2 * self.fixed + 1
        ):
            first, second = np.array_split(sites, 2)
            return np.r_[self.sensitivity(first, None, fixed_first), self.sensitivity(second)]
        links = self.links(sites) if links is None else links
        params = self.param_rows[0 if fixed_first else 1]
        return sensitivity_of_sites(
            sites, self.columns, links, params, self._gradients, self.weights
        )

    def design_sensitivity(self, sites: ndarray) -> ndarray:
        """Compute how fast the error falls as a fraction of a beacon is added at each of `sites`.

        `sites` (s, 3) must start with the fixed beacons. Their sound paths are cached, so use this
        method for positions that will be evaluated again, and `sensitivity` for any others.
        """
        return self.sensitivity(sites, self.design_links(sites), fixed_first=True)

    @property
    def value(self) -> float:
        """The weighted sum of the error metric over the sample of vehicle positions."""
        return float((self.weights * self.values).sum())

    def after_dropping(self, share: float) -> tuple[float, float]:
        """Sum the weighted error over the region, leaving out the part that contributes most.

        `share` is the fraction of the region to leave out. A layout may leave that much without a
        position fix, so a lower bound on the error must not count it.

        Returns:
            The weighted sum of the metric over the rest, and the sum of the weights there.
        """
        weights = self.weights
        parts = weights * self.values
        order = np.argsort(-parts / (self.areas + 1e-300))
        before = self.areas[order].cumsum() - self.areas[order]
        dropped = np.clip((share - before) / (self.areas[order] + 1e-300), 0, 1)
        kept = weights.sum() - (dropped * weights[order]).sum()
        return float(parts.sum() - (dropped * parts[order]).sum()), float(kept)
