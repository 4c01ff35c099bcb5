"""The last step of a search, which moves the free beacons to whole millimetres.

The result then describes exactly the layout that `beacons.csv` lists. If no acceptable rounding is
found, the search's own layout is kept, and the file is rounded when it is written.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
from numpy import ndarray

from placement._assessment.dense import DenseCheck
from placement._assessment.rounding import (
    MAX_DENSE_CHECKS,
    METRE_DECIMALS,
    broken_constraints,
    millimetre_decimals,
    roundings,
    scenario_positions,
)
from placement._assessment.score import Score, score_of
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._search.solve import Solution, retry_after_interrupt
from placement._search.space import Space
from placement._search.strategies.base import Strategy

# Rounding may raise the objective by this share, which the printed figures barely show.
_MAX_LOSS = 1e-4
# Rounding changes the distance between two beacons by less than this many metres.
_ROOM = 2 * 10.0**-METRE_DECIMALS


@retry_after_interrupt
def round_optimum(strategy: Strategy, found: Solution, initial: Sequence[ndarray]) -> Solution:
    """Round the layout that `optimize` found, unless that would make the layout worse.

    A rounding is refused if it loses coverage, or raises the objective by more than 0.01%. It is
    also refused if it falls behind a reference layout or one of the `initial` layouts (n, 3).
    """
    before = found.score

    @cache
    def rivals() -> list[Score]:
        return [*(each.score for each in found.references), *map(strategy.score, initial)]

    def is_as_good(check: DenseCheck) -> bool:
        if strategy.is_custom:
            after = strategy.score(check.array.beacons)
        else:
            after = score_of(check.array, strategy.terms, check)
        best, rank = strategy.rank(before), strategy.rank(after)
        return (
            after.gap <= before.gap
            and after.faults <= before.faults * (1 + _MAX_LOSS)
            and after.loose <= before.loose
            and after.excess <= (before.excess and before.excess + _MAX_LOSS)
            and after.value <= before.value + _MAX_LOSS * abs(before.value)
            and (rank <= best or not any(best <= strategy.rank(s) < rank for s in rivals()))
        )

    return _first_acceptable(strategy.space, found, is_as_good)


@retry_after_interrupt
def round_within_limits(space: Space, found: Solution) -> Solution:
    """Round the layout that `size` found, unless that would break a limit or a constraint."""
    return _first_acceptable(space, found, lambda check: True)


def _first_acceptable(
    space: Space, found: Solution, is_as_good: Callable[[DenseCheck], bool]
) -> Solution:
    """Return `found` with the first rounding that `is_as_good` and breaks no further limit."""
    if not space.free:
        return found

    @cache
    def missed_before() -> set[str]:
        return set(DenseCheck(found.array).missed())

    tries = 1 if found.stopped else MAX_DENSE_CHECKS
    for array in islice(_allowed_roundings(space, found.array), tries):
        check = DenseCheck(array)
        if is_as_good(check) and all(limit in missed_before() for limit in check.missed()):
            return replace(found, array=array)
    return found


def _allowed_roundings(space: Space, array: BeaconArray) -> Iterator[BeaconArray]:
    """Yield roundings of the free beacons of `array` that meet the constraints of `space`.

    The layout's own roundings come first. If those are too few, because many beacons lie on a
    constraint, the layout is moved a few millimetres inside its constraints and rounded again.
    """
    frame, broken = array.scene.frame, broken_constraints(array)
    is_held, z_limits = np.arange(space.count) < len(space.scene.fixed), _z_limits(space.scene)

    def rounded(layout: ndarray) -> Iterator[BeaconArray]:
        positions, decimals = scenario_positions(frame, layout), millimetre_decimals(frame)
        for each in roundings(positions, decimals, is_held):
            each[:, 2] = each[:, 2].clip(*z_limits)
            beacons = np.where(is_held[:, None], array.beacons, frame.to_metres(each))
            other = replace(array, beacons=beacons)
            if space.allows(beacons[None])[0] and broken_constraints(other) == broken:
                yield other

    yield from rounded(array.beacons)
    if (inside := space.projected(array.beacons, _ROOM)) is not None:
        yield from rounded(inside)


def _z_limits(scene: Scene) -> tuple[float, float]:
    """Return the lowest and the highest z that `beacons.depth` allows, in whole millimetres.

    If the range holds no whole millimetre, its own ends are returned.
    """
    if scene.beacons.depth is None:
        return -math.inf, math.inf
    shallowest, deepest = scene.beacons.depth
    step = 10.0**-METRE_DECIMALS
    top, bottom = round(shallowest, METRE_DECIMALS), round(deepest, METRE_DECIMALS)
    top = round(top + step, METRE_DECIMALS) if top < shallowest else top
    bottom = round(bottom - step, METRE_DECIMALS) if bottom > deepest else bottom
    return (0.0 - bottom, 0.0 - top) if top <= bottom else (0.0 - deepest, 0.0 - shallowest)
