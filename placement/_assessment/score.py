"""An objective's terms, from the dense check."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from placement._assessment.dense import DenseCheck, TermResult
from placement._constraints.baselines import network_faults
from placement._problem.array import BeaconArray
from placement._problem.terms import Term, Terms


class Score(NamedTuple):
    gap: float  # the share without a fix
    value: float  # of the objective, over the rest
    excess: float = 0.0  # the share by which an enforced limit is passed
    faults: float = 0  # the baselines that are lacking, or short of redundancy
    loose: bool = False  # whether a calibration leaves the array's shape unfixed
    terms: tuple[TermResult, ...] = ()


def score_of(
    array: BeaconArray, terms: Terms, measure: Callable[[Term], TermResult] | None = None
) -> Score:
    """By the dense check, unless another way to `measure` a term is given."""
    measure = measure or DenseCheck(array, terms.all).measure
    gap, largest = 0.0, {False: 0.0, True: 1.0}
    found = tuple(measure(term) for term in terms.all)
    for term, (share, value) in zip(terms.all, found, strict=True):
        value = value if term.limit < np.inf else 0
        gap, largest[term.enforced] = (
            max(gap, share),
            max(largest[term.enforced], value / term.limit),
        )
    return Score(gap, largest[False], largest[True] - 1, *network_faults(array), found)
