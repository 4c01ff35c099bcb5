"""Tests of a layout's vessel hours, against sums worked out by hand."""

import json

import pytest

import placement as pl

RATES = {"lay": 0.5, "recover": 0.25, "box_in": 3, "baseline": 0.1, "speed": 2}
# Four beacons on a rectangle of 600 m by 800 m, whose diagonals of 1,000 m are out of range.
TABLE = """name,x,y,depth,box_in
SW,0,0,500,yes
NE,600,800,500,yes
SE,600,0,500,no
NW,0,800,500,no
"""


@pytest.fixture
def problem():
    return pl.Problem(
        region=pl.Disc(center=(300, 400), radius=50, depth=480),
        beacons=pl.Beacons(count=4, depth=500),
        ranging=pl.Ranging(max_range=900, sigma=0.05, depth_known=True),
        calibration=pl.Calibration(min_baselines=2),
        cost=RATES,
    )


def assess(problem, folder):
    (folder / "layout.csv").write_text(TABLE)
    return pl.assess(problem, folder / "layout.csv", bound=False, compare=False)


def test_each_part_is_its_rate_times_its_number(problem, tmp_path):
    result = assess(problem, tmp_path)
    cost, transit = dict(result.cost), 2 * (600 + 800 + 600) / (2 * 1852)
    assert cost.pop("order") in (["SW", "SE", "NE", "NW"], ["SE", "SW", "NW", "NE"])
    parts = {"lay": 2, "recover": 1, "box_in": 6, "baselines": 0.4, "transit": transit}
    assert cost == pytest.approx(parts | {"hours": sum(parts.values())})
    assert "The vessel time is 10.48 h: 2 h for laying 4 beacons" in str(result)
    pl.save(result, tmp_path / "out")
    record = json.loads((tmp_path / "out/result.json").read_text())
    assert record["cost"] == result.cost and pl.Problem(**record["scenario"]).cost == problem.cost


def test_fixed_beacons_and_their_box_ins_take_no_time(problem, tmp_path):
    (tmp_path / "laid.csv").write_text("name,x,y,depth,box_in\nSW,0,0,500,yes\nSE,600,0,500,no\n")
    cost = assess(problem.replace(beacons={"fixed": tmp_path / "laid.csv"}), tmp_path).cost
    assert sorted(cost["order"]) == ["NE", "NW"]
    assert (cost["lay"], cost["box_in"]) == (1, 3)
    assert cost["transit"] == pytest.approx(2 * 600 / (2 * 1852))


def test_rates_for_a_calibration_that_the_scenario_lacks_get_a_warning(problem, tmp_path):
    result = assess(problem.replace(calibration=None), tmp_path)
    assert result.cost["box_in"] == result.cost["baselines"] == 0
    assert any("include no box-in" in warning for warning in result.warnings)


def test_there_are_no_hours_without_rates(problem, tmp_path):
    result = assess(problem.replace(cost=None), tmp_path)
    assert result.cost is None and "vessel time" not in str(result)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"lay": -1}, "lay = -1: hours cannot be negative"),
        ({"speed": 0}, "speed = 0: the speed must be at least .* remove the key"),
        ({"box_in": "3 h"}, "must be a number, without quotes or units"),
        ({"baselines": 1}, "Did you mean 'baseline'"),
    ],
)
def test_a_bad_rate_is_named_with_its_rule(rates, message):
    with pytest.raises(pl.InputError, match=message):
        pl.Cost(**rates)
