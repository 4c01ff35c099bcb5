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
from placement._torch.user_code import PROBES, LossFunction, call, gradient_of


def custom_loss_strategy(space: Space, loss: LossFunction) -> "CustomLoss":
    """Create the strategy that minimises a user's `loss`, with settings that suit the space."""
    if space.objective.is_smooth:
        return CustomLoss(space, loss=loss, sample_size=GradientStrategy(space).sample_size)
    settings: dict[str, Any] = {
        "starts": 4,  # Each start is annealed first, so few are affordable.
        "shortlists": (2, 1),
        "sample_size": GradientStrategy.max_points,
        # The loss jumps as beacons drop out, so long runs would gain no further digits.
        "stages": (
            (Stage(penalty_weight=1e3, tolerance=1e-5, max_steps=25),),
            (Stage(penalty_weight=1e3, tolerance=1e-5, max_steps=8),),
            (Stage(penalty_weight=1e3, tolerance=1e-5, max_steps=8),),
        ),
    }
    return CustomLoss(space, loss=loss, **settings)


@dataclass(eq=False, kw_only=True)
class CustomLoss(Strategy):
    """Minimises a user's torch loss by the penalty method, from many starts.

    Where each point hears only some beacons, a user's loss knows nothing of coverage. So each start
    is first annealed on the built-in objective, the loss gets only the points that have a fix, and
    the other points add a penalty.

    Attributes:
        loss: The user's function `loss(beacons, points, weights)`.
        sample_size: The number of points for exploring.
        point_factors: Multiplies `sample_size`, for exploring and each level of refinement.
        stages: The stages of the penalty method, for exploring and each level of refinement.
        screened: Under an expensive model, the loss is evaluated on only this many of the reference
            layouts on each grid. The built-in objective chooses them.
        budget: The evaluations that exploring may make. Each costs about a hundred of the kernel's.
        pairs_per_evaluation: An evaluation counts once more for every this many pairs of a beacon
            and a point.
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
        """Whether relocated starts help. They do not if every start is annealed first."""
        return self.annealer is None

    def _points(self, size: int) -> tuple[ndarray, ndarray]:
        sample = self.terms.sample(size)
        return sample.only(sample.parts == 0)[:2]

    def _call(self, beacons: Tensor, points: ndarray, weights: ndarray) -> Tensor | None:
        """The loss on copies, so that it may work in place. None if it is not finite."""
        if not weights.any():
            return None
        arguments = beacons.clone(), torch.tensor(points), torch.tensor(weights / weights.sum())
        try:
            value = call(self.loss, "loss", "loss(beacons, points, weights)", *arguments)
        except torch.linalg.LinAlgError:  # A singular start is only a bad start.
            return None
        if not isinstance(value, Tensor) or value.numel() != 1:
            found = f"shape {tuple(value.shape)}" if isinstance(value, Tensor) else repr(value)
            raise InputError(
                f"The loss returned {found}, but must return a tensor of one number. "
                "Reduce it with torch, as in `weights @ pl.dop(beacons, points)`."
            )
        return value if value.isfinite() else None

    @cached_property
    def _probes(self) -> list[ndarray]:
        rng = np.random.default_rng(0)
        return [self.sampler.scattered(rng) for _ in range(PROBES if self.space.free > 0 else 0)]

    def _has_own_model(self, layout: ndarray) -> bool:
        """Whether the loss tells apart points at which ranges give no fix, as bearings or a prior
        would. One built on `pl.dop` is inf at them all, or capped alike."""
        array, points = BeaconArray(self.scene, layout), self._points(self.sample_size)[0]
        unfixed = points[self._has_fix(array, points, False) & ~self._has_fix(array, points, True)]
        beacons, ends = torch.tensor(layout, requires_grad=True), (unfixed[:1], unfixed[-1:])
        first, last = (self._call(beacons, point, np.ones(len(point))) for point in ends)
        return first is not None and last is not None and (len(points) == 1 or bool(first != last))

    @cached_property
    def _covers_by_ranges(self) -> bool:
        return not any(map(self._has_own_model, self._probes))

    def fixes_by_ranges(self, layout: ndarray) -> bool:
        return self._covers_by_ranges and not self._has_own_model(layout)

    def _has_fix(self, array: BeaconArray, points: ndarray, by_ranges: bool) -> ndarray:
        if by_ranges:
            return array.metric_at(points, self.scene.metrics[0]) < np.inf
        return array.heard_at(points) >= (self.scene.ranging.min_heard or 1)

    def _covered(
        self, beacons: Tensor, points: ndarray, weights: ndarray
    ) -> tuple[float, Tensor | None]:
        """The share without a fix, and the loss over the rest."""
        if not self.annealer:
            return 0.0, self._call(beacons, points, weights)
        array = BeaconArray(self.scene, beacons.numpy(force=True))
        fix = self._has_fix(array, points, self._covers_by_ranges)
        return float(weights[~fix].sum()), self._call(beacons, points[fix], weights[fix])

    def _score(self, layout: ndarray, points: ndarray, weights: ndarray) -> Score:
        gap, value = self._covered(torch.tensor(layout, requires_grad=True), points, weights)
        faults = network_shortfall(BeaconArray(self.scene, layout))
        return Score(gap, np.inf if value is None else value.item(), faults=faults)

    @torch.enable_grad()
    def _differentiate(self, layout: ndarray, level: int, unit: float) -> tuple[float, ndarray]:
        beacons = torch.tensor(layout, requires_grad=True)
        points, weights = self._points(self.sample_size * self.point_factors[level])
        gap, value = self._covered(beacons, points, weights)
        if value is None:
            return np.inf, np.zeros(layout.shape)
        gradient = gradient_of(value, beacons, "loss")
        if gap:
            price = unit * self._gap_penalty(beacons, points, weights)
            value = value + price
            gradient = gradient + (
                gradient_of(price, beacons, "loss") if price.requires_grad else 0
            )
        found = value.item()
        if self.terms.enforces:  # The built-in loss knows the limits' penalty.
            slopes = np.zeros(layout.shape)
            found += unit * self._limits(layout, level, slopes)
            gradient = gradient + unit * slopes
        return found, gradient

    def _limits(self, layout: ndarray, level: int, gradient: ndarray) -> float:
        """The enforced limits' penalty and its gradient: the built-in loss, less that without."""
        array, terms = self.objective.array(layout, quick=level == 0), self.terms
        param_rows = np.array([array.params(metric) for metric in terms.model_metrics])
        param_rows["ridge"], param_rows["min_heard"] = (
            GradientStrategy.ridge,
            param_rows["min_heard"].clip(max=1),
        )
        sample, without = (
            terms.sample(self.sample_size * self.point_factors[level]),
            np.zeros(layout.shape),
        )
        costs = costs_of(terms, param_rows, sample)
        links = array.links(self.scene.accuracy.receiver_positions(sample.places))
        loss, rules = self.objective.smooth_loss(array, costs, links=links), self.space.rules
        weight = float(self.stages[level][-1].penalty_weight)
        found = loss_at(loss, rules, layout, 2, weight, gradient)[0]
        found -= loss_at(loss, rules, layout, 2, 0.0, without)[0]
        gradient -= without
        return found if np.isfinite(found) else 0.0

    def _gap_penalty(self, beacons: Tensor, points: ndarray, weights: ndarray) -> Tensor:
        scene, array = self.scene, BeaconArray(self.scene, beacons.numpy(force=True))
        gaps = ~self._has_fix(array, points, self._covers_by_ranges)
        places, params = torch.tensor(points[gaps]), scene.params()
        inputs = Inputs(beacons, places, params, scene, beacons.dtype, None, scene.accuracy)
        needed = scene.ranges_needed if self._covers_by_ranges else scene.ranging.min_heard or 1
        return gap_penalty(scene, inputs, torch.tensor(weights[gaps]), needed)

    @cached_property
    def _unit(self) -> float:
        """The loss has no known size, so it is measured by how fast it changes."""
        found = [self._differentiate(layout, 0, 0.0) for layout in self._probes]
        slopes = [float(np.linalg.norm(gradient)) for value, gradient in found if value < np.inf]
        # The lower quartile, since nearly singular layouts are far steeper than the rest.
        return float(np.quantile(slopes or [0], 0.25) * self.space.scale) or 1.0

    def explore(self, layout: ndarray) -> LocalResult:
        covered = self.annealer.explore(layout).layout if self.annealer else None
        return self.improve(layout if covered is None else covered)

    def improve(self, layout: ndarray) -> LocalResult:
        return self.refine(layout, 0)

    def refine(self, layout: ndarray, level: int) -> LocalResult:
        def evaluate(layout: ndarray, _: Stage, gradient: ndarray) -> tuple[float, float]:
            value, slopes = self._differentiate(layout, level, self._unit)
            gradient[:] = slopes / self._unit
            return value / self._unit, value

        stages = self.stages[level]
        start = self.objective.array(layout, cautious=True, quick=True)
        held = self.space.holding(start)
        descent = penalty_method(held, layout, stages, python_runner(held, evaluate), self.halt)
        if descent.layout is not None and self.scene.calibration:  # A descent is blind to shadows.
            ended = BeaconArray(self.scene, descent.layout)
            descent = (
                LocalResult(layout)
                if network_shortfall(ended) > network_shortfall(start)
                else descent
            )
        if descent.layout is not None:
            descent.value = evaluate(descent.layout, stages[-1], np.zeros(layout.shape))[1]
        return descent

    def score(self, layout: ndarray) -> Score:
        region, weights = self.scene.region, self.scene.region.dense[1]
        points = region.dense_with_boundary if self.terms.worst else region.dense[0]
        score = self._score(layout, points, np.pad(weights, (0, len(points) - len(weights))))
        if self.terms.enforces:
            return score._replace(excess=self.objective.score(layout).excess)
        return score

    def screen(self, layouts: ndarray, size: int) -> tuple[ndarray, ndarray]:
        tried, (gaps, values) = np.arange(len(layouts)), np.full((2, len(layouts)), np.inf)
        if self.annealer and self.objective.expense.per_value > EXPENSIVE_MODEL:
            tried = np.lexsort(self.annealer.screen(layouts, size)[::-1])[: self.screened]
        for k in tried:
            score = self._score(layouts[k], *self._points(size))
            gaps[k], values[k] = score.gap + score.faults, score.value
        return gaps, values

    def budget_share(self, descent: LocalResult) -> float:
        cost = 1 + self.space.count * self.sample_size / self.pairs_per_evaluation
        return descent.evaluations * cost / self.budget
