"""A layout's statistics: a rough estimate from a few points, and the dense check of `assess`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._assessment.dense import checks_of
from placement._assessment.extrema import mean_of
from placement._assessment.results import Assessment, Check
from placement._assessment.summary_fields import zone_fields
from placement._constraints.catalogue import Breaches, constraints_of, find_breaches
from placement._jobs.result_fields import (
    choose_strategy,
    compute_assessment_fields,
    merge_notes_into_warnings,
)
from placement._model.parameters import MetricParams
from placement._output.text.findings import findings, leading
from placement._planner.scenario import LoadedScenario
from placement._problem.array import BeaconArray
from placement._problem.schema.problem import error_limits, error_metric
from placement._problem.terms import region_and_zones
from placement._search.space import Space

# The range of sample sizes for a rough estimate, which must be quick enough to follow a drag.
MAX_ROUGH_POINTS, _MIN_ROUGH_POINTS = 4096, 1024
# This many paths from a beacon to a point can be traced in a few hundredths of a second.
_MAX_TRACED_PATHS = 40_000
# A zone gets this many times fewer points than the region, because zones are small.
_ZONE_SAMPLE_DIVISOR = 8


@dataclass(frozen=True, eq=False)
class RoughStatistics:
    """A quick estimate of a layout's statistics, from too few points to pass or fail the layout.

    Every beacon is taken to be at its planned position, so drift is ignored.

    Attributes:
        result: The estimate as an `Assessment`, so that the report's text functions can format it.
            Its `met` flags must not be used.
        breaches: The constraints that the layout breaks. Unlike the estimate, these are exact.
        heard_share: (n,) the share of the region in which each beacon is heard.
    """

    result: Assessment
    breaches: Breaches
    heard_share: ndarray


@dataclass(frozen=True, eq=False)
class DenseStatistics:
    """The result of a layout's dense check, with the report's sentences about it.

    Attributes:
        result: The assessment, without the bound and the reference layouts.
        leading: The sentences that must be read together with the verdict.
        findings: The report's other findings. The list is empty unless `has_trials` is true.
        has_trials: Whether the result includes the trials, which test the layout under each margin
            and after the loss of each beacon.
    """

    result: Assessment
    leading: list[str]
    findings: list[str]
    has_trials: bool


class SupersededError(Exception):
    """The signal that ends a computation whose result is not needed any more."""


@dataclass(frozen=True, eq=False)
class _InterruptibleArray(BeaconArray):
    """A `BeaconArray` whose computations raise SupersededError once `is_superseded()` is true.

    Every step of the dense check calls `links` or `values`, on this array or on a copy of it, so
    only those two methods test for the interruption.
    """

    is_superseded: Callable[[], bool] = bool

    def links(self, points: ndarray) -> ndarray:
        self._raise_if_superseded()
        return super().links(points)

    def values(self, points: ndarray, model: MetricParams, links: ndarray) -> ndarray:
        self._raise_if_superseded()
        return super().values(points, model, links)

    def _raise_if_superseded(self) -> None:
        if self.is_superseded():
            raise SupersededError


def interruptible(array: BeaconArray, is_superseded: Callable[[], bool]) -> BeaconArray:
    """Return a copy of `array` whose computations raise SupersededError once `is_superseded()`."""
    return _InterruptibleArray(
        array.scene, array.beacons, array.own_hardware, array.box_in, is_superseded=is_superseded
    )


def rough_sample_size(array: BeaconArray) -> int:
    """Return the number of points to sample for a rough estimate of the array's statistics.

    The number is a power of two, so that only a few different samples are drawn and cached.
    """
    size = _MAX_TRACED_PATHS // len(array.beacons) if array.scene.paths else MAX_ROUGH_POINTS
    return 2 ** int(np.log2(np.clip(size, _MIN_ROUGH_POINTS, MAX_ROUGH_POINTS)))


def rough_statistics(
    scenario: LoadedScenario, array: BeaconArray, names: tuple[str, ...]
) -> RoughStatistics:
    """Estimate a layout's statistics from a small sample of the region and its boundary."""
    scene, size, objective = scenario.scene, rough_sample_size(array), scenario.scene.objective
    points, weights = scenario.sample(scene.region, size)
    limited = [metric for zone in region_and_zones(scene) for metric in error_limits(zone.require)]
    wanted = {objective.metric, error_metric(objective, scene.ranging), *limited}
    links = array.links(points)
    values = {metric: array.values(points, array.params(metric), links) for metric in wanted}
    no_fix_share = mean_of(values[objective.metric], weights)[0]
    metrics = {
        metric: {"mean": mean_of(at_points, weights)[1], "max": _finite_max(at_points)}
        for metric, at_points in values.items()
    }
    worst = {metric: summary["max"] for metric, summary in metrics.items()}
    heard = np.array([array.hears(row, points, links) for row in range(len(names))])

    def zone_checks(index: int) -> list[Check]:
        zone = scene.zones[index]
        points, weights = scenario.sample(zone.region, size // _ZONE_SAMPLE_DIVISOR)
        values = array.metrics_at(points, {objective.metric, *error_limits(zone.require)})
        no_fix_share = mean_of(values[objective.metric], weights)[0]
        return checks_of(zone, {m: _finite_max(v) for m, v in values.items()}, no_fix_share)

    breaches = find_breaches(array, names, constraints_of(scene))
    result = Assessment(
        problem=scenario.problem,
        beacons=scene.frame.from_metres(array.beacons),
        names=names,
        value=metrics[objective.metric]["mean" if objective.reduce == "mean" else "max"],
        no_fix_share=no_fix_share,
        heard_min=int(heard.sum(axis=0).min()),
        metrics=metrics,
        worst_points={m: _worst_point(scenario, points, v) for m, v in values.items()},
        requirements=tuple(checks_of(region_and_zones(scene)[0], worst, no_fix_share)),
        violations=tuple(breaches.violations),
        warnings=(),
        zones=[zone_fields(zone, zone_checks(k)) for k, zone in enumerate(scene.zones)],
        _scene=scene,
    )
    # Fill the result's cached array, so that the baselines and the network adjustment are reused.
    vars(result)["_array"] = array
    return RoughStatistics(result, breaches, heard[:, : len(weights)] @ weights)


def _finite_max(values: ndarray) -> float:
    """Return the largest finite value, or infinity if no value is finite."""
    finite = values[np.isfinite(values)]
    return float(finite.max()) if len(finite) else np.inf


def _worst_point(
    scenario: LoadedScenario, points: ndarray, values: ndarray
) -> tuple[float, float, float]:
    """Return the point that has the largest finite value, in the scenario's coordinates."""
    point = points[np.where(np.isfinite(values), values, 0).argmax()]
    return tuple(scenario.scene.frame.from_metres(point[None])[0].tolist())


def dense_statistics(
    scenario: LoadedScenario, array: BeaconArray, names: tuple[str, ...], with_trials: bool
) -> DenseStatistics:
    """Assess a layout as `assess` does, but without the bound and the reference layouts.

    If `with_trials` is true, also test the layout under each margin and without each beacon.
    """
    strategy = choose_strategy(Space.of(scenario.scene, len(names)), None)
    # An empty tuple of reference layouts asks for the trials alone, and None skips them.
    fields = compute_assessment_fields(
        scenario.problem, strategy, array, names, () if with_trials else None, False
    )
    result = Assessment(**merge_notes_into_warnings(fields))
    sentences = leading(result)
    return DenseStatistics(result, sentences, findings(result) if with_trials else [], with_trials)
