"""Rounding a layout to the millimetre without changing its verdict.

A search often ends exactly on a constraint, a range cut-off or a limit. Rounding can then turn a
pass into a failure, so a rounded layout is always checked before it is used.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._assessment.dense import DenseCheck
from placement._assessment.results import Assessment, array_of, broken_limits
from placement._constraints.catalogue import constraints_of, find_breaches
from placement._problem.arguments import name_beacons
from placement._problem.array import BeaconArray
from placement._site.geodesy.crs import map_unit
from placement._site.geodesy.frame import Frame

METRE_DECIMALS = 3
"""The decimal places of a length in metres in `beacons.csv`."""
MAX_DENSE_CHECKS = 4
"""The most roundings of one layout that get the dense check, which can take seconds."""
# If no rounding to the millimetre keeps the verdict, up to this many decimal places are added.
_MAX_EXTRA_DECIMALS = 9
# This many roundings are tested against the constraints, which takes about a millisecond each.
_ROUNDINGS = 64
# Positions within this many metres differ only by the floating-point error of a projection.
_SAME_POSITION = 1e-7
_DEGREE_DECIMALS = 5  # A degree is about 10^5 m, so it needs this many more decimal places.


class WrittenLayout(NamedTuple):
    """A layout as `beacons.csv` gives it.

    Attributes:
        beacons: The (n, 3) positions in the scenario's coordinates, with z up.
        decimals: The decimal places to which x, y and z are rounded.
    """

    beacons: ndarray
    decimals: tuple[int, int, int]


def millimetre_decimals(frame: Frame) -> ndarray:
    """Return the decimal places (3,) that give the scenario's x, y and z to about a millimetre."""
    if frame.meridian is not None:
        extra = _DEGREE_DECIMALS
    else:
        extra = 0 if frame.is_identity else max(round(math.log10(map_unit(frame.crs))), 0)
    return METRE_DECIMALS + np.array([extra, extra, 0])


def scenario_positions(frame: Frame, beacons: ndarray) -> ndarray:
    """Convert `beacons` (n, 3) from ground metres to the scenario's coordinates.

    A beacon that was given to the millimetre gets exactly the coordinates that it was given with.
    """
    if frame.is_identity:
        return beacons
    positions = frame.from_metres(beacons)
    # A datum shift and its inverse can disagree by a millimetre. One Newton step removes that.
    positions = 2 * positions - frame.from_metres(frame.to_metres(positions))
    rounded = _rounded(positions, millimetre_decimals(frame))
    is_same = abs(frame.to_metres(rounded) - beacons).max(axis=1) < _SAME_POSITION
    return np.where(is_same[:, None], rounded, positions)


def roundings(positions: ndarray, decimals: ndarray, is_held: ndarray) -> Iterator[ndarray]:
    """Yield roundings of `positions` (n, 3): first the nearest, then others chosen at random.

    Each coordinate goes up or down to a number with `decimals` (3,) places. The beacons in the mask
    `is_held` (n,) always go to the nearest such number.
    """
    yield _rounded(positions, decimals)
    rng = np.random.default_rng(0)
    for _ in range(_ROUNDINGS - 1):
        shifts = rng.uniform(-0.5, 0.5, positions.shape) * ~is_held[:, None]
        yield _rounded(positions + shifts / 10.0**decimals, decimals)


def broken_constraints(array: BeaconArray) -> list[tuple[str, list[int]]]:
    """List the key and the beacons' indices for each violation of the scenario's constraints."""
    names = name_beacons((), len(array.beacons))
    breaches = find_breaches(array, names, constraints_of(array.scene))
    return list(zip(breaches.keys, breaches.involved, strict=True))


@lru_cache(maxsize=1)  # The report holds a second copy of the file.
def written_layout(result: Assessment) -> WrittenLayout:
    """Round a result's positions so that they meet and break the same limits and constraints.

    The positions are rounded to the millimetre. They get more decimal places only if no such
    rounding is found. A search normally returns a rounded layout, which is used as it is.
    """
    array = array_of(result)
    frame, decimals = array.scene.frame, millimetre_decimals(array.scene.frame)

    def written(positions: ndarray, extra: int) -> WrittenLayout:
        return WrittenLayout(positions, tuple((decimals + extra).tolist()))

    if np.array_equal(_rounded(result.beacons, decimals), result.beacons):
        return written(result.beacons, 0)
    broken = broken_constraints(array)
    # A custom loss may have its own rule for a fix, which does not apply to the file.
    missed = set(DenseCheck(array).missed() if result.custom_loss else broken_limits(result))
    for extra in range(_MAX_EXTRA_DECIMALS):
        options = roundings(result.beacons, decimals + extra, array.is_fixed)
        moved = ((each, replace(array, beacons=frame.to_metres(each))) for each in options)
        allowed = (pair for pair in moved if broken_constraints(pair[1]) == broken)
        for positions, other in islice(allowed, 1 if extra else MAX_DENSE_CHECKS):
            if set(DenseCheck(other).missed()) == missed:
                return written(positions, extra)
    return written(result.beacons, _MAX_EXTRA_DECIMALS)


def _rounded(positions: ndarray, decimals: ndarray) -> ndarray:
    """Round each column of `positions` (n, 3) to its own number of places in `decimals` (3,)."""
    return np.rint(positions * 10.0**decimals) / 10.0**decimals + 0.0
