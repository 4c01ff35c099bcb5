"""The scene of a repair, in which the working beacons of an array as laid are the fixed ones."""

from itertools import compress
from typing import Any

import numpy as np
from numpy import ndarray

from placement._assessment.repair_tasks import TASKS
from placement._errors import Doubt, InputError
from placement._jobs.given_layout import GivenLayout, given_layout
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._problem.build.extra_columns import REPAIR_HEADING, merged
from placement._problem.build.layout_file import dead_beacons_text
from placement._problem.scene import Scene
from placement._problem.schema.cost import Cost
from placement._problem.schema.problem import Problem

# Without `[cost]`, a repair has the fewest operations: a new beacon and a box-in each count as one.
OPERATION_RATES = Cost(lay=1, box_in=1)


def repair_scene(problem: Problem, laid: Any) -> Scene:
    """Return the job of `problem`, with the working beacons of the layout `laid` as its fixed ones.

    `laid` is in any form that `assess` accepts, and replaces the scenario's own fixed beacons.

    Raises:
        InputError: If the layout cannot be read, or does not say which beacons are boxed in.
    """
    scene, given = scene_of(problem), given_layout(problem, laid, as_laid=True)
    if scene.calibration is not None and not given.has_box_ins:
        raise InputError(
            f"{given.source or 'The laid array'} does not say which beacons are boxed in, so a "
            "repair could order a box-in that is already done. Use a table with a box_in "
            "column, and write yes or no for each beacon."
        )
    notes = [*given.notes, *_doubts(scene, given)]
    tasks = given.extra_columns.get(REPAIR_HEADING, {})
    if listed := [name for name in given.row_keys if any(TASKS.get(tasks.get(name, ""), ()))]:
        notes.append(
            f"The laid array lists the work of an earlier repair for {', '.join(listed)}. "
            "This repair takes that work as done."
        )
    no_work = np.zeros(len(given.row_keys), bool)
    return _with_laid_beacons(scene, given, no_work, no_work).changed(
        dead=scene.dead | given.dead,
        files=(*scene.files, *filter(None, [given.source])),
        notes=(*scene.notes, *notes),
        readings=(*scene.readings, *filter(None, [given.reading])),
    )


def layout_to_assess(
    problem: Problem, beacons: Any, box_in: Any = None, as_laid: bool = False
) -> GivenLayout:
    """Read a layout as `given_layout` does, but keep the plan of a repair as a repair.

    Such a plan has the column `repair_task`. Its other beacons are already laid, so they do not
    drift, take no hours, and are exempt from the rules on where beacons may go. With `as_laid`, all
    the work is done, and the column is ignored.

    Raises:
        InputError: If the layout cannot be read, or has a task that is not known.
    """
    given = given_layout(problem, beacons, box_in, as_laid)
    if as_laid or not (tasks := given.extra_columns.get(REPAIR_HEADING)):
        return given
    work = []
    for name in given.row_keys:
        if (task := " ".join(tasks.get(name, "").casefold().split())) not in TASKS:
            raise InputError(
                f"{given.source}: the {REPAIR_HEADING} of {name} is {tasks.get(name, '')!r}, but "
                f"must be one of: {', '.join(TASKS)}. Correct it, or use --as-laid if the repair "
                "is done."
            )
        work.append(TASKS[task])
    to_lay, to_box_in = np.array(work).T
    scene = _with_laid_beacons(given.array.scene, given, to_lay, to_box_in)
    array = BeaconArray(scene, given.array.beacons, given.array.hardware, given.array.box_in)
    return given._replace(array=array)


def _with_laid_beacons(
    scene: Scene, given: GivenLayout, to_lay: ndarray, to_box_in: ndarray
) -> Scene:
    """Return `scene` as a repair, with the laid beacons of the layout `given` as its fixed ones.

    The masks (n,) select the beacons that are not yet laid, and the box-ins that are not yet done.
    """
    array, is_laid = given.array, ~to_lay
    specs = {key: array.hardware[key][is_laid] for key in array.hardware.dtype.names or ()}
    if given.has_box_ins and array.box_in is not None:
        specs["box_in"] = (array.box_in & ~to_box_in)[is_laid].astype(float)
    return scene.changed(
        beacons=scene.beacons.replace(count=None),
        fixed=array.beacons[is_laid],
        fixed_names=tuple(compress(given.row_keys, is_laid)),
        fixed_specs=specs,
        fixed_columns=merged(scene.fixed_columns, given.extra_columns, has_route=False),
        is_repair=True,
        laid_file=given.source,
    )


def _doubts(scene: Scene, given: GivenLayout) -> list[Doubt]:
    """List warnings about the beacons that a repair of the layout `given` leaves out."""
    doubts = []
    if given.dead:
        doubts.append(Doubt(dead_beacons_text(given.dead, scene.calibration is not None)))
    matched = np.isin(range(len(scene.fixed)), scene.find_fixed(given.array.beacons))
    listed = {*given.row_keys, *given.dead}
    pairs = zip(scene.fixed_names, matched, strict=True)
    if absent := [name for name, is_matched in pairs if not (is_matched or name in listed)]:
        doubts.append(
            Doubt(
                f"The laid array lacks these fixed beacons of the scenario: {', '.join(absent)}. "
                "The repair does not use them. If they still work, add them to the table."
            )
        )
    return doubts
