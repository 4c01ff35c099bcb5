"""The names, extra columns and dead beacons that a search's result inherits from its inputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray

from placement._jobs.given_layout import GivenLayout
from placement._problem.arguments import name_beacons, name_key
from placement._problem.array import BeaconArray
from placement._problem.build.extra_columns import (
    ExtraColumns,
    describes_position,
    merged,
    renamed,
)
from placement._problem.build.layout_file import dead_beacons_text

# A beacon that a search moved by less than this many metres keeps columns such as "Water depth".
_UNMOVED = 0.01


def match_rows(start: ndarray, found: ndarray) -> ndarray:
    """Return the row of `found` (n, 3) that takes the place of each row of `start` (n, 3).

    The matching minimises the sum of the squared distances, as a linear assignment problem.
    """
    from scipy.optimize import linear_sum_assignment

    return np.asarray(linear_sum_assignment(np.square(start[:, None] - found).sum(axis=2))[1])


def follow_initial(
    found: BeaconArray, initial: Sequence[GivenLayout], may_reorder: bool
) -> tuple[BeaconArray, GivenLayout, ndarray] | None:
    """Match a search's beacons to those of the nearest initial layout that identifies its beacons.

    Args:
        found: The search's layout, with the fixed beacons first.
        initial: The layouts that the search started from.
        may_reorder: Whether free beacons may swap rows. A user's function may forbid that.

    Returns:
        The layout with its free beacons in the initial layout's order, that initial layout, and
        the initial row (n,) of each beacon, which is −1 for a fixed beacon. The result is None if
        no initial layout has names or extra columns.
    """
    fixed, matches = len(found.scene.fixed), []
    for given in (each for each in initial if each.names or each.extra_columns):
        rows = np.flatnonzero(~given.array.is_fixed)
        start, free = given.array.beacons[rows], found.beacons[fixed:]
        order = match_rows(start, free) if may_reorder else np.arange(len(free))
        matches.append((np.square(start - free[order]).sum(), given, rows, order))
    if not matches:
        return None
    _, given, rows, order = min(matches, key=lambda match: match[0])
    order = np.r_[np.arange(fixed), fixed + order]
    boxed = None if found.box_in is None else found.box_in[order]
    array = replace(found, beacons=found.beacons[order], box_in=boxed)
    return array, given, np.r_[np.full(fixed, -1), rows]


class Inheritance:
    """What the beacons of a search's result take over from the rows of an initial layout.

    A beacon keeps its row's name and extra columns. But a new beacon gets an unused name, and no
    cells, if its row has the name of a dead beacon or of a fixed one.

    Args:
        array: The search's layout.
        given: The initial layout.
        rows: The row (n,) of `given` for each beacon of `array`, or −1 for a fixed beacon that
            takes its name from the scenario.

    Attributes:
        names: The name of each beacon of `array`.
    """

    def __init__(self, array: BeaconArray, given: GivenLayout, rows: ndarray) -> None:
        self._array, self._given, self._rows = array, given, rows
        scene, fixed_index = array.scene, array.scene.find_fixed(array.beacons)
        self._offered = row_names(given)
        wanted = [
            self._offered[row] if row >= 0 else scene.fixed_names[k]
            for row, k in zip(rows, fixed_index, strict=True)
        ]
        dead = {*scene.dead, *given.dead}
        taken = {name_key(name) for name in dead}
        laid = {name for name, k in zip(wanted, fixed_index, strict=True) if k >= 0}
        self._renamed = [
            i
            for i, name in enumerate(wanted)
            if fixed_index[i] < 0 and (name in laid or name_key(name) in taken)
        ]
        unused = name_beacons((), len(self._renamed), [*wanted, *self._offered, *dead])
        for i, name in zip(self._renamed, unused, strict=True):
            wanted[i] = name
        self.names = tuple(wanted)

    def added_to(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Return a result's `fields`, with the initial layout's extra columns and dead beacons."""
        array, given = self._array, self._given
        keys = given.row_keys
        kept = {name: name for name in given.dead}
        unmoved = dict(kept)
        # The initial layout may list fixed beacons that `rows` does not refer to.
        listed = {k: row for row, k in enumerate(array.scene.find_fixed(given.array.beacons))}
        fixed_index = array.scene.find_fixed(array.beacons)
        for i, (name, row) in enumerate(zip(self.names, self._rows, strict=True)):
            row = row if row >= 0 else listed.get(fixed_index[i], -1)
            if row >= 0 and i not in self._renamed:
                kept[keys[row]] = name
                if np.linalg.norm(array.beacons[i] - given.array.beacons[row]) < _UNMOVED:
                    unmoved[keys[row]] = name
        columns = ExtraColumns()
        for heading, cells in given.extra_columns.items():
            columns |= renamed({heading: cells}, unmoved if describes_position(heading) else kept)
        notes = tuple(
            f"The initial layout's {self._offered[self._rows[i]]} is now called {self.names[i]}, "
            "because a dead or a fixed beacon has its name."
            for i in self._renamed
        )
        fields = fields | {"notes": fields["notes"] + notes}
        return with_layout_details(fields, columns, given.dead)


def row_names(given: GivenLayout) -> tuple[str, ...]:
    """Return a layout's names, or else the scenario's names for fixed beacons and new ones."""
    scene = given.array.scene
    fixed_index = scene.find_fixed(given.array.beacons)
    new = iter(name_beacons((), len(fixed_index), [*scene.fixed_names, *scene.dead]))
    return given.names or tuple(scene.fixed_names[k] if k >= 0 else next(new) for k in fixed_index)


def with_layout_details(
    fields: dict[str, Any], columns: ExtraColumns, dead: dict[str, tuple[float, float]]
) -> dict[str, Any]:
    """Return a result's `fields`, with a layout's extra `columns` and its `dead` beacons added.

    A warning names the dead beacons, unless the file of fixed beacons has already named them.
    """
    warnings, has_route = fields["warnings"], fields["_scene"].route_line is not None
    if working := [name for name in dead if name in fields["names"]]:
        dead = {name: xy for name, xy in dead.items() if name not in working}
        warnings = (
            f"The initial layout marks {', '.join(working)} as dead, but beacons.fixed does not. "
            "The results follow beacons.fixed, so correct that file if it is out of date.",
            *warnings,
        )
    if unreported := [name for name in dead if name not in fields["dead"]]:
        is_calibrated = fields["problem"].calibration is not None
        warnings = (dead_beacons_text(unreported, is_calibrated), *warnings)
    return fields | {
        "extra_columns": merged(fields["extra_columns"], columns, has_route=has_route),
        "dead": fields["dead"] | dead,
        "warnings": warnings,
    }
