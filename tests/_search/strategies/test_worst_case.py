"""Tests of the worst-case objective where each point hears only some of the beacons."""

import numpy as np
import oracle
import pytest

import placement as pl
from experiments.cases import BEST


def worst_by_brute_force(problem, beacons, points):
    heard = np.linalg.norm(points[:, None] - beacons, axis=2) <= problem.ranging.max_range
    assert heard.sum(axis=1).min() >= problem.ranging.min_heard
    return oracle.metric(beacons, points, problem.objective.metric, problem.ranging, heard).max()


def test_two_seeds_agree_and_reach_the_best_known_value(case):
    problem = case("patchy-worst")
    first, second = (pl.optimize(problem, seed=seed, starts=4, bound=False) for seed in (0, 1))
    assert first.value == pytest.approx(second.value, rel=0.015)
    assert first.value < BEST["patchy-worst"]["value"]
    points = oracle.grid(problem.region)[1]
    assert 0.995 < worst_by_brute_force(problem, first.beacons, points) / first.value < 1.0001


@pytest.mark.parametrize("depth", [100, (90, 100)])
def test_a_cell_too_small_for_the_dense_sample_sets_the_worst_case(depth):
    """Four beacons are just out of range of one point, which hears only three close together."""
    point, turns = np.array([137.3, 61.7, -100]), np.radians([0, 90, 180, 270]) + 0.7
    level = np.sqrt(1000.15**2 - 100**2)
    ring = point + np.column_stack([level * np.cos(turns), level * np.sin(turns), [100] * 4])
    beacons = np.vstack([ring, [[800, -60, 0], [820, 0, 0], [800, 60, 0]]])
    problem = pl.Problem(
        region=pl.Box(x=(0, 400), y=(-200, 200), depth=depth),
        beacons={"count": 7, "depth": 0},
        ranging={"max_range": 1000, "min_heard": 3, "depth_known": True},
        objective={"metric": "hdop", "reduce": "worst"},
    )
    there = worst_by_brute_force(problem, beacons, point[None])
    assert pl.assess(problem, beacons, bound=False).value == pytest.approx(there, rel=5e-3)


def test_coverage_still_comes_first_where_it_is_hard_to_get():
    problem = pl.Problem(
        region=pl.Box(x=(0, 4000), y=(0, 4000), depth=950),
        beacons={"count": 16, "depth": 1000},
        ranging={"max_range": 1500, "min_heard": 4, "depth_known": True},
        objective={"metric": "hdop", "reduce": "worst"},
    )
    assert pl.optimize(problem, starts=2, bound=False).meets_requirement
