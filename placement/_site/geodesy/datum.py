"""Converting positions between CRSs, offline and with one datum shift for a whole site.

By default PROJ chooses an operation separately for each position. If the areas of two operations
meet inside a layout, beacons on either side get different shifts, which distorts the layout. This
module therefore chooses the operation once, for the site as a whole.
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
    """A survey's location and its requested datum shifts, which decide the shifts that are used.

    Attributes:
        lon: The longitude of the site, in degrees.
        lat: The latitude of the site, in degrees.
        shifts: The names of the datum shifts that the scenario asks for.
    """

    lon: float
    lat: float
    shifts: tuple[str, ...] = ()


class DatumOperation(NamedTuple):
    """A description of the shift that converts positions from one datum to another.

    Attributes:
        name: The name of the shift in the EPSG register, or "no shift needed".
        accuracy: The accuracy that the register states, in metres, or None if it states none.
        ballpark: Whether no shift is known for the site, so that no shift is applied.
        rivals: A description of each other shift for the site whose result differs from this
            shift's result by more than the stated accuracy of either.
        is_named: Whether the scenario asked for this shift.
    """

    name: str
    accuracy: float | None
    ballpark: bool
    rivals: tuple[str, ...] = ()
    is_named: bool = False

    def __str__(self) -> str:
        if self.accuracy is None:
            return f"{self.name}, of unknown accuracy"
        return f"{self.name}, accurate to {self.accuracy:g} m" if self.accuracy else self.name


def transform(
    positions: ndarray, source: str | None, target: str | None, site: Locality | None
) -> ndarray:
    """Convert positions from the CRS `source` to the CRS `target`.

    Args:
        positions: An (n, 2) or (n, 3) array, with the easting or longitude first. z is not changed.
        source: The CRS of `positions`. If either CRS is None, nothing is converted.
        target: The CRS to convert to.
        site: The job's location and named shifts, which decide the datum shift.

    Returns:
        A new array of the same shape. A position that cannot be converted has x and y of inf.
    """
    converted = np.array(positions, float)
    if len(converted) and not same_crs(source, target):
        for start, end in _legs(str(source), str(target), site):
            # pyproj treats an array of length 1 as a scalar, so one position is passed as lists.
            x, y = (axis.tolist() if len(converted) == 1 else axis for axis in converted.T[:2])
            first, second = _ordered(start, end)
            direction = "FORWARD" if first == start else "INVERSE"
            pipeline = _operation(first, second, site)[0]
            converted[:, 0], converted[:, 1] = pipeline.transform(x, y, direction=direction)
    return converted


def operations_between(one: str, other: str, site: Locality | None) -> list[DatumOperation]:
    """Describe the datum shifts that convert between the coordinate systems `one` and `other`.

    The list has one shift for a direct conversion, or two for a conversion through WGS 84. `site`
    gives the location, and any shifts that the user asked for.
    """
    return [_operation(*_ordered(*leg), site)[1] for leg in _legs(one, other, site)]


def locate(position: ndarray, crs: str) -> Locality | None:
    """Find the approximate longitude and latitude of a `position` (x, y) in `crs`.

    The result is accurate enough to choose a datum shift. It is None if the position is outside the
    range that `crs` can convert.
    """
    with _offline(crs, WGS84) as pyproj:
        to_wgs84 = pyproj.Transformer.from_crs(parse_crs(crs), WGS84, always_xy=True)
        lon, lat = to_wgs84.transform(*position.tolist())
    return Locality((lon + 180) % 360 - 180, lat) if np.isfinite(lon) and abs(lat) <= 90 else None


def shift_name(text: str, site: Locality) -> str:
    """Look up a datum shift by its name or EPSG code, and return its name in the EPSG register.

    Raises:
        InputError: The register has no such shift, or the shift cannot be used at `site`.
    """
    with _offline(WGS84, WGS84) as pyproj:
        code, register = text.upper().removeprefix("EPSG:"), pyproj.crs.CoordinateOperation
        try:
            shift = register.from_epsg(code) if code.isdigit() else register.from_string(text)
            ends = [pyproj.CRS(shift.to_json_dict()[end]) for end in ("source_crs", "target_crs")]
        except (pyproj.exceptions.ProjError, KeyError):
            raise InputError(
                f"The EPSG register has no datum shift {text!r}. Give the code or the name of a "
                'shift, such as "EPSG:1311" or "ED50 to WGS 84 (18)".'
            ) from None
        usable = _candidates(pyproj, ends, site._replace(shifts=(shift.name,)))
        names = [_datum_steps(each) for each in usable if "Ballpark" not in each.description]
    if shift.name not in names:
        if names:
            advice = f"Use one of: {', '.join(map(repr, names))}."
        else:
            advice = "Remove the shift from the scenario."
        raise InputError(
            f"The datum shift '{shift.name}' is not valid at this site, or needs a grid file that "
            f"is not installed. {advice}"
        )
    return str(shift.name)


def _legs(source: str, target: str, site: Locality | None) -> list[tuple[str, str]]:
    """Decide whether to convert between two coordinate systems directly or through WGS 84.

    The direct conversion is the default. WGS 84 is used if no direct datum shift is known. It is
    also used if that is the only way to apply a shift that the user named in `site`. In both cases,
    the shifts to and from WGS 84 must be known.

    Returns:
        The one or two steps from `source` to `target`, each as a (from, to) pair of systems.
    """
    if WGS84 not in (source, target):
        direct = _operation(*_ordered(source, target), site)[1]
        if direct.ballpark or (site and site.shifts and direct.accuracy and not direct.is_named):
            halves = [_operation(end, WGS84, site)[1] for end in (source, target)]
            is_wanted = direct.ballpark or any(half.is_named for half in halves)
            if is_wanted and not any(half.ballpark for half in halves):
                return list(pairwise((source, WGS84, target)))
    return [(source, target)]


def _ordered(one: str, other: str) -> list[str]:
    """Sort two CRSs into a fixed order, with WGS 84 last.

    Both directions of a conversion then use the same operation, so a round trip returns a position
    to where it started.
    """
    return sorted((one, other), key=lambda crs: (crs == WGS84, crs))


@lru_cache(maxsize=64)
def _operation(source: str, target: str, site: Locality | None) -> tuple[Any, DatumOperation]:
    """Choose how to convert coordinates from the system `source` to the system `target`.

    A datum shift that `site` asks for is preferred. Otherwise the most accurate shift is used.

    Returns:
        The `pyproj.Transformer` that performs the operation, and a description of its datum shift.
    """
    with _offline(source, target) as pyproj:
        candidates = _candidates(pyproj, [parse_crs(source), parse_crs(target)], site)
        requested = {*site.shifts} if site else set()
        named = [
            t
            for t in candidates
            if requested & {*_datum_steps(t).replace(_INVERSE, "").split(" + ")}
        ]
        best = (named or candidates)[0]
        rivals = (
            _conflicting_shifts(pyproj, candidates, source, target, site)
            if site and not named
            else ()
        )
        # A TransformerGroup's transformers must not be shared between threads, so build a new one.
        pipeline = pyproj.Transformer.from_pipeline(best.definition)
    name = _datum_steps(best)
    accuracy = best.accuracy
    if accuracy < 0:  # pyproj gives −1 when no accuracy is stated.
        accuracy = None if name else 0.0
    return pipeline, DatumOperation(
        name or "no shift needed", accuracy, "Ballpark" in name, rivals, bool(named)
    )


def _candidates(pyproj: Any, ends: list[Any], site: Locality | None) -> list[Any]:
    """List the transformers between the two CRSs in `ends`, the most accurate first.

    Only transformers that are valid at `site` and need no download are listed.
    """
    # Older releases of PROJ find nothing for an area of zero size, so the site is a tiny box.
    box = np.clip(np.add(site[:2] if site else (0, 0), [[-1e-6], [1e-6]]), (-180, -90), (180, 90))
    group = pyproj.transformer.TransformerGroup(
        *ends,
        always_xy=True,
        area_of_interest=site and pyproj.aoi.AreaOfInterest(*box.ravel().tolist()),
        # A job's contract may name a shift that the register has since superseded.
        allow_superseded=bool(site and site.shifts),
    )
    return sorted(group.transformers, key=lambda each: (each.accuracy < 0, each.accuracy))


def _datum_steps(transformer: Any) -> str:
    """Return the names of the steps of a transformer that change the datum, joined by " + "."""
    steps = [step for step in transformer.description.split(" + ") if " to " in step]
    return " + ".join(step for step in steps if not step.removeprefix(_INVERSE).startswith("Null"))


def _conflicting_shifts(
    pyproj: Any, candidates: list[Any], source: str, target: str, site: Locality
) -> tuple[str, ...]:
    """Describe the datum shifts that disagree with the preferred shift at the location `site`.

    `candidates` holds a transformer from `source` to `target` for each shift, with the preferred
    shift first. Two shifts disagree if their results are farther apart than either's stated
    accuracy. This can happen near a border, where the shifts of two countries both seem valid,
    because PROJ knows each shift's area only as a bounding box.
    """
    best, *others = candidates
    if not (others := [other for other in others if other.accuracy >= 0]):
        return ()
    to_source = pyproj.Transformer.from_crs(WGS84, parse_crs(source), always_xy=True)
    position, end, rivals = to_source.transform(*site[:2]), parse_crs(target), []
    for other in others:
        by_best, by_other = best.transform(*position), other.transform(*position)
        gap = math.dist(by_best, by_other) * map_unit(target)
        gap = end.get_geod().inv(*by_best, *by_other)[2] if end.is_geographic else gap
        if max(best.accuracy, other.accuracy) < gap < math.inf:
            name = _datum_steps(other).replace(_INVERSE, "")
            rivals.append(f"'{name}', stated as accurate to {other.accuracy:g} m, by {gap:.1f} m")
    return tuple(rivals)


@contextmanager
def _offline(source: str, target: str) -> Iterator[Any]:
    """Yield the pyproj module with its network access off, so that it downloads no datum grids.

    The caller's network setting is restored afterwards. An error from pyproj is raised as an
    `InputError` that names the CRSs `source` and `target`.
    """
    pyproj = geo_library("pyproj", "Converting between coordinate systems")
    with using_map_libraries():
        if was_online := pyproj.network.is_network_enabled():
            pyproj.network.set_network_enabled(False)
        try:
            yield pyproj
        except InputError:
            raise
        except (pyproj.exceptions.ProjError, ValueError, IndexError):
            raise InputError(
                f"Coordinates cannot be converted from {name_of(source)} to {name_of(target)}. "
                "Check that both CRSs are correct."
            ) from None
        finally:
            if was_online:
                pyproj.network.set_network_enabled(True)
