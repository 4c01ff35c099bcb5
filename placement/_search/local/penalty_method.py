"""One descent: stages of BFGS under an ever heavier penalty, then back inside the constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled
from placement._constraints.rules import Rules
from placement._search.local.bfgs import FINISHED, SEARCHING, Bfgs, advance, begin, new_bfgs
from placement._search.loss import Loss, loss_at
from placement._search.parametrization import penalty, place, to_variables
from placement._search.space import Space


class Stage(NamedTuple):
    """One run of BFGS. The penalty's weight rises from stage to stage: a light one lets beacons
    slip past each other and round obstacles, and a heavy one leaves little to project away."""

    penalty_weight: float
    tolerance: float  # stop at relative gains per step below this
    steps: int
    order: int = 0  # of the p-norm that stands in for a worst case: a power of two


_FIRST_STEP = 0.1  # of the length by which violations are measured
_INSET = 1e-4  # of the depth range: on its very limit a depth has no gradient
_KEPT_STEPS = 100  # of each stage, for the record
_SETTLING = Stage(penalty_weight=1e6, tolerance=1e-9, steps=300)


class Walk(NamedTuple):
    """A descent's state, in the form that compiled code takes."""

    bfgs: Bfgs
    variables: ndarray
    layout: ndarray
    gradient: ndarray
    history: ndarray
    path: ndarray
    counts: ndarray  # steps, and evaluations
    halt: ndarray  # set from another thread, to end the descent at once


@dataclass(eq=False)
class Descent:
    """Where a descent ended, or None if outside the constraints, and how it got there."""

    layout: ndarray | None
    value: float = np.inf
    converged: bool = True
    evaluations: int = 0
    history: list[ndarray] = field(default_factory=list)
    path: list[ndarray] = field(default_factory=list)


# Runs one stage with the penalty's weight per square metre. Returns whether it converged.
Runner = Callable[[Walk, Stage, float], bool]


def descend(
    space: Space, layout: ndarray, stages: Sequence[Stage], run: Runner, halt: ndarray
) -> Descent:
    """The penalty method from `layout`. The caller fills in the value."""
    bfgs = new_bfgs(layout.size, stride=_FIRST_STEP * space.penalty_length)
    variables = space.variables(layout, _INSET)
    descent = Descent(None)
    for stage in stages:
        history, path = np.empty(stage.steps), np.empty((stage.steps, *layout.shape))
        counts = np.zeros(2, np.int64)
        placed, gradient = np.zeros((2, *layout.shape))
        walk = Walk(bfgs, variables, placed, gradient, history, path, counts, halt)
        begin(bfgs, stage.tolerance)
        descent.converged = run(walk, stage, stage.penalty_weight / space.penalty_length**2)
        if counts[0]:
            variables[:] = bfgs.position.reshape(-1, 3)
        kept = slice(0, counts[0], 1 + counts[0] // _KEPT_STEPS)
        descent.history.append(history[kept].copy())
        descent.path.append(path[kept].copy())
        descent.evaluations += int(counts[1])
    descent.layout = space.restored(space.layout(variables))
    return descent


@compiled
def step(walk: Walk, rules: Rules, weight: float, loss: float, reported: float) -> int:
    """Take the loss at `walk.layout`, its gradient in `walk.gradient`, and move the layout on."""
    loss += penalty(rules, walk.layout, 0.0, weight, walk.gradient)
    to_variables(rules, walk.variables, walk.gradient)
    outcome = advance(walk.bfgs, walk.variables.reshape(-1), loss, walk.gradient.reshape(-1))
    walk.counts[1] += 1
    if outcome != SEARCHING and loss == walk.bfgs.state.value:
        walk.history[walk.counts[0]] = reported
        for i in range(len(walk.layout)):
            for axis in range(3):
                walk.path[walk.counts[0], i, axis] = walk.layout[i, axis]
        walk.counts[0] += 1
    place(rules, walk.variables, walk.layout)
    return outcome


@compiled
def _run_compiled(walk: Walk, rules: Rules, weight: float, loss: Loss, stage: Stage) -> bool:
    place(rules, walk.variables, walk.layout)
    while walk.counts[0] < len(walk.history) and not walk.halt[0]:
        found = loss_at(loss, rules, walk.layout, stage.order, stage.penalty_weight, walk.gradient)
        if step(walk, rules, weight, found[0], found[1]) == FINISHED:
            return True
    return False


def descend_on(
    loss: Loss,
    space: Space,
    layout: ndarray,
    stages: Sequence[Stage],
    halt: ndarray,
) -> Descent:
    """Descend on a built-in objective."""
    stages = [Stage(float(stage.penalty_weight), *stage[1:]) for stage in stages]  # one type

    def evaluate(layout: ndarray, stage: Stage, gradient: ndarray) -> tuple[float, float]:
        return loss_at(loss, space.rules, layout, stage.order, stage.penalty_weight, gradient)

    def run(walk: Walk, stage: Stage, weight: float) -> bool:
        return _run_compiled(walk, space.rules, weight, loss, stage)

    runner = runner_of(space, evaluate) if space.uncompiled else run
    descent = descend(space, layout, stages, runner, halt)
    if descent.layout is not None:
        descent.value = evaluate(descent.layout, stages[-1], np.zeros(layout.shape))[1]
    return descent


def runner_of(
    space: Space, evaluate: Callable[[ndarray, Stage, ndarray], tuple[float, float]]
) -> Runner:
    """The same loop in Python. `evaluate(layout, stage, gradient)` does what `loss_at` does."""

    def run(walk: Walk, stage: Stage, weight: float) -> bool:
        place(space.rules, walk.variables, walk.layout)
        while walk.counts[0] < len(walk.history) and not walk.halt[0]:
            loss, reported = evaluate(walk.layout, stage, walk.gradient)
            for constraint in space.uncompiled:
                loss += constraint.penalty(walk.layout, 0.0, weight, walk.gradient)
            if step(walk, space.rules, weight, loss, reported) == FINISHED:
                return True
        return False

    return run


def settle(space: Space, layout: ndarray) -> ndarray | None:
    """A layout that meets the constraints, as near to this one as is easily found."""
    restored = space.restored(layout)
    return into_constraints(space, layout) if restored is None else restored


def into_constraints(space: Space, layout: ndarray) -> ndarray | None:
    """Where a descent on the penalty alone ends, if that is inside the constraints."""

    def nothing(layout: ndarray, stage: Stage, gradient: ndarray) -> tuple[float, float]:
        gradient[:] = 0
        return 0.0, 0.0

    return descend(space, layout, [_SETTLING], runner_of(space, nothing), np.zeros(1, bool)).layout
