"""Warnings about layouts that score well or break no rule, but would disappoint at sea."""

from itertools import compress

import numpy as np
from numpy import ndarray

from placement._constraints.base import metres
from placement._constraints.ranges import range_text
from placement._constraints.spacing import separations
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._problem.schema.problem import unknowns
from placement._site.geometry.region import Track
from placement._site.terrain.seabed import surface_at

_POINTS = 1024  # of the region, which give a share to a percent or so
_LEAST_SAG = 0.01  # metres
_LEAST_AMBIGUOUS = 0.002  # of the region: the sample cannot tell less
# A prior within this many times a box-in's error is too good for a position as laid.
_CALIBRATED = 3


def why_unobservable(scene: Scene, count: int, beacon_z: ndarray) -> str | None:
    """Why no `count` beacons at these levels can give a fix anywhere, and the remedy."""
    ranging = scene.ranging
    spare = scene.objective.lose
    if count < (needed := scene.ranges_needed) + spare:
        remedies = [f"Use at least {needed + spare} beacons"] + ["set lose = 0"] * spare
        if needed > unknowns(ranging):
            remedies += ["lower min_heard"] * (count - spare >= unknowns(ranging))
        else:
            remedies += ["set depth_known = true"] * (not ranging.depth_known)
            remedies += ["set clock_bias = false"] * ranging.clock_bias
        return f"A fix needs {needed} ranges, but the count is {count}. {', or '.join(remedies)}."
    level = np.ptp(np.r_[beacon_z, scene.region.bounds[:, 2]]) == 0
    if level and not ranging.depth_known:
        return (
            f"The beacons and the region are all {0.0 - beacon_z[0]:g} m deep, so ranges say "
            "nothing about depth. Set depth_known = true, or put the beacons at another depth."
        )
    return None


def why_no_fix(scene: Scene, beacons: ndarray) -> str:
    """For a layout that gives no fix anywhere."""
    nearest = scene.region.nearest(beacons, np.zeros(len(beacons))).min()
    if nearest > scene.reach:
        return (
            f"No beacon is heard anywhere: the nearest is {metres(nearest)} from the region, "
            f"beyond {range_text(scene.reach / scene.range_share, scene.range_share)}. Raise "
            "max_range, or bring the beacons nearer in place or in depth."
        )
    return why_unobservable(scene, len(beacons), beacons[:, 2]) or (
        "No point of the region has a fix. Spread the beacons out, off any one line, "
        "and where enough of them are heard."
    )


def stacking(scene: Scene, beacons: ndarray, names: tuple[str, ...]) -> str | None:
    if scene.beacons.min_separation or scene.as_laid:
        return None
    first, second, apart = separations(beacons, np.zeros(len(beacons)))
    typical = np.median(np.linalg.norm(beacons - scene.region.centre, axis=1))
    stacked = np.flatnonzero(apart <= 0.01 * min(typical, scene.ranging.max_range or np.inf))
    if not len(stacked):
        return None
    pairs = "; ".join(f"{names[first[k]]} and {names[second[k]]}" for k in stacked[:5])
    more = f" (and {len(stacked) - 5} more pairs)" if len(stacked) > 5 else ""
    return (
        f"Beacons are stacked on nearly one spot: {pairs}{more}. "
        "Set beacons.min_separation to keep them apart."
    )


def loose_network(array: BeaconArray, names: tuple[str, ...], loose: ndarray) -> str | None:
    """Buoys have GNSS, and a `position_sigma` tells of a survey. Other beacons need baselines."""
    is_placed = array.beacons[:, 2] >= 0
    is_placed |= (array.hardware["position_sigma"] > 0) & (array.scene.calibration is None)
    if not loose.any() or is_placed.all() or not array.accuracy.is_pointwise:
        return None
    return (
        f"The baselines cannot fix the array's shape: {', '.join(compress(names, loose))} can move "
        "without changing any. Those need a box-in each, or more baselines"
        f"{'' if array.scene.calibration else ', which the search keeps under [calibration]'}."
    )


def idle_weights(scene: Scene) -> str | None:
    region = scene.region
    if (
        scene.objective.reduce != "worst"
        or not isinstance(region, Track)
        or not np.ptp(region.weights)
    ):
        return None
    return (
        'The points\' weights do nothing under reduce = "worst". To ask more of some places, '
        "give them limits of their own under [[zones]]."
    )


def sagging_rays(array: BeaconArray) -> str | None:
    """With a cast and no seabed, rays may run through ground that nobody described."""
    scene, beacons = array.scene, array.beacons
    if scene.profile is None or scene.seabed is not None:
        return None
    points = np.vstack([scene.region.sample(_POINTS)[0], beacons])
    lifts = array.links(points)[:, : len(points)]
    counts = np.array([array.hears(i, points, lifts) for i in range(len(beacons))])
    counts[:, -len(beacons) :] = array.baselines & bool(scene.calibration)
    # Each ray is taken as the parabola z + slope·t − lift·t², for t from 0 at the point to 1.
    slopes = beacons[:, 2:] - points[:, 2] + lifts
    turns = counts & (slopes < 0) & (slopes > 2 * lifts)
    lowest = (points[:, 2] + slopes**2 / (4 * np.where(turns, lifts, -1)))[turns].min(initial=0)
    if (sag := points[:, 2].min() - lowest) < _LEAST_SAG:
        return None
    return (
        f"Rays sag about {sag:.2g} m below the deepest beacon, and no seabed is given, so paths "
        "that the ground would block are counted. Add seabed_depth or bathymetry under [site]."
    )


def shared_priors(array: BeaconArray) -> str | None:
    """An old calibration's sigmas, entered as priors, would seem to average away."""
    scene, priors = array.scene, array.hardware["position_sigma"]
    if scene.calibration:
        suspect = priors < _CALIBRATED * scene.calibration.box_in_sigma
    else:
        suspect = priors != scene.stock(1)["position_sigma"]
    if (count := np.count_nonzero(suspect & (priors > 0) & (array.beacons[:, 2] < 0))) < 2:
        return None
    return (
        f"The position_sigma of {count} beacons is taken as independent errors, which average "
        "away. If it came from one calibration, the error is shared and does not, so these figures "
        "are too good. For a laid array, leave position_sigma out, describe its calibration under "
        "[calibration], and mark its box-ins in a box_in column."
    )


def mirror(array: BeaconArray) -> str | None:
    """Ranges to beacons in one plane fit the true position and its mirror image alike."""
    scene, beacons = array.scene, array.beacons
    if not array.accuracy.is_pointwise:
        return None
    points, weights = scene.region.sample(_POINTS)
    if _has_mirror(scene, beacons, points).any():
        if scene.ranging.depth_known:
            return (
                "The beacons lie on one line, so a mirror position on its other side fits the same "
                f"ranges. {'Move' if len(beacons) > 2 else 'Add'} a beacon off the line."
            )
        return (
            "The beacons are coplanar, so a mirror position on the other side of their plane fits "
            "the same ranges, and it is under water too unless the seabed rules it out. Give the "
            "vehicle a depth sensor (depth_known), or put a beacon out of that plane."
        )
    links, share = array.links(points), 0.0
    heard = np.transpose([array.hears(i, points, links) for i in range(len(beacons))])
    sets, members = np.unique(heard, axis=0, return_inverse=True)
    for k in np.flatnonzero(sets.sum(axis=1) >= scene.ranges_needed):
        own = members.ravel() == k
        share += weights[own] @ _has_mirror(scene, beacons[sets[k]], points[own])
    if share <= 1 - scene.require.coverage or share < _LEAST_AMBIGUOUS:
        return None
    axes = 2 if scene.ranging.depth_known else 3
    remedy = f"Set min_heard = {axes + 1}"
    if scene.ranges_needed > axes:
        remedy = (
            "Stagger the beacons" if axes == 2 else "Set depth_known = true, or vary their depths"
        )
    flat = "on one line" if axes == 2 else "in one plane"
    return (
        f"In {100 * share:.3g}% of the region the beacons heard lie {flat}, so a mirror "
        f"position fits the same ranges, and only the vehicle's last fix tells which. {remedy}."
    )


def _has_mirror(scene: Scene, beacons: ndarray, points: ndarray) -> ndarray:
    """Whether each point has an image in the water that these beacons cannot tell from it."""
    axes = 2 if scene.ranging.depth_known else 3
    if len(beacons) < axes:
        return np.zeros(len(points), bool)
    middle = beacons[:, :axes].mean(axis=0)
    normal = np.linalg.svd(beacons[:, :axes] - middle, full_matrices=False)[2][-1]
    # Nearly flat is flat enough, if the image's ranges would differ by no more than the noise.
    warp = abs((beacons[:, :axes] - middle) @ normal).max()
    if warp > 1e-3 + min(scene.ranging.sigma, 0.01 * np.ptp(beacons, axis=0).max()):
        return np.zeros(len(points), bool)
    heights, images = (points[:, :axes] - middle) @ normal, points.copy()
    images[:, :axes] -= 2 * heights[:, None] * normal
    ambiguous = (abs(heights) > 1e-3 + warp) & (images[:, 2] <= 0)
    if scene.seabed is not None:
        ambiguous &= ~(images[:, 2] < surface_at(scene.seabed, images)[:, 0])
    return ambiguous
