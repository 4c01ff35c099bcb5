"""A whole search: a feasible layout, the ring, the starts, and the choice among the finalists."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy import ndarray

from placement._assessment.hazards import why_unobservable
from placement._assessment.results import Progress, Start
from placement._assessment.score import Score
from placement._compiled import in_parallel
from placement._errors import InputError
from placement._problem.array import BeaconArray
from placement._search.deadline import Deadline
from placement._search.feasibility import feasible_layout
from placement._search.local.penalty_method import Descent, settle
from placement._search.multistart import Multistart, Trial
from placement._search.patterns.pattern import best_pattern
from placement._search.patterns.ring import best_ring
from placement._search.space import Space
from placement._search.strategies.annealing import AnnealingStrategy
from placement._search.strategies.base import Strategy
from placement._search.strategies.continuation import ContinuationStrategy
from placement._search.strategies.gradient import GradientStrategy

_Outcome = TypeVar("_Outcome")


class ReferenceLayout(NamedTuple):
    """A rule of thumb, and how it does."""

    name: str  # "ring", or the pattern's
    layout: ndarray
    score: Score


ReferenceLayouts = tuple[ReferenceLayout, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """The best layout, in ground metres."""

    array: BeaconArray
    score: Score
    references: ReferenceLayouts
    starts: tuple[Start, ...]
    stopped: bool
    seconds: float


def built_in_strategy(space: Space) -> Strategy:
    if space.scene.hears_every_beacon and not space.scene.calibration:
        return GradientStrategy(space)
    return (
        ContinuationStrategy(space)
        if ContinuationStrategy.suits(space)
        else AnnealingStrategy(space)
    )


def check_observable(space: Space) -> None:
    """Refuse a job in which ranges could give no fix anywhere."""
    scene = space.scene
    depths = np.tile(scene.beacons.depth or np.nan, max(space.free, 0))
    if reason := why_unobservable(scene, space.count, np.r_[scene.fixed[:, 2], 0.0 - depths]):
        raise InputError(reason)


def find(
    strategy: Strategy,
    seed: int,
    watch: Deadline,
    *,
    starts: int | None = None,
    initial: Sequence[ndarray] = (),
    ring_start: bool = True,
    references: bool = True,
    progress: Callable[[Progress], object] | None = None,
) -> Solution:
    """Arguments are as for `pl.optimize`. The result never loses to a start that it was given.

    Without `references`, the best pattern is still a start, but no ring is sought.
    """
    space, rng = strategy.space, np.random.default_rng(seed)

    def is_late() -> bool:
        """Whether time is up, in a job so slow that the rules of thumb must be given up too."""
        return bool(strategy.halt[0]) and isinstance(strategy, AnnealingStrategy)

    began = watch.read()
    search = Multistart(strategy, rng, progress)
    fallback = ring = pattern = None
    try:
        with watch.alarm(strategy.halt):
            if space.free and starts is None:
                search.sketch()
            settled = [settle(space, layout) for layout in initial]
            initial = [layout for layout in settled if layout is not None]
            fallback = feasible_layout(space, rng) if not initial else initial[0]
            ring = best_ring(strategy) if references and not is_late() else None
            pattern = None if is_late() else best_pattern(strategy)
            if space.free:
                given = [Trial("initial", layout) for layout in initial]
                given += [Trial("ring", ring)] if ring_start and ring is not None else []
                later = [Trial("pattern", pattern[1])] if ring_start and pattern else []
                search.run(given, later, starts)
    except KeyboardInterrupt:
        if fallback is None and not search.best(1):
            raise
        strategy.halt[0] = True

    leaders = [trial.layout for trial in search.best(1 if is_late() else strategy.shortlists[-1])]
    layouts = [*leaders, *initial] or [fallback]
    rules = [] if is_late() and leaders else [("ring", ring), pattern if references else None]
    scores = retry_after_interrupt(_evaluate)(strategy, layouts)
    others = retry_after_interrupt(_measured)(strategy, rules)
    finalists = [*zip(scores, layouts, strict=True)]
    finalists += [(each.score, each.layout) for each in others if ring_start]
    score, layout = min(finalists, key=lambda finalist: strategy.rank(finalist[0]))
    assert layout is not None
    records = tuple(trial.record() for trial in search.trials if trial.level >= 0)
    return Solution(
        strategy.array(layout), score, others, records, bool(strategy.halt[0]), watch.read() - began
    )


def first_answer(strategy: Strategy, seed: int, watch: Deadline) -> Solution:
    """The better of a sketch and the best pattern improved, in a tenth of a whole search's time."""
    rng = np.random.default_rng(seed)
    fallback = feasible_layout(strategy.space, rng)

    def sketched() -> Descent:
        return next(strategy.sketches(rng), (None, Descent(None)))[1]

    def patterned() -> Descent:
        pattern = best_pattern(strategy)
        return strategy.improve(pattern[1]) if pattern else Descent(None)

    with watch.alarm(strategy.halt):
        descents = in_parallel(
            lambda job: job(), [sketched, patterned] if strategy.space.free else []
        )
        best = min(descents, key=lambda descent: descent.value, default=Descent(None))
        layout = fallback if best.layout is None else best.layout
        score = strategy.evaluate(layout)
        return Solution(strategy.array(layout), score, (), (), bool(strategy.halt[0]), watch.read())


def reference_layouts(strategy: Strategy) -> ReferenceLayouts:
    return _measured(strategy, [("ring", best_ring(strategy)), best_pattern(strategy)])


def _measured(
    strategy: Strategy, rules: Sequence[tuple[str, ndarray | None] | None]
) -> ReferenceLayouts:
    """Those rules of thumb for which a layout is allowed."""
    return tuple(
        ReferenceLayout(name, layout, strategy.evaluate(layout))
        for name, layout in filter(None, rules)
        if layout is not None
    )


def _evaluate(strategy: Strategy, layouts: Sequence[ndarray]) -> list[Score]:
    return [strategy.evaluate(layout) for layout in layouts]


def retry_after_interrupt(work: Callable[..., _Outcome]) -> Callable[..., _Outcome]:
    """For the short steps after a search, which must finish if its layout is to be kept.

    The first Ctrl-C only restarts the step. A second one gets through.
    """

    def finish(*arguments: object) -> _Outcome:
        try:
            return work(*arguments)
        except KeyboardInterrupt:
            return work(*arguments)

    return finish
