"""What the search relies on, checked for every accuracy model.

To cover a new model, add a problem that uses it to PROBLEMS.
"""

import inspect
from dataclasses import dataclass

import numpy as np
import pytest
import torch

import placement as pl
from placement._model.accuracy import AccuracyModel
from placement._model.pointwise import PointwiseFix
from placement._model.range_noise.accuracy import RangeNoise
from placement._objective.smooth_loss import loss_at
from placement._problem.build.builder import scene_of
from placement._problem.scene import Scene
from placement._search.annealing.metropolis import Moves, anneal, energy_of
from placement._search.sampling import LayoutSampler, scatter_sites
from placement._search.space import Space

ROUTE = pl.Problem(
    region=pl.Corridor(path=[[0, 0], [900, 0], [1500, 400]], width=100, depth=1150),
    beacons=pl.Beacons(count=7, depth=(900, 1197)),
    ranging=pl.Ranging(max_range=2500, min_heard=3, sigma=0.05, depth_known=True),
    objective={"metric": "hpa"},
)
NOISY = {"sigma_per_metre": 1e-4, "sound_speed_sigma": 0.3}
CALIBRATED = ROUTE.replace(calibration=pl.Calibration(box_in=2), ranging=NOISY)
TRACKED = ROUTE.replace(
    ranging={"min_heard": None, "max_range": 900},
    dead_reckoning={"scale_sigma": 0.001, "heading_sigma": 0.05, "start_sigma": 2, "spacing": 50},
)
PROBLEMS = {
    "range noise": ROUTE,
    "range noise, a clock and a worst case": ROUTE.replace(
        ranging={"depth_known": False, "clock_bias": True, "min_heard": 4},
        objective={"metric": "gdop", "reduce": "worst"},
    ),
    "range noise and a lost beacon": ROUTE.replace(objective={"lose": 1}),
    "whole error": ROUTE.replace(beacons={"position_sigma": 0.2}, ranging={"depth_sigma": 0.3}),
    "whole error, calibrated": CALIBRATED.replace(ranging={"depth_sigma": 0.3}),
    "whole error, a clock and a worst case": CALIBRATED.replace(
        ranging={"depth_known": False, "clock_bias": True, "min_heard": 4},
        objective={"metric": "thu", "reduce": "worst"},
    ),
    "whole error and a lost beacon": CALIBRATED.replace(
        ranging={"depth_known": False}, objective={"metric": "gpa", "lose": 1}
    ),
    "whole error, a worst case and a range margin": CALIBRATED.replace(
        ranging={"max_range": 2200}, objective={"reduce": "worst"}, margins={"redundancy": 0}
    ),
    "dead reckoning": TRACKED,
    "dead reckoning, smoothed and calibrated": TRACKED.replace(
        dead_reckoning={"smoothed": True}, calibration=pl.Calibration(box_in=2)
    ),
}
every_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


def space_and_layout(problem):
    space = Space.of(scene_of(problem), 7)
    return space, LayoutSampler(space).surrounding(np.random.default_rng(0))


def concrete_models(base=AccuracyModel):
    for model in base.__subclasses__():
        yield from concrete_models(model)
        if model.__module__.startswith("placement.") and not inspect.isabstract(model):
            yield model


def test_every_model_has_a_problem_here():
    assert {type(scene_of(each).accuracy) for each in PROBLEMS.values()} == set(concrete_models())


@every_problem
def test_the_kernel_equals_the_definition_in_torch(problem):
    problem = problem.replace(objective={"lose": 0})  # `pl.dop` loses no beacon.
    space, layout = space_and_layout(problem)
    array, points = space.objective.array(layout), space.scene.region.sample(32)[0]
    box_in = np.flatnonzero(array.box_in).tolist() if problem.calibration else None
    for metric in space.scene.metrics:
        defined = pl.dop(layout, points, metric, problem=problem, box_in=box_in, backend="torch")
        assert defined.isfinite().all()
        np.testing.assert_allclose(array.metric_at(points, metric), defined, rtol=1e-7)
        by_default = pl.dop(layout, points, metric, problem=problem, box_in=box_in)
        np.testing.assert_allclose(by_default, defined, rtol=1e-7)


@every_problem
def test_the_gradient_equals_finite_differences(problem):
    space, layout = space_and_layout(problem)
    objective, gradient = space.objective, np.zeros(layout.shape)
    array = objective.array(layout)
    energy = objective.energy(array, objective.annealing_sample(64), order=1, gap_penalty=25)
    loss = objective.smooth_loss(array, energy.softened(fade=200))

    def at(layout):
        return loss_at(loss, space.rules, layout, 8, 1.0, gradient)[0]

    steps = 0.01 * np.eye(layout.size).reshape(-1, *layout.shape)
    expected = [(at(layout + step) - at(layout - step)) / 0.02 for step in steps]
    at(layout)
    assert abs(gradient).max() > 1e-6
    np.testing.assert_allclose(gradient.ravel(), expected, atol=1e-4 * abs(gradient).max())


LIMITED = PROBLEMS["whole error"].replace(require={"heard": 6, "azimuth_gap": 120, "blunder": 0.6})


@pytest.mark.parametrize("problem", [*PROBLEMS.values(), LIMITED], ids=[*PROBLEMS, "limits"])
def test_the_costs_of_moves_add_up_to_a_full_recomputation(problem):
    space, _ = space_and_layout(problem)
    objective, rng = space.objective, np.random.default_rng(0)
    sample = objective.annealing_sample(256)
    sites = objective.trace_sites(scatter_sites(space, 200), sample)
    chosen = rng.choice(len(sites.positions) // 2, space.count, replace=False)
    array = objective.array(sites.positions[chosen], quick=True)
    energy = objective.energy(array, sample, order=2, gap_penalty=25, fault_penalty=0.01)
    before = energy_of(space, energy, sites, chosen)
    # At this temperature some moves are accepted and some are rejected.
    moves = Moves(rng.random((150, 4)), np.zeros((0, 0)), 1, 0.02, 0.002)
    summed, reached = anneal(space, energy, sites, chosen, moves, np.zeros(1, bool))
    # The same scale of values is kept, but the box-ins are those that the run ended with.
    vars(energy)["array"] = reached
    assert summed == pytest.approx(energy_of(space, energy, sites, chosen), rel=1e-6)
    assert summed < 0.95 * before


@dataclass(frozen=True, eq=False)
class TwiceTheError(PointwiseFix):
    """A new model that opts in to nothing."""

    relative_cost = 1

    def values(self, array, points, params, links):
        return 2 * RangeNoise(self.ranging).values(array, points, params, links)

    def covariance(self, *arguments):
        return 4 * super().covariance(*arguments)

    gradient_workspace = annealing_workspace = None


def test_a_new_model_gets_neither_the_fast_kernel_nor_the_bound(monkeypatch):
    ring, centre = pl.optimal_ring(4, (0, 0, -2000)), [[0, 0, -2000]]
    monkeypatch.setattr(Scene, "accuracy_for", lambda scene, _: TwiceTheError(scene.ranging))
    problem = pl.load("square")
    # The range-noise kernel would give the paper's 3 / √4.
    torch.testing.assert_close(pl.dop(ring, centre, problem=problem).item(), 3.0)
    assessed = pl.assess(problem, ring, compare=False)
    assert assessed.metrics["gdop"]["min"] == pytest.approx(3.0)
    assert assessed.bound is None and assessed.point_bound is None
