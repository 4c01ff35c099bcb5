"""The search under a calibration, the patterns that it is set against, and its lower bound."""

import numpy as np
import oracle
import pytest
import shapely

import placement as pl
from experiments.cases import BEST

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
    # Two box-ins of 0.15 m and six priors of 5 m leave the whole array's position this uncertain.
    shift = np.sqrt(2 / (2 / 0.15**2 + 6 / 5**2))
    assert shift < result.bound < result.value <= result.pattern["value"]
    assert result.budget["beacons"] > 2 * result.budget["ranging"]


def test_impossible_baselines_are_refused_with_a_remedy():
    with pytest.raises(pl.InfeasibleError, match="at least 4 beacons"):
        pl.optimize(ROUTE.replace(beacons={"count": 3}))
    # Four beacons 1,000 m apart in a plane cannot all be within 1,200 m: a square needs 1,414 m.
    apart = ROUTE.replace(beacons={"count": 4, "min_separation": 1000})
    with pytest.raises(pl.InfeasibleError, match=r"min_baselines = 3.*raise max_range to 1[5-8]00"):
        pl.optimize(apart, starts=1)


@pytest.mark.parametrize("problem", [ROUTE, ROUTE.replace(calibration=None)])
@pytest.mark.usefixtures("no_reference_layouts")
def test_a_loose_beacon_is_named_with_or_without_a_calibration(problem):
    square = [[0, -300, -1197], [0, 300, -1197], [600, -300, -1197], [600, 300, -1197]]
    braced = pl.assess(problem, [*square, [1500, 0, -1197]], bound=False)
    assert braced.rigid and not any("baselines" in line for line in braced.warnings)
    box_in = [0, 1] if problem.calibration else None  # A beacon that is boxed in cannot move.
    hinged = pl.assess(problem, [*square, [1700, 600, -1197]], box_in=box_in, bound=False)
    assert not hinged.rigid
    assert any("shape: B5 can move" in line for line in hinged.warnings)
    assert any("B5 has 1 baseline" in line for line in hinged.violations) == bool(
        problem.calibration
    )


def test_the_best_known_calibrated_route_and_its_ladder_have_the_independent_values(case):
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
