"""Checks that a scenario's keys agree about the seabed. The checks read no files."""

from typing import Any


def check_seabed_keys(problem: Any) -> None:
    """Check that a problem defines at most one seabed, and has one if any setting needs it.

    The settings `altitude` and `height` need either a level seabed or a seabed grid. `max_slope`
    and the `bathymetry_*` settings need a grid.
    """
    site = problem.site
    if site.bathymetry is not None and site.seabed_depth is not None:
        raise ValueError(
            f"site.seabed_depth = {site.seabed_depth:g} and site.bathymetry define two seabeds. "
            "Remove one of them. Use seabed_depth for a level seabed, when there is no grid."
        )
    heights = {
        f"{key}.altitude": shape.altitude for key, shape in _region_and_zones(problem).items()
    }
    for key, height in (heights | {"beacons.height": problem.beacons.height}).items():
        if height is not None and site.bathymetry is None and site.seabed_depth is None:
            raise ValueError(
                f'{key} needs a seabed. Add bathymetry = "FILE" or seabed_depth under [site], '
                f"or give {key.rpartition('.')[0]}.depth instead."
            )
    grid_keys = {"beacons.max_slope": problem.beacons.max_slope}
    grid_keys |= {f"site.{k}": v for k, v in vars(site).items() if k.startswith("bathymetry_")}
    for key, value in grid_keys.items():
        if value is not None and site.bathymetry is None:
            raise ValueError(
                f'{key} needs a seabed grid. Add bathymetry = "FILE" under [site], or remove '
                "the key."
            )


def check_seabed_clearance(problem: Any) -> None:
    """Check that the vehicle and the beacons are at least `margins.clearance` above the seabed.

    Heights and altitudes are always checked. Depths are checked only against a level seabed,
    because a grid has not been read yet. A beacon's height must also leave it under water.
    """
    seabed_depth, beacons = problem.site.seabed_depth, problem.beacons
    clearance = problem.margins.clearance if problem.margins else 0
    # The vehicle visits every depth in its range, so its deepest depth is checked. A beacon may
    # take any depth in its range, so only the shallowest depth has to fit.
    heights = {"beacons.height": beacons.height}
    depths = {"beacons.depth": beacons.depth and beacons.depth[0]}
    for key, shape in _region_and_zones(problem).items():
        heights[f"{key}.altitude"] = (
            shape.altitude[0] if isinstance(shape.altitude, tuple) else shape.altitude
        )
        depths[f"{key}.depth"] = shape.depth[1] if isinstance(shape.depth, tuple) else shape.depth
    for key, depth in depths.items():
        if seabed_depth is not None and depth is not None:
            if depth > seabed_depth:
                raise ValueError(
                    f"site.seabed_depth = {seabed_depth:g} is above {key} = {depth:g}. The "
                    "seabed must be the deeper of the two. Correct one of the values."
                )
            heights[key] = round(seabed_depth - depth, 9)
    for key, height in heights.items():
        if height is not None and height < clearance:
            too_low = "beacons" if key.startswith("beacons") else "vehicle"
            raise ValueError(
                f"margins.clearance = {clearance:g} is more than the {height:g} m above the seabed "
                f"that {key} gives, so no sound path would have that clearance. Lower "
                f"margins.clearance, or raise the {too_low}."
            )
    if seabed_depth is not None and (beacons.height or 0) > seabed_depth:
        raise ValueError(
            f"beacons.height = {beacons.height:g} puts the beacons above the surface, because "
            f"site.seabed_depth = {seabed_depth:g}. Correct one of the values."
        )


def _region_and_zones(problem: Any) -> dict[str, Any]:
    """Return the shapes in which the vehicle works, keyed "region", "zones[0]" and so on."""
    return {"region": problem.region} | {f"zones[{k}]": z for k, z in enumerate(problem.zones)}
