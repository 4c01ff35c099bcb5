"""The local search: a quadratic penalty method that uses BFGS, followed by a projection.

The penalty's weight rises from stage to stage. A light penalty lets beacons pass each other and go
round obstacles. A heavy penalty leaves only a small violation for the projection to remove.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled
from placement._constraints.rules import Rules
from placement._objective.smooth_loss import SmoothLoss, loss_at
from placement._search.local.bfgs import FINISHED, SEARCHING, Bfgs, advance, begin, new_bfgs
from placement._search.parametrization import chain_rule, penalty, to_layout
from placement._search.space import Space


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The settings of one BFGS run within the penalty method.

    Attributes:
        penalty_weight: The weight of the constraints' penalty, relative to the objective.
        tolerance: The run ends once the objective's relative gain per step is below this.
        max_steps: The run ends after this many steps.
        order: The order of the p-norm that approximates a worst case. It is a power of two.
    """

    penalty_weight: float
    tolerance: float
    max_steps: int
    order: int = 0


_FIRST_STEP = 0.1  # The length of the first step, as a share of the space's penalty length.
_DEPTH_INSET = 1e-4  # A depth exactly on its limit has no gradient, so it starts this share inside.
_RECORDED_STEPS = 100  # A stage's history is thinned to about this many steps.
# A search for a feasible layout has no objective to trade against, so its penalty is heavy at once.
_FEASIBILITY_STAGE = Stage(penalty_weight=1e6, tolerance=1e-9, max_steps=300)


class StageState(NamedTuple):
    """The state of one BFGS run of the penalty method, in the form that compiled code takes."""

    bfgs: Bfgs
    variables: ndarray  # (n, 3): the point to evaluate next.
    layout: ndarray  # (n, 3): the beacons' positions at that point.
    gradient: ndarray  # (n, 3)
    history: ndarray  # (max_steps,): the objective after each step.
    path: ndarray  # (max_steps, n, 3): the layout after each step.
    counts: ndarray  # (2,): the numbers of steps and of evaluations so far.
    halt: ndarray  # (1,): a flag that another thread sets to end the stage at once.


@dataclass(eq=False)
class LocalResult:
    """The outcome of one local search.

    A local search is a series of stages, such as BFGS runs with a rising penalty on violations.

    Attributes:
        layout: The final layout, or None if it could not be made to meet the constraints.
        value: The objective of that layout, on the sample of vehicle positions that the search
            used.
        converged: Whether the last stage met its tolerance.
        evaluations: The number of times that the objective was evaluated.
        history: For each stage, the objective along the way.
        path: For each stage, the layouts along the way.
    """

    layout: ndarray | None
    value: float = np.inf
    converged: bool = True
    evaluations: int = 0
    history: list[ndarray] = field(default_factory=list)
    path: list[ndarray] = field(default_factory=list)


# Runs one stage, given the penalty's weight per square metre, and returns whether it converged.
StageRunner = Callable[[StageState, Stage, float], bool]
# Given a layout and a stage, writes the loss's gradient and returns what `loss_at` returns.
Evaluator = Callable[[ndarray, Stage, ndarray], tuple[float, float]]


def penalty_method(
    space: Space, layout: ndarray, stages: Sequence[Stage], run: StageRunner, halt: ndarray
) -> LocalResult:
    """Improve `layout` by the penalty method, and then move it to meet the constraints exactly.

    Each of the `stages` holds the settings of one BFGS run, and the function `run` performs it.
    Setting `halt[0]` ends the search. The caller must fill in the result's `value`.
    """
    bfgs = new_bfgs(layout.size, stride=_FIRST_STEP * space.penalty_length)
    variables = space.variables(layout, _DEPTH_INSET)
    result = LocalResult(None)
    for stage in stages:
        history, path = np.empty(stage.max_steps), np.empty((stage.max_steps, *layout.shape))
        counts = np.zeros(2, np.int64)
        positions, gradient = np.zeros((2, *layout.shape))
        state = StageState(bfgs, variables, positions, gradient, history, path, counts, halt)
        begin(bfgs, stage.tolerance)
        result.converged = run(state, stage, stage.penalty_weight / space.penalty_length**2)
        if counts[0]:
            variables[:] = bfgs.position.reshape(-1, 3)
        kept = slice(0, counts[0], 1 + counts[0] // _RECORDED_STEPS)
        result.history.append(history[kept].copy())
        result.path.append(path[kept].copy())
        result.evaluations += int(counts[1])
    result.layout = space.projected(space.layout(variables))
    return result


@compiled
def step(state: StageState, rules: Rules, weight: float, loss: float, reported: float) -> int:
    """Add the constraints' penalty to one evaluation, and let BFGS choose the next layout.

    Args:
        state: Holds the layout that was evaluated, and the loss's gradient there.
        rules: The constraints.
        weight: The penalty's weight per square metre.
        loss: The smoothed loss at that layout.
        reported: The objective at that layout, for the history.

    Returns:
        SEARCHING if the line search goes on, ACCEPTED if it took a step, or FINISHED if the run has
        ended.
    """
    loss += penalty(rules, state.layout, 0.0, weight, state.gradient)
    chain_rule(rules, state.variables, state.gradient)
    outcome = advance(state.bfgs, state.variables.reshape(-1), loss, state.gradient.reshape(-1))
    state.counts[1] += 1
    if outcome != SEARCHING and loss == state.bfgs.state.value:
        state.history[state.counts[0]] = reported
        for i in range(len(state.layout)):
            for axis in range(3):
                state.path[state.counts[0], i, axis] = state.layout[i, axis]
        state.counts[0] += 1
    to_layout(rules, state.variables, state.layout)
    return outcome


@compiled
def _run_compiled(
    state: StageState, rules: Rules, weight: float, loss: SmoothLoss, order: int, limits: float
) -> bool:
    """Minimise `loss` plus the constraints' penalty by BFGS, and return whether it converged.

    The whole run is in compiled code, and updates `state`. There are two penalties. `weight` scales
    the penalty for placing beacons where the constraints, `rules`, forbid. `limits` scales the
    penalty for a position error above its required limit. A worst-case error is approximated by the
    p-norm with p = `order`.
    """
    to_layout(rules, state.variables, state.layout)
    while state.counts[0] < len(state.history) and not state.halt[0]:
        smoothed, reported = loss_at(loss, rules, state.layout, order, limits, state.gradient)
        if step(state, rules, weight, smoothed, reported) == FINISHED:
            return True
    return False


def python_runner(space: Space, evaluate: Evaluator) -> StageRunner:
    """Build a function that performs one BFGS run in Python, so that it can call a user's code.

    The run minimises the loss that `evaluate` computes, plus the penalty for violating the
    constraints of `space`.
    """

    def run(state: StageState, stage: Stage, weight: float) -> bool:
        to_layout(space.rules, state.variables, state.layout)
        while state.counts[0] < len(state.history) and not state.halt[0]:
            loss, reported = evaluate(state.layout, stage, state.gradient)
            for constraint in space.uncompiled:
                loss += constraint.penalty(state.layout, 0.0, weight, state.gradient)
            if step(state, space.rules, weight, loss, reported) == FINISHED:
                return True
        return False

    return run


def minimise(
    loss: SmoothLoss, space: Space, layout: ndarray, stages: Sequence[Stage], halt: ndarray
) -> LocalResult:
    """Minimise a built-in loss from `layout`, by the penalty method.

    Args:
        loss: The loss, from `ObjectiveFunction.smooth_loss`.
        space: Gives the constraints.
        layout: The starting layout (n, 3).
        stages: The BFGS runs to make.
        halt: A flag (1,) that another thread sets to end the search.
    """

    def evaluate(layout: ndarray, stage: Stage, gradient: ndarray) -> tuple[float, float]:
        return loss_at(
            loss, space.rules, layout, stage.order, float(stage.penalty_weight), gradient
        )

    def run_compiled(state: StageState, stage: Stage, weight: float) -> bool:
        limit_weight = float(stage.penalty_weight)
        return _run_compiled(state, space.rules, weight, loss, stage.order, limit_weight)

    runner = python_runner(space, evaluate) if space.uncompiled else run_compiled
    result = penalty_method(space, layout, stages, runner, halt)
    if result.layout is not None:
        result.value = evaluate(result.layout, stages[-1], np.zeros(layout.shape))[1]
    return result


def make_feasible(space: Space, layout: ndarray) -> ndarray | None:
    """Return a layout near `layout` that meets every constraint, or None if none is found.

    If a direct projection fails, BFGS minimises the constraints' penalty alone.
    """
    if (projected := space.projected(layout)) is not None:
        return projected

    def no_objective(layout: ndarray, stage: Stage, gradient: ndarray) -> tuple[float, float]:
        gradient[:] = 0
        return 0.0, 0.0

    runner, never_halt = python_runner(space, no_objective), np.zeros(1, bool)
    return penalty_method(space, layout, [_FEASIBILITY_STAGE], runner, never_halt).layout
