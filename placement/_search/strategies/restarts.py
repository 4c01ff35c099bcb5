"""The interface of a strategy that searches again from the best layouts of its earlier starts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray

from placement._search.local.penalty_method import LocalResult

# Runs one search from a good layout (n, 3), with the given source of random numbers.
Restart = Callable[[ndarray, np.random.Generator], LocalResult]


class Restarting(ABC):
    """A mixin for a strategy whose independent starts are followed by generations of restarts.

    A restart searches again from one of the best layouts so far, and may borrow beacon positions
    from the other good layouts. Restarts pay where each start gets only part of the layout right.

    Attributes:
        generations: The number of restarts in each generation.
    """

    generations: tuple[int, ...]

    @abstractmethod
    def prepare_restarts(self, leaders: Sequence[ndarray], rng: np.random.Generator) -> Restart:
        """Do the work that one generation shares, and return the function that runs a restart.

        `leaders` holds the best layouts (n, 3) so far, best first. The function may be called with
        any of those layouts, and from several threads at once.
        """
