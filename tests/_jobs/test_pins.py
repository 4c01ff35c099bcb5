"""Pinning beacons during a search, and stopping a search from another thread."""

import threading

import numpy as np
import pytest

import placement as pl

SQUARE = pl.load("square")
START = np.array([[2300, 2300, 0], [100, 0, 0], [-2300, 2300, 0], [-2400, -2400, 0]], float)


def test_pinned_beacons_keep_their_positions_rows_and_names(tmp_path):
    rows = [f"{name},{x},{y},0" for name, (x, y, _) in zip("ABCD", START, strict=True)]
    (tmp_path / "start.csv").write_text("\n".join(["name,x,y,depth", *rows]))
    result = pl.optimize(SQUARE, initial=tmp_path / "start.csv", pin=["A", 2, "D"], starts=4)
    assert result.names == ("A", "B", "C", "D")
    np.testing.assert_array_equal(result.beacons[[0, 2, 3]], START[[0, 2, 3]])
    np.testing.assert_allclose(result.beacons[1], [2350, -2350, 0], atol=80)
    assert result.bound <= pl.optimize(SQUARE, bound=False).value


def test_a_pinned_beacon_still_drifts_and_the_others_stay_clear_of_its_watch_circle():
    problem = SQUARE.replace(beacons={"drift": 100, "min_separation": 5000})
    result = pl.optimize(problem, initial=START, pin=[3], starts=4, bound=False)
    assert not result.violations
    assert np.linalg.norm(result.beacons[:3] - START[3], axis=1).min() >= 5200
    assert result.value == pl.assess(problem, result, bound=False, compare=False).value


def test_a_users_functions_see_the_rows_that_the_user_gave():
    def west_of_zero(beacons):
        return beacons[0, 0]

    result = pl.optimize(
        SQUARE, initial=START, pin=[3], constraints=[west_of_zero], starts=2, bound=False
    )
    assert result.beacons[0, 0] <= 0 and (result.beacons[3] == START[3]).all()


@pytest.mark.parametrize(
    ("initial", "pin", "message"),
    [
        (None, [0], "exactly one"),
        (START, ["B9"], "no beacon has that name"),
        (START, [4], "from 0 to 3"),
    ],
)
def test_a_bad_pin_is_refused(initial, pin, message):
    with pytest.raises(pl.InputError, match=message):
        pl.optimize(SQUARE, initial=initial, pin=pin)


@pytest.mark.parametrize("job", [pl.optimize, pl.size])
def test_another_thread_can_end_a_search(job):
    stop = threading.Event()
    threading.Timer(0.05, stop.set).start()
    result = job(pl.load("flowline").replace(beacons={"drift": 0}), stop=stop)
    assert result.stopped and np.isfinite(result.beacons).all()
