"""The floor under a position error, which no placement of the beacons can lower.

Ranges cannot observe a shift of the whole array. Only the beacons' prior positions and the box-ins
(surveys from the ship) limit that shift, and every fix inherits it. `docs/budget.md` has the
formula.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from placement._constraints.base import rounded
from placement._limits import MAX_BEACONS
from placement._model.parameters import RADIUS_95
from placement._problem.scene import Scene
from placement._problem.schema.problem import Calibration
from placement._problem.terms import Term

# A change is proposed only if it leaves every floor below this share of its limit. Any closer, and
# the other errors would again need very many beacons.
_ROOM = 0.95
# After the first few, each number of box-ins that is proposed is this many times the one before.
_BOX_IN_GROWTH = 1.25
# Each sigma that is proposed is this share of the one before, and there are this many of them.
_SIGMA_STEP, _SIGMA_STEPS = 0.7, 4
_MAX_SIGMA_STEPS = 20  # No equipment is a thousand times better than the scenario's.
_NOTABLE = 0.1  # A part of a floor is named if it has this share of the limit's variance.
_SURFACE_LAYER = 10.0  # Beacons within this many metres of the surface may be buoys.


class _Variances(NamedTuple):
    """The parts of a floor, in m²: the array's shift in plan and in depth, and the depth sensor."""

    in_plan: float
    in_depth: float
    sensor: float


class Lift(NamedTuple):
    """A change that lowers a floor: the changed scene, and the change as an instruction."""

    scene: Scene
    advice: str
    adds_box_ins: bool = False


@dataclass(frozen=True)
class ErrorFloor:
    """A proved lower bound on one metric at every point, from the errors that all fixes share.

    Attributes:
        scene: The job.
        term: The metric, with the region and the limit that it belongs to.
    """

    scene: Scene
    term: Term

    def at(self, count: int) -> float:
        """Return the floor in metres for `count` beacons. It is 0 for a dilution of precision."""
        return math.sqrt(sum(self._variances(count)))

    def share(self, count: int) -> float:
        """Return the floor for `count` beacons, as a share of the term's limit."""
        return self.at(count) / self.term.limit

    def describe(self, count: int) -> str:
        """Write sentences that give the floor for up to `count` beacons, and name its cause."""
        scene, key = self.scene, self._cause(count)
        value = f"{rounded(self.at(count), up=False):.4g} m"
        bound = f"no layout of up to {count} beacons has a worst {self.term.metric} below {value}"
        if key == "ranging.depth_sigma":
            sensor = f"{key} = {scene.ranging.depth_sigma:g}"
            return f"The depth sensor ({sensor}) sets a floor. With the other errors, {bound}."
        if key == "beacons.depth_sigma":
            return f"The errors of the beacons' depths ({key}) set a floor: {bound}."
        if key == "beacons.position_sigma":
            return (
                f"No beacon is boxed in, so the errors of the beacons' positions ({key}) set a "
                f"floor: {bound}."
            )
        assert scene.calibration
        boxed, sigma = scene.box_in_count(count), scene.calibration.box_in_sigma
        subject = "1 box-in" if boxed == 1 else f"{boxed} box-ins"
        alone = math.sqrt(self._horizontal_weight * 2 / boxed) * sigma
        return (
            f"The box-ins set a floor. With {subject} of {sigma:g} m alone, the position of the "
            f"whole array has an error of {alone:.3f} m. Even with the help of the beacons' "
            f"positions as laid, {bound}."
        )

    def remedies(self, count: int) -> str:
        """Write sentences on what would lower the floor for `count` beacons.

        No search has shown that these changes are enough to meet the limit.
        """
        parts, plan_key = self._variances(count), self._plan_key(count)
        keys = plan_key, "beacons.depth_sigma", "ranging.depth_sigma"
        least = _NOTABLE * min(self.term.limit**2, max(parts))
        notable = [key for key, part in zip(keys, parts, strict=True) if part > least]
        advice = f"The floor falls with a smaller {' and a smaller '.join(notable)}."
        room = self.term.limit**2 - parts.in_depth - parts.sensor
        if not self.scene.calibration or not 0 < room < parts.in_plan:
            return advice
        lacking = 2 * self._horizontal_weight * (1 / room - 1 / parts.in_plan)  # In 1/m².
        more = math.ceil(lacking * self.scene.calibration.box_in_sigma**2)
        if (needed := self.scene.box_in_count(count) + more) > count:
            return f"{advice} Boxing in all {count} beacons would not bring it below the limit."
        return f"{advice} Otherwise it takes at least {needed} box-ins to bring it below the limit."

    def _cause(self, count: int) -> str:
        """Return the key of the sigma that is most to blame for the floor of `count` beacons."""
        parts = self._variances(count)
        if parts.sensor >= self.term.limit**2:  # No change to the beacons can help.
            return "ranging.depth_sigma"
        if parts.in_plan < max(parts):
            return "ranging.depth_sigma" if parts.sensor > parts.in_depth else "beacons.depth_sigma"
        return self._plan_key(count)

    def _plan_key(self, count: int) -> str:
        """Return the key of the sigma that limits a horizontal shift of `count` beacons."""
        has_box_ins = self.scene.box_in_count(count)
        return "calibration.box_in_sigma" if has_box_ins else "beacons.position_sigma"

    @property
    def _horizontal_weight(self) -> float:
        """The least factor by which the metric's square counts the horizontal variance."""
        params = self.scene.params(self.term.metric)
        return float(params["horizontal"] * (RADIUS_95[0] ** 2 if params["radius_95"] else 1))

    def _variances(self, count: int) -> _Variances:
        scene, params = self.scene, self.scene.params(self.term.metric)
        if not params["in_metres"]:
            return _Variances(0.0, 0.0, 0.0)
        hardware = scene.hardware(count)
        with np.errstate(divide="ignore"):
            in_plan = (hardware["position_sigma"] ** -2.0).sum()
            in_depth = (hardware["depth_sigma"] ** -2.0).sum()
        if scene.calibration:
            in_plan += scene.box_in_count(count) / scene.calibration.box_in_sigma**2
        return _Variances(
            float(2 * self._horizontal_weight / in_plan),
            float(params["vertical"] / in_depth),
            float(params["floor"]),
        )


def lifts(floors: Sequence[ErrorFloor], count: int) -> list[list[Lift]]:
    """Propose changes that bring all the `floors` of one job below their limits.

    Returns:
        Lists of changes for a layout of `count` beacons, each in order of growing size. More
        box-ins come first, and then a smaller sigma. A change may not be enough to meet a limit.
    """
    scene = floors[0].scene
    key = max(floors, key=lambda floor: floor.share(count))._cause(count)

    def has_room(lift: Lift) -> bool:
        return all(replace(floor, scene=lift.scene).share(count) <= _ROOM for floor in floors)

    more_box_ins = [] if key.endswith("depth_sigma") else _more_box_ins(scene, count)
    smaller_sigmas = [lift for lift in _smaller_sigmas(scene, key) if has_room(lift)]
    ladders = list(filter(has_room, more_box_ins)), smaller_sigmas[:_SIGMA_STEPS]
    return [ladder for ladder in ladders if ladder]


def _more_box_ins(scene: Scene, count: int) -> list[Lift]:
    """List growing numbers of box-ins, up to all `count` beacons. Buoys cannot be boxed in."""
    depths = scene.beacons.depth
    if scene.calibration is None and depths and depths[1] < _SURFACE_LAYER:
        return []
    found, boxed = [], scene.box_in_count(MAX_BEACONS)
    while boxed < count:
        boxed = min(max(boxed + 1, int(_BOX_IN_GROWTH * boxed)), count)
        calibration = (scene.calibration or Calibration()).replace(box_in=boxed)
        box_ins = "1 box-in" if boxed == 1 else f"{boxed} box-ins"
        if scene.calibration:
            advice = f"Use {box_ins} (calibration.box_in = {boxed})"
        else:
            advice = (
                f"Use {box_ins} of {calibration.box_in_sigma:g} m (add [calibration] with "
                f"box_in = {boxed})"
            )
        found.append(Lift(scene.changed(calibration=calibration), advice, adds_box_ins=True))
    return found


def _smaller_sigmas(scene: Scene, key: str) -> list[Lift]:
    """List ever smaller values of the sigma whose `key` is given, such as "beacons.depth_sigma"."""
    name, field = key.split(".")
    table, found = getattr(scene, name), []
    sigma = getattr(table, field)
    if sigma is None:
        sigma = float(scene.default_hardware(1)[field][0])
    for _ in range(_MAX_SIGMA_STEPS if sigma else 0):
        sigma = float(f"{_SIGMA_STEP * sigma:.2g}")
        changed = scene.changed(**{name: table.replace(**{field: sigma})})
        found.append(Lift(changed, f"Lower {key} to {sigma:g}"))
    return found
