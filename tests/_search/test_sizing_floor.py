"""`size` names a floor under the error instead of chasing it, and its advice works."""

import re

import pytest

import placement as pl


def job(require, calibration=None, **beacons):
    return pl.Problem(
        region=pl.Points(points=[(-100, 0, 980), (100, 0, 980), (0, 150, 980)]),
        beacons=pl.Beacons(**{"depth": 997, "position_sigma": 5, "depth_sigma": 0.1} | beacons),
        calibration=calibration,
        ranging=pl.Ranging(max_range=900, sigma=0.02, depth_known=True, depth_sigma=0.1),
        require=require,
    )


def refusal(problem):
    with pytest.raises(pl.InfeasibleError, match="floor") as caught:
        pl.size(problem)
    return str(caught.value)


def floor_in(message):
    count, value = re.search(r"up to (\d+) beacons has a worst \w+ below (\S+) m", message).groups()
    return int(count), float(value)


@pytest.mark.parametrize(
    ("metric", "limit", "factor", "sensor"), [("thu", 0.45, 1.7308, 0), ("gpa", 0.28, 1, 0.1)]
)
def test_the_floor_of_box_ins_is_given_with_the_count_that_lifts_it(metric, limit, factor, sensor):
    message = refusal(job({metric: limit}, pl.Calibration(box_in=2, box_in_sigma=0.3)))
    count, value = floor_in(message)
    shift = 2 / (2 / 0.3**2 + count / 5**2)  # The variance of a weighted mean, in x and in y.
    assert value == pytest.approx((factor**2 * shift + sensor**2) ** 0.5, rel=1e-3)
    assert "The box-ins set a floor" in message and "calibration.box_in = 3" in message


def test_the_advice_on_a_floor_from_priors_alone_works():
    message = refusal(job({"hpa": 0.2}))
    count, value = floor_in(message)
    assert value == pytest.approx(5 * (2 / count) ** 0.5, rel=1e-3)
    boxed, enough = map(int, re.search(r"box_in = (\d+).* of (\d+) beacons", message).groups())
    calibrated = job({"hpa": 0.2, "enforce": True}, pl.Calibration(box_in=boxed), count=enough)
    assert pl.optimize(calibrated, starts=1, bound=False).meets_requirement


def test_buoys_are_not_told_to_box_in():
    message = refusal(job({"hpa": 0.2}, depth=0).replace(ranging={"max_range": 2000}))
    assert "Lower beacons.position_sigma to" in message and "[calibration]" not in message


def test_box_ins_are_not_blamed_for_the_depth_sensor():
    message = refusal(job({"gpa": 0.09}, pl.Calibration()))
    assert "ranging.depth_sigma = 0.1" in message and "box_in =" not in message


def test_a_floor_that_a_few_more_beacons_lift_is_no_reason_to_refuse():
    # Independent priors of 5 m give at best 5 m · 2 / √n, which is 3.78 m for 7 beacons.
    assert pl.size(job({"hpa": 3.85})).count == 7
