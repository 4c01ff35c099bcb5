"""Warnings about layouts that may score well and break no rule, but would disappoint at sea.

Each function named `*_warning` returns its warning's text, or None if the warning does not apply.
"""

from itertools import compress

import numpy as np
from numpy import ndarray

from placement._constraints.base import metres
from placement._constraints.range_advice import range_key, range_text
from placement._constraints.spacing import separations
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._problem.schema.problem import unknowns
from placement._site.geometry.region import Track
from placement._site.terrain.seabed import surface_at

_POINTS = 1024  # A sample of this size measures a share of the region to about one percent.
_MIN_SAG = 0.01  # Rays that sag by less than this many metres get no warning.
_MIN_AMBIGUOUS_SHARE = 0.002  # The sample cannot resolve a smaller share of the region.
# A `position_sigma` below this multiple of a box-in's error is too small for a beacon that has only
# been laid, so it suggests an earlier calibration.
_CALIBRATED_RATIO = 3
# Two beacons are stacked if they are within this fraction of the layout's scale. The scale is the
# beacons' median distance from the region's centre, or `max_range` if that is smaller.
_STACKED_FRACTION = 0.01
_MAX_PAIRS_NAMED = 5  # Further stacked pairs are only counted, to keep the warning short.
# A beacon or a point within this many metres of a plane is in the plane, whatever the range noise.
_PLANE_TOLERANCE = 1e-3
# However noisy the ranges, beacons are not coplanar if they depart from their plane by more than
# this fraction of their extent.
_MAX_FLAT_FRACTION = 0.01
# A motion of unit size is free if it changes the baselines by less than this, and it moves a beacon
# if that beacon's part of the motion is larger than this.
_FREE_MOTION = 1e-6


def why_unobservable(scene: Scene, count: int, beacon_z: ndarray) -> str | None:
    """Check whether a position fix is impossible for every layout of `count` beacons, and say why.

    There are two possible causes. There may be too few beacons. Or the beacons may all be at the
    vehicle's own depth, when the vehicle must solve for that depth.

    Args:
        scene: The job.
        count: The number of beacons.
        beacon_z: The z values in metres that the beacons have, or may have.

    Returns:
        A message with the cause and the remedies, or None if neither cause applies.
    """
    ranging = scene.ranging
    spare = scene.objective.lose
    if count < (needed := scene.ranges_needed) + spare:
        cause = f"A fix needs {needed} ranges, but the number of beacons is {count}."
        remedies = [f"Use at least {needed + spare} beacons"]
        if spare:
            cause += " With lose = 1, one of the beacons is assumed to fail."
            remedies.append("set lose = 0")
        if needed > unknowns(ranging):
            if count - spare >= unknowns(ranging):
                remedies.append("lower min_heard")
        else:
            if not ranging.depth_known:
                remedies.append("set depth_known = true")
            if ranging.clock_bias:
                remedies.append("set clock_bias = false")
        return f"{cause} {', or '.join(remedies)}."
    is_level = np.ptp(np.r_[beacon_z, scene.region.bounds[:, 2]]) == 0
    if is_level and not ranging.depth_known:
        return (
            f"The beacons and the region are all {0.0 - beacon_z[0]:g} m deep, so the ranges "
            "cannot determine the vehicle's depth. Set depth_known = true, or put the beacons at "
            "another depth."
        )
    return None


def why_no_fix(scene: Scene, beacons: ndarray) -> str:
    """Explain why the layout `beacons` (n, 3) gives no fix anywhere, and suggest a remedy."""
    nearest = scene.region.nearest(beacons, np.zeros(len(beacons))).min()
    if nearest > scene.reach:
        return (
            f"No beacon is heard anywhere. The nearest beacon is {metres(nearest)} from the "
            f"region, beyond {range_text(scene, scene.reach / scene.range_share)}. "
            f"Raise {range_key(scene)}, or move the beacons closer to the region, horizontally or "
            "in depth."
        )
    return why_unobservable(scene, len(beacons), beacons[:, 2]) or (
        "No point of the region has a fix. Spread the beacons out so that they are not on one "
        "line, and put them where the vehicle can hear enough of them."
    )


def stacking_warning(scene: Scene, beacons: ndarray, names: tuple[str, ...]) -> str | None:
    """Warn of pairs of `beacons` (n, 3) that are at almost the same position.

    There is no warning if the scenario sets `min_separation`, or if the beacons are already laid.
    """
    if scene.beacons.min_separation or scene.as_laid:
        return None
    first, second, apart = separations(beacons, np.zeros(len(beacons)))
    typical = np.median(np.linalg.norm(beacons - scene.region.centre, axis=1))
    scale = min(typical, scene.ranging.max_range or np.inf)
    stacked = np.flatnonzero(apart <= _STACKED_FRACTION * scale)
    if not len(stacked):
        return None
    pairs = "; ".join(
        f"{names[first[k]]} and {names[second[k]]}" for k in stacked[:_MAX_PAIRS_NAMED]
    )
    if (unnamed := len(stacked) - _MAX_PAIRS_NAMED) > 0:
        pairs += f" (and {unnamed} more {'pair' if unnamed == 1 else 'pairs'})"
    return (
        f"Some beacons are at almost the same position: {pairs}. "
        "Set beacons.min_separation to keep them apart."
    )


def loose_network_warning(array: BeaconArray, names: tuple[str, ...], loose: ndarray) -> str | None:
    """Return a warning if the ranges between beacons do not determine the shape of the layout.

    There is no warning if every beacon gets its position without baselines. A surface buoy has
    GNSS. Without a calibration, a `position_sigma` implies that the beacon was surveyed. A beacon
    that is boxed in cannot move, so it is never named.

    Args:
        array: The layout.
        names: The name of each beacon.
        loose: A mask (n,) of the beacons that can move without changing any baseline's length.
    """
    is_surveyed = array.beacons[:, 2] >= 0
    is_surveyed |= (array.hardware["position_sigma"] > 0) & (array.scene.calibration is None)
    if not loose.any() or is_surveyed.all() or not array.accuracy.is_pointwise:
        return None
    unchanged = "the length of any baseline"
    if array.box_in is not None and (loose & array.box_in).any():
        loose = _movable_beacons(array.beacons, array.baselines, array.box_in)
        unchanged += " or the position of any boxed-in beacon"
        if not loose.any():
            return None
    warning = (
        f"The baselines do not determine the array's shape: {', '.join(compress(names, loose))} "
        f"can move without changing {unchanged}. "
    )
    if array.scene.calibration:
        return (
            warning
            + "Box in one or more of these beacons, or add beacons that give more baselines."
        )
    warning += "Each beacon that can move needs a box-in or more baselines. "
    if array.scene.as_laid:
        return warning + "Add [calibration] to the scenario to count the error that this leaves."
    return warning + "Add [calibration] to the scenario to make the search plan for baselines."


def _movable_beacons(beacons: ndarray, baselines: ndarray, boxed: ndarray) -> ndarray:
    """Return a mask (n,) of the beacons that can move horizontally while the box-ins stay put.

    Such a motion changes no baseline's length, so it is in the null space of the rigidity matrix
    without the columns of the boxed-in beacons.

    Args:
        beacons: The (n, 3) positions, in metres.
        baselines: An (n, n) symmetric mask of the pairs that have a baseline.
        boxed: A mask (n,) of the beacons that are boxed in.
    """
    count, movable = len(beacons), np.zeros(len(beacons), bool)
    if boxed.all():
        return movable
    offsets = beacons[:, None, :2] - beacons[:, :2]
    directions = offsets / (np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-30)
    # This is RᵀR for the rigidity matrix R, which has the same null space.
    outer = baselines[..., None, None] * directions[..., None] * directions[..., None, :]
    stiffness = -outer.transpose(0, 2, 1, 3)
    stiffness[range(count), :, range(count)] = outer.sum(axis=1)
    free = np.repeat(~boxed, 2)
    values, modes = np.linalg.eigh(stiffness.reshape(2 * count, -1)[np.ix_(free, free)])
    motions = np.linalg.norm(modes[:, values < _FREE_MOTION**2], axis=1).reshape(-1, 2)
    movable[~boxed] = motions.max(axis=1) > _FREE_MOTION
    return movable


def unused_weights_warning(scene: Scene) -> str | None:
    """Warn that the region's points have unequal weights, which a worst-case objective ignores."""
    region = scene.region
    if (
        scene.objective.reduce != "worst"
        or not isinstance(region, Track)
        or not np.ptp(region.weights)
    ):
        return None
    return (
        'The weights of the points have no effect under reduce = "worst". To require better '
        "accuracy at some points, give those points their own limits under [[zones]]."
    )


def sagging_rays_warning(array: BeaconArray) -> str | None:
    """Return a warning if bent sound rays may hit a seabed that the scenario does not describe.

    The warning is given if the scenario has no seabed, and a ray dips below all the beacons and
    vehicle positions. The model lets such a ray pass, but the real ground might block it.
    """
    scene, beacons = array.scene, array.beacons
    if scene.profile is None or scene.seabed is not None:
        return None
    points = np.vstack([scene.region.sample(_POINTS)[0], beacons])
    lifts = array.links(points)[:, : len(points)]
    is_used = np.array([array.hears(i, points, lifts) for i in range(len(beacons))])
    is_used[:, -len(beacons) :] = array.baselines & bool(scene.calibration)
    # Approximate each ray's height by the parabola z + slope·t − lift·t², where t runs from 0 at
    # the point to 1 at the beacon. A ray dips if the parabola has its minimum between the ends.
    slopes = beacons[:, 2:] - points[:, 2] + lifts
    dips = is_used & (slopes < 0) & (slopes > 2 * lifts)
    lowest = (points[:, 2] + slopes**2 / (4 * np.where(dips, lifts, -1)))[dips].min(initial=0)
    if (sag := points[:, 2].min() - lowest) < _MIN_SAG:
        return None
    return (
        f"Rays sag about {sag:.2g} m below the deepest beacon or vehicle position. The scenario "
        "gives no seabed, so the results count these paths even if the seabed would block them. "
        "Add seabed_depth or bathymetry under [site]."
    )


def correlated_priors_warning(array: BeaconArray) -> str | None:
    """Return a warning if the beacons' position errors may be shared, and not independent.

    The model treats each beacon's `position_sigma` as an independent error, and such errors partly
    cancel in a position fix. But submerged beacons that were calibrated together share most of
    their error. If the values seem to come from such a calibration, the prediction is too
    optimistic.
    """
    scene, priors = array.scene, array.hardware["position_sigma"]
    if scene.calibration:
        suspect = priors < _CALIBRATED_RATIO * scene.calibration.box_in_sigma
    else:
        suspect = priors != scene.default_hardware(1)["position_sigma"]
    if (count := np.count_nonzero(suspect & (priors > 0) & (array.beacons[:, 2] < 0))) < 2:
        return None
    return (
        f"The position_sigma values of {count} beacons are treated as independent errors, which "
        "partly cancel in a fix. If the values came from one calibration, the error is shared "
        "between the beacons and does not cancel. The reported accuracy is then too optimistic. "
        "For an array that is already laid, leave position_sigma out, describe the calibration "
        "under [calibration], and mark the boxed-in beacons in the layout's box_in column."
    )


def mirror_warning(array: BeaconArray) -> str | None:
    """Warn if a mirror image of the vehicle's position fits the same ranges.

    Ranges to beacons in one plane cannot tell a position from its reflection in that plane. With a
    known depth, the same is true of beacons on one line. The whole layout is tested first, and then
    each set of beacons that some part of the region hears.
    """
    scene, beacons = array.scene, array.beacons
    if not array.accuracy.is_pointwise:
        return None
    points, weights = scene.region.sample(_POINTS)
    if _has_mirror(scene, beacons, points).any():
        if scene.ranging.depth_known:
            verb = "Move" if len(beacons) > 2 and not scene.as_laid else "Add"
            return (
                "The beacons lie on one line, so a mirror position on the other side of the line "
                f"fits the same ranges as the true position. {verb} a beacon off the line."
            )
        return (
            "The beacons lie in one plane, so a mirror position on the other side of the plane "
            "fits the same ranges as the true position. The mirror position is also in the water, "
            "unless the seabed rules it out. Give the vehicle a depth sensor and set "
            "depth_known = true, or put a beacon outside that plane."
        )
    links, share = array.links(points), 0.0
    heard = np.transpose([array.hears(i, points, links) for i in range(len(beacons))])
    sets, members = np.unique(heard, axis=0, return_inverse=True)
    for k in np.flatnonzero(sets.sum(axis=1) >= scene.ranges_needed):
        hears_set = members.ravel() == k
        share += weights[hears_set] @ _has_mirror(scene, beacons[sets[k]], points[hears_set])
    if share <= 1 - scene.require.coverage or share < _MIN_AMBIGUOUS_SHARE:
        return None
    axes = 2 if scene.ranging.depth_known else 3
    if scene.ranges_needed <= axes:
        remedy = f"Set min_heard = {axes + 1}"
    elif axes == 2 and scene.as_laid:
        remedy = "Add a beacon off that line"
    elif axes == 2:
        remedy = "Stagger the beacons so that neighbours are not in line"
    else:
        remedy = "Set depth_known = true, or vary the beacons' depths"
    arrangement = "on one line" if axes == 2 else "in one plane"
    return (
        f"In {100 * share:.3g}% of the region, the beacons that the vehicle hears lie "
        f"{arrangement}. A mirror position there fits the same ranges as the true position, so the "
        f"vehicle must rely on its previous fix to choose between the two. {remedy}."
    )


def _has_mirror(scene: Scene, beacons: ndarray, points: ndarray) -> ndarray:
    """Return whether each of `points` (p, 3) has a mirror image that fits the same ranges.

    The ranges are those to all of `beacons` (n, 3). An image counts only if it is in the water.
    """
    axes = 2 if scene.ranging.depth_known else 3
    if len(beacons) < axes:
        return np.zeros(len(points), bool)
    middle = beacons[:, :axes].mean(axis=0)
    normal = np.linalg.svd(beacons[:, :axes] - middle, full_matrices=False)[2][-1]
    # Beacons that are nearly coplanar count too, if the range noise would hide the difference.
    off_plane = abs((beacons[:, :axes] - middle) @ normal).max()
    extent = np.ptp(beacons, axis=0).max()
    if off_plane > _PLANE_TOLERANCE + min(scene.ranging.sigma, _MAX_FLAT_FRACTION * extent):
        return np.zeros(len(points), bool)
    heights, images = (points[:, :axes] - middle) @ normal, points.copy()
    images[:, :axes] -= 2 * heights[:, None] * normal
    ambiguous = (abs(heights) > _PLANE_TOLERANCE + off_plane) & (images[:, 2] <= 0)
    if scene.seabed is not None:
        ambiguous &= ~(images[:, 2] < surface_at(scene.seabed, images)[:, 0])
    return ambiguous
