"""Tests of the Monte Carlo simulation, against the oracle's linear model and SciPy's solver."""

import re
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest
from scipy.optimize import least_squares

import placement as pl
from placement._assessment.simulation import simulate_at
from placement._jobs.given_layout import given_layout
from placement._model.calibration import simulation as simulated_calibration
from placement._model.range_noise.simulation import solve_fixes
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._site.acoustics.profile import Profile

SQUARE = pl.load("square")
CORNERS = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
BEACONS = np.array([*CORNERS, [300, 0, -100], [-900, 3000, -400]], float)
POINT = (700, -1200, -2000)
MODELS = [
    {"depth_known": depth_known, "clock_bias": clock_bias, "sigma_per_metre": growth}
    for depth_known in (False, True)
    for clock_bias in (False, True)
    for growth in (0, 1e-3)
]


@pytest.mark.parametrize("model", [*MODELS, {"sigma": 1e-10}], ids=str)
def test_small_noise_gives_the_predicted_errors(model):
    problem = SQUARE.replace(ranging={"sigma": 0.2} | model)
    (found,) = pl.simulate(problem, BEACONS, points=[POINT])
    names = ("gpa", "hpa") if problem.ranging.depth_known else ("gpa", "hpa", "vpa")
    expected = {name: oracle.metric(BEACONS, [POINT], name, problem.ranging)[0] for name in names}
    assert (found.label, found.point, found.trials, found.failed) == ("point 1", POINT, 20_000, 0)
    assert found.predicted == pytest.approx(found.predicted | expected, rel=1e-9, abs=0)
    assert found.measured == pytest.approx(found.predicted, rel=0.02, abs=0)


EXACT = SQUARE.replace(ranging={"sigma": 1e-4, "max_range": 5000})
SOURCES = {
    "as laid": {"beacons": {"position_sigma": 3, "depth_sigma": 0.5}},
    "calibration": {"calibration": {"sigma": 0.1, "box_in_sigma": 0.05}},
    "fixed depths": {"calibration": {"sigma": 0.1}, "beacons": {"depth_sigma": 0}},
    "loose network": {"calibration": {"box_in": 0}, "ranging": {"sigma": 0.02, "max_range": 3200}},
    "sound speed": {"ranging": {"sound_speed_sigma": 0.3}},
    "depth": {"ranging": {"depth_known": True, "depth_sigma": 0.5}},
    "all": {
        "calibration": {"box_in_sigma": 0.05},
        "ranging": {
            "sigma": 0.1,
            "sound_speed_sigma": 0.2,
            "depth_known": True,
            "depth_sigma": 0.3,
        },
    },
}


@pytest.mark.parametrize("source", SOURCES)
def test_whole_jobs_give_the_predicted_errors_in_rms_and_at_95_percent(source):
    (found,) = pl.simulate(EXACT.replace(**SOURCES[source]), BEACONS, 8000, points=[POINT])
    assert found.failed == 0
    assert found.predicted["hpa"] > 0.1  # The source under test outweighs the range noise.
    assert found.measured == pytest.approx(found.predicted, rel=0.03)


def test_both_solvers_of_an_adjustment_find_the_same_coordinates(monkeypatch):
    array = given_layout(EXACT.replace(**SOURCES["all"]), BEACONS).array
    quick = simulated_calibration.coordinate_errors(array, 20, np.random.default_rng(0))
    monkeypatch.setattr(simulated_calibration, "_CHORD_STEPS", 0)
    full = simulated_calibration.coordinate_errors(array, 20, np.random.default_rng(0))
    assert abs(quick).max() > 0.1
    np.testing.assert_allclose(quick, full, atol=1e-3)


def test_a_result_is_simulated_with_its_own_box_ins():
    problem = EXACT.replace(**SOURCES["calibration"])
    best, near = (
        pl.simulate(problem, BEACONS, 1, points=[POINT], box_in=b) for b in (None, [3, 5])
    )
    assert near[0].predicted["hpa"] > 1.05 * best[0].predicted["hpa"]
    result = pl.assess(problem, BEACONS, box_in=[3, 5], bound=False)
    assert pl.simulate(problem, result, 1, points=[POINT]) == near


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_each_fix_is_the_nonlinear_solution(model):
    ranging, offsets = pl.Ranging(sigma=100, **model), BEACONS - POINT
    ranges = np.linalg.norm(offsets, axis=1)
    noise = ranging.sigma + 50 * ranging.sigma_per_metre * ranges
    errors = noise * np.random.default_rng(1).normal(size=(5, len(noise)))
    free = np.array([1, 1, not ranging.depth_known, ranging.clock_bias])

    def misfits(state, measured):
        state = state * free
        return (np.linalg.norm(offsets - state[:3], axis=1) + state[3] - measured) / noise

    fixes = solve_fixes(offsets, errors, noise, ranging, np.zeros((5, *offsets.shape)))
    for fix, drawn in zip(fixes, errors, strict=True):
        best = least_squares(misfits, np.ones(4), args=(ranges + drawn,), ftol=1e-14, gtol=1e-14)
        assert fix == pytest.approx((best.x * free)[:3], abs=0.05)


def test_the_default_points_are_in_the_region():
    centre, worst = pl.simulate(SQUARE, CORNERS, 10)
    assert (centre.label, centre.point, worst.label) == ("centre", (0, 0, -2000), "worst")
    assert worst.predicted["gpa"] == pytest.approx(1.7464, abs=1e-4)
    bend = pl.Corridor(path=[(-1000, 0), (0, 0), (0, 1000)], width=20, depth=500)
    centre, _ = pl.simulate(SQUARE.replace(region=bend), CORNERS, 10)
    assert min(abs(centre.point[0]), abs(centre.point[1])) == pytest.approx(10, abs=0.1)


def test_only_beacons_in_range_count():
    problem = SQUARE.replace(ranging={"max_range": 4500, "min_heard": 4})
    near, far = pl.simulate(problem, BEACONS, points=[POINT, (5000, 0, -2000)])
    heard = BEACONS[np.linalg.norm(BEACONS - POINT, axis=1) <= 4500]
    assert len(heard) == 4
    assert near.measured["gpa"] == pytest.approx(oracle.metric(heard, [POINT])[0], rel=0.02)
    assert (far.failed, far.predicted["gpa"], far.measured["gpa"]) == (20_000, np.inf, np.inf)


def test_a_beacon_on_the_point_is_left_out():
    problem = SQUARE.replace(ranging={"depth_known": True})
    (found,) = pl.simulate(problem, CORNERS, points=CORNERS[:1])
    assert found.measured["hpa"] == pytest.approx(1.5**0.5, rel=0.02)


def test_fixes_that_diverge_are_counted_and_left_out():
    problem = SQUARE.replace(ranging={"sigma": 1500, "clock_bias": True})
    (found,) = pl.simulate(problem, BEACONS, 300, points=[POINT])
    assert 0 < found.failed < 300
    assert np.isfinite(found.measured["gpa"])


def test_the_seed_picks_the_noise():
    first, again, other = (pl.simulate(SQUARE, CORNERS, 50, seed=seed) for seed in (3, 3, 4))
    assert first == again != other


def test_memory_does_not_grow_with_the_trials():
    peaks = []
    for trials in (35_000, 100_000):
        tracemalloc.start()
        pl.simulate(SQUARE, CORNERS, trials, points=[POINT])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trials": 0}, "trials = 0"),
        ({"trials": 1e4}, "whole number"),
        ({"trials": 10**12}, "over the limit"),
        ({"seed": -1}, "seed = -1"),
        ({"points": POINT}, "rows of three"),
        ({"points": []}, "rows of three"),
        ({"points": [[0, 0, np.nan]]}, "finite"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(pl.InputError, match=message):
        pl.simulate(SQUARE, CORNERS, **arguments)


def test_the_examples_in_the_docs_run():
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text("utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["found"].measured == pytest.approx(names["found"].predicted, rel=0.02)


def test_refraction_changes_the_predicted_and_the_simulated_errors_equally():
    profile = Profile(np.array([0.0, 2500]), np.array([1540.0, 1440]))
    straight, found = (
        simulate_at(
            BeaconArray(scene, BEACONS),
            np.array(POINT, float),
            "",
            20_000,
            np.random.default_rng(0),
        )
        for scene in (scene_of(SQUARE), replace(scene_of(SQUARE), profile=profile))
    )
    assert found.measured == pytest.approx(found.predicted, rel=0.02)
    assert found.measured["vpa"] != pytest.approx(straight.measured["vpa"], rel=0.01)


def test_points_are_given_and_returned_as_longitude_and_latitude():
    pytest.importorskip("pyproj")
    region = pl.Disc(center=(-30, 40), radius=500, depth=2000)
    problem = SQUARE.replace(region=region, site={"crs": "EPSG:4326"})
    ring = pl.best_ring(problem)
    assert ring[:, :2].mean(axis=0) == pytest.approx((-30, 40), abs=1e-4)
    (found,) = pl.simulate(problem, ring, 10, points=[(-30, 40, -2000)])
    assert found.point == pytest.approx((-30, 40, -2000))
    assert found.predicted["gpa"] == pytest.approx(1.5, abs=0.01)
