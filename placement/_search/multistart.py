"""The search: explore from many starts, refine the best few, and keep the record."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray

from placement._assessment.results import Progress, Start, Status
from placement._compiled import in_parallel
from placement._search.local.penalty_method import Descent
from placement._search.strategies.base import Strategy


@dataclass(frozen=True)
class _StartsSettings:
    largest_batch: int = 16  # drawn at once; later ones learn from these
    random_first: float = 0.35  # of the exploring, before there is anything good to relocate from
    random_later: float = 0.25  # of the later starts, so that new basins are still found
    leaders: int = 6  # that relocated starts come from
    same_optimum: float = 2e-5  # values this close are one optimum, which is refined once
    annealed_batch: int = 4  # starts of annealing, before a consensus is first looked for
    exploring: float = 0.7  # of the progress bar


STARTS = _StartsSettings()


@dataclass(eq=False)
class Trial:
    """One start, as far as it has got."""

    kind: str
    first: ndarray
    layout: ndarray | None = None
    value: float = np.inf
    level: int = -1  # 0 once explored, and one more for each refinement
    status: Status = Status.STOPPED
    history: list[ndarray] = field(default_factory=list)
    path: list[ndarray] = field(default_factory=list)
    work: float = 0.0  # its share of all the exploring that is allowed

    def extend(self, descent: Descent, halted: bool) -> None:
        if descent.layout is None and self.layout is not None:
            return  # A failed refinement loses nothing.
        self.history += descent.history
        self.path += descent.path
        self.layout, self.value, self.level = descent.layout, descent.value, self.level + 1
        if descent.layout is None:
            self.status = Status.INFEASIBLE
        elif descent.value == np.inf:
            self.status = Status.NO_FIX
        elif descent.converged:
            self.status = Status.CONVERGED
        else:
            self.status = Status.STOPPED if halted else Status.STEP_LIMIT

    def record(self) -> Start:
        last = self.first if self.layout is None else self.layout
        history = np.concatenate([*self.history, [self.value]])
        return Start(self.kind, self.value, self.status, history, np.vstack([*self.path, [last]]))


class Multistart:
    """One run. Each round's starts are drawn before any runs, so threads cannot change them."""

    def __init__(
        self,
        strategy: Strategy,
        rng: np.random.Generator,
        report: Callable[[Progress], object] | None,
    ) -> None:
        self.strategy, self.rng, self.report = strategy, rng, report
        self.trials: list[Trial] = []
        self._share, self._caller = 0.0, threading.get_ident()

    def sketch(self) -> None:
        """First answers, in less time than it takes to prepare the search proper."""
        for first, descent in self.strategy.sketches(self.rng):
            self.trials.append(trial := Trial("random", first))
            trial.extend(descent, self.strategy.halt[0])
            self._tell()

    def run(self, given: list[Trial], later: list[Trial], starts: int | None) -> None:
        """Search from the `given` starts, one of its own, the `later` ones, and more of its own."""
        self._explore(given, later, starts)
        self._refine()

    def best(self, most: int) -> list[Trial]:
        """The leading trials, of which no two reached the same optimum."""
        reached = [t for t in self.trials if t.layout is not None and t.value < np.inf]
        leaders: list[Trial] = []
        for trial in sorted(reached, key=lambda trial: (-trial.level, trial.value)):
            if len(leaders) == most:
                break
            same = STARTS.same_optimum * abs(trial.value)
            if not leaders or abs(trial.value - leaders[-1].value) > same:
                leaders.append(trial)
        return leaders

    def _explore(self, given: list[Trial], later: list[Trial], starts: int | None) -> None:
        strategy, done = self.strategy, 0.0
        most, batch = starts or strategy.starts, given
        if len(self.trials) + len(batch) + 1 < most:
            batch += [self._draw(done), *later]
        while done < 1 and not strategy.halt[0] and (starts or batch or not self._is_settled()):
            # Rounds start small, in case starts are slow; and even, so that two cores share them.
            size = min(max(2, len(self.trials) // 2 * 2), STARTS.largest_batch)
            if not strategy.relocates and strategy.target is None:  # No start waits on another.
                may_settle = strategy.consensus and len(self.trials) < STARTS.annealed_batch
                size = STARTS.annealed_batch if may_settle else STARTS.largest_batch
            batch += [
                self._draw(done) for _ in range(min(size, most - len(self.trials)) - len(batch))
            ]
            self.trials += batch
            strategy.prepare()
            self._each(self._explore_one, batch)
            work = 0 if starts else sum(trial.work for trial in self.trials)
            done, batch = max(len(self.trials) / most, work), []
            self._tell(STARTS.exploring * min(done, 1))

    def _is_settled(self) -> bool:
        """Whether a start is good enough, or so many agree that more would find nothing new."""
        values = np.array([trial.value for trial in self.trials])
        if self.strategy.target is not None and values.min() <= self.strategy.target:
            return True
        if self.strategy.consensus is None or values.min() == np.inf:
            return False
        quorum, majority, agreement = self.strategy.consensus
        agreeing = (values <= values.min() + agreement * abs(values.min())).sum()
        return bool(agreeing >= max(quorum, majority * len(values)))

    def _draw(self, done: float) -> Trial:
        """A random layout; or, later on, a good one with a beacon or two moved elsewhere."""
        space, rng = self.strategy.space, self.rng
        early = not self.strategy.relocates or done < STARTS.random_first
        fresh = early or rng.random() < STARTS.random_later
        if fresh or not (leaders := self.best(STARTS.leaders)):
            return Trial("random", space.draw(rng))
        leader = leaders[int(len(leaders) * rng.random() ** 2)]
        assert leader.layout is not None
        return Trial("relocated", space.relocated(rng, leader.layout))

    def _explore_one(self, trial: Trial) -> None:
        is_sound = trial.kind in ("initial", "pattern")
        descent = (self.strategy.improve if is_sound else self.strategy.explore)(trial.first)
        trial.extend(descent, self.strategy.halt[0])
        trial.work = self.strategy.share_of_work(descent)

    def _refine(self) -> None:
        shortlists = self.strategy.shortlists
        for level, most in enumerate(shortlists):
            self._each(self._refine_one, [t for t in self.best(most) if t.level == level])
            self._tell(STARTS.exploring + (1 - STARTS.exploring) * (level + 1) / len(shortlists))

    def _refine_one(self, trial: Trial) -> None:
        assert trial.layout is not None
        trial.extend(self.strategy.refine(trial.layout, trial.level + 1), self.strategy.halt[0])

    def _each(self, work: Callable[[Trial], None], trials: list[Trial]) -> None:
        def unless_halted(trial: Trial) -> None:
            try:
                if not self.strategy.halt[0]:
                    work(trial)
                    if threading.get_ident() == self._caller:  # The user's code stays there.
                        self._tell()
            except KeyboardInterrupt:  # Caught here, so that the other threads wind down first.
                self.strategy.halt[0] = True

        if self.strategy.threadsafe:
            in_parallel(unless_halted, trials)
        else:
            for trial in trials:
                unless_halted(trial)

    def _tell(self, share: float = 0.0) -> None:
        self._share = max(self._share, share)
        if self.report:
            best = self.best(1)
            value, layout = (best[0].value, best[0].layout) if best else (np.inf, None)
            frame = self.strategy.space.scene.frame
            beacons = None if layout is None else frame.from_metres(layout.copy())
            self.report(Progress(self._share, value, beacons))
