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
    """The inputs for evaluating one beacon layout at sample points, and arrays for the gradient.

    Attributes:
        layouts: The beacons' positions (1, n, 3), in metres.
        points: The sample points (3, p), padded to whole blocks of eight.
        links: How the sound paths are bent or blocked, from the beacons to the places where the
            vehicle measures ranges. NO_LINKS means that all are straight and clear.
        param_rows: The settings of each error metric, as METRIC_PARAMS records.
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
    """Return a decorator that registers one error model's implementation of the function `step`.

    `step` is an empty declaration. When compiled code calls it with a first argument of the
    named-tuple class `kind`, the decorated function runs in its place.
    """

    def register(function: Callable[..., Any]) -> None:
        version = inlined(function)

        @overload(step, jit_options=JIT_OPTIONS, strict=False)
        def _(*types: Any) -> Any:
            matches = getattr(types[0], "instance_class", None) is kind
            return (lambda *arguments: version(*arguments)) if matches else None

    return register


def begin_gradient(workspace: Any, layout: ndarray) -> None:
    """Prepare `workspace` for computing errors and gradients of the beacon `layout` (n, 3).

    This precomputes what those evaluations share, such as the calibration of the beacons. If the
    beacons may drift from their planned positions, one call serves several displaced copies of the
    layout.
    """


def metric_values(workspace: Any, sweep: Sweep, k: int, found: ndarray) -> None:
    """Compute an error metric at each sample point, and write the values into `found` (1, p).

    `sweep` holds the beacon layout and the p points, and `sweep.param_rows[k]` selects the metric.
    `workspace` is the error model's scratch space.
    """


def metric_gradients(workspace: Any, sweep: Sweep, k: int, cotangents: ndarray) -> Any:
    """Return a weighted sum of an error metric over sample points, and compute its gradient.

    `sweep` holds the beacon layout and the p points, and `sweep.param_rows[k]` selects the metric.
    The weights are `cotangents` (1, p), the derivative of the loss with respect to each value. The
    gradient goes into `sweep.for_layouts` for the beacons and `sweep.for_points` for the points.
    """


def end_gradient(workspace: Any, layout: ndarray, gradient: ndarray) -> None:
    """Complete `gradient` (n, 3), the gradient of the loss with respect to the beacon `layout`.

    `begin_gradient` precomputes some quantities in `workspace`, such as the uncertainty of the
    beacons' calibrated coordinates. `metric_gradients` treats them as constants, but they too
    change when a beacon moves. This function adds that missing part of the gradient.
    """


def layout_cost(workspace: Any, run: AnnealingRun) -> Any:
    """Return the cost that simulated annealing minimises, for the current beacon layout of `run`.

    The beacons are at `run.sites[run.chosen]`. The function also prepares the scratch space
    `workspace` for later calls of `move_cost`.
    """


def move_cost(workspace: Any, run: AnnealingRun, beacon: int, old: int, allowed: float) -> Any:
    """Return the change in annealing cost from moving one beacon, or inf if the move is rejected.

    The caller has already applied the move to `run.chosen` and to the calibration. If the move is
    rejected, `workspace` still describes the layout before the move.

    Args:
        workspace: The scratch space that `layout_cost` prepared.
        run: The candidate beacon positions, the sample points and the layout after the move.
        beacon: The index of the beacon that moved.
        old: The beacon's row in `run.sites` before the move. If the move only transfers a box-in
            (a survey from the ship) to another beacon, the old and the new row are the same.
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
