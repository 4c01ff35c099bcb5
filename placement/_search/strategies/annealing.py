"""The strategy for an objective with jumps: simulated annealing, followed by local refinement.

Annealing among sites spread over the whole allowed area finds the overall pattern. Each round of
refinement then uses more points. It runs BFGS on a softened objective, and then anneals among sites
close to the result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from placement._assessment.score import Score
from placement._model.costs import GAP_PENALTY
from placement._objective.energy import Energy
from placement._objective.sampled_layout import SampledLayout
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample
from placement._search.annealing.candidates import Candidates, SiteBudget, candidates_near, nearest
from placement._search.annealing.metropolis import Moves, anneal, energy_of
from placement._search.feasibility import feasible_layout
from placement._search.local.exchange import exchanges
from placement._search.local.penalty_method import LocalResult, Stage, make_feasible, minimise
from placement._search.sampling import rng_of
from placement._search.strategies.base import Consensus, Strategy


@dataclass(frozen=True, kw_only=True)
class Round:
    """The settings for one round of refining a layout, by BFGS and then by local annealing.

    Attributes:
        radius: The distance within which each beacon looks for a better position, as a share of the
            job's typical length, `Space.scale`.
        order: The order of the p-norm that approximates a worst case.
        site_factor: Multiplies the usual number of nearby candidate positions.
        move_factor: Multiplies the usual number of annealing moves.
    """

    radius: float
    order: int
    site_factor: int = 1
    move_factor: int = 1


@dataclass(frozen=True, kw_only=True)
class Refinement:
    """The settings for one pass of refining a layout, which consists of several `rounds`.

    `point_factor` sets how many vehicle positions the pass evaluates. It is a multiple of the
    number used in the first, cheap search from each starting layout.
    """

    point_factor: int
    rounds: tuple[Round, ...]


@dataclass(frozen=True, kw_only=True)
class Phase:
    """The settings for one phase of annealing among sites that are spread over the allowed area.

    Attributes:
        log_order: For a worst case, the base-2 logarithm of the order of its p-norm.
        gap_penalty: The cost of a point without a fix, as a multiple of a typical point's cost.
        temperatures: The first and the last temperature, as shares of one beacon's part of the
            energy.
        moves: The number of moves.
        is_late: Whether a missing baseline has become urgent.
    """

    log_order: int
    gap_penalty: float
    temperatures: ndarray
    moves: int
    is_late: bool


_REFINEMENTS = (
    Refinement(point_factor=2, rounds=(Round(radius=0.05, order=16),)),
    Refinement(
        point_factor=3, rounds=(Round(radius=0.05, order=16), Round(radius=0.025, order=32))
    ),
    Refinement(
        point_factor=6,
        rounds=(
            Round(radius=0.03, order=32),
            Round(radius=0.015, order=32),
            Round(radius=0.008, order=64),
            Round(radius=0.004, order=64),
        ),
    ),
)


@dataclass(eq=False, kw_only=True)
class AnnealingStrategy(Strategy):
    """A strategy that searches for a layout by simulated annealing, from a few starting layouts.

    The default settings suit the cheapest error model, which counts only range noise. `choice.py`
    changes them for other objectives. A comment beside each setting explains its value.
    """

    starts: int = 9
    shortlists: tuple[int, ...] = (4, 2)
    # Annealing forgets its start, so it is enough that a few starts agree.
    consensus: Consensus | None = Consensus(min_starts=3, min_share=0.5, tolerance=2.5e-3)

    # The sample is dense enough that the gap left by one beacon contains a few points.
    points_per_beacon: int = 100
    min_points: int = 1024
    max_points: int = 8192
    site_budget: SiteBudget = SiteBudget()

    # The global run has one phase for each entry here. For a worst case, the entry is the base-2
    # logarithm of the order of the phase's p-norm.
    log_orders: tuple[int, ...] = (2, 3, 4, 4, 5, 5)
    moves_per_beacon: int = 1200  # The moves in each phase, for each free beacon.
    extra_moves: int = 500  # Each phase gets these too, which matters for small arrays.
    # Where sites are paired, a move's cost grows faster than the count. Above this count, each
    # beacon gets fewer moves.
    large_network: int = 18
    far_share: float = 0.3  # This share of moves go to any site, which carries beacons over ridges.
    # The temperatures are shares of one beacon's part of the energy.
    first_temperature: float = 0.04
    last_temperature: float = 0.002
    # The penalty for no fix starts low. Otherwise the first layout that covered the region could
    # never be rearranged.
    first_gap_penalty: float = 3
    last_gap_penalty: float = GAP_PENALTY
    # A missing baseline costs this share of the gap penalty, so that networks can be rearranged
    # too.
    fault_penalty: float = 0.004
    # If one is still missing in the second half of the run, it costs more than any gap.
    urgent_fault_penalty: float = 2

    # The quick start uses these shares of the sites and the moves. Where tracing the sites is slow
    # anyway, more moves add little to the wait.
    quick_site_share: float = 0.25
    quick_move_share: float = 0.1
    quick_traced_move_share: float = 0.3

    refinements: tuple[Refinement, ...] = _REFINEMENTS  # The first one ends every start.
    scan_factor: int = 4  # A round's points are chosen from a sample this many times as large.
    # A gap above this share of what the scenario allows must be closed, so its penalty is raised.
    urgent_gap_share: float = 0.6
    urgent_gap_factor: float = 8
    # BFGS cannot see a geometric limit, so in a round each point that violates one has this weight.
    # Such a point then costs about a tenth of the whole energy, which no small move could gain.
    limit_penalty: float = 1
    # The last refinement then repairs what the dense check still finds, in rounds with these radii.
    # Each round adds about `repair_points` points for each limit.
    repair_radii: tuple[float, ...] = (0.005, 0.01, 0.02, 0.02, 0.04, 0.04, 0.08, 0.02)
    repair_points: int = 48
    # The BFGS run of each round. Its order multiplies the order of the round.
    softened_stage: Stage = Stage(penalty_weight=300, tolerance=1e-6, max_steps=60, order=4)
    fade: float = 0.5  # In that run, signals fade out over this share of the round's radius.
    extra_range: float = 4  # Paths are traced this many radii past the range limit.
    nearby_sites: int = 20  # The sites for each beacon in a round.
    expensive_nearby_sites: int = 10  # The same number, where each site needs more paths traced.
    nearby_moves_per_beacon: int = 200
    # The temperatures of a round, which are also multiplied by its radius.
    first_nearby_temperature: float = 0.05
    last_nearby_temperature: float = 0.002

    # Starts are compared by one number. Any missing baseline adds this share of the value to it.
    any_fault_penalty: float = 0.2

    is_slow = True

    @property
    def gains_from_relocation(self) -> bool:
        """Whether it helps to restart the search from a good layout with a few beacons moved.

        This is always false, because the result of annealing hardly depends on where it starts.
        """
        return False

    @property
    def sample_size(self) -> int:
        """The number of vehicle positions evaluated in the first, cheap search from each start."""
        return min(max(self.points_per_beacon * self.space.count, self.min_points), self.max_points)

    def prepare(self) -> None:
        """Choose the candidate beacon positions that all starts share, and trace their paths.

        Doing so in advance lets the tracing use every core, before the starts take one core each.
        """
        _ = self._candidates

    def quick_starts(self, rng: np.random.Generator) -> Iterator[tuple[ndarray, LocalResult]]:
        """Yield the starting layout and the result of one short, rough annealing run."""
        layout, is_traced = feasible_layout(self.sampler, rng), self.objective.expense.traces_paths
        candidates = self.site_budget.candidates(self.space, self._sample, self.quick_site_share)
        move_share = self.quick_traced_move_share if is_traced else self.quick_move_share
        yield layout, self._anneal_globally(layout, candidates, move_share)

    def explore(self, layout: ndarray) -> LocalResult:
        """Improve `layout` (n, 3) by annealing over the whole allowed area, then by small moves."""
        return self._anneal_globally(layout, self._candidates, 1)

    def improve(self, layout: ndarray) -> LocalResult:
        """Move `layout` (n, 3) to meet the constraints, and then improve it by small moves only."""
        feasible = make_feasible(self.space, layout)
        return LocalResult(None) if feasible is None else self.refine(feasible, 0)

    def refine(self, layout: ndarray, level: int) -> LocalResult:
        """Improve `layout` (n, 3) by rounds of small moves, and return the best round's result.

        A higher `level` selects more precise settings. The result's value includes penalties for
        areas without a position fix, for errors above their limits, and for too few ranges between
        beacons to calibrate them.
        """
        large = self.objective.annealing_sample(self.scan_factor * self._round_size(level))
        first = self._evaluated(layout, large)
        rounds = [first, *self._rounds(first, level)]
        best = min(range(len(rounds)), key=lambda k: self.rank(rounds[k].score))
        if self.terms.geometric_keys and level == len(self.shortlists):
            rounds[best] = self._repaired(rounds[best], self._round_size(level))
        values = np.array([self._penalized(each.score) for each in rounds[: best + 1]])
        path = np.array([each.array.beacons for each in rounds[: best + 1]])
        return LocalResult(path[-1], float(values[-1]), not self.halt[0], 0, [values], [path])

    @property
    def _sample(self) -> Sample:
        return self.objective.annealing_sample(self.sample_size)

    @cached_property
    def _candidates(self) -> Candidates:
        return self.site_budget.candidates(self.space, self._sample)

    @property
    def _effective_beacons(self) -> float:
        """The factor that turns the moves per beacon into the length of an annealing run.

        It is normally the number of movable beacons. It is smaller if each move is slow to
        evaluate.
        """
        count = self.space.count
        # With `lose`, every move evaluates the loss of every beacon.
        beacons = self.space.free / (1 + self.scene.objective.lose * count / 4)
        if self.objective.expense.pairs_sites:
            beacons *= min(1, self.large_network / count) ** 1.5
        return beacons

    def _evaluated(self, layout: ndarray, sample: Sample) -> SampledLayout:
        return SampledLayout(self.objective.array(layout, cautious=True), self.terms, sample)

    def _penalized(self, score: Score) -> float:
        """Reduce a layout's `score` to one number: its objective, raised for each shortcoming.

        The shortcomings are areas without a position fix, errors above their limits, and too few
        ranges between beacons to calibrate them well.
        """
        penalty = (
            self.last_gap_penalty * score.gap
            + self.terms.excess_penalty * score.excess
            + score.faults
            + self.any_fault_penalty * bool(score.faults)
            + self.loose_penalty * score.loose
            + self.violation_penalty * bool(score.excess)
        )
        return score.value * (1 + penalty)

    def _anneal_globally(
        self, layout: ndarray, candidates: Candidates, share: float
    ) -> LocalResult:
        """Improve `layout` by annealing over all the `candidates`, and then refine it once.

        `candidates` are the positions that beacons may take. `share` is the fraction of the usual
        number of moves to make.
        """
        sites, fixed, count = candidates.sites, len(self.scene.fixed), len(self.log_orders)
        chosen = np.r_[np.arange(fixed), fixed + nearest(sites.positions[fixed:], layout[fixed:])]
        array = self.objective.array(sites.positions[chosen], cautious=True, quick=True)
        temperatures = np.geomspace(self.first_temperature, self.last_temperature, count + 1)
        gap_penalties = np.geomspace(self.first_gap_penalty, self.last_gap_penalty, count)
        phases = [
            Phase(
                log_order=log_order,
                gap_penalty=gap_penalties[k],
                temperatures=temperatures[k : k + 2],
                moves=int(self.moves_per_beacon * self._effective_beacons * share)
                + self.extra_moves,
                is_late=2 * k >= count,
            )
            for k, log_order in enumerate(self.log_orders)
        ]
        return self._anneal(array, candidates, chosen, self._sample, phases, rng_of(layout))

    def _anneal(
        self,
        array: BeaconArray,
        candidates: Candidates,
        chosen: ndarray,
        sample: Sample,
        phases: Sequence[Phase],
        rng: np.random.Generator,
    ) -> LocalResult:
        """Anneal the layout `array` through the `phases`, and then refine it once.

        Beacon i starts at the position in `candidates` whose index is `chosen[i]`. The cost is
        summed over the points of `sample`.
        """
        sites, neighbours = candidates
        for phase in phases:
            log_order = phase.log_order if self.terms.worst else 0
            is_urgent = phase.is_late and self.objective.has_faults(array)
            energy = self.objective.energy(
                array,
                sample,
                order=2**log_order,
                # Doubling the order spreads the points' costs, so the gap penalty triples with it.
                gap_penalty=phase.gap_penalty * 3**log_order,
                fault_penalty=self.urgent_fault_penalty if is_urgent else self.fault_penalty,
            )
            hot, cold = phase.temperatures / self.space.count * energy.order
            moves = Moves(rng.random((phase.moves, 4)), neighbours, self.far_share, hot, cold)
            _, array = anneal(self.space, energy, sites, chosen, moves, self.halt)
        return self.improve(array.beacons)

    def _round_size(self, level: int) -> int:
        """Return how many vehicle positions to evaluate when refining a layout at this `level`.

        The number is halved for the jobs whose sound paths are slowest to trace.
        """
        expense = self.objective.expense
        is_slow = expense.bends_rays or (expense.traces_paths and expense.tries_landings)
        return int(self.refinements[level].point_factor * self.sample_size / (2 if is_slow else 1))

    def _rounds(self, start: SampledLayout, level: int) -> Iterator[SampledLayout]:
        """Refine the layout `start` in several rounds, and yield the layout after each.

        A round runs BFGS, and then anneals among nearby positions. `level` selects the settings.
        """
        size = self._round_size(level)

        def improve(
            current: SampledLayout, maxima: list[Sample], settings: Round
        ) -> tuple[SampledLayout, float]:
            energy = self._round_energy(current, maxima, settings, size)
            softened = self._minimise_softened(energy, settings.radius * self.space.scale)
            layout = self._anneal_nearby(energy, softened, settings)
            return self._evaluated(layout, current.sample), -np.inf

        def critical(current: SampledLayout) -> tuple[list[Sample], float]:
            # Each round has a smaller radius than the last, so inf keeps any from being skipped.
            return current.local_maxima(1 / size), np.inf

        return exchanges(start, self.refinements[level].rounds, critical, improve, 0, self.halt)

    def _repaired(self, start: SampledLayout, size: int) -> SampledLayout:
        """Move beacons a little, until no point of the dense check breaks a geometric limit.

        Such a limit must hold everywhere, so even an area between the search's points matters. Each
        round adds the points that break a limit to a sample of about `size` points, and anneals.
        """
        current, added, tried = start, [], [start]
        for radius in self.repair_radii:
            broken = self.objective.limit_violations(current.array.beacons, self.repair_points)
            if not len(broken.points):
                return current
            if self.halt[0]:
                break
            added.append(broken)
            settings = Round(
                radius=radius,
                order=self.refinements[-1].rounds[-1].order,
                site_factor=3,
                move_factor=5,
            )
            energy = self._round_energy(current, added, settings, size)
            layout = self._anneal_nearby(energy, current.array.beacons, settings)
            tried.append(current := self._evaluated(layout, current.sample))
        return min(reversed(tried), key=lambda each: self.rank(each.score)[:-1])

    def _round_energy(
        self, current: SampledLayout, added: list[Sample], settings: Round, size: int
    ) -> Energy:
        """Build the cost for one round, on about `size` points of `current` and those `added`."""
        shift = rng_of(current.array.beacons).random()
        is_faulty = self.objective.has_faults(current.array)
        return self.objective.energy(
            current.array,
            Sample.joined(current.importance_sample(size, shift), *added),
            order=settings.order if self.terms.worst else 1,
            gap_penalty=self._round_gap_penalty(current.score, size),
            fault_penalty=self.urgent_fault_penalty if is_faulty else self.fault_penalty,
            limit_penalty=self.limit_penalty,
        )

    def _round_gap_penalty(self, score: Score, size: int) -> float:
        """Return the cost to charge for a point without a fix, in one round of refining a layout.

        The cost is a multiple of a typical point's. `size` is the number of points in the round,
        and `score` is the layout's current score.
        """
        if self.terms.worst:  # One point of the large sample without a fix outweighs all the rest.
            return self.scan_factor * size
        is_urgent = score.gap > self.urgent_gap_share * (1 - self.scene.require.coverage)
        return self.last_gap_penalty * (self.urgent_gap_factor if is_urgent or score.excess else 1)

    def _minimise_softened(self, energy: Energy, radius: float) -> ndarray:
        """Improve the layout `energy.array` by BFGS, on a smoothed version of the cost `energy`.

        Signals fade out gradually at the range limit, and sound paths are not traced again.
        `radius` is about how far beacons are expected to move, in metres. If the run fails, the
        layout is returned unchanged.
        """
        array, objective = energy.array, self.objective
        links = objective.paths_to_hold(array, energy.sample, self.extra_range * radius)
        loss = objective.smooth_loss(array, energy.softened(self.fade * radius), links=links)
        stage = replace(self.softened_stage, order=self.softened_stage.order * energy.order)
        space = self.space.holding(array)
        layout = minimise(loss, space, array.beacons, [stage], self.halt).layout
        return array.beacons if layout is None else layout

    def _anneal_nearby(self, energy: Energy, softened: ndarray, settings: Round) -> ndarray:
        """Improve a layout by simulated annealing with short moves, and return the result (n, 3).

        `energy` is the cost to minimise. There are two layouts to start from: `energy.array`, and
        `softened`, which is the result of running BFGS on that layout. The run starts from the one
        with the lower cost. Each beacon may move to a random position nearby, or towards its
        position in the other layout.
        """
        space, count, rng = self.space, self.space.count, rng_of(softened)
        own_sites, radius, scored = np.arange(count), settings.radius * space.scale, []
        for layout in (energy.array.beacons, softened):
            sites = self.objective.trace_sites(layout, energy.sample)
            scored.append((energy_of(space, energy, sites, own_sites), layout))
        (least, best), (_, other) = sorted(scored, key=lambda pair: pair[0])

        expense = self.objective.expense
        is_expensive = expense.pairs_sites or expense.tries_landings
        per_beacon = self.expensive_nearby_sites if is_expensive else self.nearby_sites
        between = best + np.array([1, 0.5, 0.25])[:, None, None] * (other - best)
        steps = rng.normal(size=(per_beacon * settings.site_factor, count, 3))
        around = best + steps * rng.uniform(0.1, 1, (len(steps), count, 1)) * radius
        options = np.concatenate([between, around])
        sites, neighbours = candidates_near(space, best, options, energy.sample, rng)

        unit = radius / space.scale / count * energy.order
        hot, cold = self.first_nearby_temperature * unit, self.last_nearby_temperature * unit
        move_count = self.nearby_moves_per_beacon * self._effective_beacons * settings.move_factor
        moves = Moves(rng.random((int(move_count) + 1, 4)), neighbours, 0, hot, cold)
        reached, array = anneal(space, energy, sites, own_sites, moves, self.halt)
        moved = space.projected(array.beacons) if reached < least else None
        return best if moved is None else moved
