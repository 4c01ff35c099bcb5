"""Symmetric starting layouts, and the generations of restarts in a multistart search."""

from dataclasses import dataclass

import numpy as np
import pytest

import placement as pl
from placement._problem.build.builder import scene_of
from placement._search.local.penalty_method import LocalResult
from placement._search.multistart import Multistart
from placement._search.space import Space
from placement._search.strategies.base import Strategy
from placement._search.strategies.restarts import Restarting
from placement._search.symmetry import SymmetricSampler

RECTANGLE = [[-300, -200], [300, -200], [300, 200], [-300, 200]]
TRAPEZIUM = [[-400, -100], [400, -100], [200, 100], [-200, 100]]
IRREGULAR = [[0, 0], [600, 0], [600, 100], [150, 100], [150, 300], [0, 300]]
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])
SHIFT = np.array([5000, -700])


def space_over(vertices, count):
    """Return the search space for a polygon that is turned and shifted away from the axes."""
    problem = pl.Problem(
        region=pl.Polygon(vertices=np.array(vertices) @ TURN + SHIFT, depth=100),
        beacons={"count": count, "depth": 130},
        ranging={"max_range": 300, "min_heard": 3, "depth_known": True},
        objective={"metric": "hpa", "reduce": "worst"},
    )
    return Space.of(scene_of(problem), count)


def has_symmetry(layout, signs):
    """Return whether each beacon has an image, to within the starting layouts' jitter."""
    xy = (layout[:, :2] - SHIFT) @ TURN.T
    return np.linalg.norm(xy[:, None] - xy * signs, axis=2).min(axis=1).max() < 15


@pytest.mark.parametrize("count", [7, 12])
def test_starts_in_a_rectangle_have_one_or_all_of_its_symmetries(count):
    sampler, rng = SymmetricSampler.of(space_over(RECTANGLE, count)), np.random.default_rng(0)
    layouts = [sampler.draw(rng) for _ in range(40)]
    assert {layout.shape for layout in layouts} == {(count, 3)}
    held = {sum(has_symmetry(each, s) for s in [(-1, 1), (1, -1), (-1, -1)]) for each in layouts}
    assert held == {1, 3}


def test_starts_in_a_trapezium_have_only_its_mirror_line():
    sampler, rng = SymmetricSampler.of(space_over(TRAPEZIUM, 9)), np.random.default_rng(0)
    layouts = [sampler.draw(rng) for _ in range(20)]
    assert all(has_symmetry(layout, (-1, 1)) for layout in layouts)
    assert not any(has_symmetry(layout, (1, -1)) for layout in layouts)


def test_an_irregular_region_gets_no_symmetric_starts():
    assert SymmetricSampler.of(space_over(IRREGULAR, 8)) is None


@dataclass(eq=False, kw_only=True)
class Halving(Restarting, Strategy):
    """A strategy whose value is the first beacon's x, which each restart halves."""

    generations: tuple[int, ...] = (2, 2)

    def explore(self, layout):
        return LocalResult(layout, layout[0, 0])

    def refine(self, layout, level):
        return self.explore(layout)

    def prepare_restarts(self, leaders, rng):
        return lambda layout, rng: self.explore(layout / 2)


@pytest.mark.parametrize(
    ("starts", "target", "made", "halvings"),
    [(None, None, 6, 2), (2, None, 2, 0), (3, None, 3, 1), (None, 4000, 4, 1)],
)
def test_each_generation_restarts_from_the_best_of_the_last(starts, target, made, halvings):
    strategy = Halving(space_over(RECTANGLE, 4), starts=2, shortlists=(1,), target=target)
    shares = []
    search = Multistart(strategy, np.random.default_rng(0), lambda at: shares.append(at.share))
    search.run([], [], starts)
    assert len(search.trials) == made
    assert search.best(1)[0].value == min(t.value for t in search.trials[:2]) / 2**halvings
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)
