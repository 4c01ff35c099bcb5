"""The beacons on a map that give no ranges, and the planned positions of an array as laid."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment
from placement._output.figures import colours
from placement._output.figures.colours import Marker
from placement._output.sheet import Sheet
from placement._output.text.names import shortened


@dataclass(frozen=True, eq=False)
class PlanOverlay:
    """What a map adds to the working beacons, in map coordinates.

    Attributes:
        markers: The (k, 2) positions of the planned, the missing and the dead beacons.
        displacements: A line from each planned position to where its beacon was laid.
        anchors: The (k, 2) positions of the missing and the dead beacons, which need labels.
        texts: The label for each anchor.
    """

    markers: dict[Marker, ndarray]
    displacements: list[shapely.Geometry]
    anchors: ndarray
    texts: list[str]


def plan_overlay(result: Assessment, sheet: Sheet) -> PlanOverlay:
    """Collect the dead beacons of `result`, and the positions in its plan if it has one."""
    planned = {name: at[:2] for name, at in (result.planned or {}).get("beacons", {}).items()}
    laid = dict(zip(result.names, result.beacons[:, :2], strict=True)) | result.dead
    missing = {name: xy for name, xy in planned.items() if name not in laid}
    matched = [name for name in planned if name in laid]

    def on_map(positions: list) -> ndarray:
        return sheet.unwrapped(np.reshape(positions, (-1, 2)))

    starts, ends = (on_map([each[name] for name in matched]) for each in (planned, laid))
    markers = {
        colours.PLANNED: starts,
        colours.MISSING: on_map([*missing.values()]),
        colours.DEAD: on_map([*result.dead.values()]),
    }
    return PlanOverlay(
        markers,
        [
            shapely.LineString(pair)
            for pair in zip(starts, ends, strict=True)
            if np.ptp(pair, 0).any()
        ],
        np.vstack([markers[colours.MISSING], markers[colours.DEAD]]),
        [f"{shortened(name)} (missing)" for name in missing]
        + [f"{shortened(name)} (dead)" for name in result.dead],
    )
