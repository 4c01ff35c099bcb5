"""Tests of how the outputs show integrity, worst cases and the loss of a beacon."""

import dataclasses
import json
import math

import numpy as np
import pytest

import placement as pl
from placement._assessment.results import Attempt, Sizing, Start, Status, array_of
from placement._output.exports.record import result_json
from placement._output.figures import colours
from placement._output.figures.atlas import Atlas
from placement._output.figures.route import route_of
from placement._output.figures.sizing import draw_sizing
from placement._output.save import full_atlas
from placement._output.text import losses, tables
from placement._output.text.attempts import attempts_table
from placement._output.text.wording import verdict
from placement._planner.scenario import LoadedScenario
from placement._planner.statistics import rough_statistics

CORNERS = np.array([[x, y, -100.0] for x in (-300, 300) for y in (-300, 300)])
LINE = {"shape": "corridor", "path": [[-200, 0], [200, 0]], "width": 10, "depth": 100}


def assess(layout=CORNERS, *, compare=False, ranging=None, **tables):
    problem = pl.Problem(
        **{"region": LINE, "objective": {"metric": "hpa"}} | tables,
        beacons={"count": len(layout), "depth": 100},
        ranging={"max_range": 2000, "sigma": 0.1, "depth_known": True} | (ranging or {}),
    )
    return pl.assess(problem, layout, bound=False, compare=compare)


def points(*xs):
    return {"shape": "points", "points": [[x, 0, 100] for x in xs]}


def directions(layout, x):
    offsets = layout[:, :2] - [x, 0]
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


def column(table, heading):
    return [row[table.headings.index(heading)] for row in table.rows]


def test_limits_on_integrity_have_their_units_and_directions():
    # At the centre of a square, the gap is 90°. Each range has a gain and a redundancy of 1/2.
    shift = 3.417 * 0.1 * 0.5 / math.sqrt(0.5)
    limits = {"heard": 3, "azimuth_gap": 90, "blunder": 0.25}
    result = assess(region=points(0), require=limits, zones=[{"name": "Z", "heard": 4} | points(0)])
    rows = tables.limits(result, False).rows
    assert rows[1:4] == [
        ("fewest beacons heard", "at least 3", "4", "pass"),
        ("widest azimuth gap", "90°", "90.0°", "pass"),
        ("largest blunder shift", "0.25 m", f"{shift:.3f} m", "pass"),
    ]
    record = json.loads(result_json(result))
    expected = {"heard_min": 4, "azimuth_gap_max": 90, "outside_share": 0, "blunder_max": shift}
    assert record["integrity"] == record["zones"][0]["integrity"] == pytest.approx(expected)
    assert verdict(assess(region=points(0), require={"heard": 4})) == "Requirement met"
    assert "at least 4 beacons heard, azimuth gap up to 90.0°" in str(assess(region=points(0)))


def test_no_spare_range_is_shown_apart_from_no_fix():
    result = assess(CORNERS[[0, 2]], ranging={"min_heard": 2}, require={"blunder": 1})
    assert ("largest blunder shift", "1 m", "no spare range", "FAIL") in tables.limits(
        result, False
    ).rows
    assert json.loads(result_json(result))["integrity"]["blunder_max"] is None
    assert Atlas(result, ["blunder"]).layer_legend("blunder") == [colours.WITHOUT_SPARE]
    assert (route_of(result).integrity["blunder"] == colours.UNCHECKED).all()


def test_the_route_and_the_map_show_the_azimuth_gap_and_its_limit():
    result = assess(require={"azimuth_gap": 120, "heard": 3})
    route = route_of(result)
    # The widest gap lies between the two nearer beacons.
    gaps = 2 * np.degrees(np.arctan2(300, 300 - abs(route.stations - 200)))
    assert route.integrity["azimuth_gap"][0] == pytest.approx(gaps)
    assert [line.text for line in route.limits["heard"]] == ["at least 3"]
    atlas = Atlas(result, ["azimuth_gap", "heard"])
    assert atlas.layer_legend("azimuth_gap") == [colours.BEYOND_LIMIT]
    assert atlas.layer_legend("heard") == []
    assert pl.plot_map(result, "azimuth_gap").axes


def test_dead_reckoning_shows_only_the_beacons_heard():
    problem = pl.load("sparse").replace(beacons={"count": 1})
    track = pl.assess(problem, [[0, 100, -100]], bound=False, compare=False)
    assert full_atlas(track).layers == (*track.metrics, "heard")
    assert list(route_of(track).integrity) == ["heard"]
    assert "azimuth" not in str(track)
    with pytest.raises(pl.InputError, match="under dead reckoning"):
        pl.plot_map(track, "blunder")


def test_worst_values_count_a_range_that_a_margin_excludes():
    layout = np.vstack([CORNERS, [1900, 0, -100]])
    ranging = {"min_heard": 3, "sound_speed_sigma": 1.5}

    def hpa(beacons, x):
        gain = np.linalg.pinv(directions(beacons, x))
        bias = gain @ np.linalg.norm(beacons[:, :2] - [x, 0], axis=1) * 1.5 / 1500
        return math.sqrt(0.1**2 * (gain**2).sum() + bias @ bias)

    region = LINE | {"path": [[-20, 0], [20, 0]], "width": 1}
    settings = {"region": region, "ranging": ranging, "require": {"hpa": 0.3}}
    result = assess(layout, margins={}, **settings)
    route = route_of(result)
    expected = [hpa(layout, x - 20) for x in route.stations]
    assert hpa(CORNERS, 20) < 0.3 < min(expected)
    assert route.errors["hpa"][0] == pytest.approx(expected)
    assert np.nanmin(Atlas(result, ["hpa"]).values("hpa")) > 0.3
    rough = rough_statistics(LoadedScenario(result.problem), array_of(result), result.names).result
    assert rough.requirements[0].achieved == pytest.approx(max(expected), rel=0.01)
    assert rough.value == pytest.approx(hpa(CORNERS, 10), rel=0.02)
    assert str(result).count("ranges that a margin excludes") == 1
    assert "margin excludes" not in str(assess(layout, **settings))
    assert "margin excludes" not in str(assess(margins={}, **settings))


def test_the_outage_table_shows_what_differs_between_losses():
    # Three groups of beacons are out of each other's range. The last has no beacon to spare.
    spare = np.vstack([CORNERS, [0, 300, -100]])
    last = np.array([[9900, 300, -100], [10100, 300, -100], [10000, 400, -100]])
    layout = np.vstack([spare, CORNERS + np.array([5000, 0, 0]), last])
    result = assess(
        layout,
        compare=True,
        region=points(0, 5000, 10000),
        ranging={"min_heard": 3},
        require={"hpa": 1},
        zones=[
            {"name": "Box", "hpa": 1} | points(10000),
            {"name": "Well", "heard": 4} | points(5000),
        ],
    )
    brief, full = losses.outages(result), losses.outages_by_limit(result)
    gains = (np.linalg.pinv(directions(np.delete(spare, k, 0), 0)) for k in range(5))
    nearby = column(brief, "worst HPA (m) nearby if lost")
    assert nearby[:5] == [f"{0.1 * np.linalg.norm(gain):#.3g}" for gain in gains]
    assert nearby[9:] == ["no fix in 33.3%"] * 3
    assert column(brief, "limits broken if lost")[4:10] == [
        "",
        *["Well: beacons heard"] * 4,
        "coverage; Box (no fix): HPA, coverage",
    ]
    assert column(full, "Box: worst HPA (m)")[9:] == ["no fix"] * 3
    assert column(full, "Well: fewest beacons heard") == ["4"] * 5 + ["3"] * 4 + ["4"] * 3
    assert "no fix anywhere in Box" in str(result)


def as_sizing(result, **fields):
    given = {each.name: getattr(result, each.name) for each in dataclasses.fields(result)}
    defaults = {"starts": (), "seed": 0, "stopped": False, "fewer_ruled_out": False}
    return Sizing(**given | defaults | fields)


def test_sizing_shows_limits_on_integrity():
    attempts = (
        Attempt(2, {"heard": 2, "blunder": math.inf}, {}, "not found", 0, ("heard", "blunder")),
        Attempt(4, {"heard": 4, "blunder": 0.25}, {}, "met", 0),
    )
    result = as_sizing(
        assess(region=points(0), require={"heard": 4, "blunder": 1}), attempts=attempts
    )
    assert attempts_table(result).rows == [
        ("2", "2", "no spare range", "100%", "fails on beacons heard, blunder shift"),
        ("4", "4", "0.250", "100%", "met"),
    ]
    heard, blunder, _ = draw_sizing(attempts, result.problem.require, 4).axes
    assert heard.get_ylabel() == "fewest beacons heard" and heard.get_ylim() == (1.5, 4.5)
    assert blunder.get_ylabel() == "largest blunder shift (m)"


def test_an_old_result_from_a_given_layout_makes_no_false_claims(tmp_path):
    result = assess(region=points(0))
    given = {each.name: getattr(result, each.name) for each in dataclasses.fields(result)}
    start = Start("initial", 1, Status.CONVERGED, np.ones(1), CORNERS[None])
    old = pl.Result(**given | {"integrity": {}}, starts=(start,), seed=0, stopped=False)
    report = pl.save(old, tmp_path)[0].read_text()
    assert "Integrity" not in str(old) and "<h2>Integrity" not in report
    assert "--pin NAME" in report and "and run:" not in report
