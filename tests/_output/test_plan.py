"""Tests of how the output files describe the calibration, the zones and the site."""

import csv
import dataclasses
import json
import pickle
import re
import tomllib

import numpy as np
import pytest

import placement as pl
from placement._assessment.results import Drift, Outage, readings_of
from placement._output.exports.deployment import baselines_of
from placement._output.exports.record import result_json
from placement._output.figures import colours
from placement._output.figures.atlas import Atlas
from placement._output.report.cast import cast_plot
from placement._output.report.inputs import scenario_toml
from placement._output.text import tables
from placement._output.text.findings import findings, leading
from placement._site.acoustics.profile import Profile

# A square of 600 m, whose diagonals are out of range, and a beacon in the middle.
LAYOUT = """name,x,y,depth,box_in,sigma
A,-300,-300,500,yes,
B,300,-300,500,no,0.2
C,300,300,500,yes,
D,-300,300,500,no,
E,0,0,500,no,
"""
PROBLEM = pl.Problem(
    region=pl.Box(x=(-100, 100), y=(-100, 100), depth=480),
    beacons=pl.Beacons(count=5, depth=500),
    ranging=pl.Ranging(max_range=700, min_heard=3, sigma=0.05, depth_known=True),
    calibration={"box_in": 2},
    zones=[{"name": "<b>$Well$", "shape": "disc", "center": (50, 50), "radius": 20, "hpa": 0.01}],
    site={"obstacles": [{"shape": "box", "x": (-5, 5), "y": (280, 320)}]},
)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    (folder / "layout.csv").write_text(LAYOUT)
    result = pl.assess(PROBLEM, folder / "layout.csv", bound=False)
    pl.save(result, folder)
    return result, folder


def test_the_files_keep_the_box_ins_the_baselines_and_a_beacons_own_noise(plan):
    _, folder = plan
    rows = list(csv.DictReader((folder / "beacons.csv").read_text().splitlines()))
    beacons = json.loads((folder / "result.json").read_text())["beacons"]
    assert [row["box_in"] for row in rows] == ["yes", "no", "yes", "no", "no"]
    assert [float(row["sigma"]) for row in rows] == [0.05, 0.2, 0.05, 0.05, 0.05]
    assert [beacon["baselines"] for beacon in beacons] == [3, 3, 2, 2, 4]
    assert beacons[0]["box_in"] and beacons[0]["sigma_x"] < 0.15 < beacons[3]["sigma_x"]
    assert "C,D,600.000,blocked" in (folder / "baselines.csv").read_text()
    assert (folder / "beacons.dxf").read_text().count("\nLINE\n") == 7


@pytest.mark.parametrize("name", ["beacons.csv", "result.json"])
def test_a_saved_layout_gets_the_same_assessment(plan, name):
    result, folder = plan
    again = pl.assess(PROBLEM, folder / name, bound=False)
    assert (again.box_in, again.value) == (("A", "C"), pytest.approx(result.value))


def test_the_verdict_has_the_zone_and_its_name_stays_text(plan):
    result, folder = plan
    verdict = (folder / "report.html").read_text("utf-8").partition("</header>")[0]
    assert re.search(r"&lt;b&gt;\$Well\$: worst HPA.*0.01 m.*FAIL", verdict)
    assert "The layout breaks the limit on HPA in <b>$Well$." in leading(result)
    assert "<b>$Well" not in (folder / "report.html").read_text("utf-8")
    assert pl.Problem(**tomllib.loads(scenario_toml(PROBLEM))) == PROBLEM


def test_the_report_says_how_the_layout_was_read(plan):
    result, folder = plan
    page = (folder / "report.html").read_text("utf-8")
    section = page.partition("How the input files were read")[2].partition("</section>")[0]
    for fact in ("layout.csv", "5 beacons", "x -300.0 to 300.0", "500.0 to 500.0 m"):
        assert fact in section
    (reading,) = readings_of(pickle.loads(pickle.dumps(result)))
    assert (reading.file, reading.use, reading.holds) == ("layout.csv", "layout", "5 beacons")


def test_the_map_has_the_network_the_box_ins_the_zone_and_the_obstacle(plan):
    atlas = Atlas(plan[0], ["hpa"])
    shapes = dict(atlas.shapes(0, beneath=False))
    lines = [shapes[kind] for kind in (colours.BASELINE, colours.THIN_BASELINE) if kind in shapes]
    assert sum(each.length for each in lines) == pytest.approx(3 * 600 + 4 * 300 * 2**0.5)
    assert colours.THIN_BASELINE in shapes  # Seven baselines for five beacons leave none spare.
    assert shapes[colours.OBSTACLE].bounds == (-5, 280, 5, 320)
    assert atlas.markers[colours.BOXED_IN].tolist() == [[-300, -300], [300, 300]]
    assert "<b>$Well$" in [text.get_text() for text in pl.plot_map(plan[0]).axes[0].texts]


def test_the_findings_say_what_is_counted_and_what_is_left_out(plan):
    result = plan[0]
    assert "leave out errors in the sound speed and the depth sensor." in repr(result)
    assert [row[0] for row in tables.budget(result).rows][:2] == [
        "the ranges",
        "the beacons' coordinates",
    ]
    plain = pl.assess(PROBLEM.replace(calibration=None), result.beacons, bound=False)
    assert "count only range noise" in repr(plain)
    assert not tables.budget(plain).rows


def test_the_reference_layout_is_quoted_when_the_bound_is_loose(plan):
    ladder = {"name": "ladder", "value": 1.25, "no_fix_share": 0}
    result = dataclasses.replace(
        plan[0],
        value=1,
        bound=0.7,
        pattern=ladder,
        ring_value=2,
        violations=(),
        zones=[],
        yardstick_misses={},
        bound_proven=True,
    )
    assert "20.0% lower than with a regular layout (the best ladder found)" in repr(result)
    assert "best possible" not in repr(result)
    assert "at most 5.3% above" in repr(dataclasses.replace(result, bound=0.95))
    assert "at most" not in repr(dataclasses.replace(result, bound=0.95, bound_proven=False))
    unequal = dataclasses.replace(result, yardstick_misses={"ladder": ("hpa",), "ring": ("hpa",)})
    assert "(the best ladder found) would break the limit on HPA." in repr(unequal)


@pytest.mark.parametrize(
    ("critical", "expected"),
    [
        ("", "Losing E would do the most harm: the worst HPA would be 5.00 m."),
        ("B", "Only the loss of B would break a limit. Losing B would do the most harm"),
        ("BD", "Losing any one of these 2 beacons would break a limit: B and D. Losing D would"),
        ("ABCDE", "Losing any one beacon would break a limit. Losing E would"),
    ],
)
def test_the_beacons_whose_loss_breaks_a_limit_are_named(plan, critical, expected):
    outages = tuple(
        Outage(name, "hpa", error, 0, ("coverage",) if name in critical else ())
        for error, name in enumerate("ABCDE", 1)
    )
    result = dataclasses.replace(plan[0], outages=outages, violations=(), zones=[])
    assert any(line.startswith(expected) for line in findings(result))


@pytest.mark.parametrize(
    ("p05", "p95", "expected"),
    [
        (0.991, 1.009, "change the mean GDOP by less than 1%, in 90% of 64 random draws."),
        (0.989, 1.009, "is between 0.98900 and 1.0090 in 90% of 64 random draws."),
        (0.991, 1.011, "With every beacon at its planned position, it is 1.0000."),
        (0.991, np.inf, "is between 0.99100 and unbounded"),
    ],
)
def test_drift_is_called_small_only_if_both_percentiles_are_within_one_percent(
    plan, p05, p95, expected
):
    drift = Drift(nominal=1, mean=1, std=0.01, p05=p05, p95=p95, draws=64)
    assert expected in findings(dataclasses.replace(plan[0], drift=drift))[-1]


def test_ranges_are_on_the_ground_and_the_datum_is_stated():
    pytest.importorskip("pyproj")
    problem = pl.load("square").replace(
        site={"crs": "EPSG:23031"}, region=pl.Points(points=[(500_000, 6_000_500, 50)])
    )
    layout = [(499_000, 6e6, 0), (501_000, 6e6, 0), (500_000, 6_001_000, 0)]
    result = pl.assess(problem, layout, bound=False)
    # UTM shrinks lengths by 0.9996 on its central meridian.
    assert baselines_of(result).ranges[0, 1] == pytest.approx(2000 / 0.9996, abs=0.03)
    datum = json.loads(result_json(result))["datum"]
    assert "ED50" in datum["operation"] and datum["accuracy"] > 0


def test_the_cast_is_plotted_with_depth_downwards():
    plot = cast_plot(Profile(np.array([0.0, 100, 400]), np.array([1510.0, 1490, 1500])))
    places = np.array([pair.split(",") for pair in plot.path[1:].split()], float)
    ticks = {text: float(at[:-1]) for at, text in plot.speeds}
    np.testing.assert_allclose(
        places, [[ticks["1510"], 0], [ticks["1490"], 25], [50, 100]], atol=0.1
    )
