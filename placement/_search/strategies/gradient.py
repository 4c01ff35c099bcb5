"""The strategy for a smooth objective: BFGS from many starts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy import ndarray

from placement._assessment.peaks import peaks
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample
from placement._search.local.exchange import exchanges
from placement._search.local.penalty_method import LocalResult, Stage, minimise
from placement._search.strategies.base import Strategy

# A layout is singular if its variance exceeds this share of what the regularization alone gives.
_SINGULAR_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Level:
    """The settings of the gradient search at one level of precision.

    The first level, exploring, is a cheap search from every start. Later levels refine the best
    results. A stage is one BFGS run of the penalty method. Drift is the beacons' random offset from
    their planned positions.

    Attributes:
        mean_stages: The stages for minimising a mean error.
        worst_stages: The stages for minimising a worst error.
        drift_stages: The stages for refining a layout whose beacons drift. One stage is enough,
            because averaging over random offsets smooths the error's peaks.
        mean_points: The number of sample points for a mean error, as a multiple of the number used
            in exploring.
        drift_points: The same multiple for any objective, if the beacons drift.
        drift_draws: The number of random sets of offsets over which the objective is averaged.
        exchange_rounds: The most times that the error's peaks are added to the sample of points,
            and the search is repeated.
        exchange_tolerance: The repeats end once no peak exceeds the sample's worst by this share.
    """

    mean_stages: tuple[Stage, ...]
    worst_stages: tuple[Stage, ...]
    drift_stages: tuple[Stage, ...] = ()
    mean_points: int = 1
    drift_points: int = 1
    drift_draws: int
    exchange_rounds: int = 0
    exchange_tolerance: float = 0


_LEVELS = (
    Level(
        mean_stages=(
            Stage(penalty_weight=3, tolerance=1e-5, max_steps=150),
            Stage(penalty_weight=300, tolerance=1e-6, max_steps=150),
        ),
        worst_stages=(
            Stage(penalty_weight=3, tolerance=1e-4, max_steps=100, order=16),
            Stage(penalty_weight=30, tolerance=1e-5, max_steps=100, order=128),
            Stage(penalty_weight=1e3, tolerance=3e-6, max_steps=150, order=512),
        ),
        drift_draws=8,
    ),
    Level(
        mean_stages=(Stage(penalty_weight=1e3, tolerance=1e-7, max_steps=200),),
        worst_stages=(Stage(penalty_weight=1e3, tolerance=1e-6, max_steps=150, order=1024),),
        drift_stages=(Stage(penalty_weight=1e3, tolerance=1e-6, max_steps=100, order=512),),
        mean_points=6,
        drift_points=2,
        drift_draws=32,
        exchange_rounds=2,
        exchange_tolerance=5e-4,
    ),
    Level(
        mean_stages=(
            Stage(penalty_weight=1e3, tolerance=1e-8, max_steps=200),
            Stage(penalty_weight=1e5, tolerance=1e-10, max_steps=100),
        ),
        worst_stages=(
            Stage(penalty_weight=1e3, tolerance=1e-7, max_steps=200, order=2048),
            Stage(penalty_weight=1e5, tolerance=1e-8, max_steps=200, order=16_384),
        ),
        drift_stages=(Stage(penalty_weight=1e4, tolerance=1e-6, max_steps=100, order=512),),
        mean_points=24,
        drift_points=4,
        drift_draws=128,
        exchange_rounds=12,
        exchange_tolerance=5e-5,
    ),
)


@dataclass(eq=False, kw_only=True)
class GradientStrategy(Strategy):
    """A strategy for a smooth objective: BFGS with exact gradients, from many starts.

    Every start first gets a cheap search, called exploring, and the best are then refined. To
    refine a worst case, the error's peaks are repeatedly added to the sample of points.

    Attributes:
        quick_start_count: The number of starts that are made before any other preparation.
        budget: The work allowed for exploring. Each evaluation counts as beacons × sample points.
            The default takes about a second.
        user_code_budget: The evaluations that exploring may make if each calls a user's code.
        points_per_beacon: The size of the sample for exploring, which need only rank the optima.
        min_points: The least size of that sample.
        max_points: The greatest size of that sample.
        ridge: The regularization, as a share of one range's information. It gives a singular
            layout a gradient, and is too small to bias any other layout.
        levels: The settings for exploring, followed by those for each level of refinement.
        many_beacons: With more beacons than this, their random drifts average out. Refinement then
            uses no more random draws of the drift than exploring does.
        peak_scan_points: The size of the sample from which local maxima are sought.
        peak_precision: A maximum is located to this share of the region's radius. A peak is flat,
            so its height is far more precise than that.
        peak_spacing: Maxima closer than this share of the job's typical length count as one.
    """

    starts: int = 320
    shortlists: tuple[int, ...] = (24, 4)
    quick_start_count: int = 12
    budget: float = 5e8
    user_code_budget: int = 8000
    points_per_beacon: int = 24
    min_points: int = 256
    max_points: int = 1024
    ridge: float = 1e-9
    levels: tuple[Level, ...] = _LEVELS
    many_beacons: int = 32
    peak_scan_points: int = 8192
    peak_precision: float = 1e-3
    peak_spacing: float = 2e-3

    @property
    def sample_size(self) -> int:
        """The number of vehicle positions evaluated in the first, cheap search from each start."""
        return min(max(self.points_per_beacon * self.space.count, self.min_points), self.max_points)

    def quick_starts(self, rng: np.random.Generator) -> Iterator[tuple[ndarray, LocalResult]]:
        """Yield (starting layout, result) for cheap searches from a few rings around the region.

        The rings are random and irregular.
        """
        for _ in range(self.quick_start_count):
            layout = self.sampler.surrounding(rng)
            yield layout, self.explore(layout)

    def explore(self, layout: ndarray) -> LocalResult:
        """Improve `layout` (n, 3) by a cheap local search, on a small sample of points."""
        first = self.levels[0]
        stages = first.worst_stages if self.terms.worst else first.mean_stages
        return self._minimise(layout, self.terms.sample(self.sample_size), stages)

    def refine(self, layout: ndarray, level: int) -> LocalResult:
        """Improve `layout` (n, 3) by a local search, which is more precise at a higher `level`."""
        terms, settings = self.terms, self.levels[level]
        if self.scene.beacons.drift:
            sample = terms.sample(self.sample_size * settings.drift_points)
            return self._minimise(layout, sample, settings.drift_stages, level)
        if terms.worst:
            sample = terms.sample(self.sample_size)
            return self._exchange(layout, sample, settings.worst_stages, level)
        sample = terms.sample(self.sample_size * settings.mean_points)
        if terms.enforces:
            return self._exchange(layout, sample, settings.mean_stages, level)
        return self._minimise(layout, sample, settings.mean_stages)

    def budget_share(self, result: LocalResult) -> float:
        """Return the share of the multistart's work budget that the search `result` used up.

        The budget is `user_code_budget` if a user's function is called, and otherwise `budget`.
        """
        space, rules = self.space, self.space.rules
        points = len(self.terms.sample(self.sample_size).points)
        values = points * len(self._drift_offsets(0)) * len(self.terms.metrics)
        # The work of one beacon's constraints is counted as an equivalent number of points.
        checks = 5 * len(rules.fences) + len(rules.segments) / 8 + len(rules.extremes)
        checks += 2 * space.count + 2 * len(rules.track_runs)
        pairs = values * self.objective.expense.per_value * (1 + self.scene.objective.lose)
        work = space.count * (pairs + checks)
        allowed = self.user_code_budget * work if self.runs_user_code else self.budget
        return result.evaluations * work / allowed

    def _drift_offsets(self, level: int) -> ndarray:
        count = self.space.count
        draws = self.levels[level if count <= self.many_beacons else 0].drift_draws
        return self.objective.drift_offsets(count, draws)

    def _minimise(
        self, layout: ndarray, sample: Sample, stages: Sequence[Stage], level: int = 0
    ) -> LocalResult:
        """Improve `layout` by the penalty method, evaluating it at the points of `sample`.

        `stages` holds the settings of each BFGS run. `level` selects how many random draws of the
        beacons' drift are averaged. The result's value is inf if its geometry is singular.
        """
        objective = self.objective
        costs = objective.regularized_costs(sample, self.ridge, self.space.scale)
        loss = objective.smooth_loss(objective.array(layout), costs, self._drift_offsets(level))
        result = minimise(loss, self.space, layout, stages, self.halt)
        ridges = costs.param_rows["ridge"] / self.terms.scales.max(axis=1).clip(min=1e-30) ** 2
        is_singular = result.value**2 * ridges.min() >= _SINGULAR_SHARE
        return replace(result, value=np.inf) if is_singular else result

    def _exchange(
        self, layout: ndarray, sample: Sample, stages: Sequence[Stage], level: int
    ) -> LocalResult:
        """Improve `layout`, making sure that no peak of the error hides between sample points.

        Each round adds the peaks that `sample` missed, and minimises again by the BFGS runs in
        `stages`. The rounds end when no peak is missed. `level` sets their tolerance and their
        greatest number.
        """

        @cache
        def critical(result: LocalResult) -> tuple[list[Sample], float]:
            assert result.layout is not None
            maxima, value = self._maxima(result.layout, sample, level)
            return [maxima], value

        def improve(
            last: LocalResult, maxima: list[Sample], _: int
        ) -> tuple[LocalResult, float] | None:
            assert last.layout is not None
            result = self._minimise(last.layout, Sample.joined(sample, *maxima), stages)
            return None if result.layout is None or self.halt[0] else (result, result.value)

        start, settings = LocalResult(layout), self.levels[level]
        best = replace(start, value=critical(start)[1])
        rounds, tolerance = range(settings.exchange_rounds), settings.exchange_tolerance
        for result in exchanges(start, rounds, critical, improve, tolerance, self.halt):
            if (value := max(critical(result)[1], result.value)) < best.value:
                history, path = best.history + result.history, best.path + result.path
                best = replace(result, value=value, history=history, path=path)
        return best

    def _maxima(self, layout: ndarray, sample: Sample, level: int) -> tuple[Sample, float]:
        """Find the points of the region at which the errors of `layout` have their highest peaks.

        The search covers each metric whose worst value matters. If the region is a list of points
        and `level` is the last level of refinement, every point is checked.

        Returns:
            The peaks, and the objective of `layout` evaluated on both the peaks and `sample`.
        """
        array, terms, found = BeaconArray(self.scene, layout), self.terms, []
        for term in (term for term in terms.all if term.reduce == "worst" and term.limit < np.inf):
            region, part = term.region, terms.regions.index(term.region)
            scan = terms.sample(self.peak_scan_points)
            points = scan.points[scan.region_indices == part]
            if region.is_discrete and level == len(self.shortlists):
                points = region.dense[0]
            field = partial(array.metric_at, metric=term.metric)
            tops, _ = peaks(field, region, layout, points, field(points), self.peak_precision)
            cells = (tops / (self.peak_spacing * self.space.scale)).round()
            found.append(Sample.of(tops[np.unique(cells, axis=0, return_index=True)[1]], 0, part))
        maxima = Sample.joined(sample.only(np.zeros(0, int)), *found)
        sample = maxima if terms.worst else Sample.joined(sample, maxima)
        values, loads = terms.at(array, sample)
        if not np.isfinite(values).all():
            return maxima, np.inf
        value = values.max() if terms.worst else (values * sample.weights).sum()
        return maxima, value * (1 + terms.excess_penalty * max(loads.max() - 1, 0))
