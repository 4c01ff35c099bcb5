"""What a search strategy provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._assessment.drift import draw_offsets
from placement._assessment.score import Score, score_of
from placement._compiled import in_parallel
from placement._constraints.baselines import network_shortfall
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._search.local.penalty_method import Descent
from placement._search.space import Space


@dataclass(frozen=True)
class _RankingSettings:
    # Gaps below this share of what the scenario allows (at most `widest_gap`) tie, which leaves
    # a margin for the user's own check. Among ties a gap still costs `gap_price` times its share.
    tolerated: float = 0.75
    widest_gap: float = 0.002
    gap_price: float = 5
    loose_price: float = 0.05  # of the value, for an array whose baselines do not fix its shape
    excess_gap_price: float = 60  # among starts, for the part of a gap that is not tolerated


RANKING = _RankingSettings()
# Draws of the drift at each level. Many beacons average out their own, and keep the fewest.
_DRAWS, MANY_BEACONS = (8, 32, 128), 32


class Strategy(ABC):
    """Every start is explored cheaply; the best are refined, level by level, then evaluated."""

    starts: int  # the most that are worth making
    shortlists: tuple[int, ...]  # how many layouts go on to each level of refinement
    relocates = True  # whether a good layout with a beacon moved makes a good start
    # Exploring stops once so many starts, and such a share of them all, agree so closely. A better
    # basin would then have to be a very small one.
    consensus: tuple[int, float, float] | None = (32, 0.7, 1e-3)
    is_custom = False
    loose_price = RANKING.loose_price
    target: float | None = None  # a value that is good enough to stop exploring at

    def __init__(self, space: Space) -> None:
        self.space, self.scene, self.terms = space, space.scene, space.terms
        self.threadsafe = not space.uncompiled  # The user's code need not be.
        allowed = min(1 - self.scene.require.coverage, RANKING.widest_gap)
        self.tolerated_gap = RANKING.tolerated * allowed
        self.halt = np.zeros(1, bool)

    @property
    def keeps_rows(self) -> bool:
        """Whether a user's own function may tell the beacons apart by their order."""
        return self.is_custom or bool(self.space.uncompiled)

    def sketches(self, rng: np.random.Generator) -> Iterator[tuple[ndarray, Descent]]:
        """Descents that need little preparation, each with the layout where it began."""
        return iter(())

    def prepare(self) -> None:  # noqa: B027 (most need nothing)
        """Do what all the starts share."""

    @abstractmethod
    def explore(self, layout: ndarray) -> Descent:
        """Descend from anywhere."""

    def improve(self, layout: ndarray) -> Descent:
        """Descend from a layout that is worth keeping close to."""
        return self.explore(layout)

    @abstractmethod
    def refine(self, layout: ndarray, level: int) -> Descent:
        """Descend further, on more points. `level` counts from 1."""

    def share_of_work(self, descent: Descent) -> float:
        """The share of all the exploring that is allowed which this descent took."""
        return 0.0

    def fixes_by_ranges(self, layout: ndarray) -> bool:
        """Whether the objective, like the built-in ones, needs enough ranges for a fix."""
        return True

    def array(
        self, layout: ndarray, *, guaranteed_paths: bool = False, by_spacing: bool = False
    ) -> BeaconArray:
        """A layout in its scene, with the box-ins that serve the objective."""
        array = BeaconArray(
            self.scene, layout, guaranteed_paths=guaranteed_paths and self.scene.beacons.drift > 0
        )
        return with_box_in(array, self.terms, by_spacing)

    def evaluate(self, layout: ndarray) -> Score:
        """By the dense check."""
        return score_of(self.array(layout), self.terms)

    def rank(self, score: Score) -> tuple[float, ...]:
        """The least is the best. Baselines come first, then coverage, then enforced limits, then
        an array whose shape is fixed, and then the value."""
        gap, value = score.gap, score.value
        priced = value + RANKING.gap_price * gap * abs(value) if gap else value
        return score.faults, max(gap, self.tolerated_gap), score.excess, score.loose, priced

    def screen(self, layouts: ndarray, size: int) -> tuple[ndarray, ndarray]:
        """For many layouts (L, n, 3), roughly, the share without a fix and the value.

        Each baseline that is lacking counts as a whole region without a fix."""
        scene, terms, sample = self.scene, self.terms, self.terms.sample(size)
        at_once = self.space.accuracy.values_of_many
        metrics = (
            []
            if scene.paths
            else [at_once(layouts, sample.places, scene.model(m)) for m in terms.metrics]
        )
        if metrics and metrics[0] is not None:
            return terms.reduce(*terms.combine(np.array(metrics).swapaxes(0, 1), sample), sample)

        def one(layout: ndarray) -> tuple[float, float]:
            array = self.array(layout, by_spacing=True)
            gap, value = terms.reduce(*terms.at(array, sample), sample)
            return float(gap) + network_shortfall(array), float(value)

        gaps, values = np.transpose(in_parallel(one, list(layouts)))
        return gaps, values

    def offsets(self, level: int) -> ndarray:
        """(draws, n, 3) of the drift. The dense check draws others."""
        scene, count = self.scene, self.space.count
        if not scene.beacons.drift:
            return np.zeros((1, count, 3))
        radii = scene.drift_of(count)
        draws = _DRAWS[level if count <= MANY_BEACONS else 0]
        return draw_offsets(radii, draws, seed=1)
