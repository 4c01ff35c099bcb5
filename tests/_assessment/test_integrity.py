"""The limits `heard`, `azimuth_gap` and `blunder`, against a NumPy oracle and closed forms."""

import budget_oracle
import integrity_oracle as reference
import numpy as np
import oracle
import pytest
from hill_site import hill

import placement as pl
from placement._jobs.given_layout import given_layout
from placement._model.limits.catalogue import LIMIT_KINDS

KEYS = ("heard", "azimuth_gap", "blunder")
DELTA_ROUNDING = 2e-4  # The package rounds δ to three decimals, and the oracle does not.
PROBLEM = pl.Problem(
    region=pl.Box(x=(-200, 200), y=(-200, 200), depth=450),
    beacons=pl.Beacons(count=8, depth=(300, 500), position_sigma=0, depth_sigma=0),
    ranging=pl.Ranging(max_range=750, min_heard=3, sigma=0.05, depth_known=True),
    objective={"metric": "hpa"},
)
PRIORS = {"position_sigma": 2, "depth_sigma": 0.2}
WHOLE = {"sound_speed_sigma": 0.5, "depth_sigma": 0.3, "sigma_per_metre": 1e-4}
MODELS = {
    "noise": {},
    "growing noise": {"ranging": {"sigma_per_metre": 1e-3}},
    "priors": {"beacons": PRIORS},
    "calibration": {"beacons": PRIORS, "calibration": {}},
    "sound speed": {"ranging": {"sound_speed_sigma": 0.5}},
    "depth sensor": {"ranging": {"depth_sigma": 0.5}},
    "clock": {"ranging": {"clock_bias": True, "sound_speed_sigma": 0.5}},
    "unknown depth": {"ranging": {"depth_known": False}, "beacons": PRIORS},
    "four unknowns": {"ranging": {"depth_known": False, "clock_bias": True, "min_heard": 4}},
    "everything": {"ranging": WHOLE, "beacons": PRIORS, "calibration": {}},
}
SQUARE = np.array([[x, y, -497.0] for x in (-300, 300) for y in (-300, 300)])


def random_positions(seed, count, half_width=500):
    low, high = (-half_width, -half_width, -500), (half_width, half_width, -300)
    return np.random.default_rng(seed).uniform(low, high, (count, 3))


def assess(problem, beacons, **options):
    return pl.assess(problem, beacons, **{"bound": False, "compare": False} | options)


def at_only(points, problem=PROBLEM, **changes):
    """Return `problem` with the list `points` (p, 3) as its region."""
    rows = (np.asarray(points, float) * [1, 1, -1]).tolist()
    return problem.replace(region=pl.Points(points=rows), **changes)


def achieved(result):
    return {check.name: check.achieved for check in result.requirements}


def assert_matches(array, points, expected, tolerance=DELTA_ROUNDING):
    """Check the compiled limits of `array` at `points` against the oracle's `expected` values."""
    has_fix = ~np.isnan(expected["heard"])
    for key in KEYS:
        severities = array.worst_case_at(points, key)
        assert (np.isfinite(severities) == has_fix).all()
        found = [LIMIT_KINDS[key].value_of(each) for each in severities[has_fix]]
        assert found == pytest.approx(expected[key][has_fix], rel=tolerance), key


@pytest.mark.parametrize("lose", [0, 1])
@pytest.mark.parametrize("model", MODELS)
def test_the_compiled_limits_match_the_oracle(model, lose):
    problem = PROBLEM.replace(**MODELS[model], objective={"lose": lose})
    layout, points = random_positions(0, 8), random_positions(1, 37, 700)
    boxed = [0, 3] if problem.calibration else None
    sigma = budget_oracle.coordinates(problem, layout, boxed or ())
    heard = reference.in_range(layout, points, 750)
    expected = reference.at_points(problem.ranging, layout, points, heard, sigma, lose=lose)
    assert np.isfinite(expected["blunder"]).any() and np.isnan(expected["blunder"]).any()
    assert_matches(given_layout(problem, layout, boxed).array, points, expected)


def test_range_noise_alone_gives_the_textbook_value():
    # At the centre of a level ring of n beacons, each gain is 2 / n and each Rᵢᵢ is 1 − 2 / n.
    found = assess(at_only([[0, 0, -450]]), pl.polygon_layout(5, 400, (0, 0, -450))).integrity
    assert found == {
        "heard_min": 5,
        "azimuth_gap_max": pytest.approx(72),
        "outside_share": 0,
        "blunder_max": pytest.approx(0.4 * reference.DELTA * 0.05 / 0.6**0.5, rel=DELTA_ROUNDING),
    }


def test_each_beacon_keeps_its_own_hardware(tmp_path):
    layout, points = random_positions(2, 8), random_positions(3, 40)
    own = np.random.default_rng(4).uniform((0.02, 500, 0, 0), (0.3, 1100, 0.5, 0.5), (8, 4))
    header = "x,y,depth,sigma,max_range,position_sigma,depth_sigma"
    table = np.hstack([layout * [1, 1, -1], own])
    np.savetxt(tmp_path / "own.csv", table, "%.10f", ",", header=header, comments="")
    heard, sigma = reference.in_range(layout, points, own[:, 1]), own[:, [2, 2, 3]].ravel() ** 2
    expected = reference.at_points(
        PROBLEM.ranging, layout, points, heard, np.diag(sigma), own[:, 0]
    )
    assert_matches(given_layout(PROBLEM, tmp_path / "own.csv").array, points, expected)


def test_a_hill_removes_the_beacons_that_it_hides(on_hill):
    layout, points = random_positions(5, 8), random_positions(6, 60, 350)
    layout[:, 2], points[:, 2] = hill(*layout.T[:2]) + 3, hill(*points.T[:2]) + 8
    # The grid only approximates the hill, so leave out the points that have a grazing path.
    low, high = (oracle.in_sight(layout, points, lambda x, y, d=d: hill(x, y) + d) for d in (-1, 1))
    is_certain = (low == high).all(axis=1)
    points, clear = points[is_certain], low[is_certain]
    heard = clear & reference.in_range(layout, points, 900)
    assert len(points) > 20 and not clear.all()
    expected = reference.at_points(on_hill.ranging, layout, points, heard)
    assert_matches(given_layout(on_hill, layout).array, points, expected)


def test_a_cast_tilts_the_rays(tmp_path):
    # Where the speed is linear in depth, a ray is an arc centred at the height of zero speed.
    (tmp_path / "cast.csv").write_text("depth,speed\n0,1480\n300,1510\n600,1540\n")
    problem = PROBLEM.replace(
        site={"sound_speed": tmp_path / "cast.csv"},
        ranging={"depth_known": False, "max_range": 2000},
    )
    layout, points, centre_z = random_positions(7, 6), random_positions(8, 10), 14800
    expected, straight = [], []
    for point in points:
        offsets, used = layout - point, np.ones(6, bool)
        run, below = np.hypot(*offsets.T[:2]), centre_z - point[2]
        centre_run = (run**2 + (centre_z - layout[:, 2]) ** 2 - below**2) / (2 * run)
        rays = np.column_stack([offsets[:, :2], -run * centre_run / below])
        expected.append(reference.at_point(problem.ranging, offsets, used, rays=rays))
        straight.append(reference.at_point(problem.ranging, offsets, used)["blunder"])
    expected = {key: np.array([each[key] for each in expected]) for key in KEYS}
    assert np.abs(expected["blunder"] / straight - 1).max() > 0.05
    assert_matches(given_layout(problem, layout).array, points, expected, 0.005)
    found = pl.blunder(layout, points, problem=problem).numpy()
    assert found == pytest.approx(expected["blunder"], rel=0.005)


def over_ranges(ranging, layout, points, shortest, alive=True, coordinates=None):
    """Return the oracle's worst figures (p,) over every range from `shortest` to `max_range`."""
    found = []
    for point, distances in zip(
        points, np.linalg.norm(layout - points[:, None], axis=2), strict=True
    ):
        reaches = [shortest, *distances[(shortest < distances) & (distances <= ranging.max_range)]]
        heard = (distances <= np.array(reaches)[:, None]) & alive
        cases = reference.at_points(ranging, layout, [point] * len(heard), heard, coordinates)
        found.append([cases["heard"].min(), *(cases[key].max() for key in KEYS[1:])])
    return dict(zip(KEYS, np.transpose(found), strict=True))


@pytest.mark.parametrize("calibration", [None, {}])
def test_under_margins_each_figure_is_the_worst_at_any_range_up_to_the_full_one(calibration):
    problem = PROBLEM.replace(
        ranging={"sound_speed_sigma": 2},
        beacons=PRIORS if calibration == {} else {},
        calibration=calibration,
        margins={"range": 0.2},
    )
    layout, points = random_positions(9, 8), random_positions(10, 80)
    boxed = [0, 3] if problem.calibration else None
    # The calibration has only the baselines that the margin allows, at whatever range the fix is.
    sigma = budget_oracle.coordinates(
        problem.replace(ranging={"max_range": 600}), layout, boxed or ()
    )
    expected = over_ranges(problem.ranging, layout, points, 600, coordinates=sigma)
    reduced = reference.at_points(
        problem.ranging, layout, points, reference.in_range(layout, points, 600), sigma
    )
    assert (expected["blunder"] > 1.01 * reduced["blunder"]).any()
    assert_matches(given_layout(problem, layout, boxed).array, points, expected)


@pytest.mark.parametrize(
    ("xy", "gap", "is_checked"),
    [
        ([(0, 0), (300, 0), (0, 300), (-200, -200)], 135, True),  # One is straight below.
        ([(0, 0), (300, 0), (0, 300)], 270, False),
        ([(100, 0), (300, 0), (0, 200), (0, 400)], 270, True),  # Two on each of two bearings.
        ([(100, 100), (200, 200), (300, 300), (-100, 100)], 270, False),
        ([(0, -300), (0, 300), (-300, 0)], 180, False),  # The point is on the array's edge.
        ([(300, 0), (300, 0), (0, 300), (0, 300)], 270, True),  # Stacked beacons.
    ],
)
def test_special_geometries(xy, gap, is_checked):
    result = assess(at_only([[0, 0, -450]], require={"azimuth_gap": gap}), [(*p, -497) for p in xy])
    assert result.integrity["heard_min"] == len(xy)
    assert result.integrity["azimuth_gap_max"] == pytest.approx(gap)
    assert result.integrity["outside_share"] == (gap > 180)
    assert np.isfinite(result.integrity["blunder_max"]) == is_checked
    assert result.meets_requirement


def test_a_fix_with_no_spare_range_is_unchecked_however_weak_its_geometry():
    # Near the line through two beacons, rounding error dwarfs the true redundancy numbers of 0.
    problem = PROBLEM.replace(beacons=PRIORS, ranging={"min_heard": 2, "sound_speed_sigma": 0.5})
    layout, rng = np.array([[-130.0, -70, -497], [130, 70, -497]]), np.random.default_rng(0)
    points = rng.uniform(-3, 3, (4000, 1)) * [130, 70, 0] + [0, 0, -450]
    points[:, 1] += 10 ** rng.uniform(-3, 0, 4000)
    severities = given_layout(problem, layout).array.metric_at(points, "blunder")
    assert np.isfinite(severities).mean() > 0.5
    assert LIMIT_KINDS["blunder"].value_of(severities.min()) == np.inf
    assert pl.blunder(layout, points, problem=problem).isinf().all()


def test_without_any_fix_every_limit_fails():
    problem = PROBLEM.replace(require={"heard": 3, "azimuth_gap": 360, "blunder": 100})
    result = assess(problem, SQUARE + np.array([5000, 0, 0]))
    assert not any(check.met for check in result.requirements)
    assert (result.integrity["heard_min"], result.integrity["blunder_max"]) == (0, np.inf)
    assert not any("outside the array" in each or "spare" in each for each in result.warnings)


def test_the_region_and_a_zone_get_their_own_figures_and_verdicts():
    zone = {"name": "Well", "shape": "disc", "center": (400, 0), "radius": 30}
    problem = PROBLEM.replace(
        region=pl.Box(x=(-200, 400), y=(-200, 200), depth=450),
        ranging={"max_range": 2000},
        zones=[zone | {"heard": 4, "azimuth_gap": 180, "blunder": 1}],
    )
    result = assess(problem, SQUARE)
    (well,) = result.zones
    assert result.integrity["outside_share"] == pytest.approx(1 / 6, abs=1e-3)
    assert well["integrity"]["outside_share"] == pytest.approx(1)
    disc = pl.Disc(center=(400, 0), radius=30, depth=450)
    for found, shape in [(result.integrity, problem.region), (well["integrity"], disc)]:
        points = oracle.grid(shape, 150)[1]
        expected = reference.at_points(
            problem.ranging, SQUARE, points, np.ones((len(points), 4), bool)
        )
        assert found["azimuth_gap_max"] == pytest.approx(expected["azimuth_gap"].max(), rel=1e-3)
        assert found["blunder_max"] == pytest.approx(expected["blunder"].max(), rel=1e-3)
    verdicts = {key: well["requirements"][key]["met"] for key in KEYS}
    assert verdicts == {"heard": True, "azimuth_gap": False, "blunder": True}
    assert not result.meets_requirement


def test_under_drift_a_limit_applies_to_the_mean_over_landings():
    limits = {"heard": 4, "azimuth_gap": 180, "blunder": 1}
    problem = at_only([[0, 0, -450]], beacons={"drift": 100}, require=limits)
    rng, cases = np.random.default_rng(0), []
    for _ in range(1000):
        offsets = 100 * np.sqrt(rng.random(4)) * np.exp(2j * np.pi * rng.random(4))
        landed = SQUARE + np.column_stack([offsets.real, offsets.imag, [450] * 4])
        cases.append(reference.at_point(problem.ranging, landed, np.ones(4, bool)))
    result = assess(problem, SQUARE)
    for key in KEYS:
        assert achieved(result)[key] == pytest.approx(np.mean([c[key] for c in cases]), rel=0.01)
    assert result.meets_requirement and result.integrity["azimuth_gap_max"] == pytest.approx(90)
    # With less range, some landings leave only three beacons in range.
    result = assess(problem.replace(ranging={"max_range": 515, "min_heard": 2}), SQUARE)
    assert (result.integrity["heard_min"], achieved(result)["heard"]) == (4, 3)


@pytest.mark.parametrize("margins", [None, {"range": 0.2}])
def test_each_outage_is_checked_against_each_limit(margins):
    layout, points = random_positions(11, 8, 400), random_positions(12, 6, 100)
    problem = at_only(points, ranging={"sound_speed_sigma": 1, "max_range": 650}, margins=margins)

    def worst(alive):
        found = over_ranges(problem.ranging, layout, points, 520 if margins else 650, alive)
        return {key: (np.min if key == "heard" else np.max)(found[key]) for key in KEYS}

    intact = worst(True)
    limits = {key: 1.02 * intact[key] for key in KEYS} | {"heard": int(intact["heard"])}
    result = assess(problem.replace(require=limits), layout, compare=True, as_laid=True)
    assert len({each.missed for each in result.outages}) > 1
    for dead, outage in enumerate(result.outages):
        left = worst(np.arange(8) != dead)
        broken = {k for k in KEYS if (left[k] < limits[k] if k == "heard" else left[k] > limits[k])}
        assert set(outage.missed) == broken


def integrity_warnings(problem, layout=SQUARE):
    return [each for each in assess(problem, layout).warnings if "To require" in each]


@pytest.mark.parametrize(("east", "share"), [(320, None), (400, "17%")])
def test_a_warning_needs_five_percent_of_the_region_outside(east, share):
    region = pl.Box(x=(-200, east), y=(-200, 200), depth=450)
    problem = PROBLEM.replace(region=region, ranging={"max_range": 2000})
    if share is None:
        assert not integrity_warnings(problem)
        return
    (warning,) = integrity_warnings(problem)
    assert (
        warning.startswith(f"{share} of the region is outside") and "azimuth_gap = 180" in warning
    )
    assert not integrity_warnings(problem.replace(require={"azimuth_gap": 270}))
    assert not integrity_warnings(problem.replace(beacons={"depth": 0}), SQUARE * [1, 1, 0])


def test_a_zone_outside_the_array_is_named():
    zone = {"name": "Box", "shape": "disc", "center": (340, 0), "radius": 10, "hpa": 1}
    (warning,) = integrity_warnings(PROBLEM.replace(zones=[zone]))
    assert warning.startswith('All of the zone "Box" is outside') and "in that zone" in warning


def test_the_warning_of_no_spare_range_names_the_number_to_require():
    problem = at_only(
        [[0, 0, -450]], ranging={"depth_known": False, "clock_bias": True, "min_heard": 4}
    )
    layout = SQUARE + np.outer([0, 50, 100, 0], [0, 0, 1])
    (warning,) = integrity_warnings(problem, layout)
    assert "no spare range" in warning and "heard = 5" in warning
    assert not integrity_warnings(problem.replace(require={"blunder": 1}), layout)
    assert not integrity_warnings(problem, np.vstack([layout, [0, 100, -300]]))


def test_a_warning_says_if_it_holds_only_after_a_loss():
    problem = at_only([[50, 20, -450]], ranging={"depth_known": False})
    assert not integrity_warnings(problem)
    warnings = integrity_warnings(problem.replace(objective={"lose": 1}))
    assert len(warnings) == 2 and all("if one beacon fails" in each for each in warnings)


def test_under_dead_reckoning_only_heard_applies():
    track = pl.Corridor(path=[(-600, 0), (600, 0)], width=10, depth=450)
    problem = PROBLEM.replace(region=track, dead_reckoning={}, ranging={"min_heard": None})
    result = assess(problem.replace(require={"heard": 3}), SQUARE)
    assert result.integrity == dict.fromkeys(result.integrity) | {"heard_min": 2}
    assert achieved(result)["heard"] == 2 and not result.meets_requirement
    for key in ("azimuth_gap", "blunder"):
        with pytest.raises(pl.InputError, match=f"{key} = 90 is a limit on a single fix"):
            problem.replace(require={key: 90})


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("heard", each) for each in (0, -1, 3.5, True, "four", 501)),
        *(("azimuth_gap", each) for each in (0, 361, float("nan"), "180°")),
        *(("blunder", each) for each in (0, -1, float("inf"), [1])),
    ],
)
def test_a_bad_value_is_refused_by_name(key, value):
    zone = {"shape": "disc", "center": (0, 0), "radius": 10, key: value}
    for changes in ({"require": {key: value}}, {"zones": [zone]}):
        with pytest.raises(pl.InputError, match=key):
            PROBLEM.replace(**changes)
