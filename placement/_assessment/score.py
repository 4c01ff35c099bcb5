"""The numbers by which the search compares one layout with another."""

from typing import NamedTuple, Protocol

import numpy as np

from placement._assessment.dense import DenseCheck, TermResult
from placement._constraints.baselines import network_faults
from placement._problem.array import BeaconArray
from placement._problem.terms import Term, Terms

# A geometric limit jumps, so the ratio to the limit does not show how nearly it is met. Its excess
# is the share of the region that breaks it, plus this number for breaking it at all.
_LEAST_GEOMETRIC_EXCESS = 0.002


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


class Measurer(Protocol):
    """Anything that can evaluate the terms of an objective for one layout, as `DenseCheck` does."""

    def measure(self, term: Term) -> TermResult:
        """Return the share of the term's region without a fix, and its mean or worst value."""

    def share_over_limit(self, term: Term) -> float:
        """Return the share of the term's region that has a fix, but breaks the term's limit."""


def score_of(array: BeaconArray, terms: Terms, measurer: Measurer | None = None) -> Score:
    """Evaluate an objective and its enforced limits for one layout, and combine them in a `Score`.

    Args:
        array: The layout.
        terms: The objective and the limits.
        measurer: Evaluates each of them. The default is the dense check.
    """
    measurer = measurer or DenseCheck(array, terms.all)
    gap = objective = excess = 0.0
    found = tuple(measurer.measure(term) for term in terms.all)
    for term, (share, value) in zip(terms.all, found, strict=True):
        gap = max(gap, share)
        ratio = value / term.limit if term.limit < np.inf else 0.0
        if not term.enforced:
            objective = max(objective, ratio)
        elif term.metric not in terms.geometric_keys:
            excess = max(excess, ratio - 1)
        elif ratio > 1:
            excess = max(excess, _LEAST_GEOMETRIC_EXCESS + measurer.share_over_limit(term))
    return Score(gap, objective, excess, *network_faults(array), found)
