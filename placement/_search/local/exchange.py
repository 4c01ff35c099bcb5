"""The exchange method: improve a layout on some points, add those that it missed, and repeat."""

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
    """The layout after each round.

    Args:
        layout: In whatever form the two functions take it.
        rounds: What sets each round apart.
        critical: The points that decide a layout's value, and that value.
        improve: A better layout on all the points added so far, and its value on them; or None.
        tolerance: It ends once no new point is worse than those by more than this share.
        halt: Set from another thread, to end it.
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
