"""The search strategy for a user's torch loss."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from placement._assessment.score import Score
from placement._constraints.baselines import network_shortfall
from placement._errors import InputError
from placement._objective.samples import costs_of
from placement._objective.smooth_loss import loss_at
from placement._problem.array import BeaconArray
from placement._search.local.penalty_method import LocalResult, Stage, penalty_method, python_runner
from placement._search.space import Space
from placement._search.strategies.base import Strategy
from placement._search.strategies.choice import EXPENSIVE_MODEL, annealing_strategy
from placement._search.strategies.gradient import GradientStrategy
from placement._torch.arguments import Inputs
from placement._torch.gaps import gap_penalty
from placement._torch.user_code import (
    PROBE_COUNT,
    LossFunction,
    call_user_function,
    compute_gradient,
)


def custom_loss_strategy(space: Space, loss: LossFunction) -> "CustomLoss":
    """Create the optimizer that searches the beacon layouts in `space` to minimise a user's `loss`.

    If a point can stop hearing a beacon as the beacon moves, the loss has jumps. The optimizer then
    uses fewer starting layouts and shorter runs.
    """
    if space.objective.is_smooth:
        return CustomLoss(space, loss=loss, sample_size=GradientStrategy(space).sample_size)
    settings: dict[str, Any] = {
        "starts": 4,  # Each start is annealed first, so few are affordable.
        "shortlists": (2, 1),
        "sample_size": GradientStrategy.max_points,
        # The loss jumps when a point stops hearing a beacon, so long runs would gain no precision.
        "stages": (
            (Stage(penalty_weight=1e3, tolerance=1e-5, max_steps=25),),
            (Stage(penalty_weight=1e3, tolerance=1e-5, max_steps=8),),
            (Stage(penalty_weight=1e3, tolerance=1e-5, max_steps=8),),
        ),
    }
    return CustomLoss(space, loss=loss, **settings)


@dataclass(eq=False, kw_only=True)
class CustomLoss(Strategy):
    """An optimizer that places beacons to minimise a user's torch loss, by the penalty method.

    It first runs a cheap search, called exploring, from many starting layouts. It then refines the
    best results on more sample points.

    If points hear only some of the beacons, parts of the region may have no position fix, and a
    user's loss cannot be expected to handle that. So each starting layout is first improved by
    simulated annealing on the built-in objective. The loss then gets only the points that have a
    fix, and the other points add a penalty.

    Attributes:
        loss: The user's function `loss(beacons, points, weights)`.
        sample_size: The number of points for exploring.
        point_factors: The multiples of `sample_size` for exploring and each level of refinement.
        stages: The stages of the penalty method, for exploring and each level of refinement.
        screened: The number of layouts on which to evaluate the loss in each grid search over a
            regular pattern, such as a ring. The built-in objective chooses those layouts. This
            limit applies only if errors are slow to compute.
        budget: The number of evaluations of the loss that exploring may make. Each takes about a
            hundred times as long as an evaluation of the built-in objective.
        pairs_per_evaluation: Makes large jobs use up `budget` faster. Each evaluation counts as 1 +
            beacons × points / `pairs_per_evaluation`.
    """

    loss: LossFunction
    sample_size: int
    starts: int = 32
    shortlists: tuple[int, ...] = (4, 2)
    point_factors: tuple[int, ...] = (1, 4, 16)
    stages: tuple[tuple[Stage, ...], ...] = (
        (
            Stage(penalty_weight=3, tolerance=3e-5, max_steps=80),
            Stage(penalty_weight=300, tolerance=3e-6, max_steps=80),
        ),
        (Stage(penalty_weight=1e3, tolerance=1e-7, max_steps=100),),
        (Stage(penalty_weight=1e5, tolerance=1e-9, max_steps=100),),
    )
    screened: int = 3
    budget: int = GradientStrategy.user_code_budget
    pairs_per_evaluation: float = 5e4

    is_custom = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.annealer = None if self.objective.is_smooth else annealing_strategy(self.space)
        if self.annealer:
            self.annealer.halt = self.halt

    @property
    def gains_from_relocation(self) -> bool:
        """Whether it helps to restart the search from a good layout with beacons moved elsewhere.

        It does not help if every starting layout goes through simulated annealing first.
        """
        return self.annealer is None

    def _sample_region(self, size: int) -> tuple[ndarray, ndarray]:
        """Return about `size` points (p, 3) of the vehicle's working region, and their weights.

        A zone is an area with requirements of its own. No extra points are added for zones.
        """
        sample = self.terms.sample(size)
        pings = self.scene.accuracy.receiver_indices(sample.points) >= 0
        return sample.only((sample.region_indices == 0) & pings)[:2]

    def _call_loss(self, beacons: Tensor, points: ndarray, weights: ndarray) -> Tensor | None:
        """Call the user's loss, and return its value, or None if the value is not finite.

        The loss gets copies, so it may change them in place. The weights are scaled to sum to 1. If
        no point has any weight, the loss is not called and the result is None.
        """
        if not weights.any():
            return None
        arguments = beacons.clone(), torch.tensor(points), torch.tensor(weights / weights.sum())
        try:
            value = call_user_function(
                self.loss, "loss", "loss(beacons, points, weights)", *arguments
            )
        except torch.linalg.LinAlgError:  # A singular layout should not end the whole search.
            return None
        if not isinstance(value, Tensor) or value.numel() != 1:
            found = f"shape {tuple(value.shape)}" if isinstance(value, Tensor) else repr(value)
            raise InputError(
                f"The loss returned {found}, but it must return a tensor of one number. "
                "Reduce the values with torch, as in `weights @ pl.dop(beacons, points)`."
            )
        return value if value.isfinite() else None

    @cached_property
    def _probe_layouts(self) -> list[ndarray]:
        """A fixed set of random beacon layouts on which to test how the user's loss behaves."""
        if self.space.free <= 0:
            return []
        rng = np.random.default_rng(0)
        return [self.sampler.scattered(rng) for _ in range(PROBE_COUNT)]

    def _uses_other_measurements(self, layout: ndarray) -> bool:
        """Return whether the user's loss seems to use other data than ranges, such as bearings.

        The loss is tried at two points that hear some beacons of `layout`, but that ranges alone
        cannot position. A loss that uses only ranges is inf at both, or has the same capped value.
        So two different finite values are taken as a sign of other data.
        """
        array, points = BeaconArray(self.scene, layout), self._sample_region(self.sample_size)[0]
        no_fix = points[self._has_fix(array, points, False) & ~self._has_fix(array, points, True)]
        beacons, test_points = torch.tensor(layout, requires_grad=True), (no_fix[:1], no_fix[-1:])
        first, last = (
            self._call_loss(beacons, point, np.ones(len(point))) for point in test_points
        )
        return first is not None and last is not None and (len(points) == 1 or bool(first != last))

    @cached_property
    def _needs_range_fix(self) -> bool:
        """Whether the user's loss seems to work only at points that ranges alone can position.

        The answer comes from trying the loss on a few random beacon layouts.
        """
        return not any(map(self._uses_other_measurements, self._probe_layouts))

    def fixes_by_ranges(self, layout: ndarray) -> bool:
        return self._needs_range_fix and not self._uses_other_measurements(layout)

    def _has_fix(self, array: BeaconArray, points: ndarray, by_ranges: bool) -> ndarray:
        """Return a (p,) mask of the `points` that the beacons in `array` can position.

        If `by_ranges` is true, the ranges alone must determine the position. Otherwise a point only
        has to hear enough beacons. The number needed is the `min_heard` setting, or 1 by default.
        """
        if by_ranges:
            return array.metric_at(points, self.scene.metrics[0]) < np.inf
        return array.heard_at(points) >= (self.scene.ranging.min_heard or 1)

    def _evaluate_covered_points(
        self, beacons: Tensor, points: ndarray, weights: ndarray
    ) -> tuple[float, Tensor | None]:
        """Evaluate the user's loss on those of `points` at which the vehicle gets a position fix.

        Return the total weight of the points without a fix, and then the loss. The loss is None if
        it is not finite, or if no weighted point has a fix.
        """
        if not self.annealer:
            return 0.0, self._call_loss(beacons, points, weights)
        array = BeaconArray(self.scene, beacons.numpy(force=True))
        fix = self._has_fix(array, points, self._needs_range_fix)
        return float(weights[~fix].sum()), self._call_loss(beacons, points[fix], weights[fix])

    def _score(self, layout: ndarray, points: ndarray, weights: ndarray) -> Score:
        """Score `layout` (n, 3) by the user's loss on the given weighted points."""
        gap, value = self._evaluate_covered_points(
            torch.tensor(layout, requires_grad=True), points, weights
        )
        faults = network_shortfall(BeaconArray(self.scene, layout))
        return Score(gap, np.inf if value is None else value.item(), faults=faults)

    @torch.enable_grad()
    def _differentiate(
        self, layout: ndarray, level: int, loss_scale: float
    ) -> tuple[float, ndarray]:
        """Return the loss plus its penalties for `layout` (n, 3), and the gradient of that sum.

        Args:
            layout: The beacons' positions, in ground metres.
            level: The index in `point_factors` that sets the number of sample points. The first,
                coarse search uses level 0.
            loss_scale: The loss's typical change. It multiplies the penalties for points without a
                fix and for violated limits, so 0 leaves those penalties out.
        """
        beacons = torch.tensor(layout, requires_grad=True)
        points, weights = self._sample_region(self.sample_size * self.point_factors[level])
        gap, value = self._evaluate_covered_points(beacons, points, weights)
        if value is None:
            return np.inf, np.zeros(layout.shape)
        gradient = compute_gradient(value, beacons, "loss")
        if gap:
            penalty = loss_scale * self._gap_penalty(beacons, points, weights)
            value = value + penalty
            if penalty.requires_grad:
                gradient = gradient + compute_gradient(penalty, beacons, "loss")
        found = value.item()
        if self.terms.enforces:
            limit_gradient = np.zeros(layout.shape)
            found += loss_scale * self._limit_penalty(layout, level, limit_gradient)
            gradient = gradient + loss_scale * limit_gradient
        return found, gradient

    def _limit_penalty(self, layout: ndarray, level: int, gradient: ndarray) -> float:
        """Return the penalty on `layout` for errors above their limits, and write its `gradient`.

        `level` is the search's level of precision, which sets the number of sample points and the
        penalty's weight. The penalty is computed as a difference: the built-in loss with the
        penalty, minus the built-in loss without it.
        """
        array, terms = self.objective.array(layout, quick=level == 0), self.terms
        param_rows = np.array([array.params(metric) for metric in terms.model_metrics])
        param_rows["ridge"] = GradientStrategy.ridge
        param_rows["min_heard"] = param_rows["min_heard"].clip(max=1)
        sample = terms.sample(self.sample_size * self.point_factors[level])
        unpenalized_gradient = np.zeros(layout.shape)
        costs = costs_of(terms, param_rows, sample)
        links = array.links(self.scene.accuracy.receiver_positions(sample.points))
        loss, rules = self.objective.smooth_loss(array, costs, links=links), self.space.rules
        weight = float(self.stages[level][-1].penalty_weight)
        found = loss_at(loss, rules, layout, 2, weight, gradient)[0]
        found -= loss_at(loss, rules, layout, 2, 0.0, unpenalized_gradient)[0]
        gradient -= unpenalized_gradient
        return found if np.isfinite(found) else 0.0

    def _gap_penalty(self, beacons: Tensor, points: ndarray, weights: ndarray) -> Tensor:
        """Return a differentiable penalty for the `points` that `beacons` cannot position."""
        scene, array = self.scene, BeaconArray(self.scene, beacons.numpy(force=True))
        gaps = ~self._has_fix(array, points, self._needs_range_fix)
        gap_points, params = torch.tensor(points[gaps]), scene.params()
        inputs = Inputs(beacons, gap_points, params, scene, beacons.dtype, None, scene.accuracy)
        needed = scene.ranges_needed if self._needs_range_fix else scene.ranging.min_heard or 1
        return gap_penalty(scene, inputs, torch.tensor(weights[gaps]), needed)

    @cached_property
    def _loss_scale(self) -> float:
        """The typical change in the user's loss when the beacons move a long way, `space.scale`.

        A user's loss may have any magnitude. The search divides the loss by this number, so that
        the same tolerances and penalty weights suit every loss.
        """
        found = [self._differentiate(layout, 0, 0.0) for layout in self._probe_layouts]
        norms = [float(np.linalg.norm(gradient)) for value, gradient in found if value < np.inf]
        # Take the lower quartile, because nearly singular layouts have far larger gradients.
        return float(np.quantile(norms or [0], 0.25) * self.space.scale) or 1.0

    def explore(self, layout: ndarray) -> LocalResult:
        covered = self.annealer.explore(layout).layout if self.annealer else None
        return self.improve(layout if covered is None else covered)

    def improve(self, layout: ndarray) -> LocalResult:
        return self.refine(layout, 0)

    def refine(self, layout: ndarray, level: int) -> LocalResult:
        def evaluate(layout: ndarray, _: Stage, gradient: ndarray) -> tuple[float, float]:
            value, unscaled_gradient = self._differentiate(layout, level, self._loss_scale)
            gradient[:] = unscaled_gradient / self._loss_scale
            return value / self._loss_scale, value

        stages = self.stages[level]
        start = self.objective.array(layout, cautious=True, quick=True)
        space = self.space.holding(start)
        result = penalty_method(space, layout, stages, python_runner(space, evaluate), self.halt)
        if result.layout is not None and self.scene.calibration:
            # The gradient gives no warning that a baseline is about to be blocked. Undo the local
            # search if it has made the calibration network worse.
            ended = BeaconArray(self.scene, result.layout)
            if network_shortfall(ended) > network_shortfall(start):
                result = LocalResult(layout)
        if result.layout is not None and self._breaks_more_limits(result.layout, layout):
            result = LocalResult(layout)
        if result.layout is not None:
            result.value = evaluate(result.layout, stages[-1], np.zeros(layout.shape))[1]
        return result

    def _breaks_more_limits(self, new: ndarray, old: ndarray) -> bool:
        """Return whether the layout `new` breaks the limits on integrity at more points than `old`.

        Those limits have no gradient, so a local search cannot avoid breaking them.
        """
        if not self.terms.geometric_keys:
            return False
        sample = self.terms.sample(self.sample_size * self.point_factors[-1])
        arrays = (self.objective.array(each, cautious=True, quick=True) for each in (new, old))
        after, before = ((self.terms.at(array, sample)[1] > 1).sum() for array in arrays)
        return bool(after > before)

    def score(self, layout: ndarray) -> Score:
        region, weights = self.scene.region, self.scene.region.dense[1]
        adds_boundary = self.terms.worst and self.scene.accuracy.is_pointwise
        points = region.dense_with_boundary if adds_boundary else region.dense[0]
        score = self._score(layout, points, np.pad(weights, (0, len(points) - len(weights))))
        if self.terms.enforces:
            return score._replace(excess=self.objective.score(layout).excess)
        return score

    def screen(self, layouts: ndarray, size: int) -> tuple[ndarray, ndarray]:
        tried, (gaps, values) = np.arange(len(layouts)), np.full((2, len(layouts)), np.inf)
        if self.annealer and self.objective.expense.per_value > EXPENSIVE_MODEL:
            tried = np.lexsort(self.annealer.screen(layouts, size)[::-1])[: self.screened]
        for k in tried:
            score = self._score(layouts[k], *self._sample_region(size))
            gaps[k], values[k] = score.gap + score.faults, score.value
        return gaps, values

    def budget_share(self, result: LocalResult) -> float:
        cost = 1 + self.space.count * self.sample_size / self.pairs_per_evaluation
        return result.evaluations * cost / self.budget
