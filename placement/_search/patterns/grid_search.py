"""Tuning a regular layout's few parameters by a grid search, followed by ever finer grids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._search.strategies.base import Strategy

Family = Callable[[ndarray], ndarray]  # Turns rows of parameters (L, k) into layouts (L, n, 3).
Rank = tuple[float, float]  # The share of the region without a fix, and then the objective.


@dataclass(frozen=True, kw_only=True)
class GridSearch:
    """A coarse-to-fine grid search over the parameters of a family of layouts.

    Attributes:
        refinements: The number of finer grids after the first one.
        first_step: The half-width of the first finer grid, in steps of the coarse grid.
        shrinkage: Each finer grid is this many times smaller than the one before.
        nodes: The number of nodes along each axis of a finer grid.
        coarse_points: The sample size on which the coarse grid's layouts are evaluated.
        fine_points: The sample size for the finer grids.
    """

    refinements: int
    first_step: float
    shrinkage: float
    nodes: int
    coarse_points: int = 256
    fine_points: int

    def coarse(
        self, strategy: Strategy, family: Family, axes: Sequence[ndarray]
    ) -> tuple[Rank, ndarray] | None:
        """Find the best layout of a `family`, such as rings, on a coarse grid of its parameters.

        `axes` lists the values to try for each parameter.

        Returns:
            The best allowed layout's (share without a fix, objective), and its parameters. The
            result is None if no layout is allowed.
        """
        return _best_on_grid(strategy, family, axes, self.coarse_points)

    def refine(
        self, strategy: Strategy, family: Family, axes: Sequence[ndarray], best: ndarray
    ) -> tuple[Rank, ndarray]:
        """Tune the parameters of a `family` of layouts, on ever finer grids around `best`.

        `axes` are the evenly spaced values of the coarse grid on which `best` was found.

        Returns:
            The best layout's (share without a fix, objective), and that layout (n, 3).
        """
        rank, steps = (np.inf, np.inf), self.first_step * np.array([np.ptp(a[:2]) for a in axes])
        for _ in range(self.refinements):
            grid = best[:, None] + steps[:, None] * np.linspace(-1, 1, self.nodes)
            finer = _best_on_grid(strategy, family, [np.unique(a) for a in grid], self.fine_points)
            (rank, best), steps = finer or (rank, best), steps / self.shrinkage
        return rank, family(best[None])[0]


def _best_on_grid(
    strategy: Strategy, family: Family, axes: Sequence[ndarray], points: int
) -> tuple[Rank, ndarray] | None:
    """Find the best allowed layout of a `family`, trying every combination of parameters.

    `axes` lists each parameter's values. Each layout is evaluated at about `points` positions.

    Returns:
        The layout's (share without a fix, objective) and its parameters, or None if none is
        allowed.
    """
    parameters = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    layouts = family(parameters)
    if not (allowed := strategy.space.allows(layouts)).any():
        return None
    gaps, values = strategy.screen(layouts[allowed], points)
    best = np.lexsort((values, gaps.round(9)))[0]
    return (gaps[best].round(9), values[best]), parameters[allowed][best]
