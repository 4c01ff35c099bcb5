"""The dense check, which evaluates a layout at many points and compares it with every limit."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from placement._assessment.drift import over_draws
from placement._assessment.extrema import extreme, mean_of
from placement._assessment.peaks import peaks
from placement._assessment.results import Check
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene, Zone
from placement._problem.terms import Term, limits_of, objective_term, region_and_zones
from placement._site.geometry.region import Region

# The share of a region without a fix, and a term's mean or worst value over the rest of the region.
TermResult = tuple[float, float]

COVERAGE_TOLERANCE = 1e-12  # Coverage is a sum of weights, so it carries rounding error.


class DenseCheck:
    """An evaluator of one layout on a dense sample of points, which caches its results.

    It measures *terms*: a term is the mean or the worst of one metric over one region. The sound
    paths to a region are traced once, however many terms are measured in that region.

    Args:
        array: The layout to evaluate.
        terms: The terms that the caller expects to measure. The default is the objective and every
            limit. If beacons drift, listing the terms lets them share the same random layouts.
        known: Terms that are already measured, each with its result. These are not computed again.
    """

    def __init__(
        self,
        array: BeaconArray,
        terms: Iterable[Term] | None = None,
        known: Iterable[tuple[Term, TermResult]] = (),
    ) -> None:
        self.array = array
        self._known = {_cache_key(term): result for term, result in known}
        wanted = map(_cache_key, _assessed_terms(array.scene) if terms is None else terms)
        self._expected = [term for term in wanted if term not in self._known]
        self._links: dict[Region, ndarray] = {}
        self._values: dict[tuple[Region, str], ndarray] = {}
        self._worst_case_values: dict[tuple[Region, str], ndarray] = {}
        self._worst: dict[tuple[Region, str], tuple[float, ndarray]] = {}
        self._worst_in_gaps: dict[tuple[Region, str], float] = {}
        self._draws: dict[Term, ndarray] = {}

    def links(self, region: Region) -> ndarray:
        """Trace the sound paths from every beacon to the dense sample of `region` and its edge."""
        if region not in self._links:
            self._links[region] = self.array.links(region.dense_with_boundary)
        return self._links[region]

    def values(self, region: Region, metric: str) -> ndarray:
        """Compute `metric` (p,) on the dense sample of `region` and its edge, with inf for no fix.

        Every beacon is at its planned position, so drift is ignored.
        """
        if (region, metric) not in self._values:
            points, links = region.dense_with_boundary, self.links(region)
            self._values[region, metric] = self.array.metric_at(points, metric, links)
        return self._values[region, metric]

    def worst_case_values(self, region: Region, metric: str) -> ndarray:
        """Compute the largest `metric` (p,) that the vehicle can have at each dense point.

        `BeaconArray.worst_case_at` explains when this exceeds `values`. Drift is ignored.
        """
        if (region, metric) not in self._worst_case_values:
            self._worst_case_values[region, metric] = self.array.worst_case_at(
                region.dense_with_boundary, metric, self.links(region), self.values(region, metric)
            )
        return self._worst_case_values[region, metric]

    def share_over_limit(self, term: Term) -> float:
        """Return the share of the term's region that has a fix, but breaks the term's limit."""
        weights = term.region.dense[1]
        values = self.worst_case_values(term.region, term.metric)[: len(weights)]
        return float(weights @ (np.isfinite(values) & (values > term.limit)))

    def worst(self, region: Region, metric: str) -> tuple[float, ndarray]:
        """Find the largest value of `metric` over the part of `region` that has a fix.

        Returns:
            The value, and the point (3,) where it occurs. Drift is ignored.
        """
        if (region, metric) not in self._worst:
            sampled = region.dense_with_boundary, self.worst_case_values(region, metric)
            self._worst[region, metric] = extreme(self.array, metric, region, *sampled)
        return self._worst[region, metric]

    def worst_in_gaps(self, region: Region, metric: str) -> float:
        """Find the largest `metric` at the points that lack a fix only because of a reserve.

        A margin, or the assumed loss of a beacon, can remove a point's fix. The vehicle may still
        get a fix there, so a limit must hold for that fix too. The result is 0 if `region` has no
        such point. Drift is ignored.
        """
        array, scene, points = self.array, self.array.scene, region.dense_with_boundary
        in_gaps = np.isinf(self.values(region, metric))
        if not (in_gaps.any() and (scene.without_margins or scene.objective.lose)):
            return 0.0
        if (region, metric) not in self._worst_in_gaps:
            field = partial(array.worst_without_reserves, metric=metric)
            is_pointwise = array.accuracy.is_pointwise  # Otherwise every station is needed.
            values = field(points[in_gaps]) if is_pointwise else field(points)[in_gaps]
            if is_pointwise and values.any() and not scene.casts_shadows:
                values = peaks(field, region, array.beacons, points[in_gaps], values)[1]
            self._worst_in_gaps[region, metric] = float(values.max())
        return self._worst_in_gaps[region, metric]

    def draws(self, term: Term) -> ndarray:
        """Evaluate the layout for each random draw of where its beacons drift to.

        `term` names the metric, the region, and whether to take the mean or the worst value.

        Returns:
            A (2, draws) array. Row 0 is the share of the region without a fix, and row 1 is the
            metric's mean or worst value over the rest of the region.
        """
        if (term := _cache_key(term)) not in self._draws:
            others = (each for each in self._expected if each.region is term.region)
            terms = [each for each in dict.fromkeys([term, *others]) if each not in self._draws]
            self._draws |= zip(terms, over_draws(self.array, terms), strict=True)
        return self._draws[term]

    def measure(self, term: Term) -> TermResult:
        """Return the share of a region without a position fix, and the error over the rest of it.

        `term` names the region and the error metric, and says whether to take the mean or the
        worst.

        If beacons drift, both numbers are averaged over random draws of their positions. The share
        is then raised, if necessary, to its value with the beacons at their planned positions. So
        is the error if `term` is a limit, because a limit must be met in both cases.
        """
        if known := self._known.get(_cache_key(term)):
            return known
        region, drifts = term.region, self.array.scene.beacons.drift
        gap, value = mean_of(self.values(region, term.metric), region.dense[1])
        if term.reduce == "worst" and (term.is_limit or not drifts):
            value = self.worst(region, term.metric)[0]
        if term.is_limit:
            value = max(value, self.worst_in_gaps(region, term.metric))
        if drifts:
            expected_gap, expected = (float(each.mean()) for each in self.draws(term))
            return max(expected_gap, gap), max(expected, value) if term.is_limit else expected
        return gap, value

    def checks(self, zone: Zone) -> list[Check]:
        """Compare each limit that `zone`, a part of the region, sets with what the layout achieves.

        The last check is for coverage: the share of the zone that has a position fix.
        """
        gap = max(self.measure(term)[0] for term in _terms_of(self.array.scene, zone))
        return checks_of(zone, {t.metric: self.measure(t)[1] for t in limits_of(zone)}, gap)

    def missed(self) -> list[str]:
        """List the names of the limits that the layout breaks, in the region and in every zone."""
        zones = region_and_zones(self.array.scene)
        return [name for zone in zones for name in failed(zone, self.checks(zone))]


def checks_of(zone: Zone, worst: dict[str, float], no_fix_share: float) -> list[Check]:
    """Compare each limit that `zone`, a part of the region, sets with the value achieved.

    The last check is for coverage: the share of the zone that has a position fix.

    Args:
        zone: The zone that sets the limits.
        worst: The worst value in the zone of each limited quantity, by the limit's name. An error
            is in metres. Any other quantity must be converted to a form in which larger is worse.
        no_fix_share: The share of the zone without a fix, from 0 to 1.
    """
    checks = []
    for term in limits_of(zone):
        key, severity = term.metric, worst[term.metric]
        achieved = LIMIT_KINDS[key].value_of(severity)
        checks.append(Check(key, getattr(zone.require, key), achieved, severity <= term.limit))
    coverage, required = 1 - no_fix_share, zone.require.coverage
    is_covered = coverage >= required - COVERAGE_TOLERANCE
    return [*checks, Check("coverage", required, coverage, is_covered)]


def failed(zone: Zone, checks: Iterable[Check]) -> list[str]:
    """List the names of the `checks` that are not met, such as "coverage" or "Manifold A: hpa"."""
    return [zone.label(check.name) for check in checks if not check.met]


def _terms_of(scene: Scene, zone: Zone) -> list[Term]:
    """List the statistics, such as a worst error, that must be measured to check a zone's limits.

    Coverage, the share of the zone with a position fix, is found while measuring any statistic. So
    if the zone limits nothing but coverage, the list holds the objective's statistic.
    """
    return limits_of(zone) or [replace(objective_term(scene), region=zone.region)]


def _assessed_terms(scene: Scene) -> list[Term]:
    """List the statistics that an assessment measures: the objective, and those for each limit.

    The limits are those of the whole region and of every zone.
    """
    return [
        objective_term(scene),
        *(t for zone in region_and_zones(scene) for t in _terms_of(scene, zone)),
    ]


def _cache_key(term: Term) -> Term:
    """Copy `term` without the fields that do not affect its result, for use as a cache key."""
    return Term(term.region, term.metric, term.reduce, is_limit=term.is_limit)
