"""The clock, the log of incumbents, and the one judge of them all."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from unittest import mock

import numpy as np
from numpy import ndarray

import placement as pl
from placement._assessment.dense import DenseCheck
from placement._constraints import base, catalogue
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._problem.build.builder import scene_of
from placement._problem.terms import objective_term

FEASIBLE = 0.01  # metres
NO_FIX = 0.002  # the share of the region that may lack a fix
MARGIN, PARTIAL_MARGIN = 0.002, 0.01
LEAST_SECONDS = 3.0
_JUDGED = 20  # entries of a log, before the arrival is narrowed down


class Stop(Exception):
    """A peer's time is up."""


class Judge:
    def __init__(self, problem: pl.Problem, best: float) -> None:
        self.scene = scene_of(problem)
        self.in_metres = self.scene.frame.to_metres
        self.target = best * (1 + (MARGIN if self.scene.hears_every_beacon else PARTIAL_MARGIN))

    def value(self, beacons: ndarray) -> float:
        """The dense value of a layout in ground metres; inf if infeasible, or too gappy."""
        array = with_box_in(BeaconArray(self.scene, beacons))
        constraints = catalogue.constraints_of(self.scene)
        with mock.patch.object(base, "TOLERANCE", FEASIBLE):
            if catalogue.find_breaches(array, ("",) * len(beacons), constraints).violations:
                return np.inf
        no_fix, value = DenseCheck(array, []).measure(objective_term(self.scene))
        return value if no_fix <= NO_FIX else np.inf


class Log:
    """A contestant's incumbents, by the CPU time of this process."""

    def __init__(self, judge: Judge, seconds: float) -> None:
        self.judge, self.deadline = judge, seconds
        self.entries: list[tuple[float, ndarray]] = []
        self.judged: dict[int, float] = {}
        self._least, self._next_check = np.inf, LEAST_SECONDS / 2
        self._zero = time.process_time()

    def clock(self) -> float:
        return time.process_time() - self._zero

    @contextmanager
    def paused(self) -> Iterator[None]:
        began = time.process_time()
        yield
        self._zero += time.process_time() - began

    def add(self, beacons: ndarray) -> None:
        if not self.entries or not np.array_equal(beacons, self.entries[-1][1]):
            self.entries.append((self.clock(), np.array(beacons, float)))

    def offer(self, value: float, beacons: ndarray) -> None:
        """Log a peer's layout if it is the best by its own measure; raise `Stop` when due."""
        now = self.clock()
        if now > self.deadline:
            raise Stop
        if value < self._least:
            self._least = value
            self.add(beacons)
        if now > self._next_check and self.entries:
            self._next_check = 1.2 * now
            with self.paused():
                if self._arrived(len(self.entries) - 1):
                    self.deadline = min(self.deadline, max(2 * self.arrival(), LEAST_SECONDS))
                    self._next_check = np.inf

    def value(self, index: int) -> float:
        if index not in self.judged:
            self.judged[index] = self.judge.value(self.entries[index][1])
        return self.judged[index]

    def _arrived(self, index: int) -> bool:
        return self.value(index) <= self.judge.target

    def arrival(self) -> float:
        """When an incumbent first met the target, by a thinned scan and bisection; inf if never."""
        if not self.entries:
            return np.inf
        times = np.array([clock for clock, _ in self.entries])
        scan = set(range(len(times)))
        if len(times) > _JUDGED:
            marks = np.geomspace(max(times[0], times[-1] / 300, 1e-6), times[-1], _JUDGED)
            scan = {*times.searchsorted(marks[:-1]).tolist(), len(times) - 1, *self.judged}
        missed = -1
        for index in sorted(scan):
            if self._arrived(index):
                while index - missed > 1:
                    middle = (missed + index) // 2
                    missed, index = (missed, middle) if self._arrived(middle) else (middle, index)
                return float(times[index])
            missed = index
        return np.inf
