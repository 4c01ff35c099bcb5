"""The log that times each contestant's layouts, and the evaluator that scores them all alike."""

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

FEASIBILITY_TOLERANCE = 0.01  # the metres by which a valid layout may violate a constraint
MAX_NO_FIX_SHARE = 0.002  # the share of the region that a valid layout may leave without a fix
# The target is this fraction above the best known value. The second applies to partial hearing.
TARGET_TOLERANCE, PARTIAL_TARGET_TOLERANCE = 0.002, 0.01
MIN_RUN_SECONDS = 3.0  # A competitor that reaches the target early still runs for this long.
_SAMPLED_ENTRIES = 20  # how many entries of a long log are evaluated before the bisection


class Stop(Exception):
    """The signal that a competitor has used up its time."""


class Evaluator:
    """The dense check of one case, which is the same for every contestant.

    Attributes:
        target: The value that a contestant must reach: slightly above `best`, the best known.
        in_metres: A function that converts the scenario's coordinates to ground metres.
    """

    def __init__(self, problem: pl.Problem, best: float) -> None:
        self.scene = scene_of(problem)
        self.in_metres = self.scene.frame.to_metres
        tolerance = TARGET_TOLERANCE if self.scene.hears_every_beacon else PARTIAL_TARGET_TOLERANCE
        self.target = best * (1 + tolerance)

    def value(self, beacons: ndarray) -> float:
        """Return the objective of a layout (n, 3) in ground metres, from the dense check.

        The value is inf if the layout violates a constraint or leaves too much without a fix.
        """
        array = with_box_in(BeaconArray(self.scene, beacons))
        constraints = catalogue.constraints_of(self.scene)
        with mock.patch.object(base, "TOLERANCE", FEASIBILITY_TOLERANCE):
            if catalogue.find_breaches(array, ("",) * len(beacons), constraints).violations:
                return np.inf
        no_fix, value = DenseCheck(array, []).measure(objective_term(self.scene))
        return value if no_fix <= MAX_NO_FIX_SHARE else np.inf


class Log:
    """A contestant's successive best layouts, each with the CPU time at which it was found.

    Attributes:
        entries: Pairs of CPU seconds and a layout (n, 3) in ground metres.
        evaluated: The dense check's value for each entry evaluated so far, by the entry's index.
        deadline: The CPU seconds after which `offer` raises `Stop`.
    """

    def __init__(self, evaluator: Evaluator, seconds: float) -> None:
        self.evaluator, self.deadline = evaluator, seconds
        self.entries: list[tuple[float, ndarray]] = []
        self.evaluated: dict[int, float] = {}
        self._lowest, self._next_check = np.inf, MIN_RUN_SECONDS / 2
        self._zero = time.process_time()

    def clock(self) -> float:
        """Return the CPU seconds since the log was created, not counting pauses."""
        return time.process_time() - self._zero

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock for the duration of a `with` block."""
        began = time.process_time()
        yield
        self._zero += time.process_time() - began

    def add(self, beacons: ndarray) -> None:
        """Record a layout with the current time, unless it repeats the last entry."""
        if not self.entries or not np.array_equal(beacons, self.entries[-1][1]):
            self.entries.append((self.clock(), np.array(beacons, float)))

    def offer(self, value: float, beacons: ndarray) -> None:
        """Record a competitor's layout if `value`, its own objective, is the lowest so far.

        From time to time, the latest entry is evaluated with the clock paused. Once an entry
        reaches the target, the deadline is brought forward to twice the time to target, but not to
        less than `MIN_RUN_SECONDS`.

        Raises:
            Stop: The deadline has passed.
        """
        now = self.clock()
        if now > self.deadline:
            raise Stop
        if value < self._lowest:
            self._lowest = value
            self.add(beacons)
        if now > self._next_check and self.entries:
            self._next_check = 1.2 * now
            with self.paused():
                if self._reaches_target(len(self.entries) - 1):
                    self.deadline = min(self.deadline, max(2 * self.arrival(), MIN_RUN_SECONDS))
                    self._next_check = np.inf

    def value(self, index: int) -> float:
        """Return the dense check's value for the entry at `index`, evaluating it only once."""
        if index not in self.evaluated:
            self.evaluated[index] = self.evaluator.value(self.entries[index][1])
        return self.evaluated[index]

    def _reaches_target(self, index: int) -> bool:
        return self.value(index) <= self.evaluator.target

    def arrival(self) -> float:
        """Return the CPU seconds at which an entry first reached the target, or inf if none did.

        Evaluating every entry would be slow. So a long log is sampled at geometrically spaced
        times, and bisection then searches between the last failure and the first success.
        """
        if not self.entries:
            return np.inf
        times = np.array([clock for clock, _ in self.entries])
        sampled = set(range(len(times)))
        if len(times) > _SAMPLED_ENTRIES:
            sample_times = np.geomspace(
                max(times[0], times[-1] / 300, 1e-6), times[-1], _SAMPLED_ENTRIES
            )
            sampled = {
                *times.searchsorted(sample_times[:-1]).tolist(),
                len(times) - 1,
                *self.evaluated,
            }
        missed = -1
        for index in sorted(sampled):
            if self._reaches_target(index):
                while index - missed > 1:
                    middle = (missed + index) // 2
                    if self._reaches_target(middle):
                        index = middle
                    else:
                        missed = middle
                return float(times[index])
            missed = index
        return np.inf
