"""What the map shows of the layout itself: markers, names, baselines and circles."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from numpy import ndarray

from placement._output.figures import colours
from placement._output.figures.colours import Marker, Style
from placement._output.figures.labels import shortened
from placement._planner.setting import Setting
from placement._planner.state import State
from placement._site.geometry.region import Stations

PINNED = Marker("pinned", "^", colours.BLUE)
BREAKS_A_RULE = Marker("breaks a rule", "o", colours.GAP_EDGE + "40", colours.GAP_EDGE, 1.65)
SELECTED = Marker("", "o", "#ffffff99", colours.BLUE, 2)
WORST = Marker("worst", "o", "#ffffff55", "#000000", 1.2)
OWN_BASELINE = colours.BASELINE._replace(label="", edge=colours.BASELINE.edge[:7], width=1.8)
BASELINES = colours.BASELINE, OWN_BASELINE, colours.THIN_BASELINE
_NAME_OFFSET, _ZONE_OFFSET = 22, 14  # pixels
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 97))


def markers(state: State, xy: ndarray) -> Iterator[tuple[Marker, ndarray]]:
    """From the lowest to the topmost. `xy` has the beacons' places on the sheet."""
    if isinstance(state.setting.scene.region, Stations):
        yield colours.START, state.setting.places[0]
    if state.checked and state.answer and state.checked.result.no_fix_share < 1:
        yield from ((colours.SMALL_GAP, place) for place in state.answer.picture.small_gaps)
        if worst := state.checked.result.worst_points.get(state.layer):
            yield WORST, state.setting.sheet.unwrapped(np.array([worst]))[0]
    for beacon, place, is_fixed in zip(state.draft, xy, state.is_fixed, strict=True):
        kinds = [SELECTED] * (beacon.name == state.selected)
        kinds += [BREAKS_A_RULE] * (beacon.name in state.broken)
        kinds += [colours.BOXED_IN] * bool(beacon.boxed and state.setting.scene.calibration)
        kinds += [colours.FIXED if is_fixed else PINNED if beacon.pinned else colours.BEACON]
        yield from ((kind, place) for kind in kinds)


def labels(state: State, xy: ndarray) -> Iterator[tuple[Any, ...]]:
    """Each one's x, y, text, colour and offset; and for the script, a beacon's exact name.

    A beacon's keeps off a narrow region, and names the rules that it alone breaks.
    """
    setting = state.setting
    for zone, shape in zip(setting.scene.zones, setting.shapes[colours.ZONE], strict=True):
        edge = shapely.get_coordinates(shape)
        place = edge[edge[:, 1].argmin()].tolist()
        yield *place, shortened(zone.name), colours.ZONE_NAME, _ZONE_OFFSET, ""
    nearest = np.square(xy[:, None] - setting.places).sum(axis=2).argmin(axis=1)
    is_south = (xy[:, 1] < setting.places[nearest, 1]) & setting.is_narrow
    for beacon, place, south in zip(state.draft, xy.tolist(), is_south, strict=True):
        broken, is_selected = state.broken.get(beacon.name, []), beacon.name == state.selected
        rules = {each.key.split(".")[-1]: 0 for each in broken if is_selected or each.is_alone}
        text = shortened(beacon.name) + f": {', '.join(rules)}" * bool(rules)
        colour = colours.GAP_EDGE if broken else colours.INK
        yield *place, text, colour, _NAME_OFFSET * (1 if south else -1), json.dumps(beacon.name)


def baselines(state: State, xy: ndarray) -> dict[Style, list[tuple[float, ...]]]:
    """Those of the latest answer, between the places where their beacons now are."""
    found: dict[Style, list[tuple[float, ...]]] = {style: [] for style in BASELINES}
    if (answer := state.answer) and state.setting.scene.calibration:
        at = dict(zip((each.name for each in state.draft), xy.tolist(), strict=True))
        names, row = answer.rough.result.names, state.selected_row
        for i, j in np.argwhere(np.triu(answer.picture.array.baselines, 1)).tolist():
            style = OWN_BASELINE if row in (i, j) else colours.BASELINE
            if names[i] in at and names[j] in at:
                style = colours.THIN_BASELINE if answer.thin[i, j] else style
                found[style].append((*at[names[i]], *at[names[j]]))
    return found


def reach(state: State) -> ndarray:
    """Round the selected beacon: where its range ends, at the depth of the region's centre."""
    if state.answer and (row := state.selected_row) is not None:
        array, setting = state.answer.picture.array, state.answer.question.setting
        rise = abs(array.beacons[row, 2] - setting.scene.region.centre[2])
        if rise < (most := array.max_range[row]) < np.inf:
            centre = setting.sheet.from_ground(array.beacons[[row]])[0]
            return _circle(setting, centre, np.sqrt(most**2 - rise**2))
    return np.zeros((0, 2))


def _circle(setting: Setting, centre: ndarray, radius: float) -> ndarray:
    return centre + radius * np.column_stack([_CIRCLE.real, _CIRCLE.imag]) / setting.sheet.metres
