"""The combinations of a number of beacons and a number of box-ins, and the hours that each takes.

A box-in is a survey of one beacon's position from the ship.
"""

import math
from typing import NamedTuple

from placement._assessment.cost import hours_by_part, laying_order, measures_baselines
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._problem.schema.cost import Cost


class Combination(NamedTuple):
    """A number of beacons and a number of box-ins. Both include those that are already done."""

    beacons: int
    box_ins: int

    def covers(self, other: "Combination") -> bool:
        """Return whether this combination has at least the beacons and the box-ins of `other`."""
        return self.beacons >= other.beacons and self.box_ins >= other.box_ins


def combination_of(array: BeaconArray) -> Combination:
    """Count the beacons and the box-ins of a layout."""
    return Combination(len(array.beacons), 0 if array.box_in is None else int(array.box_in.sum()))


class Plans:
    """The combinations of beacons and box-ins that one job allows, with their vessel hours.

    Args:
        scene: The job.
        rates: The hours that each operation takes, or None if hours are not counted.

    Attributes:
        chooses_box_ins: Whether the number of box-ins is to be chosen. If not, it is the
            scenario's.
    """

    def __init__(self, scene: Scene, rates: Cost | None) -> None:
        self.scene, self.rates = scene, rates
        self.chooses_box_ins = rates is not None and scene.calibration is not None
        self._done = int(scene.fixed_boxed_in.sum())
        self._scenes: dict[int, Scene] = {}

    def box_in_choices(self, count: int) -> range:
        """Return the numbers of box-ins that a plan of `count` beacons may have."""
        if self.chooses_box_ins:
            return range(self._done, count + 1)
        given = self.scene.box_in_count(count)
        return range(given, given + 1)

    def scene_with(self, box_ins: int) -> Scene:
        """Return the job with this number of box-ins, or the job itself if there is no choice."""
        if not (self.chooses_box_ins and self.scene.calibration):
            return self.scene
        if box_ins not in self._scenes:
            calibration = self.scene.calibration.replace(box_in=box_ins)
            self._scenes[box_ins] = self.scene.changed(calibration=calibration)
        return self._scenes[box_ins]

    def hours(self, array: BeaconArray) -> float:
        """Return the vessel hours of a layout, which are 0 if hours are not counted."""
        if self.rates is None:
            return 0.0
        return sum(hours_by_part(array, self.rates, laying_order(array)).values())

    def least_hours(self, combination: Combination) -> float:
        """Return a lower bound on the hours of any layout that has this `combination`.

        The bound counts only the baselines that the scenario requires, and no transit.
        """
        if (rates := self.rates) is None:
            return 0.0
        count, box_ins = combination
        new, baselines = count - len(self.scene.fixed), 0
        if measures_baselines(self.scene, new):
            baselines = math.ceil(count * self.scene.min_baselines(count) / 2)
        return (
            (rates.lay + rates.recover) * new
            + rates.box_in * max(box_ins - self._done, 0)
            + rates.baseline * baselines
        )
