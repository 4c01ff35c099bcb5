"""The job of mending an array as laid, in which every working beacon stays where it is."""

from typing import Any

import numpy as np

from placement._errors import Doubt, InputError
from placement._jobs.given_layout import GivenLayout, given_layout
from placement._problem.build.builder import scene_of
from placement._problem.build.extra_columns import merged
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
    array = given.array
    specs = {key: array.hardware[key] for key in array.hardware.dtype.names or ()}
    if scene.calibration is not None:
        if not given.has_box_ins or array.box_in is None:
            raise InputError(
                f"{given.source or 'The laid array'} does not say which beacons are boxed in, so a "
                "repair could order a box-in that is already done. Use a table with a box_in "
                "column, and write yes or no for each beacon."
            )
        specs["box_in"] = array.box_in.astype(float)
    return scene.changed(
        beacons=scene.beacons.replace(count=None),
        fixed=array.beacons,
        fixed_names=given.row_keys,
        fixed_specs=specs,
        fixed_columns=merged(scene.fixed_columns, given.extra_columns, has_route=False),
        dead=scene.dead | given.dead,
        files=(*scene.files, *filter(None, [given.source])),
        notes=(*scene.notes, *given.notes, *_doubts(scene, given)),
        readings=(*scene.readings, *filter(None, [given.reading])),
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
