"""The explanation of a worst value that arises only from ranges that a safety margin excludes."""

from weakref import WeakKeyDictionary

import numpy as np

from placement._assessment.results import Assessment, array_of
from placement._output.text.reserves import margin_text
from placement._output.text.wording import BLUNDER, listed, main_error_metrics, worst_name
from placement._problem.scene import Zone
from placement._problem.schema.problem import ERROR_METRICS
from placement._problem.terms import limits_of, region_and_zones
from placement._site.geometry.region import CHECK_SHIFT

_POINTS = 4096  # This sample takes milliseconds, and usually comes within 1% of the worst value.
# The excluded ranges must raise the worst value by this factor, so that sampling is not the cause.
_MIN_RISE = 1.02
# Several outputs ask about the same result, and the answer needs sound paths to be traced.
_FOUND: WeakKeyDictionary[Assessment, list[str]] = WeakKeyDictionary()


def excluded_ranges_text(result: Assessment) -> str:
    """Name the worst values that arise only from ranges that a margin excludes, or return ""."""
    if not (names := _worsened(result)):
        return ""
    verb = "arises" if len(names) == 1 else "arise"
    return (
        f"The {listed(names)} {verb} only when the vehicle also uses ranges that a margin "
        "excludes: the tracker weights each range by its noise alone, so one more range can "
        "worsen a fix."
    )


def margin_label(result: Assessment, margin: str) -> str:
    """Return the name under which a table shows the trial of a `margin`, such as "range".

    A trial takes the worse of the values with the margin and without it. The name says so if a
    worst value arises only without the margin.
    """
    text = margin_text(result, margin)
    return f"{text}, and without it" if margin != "redundancy" and _worsened(result) else text


def _worsened(result: Assessment) -> list[str]:
    """List the worst values, such as "worst HPA in Well", that the excluded ranges give."""
    if result not in _FOUND:
        scene = array_of(result).scene
        applies = scene.without_margins and scene.accuracy.is_pointwise and not result.custom_loss
        zones = region_and_zones(scene) if applies else []
        _FOUND[result] = [name for zone in zones for name in _worsened_in(result, zone)]
    return _FOUND[result]


def _worsened_in(result: Assessment, zone: Zone) -> list[str]:
    """List the worst values in one zone, or in the region, that the excluded ranges give."""
    array, region = array_of(result), zone.region
    keys = [term.metric for term in limits_of(zone) if term.metric in (*ERROR_METRICS, BLUNDER)]
    points = np.vstack([region.sample(_POINTS, CHECK_SHIFT)[0], region.boundary(_POINTS)])
    if not zone.name:
        keys = list(dict.fromkeys([*main_error_metrics(result), *keys]))
        peaks = np.array([*result.worst_points.values()])
        points = np.vstack([points, array.scene.frame.to_metres(peaks)])
    links, names = array.links(points), []
    for key in keys:
        usual = array.metric_at(points, key, links)
        worst, has_fix = array.worst_case_at(points, key, links, usual), np.isfinite(usual)
        if has_fix.any() and worst[has_fix].max() > _MIN_RISE * usual[has_fix].max():
            names.append(worst_name(key) + (f" in {zone.name}" if zone.name else ""))
    return names
