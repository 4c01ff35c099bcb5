"""Tests of the search for the fewest vessel hours.

Where every beacon is heard and the ranges are nearly exact, the error is that of the array's
position as a whole. With b box-ins of sigma s, and n priors of sigma p, the HPA is at least
sqrt(2 / (b / s² + n / p²)), so the best plan can be worked out by hand.
"""

import json
import threading

import pytest

import placement as pl
from experiments.cases import BEST, load_case

pytestmark = pytest.mark.usefixtures("no_reference_layouts")


def small_job(hpa, prior=50, **rates):
    return pl.Problem(
        region=pl.Disc(center=(0, 0), radius=10, depth=490),
        beacons=pl.Beacons(depth=500, position_sigma=prior, min_separation=100),
        ranging=pl.Ranging(max_range=2000, sigma=0.002, depth_known=True),
        calibration=pl.Calibration(box_in=1, box_in_sigma=0.3),
        require=pl.Require(hpa=hpa),
        cost=rates,
    )


@pytest.fixture(scope="module")
def laydown():
    return pl.size(load_case("laydown-hours"))


def test_the_benchmark_reaches_its_best_known_hours_and_shows_the_trade_off(laydown, tmp_path):
    best = BEST["laydown-hours"]
    assert laydown.meets_requirement and laydown.cost["hours"] <= best["value"]
    attempts = {(each.count, each.box_in): each for each in laydown.attempts}
    for (count, box_ins), each in attempts.items():
        assert each.hours == 1.5 * count + 3 * box_ins
        assert each.outcome != "met" or each.hours >= laydown.cost["hours"]
        # One box-in of 0.3 m leaves 0.42 m, and the limit is 0.3 m. Two leave just under 0.3 m.
        assert (each.outcome == "ruled out") == (box_ins < 2)
    assert attempts[9, 4].error_ratio < attempts[9, 3].error_ratio <= 1
    assert attempts[10, 3].outcome == "met" and attempts[8, 3].outcome == "not found"
    assert not laydown.cheaper_ruled_out
    text = str(laydown)
    assert "The cheapest found is 9 beacons and 3 box-ins, in 22.5 h. A cheaper plan is not" in text
    assert "One more box-in (25.5 h in all) lowers that to" in text

    pl.save(laydown, tmp_path)
    record = json.loads((tmp_path / "result.json").read_text())
    assert [(a["count"], a["box_in"], a["hours"]) for a in record["sizing"]["attempts"]] == [
        (each.count, each.box_in, each.hours) for each in laydown.attempts
    ]
    assert "met, chosen" in (tmp_path / "report.html").read_text("utf-8")
    again = pl.assess(laydown.problem, tmp_path / "beacons.csv", bound=False, compare=False)
    assert again.meets_requirement and again.cost == laydown.cost


def test_a_plan_is_proved_cheapest_when_the_floor_rules_out_the_rest():
    found = pl.size(small_job(hpa=0.2, lay=1, box_in=3))  # Four box-ins leave 0.212 m.
    assert (found.count, len(found.box_in), found.cost["hours"]) == (5, 5, 20)
    assert found.cheaper_ruled_out and "No cheaper plan can meet the requirement." in str(found)


@pytest.mark.parametrize(("box_in", "expected"), [(0.5, (3, 3)), (10, (7, 0))])
def test_the_rates_decide_between_beacons_and_box_ins(box_in, expected):
    """A prior adds 6.25 / m² and a box-in 11.1 / m², and the limit needs 43.3 / m²."""
    found = pl.size(small_job(hpa=0.215, prior=0.4, lay=1, box_in=box_in))
    assert found.meets_requirement and (found.count, len(found.box_in)) == expected
    assert any("fewer than two box-ins" in each for each in found.warnings) == (not found.box_in)


def test_laid_beacons_are_kept_and_only_the_missing_box_ins_are_charged(tmp_path):
    rows = ["N,0,300,500,yes", "E,300,0,500,no", "S,0,-300,500,yes", "W,-300,0,500,no"]
    (tmp_path / "laid.csv").write_text("\n".join(["name,x,y,depth,box_in", *rows]))
    job = small_job(hpa=0.22, lay=1, box_in=3).replace(beacons={"fixed": tmp_path / "laid.csv"})
    found = pl.size(job)
    assert found.meets_requirement and found.box_in == found.names == ("N", "E", "S", "W")
    assert found.cost["hours"] == 6 and found.cost["order"] == []


def test_without_a_calibration_the_hours_follow_the_fewest_beacons():
    found = pl.size(pl.load("square").replace(require={"gpa": 1.7}, cost={"lay": 2}))
    assert [(each.count, each.box_in, each.hours) for each in found.attempts] == [
        (3, 0, 6),
        (4, 0, 8),
    ]
    assert found.cheaper_ruled_out and "The cheapest found is 4 beacons, in 8 h." in str(found)


def test_a_limit_that_no_number_of_box_ins_meets_is_refused():
    with pytest.raises(pl.InfeasibleError, match=r"require.hpa = 0.01 .*even with 500 beacons"):
        pl.size(small_job(hpa=0.01, lay=1, box_in=3))


@pytest.mark.parametrize("cost", [None, {"lay": 1, "box_in": 3}])
def test_a_search_that_is_stopped_at_once_estimates_the_count(cost):
    stop = threading.Event()
    stop.set()
    job = load_case("laydown-hours").replace(calibration={"box_in": 3}, cost=None)
    found = pl.size(job.replace(cost=cost), stop=stop)
    assert found.stopped and not found.meets_requirement
    assert found.estimated_count == pytest.approx(BEST["laydown-hours"]["count"], abs=2)
    assert f"About {found.estimated_count} beacons may be needed" in str(found)


def test_a_search_that_is_stopped_later_returns_its_best_plan_so_far():
    stop = threading.Event()  # Progress is first reported after a plan has been found.
    found = pl.size(load_case("laydown-hours"), stop=stop, progress=lambda _: stop.set())
    assert found.stopped and found.meets_requirement and found.estimated_count is None
    assert "more time may find a cheaper plan" in str(found)
