"""A whole search: a feasible layout, the reference layouts, the starts, and the final choice."""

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
from placement._search.local.penalty_method import LocalResult, make_feasible
from placement._search.multistart import Multistart, Trial
from placement._search.patterns.pattern import best_pattern
from placement._search.patterns.ring import best_ring
from placement._search.space import Space
from placement._search.strategies.base import Strategy

_Outcome = TypeVar("_Outcome")


class ReferenceLayout(NamedTuple):
    """A regular layout that a surveyor might draw, with its score, to compare a result with."""

    name: str  # "ring", or the name of a pattern, such as "paired ladder".
    layout: ndarray
    score: Score


ReferenceLayouts = tuple[ReferenceLayout, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """The best layout that a search found.

    Attributes:
        array: The layout in ground metres, with the choice of beacons to box in (survey from a
            ship).
        score: The layout's objective and coverage, evaluated on a dense sample of points.
        references: The best ring and the best regular pattern of beacons, for comparison. Each is
            left out if the constraints do not allow it.
        starts: A record of the run from each starting layout.
        stopped: Whether a time limit or the user ended the search early.
        seconds: The search's duration, without compilation.
    """

    array: BeaconArray
    score: Score
    references: ReferenceLayouts
    starts: tuple[Start, ...]
    stopped: bool
    seconds: float


def check_observable(space: Space) -> None:
    """Raise an InputError if no layout of this space could give a fix anywhere."""
    scene = space.scene
    depths = np.tile(scene.beacons.depth or np.nan, max(space.free, 0))
    if reason := why_unobservable(scene, space.count, np.r_[scene.fixed[:, 2], 0.0 - depths]):
        raise InputError(reason)


def solve(
    strategy: Strategy,
    seed: int,
    deadline: Deadline,
    *,
    starts: int | None = None,
    initial: Sequence[ndarray] = (),
    ring_start: bool = True,
    references: bool = True,
    progress: Callable[[Progress], object] | None = None,
) -> Solution:
    """Search for the best layout. The result is never worse than a feasible initial layout.

    Args:
        strategy: The strategy, which holds the constraints and the objective.
        seed: Selects the random starts.
        deadline: Ends the search early. Ctrl-C does so too.
        starts: The number of starts, or None to let the strategy's budget decide.
        initial: Layouts (n, 3) in ground metres to start from.
        ring_start: Whether to start also from the best ring of beacons and from the best regular
            pattern, such as a lattice.
        references: Whether to score that ring and that pattern, for comparison with the result. If
            false, the ring is not computed, so it is not a start either.
        progress: Called now and then with the best layout so far.

    Raises:
        InfeasibleError: No layout was found that meets the constraints.
    """
    space, rng = strategy.space, np.random.default_rng(seed)

    def must_hurry() -> bool:
        """Return whether time is up and layouts are slow to evaluate.

        The regular layouts that the result is compared with, such as a ring, are then skipped.
        """
        return bool(strategy.halt[0]) and strategy.is_slow

    began = deadline.elapsed()
    search = Multistart(strategy, rng, progress)
    fallback = ring = pattern = None
    try:
        with deadline.alarm(strategy.halt):
            if space.free and starts is None:
                search.run_quick_starts()
            feasible = [make_feasible(space, layout) for layout in initial]
            initial = [layout for layout in feasible if layout is not None]
            fallback = initial[0] if initial else feasible_layout(strategy.sampler, rng)
            ring = best_ring(strategy) if references and not must_hurry() else None
            pattern = None if must_hurry() else best_pattern(strategy)
            if space.free:
                given = [Trial("initial", layout) for layout in initial]
                if ring_start and ring is not None:
                    given.append(Trial("ring", ring))
                optional = [Trial("pattern", pattern[1])] if ring_start and pattern else []
                search.run(given, optional, starts)
    except KeyboardInterrupt:
        if fallback is None and not search.best(1):
            raise
        strategy.halt[0] = True

    leaders = [t.layout for t in search.best(1 if must_hurry() else strategy.shortlists[-1])]
    layouts = [*leaders, *initial] or [fallback]
    regular = [] if must_hurry() and leaders else [("ring", ring), pattern if references else None]
    scores = retry_after_interrupt(_scores)(strategy, layouts)
    compared = retry_after_interrupt(_scored_references)(strategy, regular)
    finalists = [*zip(scores, layouts, strict=True)]
    if ring_start:
        finalists += [(each.score, each.layout) for each in compared]
    score, layout = min(finalists, key=lambda finalist: strategy.rank(finalist[0]))
    assert layout is not None
    return Solution(
        array=strategy.objective.checked_array(layout),
        score=score,
        references=compared,
        starts=tuple(trial.record() for trial in search.trials if trial.level >= 0),
        stopped=bool(strategy.halt[0]),
        seconds=deadline.elapsed() - began,
    )


def quick_solve(strategy: Strategy, seed: int, deadline: Deadline) -> Solution:
    """Find a good layout in about a tenth of the time that `solve` takes.

    Two layouts are compared, and the better is returned. One comes from a short search from a
    random start. The other is the best regular pattern, such as a lattice, after a local search.
    """
    rng = np.random.default_rng(seed)
    fallback = feasible_layout(strategy.sampler, rng)

    def from_quick_start() -> LocalResult:
        return next(strategy.quick_starts(rng), (None, LocalResult(None)))[1]

    def from_pattern() -> LocalResult:
        pattern = best_pattern(strategy)
        return strategy.improve(pattern[1]) if pattern else LocalResult(None)

    with deadline.alarm(strategy.halt):
        jobs = [from_quick_start, from_pattern] if strategy.space.free else []
        results = in_parallel(lambda job: job(), jobs)
        best = min(results, key=lambda result: result.value, default=LocalResult(None))
        layout = fallback if best.layout is None else best.layout
        score, array = strategy.score(layout), strategy.objective.checked_array(layout)
        return Solution(array, score, (), (), bool(strategy.halt[0]), deadline.elapsed())


def reference_layouts(strategy: Strategy) -> ReferenceLayouts:
    """Find and score the regular layouts that a result is compared with.

    These are the best ring and the best ladder, row or lattice. Each is left out if the constraints
    do not allow it.
    """
    return _scored_references(strategy, [("ring", best_ring(strategy)), best_pattern(strategy)])


def _scored_references(
    strategy: Strategy, named: Sequence[tuple[str, ndarray | None] | None]
) -> ReferenceLayouts:
    """Score the regular layouts, such as a ring, that a search's result is compared with.

    `named` holds (name, layout) pairs. An entry is skipped if it is None or its layout is None.
    """
    return tuple(
        ReferenceLayout(name, layout, strategy.score(layout))
        for name, layout in filter(None, named)
        if layout is not None
    )


def _scores(strategy: Strategy, layouts: Sequence[ndarray]) -> list[Score]:
    return [strategy.score(layout) for layout in layouts]


def retry_after_interrupt(work: Callable[..., _Outcome]) -> Callable[..., _Outcome]:
    """Wrap a function so that a first Ctrl-C restarts it, and only a second one ends it.

    This protects the short steps after a search, which must finish if its layout is to be kept.
    """

    def finish(*arguments: object) -> _Outcome:
        try:
            return work(*arguments)
        except KeyboardInterrupt:
            return work(*arguments)

    return finish
