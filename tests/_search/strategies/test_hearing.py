"""Tests of limited range, terrain and refraction, from the compiled kernel up to the search."""

import numpy as np
import oracle
import pytest
import torch
from hill_site import heard_values, hill

import placement as pl
from experiments.cases import BEST

ROUTE = pl.Problem(
    region=pl.Corridor(path=[[0, 0], [2500, 300]], width=200, depth=1180),
    beacons=pl.Beacons(count=8, depth=1197),
    ranging=pl.Ranging(max_range=1000, min_heard=3, depth_known=True),
    objective={"metric": "hdop"},
)


def test_each_point_uses_only_the_beacons_in_range():
    rng = np.random.default_rng(0)
    beacons = torch.tensor(rng.uniform(-900, 900, (9, 3)), requires_grad=True)
    points = rng.uniform(-900, 900, (203, 3))
    points = points[points[:, 0].argsort()]
    expected = heard_values(ROUTE, beacons.detach().numpy(), points)
    assert 0.2 < np.isfinite(expected).mean() < 0.9
    found = [pl.dop(beacons, points, "hdop", ROUTE.ranging, backend=b) for b in ("auto", "torch")]
    for values in found:
        np.testing.assert_allclose(values.detach(), expected, rtol=1e-8)
    gradients = [torch.autograd.grad(v[v.isfinite()].sum(), beacons) for v in found]
    torch.testing.assert_close(*gradients)


def test_a_beacon_at_exactly_max_range_is_heard():
    beacons = [[1000, 0, 0], [0, 1000, 0], [-600, -800, 0]]
    assert pl.dop(beacons, [[0, 0, 0]], "hdop", ROUTE.ranging).isfinite()


@pytest.mark.parametrize("reduce", ["mean", "worst"])
def test_a_route_is_covered_and_its_value_matches_the_oracle(reduce):
    result = pl.optimize(ROUTE.replace(objective={"reduce": reduce}), starts=2)
    values = heard_values(ROUTE, result.beacons, oracle.grid(ROUTE.region, 40_000)[0])
    fixes = values[np.isfinite(values)]
    assert len(fixes) >= 0.998 * len(values)
    assert result.value == pytest.approx(
        fixes.max() if reduce == "worst" else fixes.mean(), rel=0.01
    )
    assert reduce == "mean" or result.value >= fixes.max() * (1 - 1e-6)
    assert result.bound < result.value


def test_too_few_beacons_cover_what_they_can():
    result = pl.optimize(ROUTE.replace(beacons={"count": 3}), starts=2, bound=False)
    # Three beacons must all be heard, so at best they serve 2,000 m x 200 m of the route.
    least = 1 - 2000 * 200 / oracle.polygon(ROUTE.region).area
    assert least < result.no_fix_share < least + 0.02
    assert not result.meets_requirement
    assert not result.violations
    assert any("has no fix" in warning for warning in result.warnings)


def test_beacons_stand_on_gentle_seabed_and_cover_both_sides_of_the_hill(on_hill):
    result = pl.optimize(on_hill.replace(beacons={"max_slope": 12}), starts=1, bound=False)
    x, y, z = result.beacons.T
    assert z == pytest.approx(hill(x, y) + 3, abs=0.3)
    slope = np.hypot(hill(x + 0.5, y) - hill(x - 0.5, y), hill(x, y + 0.5) - hill(x, y - 0.5))
    assert np.degrees(np.arctan(slope)).max() < 12.5
    xy = np.random.default_rng(0).uniform((-350, -300), (350, 300), (4000, 2))
    values = heard_values(on_hill, result.beacons, np.c_[xy, hill(*xy.T) + 8], hill)
    assert np.isinf(values).mean() <= 0.003
    assert result.value == pytest.approx(values[np.isfinite(values)].mean(), rel=0.01)
    assert not result.violations


def test_no_beacon_goes_on_land_under_the_seabed_or_off_the_data(tmp_path):
    def coast(x, y):
        return np.where((y > 250) & (x < 0), np.nan, 0.4 * (x - 300))

    oracle.write_grid(tmp_path / "coast.asc", coast, half_width=600)
    problem = pl.Problem(
        region=pl.Disc(center=(0, 0), radius=150, depth=10),
        beacons=pl.Beacons(count=5, depth=(20, 400)),
        ranging=pl.Ranging(max_range=1500),
        site=pl.Site(bathymetry=tmp_path / "coast.asc"),
    )
    result = pl.optimize(problem, starts=1, bound=False)
    x, y, z = result.beacons.T
    assert (abs(result.beacons[:, :2]) <= 600).all()
    assert (z >= coast(x, y) - 1e-3).all()
    assert (z <= -20).all()
    assert result.meets_requirement

    misplaced = [[400, 0, -20], [0, 0, -130], [-99, 400, -30], [700, 0, -30]]
    faults = pl.assess(problem, misplaced, bound=False, compare=False)
    for name, fault in enumerate(["on land", "under the seabed", "no data", "off the seabed"], 1):
        assert any(line.startswith(f"B{name} ") and fault in line for line in faults.violations)


def test_a_seabed_that_is_too_steep_everywhere_names_the_max_slope_needed(tmp_path, on_hill):
    oracle.write_grid(tmp_path / "ramp.asc", lambda x, y: -600 + x * np.tan(np.radians(20)))
    problem = on_hill.replace(site={"bathymetry": tmp_path / "ramp.asc"}, beacons={"max_slope": 5})
    with pytest.raises(pl.InfeasibleError, match=r"max_slope from 5 to at least 20"):
        pl.optimize(problem)


def test_gradients_flow_through_the_seabed_and_bent_rays(on_hill, tmp_path):
    (tmp_path / "cast.csv").write_text("depth,speed\n0,1530\n220,1500\n400,1490\n")
    problem = on_hill.replace(region={"altitude": 150}, site={"sound_speed": tmp_path / "cast.csv"})
    layout = pl.Layout(problem, seed=2)
    points, _ = layout.sample(6)
    bent = pl.dop(layout(), points, "hdop", problem=problem)
    assert bent.isfinite().all()
    assert (bent - pl.dop(layout(), points, "hdop", problem=on_hill)).abs().max() > 1e-3

    def total(coordinates, points):
        beacons = torch.func.functional_call(layout, {"coordinates": coordinates}, ())
        return pl.dop(beacons, points, "hdop", problem=problem)

    inputs = layout.coordinates.detach().requires_grad_(), points.requires_grad_()
    assert torch.autograd.gradcheck(total, inputs, eps=1e-3, atol=1e-7, rtol=1e-2)


def test_a_custom_loss_uses_the_same_sound_paths_and_must_keep_coverage(on_hill):
    def loss(beacons, points, weights):
        return weights @ pl.dop(beacons, points, "hdop", problem=on_hill)

    result = pl.optimize(on_hill, loss=loss, starts=1)
    assert result.no_fix_share <= 0.002
    assert result.value == pytest.approx(result.metrics["hdop"]["mean"], rel=1e-9)
    assert result.value < 1.03 * pl.optimize(on_hill, starts=1, bound=False).value


@pytest.mark.parametrize("name", ["pipeline-mean", "canyon-mean", "seamount-mean"])
def test_best_known_layouts_have_their_recorded_values(case, name):
    found = pl.assess(case(name), BEST[name]["beacons_xyz"], bound=False, compare=False)
    assert found.value == pytest.approx(BEST[name]["value"], rel=1e-3)
    assert not found.violations


@pytest.mark.parametrize("name", ["pipeline-mean", "seamount-mean"])
def test_the_search_reaches_the_best_known_value(case, name):
    result = pl.optimize(case(name), seed=7, starts=4)
    assert result.value <= 1.01 * BEST[name]["value"]
    assert result.meets_requirement
    assert result.value / 1.06 <= result.bound <= min(result.value, BEST[name]["value"])


def test_a_max_range_shorter_than_the_water_depth_is_named_in_the_warning():
    problem = pl.load("square").replace(ranging={"max_range": 1000, "min_heard": 3})
    found = pl.assess(problem, pl.polygon_layout(4, 500))
    assert found.no_fix_share == 1
    expected = "The nearest beacon is 2,000 m from the region, beyond max_range = 1000"
    assert expected in found.warnings[0]
