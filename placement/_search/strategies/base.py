"""The interface that every search strategy implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy import ndarray

from placement._assessment.score import Score
from placement._search.local.penalty_method import LocalResult
from placement._search.sampling import LayoutSampler
from placement._search.space import Space


@dataclass(frozen=True, kw_only=True)
class Consensus:
    """A rule that stops a multistart search once many starts have reached the same best value.

    When so many starts agree, further starts are unlikely to find a better optimum.

    Attributes:
        min_starts: At least this many starts must agree with the best value.
        min_share: At least this share of all starts must agree.
        tolerance: A start agrees if its value is within this share of the best.
    """

    min_starts: int
    min_share: float
    tolerance: float

    def is_reached(self, values: ndarray) -> bool:
        """Return whether enough of the starts' `values` agree with the lowest of them."""
        if (best := values.min()) == np.inf:
            return False
        agreeing = (values <= best + self.tolerance * abs(best)).sum()
        return bool(agreeing >= max(self.min_starts, self.min_share * len(values)))


@dataclass(eq=False)
class Strategy(ABC):
    """A method of improving layouts, for use in a multistart search.

    Each starting layout first gets a cheap search, called exploring. The best results then get ever
    more precise searches, called levels of refinement. Below, a gap is the share of the region
    without a fix.

    Attributes:
        space: The constraints and the objective.
        starts: The most starts that are worth making.
        shortlists: The number of layouts that go on to each level of refinement.
        consensus: The rule that may end exploring early, or None to make every start.
        target: A value that is good enough to end exploring, or None.
        tolerated_gap_share: Layouts tie on coverage if they use less than this share of the gap
            that the scenario allows. The rest is a margin for the user's own check.
        max_allowed_gap: For that purpose, no scenario is taken to allow a larger gap than this.
        tied_gap_penalty: Among layouts that tie, a gap adds this many times its share to the value.
        loose_penalty: The share that is added to a start's value if its baselines do not determine
            the layout's shape.
        violation_penalty: The share that is added if a start violates an enforced limit at all.
        halt: A flag (1,) that another thread sets to end the search.
    """

    space: Space
    _: KW_ONLY
    starts: int
    shortlists: tuple[int, ...]
    consensus: Consensus | None = Consensus(min_starts=32, min_share=0.7, tolerance=1e-3)
    target: float | None = None
    tolerated_gap_share: float = 0.75
    max_allowed_gap: float = 0.002
    tied_gap_penalty: float = 5
    loose_penalty: float = 0.05
    violation_penalty: float = 0

    is_custom: ClassVar[bool] = False  # Whether the strategy minimises a user's loss.
    # Whether evaluating a layout is so slow that reference layouts are skipped when time is up.
    is_slow: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.objective, self.sampler = self.space.objective, LayoutSampler(self.space)
        self.scene, self.terms = self.space.scene, self.objective.terms
        allowed_gap = min(1 - self.scene.require.coverage, self.max_allowed_gap)
        self.tolerated_gap = self.tolerated_gap_share * allowed_gap
        self.halt = np.zeros(1, bool)

    @property
    def gains_from_relocation(self) -> bool:
        """Whether it helps to restart the search from a good layout with a beacon or two moved."""
        return True

    @property
    def runs_user_code(self) -> bool:
        """Whether the search calls a user's own loss or constraint function.

        Such a search must run on one thread, and must keep the beacons in their order.
        """
        return self.is_custom or bool(self.space.uncompiled)

    def quick_starts(self, rng: np.random.Generator) -> Iterator[tuple[ndarray, LocalResult]]:
        """Yield (starting layout, result) for a few fast searches that need little preparation."""
        return iter(())

    def prepare(self) -> None:  # noqa: B027 (most strategies have nothing to prepare)
        """Do the work that all starts share, before the starts are divided among threads."""

    @abstractmethod
    def explore(self, layout: ndarray) -> LocalResult:
        """Run a cheap search from an arbitrary `layout` (n, 3)."""

    def improve(self, layout: ndarray) -> LocalResult:
        """Run a cheap search from a good `layout` (n, 3), staying close to that layout."""
        return self.explore(layout)

    @abstractmethod
    def refine(self, layout: ndarray, level: int) -> LocalResult:
        """Improve `layout` (n, 3) by a local search, which is more precise at a higher `level`.

        Levels count up from 1.
        """

    def budget_share(self, result: LocalResult) -> float:
        """Return the share of the multistart's work budget that the search `result` used up."""
        return 0.0

    def fixes_by_ranges(self, layout: ndarray) -> bool:
        """Return whether the objective assumes that the vehicle finds its position from ranges.

        Every built-in objective does. A user's loss may have its own measurement model.
        """
        return True

    def score(self, layout: ndarray) -> Score:
        """Evaluate the objective and coverage of `layout` (n, 3) on a dense sample of points."""
        return self.objective.score(layout)

    def screen(self, layouts: ndarray, size: int) -> tuple[ndarray, ndarray]:
        """Evaluate many `layouts` (L, n, 3) roughly, at about `size` vehicle positions.

        Returns:
            Each layout's share of the region without a fix, and each layout's objective.
        """
        return self.objective.screen(layouts, size)

    def rank(self, score: Score) -> tuple[float, ...]:
        """Return a sort key for a layout's score, on which the best layout is the lowest.

        Layouts are compared first by their shortage of the ranges between beacons that a
        calibration needs. Ties are broken by coverage, and then by errors above their limits. Next
        comes whether those ranges determine the layout's shape. The objective comes last.
        """
        gap, value = score.gap, score.value
        penalized = value + self.tied_gap_penalty * gap * abs(value) if gap else value
        return score.faults, max(gap, self.tolerated_gap), score.excess, score.loose, penalized
