"""The search strategy for a user's torch loss."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from placement._assessment.score import Score, score_of
from placement._constraints.baselines import network_shortfall
from placement._errors import InputError
from placement._problem.array import BeaconArray
from placement._search.local.penalty_method import Descent, Stage, descend, runner_of
from placement._search.loss import costs_of, loss_at, new_loss
from placement._search.space import Space
from placement._search.strategies.annealing import AnnealingStrategy
from placement._search.strategies.base import Strategy
from placement._search.strategies.gradient import DESCENDING, SLOW_EVALUATIONS
from placement._torch.arguments import Inputs
from placement._torch.gaps import gap_penalty
from placement._torch.user_code import PROBES, LossFunction, call, gradient_of


@dataclass(frozen=True)
class _CustomSettings:
    """For a user's loss, each evaluation of which costs a hundred of the kernel's."""

    starts: int = 32
    covering_starts: int = 4  # each is annealed first
    shortlists: tuple[int, int] = (4, 2)
    covering_shortlists: tuple[int, int] = (2, 1)
    points: tuple[int, ...] = (1, 4, 16)  # times the first sample, at each level
    stages: tuple[tuple[Stage, ...], ...] = (
        (Stage(3, 3e-5, 80), Stage(300, 3e-6, 80)),
        (Stage(1e3, 1e-7, 100),),
        (Stage(1e5, 1e-9, 100),),
    )
    # The loss jumps as beacons drop out, so there are no last digits to gain.
    covering_stages: tuple[tuple[Stage, ...], ...] = (
        (Stage(1e3, 1e-5, 25),),
        (Stage(1e3, 1e-5, 8),),
        (Stage(1e3, 1e-5, 8),),
    )
    # Where a value takes more work than this, the built-in objective picks a few patterns to try.
    slow_model: float = 10
    screened: int = 3
    pairs: float = 5e4  # of a beacon and a point: an evaluation counts once more for this many


CUSTOM = _CustomSettings()


class CustomLoss(Strategy):
    """Where hearing is partial, a loss knows nothing of coverage. So each start is first made to
    cover the region, the loss is given only the points that have a fix, and gaps are priced."""

    is_custom = True

    def __init__(self, space: Space, loss: LossFunction) -> None:
        super().__init__(space)
        self.loss, self.threadsafe = loss, False
        self.starts, self.shortlists, self.stages = CUSTOM.starts, CUSTOM.shortlists, CUSTOM.stages
        self.size = int(np.clip(DESCENDING.points_per_beacon * space.count, *DESCENDING.points))
        self.covering = (
            None
            if space.scene.hears_every_beacon and not space.scene.calibration
            else AnnealingStrategy(space)
        )
        if self.covering:
            self.starts, self.shortlists = CUSTOM.covering_starts, CUSTOM.covering_shortlists
            self.stages, self.size = CUSTOM.covering_stages, DESCENDING.points[1]
            self.covering.halt, self.relocates = self.halt, False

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
        return [self.space.draw(rng) for _ in range(PROBES if self.space.free > 0 else 0)]

    def _has_own_model(self, layout: ndarray) -> bool:
        """Whether the loss tells apart points at which ranges give no fix, as bearings or a prior
        would. One built on `pl.dop` is inf at them all, or capped alike."""
        array, points = BeaconArray(self.scene, layout), self._points(self.size)[0]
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
        if not self.covering:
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
        points, weights = self._points(self.size * CUSTOM.points[level])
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
        array, terms = self.array(layout, by_spacing=level == 0), self.terms
        models = np.array([array.model(metric) for metric in terms.metrics])
        models["ridge"], models["min_heard"] = DESCENDING.ridge, models["min_heard"].clip(max=1)
        sample, without = terms.sample(self.size * CUSTOM.points[level]), np.zeros(layout.shape)
        costs, still = costs_of(terms, models, sample), np.zeros((1, *layout.shape))
        links = array.links(self.scene.accuracy.receiver_positions(sample.places))
        loss, rules = new_loss(self.space, array, costs, still, links), self.space.rules
        weight = float(self.stages[level][-1].penalty_weight)
        found = loss_at(loss, rules, layout, 2, weight, gradient)[0]
        found -= loss_at(loss, rules, layout, 2, 0.0, without)[0]
        gradient -= without
        return found if np.isfinite(found) else 0.0

    def _gap_penalty(self, beacons: Tensor, points: ndarray, weights: ndarray) -> Tensor:
        scene, array = self.scene, BeaconArray(self.scene, beacons.numpy(force=True))
        gaps = ~self._has_fix(array, points, self._covers_by_ranges)
        places, model = torch.tensor(points[gaps]), scene.model()
        inputs = Inputs(beacons, places, model, scene, beacons.dtype, None, scene.accuracy)
        needed = scene.ranges_needed if self._covers_by_ranges else scene.ranging.min_heard or 1
        return gap_penalty(scene, inputs, torch.tensor(weights[gaps]), needed)

    @cached_property
    def _unit(self) -> float:
        """The loss has no known size, so it is measured by how fast it changes."""
        found = [self._differentiate(layout, 0, 0.0) for layout in self._probes]
        slopes = [float(np.linalg.norm(gradient)) for value, gradient in found if value < np.inf]
        # The lower quartile, since nearly singular layouts are far steeper than the rest.
        return float(np.quantile(slopes or [0], 0.25) * self.space.scale) or 1.0

    def explore(self, layout: ndarray) -> Descent:
        covered = self.covering.explore(layout).layout if self.covering else None
        return self.improve(layout if covered is None else covered)

    def improve(self, layout: ndarray) -> Descent:
        return self.refine(layout, 0)

    def refine(self, layout: ndarray, level: int) -> Descent:
        def evaluate(layout: ndarray, _: Stage, gradient: ndarray) -> tuple[float, float]:
            value, slopes = self._differentiate(layout, level, self._unit)
            gradient[:] = slopes / self._unit
            return value / self._unit, value

        stages = self.stages[level]
        held = self.space.holding(
            start := self.array(layout, guaranteed_paths=True, by_spacing=True)
        )
        descent = descend(held, layout, stages, runner_of(held, evaluate), self.halt)
        if descent.layout is not None and self.scene.calibration:  # A descent is blind to shadows.
            ended = BeaconArray(self.scene, descent.layout)
            descent = (
                Descent(layout) if network_shortfall(ended) > network_shortfall(start) else descent
            )
        if descent.layout is not None:
            descent.value = evaluate(descent.layout, stages[-1], np.zeros(layout.shape))[1]
        return descent

    def evaluate(self, layout: ndarray) -> Score:
        region, weights = self.scene.region, self.scene.region.dense[1]
        points = region.dense_with_boundary if self.terms.worst else region.dense[0]
        score = self._score(layout, points, np.pad(weights, (0, len(points) - len(weights))))
        if self.terms.enforces:
            return score._replace(excess=score_of(self.array(layout), self.terms).excess)
        return score

    def screen(self, layouts: ndarray, size: int) -> tuple[ndarray, ndarray]:
        tried, (gaps, values) = np.arange(len(layouts)), np.full((2, len(layouts)), np.inf)
        if self.covering and self.space.accuracy.work > CUSTOM.slow_model:
            tried = np.lexsort(self.covering.screen(layouts, size)[::-1])[: CUSTOM.screened]
        for k in tried:
            score = self._score(layouts[k], *self._points(size))
            gaps[k], values[k] = score.gap + score.faults, score.value
        return gaps, values

    def share_of_work(self, descent: Descent) -> float:
        cost = 1 + self.space.count * self.size / CUSTOM.pairs
        return descent.evaluations * cost / SLOW_EVALUATIONS
