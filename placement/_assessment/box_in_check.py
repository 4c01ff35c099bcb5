"""The final choice of box-ins, which the dense check confirms.

A small sample can rank the sets of box-ins, but it understates a worst value and ignores drift. So
the best set gets the dense check. If that set breaks a limit, its worst points join the sample and
the sets are ranked again, as in a cutting-plane method.
"""

import numpy as np
from numpy import ndarray

from placement._assessment.dense import DenseCheck
from placement._problem.array import BeaconArray
from placement._problem.box_in import BoxInChoice, with_box_in
from placement._problem.box_in_limits import BoxInSet, LimitSample
from placement._problem.terms import Term, Terms

# At most this many sets get the dense check, which is slow under drift. One or two usually suffice.
_MAX_CHECKS = 6
_POINTS = 256  # The sample can be small, because the dense check supplies the worst points.


def check_with_box_in(array: BeaconArray, terms: Terms | None = None) -> DenseCheck:
    """Choose which beacons to box in (survey from the ship), judging limits by the dense check.

    The choice meets as many of the scenario's limits as it can, enforced or not, and then minimises
    the objective.

    Args:
        array: The layout. If its box-ins are already set, they are kept.
        terms: The objective to minimise. The default is the scenario's, with its enforced limits.

    Returns:
        A dense check that holds whatever was measured. Its `array` is the layout with the box-ins.
    """
    expected = terms.all if terms else ()
    is_open = array.scene.calibration is not None and array.box_in is None
    if not is_open or (choice := BoxInChoice(array, terms)).is_forced or not choice.limits:
        return DenseCheck(with_box_in(array, terms), expected)

    checks: dict[BoxInSet, DenseCheck] = {}
    measured: dict[BoxInSet, ndarray] = {}
    worst_points: list[tuple[Term, ndarray]] = []
    chosen = choice.best_for_objective
    while chosen not in checks:
        checks[chosen] = check = DenseCheck(choice.array_with(chosen), (*expected, *choice.limits))
        measured[chosen] = np.array([check.measure(term)[1] / term.limit for term in choice.limits])
        if (measured[chosen] <= 1).all() or len(checks) == _MAX_CHECKS:
            break
        worst_points += [(t, check.worst(t.region, t.metric)[1]) for t in choice.limits]
        sample = LimitSample(choice.array, _POINTS, tuple(worst_points), without_margins=True)
        chosen = _best_by_estimate(choice, sample, measured, len(checks) == _MAX_CHECKS - 1)
    if len(checks) > 1:
        chosen = min(measured, key=lambda each: choice.rank(each, measured[each]))
    return checks[chosen]


def _best_by_estimate(
    choice: BoxInChoice, sample: LimitSample, measured: dict[BoxInSet, ndarray], is_cautious: bool
) -> BoxInSet:
    """Find the best set of box-ins, with the sample's values corrected towards the dense check's.

    Args:
        choice: The possible sets.
        sample: Estimates any set's ratio of a worst value to each limit.
        measured: Those ratios by the dense check, for the sets that have had it.
        is_cautious: Whether to scale the estimates by the largest factor seen between the two, so
            that the set is likely to pass. The smallest factor overlooks fewer sets that pass.
    """
    tiny = np.finfo(np.float32).tiny  # A region without a fix has a ratio of 0 on the sample.
    factors = np.array([dense / (sample.ratios(each) + tiny) for each, dense in measured.items()])
    factor = factors.max(axis=0) if is_cautious else factors.min(axis=0)

    def ratios(chosen: BoxInSet) -> ndarray:
        known = measured.get(tuple(sorted(chosen)))
        return factor * (sample.ratios(chosen) + tiny) if known is None else known

    return choice.best_within_limits(ratios)
