"""The search where each point hears only some beacons: cover the region, then minimise.

Annealing among sites spread over the whole site finds the pattern. Rounds of finishing follow, on
more points: a gradient descent with hearing softened, then annealing among sites close by.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from placement._model.block import NO_LINKS, in_blocks
from placement._model.costs import Costs
from placement._model.effort import Round
from placement._problem import landing
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample
from placement._search.feasibility import feasible_layout
from placement._search.local.exchange import exchanges
from placement._search.local.penalty_method import Descent, Stage, descend_on, settle
from placement._search.loss import new_loss
from placement._search.pricing import Pricing, Scan, TracedSites, weighted_sample
from placement._search.space import Space
from placement._search.strategies.base import RANKING, Strategy
from placement._site.terrain.seabed import surface_at


@dataclass(frozen=True)
class _CoveringSettings:
    """Those that hold for any accuracy model. Each has its own `Effort` beside them."""

    shortlists: tuple[int, int] = (4, 2)
    # Annealing forgets its start, so few need agree: how many, what share, and how closely.
    consensus: tuple[int, float, float] = (3, 0.5, 2.5e-3)
    sites_per_beacon: int = 600
    sites: tuple[int, int] = (2048, 100_000)
    # Paths take time to trace and room to keep, and bent ones more time: how many are affordable,
    # the fewest sites for each beacon all the same, and the limits of both.
    straight_paths: float = 1.2e7
    bent_paths: float = 4e6
    traced_sites_per_beacon: int = 60
    traced_sites: tuple[int, int] = (10_000, 16_000)
    neighbours: int = 96  # sites that count as a short move away
    # Over a seabed a worst case's points are lowered by a share of their spacing, but by no more
    # than a share of their altitude.
    lowered: tuple[float, float] = (0.04, 0.25)
    more_moves: int = 500  # in each phase, for small arrays
    # The first answer takes these shares of the sites and of the moves; where sites are slow to
    # trace, more moves among them add little to the wait.
    sketch_sites: float = 0.25
    sketch_moves: float = 0.1
    traced_sketch_moves: float = 0.3
    # Under a calibration the paths between every two sites are traced too: straight, and bent.
    paired_sites: tuple[int, int] = (3000, 1200)
    paired_sites_per_beacon: int = 12
    # A move's cost grows faster than the count. Past this many beacons, each gets fewer moves.
    large_network: int = 18
    landing_cost: float = 2.5  # times as many paths are traced to allow for drift


COVERING = _CoveringSettings()


@dataclass(frozen=True)
class _FinishingSettings:
    """The rounds that follow annealing: a softened descent, then annealing among sites close by."""

    scan: int = 4  # times as many points are scanned for the poor places to search on
    # A gap past this share of what the scenario allows must close, so its price is multiplied.
    urgent_gap: float = 0.6
    urgency: float = 8
    descent: Stage = Stage(300, 1e-6, 60, 4)  # noqa: RUF009 (its order multiplies the round's)
    fade: float = 0.5  # of the stride: the stretch over which hearing dies away
    lookout: float = 4  # strides beyond max_range to which paths are traced, for beacons that near
    nearby_sites: tuple[int, int] = (20, 10)  # for each beacon; where each needs more paths traced
    fault_price: float = 0.2  # of the value, for any shortfall of baselines, on top of its size
    temperatures: tuple[float, float] = (0.05, 0.002)  # times the stride


FINISHING = _FinishingSettings()


class AnnealingStrategy(Strategy):
    """It serves any calibration too, since baselines come and go as hearing does."""

    relocates = False  # Annealing would forget the layout that it was given.

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        scene, count = self.scene, space.count
        self.effort = effort = space.effort
        self.size = int(np.clip(effort.points_per_beacon * count, *effort.points))
        self.starts = next(starts for most, starts in effort.starts if count <= most)
        self.shortlists = COVERING.shortlists
        # For a worst case, a few starts can agree on the second best.
        may_agree = effort.may_agree and not (self.terms.worst or self.terms.enforces)
        self.consensus = COVERING.consensus if may_agree else None
        # With `lose`, every move prices the loss of every beacon, so fewer can be afforded.
        self.movers = space.free / (1 + scene.objective.lose * count / 4)
        if scene.calibration:
            self.movers *= min(1, COVERING.large_network / count) ** 1.5
        self._samples: dict[int, Sample] = {}

    def _sample(self, size: int) -> Sample:
        if size not in self._samples:
            sample = weighted_sample(self.terms, size)
            self._samples[size] = sample._replace(places=self._in_shade(sample.places, size))
        return self._samples[size]

    def _in_shade(self, places: ndarray, size: int) -> ndarray:
        """For a worst case the points are set a little lower, which widens every shadow. Otherwise
        the search would leave slivers between its points, where shadows overlap."""
        seabed, outline = self.scene.seabed, self.scene.region.outline
        if seabed is None or outline is None or not self.terms.worst:
            return places
        altitudes = np.nan_to_num(places[:, 2] - surface_at(seabed, places)[:, 0]).clip(min=0)
        of_spacing, of_altitude = COVERING.lowered
        drop = np.minimum(
            of_spacing * np.sqrt(outline.polygon.area / size), of_altitude * altitudes
        )
        return places - drop[:, None] * [0, 0, 1]

    @cached_property
    def _candidates(self) -> TracedSites:
        return self._scatter(1)

    def _scatter(self, share: float) -> TracedSites:
        """A `share` of as many sites as a full search takes, all over."""
        from scipy.spatial import KDTree

        scene, count = self.scene, self.space.count
        sample, size = (
            self._sample(self.size),
            min(COVERING.sites_per_beacon * count, COVERING.sites[1]),
        )
        if scene.paths:
            paths = COVERING.bent_paths if scene.profile else COVERING.straight_paths
            paths /= COVERING.landing_cost if scene.beacons.drift else 1
            fewest = min(COVERING.traced_sites_per_beacon * count, COVERING.traced_sites[0])
            size = int(
                np.clip(
                    paths / len(scene.accuracy.receiver_positions(sample.places)),
                    fewest,
                    COVERING.traced_sites[1],
                )
            )
        size = max(size, COVERING.sites[0])
        if scene.calibration:
            paired = COVERING.paired_sites[scene.profile is not None]
            size = min(size, max(paired, COVERING.paired_sites_per_beacon * count))
        sites = np.vstack([scene.fixed, self.space.scatter(int(share * size))])
        nearest = range(1, min(COVERING.neighbours, len(sites)) + 1)
        return TracedSites.traced(scene, sites, KDTree(sites).query(sites, nearest)[1], sample)

    def prepare(self) -> None:
        """Trace the candidates on every core, before the starts share them out."""
        _ = self._candidates

    def sketches(self, rng: np.random.Generator) -> Iterator[tuple[ndarray, Descent]]:
        layout = feasible_layout(self.space, rng)
        share = COVERING.traced_sketch_moves if self.scene.paths else COVERING.sketch_moves
        yield layout, self._anneal_far(layout, self._scatter(COVERING.sketch_sites), share)

    def explore(self, layout: ndarray) -> Descent:
        return self._anneal_far(layout, self._candidates, 1)

    def improve(self, layout: ndarray) -> Descent:
        settled = settle(self.space, layout)
        return Descent(None) if settled is None else self.refine(settled, 0)

    def _anneal_far(self, layout: ndarray, sites: TracedSites, share: float) -> Descent:
        """Anneal among all the sites, with a `share` of the usual moves; then finish."""
        fixed, rng, effort = len(self.scene.fixed), rng_of(layout), self.effort
        nearest = [
            np.square(sites.places[fixed:] - at).sum(axis=1).argmin() for at in layout[fixed:]
        ]
        chosen, sample = np.r_[np.arange(fixed), fixed + np.array(nearest)], self._sample(self.size)
        array = self.array(sites.places[chosen], guaranteed_paths=True, by_spacing=True)
        temperatures = (
            np.geomspace(*effort.temperatures, len(effort.doublings) + 1) / self.space.count
        )
        moves = int(effort.moves_per_beacon * self.movers * share) + COVERING.more_moves
        for phase, price in enumerate(np.geomspace(*effort.gap_price, len(effort.doublings))):
            # A gap's price triples for each doubling of the order.
            doublings = effort.doublings[phase] * self.terms.worst
            prices = 2**doublings, price * 3**doublings
            pricing = Pricing(
                self.space,
                sample,
                array,
                *prices,
                insists=2 * phase >= len(effort.doublings),
            )
            hot, cold = temperatures[phase : phase + 2] * pricing.order
            schedule = effort.far_share, hot, cold
            _, array = pricing.anneal(
                sites, chosen, rng.random((moves, 4)), schedule, halt=self.halt
            )
        return self.improve(array.beacons)

    def refine(self, layout: ndarray, level: int) -> Descent:
        """The value has any gap, excess over a limit or fault of the network priced in."""
        terms, gap_price = self.terms, self.effort.gap_price[1]
        large = self._sample(FINISHING.scan * self._finishing_size(level))
        first = Scan(self.array(layout, guaranteed_paths=True), terms, large)
        scans = [first, *self._finish(first, level)]
        scores = [scan.score for scan in scans]
        kept = 1 + min(range(len(scans)), key=lambda k: self.rank(scores[k]))
        prices = [
            gap_price * s.gap
            + terms.excess_penalty * s.excess
            + RANKING.excess_gap_price * max(s.gap - self.tolerated_gap, 0)
            + s.faults
            + FINISHING.fault_price * bool(s.faults)
            + self.loose_price * s.loose
            for s in scores
        ]
        values = (np.array([score.value for score in scores]) * np.add(1, prices))[:kept]
        path = np.array([scan.array.beacons for scan in scans[:kept]])
        return Descent(path[-1], float(values[-1]), not self.halt[0], 0, [values], [path])

    def _finishing_size(self, level: int) -> int:
        # Bent rays are slow, and so is tracing each path again from round the mark.
        is_slow = self.scene.profile or (self.scene.paths and self.scene.beacons.drift)
        return int(self.effort.levels[level][0] * self.size / (2 if is_slow else 1))

    def _finish(self, scan: Scan, level: int) -> Iterator[Scan]:
        """The layout after each round."""
        space, scene, terms = self.space, self.scene, self.terms
        size = self._finishing_size(level)

        def improve(scan: Scan, maxima: list[Sample], each: Round) -> tuple[Scan, float]:
            sample = Sample.joined(scan.focused(size, rng_of(scan.array.beacons).random()), *maxima)
            is_urgent = scan.score.gap > FINISHING.urgent_gap * (1 - scene.require.coverage)
            cap = self.effort.gap_price[1] * (
                FINISHING.urgency if is_urgent or scan.score.excess else 1
            )
            if terms.worst:  # One point in the scan without a fix costs as much as all the rest.
                cap = FINISHING.scan * size
            pricing = Pricing(space, sample, scan.array, each.order if terms.worst else 1, cap)
            softened = self._soften(pricing, each.stride * space.scale)
            layout = self._anneal_near(pricing, softened, each)
            return Scan(self.array(layout, guaranteed_paths=True), terms, scan.sample), -np.inf

        def critical(scan: Scan) -> tuple[list[Sample], float]:
            return scan.hidden_peaks(1 / size), np.inf  # Each round has a finer stride, so all run.

        return exchanges(scan, self.effort.levels[level][1], critical, improve, 0, self.halt)

    def _soften(self, pricing: Pricing, stride: float) -> ndarray:
        """Where a descent leads if hearing fades gradually, and no path opens or closes."""
        scene, array, stage, links = self.scene, pricing.array, FINISHING.descent, NO_LINKS
        if scene.paths:
            reach = scene.reach + FINISHING.lookout * stride
            links = in_blocks(
                landing.links(
                    scene,
                    array.beacons,
                    array.drift,
                    scene.accuracy.receiver_positions(pricing.sample.places),
                    reach,
                )
            )
        stage = stage._replace(order=stage.order * pricing.order)
        descended = self._descend(array, pricing.softened(FINISHING.fade * stride), stage, links)
        return array.beacons if descended.layout is None else descended.layout

    def _descend(
        self, array: BeaconArray, costs: Costs, stage: Stage, links: ndarray = NO_LINKS
    ) -> Descent:
        """On softened costs, holding the array's baselines in range."""
        loss = new_loss(self.space, array, costs, np.zeros((1, *array.beacons.shape)), links)
        return descend_on(loss, self.space.holding(array), array.beacons, [stage], self.halt)

    def _anneal_near(self, pricing: Pricing, softened: ndarray, each: Round) -> ndarray:
        """The best mix of the layout, the softened one, and sites within a stride of the better."""
        space, count, rng = self.space, self.space.count, rng_of(softened)
        own, priced, stride = np.arange(count), [], each.stride * space.scale
        for layout in (pricing.array.beacons, softened):
            sites = TracedSites.traced(self.scene, layout, own[:, None], pricing.sample)
            priced.append((pricing.cost(sites, own), layout))
        (least, best), (_, other) = sorted(priced, key=lambda pair: pair[0])
        between = best + np.array([1, 0.5, 0.25])[:, None, None] * (other - best)
        is_dear = bool(self.scene.calibration or self.scene.beacons.drift)
        steps = rng.normal(size=(FINISHING.nearby_sites[is_dear] * each.more_sites, count, 3))
        around = best + steps * rng.uniform(0.1, 1, (len(steps), count, 1)) * stride
        nearby, allowed = space.snapped(np.concatenate([between, around]).reshape(-1, 3))

        # Row k * count + i is beacon i's k-th site, and all of them are each other's neighbours.
        places = np.vstack([best, nearby])
        index = np.arange(len(places))
        rows = np.where(np.r_[[True] * count, allowed], index, index % count).reshape(-1, count)
        neighbours = rng.permuted(np.tile(rows.T, (len(rows), 1)), axis=1)
        sites = TracedSites.traced(self.scene, places, neighbours, pricing.sample)
        hot, cold = np.multiply(
            FINISHING.temperatures, stride / space.scale / count * pricing.order
        )
        draws = rng.random(
            (int(self.effort.finishing_moves_per_beacon * self.movers * each.more_moves) + 1, 4)
        )
        reached, array = pricing.anneal(sites, own, draws, (0.0, hot, cold), halt=self.halt)
        moved = space.restored(array.beacons) if reached < least else None
        return best if moved is None else moved


def rng_of(layout: ndarray) -> np.random.Generator:
    """A generator seeded by the layout, and so by the search's seed, on whichever thread."""
    return np.random.default_rng(np.ascontiguousarray(layout).view(np.uint64).ravel())
