"""The entry points for computing a tight lower bound."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import ndarray

from placement._objective.function import ObjectiveFunction
from placement._objective.lower_bound import LowerBound
from placement._problem.scene import Scene
from placement._problem.terms import objective_terms
from placement._search.bounds.design_search import DesignSearch


def bound_for(
    scene: Scene, layout: ndarray, no_fix_share: float, is_late: Callable[[], bool] = lambda: False
) -> float | None:
    """Compute a lower bound on the objective of any layout with as many beacons as `layout`.

    Args:
        scene: The job.
        layout: A good layout (n, 3), which gives the number of beacons and speeds up the search.
        no_fix_share: The share of the region that `layout` leaves without a position fix. The bound
            holds for layouts that leave no more than this share, or no more than the scenario
            allows.
        is_late: Once this returns true, `OutOfTimeError` is raised.

    Returns:
        The bound, or None if the accuracy model has no bound or no beacon position is allowed.
    """
    if (bound := ObjectiveFunction(scene, objective_terms(scene)).lower_bound()) is None:
        return None
    tight = tightened(bound, len(layout), is_late, layout, no_fix_share)
    return (tight.at(len(layout)) or None) if tight else None


def tightened(
    bound: LowerBound,
    count: int,
    is_late: Callable[[], bool],
    layout: ndarray | None = None,
    no_fix_share: float = 0.0,
) -> LowerBound | None:
    """Raise the lower `bound` on the error of `count` beacons, by solving a convex relaxation.

    In the relaxation, beacons may be split into fractions. A good `layout` (n, 3) speeds up the
    work. Once `is_late()` is true, `OutOfTimeError` is raised.

    The new bound holds for layouts that leave only a small share of the region without a position
    fix. That share is `no_fix_share`, or the share that the scenario allows if that is larger. The
    result is None if no allowed beacon position gives a fix.
    """
    search = DesignSearch(bound, count, layout, is_late, **_settings(bound, count))
    return search.run(may_drop=max(no_fix_share, bound.tolerated_gap))


def _settings(bound: LowerBound, count: int) -> dict[str, Any]:
    """Choose the settings for the search that tightens `bound` for `count` beacons.

    The result holds only the arguments of `DesignSearch` that differ from its defaults, which suit
    a smooth objective.
    """
    settings: dict[str, Any] = {}
    if not bound.is_smooth:
        # Each site serves only part of the region, so more points and sites are needed. The mean
        # is then that of the sample and not of the dense check, so the safety margin is wider.
        settings |= {
            "safety": 3e-3,
            "points": 8192,
            "candidate_count": int(np.clip(100 * count, 2048, 6000)),
            "max_sites": int(np.clip(6 * count, 128, 800)),
        }
    if bound.is_expensive:
        settings |= {"points": 4096, "round_precision": 1e-2}
    if bound.scene.seabed:
        # On terrain the sensitivity jumps, so precision gains little. Repeating the final search
        # gains more than a last round would.
        retries = 0 if bound.term.reduce == "worst" else 2
        settings |= {"final_precision": 3e-3, "mean_rounds": 4, "retries": retries}
    return settings
