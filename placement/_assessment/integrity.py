"""The integrity of a layout's fixes: beacons heard, the azimuth gap, and the shift from a blunder.

A small standard deviation does not make a fix trustworthy. A surveyor also wants the vehicle inside
the array, and spare ranges that would expose a bad one.
"""

from collections.abc import Iterator

import numpy as np

from placement._assessment.dense import DenseCheck
from placement._model.limits.azimuth_gap import INSIDE_ARRAY
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._problem.array import BeaconArray
from placement._problem.scene import Zone
from placement._problem.terms import Term, region_and_zones
from placement._site.geometry.region import Region

Integrity = dict[str, float | None]

# Without a limit, a warning is given if this share of the region is affected. A zone is a place
# that matters, so any more than a sliver of a zone counts.
_REGION_SHARE, _ZONE_SHARE = 0.05, 0.005
_BUOY_DEPTH = 15  # A buoy's or a hull's transducer hangs at most this many metres deep.


def integrity_of(check: DenseCheck, region: Region) -> Integrity:
    """Measure the integrity over the part of `region` that has a fix, without drift.

    Returns:
        The entries of `Assessment.integrity`. Under dead reckoning, only `heard_min` has a value.
    """

    def worst(key: str) -> float:
        return LIMIT_KINDS[key].value_of(check.worst(region, key)[0])

    found: Integrity = dict.fromkeys(
        ["heard_min", "azimuth_gap_max", "outside_share", "blunder_max"]
    )
    found["heard_min"] = worst("heard")
    if check.array.accuracy.is_pointwise:
        found["azimuth_gap_max"] = min(worst("azimuth_gap"), 360.0)
        found["outside_share"] = _share_beyond(check, region, "azimuth_gap", INSIDE_ARRAY)
        found["blunder_max"] = worst("blunder")
    return found


def integrity_warnings(check: DenseCheck) -> Iterator[str]:
    """Warn where a seabed array's fixes are outside the array or unchecked, if no limit covers it.

    Buoys get no warning, because they are often meant to lie on one side of a small site, and a
    dead-reckoned vehicle makes no single fixes.
    """
    array, scene = check.array, check.array.scene
    if not array.accuracy.is_pointwise or not _is_seabed_array(array):
        return
    # The limit `heard` counts what is left after any loss, and so does the severity.
    with_spare = 3 - scene.ranging.depth_known + scene.ranging.clock_bias + 1
    condition = " if one beacon fails" if scene.objective.lose else ""
    for zone in region_and_zones(scene):
        place = f'the zone "{zone.name}"' if zone.name else "the region"
        table = "in that zone" if zone.name else "under [require]"
        least = _ZONE_SHARE if zone.name else _REGION_SHARE
        if zone.require.azimuth_gap is None:
            share = _share_beyond(check, zone.region, "azimuth_gap", INSIDE_ARRAY)
            if share > least:
                yield (
                    f"{_share_text(share)} of {place} is outside the array{condition}: all the "
                    "beacons heard there lie to one side, so an error in the sound speed shifts "
                    f"the fix. To require fixes inside the array, add azimuth_gap = 180 {table}."
                )
        if not _limits_spare_ranges(zone, with_spare):
            share = _share_beyond(check, zone.region, "heard", with_spare)
            if share > least:
                yield (
                    f"{_share_text(share)} of {place} has no spare range{condition}, so a bad "
                    f"range there cannot be detected. To require one, add heard = {with_spare} "
                    f"{table}."
                )


def _is_seabed_array(array: BeaconArray) -> bool:
    """Return whether any beacon stands on the seabed, or is too deep to hang from a buoy."""
    scene, z = array.scene, array.beacons[:, 2]
    if scene.beacons.height is not None or scene.calibration is not None:
        return True
    return bool((z < -_BUOY_DEPTH).any())


def _share_beyond(check: DenseCheck, region: Region, key: str, limit: float) -> float:
    """Return the share of `region` that has a fix, but would break the `limit` on `key`."""
    return check.share_over_limit(Term(region, key, limit=LIMIT_KINDS[key].severity_of(limit)))


def _limits_spare_ranges(zone: Zone, with_spare: int) -> bool:
    """Return whether the zone has a limit that a fix with no spare range would break."""
    return zone.require.blunder is not None or (zone.require.heard or 0) >= with_spare


def _share_text(share: float) -> str:
    """Write a share for the start of a sentence, without rounding a part up to the whole."""
    if share < 0.995:
        return f"{100 * share:.2g}%"
    return "All" if np.isclose(share, 1) else "Nearly all"
