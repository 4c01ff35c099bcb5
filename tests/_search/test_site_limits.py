"""Tests of zones, obstacles, landing errors, and layouts whose beacons have different hardware."""

import pickle

import numpy as np
import oracle
import pytest
import shapely
from hill_site import heard_values, hill

import placement as pl
from experiments.cases import BEST

SQUARE = pl.load("square")
CORNER = {"name": "Well", "shape": "disc", "center": [1800, 1800], "radius": 100}


def test_zone_limits_are_met_and_the_objective_is_near_the_best_known(case):
    problem = case("manifolds-zones")
    result = pl.optimize(problem, starts=16, bound=False)
    assert result.meets_requirement
    assert result.value <= 1.005 * BEST["manifolds-zones"]["value"]
    for zone, found in zip(problem.zones, result.zones, strict=True):
        points = oracle.grid(pl.Disc(center=zone.center, radius=zone.radius, depth=1190), 2000)[1]
        worst = oracle.metric(result.beacons, points, "hpa", problem.ranging).max()
        assert worst <= 0.06
        assert found["requirements"]["hpa"]["achieved"] == pytest.approx(worst, rel=1e-3)
    assert (
        pickle.loads(pickle.dumps(problem))
        == problem
        == pl.Problem(**problem.model_dump(exclude_none=True))
    )


def test_an_impossible_zone_limit_gives_the_closest_layout_and_names_the_zone():
    result = pl.optimize(SQUARE.replace(zones=[CORNER | {"gpa": 1.4}]), starts=2, bound=False)
    assert not result.meets_requirement
    assert any("violates these limits: Well: gpa" in line for line in result.warnings)
    # With four beacons, the GDOP at a point cannot be less than 3/√4 = 1.5.
    assert result.zones[0]["requirements"]["gpa"]["achieved"] == pytest.approx(1.5, rel=2e-3)


def test_enforce_makes_the_search_meet_a_limit_that_the_mean_would_miss():
    problem = SQUARE.replace(objective={"reduce": "mean"}, require={"gpa": 1.6})
    unenforced, enforced = (
        pl.optimize(p, starts=2, bound=False)
        for p in (problem, problem.replace(require={"enforce": True}))
    )
    assert not unenforced.meets_requirement and enforced.meets_requirement
    assert unenforced.value < enforced.value
    assert enforced.metrics["gpa"]["max"] == pytest.approx(1.6, rel=1e-3)


def test_a_search_with_a_custom_loss_meets_the_zone_limits():
    problem = SQUARE.replace(zones=[CORNER | {"gpa": 1.55}])
    result = pl.optimize(problem, loss=lambda b, p, w: w @ pl.dop(b, p), starts=1)
    assert result.meets_requirement


def test_size_takes_the_zone_limits_into_account():
    found = pl.size(SQUARE.replace(zones=[CORNER | {"gpa": 1.4}]))
    assert (found.count, found.fewer_ruled_out, found.meets_requirement) == (5, True, True)


def test_point_weights_with_a_worst_case_objective_give_a_warning():
    region = pl.Points(points=[[0, 0, 900, 5], [500, 0, 900, 1]])
    problem = SQUARE.replace(region=region, objective={"reduce": "worst"})
    found = pl.assess(problem, pl.polygon_layout(4, 900), bound=False)
    assert any("[[zones]]" in line for line in found.warnings)


@pytest.mark.parametrize("top", [0, 30])
def test_an_obstacle_blocks_just_the_paths_that_pass_through_it(top):
    rng = np.random.default_rng(top)
    angles = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    shore = (100 + 40 * np.sin(17 * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    wall = pl.Box(x=(200, 200.01), y=(-300, 300))
    problem = SQUARE.replace(
        site={"obstacles": [{"shape": "polygon", "vertices": shore, "top": top}, wall]}
    )
    beacons, points = (rng.uniform((-300, -300, -60), (300, 300, 0), (n, 3)) for n in (6, 60))

    def is_blocked(a, b):
        if shapely.LineString([a[:2], b[:2]]).intersects(shapely.box(200, -300, 200.01, 300)):
            return True
        if (a[2] < -top) != (b[2] < -top):  # Only the part below the top can be blocked.
            a, b = min(a, b, key=lambda end: end[2]), a + (b - a) * (-top - a[2]) / (b[2] - a[2])
        return a[2] < -top and shapely.LineString([a[:2], b[:2]]).intersects(shapely.Polygon(shore))

    expected = np.array([[not is_blocked(a, b) for b in beacons] for a in points])
    assert 0.15 < expected.mean() < 0.85
    np.testing.assert_array_equal(pl.heard(beacons, points, problem=problem), expected)


def test_a_harbour_is_planned_round_its_pier(case):
    problem = case("harbour-mean")
    best = pl.assess(problem, BEST["harbour-mean"]["beacons_xyz"], bound=False, compare=False)
    assert best.value == pytest.approx(BEST["harbour-mean"]["value"], rel=1e-3)
    inside = pl.assess(problem, [[300, 100, -10], *best.beacons[1:]], bound=False, compare=False)
    assert "inside site.obstacles[0]" in inside.violations[0]


def test_a_layout_optimized_with_drift_keeps_its_coverage_after_landing_errors(on_hill):
    result = pl.optimize(on_hill.replace(beacons={"drift": 15}), starts=1, bound=False)
    rng, shares = np.random.default_rng(3), []
    for _ in range(8):
        radii, angles = 15 * np.sqrt(rng.random(6)), rng.uniform(0, 2 * np.pi, 6)
        xy = result.beacons[:, :2] + radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]
        points = rng.uniform((-350, -300), (350, 300), (500, 2))
        landed, points = np.c_[xy, hill(*xy.T) + 3], np.c_[points, hill(*points.T) + 8]
        shares.append(np.isinf(heard_values(on_hill, landed, points, hill)).mean())
    assert np.mean(shares) <= 0.002


def test_the_violation_for_a_moved_beacon_says_how_to_reset_its_depth(on_hill):
    moved = [[100, 0, hill(-300, 0) + 3], [0, 300, hill(0, 300) + 3], [0, -300, hill(0, -300) + 3]]
    violations = pl.assess(on_hill, moved, bound=False, compare=False).violations
    assert "leave its depth blank" in violations[0]


@pytest.mark.parametrize("as_fixed", [False, True])
@pytest.mark.usefixtures("no_plots")
def test_each_beacon_has_the_noise_and_the_range_that_its_table_gives(tmp_path, as_fixed):
    rows = ["E,100,0,50,0.1,", "N,0,100,50,0.2,500", "W,-100,0,50,,", "S,0,-100,50,0.01,90"]
    (path := tmp_path / "laid.csv").write_text("\n".join(["Name,x,y,depth,Sigma,Max range", *rows]))
    problem = pl.Problem(
        region=pl.Points(points=[[0, 0, 50]]),
        beacons={"count": 4, "depth": 50} | ({"fixed": path} if as_fixed else {}),
        ranging=pl.Ranging(max_range=300, min_heard=3, sigma=0.05, depth_known=True),
        objective={"metric": "hpa"},
    )
    found = pl.optimize(problem) if as_fixed else pl.assess(problem, path)
    # The point is beyond the range of S. Beacons E and W determine x, and N alone determines y.
    expected = np.sqrt(1 / (0.1**-2 + 0.05**-2) + 0.2**2)
    assert (found.value, found.heard_min) == (pytest.approx(expected), 3)
    assert found.bound <= found.value
    pl.save(found, tmp_path / "out")
    again = problem.replace(beacons={"fixed": ()})
    assert pl.assess(again, tmp_path / "out/beacons.csv").value == pytest.approx(expected)
