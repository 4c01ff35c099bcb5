"""Tests of dead reckoning against a joint Gaussian over the track, and a simulated filter."""

import pickle

import numpy as np
import pytest
import torch
from budget_oracle import coordinates, radius_95

import placement as pl
from experiments.cases import BEST, load_case
from placement._output.text.findings import findings
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of

PROBLEM = pl.Problem(
    region=pl.Corridor(path=[(0, 0), (900, 100), (1500, 700)], width=50, depth=480),
    beacons=pl.Beacons(count=4, depth=497, position_sigma=0.3, depth_sigma=0.2),
    ranging=pl.Ranging(
        max_range=350,
        sigma=0.1,
        sigma_per_metre=1e-4,
        sound_speed_sigma=0.6,
        depth_known=True,
        depth_sigma=0.3,
    ),
    dead_reckoning=pl.DeadReckoning(
        spacing=50, correlation_length=400, heading_sigma=0.1, start_sigma=1
    ),
)
LAYOUT = np.array([[60, 150, -497], [250, -110, -497], [1150, 200, -497], [1300, 680, -497.0]])
VARIANTS = {
    "filtered": PROBLEM,
    "smoothed": PROBLEM.replace(dead_reckoning={"smoothed": True}),
    "calibrated": PROBLEM.replace(calibration={"box_in": 4}, ranging={"max_range": 600}),
}
VARIANTS["both"] = VARIANTS["calibrated"].replace(dead_reckoning={"smoothed": True})


def stations_of(problem):
    return pl.Layout(problem).sample(8)[0].numpy()


def points_along(problem, parts=1):
    """Return points of a corridor's path, and whether each point is a station.

    The points are the vertices, the stations, and points that divide each step into `parts`.
    """
    path = np.array(problem.region.path, float)
    vertices = np.r_[0, np.hypot(*np.diff(path, axis=0).T).cumsum()]
    even = np.linspace(0, vertices[-1], parts * (len(stations_of(problem)) - 1) + 1)
    along = np.union1d(even, [each for each in vertices if abs(even - each).min() > 1e-6])
    xy = [np.interp(along, vertices, axis) for axis in path.T]
    return np.column_stack([*xy, np.full(len(along), -480)]), np.isin(along, even[::parts])


def after_pings(problem, beacons, lost=None):
    """Return the covariance (m, 2, 2) of x and y just after each station's ranges."""
    points, pings = points_along(problem)
    return joint_gaussian_covariances(problem, beacons, points, pings, lost)[pings]


def before_pings(problem, beacons, lost=None, parts=1):
    """Return the covariance at each of `points_along`, before any ranges there but the first."""
    return joint_gaussian_covariances(problem, beacons, *points_along(problem, parts), lost, True)


def joint_gaussian_covariances(problem, beacons, stations, pings, lost=None, before=False):
    """Compute the covariance (m, 2, 2) of x and y at points of a track, without a Kalman filter.

    All the errors along the track form one joint Gaussian, which is conditioned on the ranges in a
    single step. `pings` marks the points that measure ranges, and `lost` is the index of a beacon
    to leave out. With `before`, no point but the first uses its own ranges, unless smoothed.
    """
    table, ranging, m = problem.dead_reckoning, problem.ranging, len(stations)
    steps = np.diff(stations[:, :2], axis=0)
    along = np.r_[0, np.hypot(*steps.T).cumsum()]
    correlation = np.exp(-abs(along[:, None] - along) / table.correlation_length)
    sigmas = (
        table.scale_sigma,
        np.radians(table.heading_sigma),
        ranging.sound_speed_sigma / 1500,
        ranging.depth_sigma,
    )
    walk = table.start_sigma**2 + table.random_walk**2 * np.minimum(along[:, None], along)
    prior = np.zeros((6 * m + beacons.size,) * 2)
    for k, block in enumerate([walk, walk, *(sigma**2 * correlation for sigma in sigmas)]):
        prior[k * m : (k + 1) * m, k * m : (k + 1) * m] = block
    prior[6 * m :, 6 * m :] = coordinates(problem, beacons, range(len(beacons)))
    unit = np.eye(len(prior))
    x, y, k, turn, speed, depth = unit[: 6 * m].reshape(6, m, -1).copy()
    x[1:] += (steps[:, :1] * k[:-1] - steps[:, 1:] * turn[:-1]).cumsum(axis=0)
    y[1:] += (steps[:, 1:] * k[:-1] + steps[:, :1] * turn[:-1]).cumsum(axis=0)
    rows, noise, when = [], [], []
    for t, i in np.ndindex(m, len(beacons)):
        r = np.linalg.norm(beacons[i] - stations[t])
        if pings[t] and r <= ranging.max_range and i != lost:
            own = unit[6 * m + 3 * i : 6 * m + 3 * i + 3] - [x[t], y[t], depth[t]]
            rows.append((beacons[i] - stations[t]) / r @ own + r * speed[t])
            noise.append(ranging.sigma + ranging.sigma_per_metre * r)
            when.append(t)
    found = []
    for t in range(m):
        used = (np.array(when) <= max(t - before, 0)) | table.smoothed
        H, position = np.array(rows)[used], np.array([x[t], y[t]])
        cross_covariance = position @ prior @ H.T
        range_covariance = H @ prior @ H.T + np.diag(np.array(noise)[used] ** 2)
        found.append(
            position @ prior @ position.T
            - cross_covariance @ np.linalg.solve(range_covariance, cross_covariance.T)
        )
    return np.array(found)


def hpa(covariances):
    return np.sqrt(np.trace(covariances, axis1=-2, axis2=-1))


@pytest.mark.parametrize("name", VARIANTS)
def test_torch_and_the_kernel_agree_with_the_joint_gaussian(name):
    problem, stations = VARIANTS[name], stations_of(PROBLEM)
    expected, worst = after_pings(problem, LAYOUT), before_pings(problem, LAYOUT)
    found = pl.covariance([LAYOUT, LAYOUT + 1], stations, problem=problem)
    np.testing.assert_allclose(found[0], expected, rtol=1e-6, atol=1e-9)
    result = pl.assess(problem, LAYOUT)
    assert result.value == pytest.approx(hpa(expected).mean(), rel=1e-7)
    assert result.metrics["thu"]["max"] == pytest.approx(max(map(radius_95, worst)), rel=3e-3)
    assert (result.no_fix_share, result.bound, result.ring_value) == (0, None, None)
    assert result.outages[1].worst == pytest.approx(
        hpa(before_pings(problem, LAYOUT, 1)).max(),
        rel=2e-3 if problem.dead_reckoning.smoothed else 1e-7,
    )


def test_lose_takes_the_most_harmful_beacon_at_each_station():
    problem = PROBLEM.replace(objective={"lose": 1})
    expected = np.max([hpa(after_pings(PROBLEM, LAYOUT, k)) for k in range(4)], axis=0).mean()
    assert pl.assess(problem, LAYOUT, compare=False).value == pytest.approx(expected)
    assert pl.default_loss(problem)(LAYOUT, *pl.Layout(problem).sample()).item() == pytest.approx(
        expected
    )


def test_a_track_that_comes_back_over_itself_has_an_error_for_each_pass():
    there_and_back = PROBLEM.replace(region={"path": [(0, 0), (1000, 0), (0, 0)]})
    expected = hpa(after_pings(there_and_back, LAYOUT))
    drifting = there_and_back.replace(
        zones=[{"shape": "disc", "center": (0, 0), "radius": 10, "hpa": 9}]
    )
    result = pl.assess(drifting, LAYOUT, compare=False)
    assert result.value == pytest.approx(expected.mean())
    assert result.zones[0]["requirements"]["hpa"]["achieved"] == pytest.approx(
        hpa(before_pings(there_and_back, LAYOUT, parts=5))[[0, 1, -2, -1]].max(), rel=1e-3
    )


# A vehicle with a magnetic compass, whose error grows quickly between pings.
COMPASS = PROBLEM.replace(
    region={"path": [(0, 0), (400, 0)]},
    beacons={"count": 3, "position_sigma": 0, "depth_sigma": 0},
    ranging={"max_range": 1500, "sigma": 0.05, "sound_speed_sigma": 0},
    dead_reckoning={"scale_sigma": 0.01, "heading_sigma": 4, "start_sigma": 5},
)
AROUND = np.array([[0, 400, -497], [200, -400, -497], [400, 400, -497.0]])


def unaided(path, **vehicle):
    """Return a problem whose vehicle starts at an exact position, and hears no beacon."""
    return PROBLEM.replace(
        region={"path": path},
        ranging={"max_range": 1},
        dead_reckoning={"start_sigma": 0, "correlation_length": 1e6} | vehicle,
    )


def test_limits_and_worst_cases_count_the_error_before_each_ping_but_the_first():
    after, before = hpa(after_pings(COMPASS, AROUND)), hpa(before_pings(COMPASS, AROUND))
    assert 10 * after.max() < before.max() < 5 * np.sqrt(2)
    result = pl.assess(COMPASS.replace(require={"hpa": 2 * after.max()}), AROUND, compare=False)
    assert not result.meets_requirement and result.value == pytest.approx(after.mean())
    assert result.metrics["hpa"]["max"] == pytest.approx(before.max())
    assert "between pings" in " ".join(findings(result))
    worst = COMPASS.replace(objective={"reduce": "worst"})
    loss = pl.default_loss(worst)(AROUND, *pl.Layout(worst).sample())
    assert loss.item() == pytest.approx(before.max())


def test_the_smoothed_worst_case_lies_between_pings_and_covers_a_finely_divided_track():
    problem = COMPASS.replace(dead_reckoning={"smoothed": True}, objective={"reduce": "worst"})
    fine = hpa(before_pings(problem, AROUND, parts=8)).max()
    found = pl.assess(problem, AROUND, compare=False).value
    assert 1.5 * hpa(after_pings(problem, AROUND)).max() < fine <= found < 1.3 * fine
    loss = pl.default_loss(problem)(AROUND, *pl.Layout(problem).sample(boundary=True))
    assert loss.item() == pytest.approx(found)


def test_a_long_spacing_does_not_cut_off_the_path():
    problem = unaided([(0, 0), (2000, 0), (0, 0)], spacing=5000, correlation_length=1e6)
    result = pl.assess(problem.replace(objective={"reduce": "worst"}), LAYOUT, compare=False)
    at_turn = np.sqrt(2000**2 * (0.001**2 + np.radians(0.1) ** 2) + 2 * 0.005**2 * 2000)
    assert result.value == pytest.approx(at_turn)
    assert result.worst_points["hpa"][:2] == pytest.approx((2000, 0))
    heard_at_both_ends = pl.assess(
        problem.replace(ranging={"max_range": 350}), LAYOUT, compare=False
    )
    assert heard_at_both_ends.track["longest_without_range"] == 4000


def test_a_zone_is_judged_up_to_where_the_track_leaves_it():
    zone = {"shape": "box", "x": (400, 930), "y": (-50, 50), "hpa": 9}
    problem = unaided([(0, 0), (1000, 0)], spacing=500, scale_sigma=0, heading_sigma=0)
    result = pl.assess(problem.replace(zones=[zone]), LAYOUT, compare=False)
    achieved = result.zones[0]["requirements"]["hpa"]["achieved"]
    assert achieved == pytest.approx(0.005 * np.sqrt(2 * 930))


@pytest.mark.parametrize("smoothed", [False, True])
@pytest.mark.parametrize("metric", ["hpa", "thu"])
def test_an_exact_start_has_an_error_of_0_and_a_correct_gradient(metric, smoothed):
    problem = COMPASS.replace(dead_reckoning={"start_sigma": 0, "smoothed": smoothed})
    stations, beacons = stations_of(problem)[:3], torch.tensor(AROUND, requires_grad=True)
    assert pl.dop(beacons, stations, metric, problem=problem)[0] == 0
    assert torch.autograd.gradcheck(
        lambda at: pl.dop(at, stations, metric, problem=problem).sum(), beacons, eps=1e-3, atol=1e-7
    )


def long_track(count, **vehicle):
    """Return a problem that may lose one of `count` beacons along a line, and their layout."""
    problem = PROBLEM.replace(
        region={"path": [(0, 0), (400 * count, 0)]},
        beacons={"count": count},
        ranging={"max_range": 600},
        dead_reckoning={"spacing": 100} | vehicle,
        objective={"lose": 1},
    )
    k = np.arange(count)
    return problem, np.column_stack([400 * k + 200.0, 200 * (-1) ** k, np.full(count, -497)])


@pytest.mark.parametrize("smoothed", [False, True])
def test_following_a_loss_only_until_it_dies_away_equals_filtering_the_whole_track(smoothed):
    problem, layout = long_track(40, smoothed=smoothed)
    array, stations = BeaconArray(scene_of(problem), layout), stations_of(problem)
    for metric in "hpa", "hpa@worst_moment":
        points = array.scene.region.dense_with_boundary
        whole = np.max([array.without(k).metric_at(points, metric) for k in range(40)], axis=0)
        np.testing.assert_allclose(array.metric_at(points, metric), whole, rtol=1e-7)
    weights = np.random.default_rng(0).dirichlet(np.ones(len(stations)))
    loss = pl.default_loss(problem)(layout, stations, weights)
    assert loss.item() == pytest.approx(weights @ array.metric_at(stations, "hpa"), rel=1e-7)


def test_the_memory_that_torch_keeps_for_a_gradient_grows_in_proportion_to_the_track():
    def numbers_kept(count):
        (problem, layout), sizes = long_track(count), []
        with torch.autograd.graph.saved_tensors_hooks(lambda t: sizes.append(t.numel()), id):
            beacons = torch.tensor(layout, requires_grad=True)
            pl.default_loss(problem)(beacons, *pl.Layout(problem).sample())
        return sum(sizes)

    assert numbers_kept(80) < 2.6 * numbers_kept(40)


def test_the_limit_on_beacons_heard_is_judged_at_the_stations_and_met_behind_a_wall():
    problem = PROBLEM.replace(
        region={"path": [(900, 0), (0, 0), (0, 330)]},
        site={"obstacles": [{"shape": "box", "x": (100, 600), "y": (40, 60)}]},
        ranging={"max_range": 600},
        dead_reckoning={"spacing": 100},
        require={"heard": 2},
    )

    def fewest_heard(layout):
        return pl.heard(layout, stations_of(problem), problem=problem).sum(-1).min().item()

    result = pl.assess(problem, LAYOUT, compare=False)
    assert result.integrity["heard_min"] == fewest_heard(LAYOUT) < 2
    assert not result.meets_requirement
    found = pl.optimize(problem, starts=1)
    assert found.meets_requirement and fewest_heard(found.beacons) >= 2


@pytest.mark.parametrize("name", ["filtered", "both"])
def test_the_gradient_matches_finite_differences(name):
    stations = stations_of(PROBLEM)[::4]
    assert torch.autograd.gradcheck(
        lambda beacons: pl.dop(beacons, stations, "thu", problem=VARIANTS[name]).mean(),
        torch.tensor(LAYOUT, requires_grad=True),
        eps=1e-3,
        atol=1e-7,
    )


@pytest.mark.parametrize("name", VARIANTS)
def test_a_simulated_filter_has_the_predicted_errors(name):
    for run in pl.simulate(VARIANTS[name], LAYOUT, 3000):
        assert run.failed == 0 and run.measured == pytest.approx(run.predicted, rel=0.05)


@pytest.mark.parametrize("name", ["pipeline-sparse", "pipeline-sparse-worst", "lawnmower-sparse"])
def test_the_best_known_layouts_and_rows_reproduce_their_recorded_values(name):
    result = pl.assess(load_case(name), BEST[name]["beacons_xyz"])
    assert result.value == pytest.approx(BEST[name]["value"], rel=2e-4)
    assert result.pattern["value"] <= 1.02 * BEST[name]["staggered"]


def test_the_search_comes_within_1_percent_of_the_best_known_value():
    result = pl.optimize(load_case("lawnmower-sparse"), starts=6)
    assert result.value <= 1.01 * BEST["lawnmower-sparse"]["value"]
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_the_windowed_search_of_a_long_track_beats_the_reference_row():
    problem = PROBLEM.replace(
        region={"path": [(0, 0), (16_000, 0)]},
        beacons={"count": 20},
        dead_reckoning={"spacing": 100},
    )
    result = pl.optimize(problem, starts=1, ring_start=False)
    assert result.value < result.pattern["value"]


def test_survey_lines_alternate_in_direction_and_follow_their_bearing():
    box = pl.Box(x=(0, 1000), y=(0, 300), depth=480)
    along = stations_of(PROBLEM.replace(region=box, dead_reckoning={"line_spacing": 100}))
    np.testing.assert_allclose(
        along[[0, 20, 22, 42, -1], :2],
        [[0, 50], [1000, 50], [1000, 150], [0, 150], [1000, 250]],
        atol=1e-6,
    )
    across = stations_of(
        PROBLEM.replace(region=box, dead_reckoning={"line_spacing": 500, "bearing": 0})
    )
    np.testing.assert_allclose(across[[0, 6, -1], :2], [[750, 0], [750, 300], [250, 0]], atol=1e-6)


def test_the_longest_run_without_a_range_and_the_warnings_for_a_single_beacon():
    straight = PROBLEM.replace(region={"path": [(0, 0), (2000, 0)]}, beacons={"count": 1})
    result = pl.assess(straight, [[500, 100, -497]], compare=False)
    assert result.track["longest_without_range"] == 2000 - 800
    assert "which side" in result.warnings[0] and len(result.warnings) == 1
    uncertain = straight.replace(dead_reckoning={"start_sigma": 30})
    assert (
        "too large for a linear model"
        in pl.assess(uncertain, [[500, 100, -497]], compare=False).warnings[1]
    )
    assert not pl.assess(PROBLEM, LAYOUT, compare=False).warnings


def test_it_works_with_a_cast_an_obstacle_a_fixed_beacon_drift_margins_and_a_custom_loss(tmp_path):
    (tmp_path / "cast.csv").write_text("depth,speed\n0,1483\n1000,1500\n")
    problem = PROBLEM.replace(
        site={
            "sound_speed": tmp_path / "cast.csv",
            "seabed_depth": 500,
            "obstacles": [{"shape": "box", "x": (100, 400), "y": (60, 80)}],
        },
        beacons={"fixed": [(60, 150, 497)], "drift": 5},
        dead_reckoning={"spacing": 150},
        zones=[{"shape": "disc", "center": (1500, 700), "radius": 50, "hpa": 0.7}],
        margins={},
    )

    def mean_hpa(beacons, points, weights):
        return weights @ pl.dop(beacons, points, "hpa", problem=problem)

    built_in = pl.optimize(problem, starts=2)
    custom = pl.optimize(problem, loss=mean_hpa, starts=1, ring_start=False)
    assert built_in.meets_requirement and custom.meets_requirement
    assert pl.assess(problem, built_in, loss=mean_hpa, compare=False).value == pytest.approx(
        built_in.drift.nominal
    )
    assert custom.value < 1.15 * built_in.value


def test_min_heard_of_0_is_allowed_only_with_dead_reckoning():
    explicit = PROBLEM.replace(ranging={"min_heard": 0})
    found = [pl.assess(problem, LAYOUT, compare=False) for problem in (PROBLEM, explicit)]
    assert found[0].value == found[1].value
    with pytest.raises(pl.InputError, match="min_heard = 0 is for a vehicle with"):
        explicit.replace(dead_reckoning=None)


@pytest.mark.usefixtures("no_reference_layouts")
def test_size_finds_the_count_and_writes_its_plots(tmp_path):
    found = pl.size(PROBLEM.replace(require={"hpa": 0.8}, dead_reckoning={"spacing": 100}))
    assert found.meets_requirement and not found.fewer_ruled_out
    assert found.count - 1 in [each.count for each in found.attempts if each.missed == ("hpa",)]
    assert {"route.png", "heard.png", "sizing.png"} <= {
        path.name for path in pl.save(found, tmp_path)
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ranging": {"depth_known": False, "depth_sigma": 0}}, "Set depth_known = true"),
        ({"ranging": {"clock_bias": True}}, "clock_bias"),
        ({"objective": {"metric": "hdop"}}, 'Use "hpa"'),
        ({"region": pl.Disc(center=(0, 0), radius=99, depth=480)}, "Add line_spacing"),
        ({"region": {"depth": (400, 480)}}, "one depth"),
        ({"dead_reckoning": {"line_spacing": 100}}, "a track already"),
        ({"dead_reckoning": {"spacing": 0.001}}, "stations; the limit"),
        ({"zones": [{"shape": "disc", "center": (0, 500), "radius": 9}]}, "no station"),
    ],
)
def test_settings_incompatible_with_dead_reckoning_are_refused(changes, message):
    with pytest.raises(pl.InputError, match=message):
        pl.assess(PROBLEM.replace(**changes), LAYOUT)
