"""Layouts that a user gives, as arrays or as files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._assessment.results import Assessment
from placement._errors import InputError
from placement._problem.arguments import as_layout, beacon_mask, name_beacons
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._problem.build.builder import read_layout, scene_of
from placement._problem.scene import set_specs
from placement._problem.schema.problem import Problem


@dataclass(frozen=True, eq=False)
class Columns:
    """What a layout's file would hold: its places, its names and its further columns."""

    beacons: ndarray
    names: tuple[str, ...]
    specs: dict[str, ndarray]


class Given(NamedTuple):
    array: BeaconArray
    names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()  # on what was inferred from a file
    source: Path | None = None
    has_box_ins: bool = False  # whether they were given, and not chosen


def given_layout(
    problem: Problem, beacons: Any, box_in: Any = None, as_laid: bool = False
) -> Given:
    """From (n, 3) in the scenario's coordinates, a file's path, or a result.

    The box-ins are `box_in`, or else the file's or the result's, or else the best.
    """
    scene, names, source = scene_of(problem), None, None
    notes: tuple[str, ...] = ()
    specs: dict[str, ndarray] = {}
    if as_laid:
        scene = scene.laid()
    if isinstance(beacons, Assessment):
        boxed = {"box_in": np.array([name in beacons.box_in for name in beacons.names], float)}
        specs = beacons.specs | (boxed if beacons.problem.calibration else {})
        beacons, names = beacons.beacons, beacons.names
    elif isinstance(beacons, Columns):
        beacons, names, specs = beacons.beacons, beacons.names, beacons.specs
    elif isinstance(beacons, str | os.PathLike):
        source = Path(beacons).absolute()
        beacons, names, notes, specs = read_layout(Path(beacons), problem)
    layout = scene.frame.to_metres(as_layout(beacons))
    hardware, fixed = scene.stock(len(layout)), scene.find_fixed(layout)
    hardware[fixed >= 0] = scene.hardware(len(scene.fixed))[fixed[fixed >= 0]]
    set_specs(hardware, specs)

    chosen = specs["box_in"] == 1 if "box_in" in specs else None
    if box_in is not None:
        chosen = beacon_mask(box_in, names or name_beacons((), len(layout)), "box_in")
    if scene.calibration is None and chosen is not None:
        if box_in is not None and chosen.any():
            raise InputError("box_in needs a calibration. Add [calibration], or leave box_in out.")
        unused = "The layout's box_in column was not used: the scenario has no [calibration]."
        notes, chosen = (*notes, unused) if chosen.any() else notes, None
    array = with_box_in(BeaconArray(scene, layout, hardware, chosen))
    return Given(array, names, notes, source, chosen is not None)


def initial_layouts(problem: Problem, initial: Any) -> list[ndarray]:
    """One layout or several, each in ground metres with the fixed beacons first."""
    scene, count, layouts = scene_of(problem), scene_of(problem).count(), []
    for each in initial if holds_several(initial) else [initial]:
        array, _, _, source, _ = given_layout(problem, each)
        free = array.beacons[~array.is_fixed]
        if len(scene.fixed) + len(free) != count:
            fixed = f" besides the {len(scene.fixed)} fixed ones" * bool(len(scene.fixed))
            raise InputError(
                f"{source or 'An initial layout'} has {len(free)} beacons{fixed}, but "
                f"beacons.count = {count} needs {count - len(scene.fixed)}. Change one of the two."
            )
        layouts.append(np.vstack([scene.fixed, free]))
    return layouts


def holds_several(initial: Any, depth: int = 0) -> bool:
    """Whether it is a list of paths or layouts, as opposed to rows of numbers."""
    if isinstance(initial, str | os.PathLike | Assessment):
        return depth == 1
    if hasattr(initial, "ndim"):
        return bool(depth + initial.ndim == 3)
    if isinstance(initial, list | tuple):
        return holds_several(initial[0], depth + 1) if initial else depth == 0
    return depth == 3
