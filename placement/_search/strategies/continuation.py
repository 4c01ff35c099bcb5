"""The strategy for a worst case whose jumps come from the range limit: continuation on a fade.

The worst point lies where a beacon has just dropped out of range. To improve it, several beacons
must move together, which annealing does badly. If each signal fades out over a distance and is not
cut off, the worst case has a gradient. So BFGS starts with a long fade, and ends with almost none.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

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
    """One level of refinement: its `fades` in scales, and the most exchange `rounds` at each."""

    fades: tuple[float, ...]
    rounds: int


@dataclass(eq=False, kw_only=True)
class ContinuationStrategy(AnnealingStrategy):
    """Explores by annealing, and refines by the exchange method with ever shorter fades.

    Attributes:
        always_anneals: Whether each level of refinement starts with rounds of annealing. If not,
            those rounds are run only for a layout that leaves a gap.
        max_gap: BFGS cannot close a gap larger than this share of the region. It would spread the
            gap to make it shallower, so it is not run.
        fade_levels: The fades for each level of refinement.
        fade_stage: The BFGS run of each exchange round.
        exchange_tolerance: The exchange ends once no new point is worse by this times the fade.
        corner_insets: Crossings of range limits are sought this far inside the range, in fades.
        corner_threshold: A crossing below this share of the worst value cannot overtake the worst
            in one run, so it is not added.
        worst_points_per_beacon: Each round also adds this many of the worst points.
    """

    always_anneals: bool = True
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
        """Refine `start` at each fade of `level` in turn, and yield the layout after each."""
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
        """Run the exchange method at one `fade`, and return the final layout.

        The points to add come from the sample `large`, and from crossings of range limits. They
        are appended to `samples`, so that the shorter fades use them too.
        """

        def improve(
            array: BeaconArray, added: list[Sample], _: int
        ) -> tuple[BeaconArray, float] | None:
            samples.append(added[-1])
            sample = Sample.joined(*samples)
            costs = self._faded_costs(array, sample, fade)
            if (layout := self._minimise(array, costs, self.fade_stage).layout) is None:
                return None
            array = replace(array, beacons=layout)
            return array, self._faded_values(array, sample, fade).max()

        critical = partial(self._critical_points, large=large, fade=fade)
        tolerance = self.exchange_tolerance * fade
        return [array, *exchanges(array, range(rounds), critical, improve, tolerance, self.halt)][
            -1
        ]

    def _critical_points(
        self, array: BeaconArray, large: Sample, fade: float
    ) -> tuple[list[Sample], float]:
        """Return the points that decide the worst case or soon may, and the worst value."""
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
        """Tabulate the objective on `sample`, with signals that fade out over `fade` scales."""
        energy = self.objective.energy(array, sample, order=1, gap_penalty=MAX_SOFT_GAP_PENALTY)
        return energy.softened(fade * self.space.scale, centred=centred)

    def _faded_values(self, array: BeaconArray, sample: Sample, fade: float) -> ndarray:
        """Evaluate the objective (p,) at each point of `sample`, with a fade of `fade` scales."""
        costs = self._faded_costs(array, self._sample, fade)
        return softened_values(self.terms, array, sample, costs)

    def _minimise(self, array: BeaconArray, costs: Costs, stage: Stage) -> LocalResult:
        """Run one BFGS `stage` on faded `costs` from `array`, keeping its baselines in range."""
        loss, space = self.objective.smooth_loss(array, costs), self.space.holding(array)
        return minimise(loss, space, array.beacons, [stage], self.halt)
