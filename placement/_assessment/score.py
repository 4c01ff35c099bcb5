"""The numbers by which the search compares one layout with another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from placement._assessment.dense import DenseCheck, TermResult
from placement._constraints.baselines import network_faults
from placement._problem.array import BeaconArray
from placement._problem.terms import Term, Terms


class Score(NamedTuple):
    """A layout's result on an objective, and how far the layout is from meeting its limits.

    A *term* is the mean or the worst of one metric over one region. The objective and each limit
    have a term.

    Attributes:
        gap: The share of a region that has no position fix, from 0 to 1. It is the largest such
            share among the terms' regions.
        value: The objective, over the points that have a fix.
        excess: The largest fraction by which an enforced limit is exceeded, or 0 if all are met.
        faults: How far the layout is from the calibration's requirements, or 0 if it meets them.
            Each missing baseline (range between two beacons) adds 1 for each beacon that needs it.
            A baseline that other measurements check too weakly adds a penalty too.
        loose: Whether the calibration's baselines leave the shape of the layout undetermined.
        terms: For each term, the share of its region without a fix, and its value over the rest.
    """

    gap: float
    value: float
    excess: float = 0.0
    faults: float = 0
    loose: bool = False
    terms: tuple[TermResult, ...] = ()


def score_of(
    array: BeaconArray, terms: Terms, measure: Callable[[Term], TermResult] | None = None
) -> Score:
    """Evaluate a layout's objective, coverage and limits, and combine the results in a `Score`.

    Args:
        array: The layout.
        terms: The quantities to minimise or to limit. Each is the mean or the worst of one metric
            over one region.
        measure: The function that evaluates one term. By default, a dense sample of points is used.
    """
    measure = measure or DenseCheck(array, terms.all).measure
    gap, objective, enforced_ratio = 0.0, 0.0, 1.0
    found = tuple(measure(term) for term in terms.all)
    for term, (share, value) in zip(terms.all, found, strict=True):
        gap = max(gap, share)
        ratio = value / term.limit if term.limit < np.inf else 0.0
        if term.enforced:
            enforced_ratio = max(enforced_ratio, ratio)
        else:
            objective = max(objective, ratio)
    return Score(gap, objective, enforced_ratio - 1, *network_faults(array), found)
