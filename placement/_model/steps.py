"""The compiled half of an accuracy model: the steps that descents and annealing call.

Each step's first argument is a named tuple that the model made. Its class picks the model's own
version as the caller is compiled, so the call costs nothing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload
from numpy import ndarray

from placement._compiled import JIT_OPTIONS, inlined
from placement._model.costs import AnnealingRun


class Sweep(NamedTuple):
    """One layout on one sample, and where its gradients go."""

    layouts: ndarray  # (1, n, 3)
    points: ndarray  # (3, p), in blocks
    links: ndarray  # to the places that the model ranges from
    param_rows: ndarray  # one for each metric
    for_layouts: ndarray  # (1, n, 3)
    for_points: ndarray  # (3, p); or (3, 0) if no point moves


def implements(step: Callable[..., Any], kind: type) -> Callable[[Callable[..., Any]], None]:
    """Decorator: this function is the `step` for scratch space of this `kind`."""

    def register(function: Callable[..., Any]) -> None:
        version = inlined(function)

        @overload(step, jit_options=JIT_OPTIONS, strict=False)
        def _(*types: Any) -> Any:
            is_its_kind = getattr(types[0], "instance_class", None) is kind
            return (lambda *arguments: version(*arguments)) if is_its_kind else None

    return register


def begin_gradient(workspace: Any, layout: ndarray) -> None:
    """Work out what all the sweeps of a layout (n, 3) share, whatever the drift."""


def metric_values(workspace: Any, sweep: Sweep, k: int, found: ndarray) -> None:
    """Fill `found` (1, p) with metric `k`."""


def metric_gradients(workspace: Any, sweep: Sweep, k: int, cotangents: ndarray) -> Any:
    """Returns `sum(cotangents * values)` of metric `k`, and puts its gradients in the sweep."""


def end_gradient(workspace: Any, layout: ndarray, gradient: ndarray) -> None:
    """Add to `gradient` (n, 3) whatever goes through what the sweeps shared."""


def layout_cost(workspace: Any, run: AnnealingRun) -> Any:
    """The cost of the chosen sites."""


def move_cost(workspace: Any, run: AnnealingRun, beacon: int, old: int, allowed: float) -> Any:
    """The change in cost, now that `beacon` has left site `old` or the calibration has changed.

    If that is more than `allowed` it returns inf, and keeps the prices of the layout before.
    """
