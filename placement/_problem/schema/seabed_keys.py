"""What a scenario's keys must agree on about the seabed, before any file is read."""

from typing import Any


def check_seabed_keys(problem: Any) -> None:
    """Each key that speaks of a seabed has the kind of seabed that it needs."""
    site = problem.site
    if site.bathymetry is not None and site.seabed_depth is not None:
        raise ValueError(
            f"site.seabed_depth = {site.seabed_depth:g} and site.bathymetry are two seabeds. "
            "Remove one: seabed_depth is a level seabed, for a site without a grid."
        )
    heights = {f"{key}.altitude": part.altitude for key, part in _parts(problem).items()}
    for key, height in (heights | {"beacons.height": problem.beacons.height}).items():
        if height is not None and site.bathymetry is None and site.seabed_depth is None:
            raise ValueError(
                f'{key} needs a seabed. Add bathymetry = "FILE" or seabed_depth under [site], '
                f"or give {key.rpartition('.')[0]}.depth instead."
            )
    of_grids = {"beacons.max_slope": problem.beacons.max_slope}
    of_grids |= {f"site.{k}": v for k, v in vars(site).items() if k.startswith("bathymetry_")}
    for key, value in of_grids.items():
        if value is not None and site.bathymetry is None:
            raise ValueError(
                f'{key} needs a seabed grid. Add bathymetry = "FILE" under [site], or remove '
                "the key."
            )


def check_headroom(problem: Any) -> None:
    """The vehicle and the beacons are above a level seabed, and above the margin of clearance."""
    floor, beacons = problem.site.seabed_depth, problem.beacons
    clearance = problem.margins.clearance if problem.margins else 0
    # Of a range of depths the vehicle needs all, and the beacons any one.
    heights = {"beacons.height": beacons.height}
    depths = {"beacons.depth": beacons.depth and beacons.depth[0]}
    for key, part in _parts(problem).items():
        heights[f"{key}.altitude"] = (
            part.altitude[0] if isinstance(part.altitude, tuple) else part.altitude
        )
        depths[f"{key}.depth"] = part.depth[1] if isinstance(part.depth, tuple) else part.depth
    for key, depth in depths.items():
        if floor is not None and depth is not None:
            if depth > floor:
                raise ValueError(
                    f"site.seabed_depth = {floor:g} is above {key} = {depth:g}. The seabed must "
                    "be the deeper of the two: correct one of them."
                )
            heights[key] = round(floor - depth, 9)
    for key, height in heights.items():
        if height is not None and height < clearance:
            raise ValueError(
                f"margins.clearance = {clearance:g} is more than the {height:g} m above the seabed "
                f"that {key} gives, so no path would count. Lower the clearance, or raise the "
                f"{'beacons' if key.startswith('beacons') else 'vehicle'}."
            )
    if floor is not None and (beacons.height or 0) > floor:
        raise ValueError(
            f"beacons.height = {beacons.height:g} is out of the water, which site.seabed_depth "
            f"makes {floor:g} m deep. Correct one of them."
        )


def _parts(problem: Any) -> dict[str, Any]:
    """The region and the zones, by their keys."""
    return {"region": problem.region} | {f"zones[{k}]": z for k, z in enumerate(problem.zones)}
