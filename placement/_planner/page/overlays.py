"""The symbols that the map draws for a layout: markers, labels, lines and a range circle."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from numpy import ndarray

from placement._output.figures import colours
from placement._output.figures.colours import Marker, Style
from placement._output.figures.labels import shortened
from placement._output.text.names import printable
from placement._planner.scenario import LoadedScenario
from placement._planner.state import State
from placement._site.geometry.region import Stations

PINNED = Marker("pinned", "^", colours.BLUE)
VIOLATION = Marker("breaks a constraint", "o", colours.GAP_EDGE + "40", colours.GAP_EDGE, 1.65)
SELECTED = Marker("", "o", "#ffffff99", colours.BLUE, 2)
WORST = Marker("worst point", "o", "#ffffff55", "#000000", 1.2)
SELECTED_BASELINE = colours.BASELINE._replace(label="", edge=colours.BASELINE.edge[:7], width=1.8)
BASELINES = colours.BASELINE, SELECTED_BASELINE, colours.THIN_BASELINE
# The distances in pixels from a beacon and from a zone to their labels.
_NAME_OFFSET, _ZONE_OFFSET = 22, 14
# A longer name is cut short on the map, unless its beacon is selected.
_MAX_LABEL_LENGTH = 32
_UNIT_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 97))


def markers(state: State, xy: ndarray) -> Iterator[tuple[Marker, ndarray]]:
    """Yield the kind and the map position of each marker, in drawing order from bottom to top.

    `xy` holds the (n, 2) map positions of the beacons in `state.layout`.
    """
    if isinstance(state.scenario.scene.region, Stations):
        yield colours.START, state.scenario.region_points[0]
    if state.dense and state.evaluation and state.dense.result.no_fix_share < 1:
        yield from (
            (colours.SMALL_GAP, position) for position in state.evaluation.heatmap.small_gaps
        )
        if worst := state.dense.result.worst_points.get(state.layer):
            yield WORST, state.scenario.sheet.unwrapped(np.array([worst]))[0]
    yield from ((colours.DEAD, position) for position in _dead_positions(state))
    for beacon, position, is_fixed in zip(state.layout, xy, state.is_fixed, strict=True):
        if beacon.name == state.selected:
            yield SELECTED, position
        if beacon.name in state.violations:
            yield VIOLATION, position
        if beacon.boxed and state.scenario.scene.calibration:
            yield colours.BOXED_IN, position
        if is_fixed:
            yield colours.FIXED, position
        else:
            yield (PINNED if beacon.pinned else colours.BEACON), position


def labels(state: State, xy: ndarray) -> Iterator[tuple[Any, ...]]:
    """Yield the data for the map's text labels: one row for each named area and each beacon.

    `xy` holds the beacons' (n, 2) map positions. A row holds x, y, the text, the colour, the
    vertical offset in pixels and an identifier. The identifier is a beacon's exact name as JSON,
    for the page's script, or "" for an area or a dead beacon.

    A beacon's text includes its number in the order of laying, if it has one. The text also
    lists the constraints that the beacon breaks. A violation that involves more than two beacons is
    listed only for the beacon that the user has selected.
    """
    scenario = state.scenario
    zones = zip(scenario.scene.zones, scenario.shapes[colours.ZONE], strict=True)
    # The labels go below and above their zones in turn, so that neighbouring zones do not clash.
    for (zone, shape), side in zip(zones, itertools.cycle((1, -1))):
        edge = shapely.get_coordinates(shape)
        position = edge[(side * edge[:, 1]).argmin()].tolist()
        yield *position, shortened(zone.name), colours.ZONE_NAME, side * _ZONE_OFFSET, ""
    for name, position in zip(state.dead, _dead_positions(state).tolist(), strict=True):
        yield *position, shortened(name), colours.CONTOUR, _NAME_OFFSET, ""
    # Beside a narrow region, a label goes on the far side of its beacon, clear of the region.
    nearest = np.square(xy[:, None] - scenario.region_points).sum(axis=2).argmin(axis=1)
    is_south = (xy[:, 1] < scenario.region_points[nearest, 1]) & scenario.is_narrow
    for beacon, position, south in zip(state.layout, xy.tolist(), is_south, strict=True):
        broken, is_selected = state.violations.get(beacon.name, []), beacon.name == state.selected
        keys = [each.key.split(".")[-1] for each in broken if is_selected or each.is_local]
        text = printable(beacon.name) if is_selected else shortened(beacon.name, _MAX_LABEL_LENGTH)
        if beacon.name in state.laying_order:
            text = f"{text} #{state.laying_order.index(beacon.name) + 1}"
        if keys:
            text += ": " + ", ".join(dict.fromkeys(keys))
        colour = colours.GAP_EDGE if broken else colours.INK
        yield *position, text, colour, _NAME_OFFSET * (1 if south else -1), json.dumps(beacon.name)


def baselines(state: State, xy: ndarray) -> dict[Style, list[tuple[float, ...]]]:
    """Return the map lines that join the beacons that range to each other during calibration.

    Each line is (x0, y0, x1, y1), and the lines are grouped by drawing style. The pairs of beacons
    come from the latest background results. The ends come from `xy`, the current (n, 2) map
    positions of the beacons in `state.layout`, so that the lines follow a dragged beacon.
    """
    segments: dict[Style, list[tuple[float, ...]]] = {style: [] for style in BASELINES}
    if (evaluation := state.evaluation) and state.scenario.scene.calibration:
        positions = dict(zip((each.name for each in state.layout), xy.tolist(), strict=True))
        names, row = evaluation.rough.result.names, state.selected_row
        for i, j in np.argwhere(np.triu(evaluation.heatmap.array.baselines, 1)).tolist():
            style = SELECTED_BASELINE if row in (i, j) else colours.BASELINE
            if names[i] in positions and names[j] in positions:
                style = colours.THIN_BASELINE if evaluation.weak_baselines[i, j] else style
                segments[style].append((*positions[names[i]], *positions[names[j]]))
    return segments


def laying_path(state: State, xy: ndarray) -> list[tuple[float, float]]:
    """Return the map positions of the new beacons, in the order of laying.

    `xy` holds the (n, 2) map positions of the beacons in `state.layout`.
    """
    positions = dict(zip((each.name for each in state.layout), xy.tolist(), strict=True))
    return [tuple(positions[name]) for name in state.laying_order if name in positions]


def range_circle(state: State) -> ndarray:
    """Return the (k, 2) map points of a circle that shows how far the selected beacon reaches.

    The reach is taken at the depth of the centre of the vehicle's region. The array is empty if no
    beacon is selected. It is also empty if the range is unlimited, or too short to reach that
    depth.
    """
    if state.evaluation and (row := state.selected_row) is not None:
        array, scenario = state.evaluation.heatmap.array, state.evaluation.request.scenario
        rise = abs(array.beacons[row, 2] - scenario.scene.region.centre[2])
        if rise < (max_range := array.max_range[row]) < np.inf:
            centre = scenario.sheet.from_ground(array.beacons[[row]])[0]
            return _circle(scenario, centre, np.sqrt(max_range**2 - rise**2))
    return np.zeros((0, 2))


def _dead_positions(state: State) -> ndarray:
    """Return the (k, 2) map positions of the dead beacons."""
    return state.scenario.sheet.unwrapped(np.reshape([*state.dead.values()], (-1, 2)))


def _circle(scenario: LoadedScenario, centre: ndarray, radius: float) -> ndarray:
    return (
        centre
        + radius * np.column_stack([_UNIT_CIRCLE.real, _UNIT_CIRCLE.imag]) / scenario.sheet.metres
    )
