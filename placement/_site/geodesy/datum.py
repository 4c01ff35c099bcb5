"""Changing places from one CRS to another, by one operation for a whole site, and offline.

Left to itself PROJ picks an operation for each place. Where the areas of two operations meet
inside an array, that tears it apart by the difference between them.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._site.geodesy.crs import WGS84, map_unit, name_of, parse_crs, same_crs
from placement._site.geodesy.libraries import geo_library, using_map_libraries

_INVERSE = "Inverse of "


class Locality(NamedTuple):
    """What settles a job's datum operations."""

    lon: float
    lat: float
    shifts: tuple[str, ...] = ()
    """The names of those that the scenario asks for."""


class DatumOperation(NamedTuple):
    """How places are brought from one datum to another."""

    name: str
    accuracy: float | None
    """In metres, as the EPSG register states it; None if it states none."""
    ballpark: bool
    """Whether no shift is known for the site, so that none is applied."""
    rivals: tuple[str, ...] = ()
    """Other shifts for the site that differ from it by more than either's accuracy, in words."""
    is_named: bool = False
    """Whether the scenario asked for it."""

    def __str__(self) -> str:
        if self.accuracy is None:
            return f"{self.name}, of unknown accuracy"
        return f"{self.name}, accurate to {self.accuracy:g} m" if self.accuracy else self.name


def transform(
    places: ndarray, source: str | None, target: str | None, site: Locality | None
) -> ndarray:
    """A copy in another CRS, east first. Places that it cannot show become inf."""
    moved = np.array(places, float)
    if len(moved) and not same_crs(source, target):
        for start, end in _legs(str(source), str(target), site):
            # Lists, as pyproj takes an array of one for a number.
            x, y = (axis.tolist() if len(moved) == 1 else axis for axis in moved.T[:2])
            first, second = _ordered(start, end)
            direction = "FORWARD" if first == start else "INVERSE"
            pipeline = _operation(first, second, site)[0]
            moved[:, 0], moved[:, 1] = pipeline.transform(x, y, direction=direction)
    return moved


def operations_between(one: str, other: str, site: Locality | None) -> list[DatumOperation]:
    """One operation, or two that meet at WGS 84."""
    return [_operation(*_ordered(*leg), site)[1] for leg in _legs(one, other, site)]


def locate(place: ndarray, crs: str) -> Locality | None:
    """The longitude and latitude of a site, near enough to choose by; None if it is off the map."""
    with _offline(crs, WGS84) as pyproj:
        anywhere = pyproj.Transformer.from_crs(parse_crs(crs), WGS84, always_xy=True)
        lon, lat = anywhere.transform(*place.tolist())
    return Locality((lon + 180) % 360 - 180, lat) if np.isfinite(lon) and abs(lat) <= 90 else None


def shift_name(text: str, site: Locality) -> str:
    """The register's name for a shift given by name or EPSG code. It must hold at the site."""
    with _offline(WGS84, WGS84) as pyproj:
        code, register = text.upper().removeprefix("EPSG:"), pyproj.crs.CoordinateOperation
        try:
            shift = register.from_epsg(code) if code.isdigit() else register.from_string(text)
            ends = [pyproj.CRS(shift.to_json_dict()[end]) for end in ("source_crs", "target_crs")]
        except (pyproj.exceptions.ProjError, KeyError):
            raise InputError(
                f"{text!r} is no datum shift of the EPSG register. Give its code or its name, as "
                'in "EPSG:1311" or "ED50 to WGS 84 (18)".'
            ) from None
        usable = _candidates(pyproj, ends, site._replace(shifts=(shift.name,)))
        names = [_shift_in(each) for each in usable if "Ballpark" not in each.description]
    if shift.name not in names:
        raise InputError(
            f"'{shift.name}' does not hold at this site, or needs a grid that is not installed. "
            + (f"Use one of: {', '.join(map(repr, names))}." if names else "Remove it.")
        )
    return str(shift.name)


def _legs(source: str, target: str, site: Locality | None) -> list[tuple[str, str]]:
    """The way leads through WGS 84 if only that has the scenario's shift, or any shift at all."""
    if WGS84 not in (source, target):
        direct = _operation(*_ordered(source, target), site)[1]
        if direct.ballpark or (site and site.shifts and direct.accuracy and not direct.is_named):
            halves = [_operation(end, WGS84, site)[1] for end in (source, target)]
            is_wanted = direct.ballpark or any(half.is_named for half in halves)
            if is_wanted and not any(half.ballpark for half in halves):
                return list(pairwise((source, WGS84, target)))
    return [(source, target)]


def _ordered(one: str, other: str) -> list[str]:
    """Both ways use one operation, so that a place comes back to where it was."""
    return sorted((one, other), key=lambda crs: (crs == WGS84, crs))


@lru_cache(maxsize=64)
def _operation(source: str, target: str, site: Locality | None) -> tuple[Any, DatumOperation]:
    """The operation that the scenario names, or else the most accurate."""
    with _offline(source, target) as pyproj:
        found = _candidates(pyproj, [parse_crs(source), parse_crs(target)], site)
        asked = {*site.shifts} if site else set()
        named = [t for t in found if asked & {*_shift_in(t).replace(_INVERSE, "").split(" + ")}]
        best = (named or found)[0]
        rivals = _rivals(pyproj, found, source, target, site) if site and not named else ()
        # The group's own transformers may not be shared between threads.
        pipeline = pyproj.Transformer.from_pipeline(best.definition)
    name = _shift_in(best)
    accuracy = best.accuracy if best.accuracy >= 0 else None if name else 0.0
    return pipeline, DatumOperation(
        name or "no shift needed", accuracy, "Ballpark" in name, rivals, bool(named)
    )


def _candidates(pyproj: Any, ends: list[Any], site: Locality | None) -> list[Any]:
    """The transformers that hold at the site and need no download, the most accurate first."""
    # Older releases of PROJ find nothing for an area of no size.
    box = np.clip(np.add(site[:2] if site else (0, 0), [[-1e-6], [1e-6]]), (-180, -90), (180, 90))
    group = pyproj.transformer.TransformerGroup(
        *ends,
        always_xy=True,
        area_of_interest=site and pyproj.aoi.AreaOfInterest(*box.ravel().tolist()),
        allow_superseded=bool(site and site.shifts),  # A contract may be older than the register.
    )
    return sorted(group.transformers, key=lambda each: (each.accuracy < 0, each.accuracy))


def _shift_in(transformer: Any) -> str:
    """The steps of an operation that change the datum."""
    steps = [step for step in transformer.description.split(" + ") if " to " in step]
    return " + ".join(step for step in steps if not step.removeprefix(_INVERSE).startswith("Null"))


def _rivals(
    pyproj: Any, found: list[Any], source: str, target: str, site: Locality
) -> tuple[str, ...]:
    """PROJ knows a shift's area only as a box, so near a border two countries' shifts both hold."""
    best, *others = found
    if not (others := [other for other in others if other.accuracy >= 0]):
        return ()
    to_source = pyproj.Transformer.from_crs(WGS84, parse_crs(source), always_xy=True)
    place, end, rivals = to_source.transform(*site[:2]), parse_crs(target), []
    for other in others:
        here, there = best.transform(*place), other.transform(*place)
        gap = math.dist(here, there) * map_unit(target)
        gap = end.get_geod().inv(*here, *there)[2] if end.is_geographic else gap
        if max(best.accuracy, other.accuracy) < gap < math.inf:
            name = _shift_in(other).replace(_INVERSE, "")
            rivals.append(f"'{name}', stated as accurate to {other.accuracy:g} m, by {gap:.1f} m")
    return tuple(rivals)


@contextmanager
def _offline(source: str, target: str) -> Iterator[Any]:
    """pyproj, kept from fetching datum grids. The calling program gets its own setting back."""
    pyproj = geo_library("pyproj", "Changing between map coordinates")
    with using_map_libraries():
        if was_online := pyproj.network.is_network_enabled():
            pyproj.network.set_network_enabled(False)
        try:
            yield pyproj
        except InputError:
            raise
        except (pyproj.exceptions.ProjError, ValueError, IndexError):
            raise InputError(
                f"There is no way from {name_of(source)} to {name_of(target)}. Check each CRS."
            ) from None
        finally:
            if was_online:
                pyproj.network.set_network_enabled(True)
