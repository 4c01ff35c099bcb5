"""Tuning a rule-of-thumb layout: a grid search over its parameters, then over ever finer grids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._search.strategies.base import Strategy

Family = Callable[[ndarray], ndarray]  # from rows of parameters to layouts
Rank = tuple[float, float]  # the share without a fix, and the value


@dataclass(frozen=True)
class Tuning:
    """The scan and the zooms that tune the ring."""

    sizes: int = 60
    turns: int = 6
    smallest: float = 1 / 30  # of the scale
    zooms: int = 6
    zoom: float = 3  # by which each step is shorter than the last
    first_step: float = 1  # of the scan's
    stencil: int = 5
    points: tuple[int, int] = (256, 1024)  # for the scan, and for the zooms


TUNING = Tuning()


def scanned(
    strategy: Strategy, family: Family, axes: Sequence[ndarray], points: int
) -> tuple[Rank, ndarray] | None:
    """The parameters of the best allowed layout on the grid that the `axes` span."""
    shapes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    layouts = family(shapes)
    if not (allowed := strategy.space.allows(layouts)).any():
        return None
    gaps, values = strategy.screen(layouts[allowed], points)
    best = np.lexsort((values, gaps.round(9)))[0]
    return (gaps[best].round(9), values[best]), shapes[allowed][best]


def zoomed(
    strategy: Strategy, family: Family, axes: Sequence[ndarray], best: ndarray, tuning: Tuning
) -> tuple[Rank, ndarray]:
    """The best layout near `best`, which a scan of the evenly spaced `axes` found."""
    rank, steps = (np.inf, np.inf), tuning.first_step * np.array([np.ptp(a[:2]) for a in axes])
    for _ in range(tuning.zooms):
        grid = best[:, None] + steps[:, None] * np.linspace(-1, 1, tuning.stencil)
        closer = scanned(strategy, family, [np.unique(axis) for axis in grid], tuning.points[1])
        (rank, best), steps = closer or (rank, best), steps / tuning.zoom
    return rank, family(best[None])[0]
