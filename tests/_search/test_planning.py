"""Tests of the lower bound, the fewest beacons, the loss of one beacon, and drift."""

import numpy as np
import oracle
import pytest
from open_water import disc_job, random_problem

import placement as pl
from experiments.cases import BEST, OPEN_WATER
from placement._output.text.findings import findings


def one_point(count, **ranging):
    return pl.Problem(
        region=pl.Points(points=[[0, 0, 1000]]),
        beacons=pl.Beacons(count=count, depth=(0, 1000)),
        ranging={"max_range": 5000} | ranging,
    )


@pytest.mark.parametrize("name", OPEN_WATER)
def test_the_bound_is_just_below_the_best_known_value(case, name):
    found = pl.assess(case(name), BEST[name]["beacons_xyz"], compare=False)
    assert BEST[name]["value"] / 1.025 <= found.bound <= BEST[name]["value"]


@pytest.mark.parametrize(("axes", "count"), [(2, 3), (2, 7), (3, 4), (3, 9)])
def test_at_one_point_the_bound_equals_the_papers_bound(axes, count):
    result = pl.optimize(one_point(count, depth_known=axes == 2), starts=4)
    assert result.bound == pytest.approx(axes / np.sqrt(count), rel=1e-9)
    assert result.bound <= result.value


def test_the_bound_allows_for_a_range_limit_that_the_papers_bound_ignores():
    problem = one_point(6, max_range=1200).replace(beacons={"depth": 0})
    up = (1000 / 1200) ** 2  # The best is a ring at full range.
    ring = np.sqrt((4 / (1 - up) + 1 / up) / 6)
    poor = [[50 * k, 20 * k * k, 0] for k in range(-3, 3)]
    assert ring * 0.998 <= pl.assess(problem, poor, compare=False).bound <= ring


def test_the_bound_keeps_fixed_beacons_at_their_positions():
    # Two fixed beacons are straight overhead, and the two free beacons are best placed level with
    # the point. The variances are then 1/2 in z, and 1 in each of x and y.
    problem = one_point(4).replace(beacons={"fixed": [[0, 0, 0], [0, 0, 10]]})
    assert np.sqrt(2.5) * 0.998 <= pl.optimize(problem, starts=4).bound <= np.sqrt(2.5)


@pytest.mark.parametrize("seed", range(100, 108))
def test_no_layout_beats_a_bound_found_from_a_poor_one(seed):
    problem = random_problem(seed)
    if seed % 4 == 0:
        problem = problem.replace(beacons={"count": 12}, objective={"lose": seed % 8 // 4})
    try:
        best = pl.optimize(problem, starts=6, bound=False)
    except pl.InfeasibleError:
        problem = problem.replace(
            ranging={"max_range": 10 * problem.ranging.max_range, "min_range": 0}
        )
        best = pl.optimize(problem, starts=6, bound=False)
    assert best.bound is None
    poor = pl.Layout(problem, seed=seed).beacons
    assert pl.assess(problem, poor, compare=False).bound <= best.value


def test_size_finds_eight_and_rules_out_seven(case):
    found = pl.size(case("square-worst").replace(require={"gpa": 1.15}))
    assert (found.count, round(found.value, 3), found.fewer_ruled_out) == (8, 1.111, True)
    seven = next(attempt for attempt in found.attempts if attempt.count == 7)
    assert round(seven.worst["gpa"], 3) == 1.194
    assert 1.18 < seven.bound["gpa"] < 1.194


def test_size_says_when_one_fewer_was_merely_not_found(case):
    found = pl.size(case("square-worst").replace(require={"gpa": 1.58}))  # Four reach 1.595.
    assert (found.count, found.fewer_ruled_out) == (5, False)
    assert [attempt.outcome for attempt in found.attempts] == ["ruled out", "not found", "met"]


def test_size_meets_several_limits_at_once_and_keeps_fixed_beacons():
    # At one point 4 / hpa² + 1 / vpa² <= n, which is 6.25 + 2.37, so nine is the least.
    problem = one_point(3).replace(
        beacons={"fixed": [[0, 0, 0]]}, require={"hpa": 0.8, "vpa": 0.65}
    )
    found = pl.size(problem)
    assert (found.count, found.meets_requirement) == (9, True)
    assert found.beacons[0].tolist() == [0, 0, 0]
    for name, limit in (("hpa", 0.8), ("vpa", 0.65)):
        assert oracle.metric(found.beacons, [[0, 0, -1000]], name) <= limit


def test_size_covers_a_route_with_as_few_as_its_length_allows():
    route = disc_job().replace(
        region=pl.Corridor(path=[[0, 0], [1400, 0]], width=100, depth=10),
        ranging={"max_range": 500, "min_heard": 3, "depth_known": True},
    )
    found = pl.size(route)
    assert found.count == 6  # Each end needs three, and no beacon reaches both ends.
    assert found.meets_requirement


@pytest.mark.parametrize(
    ("problem", "error", "reason"),
    [
        (disc_job(), pl.InputError, "nothing to size"),
        (disc_job().replace(require={"gpa": 0.01}), pl.InfeasibleError, "even with 500"),
        (
            disc_job(min_separation=1900).replace(require={"gpa": 1}),
            pl.InfeasibleError,
            "at least .* beacons.*lower min_separation",
        ),
        (
            disc_job(area=pl.Disc(center=(900, 0), radius=99)).replace(
                ranging={"max_range": 800, "min_heard": 3}
            ),
            pl.InfeasibleError,
            "hears none",
        ),
    ],
)
def test_an_unreachable_requirement_gives_the_reason(problem, error, reason):
    with pytest.raises(error, match=reason):
        pl.size(problem)


def test_lose_one_reaches_the_best_known_value(case):
    problem = case("lose-one-worst")
    result = pl.optimize(problem, starts=64)
    assert result.bound < result.value <= 1.003 * BEST["lose-one-worst"]["value"]
    points = oracle.grid(problem.region, 20_000)[1]
    without = [oracle.metric(np.delete(result.beacons, i, 0), points).max() for i in range(6)]
    assert result.value == pytest.approx(max(without), rel=1e-4)
    assert [outage.worst for outage in result.outages] == pytest.approx(without, rel=1e-4)


def test_with_lose_the_mean_takes_the_worst_loss_at_each_point():
    problem = disc_job().replace(objective={"lose": 1})
    beacons = np.array([[900, 0, 0], [0, 700, 0], [-800, 99, 0], [0, -900, 0], [300, 200, 0]])
    points = oracle.grid(problem.region, 20_000)[0]
    without = [oracle.metric(np.delete(beacons, i, 0), points) for i in range(5)]
    found = pl.assess(problem, beacons, bound=False, compare=False)
    assert found.value == pytest.approx(np.max(without, axis=0).mean(), rel=1e-3)


def test_outages_report_lost_coverage():
    problem = disc_job().replace(
        region=pl.Points(points=[[0, 0, 400, 3], [1500, 0, 400, 1]]),
        ranging={"max_range": 1200, "min_heard": 3},
    )
    beacons = [[-300, 0, 0], [0, 600, 0], [700, 300, 0], [700, -300, 0], [1900, 0, 0]]
    found = pl.assess(problem, beacons, bound=False)
    assert [outage.no_fix_share for outage in found.outages] == [0, 0, 0.25, 0.25, 0.25]
    assert found.heard_min == 3


def drifted(beacons, radius, draws):
    rng = np.random.default_rng(5)
    reach = radius * np.sqrt(rng.random((draws, len(beacons))))
    angle = rng.uniform(0, 2 * np.pi, reach.shape)
    return beacons + np.stack([reach * np.cos(angle), reach * np.sin(angle), 0 * angle], axis=-1)


@pytest.mark.parametrize("reduce", ["mean", "worst"])
def test_a_layout_for_drift_holds_on_fresh_draws_where_the_plain_one_fails(reduce):
    still = disc_job(min_separation=500, keep_out=[pl.Disc(center=(500, 0), radius=150)]).replace(
        ranging={"max_range": 1100}, objective={"reduce": reduce}, beacons={"count": 3}
    )
    moving = still.replace(beacons={"drift": 40})
    result, plain = pl.optimize(moving, starts=16), pl.optimize(still, starts=16, bound=False)
    for layout in drifted(result.beacons, 40, 40):
        oracle.assert_feasible(still, layout)
    violations = pl.assess(moving, plain.beacons, bound=False, compare=False).violations
    assert any("can drift to" in line for line in violations)
    with pytest.raises(AssertionError):
        for layout in drifted(plain.beacons, 40, 40):
            oracle.assert_feasible(still, layout)

    fresh = [oracle.objective(still, layout, 1500) for layout in drifted(result.beacons, 40, 400)]
    assert result.value == result.drift.mean == pytest.approx(np.mean(fresh), rel=0.01)
    assert result.drift.std == pytest.approx(np.std(fresh), rel=0.2)
    assert result.bound < result.value


def test_drift_cannot_hide_a_layout_without_a_fix():
    in_line = [[100 * k, 0, 0] for k in range(5)]
    assert not pl.assess(disc_job(drift=50), in_line, compare=False).meets_requirement


def test_the_order_of_the_beacons_does_not_change_the_values_under_drift():
    problem = pl.load("square").replace(beacons={"drift": 400}, objective={"reduce": "worst"})
    layout = np.array([[2500, 100, 0], [-300, 2900, 0], [-2700, 0, 0], [900, -2000, 0]])
    found = [
        pl.assess(problem, rows, bound=False, compare=False).drift
        for rows in (layout, layout[[2, 0, 3, 1]])
    ]
    assert found[0].mean == pytest.approx(found[1].mean, rel=1e-12)


def test_ctrl_c_between_two_searches_keeps_what_size_has_found():
    seen = set()

    def interrupt_the_second_count(progress):
        seen.add(len(progress.beacons))
        if len(seen) == 2:
            raise KeyboardInterrupt

    problem = pl.load("square").replace(require={"gpa": 1.3})
    found = pl.size(problem, progress=interrupt_the_second_count)
    assert found.stopped and found.meets_requirement and found.count == 6


def test_size_accepts_coverage_alone_and_reports_failure_when_cut_short():
    route = pl.Problem(
        region=pl.Corridor(path=[(0, 0), (6000, 0)], width=50, depth=100),
        beacons=pl.Beacons(depth=100),
        ranging=pl.Ranging(max_range=500, min_heard=3, depth_known=True),
        require=pl.Require(coverage=1),  # The first layout tried leaves only a small gap.
    )
    found = pl.size(route, time_limit=1e-6)
    assert found.stopped and not found.meets_requirement
    assert findings(found)[0].startswith("No layout met the requirement")
    with pytest.raises(pl.InputError, match="count is missing"):
        pl.optimize(route)
