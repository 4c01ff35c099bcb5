"""The wording of a result's integrity: beacons heard, the azimuth gap and the blunder shift."""

import math
from collections.abc import Mapping

from placement._assessment.results import Assessment
from placement._model.limits.azimuth_gap import INSIDE_ARRAY
from placement._output.text.wording import (
    AZIMUTH_GAP,
    BLUNDER,
    HEARD,
    NO_FIX,
    counted,
    limit_of,
    listed,
    metric_text,
    qualifiers,
)

_ENTRIES = {HEARD: "heard_min", AZIMUTH_GAP: "azimuth_gap_max", BLUNDER: "blunder_max"}


def integrity_cells(
    integrity: Mapping[str, float | None], no_fix_share: float, limits: Mapping[str, float]
) -> dict[str, str]:
    """Format each integrity figure that applies, with its unit, under the key of its limit.

    Args:
        integrity: The `integrity` entry of a result or of a zone. It is empty in an old result.
        no_fix_share: The share of that region or zone without a fix.
        limits: The limits by key. A figure gets enough digits to show its side of the limit.
    """
    has_fix = has_ranging_fix(integrity, no_fix_share)
    limits = {AZIMUTH_GAP: INSIDE_ARRAY, **limits}
    return {
        key: metric_text(key, value, limits.get(key), has_fix=True) if has_fix else NO_FIX
        for key, entry in _ENTRIES.items()
        if (value := integrity.get(entry)) is not None
    }


def region_integrity_cells(result: Assessment) -> dict[str, str]:
    """Format the whole region's integrity figures, with their units, by the key of each limit."""
    limits = {key: limit for key in _ENTRIES if (limit := limit_of(result, key)) is not None}
    return integrity_cells(result.integrity, result.no_fix_share, limits)


def has_ranging_fix(integrity: Mapping[str, float | None], no_fix_share: float) -> bool:
    """Return whether a region with this `integrity` and `no_fix_share` has a position anywhere.

    Under a custom loss, `no_fix_share` can count fixes that ranges alone would not give.
    """
    is_dead_reckoned = integrity.get("blunder_max") is None
    return no_fix_share < 1 and (is_dead_reckoned or bool(integrity["heard_min"]))


def integrity_text(result: Assessment) -> str:
    """State the region's integrity figures in one sentence, or return "" if it has none."""
    if not result.integrity or not has_ranging_fix(result.integrity, result.no_fix_share):
        return ""
    cells, fewest = region_integrity_cells(result), int(result.integrity["heard_min"] or 0)
    clauses = [f"at least {counted(fewest, 'beacon')} heard"]
    if not fewest:
        clauses = ["some points of the track hear no beacon"]
    if AZIMUTH_GAP in cells:
        clauses.append(f"azimuth gap up to {cells[AZIMUTH_GAP]}")
    if result.integrity["blunder_max"] == math.inf:
        clauses.append("an unlimited blunder shift where there is no spare range")
    elif BLUNDER in cells:
        clauses.append(f"blunder shift up to {cells[BLUNDER]}")
    cases = qualifiers(result)
    if result.no_fix_share:
        cases.insert(0, "where there is a fix")
    opening = f"Integrity {', '.join(cases)}" if cases else "Integrity"
    return f"{opening}: {listed(clauses)}."
