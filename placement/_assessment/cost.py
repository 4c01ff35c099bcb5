"""The vessel hours of a layout, and the order in which to lay its beacons."""

from typing import Any

import numpy as np
from numpy import ndarray

from placement._problem.array import BeaconArray
from placement._problem.box_in import already_boxed_in
from placement._problem.scene import Scene
from placement._problem.schema.cost import Cost
from placement._site.geometry.open_path import path_length, shortest_open_path

METRES_PER_HOUR_AT_ONE_KNOT = 1852.0
TRANSIT_RUNS = 2  # The vessel runs through the new beacons to lay them, and to recover them.


def laying_order(array: BeaconArray) -> ndarray:
    """Return the indices of the beacons that are not fixed, along the shortest open path found."""
    new = np.flatnonzero(~array.is_fixed)
    return new[shortest_open_path(array.beacons[new, :2])]


def new_box_ins(array: BeaconArray) -> ndarray:
    """Return a mask (n,) of the beacons that the layout boxes in, less those already boxed in."""
    if array.box_in is None or array.scene.calibration is None:
        return np.zeros(len(array.beacons), bool)
    return array.box_in & ~already_boxed_in(array)


def baseline_count(array: BeaconArray) -> int:
    """Count the baselines to measure for the calibration, which is 0 without a calibration."""
    is_measured = measures_baselines(array.scene, int((~array.is_fixed).sum()))
    return int(array.baselines.sum()) // 2 if is_measured else 0


def measures_baselines(scene: Scene, new_beacons: int) -> bool:
    """Return whether a job that lays this many `new_beacons` must measure its baselines.

    A repair that lays no beacon keeps the baselines that were measured for the array as laid.
    """
    return scene.calibration is not None and (new_beacons > 0 or not scene.is_repair)


def hours_by_part(array: BeaconArray, rates: Cost, order: ndarray) -> dict[str, float]:
    """Return the hours for "lay", "recover", "box_in", "baselines" and "transit".

    `order` holds the indices of the new beacons, in the order in which they are laid.
    """
    transit = 0.0
    if rates.speed:
        metres = TRANSIT_RUNS * path_length(array.beacons[order, :2])
        transit = metres / (rates.speed * METRES_PER_HOUR_AT_ONE_KNOT)
    return {
        "lay": rates.lay * len(order),
        "recover": rates.recover * len(order),
        "box_in": rates.box_in * int(new_box_ins(array).sum()),
        "baselines": rates.baseline * baseline_count(array),
        "transit": transit,
    }


def cost_of(array: BeaconArray, names: tuple[str, ...]) -> dict[str, Any] | None:
    """Return the value of `Assessment.cost` for a layout, or None without a `[cost]` table."""
    if array.scene.cost is None:
        return None
    order = laying_order(array)
    parts = hours_by_part(array, array.scene.cost, order)
    return {"hours": sum(parts.values()), **parts, "order": [names[k] for k in order]}


def uncounted_calibration_warning(array: BeaconArray) -> str:
    """Warn if `[cost]` gives hours for a calibration that the scenario lacks, or return ""."""
    rates = array.scene.cost
    if rates is None or array.scene.calibration or not (rates.box_in or rates.baseline):
        return ""
    return (
        "The hours include no box-in and no baseline, because the scenario has no [calibration]. "
        "Add that table if the beacons' positions are to be surveyed."
    )
