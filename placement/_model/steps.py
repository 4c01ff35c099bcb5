"""The compiled half of the accuracy-model interface: the steps that the search calls.

Local search calls `begin_gradient`, `metric_values`, `metric_gradients` and `end_gradient`.
Simulated annealing calls `layout_cost` and `move_cost`.

The functions here are empty declarations, and each model registers its own versions with
`implements`. The first argument of every step is a workspace: a named tuple of scratch space that
the model allocated. The workspace's class selects the version when the caller is compiled, so the
selection costs nothing at run time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload
from numpy import ndarray

from placement._compiled import JIT_OPTIONS, inlined
from placement._model.costs import AnnealingRun


class Sweep(NamedTuple):
    """The inputs and gradient outputs of a sweep, which evaluates one layout on sample points.

    Attributes:
        layouts: The layout (1, n, 3), in metres.
        points: The sample points (3, p), padded to whole blocks of eight.
        links: The traced sound paths from the beacons to the model's `receiver_positions`, or
            NO_LINKS if all paths are straight and clear.
        param_rows: One METRIC_PARAMS record for each metric.
        for_layouts: Receives the gradient (1, n, 3) with respect to the beacons.
        for_points: Accumulates the gradient (3, p) with respect to the points. Its shape is (3, 0)
            if no point moves, and that gradient is then skipped.
    """

    layouts: ndarray  # (1, n, 3)
    points: ndarray  # (3, p), in blocks
    links: ndarray  # to the places that the model ranges from
    param_rows: ndarray  # one for each metric
    for_layouts: ndarray  # (1, n, 3)
    for_points: ndarray  # (3, p); or (3, 0) if no point moves


def implements(step: Callable[..., Any], kind: type) -> Callable[[Callable[..., Any]], None]:
    """Return a decorator that registers a function as `step` for workspaces of class `kind`."""

    def register(function: Callable[..., Any]) -> None:
        version = inlined(function)

        @overload(step, jit_options=JIT_OPTIONS, strict=False)
        def _(*types: Any) -> Any:
            matches = getattr(types[0], "instance_class", None) is kind
            return (lambda *arguments: version(*arguments)) if matches else None

    return register


def begin_gradient(workspace: Any, layout: ndarray) -> None:
    """Precompute what all evaluations of `layout` (n, 3) share, such as its calibration.

    Under drift, several displaced copies of the layout are evaluated after one call of this step.
    """


def metric_values(workspace: Any, sweep: Sweep, k: int, found: ndarray) -> None:
    """Compute metric number `k` at the points of `sweep`, and write it to `found` (1, p)."""


def metric_gradients(workspace: Any, sweep: Sweep, k: int, cotangents: ndarray) -> Any:
    """Return `sum(cotangents * values)` for metric number `k`, and compute that sum's gradient.

    `cotangents` (1, p) holds the derivative of the loss with respect to the value at each point.
    The gradient goes into `sweep.for_layouts` and `sweep.for_points`.
    """


def end_gradient(workspace: Any, layout: ndarray, gradient: ndarray) -> None:
    """Add to `gradient` (n, 3) the part that flows through what `begin_gradient` precomputed.

    For example, moving a beacon changes the calibration, and so changes the error at every point.
    """


def layout_cost(workspace: Any, run: AnnealingRun) -> Any:
    """Return the annealing cost of the layout whose beacons are at the sites `run.chosen`.

    The step also prepares `workspace` for later calls of `move_cost`.
    """


def move_cost(workspace: Any, run: AnnealingRun, beacon: int, old: int, allowed: float) -> Any:
    """Return the change in the annealing cost after one move, or inf if the move is rejected.

    The caller has already applied the move to `run.chosen` and to the calibration. If the move is
    rejected, `workspace` still describes the layout before the move.

    Args:
        workspace: The scratch space that `layout_cost` prepared.
        run: The candidate sites, the sample points and the layout after the move.
        beacon: The index of the beacon that moved.
        old: The beacon's site before the move. It equals the new site if only the calibration has
            changed.
        allowed: The largest increase in cost to accept. A model may reject a move early, from an
            estimate on some of the points.
    """


# What `propose_reassignment` returns in place of a beacon's index.
RELOCATE, SKIP_MOVE = -1, -2


def propose_reassignment(workspace: Any, draw: ndarray) -> Any:
    """Let the objective replace an annealing move by one that changes no beacon's position.

    Under a calibration, such a move transfers a box-in. `draw` holds the move's four uniform random
    numbers. Unless a workspace implements this step, every move is an ordinary one.

    Returns:
        The index of the beacon to pass to `move_cost`; or RELOCATE for an ordinary move; or
        SKIP_MOVE if the reassignment that was drawn is impossible.
    """


@overload(propose_reassignment, jit_options=JIT_OPTIONS, strict=False)
def _always_relocate(*types: Any) -> Any:
    is_wrapper = "inner" in types[0].fields  # A workspace that wraps another implements the step.
    return None if is_wrapper else (lambda *arguments: RELOCATE)
