"""Tests of the closed forms against a plain matrix inverse and against published values."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import placement as pl

ORIGIN = (0, 0, 0)
DEPTH_KNOWN, CLOCK = pl.Ranging(depth_known=True), pl.Ranging(clock_bias=True)
counts, lengths, angles = st.integers(3, 40), st.floats(50, 5000), st.floats(-360, 360)


def metric_at(beacons, point, metric="gdop", ranging=None):
    return oracle.metric(beacons, [point], metric, ranging)[0]


@given(counts, lengths, angles)
def test_a_polygon_reaches_the_2d_bounds(count, radius, rotation):
    center = (30, -70, -400)
    polygon = pl.polygon_layout(count, radius, center, rotation=rotation)
    assert np.linalg.norm(polygon - center, axis=1) == pytest.approx(radius)
    assert metric_at(polygon, center, "hdop", DEPTH_KNOWN) == pytest.approx(2 / count**0.5)
    for ranging in (DEPTH_KNOWN, DEPTH_KNOWN.replace(clock_bias=True)):
        assert metric_at(polygon, center, "gdop", ranging) == pytest.approx(
            pl.point_bound(count, "gdop", ranging)
        )
        assert pl.is_optimal(polygon, center, ranging)
    assert not pl.is_optimal(polygon, center)
    assert not pl.is_optimal(polygon, (30, -70, -400 - radius), DEPTH_KNOWN)


@given(counts, lengths, st.sampled_from([-1, 1]), angles)
def test_the_optimal_ring_works_above_and_below(count, height, side, rotation):
    point = (500, 200, -6000)
    ring = pl.optimal_ring(count, point, point[2] + side * height, rotation=rotation)
    assert ring[:, 2] == pytest.approx(point[2] + side * height)
    assert metric_at(ring, point) == pytest.approx(3 / count**0.5)
    assert pl.point_bound(count) == pytest.approx(3 / count**0.5)
    assert pl.is_optimal(ring, point)
    assert not pl.is_optimal(ring, point, CLOCK)
    assert not pl.is_optimal(ring, np.add(point, [0, 0, height / 50]))


@pytest.mark.parametrize(("count", "edges"), [(4, 6), (6, 12), (8, 12), (12, 30), (20, 30)])
def test_platonic_solids_are_regular_and_optimal_with_a_clock(count, edges):
    center = (1, 2, -900)
    solid = pl.platonic_layout(count, 300, center)
    assert np.linalg.norm(solid - center, axis=1) == pytest.approx([300] * count)
    assert np.isclose(pdist(solid), pdist(solid).min()).sum() == edges
    assert metric_at(solid, center) == pytest.approx(3 / count**0.5)
    assert metric_at(solid, center, ranging=CLOCK) == pytest.approx((10 / count) ** 0.5)
    assert pl.point_bound(count, ranging=CLOCK) == pytest.approx((10 / count) ** 0.5)


@given(st.integers(0, 10_000))
def test_a_layout_stays_optimal_when_rotated_and_when_each_range_is_scaled(seed):
    rng = np.random.default_rng(seed)
    turned = Rotation.from_rotvec(rng.normal(size=3)).apply(pl.platonic_layout(6, 100))
    assert pl.is_optimal(turned * rng.uniform(0.1, 10, (6, 1)), ORIGIN, CLOCK)


def test_a_layout_with_a_coincident_or_unheard_beacon_is_not_optimal():
    solid = pl.platonic_layout(6, 100)
    assert not pl.is_optimal([*solid, ORIGIN], ORIGIN)
    assert not pl.is_optimal(solid, ORIGIN, pl.Ranging(max_range=90, min_heard=3))


@given(st.integers(0, 10_000), st.booleans(), st.booleans(), st.sampled_from(["gdop", "hpa"]))
def test_no_layout_beats_the_bound(seed, depth_known, clock_bias, metric):
    ranging = pl.Ranging(depth_known=depth_known, clock_bias=clock_bias, sigma=0.3)
    beacons = np.random.default_rng(seed).normal(size=(4 + seed % 9, 3))
    assert metric_at(beacons, ORIGIN, metric, ranging) > pl.point_bound(
        len(beacons), metric, ranging
    )


def test_too_few_beacons_have_no_fix():
    assert pl.point_bound(2) == pl.point_bound(3, ranging=CLOCK) == np.inf


@given(counts, lengths, lengths, st.sampled_from(["gdop", "hdop", "vdop"]))
def test_ring_dop_matches_the_matrix_inverse(count, radius, height, metric):
    expected = metric_at(pl.polygon_layout(count, radius), (0, 0, -height), metric)
    assert pl.ring_dop(count, radius, height, metric) == pytest.approx(expected)
    assert pl.ring_dop(count, radius, -height, metric) == pytest.approx(expected)


def test_ring_dop_in_the_rings_plane():
    assert (pl.ring_dop(4, 10, 0, "hdop"), pl.ring_dop(4, 10, 0, "vdop")) == (1, np.inf)


def test_clock_metrics_match_the_case_in_gnss_lib_py():
    directions = [(0, 1, 0), (1, 0, 0), (0, -1, 1), (-1, 0, 1), (0, 0, 1)]
    expected = {"g": 2.768875, "p": 2.533114, "h": 1.659052, "v": 1.914214, "t": 1.118034}
    found = {m: pl.dop(directions, [ORIGIN], f"{m}dop", CLOCK).item() for m in expected}
    assert found == pytest.approx(expected, abs=1e-6)


def test_the_best_ring_is_the_best_known_layout_of_the_square():
    problem = pl.load("square")
    ring = pl.best_ring(problem)
    oracle.assert_feasible(problem, ring)
    assert abs(ring[:, :2]) == pytest.approx(2356, abs=15)


def test_best_ring_explains_why_no_ring_is_possible():
    square = pl.load("square")
    with pytest.raises(pl.InfeasibleError, match="No regular ring of 4"):
        pl.best_ring(square.replace(beacons={"area": pl.Disc(center=(3000, 0), radius=500)}))
    with pytest.raises(pl.InputError, match="All 4 beacons are fixed"):
        pl.best_ring(square.replace(beacons={"fixed": [(k, k * k, 0) for k in range(4)]}))


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("polygon_layout", (2, 10), "count = 2 .* 3 or more"),
        ("polygon_layout", (10**9, 10), "over the limit"),
        ("polygon_layout", (4, -1), "radius = -1"),
        ("polygon_layout", (4, np.inf), "radius = inf"),
        ("polygon_layout", (4, "10"), "radius = '10'"),
        ("polygon_layout", (4, 10, (0, 0)), "center = .* three numbers"),
        ("optimal_ring", (4, ORIGIN), "own level"),
        ("optimal_ring", (4, (0, np.nan, -5)), "point = .* finite"),
        ("platonic_layout", (5, 10), "4, 6, 8, 12, 20"),
        ("point_bound", (4.5,), "count = 4.5"),
        ("point_bound", (4, "tdop"), "clock_bias"),
        ("point_bound", (4, "gdop", {}), "pl.Ranging"),
        ("ring_dop", (4, 10, 10, "gpa"), "gdop, hdop, vdop"),
        ("is_optimal", ([[1, 2]], ORIGIN), "shape"),
        ("best_ring", ("square",), "pl.load"),
    ],
)
def test_bad_input_is_explained(name, arguments, message):
    with pytest.raises(pl.InputError, match=message):
        getattr(pl, name)(*arguments)
