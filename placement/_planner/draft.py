"""A layout as the engineer edits it: named beacons, in the scenario's own coordinates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._jobs.given_layout import Columns, given_layout
from placement._limits import MAX_PROJECTED_RADIUS
from placement._output.exports.deployment import METRE_DECIMALS
from placement._planner.setting import Setting
from placement._problem.arguments import as_layout, name_beacons
from placement._problem.build.builder import read_layout
from placement._readers.text import excerpt
from placement._site.terrain.seabed import surface_at

_SEATED_WITHIN = 1e-5  # metres: what `beacons.csv` may lose to rounding
_FARTHEST = 2 * MAX_PROJECTED_RADIUS  # from the region, as for a layout's file
_DEEPEST = 12_000  # metres: no sea is deeper


@dataclass(frozen=True)
class Beacon:
    """Its place is rounded as `beacons.csv` would round it, so that saving changes no figure.

    Attributes:
        seated: Whether its depth is the one that the scenario gives at its place.
        boxed: Whether it is boxed in; None until a calibration makes that a question.
        specs: Its own `sigma`, `max_range` and so on.
    """

    name: str
    x: float
    y: float
    z: float
    seated: bool = False
    pinned: bool = False
    boxed: bool | None = None
    specs: tuple[tuple[str, float], ...] = ()


Draft = tuple[Beacon, ...]


def unpinned(draft: Draft) -> Draft:
    """Without what has no bearing on the figures."""
    return tuple(replace(each, pinned=False, seated=False) for each in draft)


def places_of(draft: Draft) -> ndarray:
    return np.reshape([(each.x, each.y, each.z) for each in draft], (-1, 3))


def fixed_rows(setting: Setting, draft: Draft) -> ndarray:
    """For each beacon, the index of the scenario's fixed beacon that it is, or −1."""
    scene = setting.scene
    if not (draft and len(scene.fixed)):
        return np.full(len(draft), -1)
    return scene.find_fixed(scene.frame.to_metres(places_of(draft)))


def columns_of(setting: Setting, draft: Draft) -> Columns:
    """The draft as `assess` and `optimize` take it."""
    owned = [dict(each.specs) for each in draft]
    specs = {key: np.array([own.get(key, np.nan) for own in owned]) for key in set().union(*owned)}
    if setting.scene.calibration and any(each.boxed is not None for each in draft):
        specs["box_in"] = np.array([bool(each.boxed) for each in draft], float)
    return Columns(places_of(draft), tuple(each.name for each in draft), specs)


def read_draft(setting: Setting, path: Path) -> tuple[Draft, tuple[str, ...]]:
    """A layout's file, and notes on what was inferred."""
    places, names, notes, specs = read_layout(path, setting.problem)
    columns = Columns(as_layout(places), names or name_beacons((), len(places)), specs)
    return draft_of(setting, columns), notes


def draft_of(setting: Setting, columns: Columns) -> Draft:
    specs, decimals = dict(columns.specs), setting.sheet.decimals(METRE_DECIMALS)
    boxed, seats = specs.pop("box_in", None), _seats(setting, columns.beacons)
    return tuple(
        Beacon(
            name,
            round(x, decimals),
            round(y, decimals),
            round(z, METRE_DECIMALS),
            seated=bool(abs(z - seats[row]) < _SEATED_WITHIN),
            boxed=None if boxed is None else bool(boxed[row] == 1),
            specs=tuple((k, float(v[row])) for k, v in specs.items() if not np.isnan(v[row])),
        )
        for row, (name, (x, y, z)) in enumerate(
            zip(columns.names, columns.beacons.tolist(), strict=True)
        )
    )


def fitted(setting: Setting, draft: Draft) -> Draft:
    """The draft under a scenario that may have changed: with its fixed beacons, with the seated
    ones at their depths, and with box-ins if it has a calibration and none were ever chosen."""
    scene, present = setting.scene, fixed_rows(setting, draft)
    if draft and not _has_depth_range(setting):
        seats = _seats(setting, places_of(draft)).tolist()
        draft = tuple(
            replace(each, z=z) if each.seated and which < 0 and math.isfinite(z) else each
            for each, z, which in zip(draft, seats, present, strict=True)
        )
    if any(k not in present for k in range(len(scene.fixed))):
        boxed = {k: v for k, v in scene.fixed_specs.items() if k == "box_in" and draft}
        fixed = Columns(scene.frame.from_metres(scene.fixed), scene.fixed_names, boxed)
        absent = {b.name: b for k, b in enumerate(draft_of(setting, fixed)) if k not in present}
        # One of the same name is the same beacon, which the scenario has moved.
        kept = [absent.pop(b.name, b) if k < 0 else b for b, k in zip(draft, present, strict=True)]
        draft = (*_named_apart(absent.values(), kept), *kept)
    is_undecided = draft and all(each.boxed is None for each in draft)
    if scene.calibration and is_undecided and not _are_far(setting, draft).any():
        chosen = given_layout(setting.problem, columns_of(setting, draft)).array.box_in
        assert chosen is not None
        draft = tuple(replace(b, boxed=bool(on)) for b, on in zip(draft, chosen, strict=True))
    return draft


def _named_apart(new: Iterable[Beacon], others: Iterable[Beacon]) -> list[Beacon]:
    taken = {each.name for each in others}
    return [replace(b, name=f"{b.name} (fixed)") if b.name in taken else b for b in new]


def new_beacon(setting: Setting, draft: Draft, x: float, y: float) -> Beacon:
    name = name_beacons(tuple(each.name for each in draft), len(draft) + 1)[-1]
    z = float(setting.scene.region.centre[2])  # It keeps this only where no seabed is known.
    boxed = False if setting.scene.calibration else None
    return moved(setting, Beacon(name, x, y, z, seated=True, boxed=boxed), x, y)


def moved(setting: Setting, beacon: Beacon, x: float, y: float) -> Beacon:
    """The beacon set down at another place. In mid-water it keeps its depth, if there is room."""
    decimals = setting.sheet.decimals(METRE_DECIMALS)
    x, y = round(x, decimals), round(y, decimals)
    check_near(setting, (replace(beacon, x=x, y=y),))
    (seat,) = _seats(setting, np.array([[x, y, beacon.z]])).tolist()
    if _has_depth_range(setting) and not beacon.seated and beacon.z > seat:
        return replace(beacon, x=x, y=y)
    return replace(beacon, x=x, y=y, z=beacon.z if math.isnan(seat) else seat, seated=True)


def typed(setting: Setting, beacon: Beacon, field: str, text: str) -> Beacon:
    """The beacon with its "x", "y" or "depth" as typed. A blank depth seats it."""
    if field == "depth" and not text.strip():
        return moved(setting, replace(beacon, seated=True), beacon.x, beacon.y)
    heading = dict(zip("xy", setting.sheet.headings, strict=True)).get(field, "depth (m)")
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{heading} = {excerpt(text)} is not a number. Type digits, with a point for decimals."
        )
    if field != "depth":
        return moved(setting, beacon, *((value, beacon.y) if field == "x" else (beacon.x, value)))
    if not 0 <= value <= _DEEPEST:
        raise InputError(
            f"{heading} = {value:g} must be from 0 to {_DEEPEST:,}: depth is positive down. "
            "Type another, or leave it blank for the scenario's."
        )
    return replace(beacon, z=round(0.0 - value, METRE_DECIMALS), seated=False)


def _has_depth_range(setting: Setting) -> bool:
    depth = setting.scene.beacons.depth
    return depth is not None and depth[0] != depth[1]


def _seats(setting: Setting, places: ndarray) -> ndarray:
    """The z of a beacon on its stand, or at its greatest depth. NaN for a stand off the grid."""
    scene, floor = setting.scene, np.full(len(places), np.nan)
    if scene.seabed is not None:
        floor = surface_at(scene.seabed, scene.frame.to_metres(places))[:, 0]
    if (depth := scene.beacons.depth) is None:
        seats = floor + scene.stand_height
    else:
        seats = np.fmax(floor + scene.margins.clearance, -depth[1]).clip(max=-depth[0])
    return np.array([round(z, METRE_DECIMALS) + 0.0 for z in seats.tolist()])


def check_near(setting: Setting, draft: Draft) -> None:
    """Further off, a map's coordinates mean nothing, and the saved layout could not be read."""
    for each in compress(draft, _are_far(setting, draft)):
        across, up = setting.sheet.headings
        raise InputError(
            f"{each.name} at {across} = {each.x:.10g}, {up} = {each.y:.10g} is over "
            f"{_FARTHEST / 1000:,.0f} km from the region. Check the digits, the signs and the "
            "scenario's coordinates."
        )


def _are_far(setting: Setting, draft: Draft) -> ndarray:
    region = setting.scene.region
    offsets = setting.scene.frame.to_metres(places_of(draft)) - region.centre
    return ~(np.hypot(offsets[:, 0], offsets[:, 1]) <= _FARTHEST + region.radius)
