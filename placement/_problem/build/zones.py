"""What zones take from the region, and what obstacles take from both."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from placement._errors import InputError
from placement._problem.schema.shapes import Outlined, Points
from placement._site.geometry.obstacles import Obstacle
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Drape, Prism, Region

_CLEARANCE = 0.01  # metres from an obstacle, so that no point of a region lies on its wall


def zone_names(zones: Sequence[Any]) -> list[str]:
    names = [zone.name.strip() or f"Zone {k}" for k, zone in enumerate(zones, 1)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two zones are named {repeated[0]!r}. Give each a name of its own.")
    return names


def zone_shape(zone: Any, region: Outlined | Points, index: int) -> Any:
    """The zone, with the region's depth or altitude if it has none."""
    if zone.depth is not None or zone.altitude is not None:
        return zone
    key = "depth" if region.altitude is None else "altitude"
    level = getattr(region, key)
    if isinstance(zone, Points):
        return zone  # Its points have depths of their own.
    if level is None:
        raise InputError(
            f"zones[{index}] has no depth, and the region's points each have their own. "
            "Give the zone a depth or an altitude."
        )
    return zone.replace(**{key: level})


def in_open_water(
    region: Region, obstacles: Sequence[Obstacle], name: str, notes: list[str]
) -> Region:
    """The region without the obstacles that fill its whole depth: no vehicle works there."""
    if not isinstance(region, Prism):
        return region
    highest = np.inf if isinstance(region, Drape) else region.top
    polygon = region.outline.polygon
    solid = shapely.union_all([each.outline.polygon for each in obstacles if each.top >= highest])
    if not solid.intersects(polygon):
        return region
    left = polygon - solid.buffer(_CLEARANCE, join_style="mitre")
    if not left.area:
        raise InputError(f"{name} lies wholly inside site.obstacles. Move it, or lower their top.")
    if share := (polygon & solid).area / polygon.area:
        notes.append(f"{name} is {100 * share:.2g}% inside obstacles, and that part is left out.")
    return replace(region, outline=Outline(left))
