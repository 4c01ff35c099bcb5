"""A layout's statistics: a rough estimate from a few points, and the dense check of `assess`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._assessment.cost import cost_of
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
from placement._output.text.wording import point_limits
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

    Every beacon is taken to land exactly at its planned position.

    Attributes:
        result: The estimate as an `Assessment`, so that the report's text functions can format it.
            Its `met` flags must not be used. Its vessel hours are exact.
        breaches: The constraints that the layout breaks. Unlike the estimate, these are exact.
        heard_share: (n,) the share of the region in which each beacon is heard.
    """

    result: Assessment
    breaches: Breaches
    heard_share: ndarray


@dataclass(frozen=True, eq=False)
class DenseStatistics:
    """A layout's final statistics, from a large sample of positions, with sentences about them.

    Attributes:
        result: The assessment, without a lower bound or a comparison with standard layouts.
        leading: The sentences that must be read together with the pass or fail.
        findings: The report's other findings. The list is empty unless `has_trials` is true.
        has_trials: Whether the layout was also tested with each safety margin, and with each beacon
            failed.
    """

    result: Assessment
    leading: list[str]
    findings: list[str]
    has_trials: bool


class SupersededError(Exception):
    """The signal that ends a computation whose result is not needed any more."""


@dataclass(frozen=True, eq=False)
class _InterruptibleArray(BeaconArray):
    """A layout of beacons whose evaluation can be cancelled from another thread.

    Once `is_superseded()` is true, the methods `links` and `values` raise SupersededError. That is
    enough, because every step of an assessment calls one of them, on this object or on a copy.
    """

    is_superseded: Callable[[], bool] = bool

    def links(self, points: ndarray) -> ndarray:
        self._raise_if_superseded()
        return super().links(points)

    def values(self, points: ndarray, params: MetricParams, links: ndarray) -> ndarray:
        self._raise_if_superseded()
        return super().values(points, params, links)

    def _raise_if_superseded(self) -> None:
        if self.is_superseded():
            raise SupersededError


def interruptible(array: BeaconArray, is_superseded: Callable[[], bool]) -> BeaconArray:
    """Return a copy of the layout `array` whose evaluation can be cancelled.

    The copy's computations raise SupersededError once `is_superseded()` returns true.
    """
    return _InterruptibleArray(
        array.scene, array.beacons, array.own_hardware, array.box_in, is_superseded=is_superseded
    )


def rough_sample_size(array: BeaconArray) -> int:
    """Return how many vehicle positions to sample for a quick evaluation of the layout `array`.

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
    usual = {metric: array.metric_at(points, metric, links) for metric in wanted}
    values = {
        key: array.worst_case_at(points, key, links, usual.get(key))
        for key in {*wanted, *point_limits(scene.require)}
    }
    no_fix_share = mean_of(usual[objective.metric], weights)[0]
    worst = {key: _finite_max(at_points) for key, at_points in values.items()}
    metrics = {m: {"mean": mean_of(usual[m], weights)[1], "max": worst[m]} for m in wanted}
    heard = np.array([array.hears(row, points, links) for row in range(len(names))])

    def zone_checks(index: int) -> list[Check]:
        zone = scene.zones[index]
        points, weights = scenario.sample(zone.region, size // _ZONE_SAMPLE_DIVISOR)
        keys, links = {objective.metric, *point_limits(zone.require)}, array.links(points)
        values = {key: array.worst_case_at(points, key, links) for key in keys}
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
        worst_points={m: _worst_point(scenario, points, values[m]) for m in wanted},
        requirements=tuple(checks_of(region_and_zones(scene)[0], worst, no_fix_share)),
        violations=tuple(breaches.violations),
        warnings=(),
        zones=[zone_fields(zone, zone_checks(k)) for k, zone in enumerate(scene.zones)],
        cost=cost_of(array, names),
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
    """Compute the final statistics of the layout `array`, from a large sample of positions.

    This is what `assess` computes, except for the lower bound and the comparison with standard
    layouts. `names` are the beacons' names. `with_trials` also tests the layout with each safety
    margin, and with each beacon failed.
    """
    strategy = choose_strategy(Space.of(scenario.scene, len(names)), None)
    # An empty tuple of reference layouts asks for the trials alone, and None skips them.
    fields = compute_assessment_fields(
        scenario.problem, strategy, array, names, () if with_trials else None, False
    )
    result = Assessment(**merge_notes_into_warnings(fields))
    sentences = leading(result)
    return DenseStatistics(result, sentences, findings(result) if with_trials else [], with_trials)
