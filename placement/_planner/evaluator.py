"""Evaluation of the newest layout in background threads: first roughly, and then densely."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from numpy import ndarray

from placement._output.figures.route import Route, route_of
from placement._output.text.reserves import thin_baselines
from placement._planner.heatmap import Heatmap, build_heatmap
from placement._planner.layout import Layout, layout_to_array
from placement._planner.notice import explain_error
from placement._planner.scenario import LoadedScenario
from placement._planner.statistics import (
    DenseStatistics,
    RoughStatistics,
    SupersededError,
    dense_statistics,
    interruptible,
    rough_statistics,
)

# Seconds to wait before each dense task. Starting at once would slow down a drag, and the drawing
# of the previous evaluation.
_DENSE_DELAY = 0.12
# The dense statistics of this many recent layouts are cached, so that undo can show them quickly.
_CACHE_SIZE = 64


class Request(NamedTuple):
    """A request to evaluate a layout of beacons, and to map the quantity `layer`, such as "hpa"."""

    scenario: LoadedScenario
    layout: Layout
    layer: str


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The results so far of evaluating one layout of beacons in the background.

    Attributes:
        request: The layout, the scenario and the mapped quantity that the results belong to.
        rough: A quick estimate of the layout's statistics, from a small sample of positions.
        heatmap: The coloured map of the requested quantity.
        route: The errors along the vehicle's route, or None if the scenario has no route.
        weak_baselines: (n, n) whether the range between two beacons lacks a safety margin.
        dense: The final statistics, from a large sample of positions, or None until they are ready.
    """

    request: Request
    rough: RoughStatistics
    heatmap: Heatmap
    route: Route | None
    weak_baselines: ndarray
    dense: DenseStatistics | None = None


class Evaluator:
    """Two background threads that compute the statistics of the layout that the user is editing.

    One thread makes a quick estimate from a few vehicle positions. The other then computes the
    final statistics from many positions. Only the quick thread moves `evaluation` on to another
    request, and it takes requests in order. So the results for an older layout never replace those
    for a newer layout. Both threads call `on_change` when they have a result.

    Attributes:
        evaluation: The latest results, which may still belong to an earlier request.
        failure: A message that says why the current request could not be evaluated, or "".
    """

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.evaluation: Evaluation | None = None
        self.failure = ""
        self._request: Request | None = None
        self._last_rough_request: Request | None = None
        self._others: dict[Layout, bool] = {}
        # A string in the cache says why the dense check of that layout failed.
        self._cache: dict[tuple[LoadedScenario, Layout], DenseStatistics | str] = {}
        self._rough_only, self._is_open, self._on_change = False, True, on_change
        self._condition = threading.Condition()
        self._threads = [
            threading.Thread(target=loop, daemon=True)
            for loop in (self._rough_loop, self._dense_loop)
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, request: Request, others: Mapping[Layout, bool], rough_only: bool) -> None:
        """Start to evaluate `request` in the background, in place of any earlier request.

        Args:
            request: The layout of beacons on the map, with its scenario and the quantity to map.
            others: Other layouts, whose final statistics are computed once `request` is finished.
                Each maps to whether it also needs the trials of margins and of failed beacons.
            rough_only: Whether to make only the quick estimate, as is done while optimizing.
        """
        with self._condition:
            if request != self._request:
                self._request, self.failure = request, ""
            self._others, self._rough_only = dict(others), rough_only
            self._condition.notify_all()

    def cached(self, scenario: LoadedScenario, layout: Layout) -> DenseStatistics | None:
        """Return a layout's final statistics if they are in the cache, and otherwise None."""
        found = self._cache.get((scenario, layout))
        return found if isinstance(found, DenseStatistics) else None

    def failure_of(self, scenario: LoadedScenario, layout: Layout) -> str:
        """Return the reason why the dense check of one of the other layouts failed, or ""."""
        found = self._cache.get((scenario, layout))
        return found if isinstance(found, str) else ""

    def close(self) -> None:
        """Stop both evaluation threads, and wait for them to end."""
        with self._condition:
            self._is_open = False
            self._condition.notify_all()
        for thread in self._threads:
            thread.join()

    def _rough_loop(self) -> None:
        """Quickly estimate the statistics of each newly requested layout, until closed."""
        while True:
            with self._condition:
                self._condition.wait_for(
                    lambda: not self._is_open or self._request is not self._last_rough_request
                )
                if not self._is_open or (request := self._request) is None:
                    return
            try:
                evaluation = self._evaluate_roughly(request) if request.layout else None
                failure = ""
            except Exception as error:
                evaluation, failure = None, explain_error(error)
            with self._condition:
                self.evaluation, self._last_rough_request = evaluation, request
                self.failure = failure if request is self._request else ""
                self._condition.notify_all()
            self._on_change()

    def _evaluate_roughly(self, request: Request) -> Evaluation:
        scenario, layout, layer = request
        array, last = layout_to_array(scenario, layout), self.evaluation and self.evaluation.heatmap
        rough = rough_statistics(scenario, array, _names(layout))
        scale = last.scale if last and last.layer == layer else None
        heatmap = build_heatmap(scenario, array, layer, last_scale=scale)
        route = route_of(rough.result, [layer]) if scenario.scene.route else None
        return Evaluation(request, rough, heatmap, route, thin_baselines(rough.result))

    def _dense_loop(self) -> None:
        """Run the slow, final evaluations of layouts one at a time, until `close` is called."""
        while True:
            with self._condition:
                self._condition.wait_for(lambda: not self._is_open or self._next_dense_task())
                if not self._is_open:
                    return
                is_superseded = partial(self._is_superseded, self._request)
                if self._condition.wait_for(is_superseded, _DENSE_DELAY):
                    continue
                task = self._next_dense_task()
            try:
                if task:
                    task()
            except SupersededError:
                continue
            self._on_change()

    def _is_superseded(self, request: Request | None) -> bool:
        """Tell whether the slow evaluation that was started for `request` is no longer wanted."""
        return not self._is_open or request is not self._request or self._rough_only

    def _next_dense_task(self) -> Callable[[], None] | None:
        """Return the next slow evaluation to run in the background, or None if none is due.

        The evaluations run in this order:

        1. The current layout's final statistics and detailed map.
        2. The current layout's stress tests, which apply safety margins and remove beacons.
        3. The other layouts, such as those that the user has kept for comparison.
        """
        request, evaluation = self._request, self.evaluation
        if request is None or request is not self._last_rough_request or self._rough_only:
            return None
        is_complete = evaluation and evaluation.dense and evaluation.dense.has_trials
        if evaluation and not self.failure and not is_complete:
            return lambda: self._refine(request, evaluation)
        for layout, with_trials in self._others.items():
            cached = self.cached(request.scenario, layout)
            is_done = cached and (cached.has_trials or not with_trials)
            if not (is_done or self.failure_of(request.scenario, layout)):
                return partial(self._check_other, request, layout, with_trials)
        return None

    def _refine(self, request: Request, evaluation: Evaluation) -> None:
        """Take the results for a layout to the next level of detail, and publish them.

        `evaluation` holds the results so far. A quick estimate gains the final statistics and a
        detailed map. Final statistics gain the stress tests, which apply safety margins and remove
        beacons. Nothing is published if a newer request has replaced `request`.
        """
        scenario, layout, layer = request
        refined, failure = evaluation, ""
        try:
            dense = self._check_densely(request, layout, with_trials=evaluation.dense is not None)
            refined = replace(evaluation, dense=dense)
            if evaluation.dense is None:
                plain_array = evaluation.heatmap.array
                array = interruptible(plain_array, partial(self._is_superseded, request))
                heatmap = build_heatmap(scenario, array, layer, dense.result)
                route = evaluation.route and route_of(dense.result, [layer])
                # The page uses the heatmap's array later, and must not be interrupted.
                heatmap = replace(heatmap, array=plain_array)
                refined = replace(refined, heatmap=heatmap, route=route)
        except SupersededError:
            raise
        except Exception as error:
            refined, failure = evaluation, explain_error(error)
        with self._condition:
            if request is self._request and evaluation is self.evaluation:
                self.evaluation, self.failure = refined, failure

    def _check_other(self, request: Request, layout: Layout, with_trials: bool) -> None:
        """Compute and cache the final statistics of a `layout` that is not on the map.

        `request` gives the scenario. If the computation fails, the cache records the reason.
        """
        try:
            self._check_densely(request, layout, with_trials)
        except SupersededError:
            raise
        except Exception as error:
            self._cache[request.scenario, layout] = explain_error(error)

    def _check_densely(
        self, request: Request, layout: Layout, with_trials: bool
    ) -> DenseStatistics:
        """Return a layout's final statistics, computing and caching them if necessary.

        `request` gives the scenario. `with_trials` adds stress tests, which apply each safety
        margin and remove each beacon in turn. Old cache entries are dropped, except for those
        that are still wanted under this scenario.

        Raises:
            SupersededError: If a newer request arrives during the computation.
        """
        scenario = request.scenario
        dense = self.cached(scenario, layout)
        if dense is None or (with_trials and not dense.has_trials):
            is_superseded = partial(self._is_superseded, request)
            array = interruptible(layout_to_array(scenario, layout), is_superseded)
            dense = dense_statistics(scenario, array, _names(layout), with_trials)
        with self._condition:
            recent = list(self._cache)[-_CACHE_SIZE:]
            self._cache = {
                key: cached
                for key, cached in self._cache.items()
                if key[0] is scenario and (key in recent or key[1] in self._others)
            } | {(scenario, layout): dense}
        return dense


def _names(layout: Layout) -> tuple[str, ...]:
    return tuple(beacon.name for beacon in layout)
