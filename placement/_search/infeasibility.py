"""What to do when the best layout found misses an enforced limit, or lacks baselines."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from placement._constraints.base import rounded
from placement._constraints.baselines import (
    Redundancy,
    lacking_baselines,
    least_redundancy,
    network_misses,
    rounded_down,
)
from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._problem.scene import Scene
from placement._problem.terms import limit_terms
from placement._search.deadline import Deadline
from placement._search.solve import Solution, built_in_strategy, first_answer
from placement._search.space import Space
from placement._search.strategies.annealing import AnnealingStrategy
from placement._search.strategies.base import Strategy


@dataclass(frozen=True)
class _RemediesSettings:
    """The changes that are tried when baselines cannot be kept. Each takes a quick search."""

    ranges: tuple[float, ...] = (1.25, 1.5, 2, 4)  # times max_range
    heights: tuple[float, ...] = (3, 10, 30)  # metres more: a tripod, a stand, a short mooring
    beacons: tuple[float, ...] = (0.25, 1, 2)  # more, as shares of the count
    tries: int = 3  # of each, as one quick search can stick in a chain that no single move closes


REMEDIES = _RemediesSettings()


def within_limits(strategy: Strategy, search: Callable[..., Solution]) -> Solution:
    """`search(strategy)`, made to meet the enforced limits if any layout found does.

    If it misses them, a second search aims at the limits alone. Its layout is the nearest, or else
    the start of a third.
    """
    found, space = search(strategy), strategy.space
    limits = limit_terms(strategy.scene, enforced_only=True)
    if not (limits and found.score.excess) or found.stopped:
        return found
    nearest = search(built_in_strategy(replace(space, terms=limits)), references=False)
    others = [nearest]
    if nearest.score.value <= 1 and not nearest.stopped:
        others.append(search(strategy, initial=[nearest.array.beacons], starts=1, references=False))
    options = [
        (found.score, found.array),
        (strategy.evaluate(nearest.array.beacons), strategy.array(nearest.array.beacons)),
    ]
    options += [(other.score, other.array) for other in others[1:]]
    score, array = min(options, key=lambda option: strategy.rank(option[0]))
    seconds = found.seconds + sum(other.seconds for other in others)
    return replace(found, array=array, score=score, seconds=seconds, stopped=others[-1].stopped)


def check_enough_for_baselines(space: Space) -> None:
    if (least := space.scene.min_baselines(space.count)) >= space.count:
        raise InfeasibleError(
            f"min_baselines = {least} cannot be met: each of {space.count} beacons has only "
            f"{space.count - 1} others. Use at least {least + 1} beacons, or lower min_baselines."
        )


def no_baselines(space: Space, found: Solution) -> InfeasibleError:
    """The refusal, with each change under which a quick search does keep the baselines."""
    scene, count, array = space.scene, space.count, found.array
    remedies = [
        next((advice for advice, eased in tries if _works(eased)), None)
        for tries in _eased(scene, count)
    ]
    wanted, lowered = [], []  # The layout found shows that the second is enough.
    if lacking_baselines(array):
        fewest = int(array.planned_and_landed[-1].baselines.sum(axis=1).min())
        wanted += [
            f"each has min_baselines = {scene.min_baselines(count)}, in range and with a clear path"
        ]
        lowered += [f"min_baselines to {fewest}"]
    if Redundancy.key in network_misses(array):
        wanted += [f"every baseline has margins.redundancy = {scene.least_redundancy:g}"]
        lowered += [f"margins.redundancy to {rounded_down(np.nanmin(least_redundancy(array))):g}"]
    remedies.append(f"lower {' and '.join(lowered)}")
    return InfeasibleError(
        f"No layout of {count} beacons was found in which {', and '.join(wanted)}. Any one of "
        f"these is enough: {'; '.join(filter(None, remedies))}."
    )


def _eased(scene: Scene, count: int) -> Iterator[list[tuple[str, Space]]]:
    """For more range, taller stands, less margin and more beacons in turn: ever larger changes."""

    def space(**changes: Any) -> Space:
        return Space.of(scene.changed(**changes), count)

    if reach := scene.ranging.max_range:
        values = [rounded(reach * factor, up=True) for factor in REMEDIES.ranges]
        yield [
            (f"raise max_range to {v:.10g}", space(ranging=scene.ranging.replace(max_range=v)))
            for v in values
        ]
    if (height := scene.beacons.height) is not None:
        yield [
            (f"use taller stands, height = {v:g}", space(beacons=scene.beacons.replace(height=v)))
            for v in (height + more for more in REMEDIES.heights)
        ]
    for margin, applies in (("range", reach), ("clearance", scene.casts_shadows)):
        if applies and getattr(scene.margins, margin):
            yield [
                (f"set margins.{margin} = 0", space(margins=scene.margins.replace(**{margin: 0})))
            ]
    counts = [count + max(round(count * share), 1) for share in REMEDIES.beacons]
    yield [
        (f"use more beacons, count = {n}", Space.of(scene, n)) for n in counts if n <= MAX_BEACONS
    ]


def _works(space: Space) -> bool:
    try:
        seeds = range(REMEDIES.tries)
        return any(
            not first_answer(AnnealingStrategy(space), seed, Deadline()).score.faults
            for seed in seeds
        )
    except InfeasibleError:
        return False
