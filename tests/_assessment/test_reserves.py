"""A reserve is the worse side: a layout that passes with the reserve also passes without it."""

import integrity_oracle as reference
import numpy as np
import oracle
import pytest

import placement as pl
from placement._assessment.dense import DenseCheck
from placement._jobs.given_layout import given_layout
from placement._problem.terms import region_and_zones

# The values of these limits do not matter, because the tests compare the values achieved.
LIMITS = {"hpa": 1, "thu": 1, "heard": 1, "azimuth_gap": 180, "blunder": 1}
PROBLEM = pl.Problem(
    region=pl.Points(points=[[0, 0, 480]]),
    beacons=pl.Beacons(count=12, depth=497),
    ranging=pl.Ranging(max_range=700, min_heard=3, sigma=0.05, depth_known=True),
    objective={"metric": "hpa"},
)
MODELS = {
    "noise": {},
    "sound speed": {"ranging": {"sound_speed_sigma": 1}},
    "clock": {"ranging": {"sound_speed_sigma": 1, "clock_bias": True, "depth_sigma": 1}},
    "calibration": {"ranging": {"sound_speed_sigma": 1}, "calibration": {}},
}
# For each reserve, the changes that give the problem with the reserve, and then with less of it.
RESERVES = {
    "range": ({"margins": {"range": 0.2}}, [{}, {"margins": {"range": 0.07}}]),
    "clearance": ({"margins": {"range": 0, "clearance": 3}}, [{}]),
    "loss": ({"objective": {"lose": 1}}, [{}]),
    "all three": (
        {"margins": {"clearance": 3}, "objective": {"lose": 1}},
        [{}, {"margins": {"clearance": 3}}, {"objective": {"lose": 1}}],
    ),
}


def ripples(x, y):
    return -500 + 4 * np.sin(x / 70) * np.cos(y / 90) + 3 * np.sin((x + y) / 45)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "ripples.asc"
    oracle.write_grid(path, ripples, cell=20)
    return {"bathymetry": path, "bathymetry_positive": "up", "crs": "local"}


def on_ripples(site, rng, **changes):
    """Return a problem over the rippled seabed, and a random layout on 5 m stands.

    The region and the zone are three points and one point, so that no other point can hide a fault.
    """
    xy, (*points, in_zone) = (
        rng.uniform(-600, 600, (12, 2)),
        rng.uniform(-450, 450, (4, 2)).tolist(),
    )
    problem = PROBLEM.replace(
        region=pl.Points(points=points, altitude=10),
        beacons={"depth": None, "height": 5},
        site=site,
        require=LIMITS,
        zones=[{"name": "Z", "shape": "points", "points": [in_zone], "altitude": 10} | LIMITS],
    )
    return problem.replace(**changes), np.column_stack([xy, ripples(*xy.T) + 5])


def shortfalls(problem, layout, as_laid=False):
    """Return the value achieved for every limit, in a form in which larger is worse."""
    array = given_layout(problem, layout, [0, 1] if problem.calibration else None, as_laid).array
    check = DenseCheck(array)
    return {
        zone.label(each.name): each.achieved * (-1 if each.name in ("heard", "coverage") else 1)
        for zone in region_and_zones(array.scene)
        for each in check.checks(zone)
    }


def count_worse(cautious, relaxed):
    """Check that no `relaxed` value is worse than the `cautious` one. Count the better ones."""
    assert not {
        key: (value, relaxed[key])
        for key, value in cautious.items()
        if relaxed[key] > value + 1e-6 * abs(value)
    }
    return sum(relaxed[key] < value < np.inf for key, value in cautious.items())


@pytest.mark.parametrize("reserve", RESERVES)
@pytest.mark.parametrize("model", MODELS)
def test_no_limit_is_easier_to_meet_with_a_reserve(model, reserve, site):
    (kept, relaxations), rng, worse = RESERVES[reserve], np.random.default_rng(0), 0
    for _ in range(4):
        problem, layout = on_ripples(site, rng, **MODELS[model])
        cautious = shortfalls(problem.replace(**kept), layout)
        for relaxed in relaxations:
            worse += count_worse(cautious, shortfalls(problem.replace(**relaxed), layout))
    assert worse


def test_no_limit_is_easier_to_meet_under_drift(site):
    rng = np.random.default_rng(1)
    for _ in range(2):
        problem, layout = on_ripples(site, rng, **MODELS["calibration"])
        drifting = shortfalls(problem.replace(beacons={"drift": 20}), layout)
        assert count_worse(drifting, shortfalls(problem, layout))


@pytest.mark.parametrize("reserve", ["range", "loss"])
def test_no_limit_is_easier_to_meet_with_a_reserve_under_dead_reckoning(reserve):
    problem = PROBLEM.replace(
        region=pl.Corridor(path=[(-300, -300), (300, -200), (0, 300)], width=5, depth=480),
        ranging={"max_range": 500, "min_heard": None, "sound_speed_sigma": 1},
        calibration={},
        dead_reckoning={},
        require={"hpa": 1, "thu": 1, "heard": 1},
    )
    for xy in np.random.default_rng(2).uniform(-500, 500, (4, 8, 2)):
        layout = np.column_stack([xy, [-497] * 8])
        cautious = shortfalls(problem.replace(**RESERVES[reserve][0]), layout)
        assert count_worse(cautious, shortfalls(problem, layout))


def test_a_beacon_measured_below_the_grid_is_heard_as_if_on_its_stand(site):
    rng = np.random.default_rng(3)
    for _ in range(4):
        problem, layout = on_ripples(site, rng, **MODELS["sound speed"])
        sunk = layout - [0, 0, 8]
        laid = shortfalls(problem, sunk, as_laid=True)
        assert laid == pytest.approx(shortfalls(problem, layout), rel=0.02)
        with_margins = problem.replace(margins={"clearance": 3})
        assert count_worse(shortfalls(with_margins, sunk, as_laid=True), laid)


def assess(problem, layout, **options):
    return pl.assess(problem, layout, **{"bound": False, "compare": False} | options)


@pytest.mark.parametrize("far", [[680], [660, -680]], ids=["full range", "between the ranges"])
def test_a_long_range_that_the_margin_excludes_can_fail_the_plan(far):
    # One distant beacon passes the error in the sound speed to the fix. A second, opposite, cancels
    # it, so the fix is then bad only while the range reaches the first and not the second.
    layout = np.vstack([pl.polygon_layout(4, 100, (0, 0, -497)), [[x, 0, -497] for x in far]])
    problem = PROBLEM.replace(**MODELS["sound speed"], require={"hpa": 0.1}, margins={})
    errors = [
        reference.at_point(problem.ranging, layout - [0, 0, -480], np.arange(len(layout)) < n)[
            "hpa"
        ]
        for n in range(4, len(layout) + 1)
    ]
    assert [error > 0.1 for error in errors] == [False, True, False][: len(errors)]
    result = assess(problem, layout)
    assert not result.meets_requirement
    assert result.requirements[0].achieved == pytest.approx(errors[1])
    assert result.value == pytest.approx(errors[0])  # A mean uses the reduced range alone.

    # Without [margins], the trial of the range margin and each outage see the same fixes.
    tried = assess(problem.replace(margins=None), layout, compare=True, as_laid=True)
    # The margin is not to blame if the layout breaks the limit at its full range too.
    assert tried.margins["range"]["missed"] == ([] if errors[-1] > 0.1 else ["hpa"])
    outages = assess(problem, layout, compare=True, as_laid=True).outages
    assert "hpa" in outages[0].missed


@pytest.mark.parametrize("reserve", ["range", "loss"])
def test_a_limit_also_holds_where_only_the_reserve_removes_the_fix(reserve):
    # The second point is too small a part of the region to break the limit on coverage. It hears
    # three beacons of the ring, all nearly in one direction.
    layout, points = (
        pl.polygon_layout(6, 100, (0, 0, -497)),
        np.array([[0, 0, -480], [720, 0, -480]]),
    )
    problem = PROBLEM.replace(
        region=pl.Points(points=[[0, 0, 480, 999], [720, 0, 480, 1]]), require={"hpa": 0.1}
    )
    heard = reference.in_range(layout, points, 700)
    inside, outside = reference.at_points(problem.ranging, layout, points, heard)["hpa"]
    result = assess(problem.replace(**RESERVES[reserve][0]), layout)
    hpa, coverage = result.requirements
    assert inside < 0.1 < outside and coverage.met and coverage.achieved < 1
    assert hpa.achieved == pytest.approx(outside) and not result.meets_requirement
