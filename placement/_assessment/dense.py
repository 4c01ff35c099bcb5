"""The dense check of one array: any term over its region, and the verdict on every limit."""

from collections.abc import Iterable
from dataclasses import replace

from numpy import ndarray

from placement._assessment.drift import over_draws
from placement._assessment.extrema import extreme, mean_of
from placement._assessment.results import Check
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene, Zone
from placement._problem.terms import Term, limits_of, objective_term, region_and_zones
from placement._site.geometry.region import Region

TermResult = tuple[float, float]  # the share without a fix, and the mean or the worst over the rest


class DenseCheck:
    """It traces each path once, however many terms it is asked for.

    Under drift, the `terms` that will be asked for share their draws. By default they are the
    objective and the limits. `known` figures are not worked out again.
    """

    def __init__(
        self,
        array: BeaconArray,
        terms: Iterable[Term] | None = None,
        known: Iterable[tuple[Term, TermResult]] = (),
    ) -> None:
        self.array = array
        self._known = {_plain(term): figures for term, figures in known}
        wanted = map(_plain, _judged_terms(array.scene) if terms is None else terms)
        self._expected = [term for term in wanted if term not in self._known]
        self._links: dict[Region, ndarray] = {}
        self._values: dict[tuple[Region, str], ndarray] = {}
        self._worst: dict[tuple[Region, str], tuple[float, ndarray]] = {}
        self._draws: dict[Term, ndarray] = {}

    def links(self, region: Region) -> ndarray:
        """The paths to the region's dense points, with its boundary."""
        if region not in self._links:
            self._links[region] = self.array.links(region.dense_with_boundary)
        return self._links[region]

    def values(self, region: Region, metric: str) -> ndarray:
        """The metric at those points, with every beacon at its mark."""
        if (region, metric) not in self._values:
            points, links = region.dense_with_boundary, self.links(region)
            self._values[region, metric] = self.array.metric_at(points, metric, links)
        return self._values[region, metric]

    def worst(self, region: Region, metric: str) -> tuple[float, ndarray]:
        """Its largest value where there is a fix, and that place."""
        if (region, metric) not in self._worst:
            scanned = region.dense_with_boundary, self.values(region, metric)
            self._worst[region, metric] = extreme(self.array, metric, region, *scanned)
        return self._worst[region, metric]

    def draws(self, term: Term) -> ndarray:
        """(2, draws): the term's figures for each draw of the drift."""
        if (term := _plain(term)) not in self._draws:
            others = (each for each in self._expected if each.region is term.region)
            terms = [each for each in dict.fromkeys([term, *others]) if each not in self._draws]
            self._draws |= zip(terms, over_draws(self.array, terms), strict=True)
        return self._draws[term]

    def measure(self, term: Term) -> TermResult:
        """Under drift a value is the mean of the draws, but a limit must hold at the marks too."""
        if known := self._known.get(_plain(term)):
            return known
        region, drifts = term.region, self.array.scene.beacons.drift
        gap, value = mean_of(self.values(region, term.metric), region.dense[1])
        if term.reduce == "worst" and (term.is_limit or not drifts):
            value = self.worst(region, term.metric)[0]
        if drifts:
            expected_gap, expected = (float(each.mean()) for each in self.draws(term))
            return max(expected_gap, gap), max(expected, value) if term.is_limit else expected
        return gap, value

    def checks(self, zone: Zone) -> list[Check]:
        """Each of the zone's limits against what was achieved, with its coverage last."""
        gap = max(self.measure(term)[0] for term in _terms_of(self.array.scene, zone))
        return checks_of(zone, {t.metric: self.measure(t)[1] for t in limits_of(zone)}, gap)

    def missed(self) -> list[str]:
        """The limits that fail, the zones' included."""
        zones = region_and_zones(self.array.scene)
        return [name for zone in zones for name in failed(zone, self.checks(zone))]


def checks_of(zone: Zone, worst: dict[str, float], no_fix_share: float) -> list[Check]:
    """The zone's limits, given the `worst` of each metric."""
    checks = []
    for term in limits_of(zone):
        key, severity = term.metric, worst[term.metric]
        achieved = LIMIT_KINDS[key].value_of(severity)
        checks.append(Check(key, getattr(zone.require, key), achieved, severity <= term.limit))
    coverage, least = 1 - no_fix_share, zone.require.coverage
    return [*checks, Check("coverage", least, coverage, coverage >= least - 1e-12)]


def failed(zone: Zone, checks: Iterable[Check]) -> list[str]:
    """The names of those that are not met, such as "coverage" and "Manifold A: hpa"."""
    return [zone.label(check.name) for check in checks if not check.met]


def _terms_of(scene: Scene, zone: Zone) -> list[Term]:
    """Those that decide a zone's checks. Without a limit, any term tells its coverage."""
    return limits_of(zone) or [replace(objective_term(scene), region=zone.region)]


def _judged_terms(scene: Scene) -> list[Term]:
    return [
        objective_term(scene),
        *(t for zone in region_and_zones(scene) for t in _terms_of(scene, zone)),
    ]


def _plain(term: Term) -> Term:
    """Without what has no bearing on its figures."""
    return Term(term.region, term.metric, term.reduce, is_limit=term.is_limit)
