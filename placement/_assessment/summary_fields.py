"""The fields of an `Assessment` that come from the dense check of the layout itself."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from placement._assessment import hazards
from placement._assessment.acoustics import absorption_depth_warning, acoustics_of
from placement._assessment.cost import cost_of, uncounted_calibration_warning
from placement._assessment.dense import DenseCheck, checks_of
from placement._assessment.drift import spread_of
from placement._assessment.extrema import extreme, mean_of
from placement._assessment.integrity import integrity_of, integrity_warnings
from placement._assessment.results import Check
from placement._assessment.rounding import scenario_positions
from placement._constraints.base import Constraint
from placement._constraints.baselines import loose_beacons
from placement._constraints.catalogue import find_breaches
from placement._model.parameters import NORMAL_95
from placement._problem.arguments import name_key
from placement._problem.array import BeaconArray
from placement._problem.build.extra_columns import merged, renamed
from placement._problem.scene import Zone
from placement._problem.terms import limits_of, objective_term, region_and_zones
from placement._site.geometry.region import CHECK_SHIFT

# This many points give a mean to about 0.1%, which is ample for a breakdown of the error by source.
_BUDGET_POINTS = 16_384


def summary_fields(
    check: DenseCheck,
    names: tuple[str, ...],
    constraints: Iterable[Constraint],
    by_ranges: bool = True,
) -> dict[str, Any]:
    """Compute a layout's statistics, limit checks and warnings, as arguments for `Assessment`.

    Reference layouts, bounds, outages and margins are not included.

    Args:
        check: The evaluator that holds the layout and its cached results.
        names: The name of each beacon.
        constraints: The constraints to check the layout against.
        by_ranges: Whether the vehicle finds its position from ranges. It is false for a custom loss
            with its own measurement model. A point then lacks a fix only if it hears too few
            beacons, and the warnings that are specific to ranging are left out.
    """
    array, scene, beacons = check.array, check.array.scene, check.array.beacons
    objective, region, whole_region = scene.objective, scene.region, region_and_zones(scene)[0]
    metrics, worst_points = _metrics(check)
    no_fix_share, value = check.measure(objective_term(scene))
    heard, drift = array.heard_at(region.dense_with_boundary, check.links(region)), None
    pings = array.accuracy.receiver_indices(region.dense_with_boundary) >= 0
    if not by_ranges:
        weights = region.dense[1]
        no_fix_share = float(weights @ (heard[: len(weights)] < (scene.ranging.min_heard or 1)))
    elif scene.beacons.drift:
        nominal = metrics[objective.metric]["mean" if objective.reduce == "mean" else "max"]
        drift = spread_of(check.draws(objective_term(scene))[1], nominal)
    worst = {term.metric: check.measure(term)[1] for term in limits_of(whole_region)}
    loose = loose_beacons(beacons, array.baselines)
    default = scene.default_hardware(len(names))
    overridden = [
        key for key in default.dtype.names or () if (array.hardware[key] != default[key]).any()
    ]
    violations, _, excused, _ = find_breaches(array, names, constraints)
    warnings = [hazards.sagging_rays_warning(array), hazards.correlated_priors_warning(array)]
    if by_ranges:
        warnings += _no_fix_warnings(array, no_fix_share, metrics[objective.metric]["max"])
        warnings += [hazards.loose_network_warning(array, names, loose)]
        warnings += array.accuracy.hazards(array, names)
        warnings += integrity_warnings(check)
    warnings += [
        hazards.stacking_warning(scene, beacons, names),
        hazards.unused_weights_warning(scene),
        uncounted_calibration_warning(array),
        absorption_depth_warning(array),
        _reused_names_warning(array, names),
    ]
    prefix = "Not as planned: " if scene.as_laid else ""
    differences = [prefix + sentence for sentence in excused]
    return {
        "beacons": scenario_positions(scene.frame, beacons),
        "lonlat": scene.frame.lonlat(beacons),
        "names": names,
        "value": value,
        "no_fix_share": no_fix_share,
        "heard_min": int(heard[pings].min()),
        "metrics": metrics,
        "worst_points": worst_points,
        "requirements": tuple(checks_of(whole_region, worst, no_fix_share)),
        "violations": tuple(violations),
        "warnings": tuple(filter(None, warnings)),
        "notes": (*scene.notes, *differences),
        "drift": drift,
        "box_in": () if array.box_in is None else tuple(compress(names, array.box_in)),
        "budget": _budget(array, metrics["hpa"]["mean"]),
        "rigid": not loose.any(),
        "zones": [
            zone_fields(zone, check.checks(zone)) | {"integrity": integrity_of(check, zone.region)}
            for zone in scene.zones
        ],
        "integrity": integrity_of(check, region),
        "specs": {key: array.hardware[key].copy() for key in overridden},
        "as_laid": scene.as_laid,
        **_details_of_fixed(array, names),
        "cost": cost_of(array, names),
        "acoustics": acoustics_of(scene),
        "bound_proven": scene.allows_proof,
        "_scene": scene,
        **array.accuracy.result_fields(array),
    }


def _details_of_fixed(array: BeaconArray, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the "dead" beacons and the "extra_columns" that the file of fixed beacons supplies."""
    scene = array.scene
    dead = {name: xy for name, xy in scene.dead.items() if name not in names}
    listed = zip(names, scene.find_fixed(array.beacons), strict=True)
    new_names = {scene.fixed_names[k]: name for name, k in listed if k >= 0}
    columns = renamed(scene.fixed_columns, new_names | {name: name for name in dead})
    return {"dead": dead, "extra_columns": merged(columns, has_route=scene.route_line is not None)}


def _reused_names_warning(array: BeaconArray, names: tuple[str, ...]) -> str:
    """Warn if a new beacon has the name of a dead beacon in `beacons.fixed`, or return ""."""
    dead = {name_key(name) for name in array.scene.dead}
    reused = [name for name in compress(names, ~array.is_fixed) if name_key(name) in dead]
    if not reused:
        return ""
    return (
        f"The layout counts {', '.join(reused)} as working, but beacons.fixed marks a beacon of "
        "the same name as dead. Give a replacement a new name, or correct the status."
    )


def zone_fields(zone: Zone, checks: list[Check]) -> dict[str, Any]:
    """Build the entry in `Assessment.zones` for `zone`, an area with its own requirements.

    `checks` compares each requirement with the value achieved. The last check must be for coverage.
    """
    requirements = {
        c.name: {"limit": c.limit, "achieved": c.achieved, "met": c.met} for c in checks
    }
    return {
        "name": zone.name,
        "requirements": requirements,
        "no_fix_share": 1 - checks[-1].achieved,
    }


def _budget(array: BeaconArray, total_hpa: float) -> dict[str, float]:
    """Break down the mean horizontal position error (HPA) by source of error.

    Each entry is the mean error in metres that one source would give alone. `total_hpa` is the mean
    error from all sources together.
    """
    if array.accuracy.counts_noise_alone:
        return {"ranging": total_hpa, "beacons": 0.0, "sound_speed": 0.0, "depth": 0.0}
    points, weights = array.scene.region.sample(_BUDGET_POINTS, CHECK_SHIFT)
    by_source = array.accuracy.budget(array, points)
    return {source: mean_of(values, weights)[1] for source, values in by_source.items()}


def _metrics(
    check: DenseCheck,
) -> tuple[dict[str, dict[str, float]], dict[str, tuple[float, float, float]]]:
    """Compute the minimum, mean and maximum of every metric, for the layout that `check` holds.

    Returns:
        Those statistics over the region, and the position of each maximum, both by metric name.
    """
    array, scene = check.array, check.array.scene
    ranging, region, points = scene.ranging, scene.region, scene.region.dense_with_boundary
    # A metric that is a constant multiple of another metric needs no evaluation of its own.
    multiples = {"tvu": ("vpa", NORMAL_95)}
    if not ranging.clock_bias:
        multiples["pdop"] = ("gdop", 1.0)
    has_uniform_noise = not (ranging.sigma_per_metre or np.ptp(array.hardware["sigma"]))
    if has_uniform_noise and array.accuracy.counts_noise_alone:
        sigma = float(array.hardware["sigma"][0])
        multiples |= {"gpa": ("pdop", sigma), "hpa": ("hdop", sigma), "vpa": ("vdop", sigma)}

    metrics: dict[str, dict[str, float]] = {}
    worst_points: dict[str, tuple[float, float, float]] = {}
    for metric in scene.metrics:
        if metric in multiples:
            original, scale = multiples[metric]
            metrics[metric] = {key: scale * value for key, value in metrics[original].items()}
            worst_points[metric] = worst_points[original]
            continue
        values = check.values(region, metric)
        _, mean = mean_of(values, region.dense[1])
        least, _ = extreme(array, metric, region, points, values, sign=-1)
        most, position = check.worst(region, metric)
        metrics[metric] = {"min": least, "mean": mean, "max": most}
        worst_points[metric] = tuple(scene.frame.from_metres(position[None])[0].tolist())
    return metrics, worst_points


def _no_fix_warnings(array: BeaconArray, no_fix_share: float, worst: float) -> Iterator[str]:
    """Yield warnings about parts of the region that have no fix, or an unbounded error.

    `worst` is the largest value of the objective's metric, which is inf near a singular geometry.
    """
    if no_fix_share == 1:
        yield hazards.why_no_fix(array.scene, array.beacons)
        return
    if no_fix_share:
        yield (
            f"{100 * no_fix_share:.3g}% of the region has no fix. The reported accuracy applies "
            "only to the rest of the region."
        )
    if worst == np.inf:
        remedy = "Add a beacon that is not in line with the others"
        if not array.scene.ranging.depth_known:
            remedy = "Vary the beacons' depths, add a beacon, or set depth_known = true"
        yield (
            "The geometry appears to be singular near the worst point of the region. The ranges "
            f"there do not determine a position, so the error grows without limit. {remedy}."
        )
