"""The comparison of a laid array with its plan, beacon by beacon."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from numpy import ndarray

from placement._constraints.base import TOLERANCE, metres
from placement._problem.arguments import name_key

Differences = dict[str, dict[str, Any]]
"""For each beacon's name: its "status" and, if both layouts have it, its displacement."""


def respellings(planned: Sequence[str], laid: Sequence[str]) -> dict[str, str]:
    """Map each name of a plan to the laid name that differs only in spelling, as b07 does from B7.

    Names that are in both layouts are left out, and so is any match that is ambiguous.
    """
    only_planned = [name for name in planned if name not in laid]
    only_laid = [name for name in laid if name not in planned]
    planned_keys, laid_keys = (Counter(map(name_key, each)) for each in (only_planned, only_laid))
    by_key = {name_key(name): name for name in only_laid}
    return {
        name: by_key[key]
        for name in only_planned
        if planned_keys[key := name_key(name)] == laid_keys[key] == 1
    }


def differences_between(
    planned: Mapping[str, ndarray], working: Mapping[str, ndarray], dead: Mapping[str, ndarray]
) -> Differences:
    """Match a laid array to its plan by name, and measure how far each beacon is from the plan.

    Args:
        planned: The x and y of each beacon of the plan, in ground metres, by name.
        working: The x and y of each laid beacon that works.
        dead: The x and y of each laid beacon that is dead.

    Returns:
        An entry for each name, with the plan's names first. The entry's "status" is "laid", "dead",
        "missing" (only in the plan) or "extra" (working, and not in the plan). If both layouts have
        the name, "east", "north" and "distance" give the metres from the plan to the laid position.
    """
    laid, found = {**working, **dead}, Differences()
    for name in {**planned, **laid}:
        if name in dead:
            found[name] = {"status": "dead"}
        elif name in working:
            found[name] = {"status": "laid" if name in planned else "extra"}
        else:
            found[name] = {"status": "missing"}
        if name in planned and name in laid:
            east, north = (laid[name] - planned[name]).tolist()
            found[name] |= {"east": east, "north": north, "distance": math.hypot(east, north)}
    return found


def difference_warnings(differences: Differences, drift: float) -> list[str]:
    """Return warnings that name the missing, the extra and the displaced beacons.

    A working beacon is displaced if it is more than `drift` metres from its planned position.
    """
    warnings = []
    for status, opening in (
        ("missing", "In the plan, but missing from the layout"),
        ("extra", "In the layout, but not in the plan"),
    ):
        if names := [name for name, each in differences.items() if each["status"] == status]:
            warnings.append(f"{opening}: {', '.join(names)}.")
    distances = {
        name: each["distance"]
        for name, each in differences.items()
        if each["status"] == "laid" and each["distance"] > drift + TOLERANCE
    }
    if distances:
        farthest_first = sorted(distances, key=distances.__getitem__, reverse=True)
        displaced = ", ".join(
            f"{name} by {_distance_text(distances[name], drift)}" for name in farthest_first
        )
        allowance = f", beyond the drift of {metres(drift)}" if drift else ""
        warnings.append(f"Displaced from the plan{allowance}: {displaced}.")
    return warnings


def _distance_text(distance: float, drift: float) -> str:
    """Format a distance to 0.1 m, or more finely if that would hide its excess over `drift`."""
    return metres(round(distance, 1) if distance - drift > 0.1 else distance)
