"""Tests of the calculations behind the benchmarks' tables."""

import numpy as np
import pytest

import placement as pl
from experiments.benchmarks import kernel
from experiments.benchmarks._random_points import metric_at_points, random_points
from experiments.cases import BEST


def test_the_kernel_table_gives_the_range_and_median_of_the_speed_ups():
    timings = [(0.08, 0.002, 0.001, 2), (0.09, 0.001, 0.003, 2), (0.20, 0.004, 0.002, 1)]
    row, *_ = kernel.rows([dict.fromkeys(kernel.MODELS, kernel.Timing(*t)) for t in timings])
    assert row["speed-up of `pl.dop`"] == "40 to 90 (median 50)"
    assert row["speed-up of `pl.default_loss`"] == "30 to 100 (median 80)"
    assert (row["plain torch (ms)"], row["`pl.dop` (ms)"]) == ("90.0", "2.00")


@pytest.mark.parametrize(("name", "reduce"), [("pipeline-mean", np.mean), ("lose-one-worst", max)])
def test_random_points_give_the_best_known_value(case, name, reduce):
    result = pl.assess(case(name), BEST[name]["beacons_xyz"], bound=False, compare=False)
    values = metric_at_points(result, random_points(result.problem, 30_000))
    assert reduce(values[values < np.inf]) == pytest.approx(BEST[name]["value"], rel=0.002)
