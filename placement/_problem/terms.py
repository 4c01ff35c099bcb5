"""An objective as a list of terms, and the points on which a search looks at them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray

from placement._model.limits.catalogue import LIMIT_KINDS, geometric_kinds
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene, Zone
from placement._problem.schema.problem import Limits
from placement._site.geometry.region import Region

_ZONE_THINNING = 8  # A zone gets this many times fewer points than the region, and less weight.


@dataclass(frozen=True)
class Term:
    """The mean or the worst of one metric over one region, as a multiple of `limit`.

    An `enforced` term must stay at or below 1. The largest of the others is minimised. With a
    `limit` of inf, a term asks only that its region have a fix.
    """

    region: Region
    metric: str
    reduce: str = "worst"
    limit: float = 1.0
    enforced: bool = False
    zone: str = ""
    is_limit: bool = False  # whether it is a line of `[require]` or of a zone

    @property
    def label(self) -> str:
        return f"{self.zone}: {self.metric}" if self.zone else self.metric


class Sample(NamedTuple):
    """Points of the terms' regions."""

    places: ndarray  # (p, 3)
    weights: ndarray  # (p,): 0 for boundary points, which count only for a worst case
    parts: ndarray  # (p,): the index of each point's region

    @classmethod
    def of(cls, places: ndarray, weights: Any = 0.0, part: int = 0) -> Self:
        return cls(places, np.zeros(len(places)) + weights, np.full(len(places), part))

    @classmethod
    def joined(cls, *samples: "Sample") -> Self:
        return cls(*map(np.concatenate, zip(*samples, strict=True)))

    def only(self, chosen: ndarray) -> "Sample":
        return Sample(*(column[chosen] for column in self))


class Terms:
    """A whole objective. The first term is one to minimise, over the scenario's own region.

    `scales` and `per_limit` are (metrics, regions). They turn a metric at a point into its
    minimised term, and into its enforced one; they are 0 where there is no such term.
    """

    excess_penalty = (
        5  # Passing an enforced limit by 1% ranks as this many percent on the objective.
    )

    def __init__(self, terms: Iterable[Term]) -> None:
        self.all = tuple(terms)
        self.worst = self.all[0].reduce == "worst"
        self.enforces = any(term.enforced for term in self.all)
        self.regions = list(dict.fromkeys(term.region for term in self.all))
        # The accuracy model computes the first metrics. The keys of geometric limits follow them.
        keys = dict.fromkeys(term.metric for term in self.all)
        self.geometric_keys = [kind.key for kind in geometric_kinds() if kind.key in keys]
        self.model_metrics = [key for key in keys if key not in self.geometric_keys]
        self.metrics = self.model_metrics + self.geometric_keys
        self.scales, self.per_limit = np.zeros((2, len(self.metrics), len(self.regions)))
        for term in self.all:
            table = self.per_limit if term.enforced else self.scales
            table[self.metrics.index(term.metric), self.regions.index(term.region)] = 1 / term.limit
        self._samples: dict[int, Sample] = {}

    def sample(self, size: int) -> Sample:
        """About `size` points to search on, with boundary points where a worst case counts."""
        if size not in self._samples:
            pieces = []
            for part, region in enumerate(self.regions):
                own = size // _ZONE_THINNING if part else size
                places, weights = region.sample(own)
                pieces.append(Sample.of(places, weights * own / size, part))
                if self.worst or self.per_limit[:, part].any():
                    pieces.append(Sample.of(region.boundary(own), 0.0, part))
            self._samples[size] = Sample.joined(*pieces)
        return self._samples[size]

    def at(self, array: BeaconArray, sample: Sample) -> tuple[ndarray, ndarray]:
        """At each point the largest minimised term and enforced term; inf without a fix."""
        found = array.metrics_at(sample.places, self.metrics)
        return self.combine(np.array(list(found.values())), sample)

    def combine(self, metrics: ndarray, sample: Sample) -> tuple[ndarray, ndarray]:
        """The same from the metrics' values, which are (..., metrics, p)."""
        fix = np.isfinite(metrics).all(axis=-2)
        finite = np.where(fix[..., None, :], metrics, 0)
        minimised, enforced = (
            np.where(fix, (finite * table[:, sample.parts]).max(axis=-2), np.inf)
            for table in (self.scales, self.per_limit)
        )
        return minimised, enforced

    def reduce(self, values: ndarray, loads: ndarray, sample: Sample) -> tuple[ndarray, ndarray]:
        """From what `combine` gives, (..., p): the share without a fix, and the objective over the
        rest, with any excess over a limit priced in."""
        fix, weights = np.isfinite(values), sample.weights * (sample.parts == 0)
        values, loads = np.where(fix, values, 0), np.where(fix, loads, 0)
        means = (values * weights).sum(axis=-1) / (fix * weights).sum(axis=-1).clip(min=1e-30)
        factors = 1 + self.excess_penalty * (loads.max(axis=-1) - 1).clip(min=0)
        gaps = (~fix * sample.weights).sum(axis=-1)
        return gaps, factors * (values.max(axis=-1) if self.worst else means)


def objective_term(scene: Scene) -> Term:
    return Term(scene.region, scene.objective.metric, scene.objective.reduce)


def region_and_zones(scene: Scene) -> list[Zone]:
    """The whole region as a zone without a name, and then the zones."""
    return [Zone("", scene.region, scene.require), *scene.zones]


def limits_of(zone: Zone, enforced: bool = False) -> list[Term]:
    """Return one worst-case term for each limit that `zone` sets, other than its coverage."""
    return [
        Term(zone.region, key, "worst", kind.severity_of(limit), enforced, zone.name, is_limit=True)
        for key, kind in LIMIT_KINDS.items()
        if (limit := getattr(zone.require, key)) is not None
    ]


def is_enforced(scene: Scene, require: Limits) -> bool:
    choices = require.enforce, scene.require.enforce, bool(scene.zones)
    return next(choice for choice in choices if choice is not None)


def objective_terms(scene: Scene) -> Terms:
    """What `optimize` aims at: the objective, under the limits that are enforced."""
    terms = [objective_term(scene)]
    for zone in region_and_zones(scene):
        if is_enforced(scene, zone.require):
            covered = [Term(zone.region, terms[0].metric, limit=np.inf, enforced=True)]
            terms += limits_of(zone, enforced=True) or covered * bool(zone.name)
    return Terms(terms)


def limit_terms(scene: Scene, enforced_only: bool = False) -> Terms | None:
    """Return the terms that `size` minimises: the largest required error, divided by its limit.

    Geometric limits are enforced, not minimised. If they are the only limits, the scenario's own
    objective is minimised under them. The result is None if no limit is set.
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
    unlimited = [
        region
        for region in (scene.region, *(zone.region for zone in zones))
        if all(term.region is not region for term in errors)
    ]
    terms = errors + [Term(region, errors[0].metric, limit=np.inf) for region in unlimited]
    return Terms([*sorted(terms, key=lambda term: term.region is not scene.region), *enforced])
