"""The limits that depend on which beacons are boxed in, evaluated quickly for many choices."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy import ndarray

from placement._model.calibration.adjustment import box_in
from placement._problem.array import BeaconArray
from placement._problem.scene import FULL_RANGE, Scene
from placement._problem.schema.problem import ERROR_METRICS
from placement._problem.terms import (
    Sample,
    Term,
    Terms,
    is_enforced,
    limits_of,
    objective_term,
    region_and_zones,
)

BoxInSet = tuple[int, ...]  # The indices of the beacons in one set of box-ins.
INDEPENDENT_OF_BOX_INS = ("heard", "azimuth_gap")  # These limits depend on the geometry alone.

# Each scene's limits are kept with their samples, because a search asks for them many times.
_CACHE: WeakKeyDictionary[Scene, tuple[tuple[Term, ...], Terms]] = WeakKeyDictionary()


def box_in_limits(scene: Scene) -> tuple[Term, ...]:
    """List the limits of the region and the zones that box-ins can affect, enforced or not."""
    return _limits_and_sampler(scene)[0]


def _limits_and_sampler(scene: Scene) -> tuple[tuple[Term, ...], Terms]:
    """Return the limits that box-ins can affect, and terms whose samples suit those limits."""
    if scene not in _CACHE:
        limits = tuple(
            term
            for zone in region_and_zones(scene)
            for term in limits_of(zone, is_enforced(scene, zone.require))
            if term.metric not in INDEPENDENT_OF_BOX_INS
        )
        enforced = [replace(term, enforced=True) for term in limits]  # These get boundary points.
        _CACHE[scene] = limits, Terms(scene, [objective_term(scene), *enforced])
    return _CACHE[scene]


class LimitSample:
    """The worst values of one layout on a sample, for any choice of further beacons to box in.

    Args:
        array: The layout, with the beacons that are boxed in whatever the choice.
        size: The rough number of points in the region. Zones get fewer, and edges are added.
        extra: Further points (3,) to test, each with the limit in whose region it lies.
        without_margins: Whether to also test the ranges that the margins exclude.
    """

    def __init__(
        self,
        array: BeaconArray,
        size: int,
        extra: tuple[tuple[Term, ndarray], ...] = (),
        without_margins: bool = False,
    ) -> None:
        scene = array.scene
        self._limits, terms = _limits_and_sampler(scene)
        added = [Sample.of(point[None], 0.0, terms.regions.index(t.region)) for t, point in extra]
        sample = Sample.joined(terms.sample(size), *added)
        # A row for each limit, which selects the points of that limit's region.
        self._masks = np.array(
            [sample.region_indices == terms.regions.index(term.region) for term in self._limits]
        )
        self._metrics = list(dict.fromkeys(term.metric for term in self._limits))
        self._rows = [self._metrics.index(term.metric) for term in self._limits]
        self._divisors = np.array([term.limit for term in self._limits])
        versions = [array]
        if without_margins and array.accuracy.is_pointwise:
            versions += [replace(array, scene=other) for other in scene.without_margins]
        self._versions = [_Version(each, sample.points, self._metrics) for each in versions]
        self._ratios: dict[BoxInSet, ndarray] = {}

    def ratios(self, chosen: BoxInSet) -> ndarray:
        """Return the worst value for each of `box_in_limits`, divided by that limit.

        The beacons `chosen` are boxed in. Only the points with a fix count.
        """
        if (chosen := tuple(sorted(chosen))) not in self._ratios:
            values = np.array([version.values(chosen) for version in self._versions])
            has_fix = np.isfinite(values) & np.isfinite(values[0])
            worst = np.where(has_fix, values, 0).max(axis=0)[self._rows]
            self._ratios[chosen] = (worst * self._masks).max(axis=1) / self._divisors
        return self._ratios[chosen]


class _Version:
    """The `metrics` of the layout `array` at `points` (p, 3), as a function of its box-ins."""

    def __init__(self, array: BeaconArray, points: ndarray, metrics: list[str]) -> None:
        self._array, self._points = array.with_network(array.new_network()), points
        self._before, self._links = self._array.network.covariance.copy(), array.links(points)
        self._metrics, self._params = metrics, {}
        for metric in set(metrics) & set(ERROR_METRICS):
            cases = array.scene.worst_case_metrics(metric)
            self._params[metric] = array.params(next(c for c in cases if FULL_RANGE not in c))

    def values(self, chosen: BoxInSet) -> list[ndarray]:
        """Return each metric's values (p,), with the further beacons `chosen` boxed in."""
        array, points, links = self._array, self._points, self._links
        box_in(array.network, self._before, np.array(chosen))
        return [
            array.values(points, self._params[metric], links)
            if metric in self._params
            else array.metric_at(points, metric, links)
            for metric in self._metrics
        ]
