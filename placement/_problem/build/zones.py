"""The default names and depths of zones, and the removal of obstacles from regions and zones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from placement._errors import InputError
from placement._problem.schema.shapes import Outlined, Points
from placement._readers.tables.places import Places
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


def with_default_depth(zone: Any, plan: object, region: Outlined | Points, key: str) -> Any:
    """Return the settings of `zone`, taking a missing depth or altitude from `region`.

    A zone that has a depth or an altitude, or whose points have their own, is returned unchanged.

    Args:
        zone: A part of the work area with its own limits, as the scenario describes it.
        plan: The zone's vertices or points, as they were read.
        region: The vehicle's whole work area.
        key: The zone's key in the scenario, such as "zones[0]", for errors.
    """
    has_own = isinstance(plan, Places) and (plan.depth is not None or plan.height is not None)
    if has_own or zone.depth is not None or zone.altitude is not None:
        return zone
    name = "depth" if region.altitude is None else "altitude"
    level = getattr(region, name)
    if level is None:
        reason = "each of the region's points has its own"
    elif isinstance(zone, Points) and np.ptp(level):
        reason = "that is a range, and each point needs one value"
    else:
        return zone.replace(**{name: float(np.min(level)) if isinstance(zone, Points) else level})
    raise InputError(
        f"{key} has no depth, and cannot take the region's {name} because {reason}. Give the zone "
        "a depth or an altitude."
    )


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
