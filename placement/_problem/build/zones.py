"""The default names and depths of zones, and the removal of obstacles from regions and zones."""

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

# The region is kept this many metres from an obstacle, so that none of its points lies on a wall.
_WALL_GAP = 0.01


def zone_names(zones: Sequence[Any]) -> list[str]:
    """Return each zone's name, or "Zone 1" and so on for unnamed zones. Refuse repeated names."""
    names = [zone.name.strip() or f"Zone {k}" for k, zone in enumerate(zones, 1)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two zones are named {repeated[0]!r}. Give each zone a different name.")
    return names


def with_default_depth(zone: Any, region: Outlined | Points, index: int) -> Any:
    """Return the settings of `zone`, taking a missing depth or altitude from `region`.

    `region` is the vehicle's whole work area, and a zone is a part with its own accuracy limits. A
    zone that already has a depth or an altitude is returned unchanged. `index` is the zone's
    position in the scenario's list, for the error message.
    """
    if zone.depth is not None or zone.altitude is not None:
        return zone
    key = "depth" if region.altitude is None else "altitude"
    level = getattr(region, key)
    if isinstance(zone, Points):
        return zone  # The zone's points have their own depths.
    if level is None:
        raise InputError(
            f"zones[{index}] has no depth, and cannot take the region's depth because each of the "
            "region's points has its own. Give the zone a depth or an altitude."
        )
    return zone.replace(**{key: level})


def without_obstacles(
    region: Region, obstacles: Sequence[Obstacle], name: str, notes: list[str]
) -> Region:
    """Cut obstacles out of the vehicle's `region`, because no vehicle can work inside them.

    An obstacle is cut out only if it reaches at least as high as the region's top. A note on how
    much was removed is added to `notes`, and calls the region `name`. A region of separate points
    is returned unchanged.
    """
    if not isinstance(region, Prism):
        return region
    highest = np.inf if isinstance(region, Drape) else region.top
    polygon = region.outline.polygon
    solid = shapely.union_all([each.outline.polygon for each in obstacles if each.top >= highest])
    if not solid.intersects(polygon):
        return region
    remaining = polygon - solid.buffer(_WALL_GAP, join_style="mitre")
    if not remaining.area:
        raise InputError(
            f"{name} lies wholly inside site.obstacles. Move it, or give the obstacles a "
            "deeper top."
        )
    if fraction := (polygon & solid).area / polygon.area:
        notes.append(
            f"{name} is {100 * fraction:.2g}% inside obstacles, and that part is left out."
        )
    return replace(region, outline=Outline(remaining))
