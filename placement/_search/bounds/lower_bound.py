"""A value that no layout can beat, from a convex relaxation. `docs/bound.md` has the proof.

The beacons become a design measure: any weights on the allowed sites (Kiefer and Wolfowitz, 1960).
Whatever the design, and whatever the weights on the points, the tangent to the convex objective
there gives a bound; a good design only makes it tight. What must be right is the greatest
sensitivity of any allowed site.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray

from placement._assessment.peaks import climbed, peaks
from placement._model.bounds import least_at_a_point, loss_factor
from placement._model.parameters import RADIUS_95, MetricParams
from placement._problem.scene import Scene, Zone
from placement._problem.schema.problem import Require
from placement._problem.terms import Term, objective_term, region_and_zones
from placement._search.bounds.relaxation import AllowedSites, Tangent
from placement._search.local.bfgs import FINISHED, advance, begin, new_bfgs
from placement._search.strategies.base import MANY_BEACONS
from placement._site.geometry.sampling import nearby_order


@dataclass(frozen=True)
class _BoundingSettings:
    """The search for a design measure whose tangent gives a tight bound. Where a pair is given,
    the first holds if every beacon is heard everywhere."""

    # Taken off the bound, for the last digits of the climb, or for a mean on a few thousand points.
    safety: tuple[float, float] = (1e-4, 3e-3)
    points: tuple[int, int] = (512, 8192)
    traced_points: int = 4096
    candidates_per_beacon: int = 100
    candidates: tuple[int, int, int] = (1024, 2048, 6000)  # all heard; else the least and the most
    # A region close to its beacons needs weight on many sites, but traced paths make them dear.
    sites_per_beacon: int = 6
    sites: tuple[int, int] = (128, 800)
    # The order of the p-norm in each round. Weight on a small patch proves nothing about layouts
    # that may give that patch up, so with gaps allowed the orders stay low.
    mean_rounds: int = 5
    worst_orders: tuple[int, ...] = (16, 64, 256, 256, 512, 512, 1024)
    gappy_orders: tuple[int, ...] = (4, 8, 16, 16, 32)
    steps: int = 80  # of BFGS in a round, and for a small array's worst case:
    more_steps: int = 120
    # No bound can pass the design's own objective, so the rounds stop at these shares of it.
    close_to_worst: float = 0.998
    close_to_mean: float = 0.9998
    # Climbs between rounds only tighten the bound, so they are rough.
    # The last climb must find the greatest sensitivity. The second of a pair is for traced paths.
    round_precision: tuple[float, float] = (1e-3, 1e-2)
    last_precision: tuple[float, float] = (1e-4, 3e-3)
    # Where paths are traced, climbs go by a part of the points. At the last, so many of the highest
    # go on by them all, from this step.
    guiding_points: int = 512
    last_climbers: int = 8
    last_step: float = 0.012
    retries: int = 2  # of the last climb on terrain, if it finds a site this much better:
    surprise: float = 1.01
    kept_maxima: int = 64
    heavy_points: int = 16  # Beside these a site can take any bearing, so sensitivity can peak.
    heavy_sites: int = 8
    lightest: float = 0.01  # of an even share: lighter sites are dropped
    fresh_share: float = 0.05  # of the weight, for the sites that a round adds
    cap: float = 2  # times the design's worst value, for points that it serves badly


BOUNDING = _BoundingSettings()


@dataclass(frozen=True)
class Certificate:
    """A tangent to the relaxed objective. It bounds every count, and is tight near its own."""

    scene: Scene
    term: Term
    value: float = 0.0  # the weighted mean of the metric; at 0, only closed forms are left
    fixed_sensitivity: float = 0.0
    site_sensitivity: float = 0.0  # the greatest of any allowed site

    def bound(self, count: int) -> float:
        scene, model = self.scene, self.scene.model(self.term.metric)
        free = max(count - len(scene.fixed), 0)
        sensitivity = self.fixed_sensitivity + free * self.site_sensitivity
        relaxed = self.value * np.sqrt(self.value / (2 * sensitivity)) if sensitivity else 0
        relaxed *= RADIUS_95[0] if model["radius_95"] else 1
        # `min_range` binds no fixed beacon, and keeps none from a zone.
        nearest = scene.ranging.min_range * (
            not len(scene.fixed) and self.term.region is scene.region
        )
        ranging = max(relaxed, least_at_a_point(model, count, nearest))
        if scene.objective.lose:
            ranging *= np.sqrt(loss_factor(model, count))
        return float(np.sqrt(ranging**2 + shift_variance(scene, model, count)))


def shift_variance(scene: Scene, model: MetricParams, count: int) -> float:
    """What the array's shift as a whole adds to the square of any fix's error.

    No baseline sees that shift, so only the priors and the box-ins hold it down."""
    if not model["in_metres"]:
        return 0.0
    hardware, calibration = scene.hardware(count), scene.calibration
    with np.errstate(divide="ignore"):
        level, upright = (
            (hardware[key] ** -2.0).sum() for key in ("position_sigma", "depth_sigma")
        )
    if calibration:
        already = int((scene.fixed_specs.get("box_in", np.zeros(0)) == 1).sum())
        level += min(max(calibration.box_in, already), count) / calibration.box_in_sigma**2
    horizontal = model["horizontal"] * (RADIUS_95[0] ** 2 if model["radius_95"] else 1)
    return float(2 * horizontal / level + model["vertical"] / upright + model["floor"])


class Relaxation:
    """The bound for one term. A known `layout` gives the search for it a head start.

    Once `is_late()`, it raises OutOfTimeError.
    """

    def __init__(
        self,
        scene: Scene,
        term: Term,
        count: int,
        layout: ndarray | None = None,
        is_late: Callable[[], bool] = lambda: False,
    ) -> None:
        self.scene, self.count, self.domain, self.is_late = (
            scene,
            count,
            AllowedSites(scene),
            is_late,
        )
        self.term, self.worst, self.fixed = term, term.reduce == "worst", len(scene.fixed)
        self.free = max(count - self.fixed, 1e-9)
        known = np.zeros((0, 3)) if layout is None else self.domain.clamp(layout)
        self.known = known[self.domain.allowed(known)]
        candidates, self.most_sites = BOUNDING.candidates[0], BOUNDING.sites[1]
        if not scene.hears_every_beacon:
            candidates = int(
                np.clip(BOUNDING.candidates_per_beacon * count, *BOUNDING.candidates[1:])
            )
            self.most_sites = int(np.clip(BOUNDING.sites_per_beacon * count, *BOUNDING.sites))
        self.candidates = np.vstack([self.known, self.domain.scatter(candidates)])
        points = (
            BOUNDING.traced_points if scene.paths else BOUNDING.points[not scene.hears_every_beacon]
        )
        self.tangent = self._tangent(points)
        self._candidate_links: ndarray | None = None

    def certificate(self, may_drop: float) -> Certificate | None:
        """For layouts that leave at most the share `may_drop` without a fix."""
        scene = self.scene
        if not len(self.candidates):
            return None
        sites, design, highest = self._last_climb(*self._optimal_design(may_drop))
        tangent = self.tangent
        cap, safety = (
            BOUNDING.cap * tangent.values.max(),
            BOUNDING.safety[not scene.hears_every_beacon],
        )
        if scene.hears_every_beacon and not self.worst:  # The mean must be the dense check's own.
            tangent = Tangent(scene, self.term.metric, *self.term.region.dense, self.is_late)
            tangent.move_to(sites, design, tangent.links(sites))
        value, share = tangent.after_dropping(may_drop, cap)
        if not value > 0:
            return None
        sites = np.vstack([sites, highest, self.known])
        sensitivity = tangent.design_sensitivity(sites) / share
        value *= (1 - safety) ** (2 / 3) / share
        fixed, free = np.split(sensitivity, [self.fixed])
        return Certificate(scene, self.term, value, fixed.sum(), free.max())

    def _tangent(self, size: int) -> Tangent:
        region = self.term.region
        points, areas = region.sample(size)
        if self.worst and self.scene.hears_every_beacon:
            # Any weights on any points of the region will do, and the worst are on its boundary.
            points = np.vstack(
                [
                    points,
                    region.boundary(size),
                    region.clamp(self.known[: 2 * BOUNDING.heavy_points]),
                ]
            )
            areas = np.full(len(points), 1 / len(points))
        order = nearby_order(points)
        return Tangent(self.scene, self.term.metric, points[order], areas[order], self.is_late)

    def _optimal_design(self, may_drop: float) -> tuple[ndarray, ndarray]:
        """A good design, with the tangent left at it. Sites come and go between rounds."""
        tangent, free, fixed = self.tangent, self.free, self.fixed
        first = self.candidates[len(self.known) :: 1 + len(self.candidates) // self.most_sites]
        sites = np.vstack([self.scene.fixed, self.known, first])
        design = np.r_[np.ones(fixed), np.full(len(sites) - fixed, free / (len(sites) - fixed))]
        orders, steps = (1,) * (BOUNDING.mean_rounds - bool(self.scene.seabed)), BOUNDING.steps
        if self.worst:
            orders = BOUNDING.gappy_orders if may_drop else BOUNDING.worst_orders
            is_small = not may_drop and self.count <= MANY_BEACONS
            steps = BOUNDING.more_steps if is_small else steps
        precision = BOUNDING.round_precision[bool(self.scene.paths)]

        best = -1.0, sites, design, tangent.weights
        for order in orders:
            design = self._balance(sites, design, order, steps)
            maxima, heights = self._maxima(sites, design, precision)
            sensitivity = tangent.design_sensitivity(sites)
            greatest = max(sensitivity[fixed:].max(), heights.max(initial=1e-300))
            value, share = copy(tangent).after_dropping(may_drop, np.inf)
            total = sensitivity[:fixed].sum() + free * greatest
            reached = value**3 / (share**2 * total + 1e-300)
            best = max(best, (reached, sites, design, tangent.weights), key=lambda kept: kept[0])
            close = BOUNDING.close_to_worst if self.worst else BOUNDING.close_to_mean
            if np.sqrt(reached / 2) > close * (
                tangent.values.max() if self.worst else tangent.value
            ):
                break
            fresh = maxima[heights > self._level(design, sensitivity)]
            sites, design = self._renewed(sites, design, fresh)
        _, sites, design, tangent.weights = best
        tangent.move_to(sites, design, tangent.design_links(sites))
        return sites, design

    def _last_climb(self, sites: ndarray, design: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """The design to certify, and the maxima that may have the greatest sensitivity under it.

        On terrain this finer climb can find a vantage point that the rounds missed. A little weight
        there is far cheaper than counting every beacon at its sensitivity.
        """
        scene, tangent, highest = self.scene, self.tangent, np.zeros((0, 3))
        precision = BOUNDING.last_precision[bool(scene.seabed)]
        for retries in range(BOUNDING.retries if scene.seabed and not self.worst else 0, -1, -1):
            maxima, heights = self._maxima(sites, design, precision)
            if scene.paths:
                maxima, heights = self._finer(maxima, heights, precision)
            highest = np.vstack([highest, maxima[np.argsort(-heights)[: BOUNDING.kept_maxima]]])
            if not retries:
                break
            level = self._level(design, tangent.design_sensitivity(sites))
            if heights.max(initial=0) <= BOUNDING.surprise * level:
                break
            sites, design = self._renewed(sites, design, maxima[heights > level])
            design = self._balance(sites, design, 1, BOUNDING.steps)
        return sites, design, highest

    def _level(self, design: ndarray, sensitivity: ndarray) -> float:
        """The sensitivity of a free site, on average over the design."""
        return float(design[self.fixed :] @ sensitivity[self.fixed :] / self.free)

    def _renewed(self, sites: ndarray, design: ndarray, fresh: ndarray) -> tuple[ndarray, ndarray]:
        """The design without its lightest sites, and with a little weight on `fresh` ones."""
        fixed, free = self.fixed, self.free
        heavy = fixed + np.argsort(-design[fixed:])[: self.most_sites]
        heavy = np.r_[
            np.arange(fixed), heavy[design[heavy] > BOUNDING.lightest * free / self.most_sites]
        ]
        seeded = np.full(len(fresh), BOUNDING.fresh_share * free / max(len(fresh), 1))
        return np.vstack([sites[heavy], fresh]), np.r_[design[heavy], seeded]

    def _balance(self, sites: ndarray, design: ndarray, order: float, steps: int) -> ndarray:
        """The design on these sites that minimises the metric's norm of that `order`.

        Its gradient weights the points as the bound needs. Descending on square roots
        keeps the design weights positive.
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
                2 * scale * roots * (self._level(design, sensitivity) - sensitivity[fixed:]) / value
            )
            if advance(bfgs, roots, loss, gradient) == FINISHED:
                break
        _, design, tangent.weights = best
        tangent.move_to(sites, design, links)
        return design

    def _maxima(self, sites: ndarray, design: ndarray, precision: float) -> tuple[ndarray, ndarray]:
        """The allowed sites of locally greatest sensitivity.

        Where paths must be traced, a part of the points guides the scan and the climbs."""
        tangent = guide = self.tangent
        hints = sites[np.argsort(-design)[: BOUNDING.heavy_sites]]
        if self.scene.paths:
            guide = tangent.thinned(BOUNDING.guiding_points, by_weight=self.worst)
        else:
            heavy = tangent.columns.T[np.argsort(-tangent.weights)[: BOUNDING.heavy_points]]
            hints = np.vstack([heavy, hints])
        if self._candidate_links is None or self.worst:  # A mean keeps its guiding points.
            self._candidate_links = guide.links(self.candidates)
        scanned = guide.sensitivity(self.candidates, self._candidate_links)
        field = partial(self._sensitivity, guide)
        places, heights = peaks(field, self.domain, hints, self.candidates, scanned, precision)
        places, heights = places[heights > 0], heights[heights > 0]
        if guide is not tangent and len(places):
            places = np.unique(places, axis=0)
            heights = tangent.sensitivity(places, tangent.design_links(places))
        return places, heights

    def _finer(
        self, places: ndarray, heights: ndarray, precision: float
    ) -> tuple[ndarray, ndarray]:
        """The highest of those maxima climb on, by all the points."""
        steps = np.zeros(len(places))
        steps[np.argsort(-heights)[: BOUNDING.last_climbers]] = BOUNDING.last_step
        field = partial(self._sensitivity, self.tangent)
        return climbed(field, self.domain, places, heights, steps * self.domain.radius, precision)

    def _sensitivity(self, tangent: Tangent, sites: ndarray) -> ndarray:
        found, allowed = np.full(len(sites), np.nan), self.domain.allowed(sites)
        if allowed.any():
            found[allowed] = tangent.sensitivity(sites[allowed])
        return found


def may_go_without(scene: Scene, zone: Zone) -> float:
    """The share of a zone that a layout can leave without a fix, and still do its job."""
    share = 1 - zone.require.coverage
    if not scene.hears_every_beacon:
        return share
    # Then only a singular geometry has no fix. That takes no area, but can take whole points.
    return share if zone.region.is_discrete and share > 1 - Require().coverage else 0.0


def bound_for(
    scene: Scene, layout: ndarray, no_fix_share: float, is_late: Callable[[], bool] = lambda: False
) -> float | None:
    """The value that no layout of this count beats, among those that cover as much as it or as
    the scene requires. None if no site is allowed."""
    may_drop = max(no_fix_share, may_go_without(scene, region_and_zones(scene)[0]))
    relaxation = Relaxation(scene, objective_term(scene), len(layout), layout, is_late)
    certificate = relaxation.certificate(may_drop)
    return (certificate.bound(len(layout)) or None) if certificate else None
