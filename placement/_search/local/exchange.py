"""The exchange method for a worst case over infinitely many points.

The method minimises over a finite sample, adds the worst points that the sample missed, and
repeats.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np
from numpy import ndarray

from placement._problem.terms import Sample

_Layout = TypeVar("_Layout")
_Round = TypeVar("_Round")


def exchanges(
    layout: _Layout,
    rounds: Iterable[_Round],
    critical: Callable[[_Layout], tuple[list[Sample], float]],
    improve: Callable[[_Layout, list[Sample], _Round], tuple[_Layout, float] | None],
    tolerance: float,
    halt: ndarray,
) -> Iterator[_Layout]:
    """Minimise a worst case over a region, and yield the layout after each round.

    This is the exchange method. Each round adds the layout's worst points to a finite sample, and
    then improves the layout on that sample.

    Args:
        layout: The starting layout, in whatever form `critical` and `improve` take.
        rounds: One item for each round. The item is passed to `improve`.
        critical: Given a layout, returns its worst points and its true value.
        improve: Given a layout and all the points added so far, returns a better layout and its
            value on those points. It returns None to end the method.
        tolerance: The method ends once the true value exceeds the sampled one by at most this
            share.
        halt: A flag (1,) that another thread sets to end the method.
    """
    added: list[Sample] = []
    reached = -np.inf
    for each in rounds:
        if halt[0]:
            return
        points, value = critical(layout)
        added += points
        if value <= reached * (1 + tolerance) or not (outcome := improve(layout, added, each)):
            return
        layout, reached = outcome
        yield layout
