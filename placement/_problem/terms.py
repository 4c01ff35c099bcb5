"""The objective and the limits as a list of terms, and the points at which to evaluate them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray

from placement._model.limits.catalogue import LIMIT_KINDS, geometric_kinds
from placement._problem.array import BeaconArray
from placement._problem.scene import FULL_RANGE, Scene, Zone
from placement._problem.schema.problem import Limits
from placement._site.geometry.region import Region

# A zone's number of sample points, and their total weight, are the region's divided by this number.
_ZONE_THINNING = 8
# A geometric limit can be exceeded by an infinite ratio, which would hide every other difference.
_MAX_LIMIT_RATIO = 2


@dataclass(frozen=True)
class Term:
    """One part of an optimization problem: a mean or worst error over a region, divided by a limit.

    The optimizer minimises the largest of the terms that are not `enforced`. Each enforced term is
    a constraint, and must stay at or below 1.

    Attributes:
        region: The vehicle positions over which the error is taken.
        metric: The name of the error measure, such as "hpa", or of a geometric quantity to limit.
        reduce: "mean" or "worst".
        limit: The divisor, in the metric's unit. With inf, the term requires only that the vehicle
            has a position fix in the region.
        enforced: Whether the term is a constraint, instead of a quantity to minimise.
        zone: The name of the part of the work area that `region` is, or "" for the whole area.
        is_limit: Whether the term comes from a limit that the user set, instead of the objective.
    """

    region: Region
    metric: str
    reduce: str = "worst"
    limit: float = 1.0
    enforced: bool = False
    zone: str = ""
    is_limit: bool = False

    @property
    def label(self) -> str:
        """The name of this objective or limit in results, such as "hpa" or "Manifold A: hpa"."""
        return f"{self.zone}: {self.metric}" if self.zone else self.metric


class Sample(NamedTuple):
    """The weighted vehicle positions at which an objective and its constraints are evaluated.

    Attributes:
        points: The positions (p, 3), in metres.
        weights: Each point's weight (p,) in a mean. A point of weight 0, such as a boundary point,
            counts only towards a worst case.
        region_indices: For each point, the index (p,) of its region in `Terms.regions`.
    """

    points: ndarray
    weights: ndarray
    region_indices: ndarray

    @classmethod
    def of(cls, points: ndarray, weights: Any = 0.0, index: int = 0) -> Self:
        """Build a weighted sample from `points` (p, 3) that all lie in one region.

        `weights` is one number for all the points, or an array (p,). `index` is the region's
        position in the objective's list of regions, where 0 is the vehicle's whole work area.
        """
        return cls(points, np.zeros(len(points)) + weights, np.full(len(points), index))

    @classmethod
    def joined(cls, *samples: "Sample") -> Self:
        """Concatenate several samples into one sample."""
        return cls(*map(np.concatenate, zip(*samples, strict=True)))

    def only(self, chosen: ndarray) -> "Sample":
        """Return the sample of the points that `chosen` selects, as a mask or as indices."""
        return Sample(*(column[chosen] for column in self))


class Terms:
    """An objective and its constraints, arranged for evaluation at many vehicle positions at once.

    Each part is a term: the mean or worst of an error measure over a region, divided by a limit. A
    term is either minimised or enforced as a constraint. The first term must be minimised, and must
    cover the vehicle's whole work area.

    Attributes:
        all: The terms.
        worst: Whether the objective is a worst case, and not a mean.
        enforces: Whether any term is enforced.
        regions: The terms' distinct regions. The whole region comes first.
        cases: For each term, the metrics whose largest value the term takes at each point. A worst
            case can have more than one: see `Scene.worst_case_metrics`.
        model_metrics: The distinct cases that the accuracy model computes.
        geometric_keys: The keys of the terms' geometric limits.
        metrics: `model_metrics` followed by `geometric_keys`.
        scales: A (metrics, regions) table of 1 / limit for each minimised term, and 0 elsewhere.
        per_limit: A (metrics, regions) table of 1 / limit for each enforced term, and 0 elsewhere.
    """

    # Exceeding an enforced limit by 1% adds a penalty of this many percent to the objective.
    excess_penalty = 5

    def __init__(self, scene: Scene, terms: Iterable[Term]) -> None:
        self.all = tuple(terms)
        self.worst = self.all[0].reduce == "worst"
        self.enforces = any(term.enforced for term in self.all)
        self.regions = list(dict.fromkeys(term.region for term in self.all))
        keys = {term.metric for term in self.all}
        self.geometric_keys = [kind.key for kind in geometric_kinds() if kind.key in keys]
        self.cases: dict[Term, tuple[str, ...]] = {term: (term.metric,) for term in self.all}
        for term in self.all:
            if term.reduce == "worst" and term.metric not in self.geometric_keys:
                self.cases[term] = scene.worst_case_metrics(term.metric)
        cases = dict.fromkeys(case for each in self.cases.values() for case in each)
        # Compiled code takes the last metric's range as the longest.
        self.model_metrics = sorted(
            (case for case in cases if case not in self.geometric_keys),
            key=lambda case: case.endswith(FULL_RANGE),
        )
        self.metrics = self.model_metrics + self.geometric_keys
        self.scales, self.per_limit = np.zeros((2, len(self.metrics), len(self.regions)))
        for term in self.all:
            table = self.per_limit if term.enforced else self.scales
            for case in self.cases[term]:
                table[self.metrics.index(case), self.regions.index(term.region)] = 1 / term.limit
        self._samples: dict[int, Sample] = {}

    def sample(self, size: int) -> Sample:
        """Return the weighted vehicle positions at which to evaluate the objective and limits.

        The whole work area gets about `size` points. Each part that has its own limits gets a
        smaller sample. Where the worst error matters, points on the boundary are added too. The
        result is cached.
        """
        if size not in self._samples:
            pieces = []
            for index, region in enumerate(self.regions):
                count = size // _ZONE_THINNING if index else size
                points, weights = region.sample(count)
                pieces.append(Sample.of(points, weights * count / size, index))
                if self.worst or self.per_limit[:, index].any():
                    pieces.append(Sample.of(region.boundary(count), 0.0, index))
            self._samples[size] = Sample.joined(*pieces)
        return self._samples[size]

    def at(self, array: BeaconArray, sample: Sample) -> tuple[ndarray, ndarray]:
        """Evaluate the objective and the constraints at each point of `sample`, for one layout.

        `array` is the layout of beacons. Several error measures may apply at one point. Each is
        divided by its limit, so that they can be compared.

        Returns:
            Two (p,) arrays. The first is the largest ratio among the errors being minimised. The
            second is the largest among the constrained errors, and should be at most 1. Both are
            inf where there is no position fix.
        """
        found = array.metrics_at(sample.points, self.metrics)
        return self.combine(np.array(list(found.values())), sample)

    def combine(self, metrics: ndarray, sample: Sample) -> tuple[ndarray, ndarray]:
        """Combine several error measures into one objective and one constraint value per point.

        Each error is divided by its limit, so that the errors can be compared.

        Args:
            metrics: The errors (..., measures, p) at the points, in the order of `self.metrics`.
            sample: The p points.

        Returns:
            Two (..., p) arrays. The first is the largest ratio among the errors being minimised.
            The second is the largest among the constrained errors, and should be at most 1. Both
            are inf where there is no position fix.
        """
        has_fix = np.isfinite(metrics).all(axis=-2)
        finite = np.where(has_fix[..., None, :], metrics, 0)
        minimised, enforced = (
            np.where(has_fix, (finite * table[:, sample.region_indices]).max(axis=-2), np.inf)
            for table in (self.scales, self.per_limit)
        )
        if self.geometric_keys:
            enforced = np.where(has_fix, enforced.clip(max=_MAX_LIMIT_RATIO), np.inf)
        return minimised, enforced

    def reduce(self, values: ndarray, enforced: ndarray, sample: Sample) -> tuple[ndarray, ndarray]:
        """Reduce the errors at p vehicle positions to one objective value for each layout.

        The objective is the mean or the worst error. Any leading axes run over layouts of beacons.

        Args:
            values: The error (..., p) to minimise at each point, with inf for no position fix.
            enforced: The constraint value (..., p) at each point, which should be at most 1.
            sample: The points and their weights.

        Returns:
            Two arrays. The first is the total weight of the points that have no fix. The second is
            the objective over the other points, with a penalty for any constraint value above 1.
        """
        has_fix, weights = np.isfinite(values), sample.weights * (sample.region_indices == 0)
        values, enforced = np.where(has_fix, values, 0), np.where(has_fix, enforced, 0)
        means = (values * weights).sum(axis=-1) / (has_fix * weights).sum(axis=-1).clip(min=1e-30)
        factors = 1 + self.excess_penalty * (enforced.max(axis=-1) - 1).clip(min=0)
        if self.geometric_keys:  # Such a limit is often broken by the same amount everywhere.
            factors += self.excess_penalty * (enforced > 1).mean(axis=-1)
        gaps = (~has_fix * sample.weights).sum(axis=-1)
        return gaps, factors * (values.max(axis=-1) if self.worst else means)


def objective_term(scene: Scene) -> Term:
    """Describe what the scenario minimises: one error's mean or worst over the whole work area."""
    return Term(scene.region, scene.objective.metric, scene.objective.reduce)


def region_and_zones(scene: Scene) -> list[Zone]:
    """List every area that can have accuracy limits: the whole work area, then its named parts.

    Each is given as a `Zone`. The whole work area has an empty name.
    """
    return [Zone("", scene.region, scene.require), *scene.zones]


def limits_of(zone: Zone, enforced: bool = False) -> list[Term]:
    """Convert each limit of `zone`, a part of the work area, to a term for the optimizer.

    A term is the worst value of one quantity over the zone, divided by the limit on that quantity.
    The terms are constraints if `enforced` is true, and otherwise are minimised. The limit on
    coverage (the share of the zone with a position fix) is left out.
    """
    return [
        Term(zone.region, key, "worst", kind.severity_of(limit), enforced, zone.name, is_limit=True)
        for key, kind in LIMIT_KINDS.items()
        if (limit := getattr(zone.require, key)) is not None
    ]


def is_enforced(scene: Scene, require: Limits) -> bool:
    """Tell whether the optimizer must treat the accuracy limits `require` as constraints.

    The limits' own `enforce` key decides if it is set, and otherwise the key under `[require]`. If
    neither is set, limits are enforced only in a scenario that has zones or a limit on integrity.
    """
    limits_integrity = any(getattr(scene.require, each.key) for each in geometric_kinds())
    choices = require.enforce, scene.require.enforce, bool(scene.zones) or limits_integrity
    return next(choice for choice in choices if choice is not None)


def objective_terms(scene: Scene) -> Terms:
    """Return the scenario's objective, together with the limits that act as constraints on it."""
    terms = [objective_term(scene)]
    for zone in region_and_zones(scene):
        if is_enforced(scene, zone.require):
            if limits := limits_of(zone, enforced=True):
                terms += limits
            elif zone.name:  # A zone with no other limit must still have a fix.
                terms.append(Term(zone.region, terms[0].metric, limit=np.inf, enforced=True))
    return Terms(scene, terms)


def limit_terms(scene: Scene, enforced_only: bool = False) -> Terms | None:
    """Build the objective for meeting the scenario's limits: the largest ratio of error to limit.

    The search for the fewest beacons minimises this objective. A limit on geometry, as opposed to
    error, becomes a constraint. If no limit is on error, the scenario's usual objective is used.

    With `enforced_only`, a limit is included only if the scenario tells the optimizer to enforce
    it. The result is None if there is no limit to include.
    """
    zones = [
        z for z in region_and_zones(scene) if is_enforced(scene, z.require) or not enforced_only
    ]
    if not (limits := [term for zone in zones for term in limits_of(zone)]):
        return None
    geometric_keys = [kind.key for kind in geometric_kinds()]
    enforced = [replace(term, enforced=True) for term in limits if term.metric in geometric_keys]
    errors = [term for term in limits if term.metric not in geometric_keys]
    errors = errors or [objective_term(scene)]
    # A region with no limit on an error still needs a term, so that it must have a fix.
    unlimited = [
        region
        for region in (scene.region, *(zone.region for zone in zones))
        if all(term.region is not region for term in errors)
    ]
    terms = errors + [Term(region, errors[0].metric, limit=np.inf) for region in unlimited]
    return Terms(
        scene, [*sorted(terms, key=lambda term: term.region is not scene.region), *enforced]
    )
