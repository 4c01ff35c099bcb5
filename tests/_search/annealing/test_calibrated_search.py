"""The search under a calibration, the patterns that it is set against, and its bound."""

import numpy as np
import oracle
import pytest
import shapely
from placement._search.loss import costs_of, loss_at, new_loss

import placement as pl
from experiments.cases import BEST
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._problem.build.builder import scene_of
from placement._search.space import Space

ROUTE = pl.Problem(
    region=pl.Corridor(path=[[0, 0], [1800, 0]], width=100, depth=1180),
    beacons=pl.Beacons(count=6, depth=1197),
    calibration=pl.Calibration(box_in=2, min_baselines=3),
    ranging=pl.Ranging(max_range=1200, min_heard=3, sigma=0.05, depth_known=True),
    objective={"metric": "hpa"},
)


def baseline_counts(beacons, max_range):
    return (np.linalg.norm(beacons[:, None] - beacons, axis=2) <= max_range).sum(axis=1) - 1


def test_a_calibrated_route_keeps_its_baselines_and_beats_the_ladder():
    result = pl.optimize(ROUTE, starts=1)
    assert baseline_counts(result.beacons, 1200).min() >= 3
    assert result.rigid and result.meets_requirement and len(result.box_in) == 2
    assert "ladder" in result.pattern["name"]
    # Two box-ins of 0.15 m and six priors of 5 m leave the whole array's place this uncertain.
    shift = np.sqrt(2 / (2 / 0.15**2 + 6 / 5**2))
    assert shift < result.bound < result.value <= result.pattern["value"]
    assert result.budget["beacons"] > 2 * result.budget["ranging"]


def test_baselines_that_cannot_be_kept_are_refused_with_what_would_do():
    with pytest.raises(pl.InfeasibleError, match="at least 4 beacons"):
        pl.optimize(ROUTE.replace(beacons={"count": 3}))
    # Four beacons 1,000 m apart in a plane cannot all be within 1,200 m: a square needs 1,414 m.
    apart = ROUTE.replace(beacons={"count": 4, "min_separation": 1000})
    with pytest.raises(pl.InfeasibleError, match=r"min_baselines = 3.*raise max_range to 1[5-8]00"):
        pl.optimize(apart, starts=1)


@pytest.mark.parametrize("problem", [ROUTE, ROUTE.replace(calibration=None)])
def test_a_loose_beacon_is_named_with_or_without_a_calibration(problem):
    square = [[0, -300, -1197], [0, 300, -1197], [600, -300, -1197], [600, 300, -1197]]
    braced = pl.assess(problem, [*square, [1500, 0, -1197]], bound=False)
    assert braced.rigid and not any("baselines" in line for line in braced.warnings)
    hinged = pl.assess(problem, [*square, [1700, 600, -1197]], bound=False)
    assert not hinged.rigid
    assert any("shape: B5 can move" in line for line in hinged.warnings)
    assert any("B5 has 1 baseline" in line for line in hinged.violations) == bool(
        problem.calibration
    )


@pytest.mark.parametrize(
    ("objective", "ranging"),
    [
        ({"metric": "hpa"}, {"depth_known": True, "depth_sigma": 0.3}),
        ({"metric": "thu", "reduce": "worst"}, {"clock_bias": True}),
        ({"metric": "gpa", "lose": 1}, {}),
    ],
)
def test_the_compiled_gradient_of_the_whole_error_is_the_finite_difference(objective, ranging):
    noise = {"sigma": 0.05, "sigma_per_metre": 1e-4, "sound_speed_sigma": 0.3}
    problem = ROUTE.replace(
        objective=objective, ranging=pl.Ranging(max_range=9000, **noise, **ranging)
    )
    space = Space.of(scene_of(problem), 6)
    layout = np.random.default_rng(0).uniform((-300, -900, -1000), (2000, 900, 0), (6, 3))
    array = with_box_in(BeaconArray(space.scene, layout))
    costs = costs_of(
        space.terms, np.array([array.params(objective["metric"])]), space.terms.sample(32)
    )
    loss, gradient = new_loss(space, array, costs, np.zeros((1, 6, 3))), np.zeros((6, 3))

    def at(layout):
        return loss_at(loss, space.rules, layout, 8, 1.0, gradient)[0]

    steps = 0.01 * np.eye(18).reshape(18, 6, 3)
    expected = [(at(layout + step) - at(layout - step)) / 0.02 for step in steps]
    at(layout)
    np.testing.assert_allclose(gradient.ravel(), expected, atol=1e-4 * abs(gradient).max())


def test_the_best_known_calibrated_route_and_its_ladder_score_as_their_own_program_found(case):
    best = BEST["pipeline-budget"]
    found = pl.assess(case("pipeline-budget"), best["beacons_xyz"], bound=False)
    assert found.value == pytest.approx(best["value"], rel=1e-3)
    assert found.box_in == tuple(f"B{row + 1}" for row in best["box_in"])
    assert found.pattern["value"] == pytest.approx(0.238, rel=0.01)


def test_a_ladder_has_two_rails_and_a_lattice_one_spacing():
    plain = ROUTE.replace(calibration=None, objective={"metric": "hdop"})
    x, y, _ = pl.best_pattern(plain).T
    assert np.ptp(abs(y)) < 1e-6 and (y > 0).sum() == 3
    assert np.ptp(np.diff(np.unique(x.round(6)))) < 1e-3
    area = plain.replace(region=pl.Box(x=(0, 2000), y=(0, 1500), depth=1180), beacons={"count": 9})
    nodes = pl.best_pattern(area)
    apart = np.sort(np.linalg.norm(nodes[:, None] - nodes, axis=2), axis=1)[:, 1]
    assert np.ptp(apart) < 1e-6
    assert (
        shapely.MultiPoint(nodes[:, :2]).convex_hull.area > 0.3 * oracle.polygon(area.region).area
    )


def test_the_bound_with_a_loss_is_exact_at_one_point():
    problem = pl.Problem(
        region=pl.Points(points=[[0, 0, 1000]]),
        beacons=pl.Beacons(count=6, depth=0),
        ranging=pl.Ranging(max_range=5000),
        objective={"lose": 1},
    )
    found = pl.assess(problem, pl.optimal_ring(6, (0, 0, -1000)))
    assert [found.value, found.bound] == pytest.approx([2**0.5] * 2)
