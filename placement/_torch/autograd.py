"""The compiled range-noise kernel, wrapped as torch operations with gradients.

The kernel runs in parallel through numba's `prange`, which shares torch's OpenMP threads. Those
threads busy-wait for a while after every torch operation, so a separate thread pool would compete
with them for the cores.

A cotangent is the gradient of the final loss with respect to one output of an operation.
"""

import os
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numba
import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from placement._compiled import CORES, compiled_parallel, spans
from placement._model import fisher
from placement._model.block import (
    NO_LINKS,
    SIGHT_BLOCKS,
    as_columns,
    as_compiled,
    in_blocks,
    new_scratch,
)
from placement._model.lanes import LANES
from placement._model.parameters import MetricParams
from placement._model.range_noise.kernel import sweep_gradients, sweep_values
from placement._torch.bridge import can_use_numpy, untraced

_BLOCKS_PER_PAGE = 64  # A block of eight float64 values is 64 bytes, and a memory page is 4,096.

# Some of numba's threading layers cannot be used by two callers at once, or after a fork. A caller
# that cannot take this lock therefore runs serially. A forked child holds the lock for good.
_pool_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool_lock.acquire(blocking=False))


class Kernel(torch.autograd.Function):
    """A differentiable torch operation that computes a position error metric with numba code.

    `Kernel.apply(beacons, points, params)` takes float64 CPU tensors of shapes (..., n, 3) and (p,
    3). It returns the metric that `params` selects at each point, in a tensor of shape (..., p).
    """

    @staticmethod
    def forward(ctx: Any, beacons: Tensor, points: Tensor, params: MetricParams) -> Tensor:
        ctx.save_for_backward(beacons, points)
        ctx.params, ctx.job = params, _SweepInputs.of(beacons, points, params)
        cuts, layouts, columns, *_ = ctx.job
        found = np.empty((len(layouts), columns.shape[1]))
        _run_sweep(
            _values, *ctx.job, _allocate_scratch(len(cuts), layouts.shape[1], SIGHT_BLOCKS), found
        )
        found = np.ascontiguousarray(found[:, : len(points)])
        return torch.from_numpy(found.reshape(*beacons.shape[:-2], len(points)))

    @staticmethod
    @untraced
    def backward(ctx: Any, *grad_outputs: Tensor) -> tuple[Tensor | None, ...]:
        beacons, points = ctx.saved_tensors
        (cotangent,) = grad_outputs
        if _needs_plain_torch(cotangent):
            return *_plain_gradients(beacons, points, ctx.params, cotangent), None
        cotangents = cotangent.numpy(force=True).reshape(len(ctx.job.layouts), len(points))
        of_points = ctx.needs_input_grad[1]
        _, for_layouts, for_points = _weighted_sums(ctx.job, cotangents, of_points)
        return (
            torch.from_numpy(for_layouts.reshape(beacons.shape)),
            torch.from_numpy(for_points.T[: len(points)]) if of_points else None,
            None,
        )


class FusedMean(torch.autograd.Function):
    """A torch operation that computes a weighted sum of position errors and its gradient together.

    `FusedMean.apply(beacons, points, weights, params)` takes float64 CPU tensors of shapes (..., n,
    3), (p, 3) and (p,), and returns a tensor of shape (...). `params` selects the error metric. The
    sum is inf or NaN if any point has no position fix.

    Only `beacons` gets a gradient, so do not use this operation if `points` or `weights` needs one.
    The sum and its gradient take a single pass over the points, because the sum's derivative with
    respect to each error is just that point's weight.
    """

    @staticmethod
    def forward(
        ctx: Any, beacons: Tensor, points: Tensor, weights: Tensor, params: MetricParams
    ) -> Tensor:
        ctx.save_for_backward(beacons, points, weights)
        job = _SweepInputs.of(beacons, points, params)
        sums, for_layouts, _ = _weighted_sums(job, weights.numpy(force=True)[None], False)
        ctx.params, ctx.gradient = params, torch.from_numpy(for_layouts.reshape(beacons.shape))
        return torch.from_numpy(sums.reshape(beacons.shape[:-2]))

    @staticmethod
    @untraced
    def backward(ctx: Any, *grad_outputs: Tensor) -> tuple[Tensor | None, ...]:
        beacons, points, weights = ctx.saved_tensors
        (cotangent,) = grad_outputs
        if _needs_plain_torch(cotangent):
            cotangents = cotangent[..., None] * weights
            return *_plain_gradients(beacons, points, ctx.params, cotangents), None, None
        return cotangent[..., None, None] * ctx.gradient, None, None, None


class _SweepInputs(NamedTuple):
    """The arrays from which compiled code computes errors or gradients for many beacon layouts.

    Attributes:
        cuts: The (threads, 2) start and end of each thread's share of the work. The unit is a block
            of eight points, and the blocks are numbered through all the layouts in turn.
        layouts: The (L, n, 3) beacon positions of the L layouts.
        columns: The points as three rows of x, y and z, padded to a whole number of blocks.
        links: The bent or blocked sound paths. This is always `NO_LINKS`, which means that there
            are none.
        param_rows: The metric's parameters, as an array of one record.
    """

    cuts: ndarray
    layouts: ndarray
    columns: ndarray
    links: ndarray
    param_rows: ndarray

    @classmethod
    def of(cls, beacons: Tensor, points: Tensor, params: MetricParams) -> Self:
        """Convert the tensors to arrays for compiled code, and divide the work among threads."""
        layouts = as_compiled(beacons.numpy(force=True).reshape(-1, *beacons.shape[-2:]))
        columns = as_columns(points.numpy(force=True))
        blocks = len(layouts) * columns.shape[1] // LANES
        cores = min(CORES, torch.get_num_threads())
        cuts = np.array(spans(blocks, blocks * LANES * layouts.shape[1], cores))
        return cls(cuts, layouts, columns, NO_LINKS, np.array([params]))


def _weighted_sums(job: _SweepInputs, cotangents: ndarray, of_points: bool) -> list[ndarray]:
    """Compute each beacon layout's weighted sum of errors over the points, and the sums' gradients.

    Args:
        job: The L layouts, the p points and the metric.
        cotangents: The weight of each point, as (L, p), or as (1, p) if all layouts share them.
        of_points: Whether the gradient with respect to the points is needed.

    Returns:
        The sums (L,), their gradient with respect to the layouts (L, n, 3), and their gradient with
        respect to the padded points (3, padded p). The last is empty unless `of_points` is true.
    """
    padded = in_blocks(cotangents, 0) if cotangents.shape[1] % LANES else as_compiled(cotangents)
    threads, count = len(job.cuts), job.layouts.shape[1]
    point_columns = job.columns.shape[1] if of_points else 0
    shapes = (len(job.layouts),), job.layouts.shape, (3, point_columns)
    found = [np.zeros((threads, *shape)) for shape in shapes]
    scratch = _allocate_scratch(threads, count, SIGHT_BLOCKS), _allocate_scratch(threads, count, 3)
    _run_sweep(_gradients, *job, *scratch, padded, *found)
    return [by_thread.sum(axis=0) for by_thread in found]


def _needs_plain_torch(cotangent: Tensor) -> bool:
    """Return whether a backward pass must use ordinary torch operations instead of numba code.

    `cotangent` is the incoming gradient. The numba code cannot give second derivatives, and cannot
    read a gradient that `vmap` has batched.
    """
    return torch.is_grad_enabled() or not can_use_numpy(cotangent)


def _plain_gradients(
    beacons: Tensor, points: Tensor, params: MetricParams, cotangent: Tensor
) -> list[Any]:
    """Backpropagate from the error metric at each point, with ordinary torch operations.

    `params` selects the metric. `cotangent` (..., p) is the gradient of the loss with respect to
    the metric's values.

    Returns:
        The gradients with respect to `beacons` and to `points`. An entry is None if its tensor
        does not require a gradient.
    """
    create_graph = torch.is_grad_enabled()
    with torch.enable_grad():
        # One tensor may have been computed from the other. Views keep their gradients separate.
        views = [tensor.view_as(tensor) for tensor in (beacons, points)]
        values = fisher.metric(
            fisher.ranges_between(views[0], views[1], params),
            params,
            partial(fisher.covariance, params=params),
        )
    wanted = [tensor for tensor in views if tensor.requires_grad]
    found = iter(torch.autograd.grad(values, wanted, cotangent, create_graph=create_graph))
    return [next(found) if tensor.requires_grad else None for tensor in views]


def _allocate_scratch(threads: int, beacons: int, blocks: int) -> ndarray:
    """Allocate scratch space for each thread, with a row of 8 · `blocks` floats for each beacon.

    Spare rows keep the threads' data a memory page apart. Otherwise each core would prefetch data
    that another core is writing.
    """
    rows = beacons + _BLOCKS_PER_PAGE // blocks + 1
    return new_scratch(threads * rows, blocks).reshape(threads, rows, -1)


def _run_sweep(sweep: Callable[..., None], cuts: ndarray, *arguments: ndarray) -> None:
    """Call the numba function `sweep(cuts, *arguments)`, on several threads if possible.

    Each row of `cuts` is one thread's share of the work. The call runs serially if there is only
    one share, or if numba's threads are busy.
    """
    if len(cuts) == 1 or not _pool_lock.acquire(blocking=False):
        sweep.py_func(cuts, *arguments)  # type: ignore[attr-defined]
        return
    torch_threads = torch.get_num_threads()
    try:
        sweep(cuts, *arguments)
    finally:
        if torch.get_num_threads() != torch_threads:  # Numba resets the count on first use.
            torch.set_num_threads(torch_threads)
        _pool_lock.release()


@compiled_parallel
def _values(
    cuts: ndarray,
    layouts: ndarray,
    points: ndarray,
    links: ndarray,
    param_rows: ndarray,
    sights: ndarray,
    found: ndarray,
) -> None:
    """Write the error metric of each beacon layout at each point into `found`, in parallel.

    Each row of `cuts` is the start and end of one thread's share of the work. `param_rows[0]`
    selects the metric, `links` describes the sound paths, and `sights` is scratch space.
    """
    for t in numba.prange(len(cuts)):
        thread_sights = sights[t, : layouts.shape[1]]
        sweep_values(
            thread_sights, layouts, points, links, param_rows[0], cuts[t, 0], cuts[t, 1], found
        )


@compiled_parallel
def _gradients(
    cuts: ndarray,
    layouts: ndarray,
    points: ndarray,
    links: ndarray,
    param_rows: ndarray,
    sights: ndarray,
    gradients: ndarray,
    cotangents: ndarray,
    sums: ndarray,
    for_layouts: ndarray,
    for_points: ndarray,
) -> None:
    """Compute each beacon layout's weighted sum of errors, and the sums' gradients, in parallel.

    `cotangents` holds the weights of the `points`, and `param_rows[0]` selects the error metric.
    Each row of `cuts` is the start and end of one thread's share of the work. `sights` and
    `gradients` are scratch space.

    The results go into `sums`, `for_layouts` (the gradient for the beacons) and `for_points` (the
    gradient for the points). Each thread writes to its own row of those, and the caller adds up the
    rows.
    """
    blocks = points.shape[1] // LANES
    for t in numba.prange(len(cuts)):
        for k in range(len(layouts)):
            row = k % len(cotangents)
            sums[t, k] = sweep_gradients(
                sights[t, : layouts.shape[1]],
                gradients[t],
                layouts[k : k + 1],
                points,
                links,
                param_rows[0],
                cuts[t, 0] - k * blocks,
                cuts[t, 1] - k * blocks,
                cotangents[row : row + 1],
                for_layouts[t, k : k + 1],
                for_points[t],
            )
