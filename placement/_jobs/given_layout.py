"""Conversion of the layouts that a user gives as arrays, files or earlier results."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._assessment.box_in_check import check_with_box_in
from placement._assessment.repair_tasks import repair_tasks
from placement._assessment.results import Assessment, array_of, scene_of_result
from placement._errors import InputError
from placement._problem.arguments import as_layout, beacon_mask, name_beacons
from placement._problem.array import BeaconArray
from placement._problem.build.builder import read_layout_file, scene_of
from placement._problem.build.extra_columns import REPAIR_HEADING, ExtraColumns
from placement._problem.build.layout_file import LayoutFile
from placement._problem.reading import FileReading
from placement._problem.scene import set_specs
from placement._problem.schema.problem import Problem


@dataclass(frozen=True, eq=False)
class Columns:
    """The contents of a layout file, held in memory.

    Attributes:
        beacons: The (n, 3) positions, in the scenario's coordinates.
        names: The name of each beacon.
        specs: The optional columns, such as `sigma` and `box_in`, each as an (n,) array.
        extra_columns: The columns that no calculation uses, as heading, name and text.
        dead: The scenario's x and y of each dead beacon, by name. `beacons` leaves these out.
    """

    beacons: ndarray
    names: tuple[str, ...]
    specs: dict[str, ndarray]
    extra_columns: ExtraColumns = field(default_factory=dict)
    dead: dict[str, tuple[float, float]] = field(default_factory=dict)


class GivenLayout(NamedTuple):
    """A user's layout, converted to ground metres, with the details that came with it.

    Attributes:
        array: The layout, with each beacon's hardware, and the choice of beacons to box in (survey
            from the ship).
        names: The name of each beacon, or None if the layout came without names.
        notes: Sentences for the user on what was inferred or ignored in reading the layout.
        source: The path of the layout's file, or None if the layout did not come from a file.
        has_box_ins: Whether the user gave the box-ins. If not, any box-ins were chosen here.
        extra_columns: The columns that no calculation uses, for working and dead beacons.
        dead: The scenario's x and y of each dead beacon, by name. `array` leaves these out.
        reading: How the layout's file was understood, or None without a file.
    """

    array: BeaconArray
    names: tuple[str, ...] | None
    notes: tuple[str, ...]
    source: Path | None
    has_box_ins: bool
    extra_columns: ExtraColumns
    dead: dict[str, tuple[float, float]]
    reading: FileReading | None = None

    @property
    def row_keys(self) -> tuple[str, ...]:
        """The layout's names, or else B1, B2 and so on. These are the keys of `extra_columns`."""
        return self.names or name_beacons((), len(self.array.beacons), self.array.scene.dead)


def layout_contents(problem: Problem, beacons: Any, as_laid: bool = False) -> LayoutFile:
    """Return the positions and details of a layout, in the scenario's coordinates.

    `beacons` is an (n, 3) array, the path of a layout file, an earlier result, or `Columns`. With
    `as_laid`, a status in a file that is not understood is an error.
    """
    if isinstance(beacons, Assessment | Columns):
        specs, positions = dict(beacons.specs), as_layout(beacons.beacons)
        if isinstance(beacons, Assessment) and _has_box_ins(beacons):
            specs["box_in"] = np.array([name in beacons.box_in for name in beacons.names], float)
        # A layout that is held in memory may have been edited since its tasks were listed.
        columns = {k: cells for k, cells in beacons.extra_columns.items() if k != REPAIR_HEADING}
        if isinstance(beacons, Assessment) and scene_of_result(beacons).is_repair:
            tasks = repair_tasks(array_of(beacons))
            columns[REPAIR_HEADING] = dict(zip(beacons.names, tasks, strict=True))
        return LayoutFile(positions, beacons.names, (), specs, columns, beacons.dead)
    if isinstance(beacons, str | os.PathLike):
        return read_layout_file(Path(beacons), problem, as_laid)
    return LayoutFile(as_layout(beacons))


def _has_box_ins(result: Assessment) -> bool:
    return result.problem.calibration is not None and not result.box_in_assumed


def path_of(beacons: Any) -> Path | None:
    """Return the absolute path of a layout that is given as a file, and otherwise None."""
    return Path(beacons).absolute() if isinstance(beacons, str | os.PathLike) else None


def given_layout(
    problem: Problem, beacons: Any, box_in: Any = None, as_laid: bool = False
) -> GivenLayout:
    """Convert a layout that a user supplied into the library's own form, in ground metres.

    The result includes each beacon's hardware, and the box-ins: the choice of beacons to survey
    from the ship.

    Args:
        problem: The job that the layout is for.
        beacons: An (n, 3) array in the scenario's coordinates, the path of a layout file, an
            earlier result, or `Columns`.
        box_in: The names or row numbers of the beacons that are boxed in. If None, the box-ins
            that come with `beacons` are used, or else the best set is chosen.
        as_laid: Whether the positions were measured after deployment, so that they do not drift.
    """
    scene = scene_of(problem).laid() if as_laid else scene_of(problem)
    given = layout_contents(problem, beacons, as_laid)
    names, notes, specs = given.names, given.notes, given.specs
    layout = scene.frame.to_metres(as_layout(given.beacons))
    # Rows that match a fixed beacon take its hardware. The layout's own columns override that.
    hardware, fixed = scene.default_hardware(len(layout)), scene.find_fixed(layout)
    hardware[fixed >= 0] = scene.hardware(len(scene.fixed))[fixed[fixed >= 0]]
    set_specs(hardware, specs)

    box_in_mask = specs["box_in"] == 1 if "box_in" in specs else None
    if box_in is not None:
        box_in_mask = _box_in_mask(
            box_in, names or name_beacons((), len(layout), scene.dead), given
        )
    if scene.calibration is None and box_in_mask is not None:
        if box_in is not None and box_in_mask.any():
            raise InputError(
                "box_in needs a calibration, but the scenario has none. Add [calibration], or "
                "leave box_in out."
            )
        if box_in_mask.any():
            notes += (
                "The layout's box_in column was not used, because the scenario has no "
                "[calibration].",
            )
        box_in_mask = None
    array = check_with_box_in(BeaconArray(scene, layout, hardware, box_in_mask)).array
    has_box_ins = box_in_mask is not None
    return GivenLayout(
        array,
        names,
        notes,
        path_of(beacons),
        has_box_ins,
        given.extra_columns,
        given.dead,
        given.reading,
    )


def _box_in_mask(box_in: Any, names: tuple[str, ...], given: LayoutFile) -> ndarray:
    """Convert the argument `box_in` to a mask (n,) over the working beacons `names`.

    The name of one of the dead beacons in `given` is accepted, and has no effect.
    """
    if given.dead and not isinstance(box_in, str) and np.iterable(box_in):
        box_in = list(box_in)
        if not all(isinstance(each, str) for each in box_in):
            raise InputError(
                f"box_in = {box_in!r:.80} is ambiguous, because the layout's dead beacons are left "
                "out of its rows. Give the names of the beacons that were boxed in."
            )
    return beacon_mask(box_in, (*names, *given.dead), "box_in")[: len(names)]


def initial_layouts(problem: Problem, initial: Any) -> list[GivenLayout]:
    """Convert the `initial` argument of `optimize`, one layout or several, to a list of layouts.

    The user's layouts may include the fixed beacons or leave them out.

    Raises:
        InputError: If a layout has the wrong number of free beacons.
    """
    scene = scene_of(problem)
    count, layouts = scene.count(), []
    for each in initial if is_several_layouts(initial) else [initial]:
        given = given_layout(problem, each)
        if len(scene.fixed) + (free := int((~given.array.is_fixed).sum())) != count:
            fixed = f" besides the {len(scene.fixed)} fixed ones" if len(scene.fixed) else ""
            beacons = "working beacons" if given.dead else "beacons"
            dead = f" Dead beacons do not count: {', '.join(given.dead)}." if given.dead else ""
            raise InputError(
                f"{given.source or 'An initial layout'} has {free} {beacons}{fixed}, but "
                f"beacons.count = {count} needs {count - len(scene.fixed)}.{dead} "
                "Change the layout or the count."
            )
        layouts.append(given)
    return layouts


def fixed_first(array: BeaconArray) -> ndarray:
    """Return the positions (n, 3) of the scene's fixed beacons, and then of the array's others."""
    return np.vstack([array.scene.fixed, array.beacons[~array.is_fixed]])


def is_several_layouts(initial: Any, depth: int = 0) -> bool:
    """Return whether `initial` is a collection of layouts, as opposed to a single layout.

    A single layout is a path, a result, or numbers nested two deep. A collection is nested one
    level deeper. `depth` counts the levels of lists that the recursion has already entered.
    """
    if isinstance(initial, str | os.PathLike | Assessment | Columns):
        return depth == 1
    if hasattr(initial, "ndim"):
        return bool(depth + initial.ndim == 3)
    if isinstance(initial, list | tuple):
        return is_several_layouts(initial[0], depth + 1) if initial else depth == 0
    return depth == 3
