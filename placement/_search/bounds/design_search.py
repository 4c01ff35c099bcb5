"""The search for a design measure at which the convex relaxation gives a tight lower bound.

A design measure replaces the beacons by any non-negative weights on the allowed sites (Kiefer and
Wolfowitz, 1960). The tangent to the convex objective at any design gives a valid bound, whatever
the weights on the points. A good design only makes the bound tight. The one quantity that must be
right is the greatest sensitivity of any allowed site. `docs/bound.md` has the proof.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray

from placement._assessment.peaks import pattern_search, peaks
from placement._objective.lower_bound import LowerBound
from placement._objective.tangent import Tangent
from placement._search.bounds.allowed_sites import AllowedSites
from placement._search.local.bfgs import FINISHED, advance, begin, new_bfgs
from placement._site.geometry.sampling import morton_order


@dataclass(eq=False)
class DesignSearch:
    """A search for the tightest lower bound on the error that `count` beacons can achieve.

    It solves a convex relaxation in which beacons can be split into fractions. A *design* gives
    each candidate position (site) a weight, which is its fraction of a beacon. A site's
    *sensitivity* is how fast the error falls as weight is added there.

    Each round optimizes the weights on the current sites by BFGS, and then adds the sites whose
    sensitivity is highest. The default settings suit a smooth objective. `lower_bound.py` chooses
    the settings for other objectives.

    Attributes:
        bound: The bound to tighten.
        count: The number of beacons at which the bound is to be tight.
        layout: A good layout (n, 3) whose positions are the first sites to try, or None.
        is_late: Once this returns true, the search raises `OutOfTimeError`.
    """

    bound: LowerBound
    count: int
    layout: ndarray | None
    is_late: Callable[[], bool]
    _: KW_ONLY
    # This share is taken off the bound, to cover the last digits of the greatest sensitivity.
    safety: float = 1e-4
    points: int = 512
    candidate_count: int = 1024  # Local maxima of the sensitivity are sought from these sites.
    max_sites: int = 800  # The most sites that carry weight.
    mean_rounds: int = 5
    # For a worst case, the order of the p-norm in each round. Weight on a small patch proves
    # nothing about layouts that may leave that patch without a fix, so with gaps the orders stay
    # low.
    worst_orders: tuple[int, ...] = (16, 64, 256, 256, 512, 512, 1024)
    worst_orders_with_gaps: tuple[int, ...] = (4, 8, 16, 16, 32)
    steps: int = 80  # The BFGS steps in a round.
    # The worst case of an array of at most `small_array` beacons can afford more steps.
    small_array: int = 32
    small_worst_steps: int = 120
    # The bound cannot exceed the design's own objective, so the rounds end at these shares of it.
    close_to_worst: float = 0.998
    close_to_mean: float = 0.9998
    # Maxima are located to these shares of the domain's radius. Those between rounds only tighten
    # the bound, so they can be rough. The final ones must include the greatest sensitivity.
    round_precision: float = 1e-3
    final_precision: float = 1e-4
    # Where paths are traced, maxima are sought on only this many points. The highest `final_maxima`
    # are then refined on all the points, starting with a step of `final_step` radii.
    guiding_points: int = 512
    final_maxima: int = 8
    final_step: float = 0.012
    # The final search is repeated up to `retries` times, if it finds a site whose sensitivity is
    # this many times the design's mean.
    retries: int = 0
    retry_threshold: float = 1.01
    # Maxima are also sought next to the most heavily weighted points, where a site can take any
    # bearing, and next to the most heavily weighted sites.
    heavy_points: int = 16
    heavy_sites: int = 8
    min_weight: float = 0.01  # A site with less than this share of an even weight is dropped.
    fresh_share: float = 0.05  # The sites that a round adds get this share of the weight.

    def __post_init__(self) -> None:
        self.scene, self.term = self.bound.scene, self.bound.term
        self.worst, self.fixed = self.term.reduce == "worst", len(self.scene.fixed)
        self.free, self.domain = max(self.count - self.fixed, 1e-9), AllowedSites(self.scene)
        known = np.zeros((0, 3)) if self.layout is None else self.domain.clamp(self.layout)
        self.known = known[self.domain.allowed(known)]
        self.candidates = np.vstack([self.known, self.domain.scatter(self.candidate_count)])
        self.tangent = self._first_tangent()
        self._candidate_links: ndarray | None = None

    def run(self, may_drop: float) -> LowerBound | None:
        """Compute a better lower bound on the error, by letting beacons be split into fractions.

        The bound holds for every layout that leaves at most the share `may_drop` of the region
        without a position fix. The result is None if no beacon position is allowed, or if the
        allowed positions give no fix anywhere.
        """
        if not len(self.candidates):
            return None
        sites, design, highest = self._final_search(*self._optimal_design(may_drop))
        tangent = self.tangent
        if self.bound.is_smooth and not self.worst:  # The mean must be the dense check's own.
            tangent = self.bound.tangent(*self.term.region.dense, self.is_late)
            tangent.move_to(sites, design, tangent.links(sites))
        value, share = tangent.after_dropping(may_drop)
        if not value > 0:
            return None
        sites = np.vstack([sites, highest, self.known])
        sensitivity = tangent.design_sensitivity(sites) / share
        value *= (1 - self.safety) ** (2 / 3) / share  # The bound grows as value ** (3 / 2).
        fixed, free = np.split(sensitivity, [self.fixed])
        return replace(
            self.bound, value=value, fixed_sensitivity=fixed.sum(), site_sensitivity=free.max()
        )

    def _first_tangent(self) -> Tangent:
        """Choose the vehicle positions at which the lower bound on the error is evaluated.

        The result evaluates and linearizes the error at those positions, for layouts in which
        beacons may be split into fractions.
        """
        region = self.term.region
        points, areas = region.sample(self.points)
        if self.worst and self.bound.is_smooth:
            # Any weights on any points bound a worst case. The worst points tend to lie on the
            # region's boundary, or next to a beacon.
            beside_beacons = region.clamp(self.known[: 2 * self.heavy_points])
            points = np.vstack([points, region.boundary(self.points), beside_beacons])
            areas = np.full(len(points), 1 / len(points))
        order = morton_order(points)
        return self.bound.tangent(points[order], areas[order], self.is_late)

    def _optimal_design(self, may_drop: float) -> tuple[ndarray, ndarray]:
        """Find the spread of fractional beacons that gives the highest lower bound on the error.

        `may_drop` is the share of the region that a layout may leave without a position fix.
        Afterwards, `self.tangent` holds the error and its derivatives for the spread that was
        found.

        Returns:
            The positions (s, 3), and the fraction of a beacon (s,) at each.
        """
        tangent, free, fixed = self.tangent, self.free, self.fixed
        first = self.candidates[len(self.known) :: 1 + len(self.candidates) // self.max_sites]
        sites = np.vstack([self.scene.fixed, self.known, first])
        design = np.r_[np.ones(fixed), np.full(len(sites) - fixed, free / (len(sites) - fixed))]
        orders, steps = (1,) * self.mean_rounds, self.steps
        if self.worst:
            orders = self.worst_orders_with_gaps if may_drop else self.worst_orders
            is_small = not may_drop and self.count <= self.small_array
            steps = self.small_worst_steps if is_small else steps

        best = -1.0, sites, design, tangent.weights
        for order in orders:
            design = self._optimise_weights(sites, design, order, steps)
            maxima, heights = self._maxima(sites, design, self.round_precision)
            sensitivity = tangent.design_sensitivity(sites)
            greatest = max(sensitivity[fixed:].max(), heights.max(initial=1e-300))
            value, share = tangent.after_dropping(may_drop)
            total = sensitivity[:fixed].sum() + free * greatest
            reached = value**3 / (share**2 * total + 1e-300)
            best = max(best, (reached, sites, design, tangent.weights), key=lambda kept: kept[0])
            if self.worst:
                enough = self.close_to_worst * tangent.values.max()
            else:
                enough = self.close_to_mean * tangent.value
            if np.sqrt(reached / 2) > enough:
                break
            fresh = maxima[heights > self._mean_sensitivity(design, sensitivity)]
            sites, design = self._exchange_sites(sites, design, fresh)
        _, sites, design, tangent.weights = best
        tangent.move_to(sites, design, tangent.design_links(sites))
        return sites, design

    def _final_search(self, sites: ndarray, design: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """Make a last, careful search for the best positions to add a fraction of a beacon.

        The best position is the one that lowers the error fastest. The lower bound is valid only if
        that position is found. `design` (s,) is the fraction of a beacon now at each of the `sites`
        (s, 3). If the search finds a much better position than those, it adds the position and
        optimizes the fractions again, which gives a tighter bound.

        Returns:
            The final `sites` and `design`, and the best positions (m, 3) that the search found.
        """
        tangent, precision, highest = self.tangent, self.final_precision, np.zeros((0, 3))
        for retries in range(self.retries, -1, -1):
            maxima, heights = self._maxima(sites, design, precision)
            if self.bound.is_expensive:
                maxima, heights = self._refine_maxima(maxima, heights, precision)
            highest = np.vstack([highest, maxima])
            if not retries:
                break
            level = self._mean_sensitivity(design, tangent.design_sensitivity(sites))
            if heights.max(initial=0) <= self.retry_threshold * level:
                break
            sites, design = self._exchange_sites(sites, design, maxima[heights > level])
            design = self._optimise_weights(sites, design, 1, self.steps)
        return sites, design, highest

    def _mean_sensitivity(self, design: ndarray, sensitivity: ndarray) -> float:
        """Average, over the positions in use, the rate at which adding beacons lowers the error.

        `sensitivity` holds that rate for each position. `design` holds the fraction of a beacon at
        each position, and gives the weights of the average. The fixed beacons are left out.
        """
        return float(design[self.fixed :] @ sensitivity[self.fixed :] / self.free)

    def _exchange_sites(
        self, sites: ndarray, design: ndarray, fresh: ndarray
    ) -> tuple[ndarray, ndarray]:
        """Replace the least used candidate beacon positions by the `fresh` ones.

        `design` (s,) is the weight, or fraction of a beacon, at each of the `sites` (s, 3). Each
        fresh position gets a small weight.

        Returns:
            The new positions, and their weights.
        """
        fixed, free = self.fixed, self.free
        heavy = fixed + np.argsort(-design[fixed:])[: self.max_sites]
        heavy = np.r_[
            np.arange(fixed), heavy[design[heavy] > self.min_weight * free / self.max_sites]
        ]
        seeded = np.full(len(fresh), self.fresh_share * free / max(len(fresh), 1))
        return np.vstack([sites[heavy], fresh]), np.r_[design[heavy], seeded]

    def _optimise_weights(
        self, sites: ndarray, design: ndarray, order: float, steps: int
    ) -> ndarray:
        """Find the fraction of a beacon to put at each of the `sites`, to minimise the error.

        The error is the p-norm, of this `order`, over a sample of vehicle positions. BFGS starts
        from the fractions `design`, and takes at most `steps` steps. The method also updates
        `self.tangent`, which holds the weight of each vehicle position in the lower bound.
        """
        tangent, fixed, free = self.tangent, self.fixed, self.free
        links = tangent.design_links(sites)
        roots = np.sqrt(design[fixed:] / design[fixed:].sum())
        bfgs = new_bfgs(len(roots), stride=0.2 * roots.max())
        begin(bfgs, tolerance=1e-9)
        best = -1.0, design, tangent.weights
        for _ in range(steps):
            scale = free / (roots @ roots)
            design = np.r_[np.ones(fixed), scale * roots**2]
            tangent.move_to(sites, design, links)
            if not (peak := tangent.values.max()):
                break
            powers = tangent.areas * (tangent.values / peak) ** (order - 1)
            tangent.weights = powers / powers.sum()
            sensitivity, value = tangent.sensitivity(sites, links, fixed_first=True), tangent.value
            reached = value**3 / (
                sensitivity[:fixed].sum() + free * sensitivity[fixed:].max() + 1e-300
            )
            best = max(best, (reached, design, tangent.weights), key=lambda kept: kept[0])

            loss = np.log(peak) + np.log(powers.sum() * value / peak) / order
            gradient = (
                2
                * scale
                * roots
                * (self._mean_sensitivity(design, sensitivity) - sensitivity[fixed:])
                / value
            )
            if advance(bfgs, roots, loss, gradient) == FINISHED:
                break
        _, design, tangent.weights = best
        tangent.move_to(sites, design, links)
        return design

    def _maxima(self, sites: ndarray, design: ndarray, precision: float) -> tuple[ndarray, ndarray]:
        """Find the allowed positions where adding a fraction of a beacon cuts the error fastest.

        `design` (s,) is the fraction of a beacon now at each of the `sites` (s, 3). `precision` is
        the search's last step, as a share of the allowed area's radius.

        Returns:
            The positions (m, 3) at which the rate of gain has a local maximum, and that rate (m,).
        """
        tangent = guide = self.tangent
        hints = sites[np.argsort(-design)[: self.heavy_sites]]
        if self.bound.is_expensive:
            guide = tangent.thinned(self.guiding_points, by_weight=self.worst)
        else:
            heavy = tangent.columns.T[np.argsort(-tangent.weights)[: self.heavy_points]]
            hints = np.vstack([heavy, hints])
        if self._candidate_links is None or self.worst:  # A mean's guiding points never change.
            self._candidate_links = guide.links(self.candidates)
        scanned = guide.sensitivity(self.candidates, self._candidate_links)
        field = partial(self._sensitivity, guide)
        maxima, heights = peaks(field, self.domain, hints, self.candidates, scanned, precision)
        maxima, heights = maxima[heights > 0], heights[heights > 0]
        if guide is not tangent and len(maxima):
            maxima = np.unique(maxima, axis=0)
            heights = tangent.sensitivity(maxima, tangent.design_links(maxima))
        return maxima, heights

    def _refine_maxima(
        self, maxima: ndarray, heights: ndarray, precision: float
    ) -> tuple[ndarray, ndarray]:
        """Locate more precisely the positions where adding a fraction of a beacon helps most.

        `maxima` (m, 3) holds estimates of those positions, made from a subset of the sample points.
        `heights` (m,) holds the rate at which the error falls at each. The best few are refined on
        all the sample points, to `precision` times the allowed area's radius.

        Returns:
            All the `maxima` and `heights`, including those that were not refined.
        """
        steps = np.zeros(len(maxima))
        steps[np.argsort(-heights)[: self.final_maxima]] = self.final_step
        field = partial(self._sensitivity, self.tangent)
        return pattern_search(
            field, self.domain, maxima, heights, steps * self.domain.radius, precision
        )

    def _sensitivity(self, tangent: Tangent, sites: ndarray) -> ndarray:
        """Compute how fast the error falls as a fraction of a beacon is added at each of `sites`.

        `tangent` is the linearized error. A position where no beacon is allowed gets NaN.
        """
        found, allowed = np.full(len(sites), np.nan), self.domain.allowed(sites)
        if allowed.any():
            found[allowed] = tangent.sensitivity(sites[allowed])
        return found
