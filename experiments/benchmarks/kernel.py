"""The speed of `pl.dop` and `pl.default_loss`, compared with plain torch autograd.

Each timing covers the value and the gradient of a mean over a batch of layouts. The speed-up
measured in one process is not reproducible. So the measurement is repeated in several fresh
processes, and the table gives the lowest, highest and median speed-up.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median
from typing import NamedTuple

import torch

import placement as pl
from experiments.benchmarks._publish import publish

MODELS = {
    "3-D": ("gdop", pl.Ranging()),
    "depth known": ("hdop", pl.Ranging(depth_known=True)),
    "clock bias": ("gdop", pl.Ranging(clock_bias=True)),
    "depth known, clock bias": ("gdop", pl.Ranging(depth_known=True, clock_bias=True)),
    "noise grows with range": ("gpa", pl.Ranging(sigma_per_metre=2e-4)),
}


class Timing(NamedTuple):
    """The seconds that each implementation takes for one value and gradient."""

    plain_torch: float
    dop: float
    default_loss: float
    cores: float  # CPU time divided by elapsed time, while `pl.default_loss` runs


def plain_torch_metric(beacons, points, metric, ranging):
    """Return the metric (layouts, p) as a user would code it, with no checks for singularity."""
    offsets = beacons[:, None] - points[:, None]
    ranges = offsets.norm(dim=-1, keepdim=True)
    rows = offsets / ranges
    if ranging.depth_known:
        rows = rows[..., :2]
    if ranging.clock_bias:
        rows = torch.cat([rows, torch.ones_like(ranges)], dim=-1)
    if metric == "gpa":
        rows = rows / (ranging.sigma + ranging.sigma_per_metre * ranges)
    return torch.linalg.inv(rows.mT @ rows).diagonal(dim1=-2, dim2=-1).sum(-1).sqrt()


def time_gradient(function, arguments, repeats):
    """Time the value and gradient of the mean of `function(*arguments)`, after one warm-up call.

    Returns:
        The median seconds per call, and the average number of cores in use.
    """
    function(*arguments).mean().backward()
    seconds, cpu_began = [], time.process_time()
    for _ in range(repeats):
        began = time.perf_counter()
        function(*arguments).mean().backward()
        seconds.append(time.perf_counter() - began)
    return median(seconds), (time.process_time() - cpu_began) / sum(seconds)


def median_timing(timings):
    """Return the `Timing` whose fields are the medians of the fields of `timings`."""
    return Timing(*map(median, zip(*timings, strict=True)))


def time_model(beacons, points, metric, ranging, rounds):
    """Check that the three implementations agree on one model, and return their median `Timing`.

    The implementations take turns in each of the `rounds`, so that any background load affects
    all three alike.
    """
    problem = pl.Problem(
        region=pl.Box(x=(-1000, 1000), y=(-1000, 1000), depth=(1000, 3000)),
        beacons=pl.Beacons(count=beacons.shape[1], depth=0),
        ranging=ranging.replace(max_range=10_000),
        objective={"metric": metric},
    )
    arguments = beacons, points, metric, ranging
    loss, sample = pl.default_loss(problem), (beacons, points, torch.ones(len(points)).double())
    expected = plain_torch_metric(*arguments)
    torch.testing.assert_close(pl.dop(*arguments), expected)
    torch.testing.assert_close(loss(*sample), expected.mean(dim=1))
    del expected  # Free the autograd graph, which is large, before the timing starts.
    timings = []
    for _ in range(rounds):
        plain_seconds, _ = time_gradient(plain_torch_metric, arguments, 3)
        dop_seconds, _ = time_gradient(pl.dop, arguments, 50)
        loss_seconds, cores = time_gradient(loss, sample, 50)
        timings.append(Timing(plain_seconds, dop_seconds, loss_seconds, cores))
    return median_timing(timings)


def time_all_models(layouts=32, beacon_count=8, point_count=4096, rounds=20):
    """Return the `Timing` of each model in `MODELS`, by name, as measured in this process."""
    torch.manual_seed(0)
    beacons = torch.rand(layouts, beacon_count, 3, dtype=torch.float64) - 0.5
    beacons = (beacons * torch.tensor([6e3, 6e3, 500])).requires_grad_()
    points = torch.rand(point_count, 3, dtype=torch.float64) * 2000
    points = points - torch.tensor([1000, 1000, 3000])
    return {name: time_model(beacons, points, *model, rounds) for name, model in MODELS.items()}


def time_in_fresh_processes(processes, **sizes):
    """Yield the result of `time_all_models(**sizes)` from each of `processes` new processes.

    The processes run one after another, so that they do not compete for the cores.
    """
    for _ in range(processes):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield pool.submit(time_all_models, **sizes).result()


def describe_ratios(ratios):
    """Format speed-ups as a range with its median, such as "43 to 58 (median 51)"."""
    return f"{min(ratios):.0f} to {max(ratios):.0f} (median {median(ratios):.0f})"


def rows(measurements):
    """Yield a table row for each model, from a list with one dictionary of timings per process.

    Each speed-up divides two times from the same process. Times are medians over the processes.
    """
    for name in MODELS:
        timings = [measurement[name] for measurement in measurements]
        typical = median_timing(timings)
        dop_ratios = [each.plain_torch / each.dop for each in timings]
        loss_ratios = [each.plain_torch / each.default_loss for each in timings]
        yield {
            "model": name,
            "plain torch (ms)": f"{typical.plain_torch * 1e3:.1f}",
            "`pl.dop` (ms)": f"{typical.dop * 1e3:.2f}",
            "speed-up of `pl.dop`": describe_ratios(dop_ratios),
            "`pl.default_loss` (ms)": f"{typical.default_loss * 1e3:.2f}",
            "speed-up of `pl.default_loss`": describe_ratios(loss_ratios),
            "cores used by `pl.default_loss`": f"{typical.cores:.1f}",
        }


def main():
    parser = argparse.ArgumentParser(description="Time the compiled kernel against plain torch.")
    parser.add_argument(
        "--processes", type=int, default=5, help="how many fresh processes to time in (default: 5)"
    )
    processes = parser.parse_args().processes
    if processes < 1:
        parser.error(f"--processes is {processes}, but it must be at least 1.")
    measurements = []
    for measurement in time_in_fresh_processes(processes):
        measurements.append(measurement)
        print(f"Finished process {len(measurements)} of {processes}.", flush=True)
    publish("kernel", rows(measurements))


if __name__ == "__main__":
    main()
