import numpy as np
import pytest
from ray_oracle import floor_of, hills

from placement._site.acoustics.paths import Paths
from placement._site.terrain.seabed import Grid


def hears(grid, beacon, point):
    links = Paths(grid, None).links(np.array([beacon, point]), np.array([point, beacon]), np.inf)
    there, back = links.diagonal() == 0
    assert there == back
    return there


@pytest.mark.parametrize("seed", range(6))
def test_blocking_agrees_with_dense_sampling(seed):
    rng = np.random.default_rng(seed)
    shape = [(2, 2), (3, 40), (33, 65), (64, 64), (150, 97), (300, 280)][seed]
    z = hills(rng, shape, 15, 1 + seed) - 500 + np.linspace(0, 200, shape[1])
    z[:, 3:][rng.random(shape)[:, 3:] < 0.0005] = np.nan
    grid = Grid(z, 6e5, 4e6, 900 / shape[1], 700 / shape[0])
    ends = rng.uniform((6e5 - 50, 4e6 - 50, 0), (6e5 + 950, 4e6 + 750, 0), (40, 3))
    # Put some ends exactly on a column of nodes, and some on the grid's southern edge.
    ends[:6, 0], ends[4:12, 1] = grid.x + grid.dx, grid.y
    floor = floor_of(grid)
    ends[:, 2] = np.where(np.isfinite(floor(ends)), floor(ends), -400) + rng.uniform(-3, 70, 40)
    links = Paths(grid, None).links(ends[:16], ends, 800)

    offsets = ends - ends[:16, None]
    path = ends[:16, None] + np.linspace(0, 1, 1500)[:, None, None, None] * offsets
    clearance = (path[..., 2] - floor(path)).min(axis=0)
    near = np.linalg.norm(offsets, axis=2) <= 800
    assert np.isnan(links[~near | (clearance < -0.002)]).all()
    clear = links[near & (clearance > 0.5)]
    assert len(clear) > 50
    assert (clear == 0).mean() > 0.99  # Samples can step over the corner of an unknown cell.


def test_a_maximum_inside_a_bilinear_cell_blocks_a_path():
    # Along the diagonal the seabed rises from −100 at the corners to −90 in the middle.
    saddle = Grid(np.array([[-100.0, -80], [-80, -100]]), 0, 0, 10, 10)
    assert hears(saddle, (0, 0, -89.99), (10, 10, -89.99))
    assert not hears(saddle, (0, 0, -90.01), (10, 10, -90.01))


def test_an_end_on_the_seabed_is_heard_but_not_one_under_it():
    ramp = Grid(-100 + 0.1 * np.arange(30.0) + np.zeros((30, 1)), 0, 0, 1, 1)
    assert hears(ramp, (1.3, 2, -99.87), (27.7, 29, -97.23))
    assert hears(ramp, (5, 5, -99.5), (5, 5, 0))
    assert not hears(ramp, (5, 5, -99.51), (5, 5, 0))
    assert not hears(ramp, (5, 5, -99.51), (5, 5, -99.51))


@pytest.mark.parametrize("island", [0.5, np.nan])
def test_land_and_unknown_cells_block_paths_between_ends_above_the_water(island):
    z = np.full((9, 9), -20.0)
    z[4, 4] = island
    assert not hears(Grid(z, 0, 0, 10, 10), (0, 40, 2), (80, 40, 2))
    assert hears(Grid(z, 0, 0, 10, 10), (0, 20, 2), (80, 20, 0))


def test_off_the_grid_and_in_open_water_only_range_counts():
    assert hears(Grid(np.zeros((2, 2)), 0, 0, 10, 10), (-5, -50, -900), (-5, 50, -900))
    points = np.array([[3, 4, 0], [3, 4, 0.1], [np.nan, 0, 0]])
    paths = Paths(None, None)
    np.testing.assert_array_equal(paths.links(np.zeros((1, 3)), points, 5), [[0, np.nan, np.nan]])
    assert paths.links(np.zeros((0, 3)), points, 5).shape == (0, 3)


def test_links_do_not_depend_on_the_order_of_points_or_the_split_into_threads():
    rng = np.random.default_rng(0)
    grid = Grid(hills(rng, (80, 80), 10) - 100, 0, 0, 10, 10)
    paths, points = Paths(grid, None), rng.uniform((0, 0, -100), (790, 790, -70), (20_000, 3))
    links = paths.links(points[:40], points, 600)
    assert 0.1 < np.isnan(links).mean() < 0.9
    np.testing.assert_array_equal(paths.links(points[:2], points[::-1], 600)[:, ::-1], links[:2])
