"""A layout's figures: rough ones from a few points, and the dense check that `assess` makes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._assessment.dense import checks_of
from placement._assessment.extrema import mean_of
from placement._assessment.results import Assessment, Check
from placement._assessment.summary_fields import zone_fields
from placement._constraints.catalogue import Breaches, constraints_of, find_breaches
from placement._jobs.result_fields import assessed, finished, strategy_for
from placement._model.parameters import MetricParams
from placement._output.text.findings import findings, leading
from placement._planner.setting import Setting
from placement._problem.array import BeaconArray
from placement._problem.schema.problem import error_limits, error_metric
from placement._problem.terms import region_and_zones
from placement._search.space import Space

# Points for a rough answer, and the traced paths that fit in a few hundredths of a second.
MOST_POINTS, _FEWEST_POINTS, _TRACED_PAIRS = 4096, 1024, 40_000
_ZONE_THINNING = 8  # A zone is small beside the region.


@dataclass(frozen=True, eq=False)
class Rough:
    """Figures with every beacon on its mark, from too few points to give a verdict.

    Attributes:
        result: They, in the form that the report's wording reads. Its `met` flags mean nothing.
        breaches: The rules broken. These are exact.
        heard_from: (n,) the share of the region that hears each beacon.
    """

    result: Assessment
    breaches: Breaches
    heard_from: ndarray


@dataclass(frozen=True, eq=False)
class Checked:
    """The dense figures, and the report's sentences on them.

    Attributes:
        has_trials: Whether the margins and the loss of each beacon have been tried too.
    """

    result: Assessment
    leading: list[str]
    findings: list[str]
    has_trials: bool


class SupersededError(Exception):
    """The layout has changed, so its figures are no longer wanted."""


@dataclass(frozen=True, eq=False)
class _Interruptible(BeaconArray):
    """Every step of a check passes through these two methods, on any copy of the array."""

    is_past: Callable[[], bool] = bool

    def links(self, points: ndarray) -> ndarray:
        self._go_on()
        return super().links(points)

    def values(self, points: ndarray, model: MetricParams, links: ndarray) -> ndarray:
        self._go_on()
        return super().values(points, model, links)

    def _go_on(self) -> None:
        if self.is_past():
            raise SupersededError


def interruptible(array: BeaconArray, is_past: Callable[[], bool]) -> BeaconArray:
    """The same array, whose work ends in SupersededError once its time `is_past`."""
    return _Interruptible(
        array.scene, array.beacons, array.own_hardware, array.box_in, is_past=is_past
    )


def rough_size(array: BeaconArray) -> int:
    """How many points a rough answer can afford: a power of two, so that few are ever sampled."""
    size = _TRACED_PAIRS // len(array.beacons) if array.scene.paths else MOST_POINTS
    return 2 ** int(np.log2(np.clip(size, _FEWEST_POINTS, MOST_POINTS)))


def rough_figures(setting: Setting, array: BeaconArray, names: tuple[str, ...]) -> Rough:
    scene, size, objective = setting.scene, rough_size(array), setting.scene.objective
    points, weights = setting.sample(scene.region, size)
    limited = [metric for zone in region_and_zones(scene) for metric in error_limits(zone.require)]
    wanted = {objective.metric, error_metric(objective, scene.ranging), *limited}
    links = array.links(points)
    values = {metric: array.values(points, array.params(metric), links) for metric in wanted}
    gap = mean_of(values[objective.metric], weights)[0]
    metrics = {m: {"mean": mean_of(v, weights)[1], "max": _worst(v)} for m, v in values.items()}
    worst = {metric: figures["max"] for metric, figures in metrics.items()}
    heard = np.array([array.hears(row, points, links) for row in range(len(names))])

    def zone_checks(index: int) -> list[Check]:
        zone = scene.zones[index]
        points, weights = setting.sample(zone.region, size // _ZONE_THINNING)
        found = array.metrics_at(points, {objective.metric, *error_limits(zone.require)})
        gap = mean_of(found[objective.metric], weights)[0]
        return checks_of(zone, {metric: _worst(v) for metric, v in found.items()}, gap)

    breaches = find_breaches(array, names, constraints_of(scene))
    result = Assessment(
        problem=setting.problem,
        beacons=scene.frame.from_metres(array.beacons),
        names=names,
        value=metrics[objective.metric]["mean" if objective.reduce == "mean" else "max"],
        no_fix_share=gap,
        heard_min=int(heard.sum(axis=0).min()),
        metrics=metrics,
        worst_points={m: _worst_place(setting, points, v) for m, v in values.items()},
        requirements=tuple(checks_of(region_and_zones(scene)[0], worst, gap)),
        violations=tuple(breaches.violations),
        warnings=(),
        zones=[zone_fields(zone, zone_checks(k)) for k, zone in enumerate(scene.zones)],
        _scene=scene,
    )
    vars(result)["_array"] = array  # Its baselines and its adjustment are already worked out.
    return Rough(result, breaches, heard[:, : len(weights)] @ weights)


def _worst(values: ndarray) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.max()) if len(finite) else np.inf


def _worst_place(setting: Setting, points: ndarray, values: ndarray) -> tuple[float, float, float]:
    place = points[np.where(np.isfinite(values), values, 0).argmax()]
    return tuple(setting.scene.frame.from_metres(place[None])[0].tolist())


def dense_figures(
    setting: Setting, array: BeaconArray, names: tuple[str, ...], with_trials: bool
) -> Checked:
    """What `assess` gives, less the rules of thumb and the bound."""
    strategy = strategy_for(Space.of(setting.scene, len(names)), None)
    fields = assessed(setting.problem, strategy, array, names, () if with_trials else None, False)
    result = Assessment(**finished(fields))
    return Checked(result, leading(result), findings(result) if with_trials else [], with_trials)
