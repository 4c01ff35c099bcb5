"""The one object through which the search sees the objective."""

from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._assessment.box_in_check import check_with_box_in
from placement._assessment.corners import range_corners
from placement._assessment.dense import DenseCheck
from placement._assessment.drift import draw_offsets
from placement._assessment.score import Score, score_of
from placement._compiled import in_parallel
from placement._constraints.baselines import baseline_range_limits, network_shortfall
from placement._model.block import NO_LINKS, in_blocks
from placement._model.costs import Costs
from placement._objective.energy import Energy, TracedSites
from placement._objective.lower_bound import LowerBound
from placement._objective.samples import annealing_sample, costs_of
from placement._objective.smooth_loss import SmoothLoss, new_smooth_loss
from placement._problem import landing
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._problem.scene import FULL_RANGE, Scene
from placement._problem.schema.problem import INTEGRITY_KEYS
from placement._problem.terms import Sample, Term, Terms, objective_term


class Smoothness(Enum):
    """The kinds of jump that the objective can make as a beacon moves.

    They decide which search method is used.
    """

    SMOOTH = auto()  # There are no jumps.
    FADING_SMOOTHS_ALL = auto()  # It jumps only at range limits, so fading the signal smooths it.
    FADING_SMOOTHS_SOME = auto()  # It jumps at range limits, and also as baselines come and go.
    ROUGH = auto()  # It jumps in ways that fading cannot smooth, as at the edge of a shadow.


class Expense(NamedTuple):
    """What makes the objective expensive to evaluate, so that a strategy can budget its work.

    A site is a candidate beacon position, and a point is a vehicle position.

    Attributes:
        per_value: The time to evaluate one point, relative to a model of range noise alone.
        traces_paths: Whether each path from a site to a point must be traced and stored.
        bends_rays: Whether those paths are refracted rays, which are slower to trace.
        tries_landings: Whether beacons may land off their planned positions, so that each path
            is traced from several positions.
        pairs_sites: Whether the paths between every two candidate sites are needed too.
    """

    per_value: float
    traces_paths: bool
    bends_rays: bool
    tries_landings: bool
    pairs_sites: bool


class ObjectiveFunction:
    """A scene's objective and enforced limits, as a function of the beacons' positions.

    The search gets five things from this class:

    - the value of a layout, from `score`, or roughly from `screen`;
    - a gradient, from `smooth_loss`;
    - the cost of moving one beacon, from `energy`;
    - whether the function is smooth, from `smoothness`;
    - a lower bound if there is one, from `lower_bound`.

    A layout is an array (n, 3) in ground metres, with the fixed beacons first.

    Attributes:
        terms: What is minimised, and which limits are enforced.
        accuracy: The cheapest accuracy model that gives the values of those terms.
    """

    def __init__(self, scene: Scene, terms: Terms) -> None:
        self.scene, self.terms = scene, terms
        self.accuracy = scene.accuracy.simplest_for(terms.metrics)
        self._annealing_samples: dict[int, Sample] = {}
        self._checked_box_ins: dict[bytes, ndarray | None] = {}  # For each layout that is scored.

    @cached_property
    def smoothness(self) -> Smoothness:
        """The kinds of discontinuity that the objective has as a beacon moves."""
        scene = self.scene
        if scene.paths or self.terms.geometric_keys:
            return Smoothness.ROUGH
        if scene.hears_every_beacon:
            return Smoothness.ROUGH if scene.calibration else Smoothness.SMOOTH
        return (
            Smoothness.FADING_SMOOTHS_SOME if scene.calibration else Smoothness.FADING_SMOOTHS_ALL
        )

    @property
    def is_smooth(self) -> bool:
        """Whether the function has no jumps, so that gradient descent alone can minimise it."""
        return self.smoothness is Smoothness.SMOOTH

    @property
    def has_range_cutoff(self) -> bool:
        """Whether the vehicle uses only the beacons in range, and need not hear all of them."""
        return self.scene.range_limits_hearing

    @property
    def has_tight_network(self) -> bool:
        """Whether each range measured between beacons must be checked by other measurements.

        That requirement on the calibration gives the objective many local minima.
        """
        return bool(self.scene.least_redundancy)

    @cached_property
    def expense(self) -> Expense:
        """What makes this function expensive to evaluate."""
        scene = self.scene
        return Expense(
            per_value=self.accuracy.relative_cost,
            traces_paths=scene.paths is not None,
            bends_rays=scene.profile is not None,
            tries_landings=scene.beacons.drift > 0,
            pairs_sites=scene.calibration is not None,
        )

    def array(self, layout: ndarray, *, cautious: bool = False, quick: bool = False) -> BeaconArray:
        """Build a `BeaconArray` from `layout`, and choose which beacons to survey from the ship.

        Such a survey is called a box-in. By default, the beacons are chosen to meet the limits,
        and then to minimise the objective.

        Args:
            layout: The beacons' positions (n, 3).
            cautious: Count only the paths that stay clear wherever the beacons land.
            quick: Box in the beacons that lie farthest apart, without comparing other choices.
        """
        is_guaranteed = cautious and self.scene.beacons.drift > 0
        array = BeaconArray(self.scene, layout, guaranteed_paths=is_guaranteed)
        return with_box_in(array, self.terms, by_spacing=quick)

    def score(self, layout: ndarray) -> Score:
        """Evaluate a layout's objective and coverage on a dense sample of points.

        The sample is the one that is used for the reported results.
        """
        check = check_with_box_in(BeaconArray(self.scene, layout), self.terms)
        self._checked_box_ins[layout.tobytes()] = check.array.box_in
        return score_of(check.array, self.terms, check)

    def checked_array(self, layout: ndarray) -> BeaconArray:
        """Build the `BeaconArray` for `layout` (n, 3), with the box-ins that `score` evaluates.

        The dense check decides whether a choice of box-ins meets the limits.
        """
        array = BeaconArray(self.scene, layout, box_in=self._checked_box_ins.get(layout.tobytes()))
        return check_with_box_in(array, self.terms).array

    def screen(self, layouts: ndarray, size: int) -> tuple[ndarray, ndarray]:
        """Evaluate many layouts (L, n, 3) roughly, on about `size` points.

        Returns:
            Two arrays (L,). The first is each layout's share of the region without a position fix.
            The second is the objective over the rest of the region. To rank poorly calibrated
            layouts last, the share is raised by 1 for each required range between beacons that is
            missing.
        """
        terms, sample = self.terms, self.terms.sample(size)
        if not (self.scene.paths or terms.geometric_keys):
            at_once = self.accuracy.values_of_many
            metrics = [at_once(layouts, sample.points, self.scene.params(m)) for m in terms.metrics]
            if metrics[0] is not None:
                values, loads = terms.combine(np.array(metrics).swapaxes(0, 1), sample)
                return terms.reduce(values, loads, sample)

        def screen_one(layout: ndarray) -> tuple[float, float]:
            array = self.array(layout, quick=True)
            gap, value = terms.reduce(*terms.at(array, sample), sample)
            return float(gap) + network_shortfall(array), float(value)

        gaps, values = np.transpose(in_parallel(screen_one, list(layouts)))
        return gaps, values

    def regularized_costs(self, sample: Sample, ridge: float, distance: float) -> Costs:
        """Build the tables that define the objective at the points of `sample`, for BFGS.

        The objective is regularized, so that even a singular layout has a gradient. `ridge` times
        the information of one range of length `distance` (in metres) is added to the diagonal of
        each point's Fisher information.
        """
        param_rows = np.array([self.scene.params(metric) for metric in self.terms.model_metrics])
        typical_noise = param_rows["sigma"][:, -1] + param_rows["sigma_per_metre"] * distance
        param_rows["ridge"] = ridge / typical_noise**2
        return costs_of(self.terms, param_rows, sample)

    def smooth_loss(
        self,
        array: BeaconArray,
        costs: Costs,
        offsets: ndarray | None = None,
        links: ndarray = NO_LINKS,
    ) -> SmoothLoss:
        """Build a differentiable version of the objective, for `loss_at` to evaluate.

        Args:
            array: The starting layout. The loss keeps its choice of calibration measurements.
            costs: The objective's tables on a sample of points, from `regularized_costs` or
                `Energy.softened`.
            offsets: Draws of the drift (draws, n, 3) to average over, from `drift_offsets`.
            links: The sound paths to hold fixed, from `paths_to_hold`.
        """
        offsets = np.zeros((1, *array.beacons.shape)) if offsets is None else offsets
        return new_smooth_loss(self.accuracy, self.terms, array, costs, offsets, links)

    def drift_offsets(self, count: int, draws: int) -> ndarray:
        """Draw random offsets (draws, count, 3) of `count` beacons from their planned positions.

        The offsets model the beacons' drift. If beacons do not drift, the result is a single draw
        of zeros. The final assessment uses different draws, so a layout that suits only these draws
        gains nothing there.
        """
        if not self.scene.beacons.drift:
            return np.zeros((1, count, 3))
        return draw_offsets(self.scene.drift_of(count), draws, seed=1)

    def paths_to_hold(self, array: BeaconArray, sample: Sample, extra_range: float) -> ndarray:
        """Trace the sound paths that a local search will treat as fixed while it moves beacons.

        The paths run from the beacons of `array` to the points of `sample`. They are traced
        `extra_range` metres past the range limit, because a beacon may move closer.
        """
        if not self.scene.paths:
            return NO_LINKS
        receivers = self.accuracy.receiver_positions(sample.points)
        reach = array.traced_range if self.scene.hides_long_ranges else self.scene.reach
        return in_blocks(
            landing.links(self.scene, array.beacons, array.drift, receivers, reach + extra_range)
        )

    def pairs_to_hold(self, array: BeaconArray) -> ndarray | None:
        """List the pairs of beacons that a local search must keep within range of each other.

        These are the pairs that range to each other for calibration in the starting layout,
        `array`. The search's loss assumes that they still do. Each row holds the two beacon
        indices, their range limit, and the sum of the distances that the two may drift. The result
        is None if there is no calibration.
        """
        if not self.scene.calibration:
            return None
        return np.array(baseline_range_limits(array), order="C")

    def annealing_sample(self, size: int) -> Sample:
        """Return about `size` weighted vehicle positions, ordered for fast simulated annealing."""
        if size not in self._annealing_samples:
            self._annealing_samples[size] = annealing_sample(self.scene, self.terms, size)
        return self._annealing_samples[size]

    def paths_per_site(self, sample: Sample) -> int:
        """Count the sound paths to trace from one beacon position to evaluate `sample`."""
        return len(self.accuracy.receiver_positions(sample.points))

    def trace_sites(self, positions: ndarray, sample: Sample) -> TracedSites:
        """Trace the sound paths that annealing needs from each of the candidate `positions` (s, 3).

        The paths run to the points of `sample` and, under a calibration, to the other candidates.
        The fixed beacons must come first. A path counts only if it stays clear wherever the beacon
        lands.
        """
        positions = np.ascontiguousarray(positions)
        array = BeaconArray(self.scene, positions, guaranteed_paths=self.scene.beacons.drift > 0)
        baselines = array.baselines if self.scene.calibration else np.zeros((0, 0), bool)
        links = array.links(self.accuracy.receiver_positions(sample.points))
        return TracedSites(positions, links, baselines)

    def energy(
        self,
        array: BeaconArray,
        sample: Sample,
        *,
        order: int,
        gap_penalty: float,
        fault_penalty: float = 0.0,
        limit_penalty: float = 0.0,
    ) -> Energy:
        """Build the cost that simulated annealing minimises, summed over the points of `sample`.

        The cost is scaled so that the starting layout, `array`, costs about 1. A worst case is
        approximated by the p-norm with p = `order`, and an `order` of 1 gives the mean.

        `gap_penalty` is for a point without a position fix. `fault_penalty` is for a missing range
        between beacons that the calibration needs. `limit_penalty` is for a point that violates a
        limit on the beacons' geometry. `Energy` gives their units.
        """
        penalties = gap_penalty, fault_penalty, limit_penalty
        return Energy(self.accuracy, self.terms, array, sample, order, *penalties)

    def limit_violations(self, layout: ndarray, most: int) -> Sample:
        """Find points at which a layout breaks a geometric limit, by the dense check.

        At most about `most` points are returned for each limit. The sample is empty if the layout
        meets those limits wherever its beacons land.
        """
        check, found = DenseCheck(self.array(layout, cautious=True)), []
        for term in self.terms.all:
            if term.metric in self.terms.geometric_keys:
                points = term.region.dense_with_boundary
                values = check.worst_case_values(term.region, term.metric)
                broken = points[np.isfinite(values) & (values > term.limit)]
                broken = broken[:: 1 + len(broken) // most]
                worst, where = check.worst(term.region, term.metric)
                if worst > term.limit:
                    broken = np.vstack([broken, where])
                found.append(Sample.of(broken, 0.0, self.terms.regions.index(term.region)))
        return Sample.joined(*found)

    def has_faults(self, array: BeaconArray) -> bool:
        """Return whether the layout `array` fails the requirements on its calibration.

        It fails if a beacon ranges to too few other beacons, or if such a range is too weakly
        checked by the other measurements.
        """
        return network_shortfall(array) > 0

    def jump_points(self, array: BeaconArray, inset: float) -> list[Sample]:
        """Find the points where the range circles of two beacons of `array` cross.

        The worst error often lies at such a point. The points where a circle crosses the region's
        edge are included. Every range is first shortened by `inset` metres. If the objective also
        counts the full ranges, despite a margin, those are lengthened by `inset` and used too. The
        result has one `Sample` of points for each region that the objective covers.
        """
        reaches = [array.reach - inset]
        if any(metric.endswith(FULL_RANGE) for metric in self.terms.model_metrics):
            reaches.append(array.hardware["max_range"] + inset)
        return [
            Sample.of(
                np.vstack([range_corners(region, array.beacons, r) for r in reaches]), 0.0, part
            )
            for part, region in enumerate(self.terms.regions)
        ]

    def lower_bound(self, term: Term | None = None) -> LowerBound | None:
        """Return a closed-form lower bound on the error that any layout can achieve.

        `term` selects the error to bound: the mean or the worst of one metric over one region. The
        default is the scenario's objective. The result is None if the error model has no bound, or
        if `term` measures the beacons' geometry and not an error.
        """
        term = term or objective_term(self.scene)
        if term.metric in INTEGRITY_KEYS:
            return None
        if self.scene.accuracy.bounding_params(self.scene.params(term.metric)) is None:
            return None
        return LowerBound(self.scene, term)
