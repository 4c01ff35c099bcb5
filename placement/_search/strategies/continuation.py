"""The strategy for a worst case whose jumps come from the range limit: continuation on a fade.

The worst point lies where a beacon has just dropped out of range. To improve it, several beacons
must move together, which annealing does badly. If each signal fades out over a distance and is not
cut off, the worst case has a gradient. So BFGS starts with a long fade, and ends with almost none.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
from numpy import ndarray

from placement._model.costs import Costs
from placement._objective.energy import MAX_SOFT_GAP_PENALTY, softened_values
from placement._objective.sampled_layout import SampledLayout
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample
from placement._search.local.exchange import exchanges
from placement._search.local.penalty_method import LocalResult, Stage, minimise
from placement._search.strategies.annealing import AnnealingStrategy


@dataclass(frozen=True, kw_only=True)
class FadeLevel:
    """The settings for one pass of refining a layout, while the smoothing is gradually reduced.

    The objective is smoothed by letting each beacon's signal fade out near its range limit. `fades`
    lists the fade distances to use in turn, as fractions of the job's size. For each distance, BFGS
    runs at most `rounds` times.
    """

    fades: tuple[float, ...]
    rounds: int


@dataclass(eq=False, kw_only=True)
class ContinuationStrategy(AnnealingStrategy):
    """A strategy that minimises the worst error by annealing, and then by continuation.

    The error jumps where a beacon goes out of range. To smooth it, signals fade out over a
    distance, the *fade*, which is shortened step by step. At each fade, the exchange method adds
    the worst points to a sample and runs BFGS again. A *gap* is a part of the region without a fix.

    Attributes:
        always_anneals: Whether each level of refinement starts with rounds of annealing. If not,
            those rounds are run only for a layout that leaves a gap.
        keeps_best_round: Whether the exchange method ends with its best layout, or with its last.
        setback: If it keeps its best layout, it also returns to that layout whenever a round makes
            the worst value this many times as high. Such a round has opened a gap between the
            sample's points, where BFGS may find no gradient.
        max_gap: BFGS cannot close a gap larger than this share of the region. It would spread the
            gap to make it shallower, so it is not run.
        fade_levels: The fades for each level of refinement.
        fade_stage: The BFGS run of each exchange round.
        exchange_tolerance: The exchange ends once the new points raise the worst error by a
            fraction of at most this number times the fade.
        corner_insets: The error often peaks where two beacons' range circles cross. The circles are
            shrunk by each of these multiples of the fade before their crossings are found.
        corner_threshold: A crossing joins the sample only if its error is at least this share of
            the worst error. A lower one could not become the worst within one run.
        worst_points_per_beacon: Each round also adds this many of the worst points.
    """

    always_anneals: bool = True
    keeps_best_round: bool = False
    setback: float = 1.5
    max_gap: float = 0.002
    fade_levels: tuple[FadeLevel, ...] = (
        FadeLevel(fades=(0.04, 0.02), rounds=4),
        FadeLevel(fades=(0.012, 0.006), rounds=6),
        FadeLevel(fades=(0.003, 0.001), rounds=8),
    )
    fade_stage: Stage = Stage(penalty_weight=1e3, tolerance=1e-6, max_steps=80, order=512)
    exchange_tolerance: float = 0.3
    corner_insets: tuple[float, ...] = (0, 0.5)
    corner_threshold: float = 0.9
    worst_points_per_beacon: int = 15

    def _rounds(self, start: SampledLayout, level: int) -> Iterator[SampledLayout]:
        """Refine the layout `start` in steps with ever less smoothing, and yield each result.

        Rounds of local annealing may come first. `level` selects the settings.
        """
        if self.always_anneals or start.score.gap:
            annealed = list(super()._rounds(start, level))
            yield from annealed
            start = min([start, *annealed], key=lambda each: self.rank(each.score))
        if start.score.gap > self.max_gap:
            return
        array, samples, settings = start.array, [self._sample], self.fade_levels[level]
        for fade in settings.fades:
            array = self._exchange(array, start.sample, samples, fade, settings.rounds)
            yield self._evaluated(array.beacons, start.sample)

    def _exchange(
        self, array: BeaconArray, large: Sample, samples: list[Sample], fade: float, rounds: int
    ) -> BeaconArray:
        """Return the layout `array` after lowering its worst error by the exchange method.

        Each round finds the points with the largest error, appends them to `samples`, and runs BFGS
        on all of `samples`. There are at most `rounds` rounds. The worst points are sought in the
        sample `large`, and where beacons' range circles cross.

        To make the error smooth, each signal fades out near its range limit. `fade` is the distance
        over which it does so, as a fraction of the job's size.
        """
        checked: list[tuple[float, BeaconArray]] = []  # Each layout so far, and its worst value.

        def critical(array: BeaconArray) -> tuple[list[Sample], float]:
            points, value = self._critical_points(array, large, fade)
            checked.append((value, array))
            return points, value

        def improve(
            array: BeaconArray, added: list[Sample], _: int
        ) -> tuple[BeaconArray, float] | None:
            least, best = min(checked, key=itemgetter(0))
            if self.keeps_best_round and checked[-1][0] > self.setback * least:
                array = best
            samples.append(added[-1])
            sample = Sample.joined(*samples)
            costs = self._faded_costs(array, sample, fade)
            if (layout := self._minimise(array, costs, self.fade_stage).layout) is None:
                return None
            array = replace(array, beacons=layout)
            return array, self._faded_values(array, sample, fade).max()

        tolerance = self.exchange_tolerance * fade
        *_, last = array, *exchanges(array, range(rounds), critical, improve, tolerance, self.halt)
        if not (self.keeps_best_round and checked):
            return last
        if last is not checked[-1][1]:
            critical(last)
        return min(checked, key=itemgetter(0))[1]

    def _critical_points(
        self, array: BeaconArray, large: Sample, fade: float
    ) -> tuple[list[Sample], float]:
        """Find the points where the layout `array` has its largest errors, and the largest error.

        The points are sought in the sample `large`, and where beacons' range circles cross. The
        error is smoothed by letting each signal fade out near its range limit. `fade` is the
        distance over which it does so, as a fraction of the job's size.
        """
        by_inset = [
            self.objective.jump_points(array, inset * fade * self.space.scale)
            for inset in self.corner_insets
        ]
        corners = [each for of_region in zip(*by_inset, strict=True) for each in of_region]
        sample = Sample.joined(large, *corners)
        values = self._faded_values(array, sample, fade)
        is_corner = np.arange(len(values)) >= len(large.points)
        chosen = is_corner & (values >= self.corner_threshold * values.max())
        chosen[np.argsort(-values)[: self.worst_points_per_beacon * self.space.count]] = True
        return [sample.only(chosen)], float(values.max())

    def _faded_costs(
        self, array: BeaconArray, sample: Sample, fade: float, *, centred: bool = False
    ) -> Costs:
        """Build the tables that define a smoothed objective at the points of `sample`.

        Each beacon's signal fades out gradually, instead of stopping at its range limit. `fade` is
        the distance over which it does so, as a fraction of the job's size. If `centred` is true,
        the middle of that distance is at the range limit. Otherwise its end is.
        """
        energy = self.objective.energy(array, sample, order=1, gap_penalty=MAX_SOFT_GAP_PENALTY)
        return energy.softened(fade * self.space.scale, centred=centred)

    def _faded_values(self, array: BeaconArray, sample: Sample, fade: float) -> ndarray:
        """Evaluate the smoothed objective (p,) of the layout `array` at each point of `sample`.

        The objective is smoothed by letting each beacon's signal fade out near its range limit.
        `fade` is the distance over which it does so, as a fraction of the job's size.
        """
        costs = self._faded_costs(array, self._sample, fade)
        return softened_values(self.terms, array, sample, costs)

    def _minimise(self, array: BeaconArray, costs: Costs, stage: Stage) -> LocalResult:
        """Improve the layout `array` by one BFGS run.

        `costs` defines the smoothed objective, and `stage` holds the run's settings. Pairs of
        beacons that range to each other for calibration are kept within range.
        """
        loss, space = self.objective.smooth_loss(array, costs), self.space.holding(array)
        return minimise(loss, space, array.beacons, [stage], self.halt)
