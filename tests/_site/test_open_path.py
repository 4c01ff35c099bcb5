"""Tests of the shortest open path, against brute force and against known shapes."""

from itertools import permutations

import numpy as np
import pytest

from placement._site.geometry.open_path import path_length, shortest_open_path


@pytest.mark.parametrize("count", range(8))
def test_a_short_path_is_the_shortest_of_all_orders(count):
    points = np.random.default_rng(count).random((count, 2))
    order = shortest_open_path(points)
    assert sorted(order) == list(range(count))
    lengths = (path_length(points[list(each)]) for each in permutations(range(count)))
    assert path_length(points[order]) == pytest.approx(min(lengths))


@pytest.mark.parametrize("count", [12, 13, 60])
def test_points_on_a_circle_are_visited_in_turn_leaving_out_the_widest_gap(count):
    angles = (np.arange(count) + np.random.default_rng(count).uniform(0, 0.2, count)) / count
    ring = np.column_stack([np.cos(2 * np.pi * angles), np.sin(2 * np.pi * angles)])
    sides = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1)
    shuffled = np.random.default_rng(0).permutation(ring)
    found = path_length(shuffled[shortest_open_path(shuffled)])
    assert found == pytest.approx(sides.sum() - sides.max())


def test_a_grid_is_covered_in_unit_steps_and_coincident_points_cost_nothing():
    grid = np.random.default_rng(1).permutation(np.mgrid[:6, :5].reshape(2, -1).T.astype(float))
    doubled = np.vstack([grid, grid[:4]])
    order = shortest_open_path(doubled)
    assert sorted(order) == list(range(34)) and path_length(doubled[order]) == pytest.approx(29)
