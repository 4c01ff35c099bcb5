"""What to do when the best layout found violates an enforced limit, or lacks baselines."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from placement._constraints.baselines import (
    Redundancy,
    lacking_baselines,
    least_redundancy,
    rounded_down,
    violated_network_keys,
)
from placement._constraints.range_advice import longer_baselines
from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._objective.function import ObjectiveFunction
from placement._problem.scene import Scene
from placement._problem.terms import limit_terms
from placement._search.deadline import Deadline
from placement._search.solve import Solution, quick_solve
from placement._search.space import Space
from placement._search.strategies.base import Strategy
from placement._search.strategies.choice import annealing_strategy, built_in_strategy

# The changes that are tried when the baselines cannot be met. Each takes a quick search, so there
# are few: factors on the baselines' range; extra metres of height (a tripod, a stand and a short
# mooring); and extra beacons, as shares of the count.
_RANGE_FACTORS = 1.25, 1.5, 2, 4
_EXTRA_HEIGHTS = 3, 10, 30
_EXTRA_BEACON_SHARES = 0.25, 1, 2
_SEEDS_PER_CHANGE = 3  # One quick search can get stuck in a network that no single move repairs.


def solve_within_limits(strategy: Strategy, search: Callable[..., Solution]) -> Solution:
    """Search for the best layout, and search again if the result breaks a required error limit.

    `search(strategy)` runs one search. If the resulting layout breaks a limit, a second search
    minimises only the violation. If the second search meets the limits, a third search starts from
    its layout and minimises the objective. The best of the layouts is returned.
    """
    found, space = search(strategy), strategy.space
    limits = limit_terms(strategy.scene, enforced_only=True)
    if not (limits and found.score.excess) or found.stopped:
        return found
    limits_errors = limits.all[0].is_limit
    if not (limits_errors or strategy.is_custom):  # The second search would repeat the first.
        return found
    limits_alone = replace(space, objective=ObjectiveFunction(space.scene, limits))
    nearest = search(built_in_strategy(limits_alone), references=False)
    layout, later = nearest.array.beacons, [nearest]
    given = strategy.score(layout), space.objective.checked_array(layout)
    options = [(found.score, found.array), given]
    is_met = not nearest.score.excess and (nearest.score.value <= 1 or not limits_errors)
    if is_met and not nearest.stopped:
        later.append(third := search(strategy, initial=[layout], starts=1, references=False))
        options.append((third.score, third.array))
    score, array = min(options, key=lambda option: strategy.rank(option[0]))
    seconds = found.seconds + sum(each.seconds for each in later)
    return replace(found, array=array, score=score, seconds=seconds, stopped=later[-1].stopped)


def check_enough_for_baselines(space: Space) -> None:
    """Raise an InfeasibleError if there are too few beacons for the required calibration.

    Each beacon must measure ranges to at least `min_baselines` other beacons.
    """
    if (least := space.scene.min_baselines(space.count)) >= space.count:
        raise InfeasibleError(
            f"min_baselines = {least} cannot be met: each of {space.count} beacons has only "
            f"{space.count - 1} others. Use at least {least + 1} beacons, or lower min_baselines."
        )


def missing_baselines_error(space: Space, found: Solution) -> InfeasibleError:
    """Build the error for a search whose best layout, `found`, cannot be calibrated as required.

    A calibration uses baselines, which are ranges between beacons. The layout has too few, or has
    some that other measurements do not check well enough. Changes to the scenario are tried with
    quick searches, and the message names those that work.
    """
    scene, count, array = space.scene, space.count, found.array
    remedies = [
        next((advice for advice, eased in changes if _has_enough_baselines(eased)), None)
        for changes in _possible_changes(scene, count)
    ]
    wanted, lowered = [], []  # The layout that was found shows that the lowered values can be met.
    if lacking_baselines(array):
        fewest = int(array.planned_and_landed[-1].baselines.sum(axis=1).min())
        wanted.append(
            f"every beacon has min_baselines = {scene.min_baselines(count)} baselines that are in "
            "range and have a clear path"
        )
        lowered.append(f"min_baselines to {fewest}")
    if Redundancy.key in violated_network_keys(array):
        reached = rounded_down(np.nanmin(least_redundancy(array)))
        wanted.append(f"every baseline has margins.redundancy = {scene.least_redundancy:g}")
        lowered.append(f"margins.redundancy to {reached:g}")
    remedies.append(f"lower {' and '.join(lowered)}")
    return InfeasibleError(
        f"No layout of {count} beacons was found in which {', and '.join(wanted)}. Any one of "
        f"these changes is enough: {'; '.join(filter(None, remedies))}."
    )


def _possible_changes(scene: Scene, count: int) -> Iterator[list[tuple[str, Space]]]:
    """Yield changes to the scenario that may give `count` beacons the baselines they need.

    A baseline is a range measured between two beacons, to calibrate their coordinates.

    One list is yielded for each kind of change: more range, taller stands, dropping a safety
    margin, or more beacons. Each item is a pair of the advice to print and the changed search
    space. The smallest change comes first.
    """

    def space(**changes: Any) -> Space:
        return Space.of(scene.changed(**changes), count)

    longer = filter(None, (longer_baselines(scene, factor) for factor in _RANGE_FACTORS))
    yield [(advice, Space.of(changed, count)) for advice, changed in longer]
    if (height := scene.beacons.height) is not None:
        yield [
            (f"use taller stands, height = {v:g}", space(beacons=scene.beacons.replace(height=v)))
            for v in (height + extra for extra in _EXTRA_HEIGHTS)
        ]
    if (scene.baseline_range or scene.ranging.max_range) and scene.margins.range:
        yield [("set margins.range = 0", space(margins=scene.margins.replace(range=0)))]
    if scene.casts_shadows and scene.margins.clearance:
        yield [("set margins.clearance = 0", space(margins=scene.margins.replace(clearance=0)))]
    counts = [count + max(round(count * share), 1) for share in _EXTRA_BEACON_SHARES]
    yield [
        (f"use more beacons, count = {n}", Space.of(scene, n)) for n in counts if n <= MAX_BEACONS
    ]


def _has_enough_baselines(space: Space) -> bool:
    """Return whether a quick search of `space` finds a layout that can be calibrated as required.

    Such a layout has enough baselines, which are ranges measured between two beacons.
    """
    try:
        return any(
            not quick_solve(annealing_strategy(space), seed, Deadline()).score.faults
            for seed in range(_SEEDS_PER_CHANGE)
        )
    except InfeasibleError:
        return False
