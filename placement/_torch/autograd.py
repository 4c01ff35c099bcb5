"""The kernel as a torch operation.

Its threads come from numba's `prange`, which shares torch's OpenMP threads. Those spin for a while
after every torch operation, so threads of our own would have to fight them for the cores.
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
from placement._torch.bridge import is_plain, untraced

# Not every threading layer can be entered twice, or after a fork. Without the lock, work is serial.
_team = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _team.acquire(blocking=False))


class Kernel(torch.autograd.Function):
    """`Kernel.apply(beacons, points, params)`: the metric, for float64 tensors on the CPU."""

    @staticmethod
    def forward(ctx: Any, beacons: Tensor, points: Tensor, params: MetricParams) -> Tensor:
        ctx.save_for_backward(beacons, points)
        ctx.params, ctx.job = params, _Job.of(beacons, points, params)
        cuts, layouts, columns, *_ = ctx.job
        found = np.empty((len(layouts), columns.shape[1]))
        _run(_values, *ctx.job, _scratch(len(cuts), layouts.shape[1], SIGHT_BLOCKS), found)
        found = np.ascontiguousarray(found[:, : len(points)])
        return torch.from_numpy(found.reshape(*beacons.shape[:-2], len(points)))

    @staticmethod
    @untraced
    def backward(ctx: Any, *outer: Tensor) -> tuple[Tensor | None, ...]:
        beacons, points = ctx.saved_tensors
        if _needs_plain_torch(outer[0]):
            return *_plain_gradients(beacons, points, ctx.params, outer[0]), None
        cotangents = outer[0].numpy(force=True).reshape(len(ctx.job.layouts), len(points))
        of_points = ctx.needs_input_grad[1]
        _, for_layouts, for_points = _weighted_sums(ctx.job, cotangents, of_points)
        return (
            torch.from_numpy(for_layouts.reshape(beacons.shape)),
            torch.from_numpy(for_points.T[: len(points)]) if of_points else None,
            None,
        )


class FusedMean(torch.autograd.Function):
    """`FusedMean.apply(beacons, points, weights, params)`: the metric's weighted sum.

    The weights are the cotangents of the points' values, so one pass gives the sum and its gradient
    by the beacons. It is inf or NaN if any point has no fix.
    """

    @staticmethod
    def forward(
        ctx: Any, beacons: Tensor, points: Tensor, weights: Tensor, params: MetricParams
    ) -> Tensor:
        ctx.save_for_backward(beacons, points, weights)
        job = _Job.of(beacons, points, params)
        sums, for_layouts, _ = _weighted_sums(job, weights.numpy(force=True)[None], False)
        ctx.params, ctx.gradient = params, torch.from_numpy(for_layouts.reshape(beacons.shape))
        return torch.from_numpy(sums.reshape(beacons.shape[:-2]))

    @staticmethod
    @untraced
    def backward(ctx: Any, *outer: Tensor) -> tuple[Tensor | None, ...]:
        beacons, points, weights = ctx.saved_tensors
        if _needs_plain_torch(outer[0]):
            cotangents = outer[0][..., None] * weights
            return *_plain_gradients(beacons, points, ctx.params, cotangents), None, None
        return outer[0][..., None, None] * ctx.gradient, None, None, None


class _Job(NamedTuple):
    """The arguments that both compiled sweeps begin with."""

    cuts: ndarray  # (threads, 2): each thread's span of the layouts' blocks of points
    layouts: ndarray
    columns: ndarray
    links: ndarray
    param_rows: ndarray

    @classmethod
    def of(cls, beacons: Tensor, points: Tensor, params: MetricParams) -> Self:
        layouts = as_compiled(beacons.numpy(force=True).reshape(-1, *beacons.shape[-2:]))
        columns = as_columns(points.numpy(force=True))
        blocks = len(layouts) * columns.shape[1] // LANES
        cores = min(CORES, torch.get_num_threads())
        cuts = np.array(spans(blocks, blocks * LANES * layouts.shape[1], cores))
        return cls(cuts, layouts, columns, NO_LINKS, np.array([params]))


def _weighted_sums(job: _Job, cotangents: ndarray, of_points: bool) -> list[ndarray]:
    """Each layout's sum of cotangents × values; its gradient by the layouts; that by the points.

    `cotangents` has a row for each layout, or one for them all.
    """
    padded = in_blocks(cotangents, 0) if cotangents.shape[1] % LANES else as_compiled(cotangents)
    threads, count = len(job.cuts), job.layouts.shape[1]
    shapes = (len(job.layouts),), job.layouts.shape, (3, job.columns.shape[1] * of_points)
    found = [np.zeros((threads, *shape)) for shape in shapes]
    scratch = _scratch(threads, count, SIGHT_BLOCKS), _scratch(threads, count, 3)
    _run(_gradients, *job, *scratch, padded, *found)
    return [by_thread.sum(axis=0) for by_thread in found]


def _needs_plain_torch(outer: Tensor) -> bool:
    """Whether a second derivative is wanted, or a batch of first ones."""
    return torch.is_grad_enabled() or not is_plain(outer)


def _plain_gradients(
    beacons: Tensor, points: Tensor, params: MetricParams, outer: Tensor
) -> list[Any]:
    """The gradients by beacons and by points, or None for one that needs none."""
    again = torch.is_grad_enabled()
    with torch.enable_grad():
        ends = [end.view_as(end) for end in (beacons, points)]  # One may derive from the other.
        values = fisher.metric(
            fisher.ranges_between(ends[0], ends[1], params),
            params,
            partial(fisher.covariance, params=params),
        )
    wanted = [end for end in ends if end.requires_grad]
    found = iter(torch.autograd.grad(values, wanted, outer, create_graph=again))
    return [next(found) if end.requires_grad else None for end in ends]


def _scratch(threads: int, beacons: int, blocks: int) -> ndarray:
    """Threads' rows lie a page apart, or each core would prefetch the other's."""
    rows = beacons + 64 // blocks + 1
    return new_scratch(threads * rows, blocks).reshape(threads, rows, -1)


def _run(sweep: Callable[..., None], cuts: ndarray, *arguments: ndarray) -> None:
    if len(cuts) == 1 or not _team.acquire(blocking=False):
        sweep.py_func(cuts, *arguments)  # type: ignore[attr-defined]
        return
    torch_threads = torch.get_num_threads()
    try:
        sweep(cuts, *arguments)
    finally:
        if torch.get_num_threads() != torch_threads:  # Numba resets it on first use.
            torch.set_num_threads(torch_threads)
        _team.release()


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
    for t in numba.prange(len(cuts)):
        own = sights[t, : layouts.shape[1]]
        sweep_values(own, layouts, points, links, param_rows[0], cuts[t, 0], cuts[t, 1], found)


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
