"""The search where every point hears every beacon: gradient descent from many starts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy import ndarray

from placement._assessment.peaks import peaks
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample
from placement._search.local.exchange import exchanges
from placement._search.local.penalty_method import Descent, Stage, descend_on
from placement._search.loss import costs_of, new_loss
from placement._search.space import Space
from placement._search.strategies.base import Strategy

# A variance above this share of what the ridge alone would leave is that of a singular geometry.
_SINGULAR_SHARE = 0.1
SLOW_EVALUATIONS = 8000  # that exploring may make, if each runs a user's code


@dataclass(frozen=True)
class _DescendingSettings:
    """Where every point hears every beacon."""

    starts: int = 320
    work: float = 5e8  # pairs of a beacon and a point that exploring may evaluate: about a second
    points_per_beacon: int = 24  # enough to rank the basins, between these limits:
    points: tuple[int, int] = (256, 1024)
    ridge: float = 1e-9  # of one range's information: singular starts get a slope, others no bias
    # By the work of one evaluation, in beacons: quick first starts, and the counts refined at
    # each level. Large jobs have many optima of nearly one value, so few are worth refining.
    by_burden: tuple[tuple[float, int, tuple[int, int]], ...] = (
        (12, 12, (24, 4)),
        (32, 2, (24, 4)),
        (100, 0, (8, 2)),
        (float("inf"), 0, (2, 1)),
    )
    # Each of the rest has an entry for exploring, and one for each level of refinement.
    mean_points: tuple[int, ...] = (1, 6, 24)  # times the first sample
    mean: tuple[tuple[Stage, ...], ...] = (
        (Stage(3, 1e-5, 150), Stage(300, 1e-6, 150)),
        (Stage(1e3, 1e-7, 200),),
        (Stage(1e3, 1e-8, 200), Stage(1e5, 1e-10, 100)),
    )
    worst: tuple[tuple[Stage, ...], ...] = (
        (Stage(3, 1e-4, 100, 16), Stage(30, 1e-5, 100, 128), Stage(1e3, 3e-6, 150, 512)),
        (Stage(1e3, 1e-6, 150, 1024),),
        (Stage(1e3, 1e-7, 200, 2048), Stage(1e5, 1e-8, 200, 16_384)),
    )
    # Draws of the drift multiply the points and smooth the peaks away, so refining is simpler.
    drift_points: tuple[int, ...] = (1, 2, 4)
    drift: tuple[Stage, ...] = (Stage(1e3, 1e-6, 100, 512), Stage(1e4, 1e-6, 100, 512))


DESCENDING = _DescendingSettings()


@dataclass(frozen=True)
class _ExchangeSettings:
    """The exchange method, by which refinement adds the peaks that its points missed."""

    rounds: tuple[int, int] = (2, 12)  # at each level of refinement
    missed: tuple[float, float] = (5e-4, 5e-5)  # stop once no peak is higher by this share
    scan: int = 8192  # points from which the climbs start
    precision: float = 1e-3  # of a climb: a peak is flat, so its height is far better
    contending: float = 0.97  # of the highest peak: lower ones cannot take over in one round
    spacing: float = 2e-3  # peaks closer than this are one


EXCHANGE = _ExchangeSettings()


class GradientStrategy(Strategy):
    starts = DESCENDING.starts

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.size = int(np.clip(DESCENDING.points_per_beacon * space.count, *DESCENDING.points))
        self.models = models = np.array([self.scene.model(m) for m in self.terms.metrics])
        typical_noise = models["sigma"][:, -1] + models["sigma_per_metre"] * space.scale
        models["ridge"] = DESCENDING.ridge / typical_noise**2
        # With `lose`, each beacon's loss is solved for at each point.
        burden = space.count * (1 + 3 * self.scene.objective.lose) * len(self.offsets(0))
        _, self._sketches, self.shortlists = next(r for r in DESCENDING.by_burden if burden <= r[0])

    def sketches(self, rng: np.random.Generator) -> Iterator[tuple[ndarray, Descent]]:
        for _ in range(self._sketches):
            layout = self.space.sketch(rng)
            yield layout, self.explore(layout)

    def explore(self, layout: ndarray) -> Descent:
        stages = (DESCENDING.worst if self.terms.worst else DESCENDING.mean)[0]
        return self._descend(layout, self.terms.sample(self.size), stages)

    def refine(self, layout: ndarray, level: int) -> Descent:
        terms = self.terms
        if self.scene.beacons.drift:
            sample = terms.sample(self.size * DESCENDING.drift_points[level])
            return self._descend(layout, sample, [DESCENDING.drift[level - 1]], level)
        if terms.worst:
            return self._exchange(layout, terms.sample(self.size), DESCENDING.worst[level], level)
        sample = terms.sample(self.size * DESCENDING.mean_points[level])
        if terms.enforces:
            return self._exchange(layout, sample, DESCENDING.mean[level], level)
        return self._descend(layout, sample, DESCENDING.mean[level])

    def _exchange(
        self, layout: ndarray, sample: Sample, stages: Sequence[Stage], level: int
    ) -> Descent:
        """Descend, add the peaks that the points missed, and repeat until none was missed."""

        @cache
        def critical(descent: Descent) -> tuple[list[Sample], float]:
            assert descent.layout is not None
            maxima, value = self._maxima(descent.layout, sample, level)
            return [maxima], value

        def improve(last: Descent, maxima: list[Sample], _: int) -> tuple[Descent, float] | None:
            assert last.layout is not None
            descent = self._descend(last.layout, Sample.joined(sample, *maxima), stages)
            return None if descent.layout is None or self.halt[0] else (descent, descent.value)

        start, rounds = Descent(layout), range(EXCHANGE.rounds[level - 1])
        best = replace(start, value=critical(start)[1])
        for descent in exchanges(
            start, rounds, critical, improve, EXCHANGE.missed[level - 1], self.halt
        ):
            if (value := max(critical(descent)[1], descent.value)) < best.value:
                history, path = best.history + descent.history, best.path + descent.path
                best = replace(descent, value=value, history=history, path=path)
        return best

    def _maxima(self, layout: ndarray, sample: Sample, level: int) -> tuple[Sample, float]:
        """The high local maxima of each worst case, and the objective with those counted."""
        array, terms, found = BeaconArray(self.scene, layout), self.terms, []
        for term in (term for term in terms.all if term.reduce == "worst" and term.limit < np.inf):
            region, part = term.region, terms.regions.index(term.region)
            scan = terms.sample(EXCHANGE.scan)
            points = scan.places[scan.parts == part]
            if region.is_discrete and level == len(self.shortlists):
                points = region.dense[0]
            field = partial(array.metric_at, metric=term.metric)
            places, heights = peaks(
                field, region, layout, points, field(points), EXCHANGE.precision
            )
            high = places[heights >= EXCHANGE.contending * heights.max()]
            cells = (high / (EXCHANGE.spacing * self.space.scale)).round()
            found.append(Sample.of(high[np.unique(cells, axis=0, return_index=True)[1]], 0, part))
        maxima = Sample.joined(sample.only(np.zeros(0, int)), *found)
        sample = maxima if terms.worst else Sample.joined(sample, maxima)
        values, loads = terms.at(array, sample)
        if not np.isfinite(values).all():
            return maxima, np.inf
        value = values.max() if terms.worst else (values * sample.weights).sum()
        return maxima, value * (1 + terms.excess_penalty * max(loads.max() - 1, 0))

    def _descend(
        self, layout: ndarray, sample: Sample, stages: Sequence[Stage], level: int = 0
    ) -> Descent:
        costs = costs_of(self.terms, self.models, sample)
        loss = new_loss(self.space, self.array(layout), costs, self.offsets(level))
        descent = descend_on(loss, self.space, layout, stages, self.halt)
        ridges = self.models["ridge"] / self.terms.scales.max(axis=1).clip(min=1e-30) ** 2
        is_singular = descent.value**2 * ridges.min() >= _SINGULAR_SHARE
        return replace(descent, value=np.inf) if is_singular else descent

    def share_of_work(self, descent: Descent) -> float:
        space, rules = self.space, self.space.rules
        points = len(self.terms.sample(self.size).places) * len(self.offsets(0)) * len(self.models)
        # The penalty's steps for one beacon, each as so many pairs.
        checks = 5 * len(rules.fences) + len(rules.segments) / 8 + len(rules.extremes)
        checks += 2 * space.count + 2 * len(rules.track_runs)
        pairs = points * space.accuracy.work * (1 + self.scene.objective.lose)
        work = space.count * (pairs + checks)
        allowed = DESCENDING.work if self.threadsafe else SLOW_EVALUATIONS * work
        return descent.evaluations * work / allowed
