"""A layout's own figures, limits and warnings, from its dense check."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from placement._assessment import hazards
from placement._assessment.dense import DenseCheck, checks_of
from placement._assessment.drift import spread_of
from placement._assessment.extrema import extreme, mean_of
from placement._assessment.results import Check
from placement._constraints.base import Constraint
from placement._constraints.baselines import loose_beacons
from placement._constraints.catalogue import find_breaches
from placement._model.parameters import NORMAL_95
from placement._problem.array import BeaconArray
from placement._problem.scene import Zone
from placement._problem.terms import limits_of, objective_term, region_and_zones
from placement._site.geometry.region import CHECK_SHIFT

_BUDGET_POINTS = 16_384  # They give a mean to about 0.1%, which is ample for a breakdown.


def summary_fields(
    check: DenseCheck,
    names: tuple[str, ...],
    constraints: Iterable[Constraint],
    by_ranges: bool = True,
) -> dict[str, Any]:
    """The fields of an `Assessment` that hold the layout's own figures and limits.

    `by_ranges` is false for a loss with its own measurement model. A point then lacks a fix only
    if it hears too few beacons, and the hazards of fixing by ranges go unmentioned.
    """
    array, scene, beacons = check.array, check.array.scene, check.array.beacons
    objective, region, whole = scene.objective, scene.region, region_and_zones(scene)[0]
    metrics, worst_points = _metrics(check)
    no_fix_share, value = check.measure(objective_term(scene))
    heard, drift = array.heard_at(region.dense_with_boundary, check.links(region)), None
    if not by_ranges:
        weights = region.dense[1]
        no_fix_share = float(weights @ (heard[: len(weights)] < (scene.ranging.min_heard or 1)))
    elif scene.beacons.drift:
        nominal = metrics[objective.metric]["mean" if objective.reduce == "mean" else "max"]
        drift = spread_of(check.draws(objective_term(scene))[1], nominal)
    worst = {term.metric: check.measure(term)[1] for term in limits_of(whole)}
    loose = loose_beacons(beacons, array.baselines)
    stock = scene.stock(len(names))
    own = [key for key in stock.dtype.names or () if (array.hardware[key] != stock[key]).any()]
    violations, _, excused, _ = find_breaches(array, names, constraints)
    warnings = [hazards.sagging_rays(array), hazards.shared_priors(array)]
    if by_ranges:
        warnings += _gaps(array, no_fix_share, metrics[objective.metric]["max"])
        warnings += [hazards.loose_network(array, names, loose)]
        warnings += array.accuracy.hazards(array, names)
    warnings += [hazards.stacking(scene, beacons, names), hazards.idle_weights(scene)]
    differences = ["Not as planned: " * scene.as_laid + sentence for sentence in excused]
    return {
        "beacons": scene.frame.from_metres(beacons),
        "lonlat": scene.frame.lonlat(beacons),
        "names": names,
        "value": value,
        "no_fix_share": no_fix_share,
        "heard_min": int(heard.min()),
        "metrics": metrics,
        "worst_points": worst_points,
        "requirements": tuple(checks_of(whole, worst, no_fix_share)),
        "violations": tuple(violations),
        "warnings": tuple(filter(None, warnings)),
        "notes": (*scene.notes, *differences),
        "drift": drift,
        "box_in": () if array.box_in is None else tuple(compress(names, array.box_in)),
        "budget": _budget(array, metrics["hpa"]["mean"]),
        "rigid": not loose.any(),
        "zones": [zone_fields(zone, check.checks(zone)) for zone in scene.zones],
        "specs": {key: array.hardware[key].copy() for key in own},
        "as_laid": scene.as_laid,
        "bound_proven": scene.allows_proof,
        "_scene": scene,
        **array.accuracy.result_fields(array),
    }


def zone_fields(zone: Zone, checks: list[Check]) -> dict[str, Any]:
    requirements = {
        c.name: {"limit": c.limit, "achieved": c.achieved, "met": c.met} for c in checks
    }
    return {
        "name": zone.name,
        "requirements": requirements,
        "no_fix_share": 1 - checks[-1].achieved,
    }


def _budget(array: BeaconArray, whole: float) -> dict[str, float]:
    """The mean HPA that each source of error gives alone, given that of them all."""
    if array.accuracy.counts_noise_alone:
        return {"ranging": whole, "beacons": 0.0, "sound_speed": 0.0, "depth": 0.0}
    points, weights = array.scene.region.sample(_BUDGET_POINTS, CHECK_SHIFT)
    by_source = array.accuracy.budget(array, points)
    return {source: mean_of(values, weights)[1] for source, values in by_source.items()}


def _metrics(
    check: DenseCheck,
) -> tuple[dict[str, dict[str, float]], dict[str, tuple[float, float, float]]]:
    """Every metric's min, mean and max; and where each is worst."""
    array, scene = check.array, check.array.scene
    ranging, region, points = scene.ranging, scene.region, scene.region.dense_with_boundary
    # Some metrics are only another one, scaled.
    twins = {"tvu": ("vpa", NORMAL_95)} | ({} if ranging.clock_bias else {"pdop": ("gdop", 1.0)})
    is_even = not (ranging.sigma_per_metre or np.ptp(array.hardware["sigma"]))
    if is_even and array.accuracy.counts_noise_alone:
        twins |= {
            f"{a}pa": (f"{b}dop", float(array.hardware["sigma"][0])) for a, b in ("gp", "hh", "vv")
        }

    metrics: dict[str, dict[str, float]] = {}
    worst_points: dict[str, tuple[float, float, float]] = {}
    for metric in scene.metrics:
        if metric in twins:
            twin, scale = twins[metric]
            metrics[metric] = {key: scale * value for key, value in metrics[twin].items()}
            worst_points[metric] = worst_points[twin]
            continue
        values = check.values(region, metric)
        _, mean = mean_of(values, region.dense[1])
        least, _ = extreme(array, metric, region, points, values, sign=-1)
        most, place = check.worst(region, metric)
        metrics[metric] = {"min": least, "mean": mean, "max": most}
        worst_points[metric] = tuple(scene.frame.from_metres(place[None])[0].tolist())
    return metrics, worst_points


def _gaps(array: BeaconArray, no_fix_share: float, worst: float) -> Iterator[str]:
    if no_fix_share == 1:
        yield hazards.why_no_fix(array.scene, array.beacons)
        return
    if no_fix_share:
        yield f"{100 * no_fix_share:.3g}% of the region has no fix. The figures cover the rest."
    if worst == np.inf:
        remedy = "Add a beacon, off the line of the others"
        if not array.scene.ranging.depth_known:
            remedy = "Vary the beacons' depths, add one, or set depth_known = true"
        yield (
            "The geometry is singular somewhere in the region, and the error grows without limit "
            f"near the worst point. {remedy}."
        )
