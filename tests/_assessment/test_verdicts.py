"""Tests that look for counterexamples to the reported verdicts, bounds and advice."""

import numpy as np
import pytest
from braced_square import LAYOUT, PROBLEM, assess_layout, with_grid

import placement as pl
from placement._cli.summary import summary
from placement._cli.terminal import say
from placement._output.text import beacon_tables


def route(length, **changes):
    return PROBLEM.replace(
        region=pl.Corridor(path=[(0, 0), (length, 0)], width=40, depth=480), **changes
    )


def ladder(rungs, spacing):
    return np.array([[spacing * k, y, -497] for k in range(rungs) for y in (-200, 200)], float)


@pytest.mark.usefixtures("no_reference_layouts")
def test_each_outage_is_checked_against_every_limit():
    zone = {"name": "Well", "shape": "disc", "center": (250, 250), "radius": 20, "thu": 0.185}
    problem = PROBLEM.replace(calibration=None, beacons={"position_sigma": 0.05}, zones=[zone])
    result = assess_layout(problem, box_in=None)
    assert result.meets_requirement
    for k, outage in enumerate(result.outages):
        left = assess_layout(problem, np.delete(LAYOUT, k, axis=0), box_in=None, compare=False)
        check = left.zones[0]["requirements"]["thu"]
        assert outage.errors["Well: thu"] == pytest.approx(check["achieved"], rel=5e-3)
        assert outage.missed == (() if check["met"] else ("Well: thu",))
    assert 0 < sum(bool(outage.missed) for outage in result.outages) < 5


@pytest.mark.usefixtures("no_reference_layouts")
def test_an_outage_does_not_lower_the_worst_error_when_the_worst_points_lose_their_fix():
    problem = route(1500, calibration=None, beacons={"position_sigma": 0, "depth_sigma": 0})
    layout = [
        [-400, 30, -497],
        [-500, -30, -497],
        [300, 0, -497],
        *ladder(3, 300) + np.array([1000, 0, 0]),
    ]
    result = assess_layout(problem, layout, box_in=None)
    assert result.outages[0].no_fix_share > result.no_fix_share
    assert min(o.worst for o in result.outages) >= result.metrics["hpa"]["max"] * (1 - 1e-3)


def test_under_drift_a_limit_also_applies_at_the_planned_positions():
    problem = pl.load("square").replace(
        beacons={"drift": 50}, ranging={"min_heard": 3, "max_range": 6200}
    )
    corners = [[x, y, 0] for x in (-2190, 2190) for y in (-2190, 2190)]
    result = pl.assess(problem.replace(require={"gpa": 9}), corners, bound=False, compare=False)
    assert result.requirements[0].achieved >= result.metrics["gpa"]["max"]


@pytest.mark.usefixtures("no_reference_layouts")
def test_two_ranges_leave_a_mirror_position():
    problem = route(1200, ranging={"min_heard": 2, "max_range": 650})
    result = assess_layout(problem, ladder(2, 1200), box_in=[0, 3])
    # Away from the middle of the route, the two beacons at the far end are out of range.
    x = np.linspace(0, 1200, 2001)
    share = 100 * (abs(x - 600) > np.sqrt(650**2 - 200**2 - 17**2) - 600).mean()
    (warning,) = (each for each in result.warnings if "mirror" in each)
    assert float(warning.split()[1][:-1]) == pytest.approx(share, abs=2)


def test_sigmas_from_an_old_calibration_get_a_warning_and_no_reference_layout(tmp_path):
    rows = [f"{x},{y},497,0.14" for x, y, _ in LAYOUT]
    (tmp_path / "old.csv").write_text("\n".join(["x,y,depth,position_sigma", *rows]))
    result = assess_layout(PROBLEM, tmp_path / "old.csv")
    assert "error is shared" in result.warnings[0]
    assert result.pattern is result.ring_value is None
    assert assess_layout(PROBLEM).pattern and not assess_layout(PROBLEM, box_in=[0, 1, 2]).pattern


@pytest.mark.usefixtures("no_reference_layouts")
def test_a_beacon_mounted_on_a_structure_is_not_inside_it():
    manifold = {"shape": "box", "x": (10, 30), "y": (30, 50), "top": 498}
    problem = PROBLEM.replace(
        site={"obstacles": [manifold]}, beacons={"fixed": [(20, 40, 497)], "depth": (497, 499)}
    )
    assert not any("obstacles[0]" in each for each in assess_layout(problem).warnings)


def test_warnings_do_not_advise_settings_that_are_already_set():
    problem = PROBLEM.replace(
        beacons={"count": 2},
        ranging={"min_heard": 2, "max_range": 120},
        require={"enforce": True},
        calibration=None,
    )
    advice = " ".join(pl.optimize(problem, starts=1, bound=False).warnings)
    assert "mirror" in advice and "depth_known" not in advice and "enforce" not in advice


@pytest.mark.usefixtures("no_reference_layouts")
def test_a_zones_bound_allows_for_the_zones_own_coverage():
    wells = {
        "shape": "points",
        "points": [(0, 0, 480), (1300, 0, 480)],
        "hpa": 0.08,
        "coverage": 0.5,
    }
    area = {"shape": "disc", "center": (0, 0), "radius": 450}
    problem = PROBLEM.replace(
        calibration=None, beacons={"area": area, "position_sigma": 0}, zones=[wells]
    )
    assert pl.size(problem).count == 3


def test_the_search_and_the_bound_try_the_summits(tmp_path):
    z = np.full((21, 21), -500.0)
    z[[7, 13, 10], [12, 12, 7]] = -350
    plain = pl.Problem(
        region=pl.Disc(center=(0, 0), radius=80, depth=490),
        beacons=pl.Beacons(count=3, depth=0),
        ranging=pl.Ranging(max_range=900, min_heard=3),
    )
    problem = with_grid(tmp_path, z, plain)
    on_top = pl.assess(
        problem, [[200, 300, -347], [200, -300, -347], [-300, 0, -347]], bound=False, compare=False
    )
    result = pl.optimize(problem, starts=2)
    assert result.bound <= result.value <= 1.001 * on_top.value
    assert not result.bound_proven and "at most" not in repr(result)


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_computed_from_a_poor_layout_is_below_the_best_layout(seed, tmp_path):
    """The bound is computed from a poor layout, and compared with the search's best layout."""
    rng = np.random.default_rng(seed)
    zone = {"shape": "disc", "center": rng.uniform(-300, 300, 2), "radius": 30, "hpa": 9}
    problem = pl.Problem(
        region=pl.Disc(center=(0, 0), radius=rng.uniform(50, 300), depth=440),
        beacons={"count": 5, "depth": 497, "fixed": [(*rng.uniform(-60, 60, 2), 470)] * (seed % 2)},
        ranging={
            "max_range": 900,
            "min_heard": 3 if seed > 1 else None,
            "min_range": 50,
            "sigma": 0.05,
            "sigma_per_metre": 1e-3,
            "depth_known": True,
        },
        objective={"metric": "hpa", "reduce": ["mean", "worst"][seed % 3 == 1]},
        zones=[zone],
    )
    if seed > 3:
        problem = with_grid(tmp_path, rng.uniform(-540, -500, (21, 21)), problem)
    best = pl.optimize(problem, starts=2, bound=False)
    poor = best.beacons.copy()
    poor[seed % 2 :, :2] *= 0.5
    seeded_apart = pl.assess(problem, poor, compare=False)
    assert best.meets_requirement and best.point_bound <= best.value
    assert 0.3 * best.value < seeded_apart.bound <= best.value
    assert seeded_apart.bound_proven == (seed <= 3)


def test_size_does_not_give_up_on_a_long_route():
    """Each point needs three beacons, and each beacon covers at most 600 m, so 40 are needed."""
    problem = route(
        8000,
        calibration=None,
        beacons={"position_sigma": 0},
        ranging={"max_range": 300},
        require={"hpa": 9},
    )
    tried = pl.size(problem, time_limit=4).attempts
    assert min(each.count for each in tried if each.no_fix_share is not None) >= 36


def test_the_summary_of_thirty_beacons_fits_a_screen(tmp_path, capsys):
    zones = [{"shape": "disc", "center": (700 * k, 0), "radius": 9, "thu": 0.3} for k in range(9)]
    problem = route(7000, zones=zones, beacons={"min_separation": 450})
    result = assess_layout(problem, ladder(15, 500))
    say(*summary(result, False, [tmp_path / "report.html"]))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 55 and sum(line[:1] == "B" and line[1].isdigit() for line in lines) == 30
    assert not any("PDOP" in line or "paper" in line for line in lines)


def test_kp_and_offset_follow_a_bend_and_run_on_past_the_ends():
    bend = PROBLEM.replace(
        region=pl.Corridor(path=[(0, 0), (500, 0), (500, 500)], width=40, depth=480)
    )
    layout = [[-100, 30, -497], [200, -50, -497], [530, -40, -497], [480, 700, -497]]
    rows = beacon_tables.chainages(assess_layout(bend, layout, compare=False)).rows
    expected = [("-0.100", "30 P"), ("0.200", "50 S"), ("0.500", "50 S"), ("1.200", "20 P")]
    assert [row[1:] for row in rows] == expected
