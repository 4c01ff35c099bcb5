"""Tests of `pl.optimize` in open water: its optima, its constraints and its interruptions."""

from functools import partial

import numpy as np
import oracle
import pytest
from open_water import disc_job, random_problem

import placement as pl
from experiments.cases import BEST, OPEN_WATER

optimize = partial(pl.optimize, bound=False)


@pytest.mark.parametrize("count", [3, 4, 5, 7, 11, 16])
@pytest.mark.parametrize("axes", [2, 3])
def test_one_point_reaches_the_papers_bound_from_random_starts(count, axes):
    problem = pl.Problem(
        region=pl.Points(points=[[0, 0, 1000]]),
        beacons=pl.Beacons(count=count, depth=1000 if axes == 2 else 0),
        ranging=pl.Ranging(max_range=5000, depth_known=axes == 2),
    )
    result = optimize(problem, ring_start=False, starts=8)
    assert result.value == pytest.approx(axes / np.sqrt(count), rel=1e-6)
    assert "ring" not in {start.kind for start in result.starts}


@pytest.mark.parametrize("name", OPEN_WATER)
def test_benchmark_cases_reach_the_best_known_value(case, name):
    problem = case(name)
    result = optimize(problem, seed=11)
    assert result.value <= BEST[name]["value"] * 1.002
    assert result.value <= result.ring_value * (1 + 1e-12)  # The ring may be the best layout.
    assert not result.violations
    if problem.region.shape != "points":
        oracle.assert_feasible(problem, result.beacons)
        assert result.value == pytest.approx(oracle.objective(problem, result.beacons), rel=1e-3)


@pytest.mark.parametrize("reduce", ["mean", "worst"])
def test_the_result_does_not_depend_on_the_scale_or_the_origin(reduce):
    jobs = disc_job(), disc_job(scale=0.02), disc_job(origin=(605_000, 9_072_000))
    values = [optimize(j.replace(objective={"reduce": reduce}), starts=16).value for j in jobs]
    assert values == pytest.approx([values[0]] * 3, rel=2e-4)


def test_the_same_seed_gives_the_same_layout_on_any_number_of_cores(monkeypatch):
    problem = disc_job(depth=[0, 100]).replace(objective={"reduce": "worst"})
    first, other = (optimize(problem, seed=s, starts=24, ring_start=False) for s in (3, 4))
    monkeypatch.setattr("placement._compiled.threads.CORES", 1)
    again = optimize(problem, seed=3, starts=24, ring_start=False)
    assert np.array_equal(first.beacons, again.beacons)
    assert not np.array_equal(first.beacons, other.beacons)


def test_each_start_keeps_its_value_status_and_history():
    result = optimize(disc_job(), starts=6)
    assert [start.kind for start in result.starts][:2] == ["ring", "random"]
    assert len(result.starts) == 6
    for start in result.starts:
        assert start.status == "converged"
        assert start.path.shape == (len(start.history), 5, 3)
        assert start.history[-1] == start.value == pytest.approx(result.value, rel=0.02)
    assert result.starts[1].history[0] > result.starts[1].value


def test_weights_pull_the_layout_to_the_heavy_point():
    points = [[0, 0, 300, 1], [2000, 0, 300, 1e-6]]
    problem = disc_job().replace(region=pl.Points(points=points), ranging={"max_range": 4000})
    assert optimize(problem, starts=16).value == pytest.approx(3 / np.sqrt(5), rel=1e-4)


def test_a_time_limit_keeps_the_best_layout_so_far():
    problem = disc_job(min_separation=300)
    result = optimize(problem, starts=10**9, time_limit=0.2)
    assert result.stopped
    assert any("stopped early" in warning for warning in result.warnings)
    oracle.assert_feasible(problem, result.beacons)


def test_ctrl_c_keeps_the_best_layout_so_far():
    def interrupt(progress):
        if progress.share > 0.05:
            raise KeyboardInterrupt

    result = optimize(disc_job(), progress=interrupt, ring_start=False)
    assert result.stopped
    assert result.value == pytest.approx(optimize(disc_job()).value, rel=0.01)


def test_min_range_holds_to_every_point_of_a_long_track():
    turns = np.linspace(0, 30, 3000)
    track = np.c_[20 * turns * np.cos(turns), 20 * turns * np.sin(turns), 100 + turns]
    problem = disc_job().replace(region=pl.Points(points=track), ranging={"min_range": 130})
    result = optimize(problem, starts=8)
    oracle.assert_feasible(problem, result.beacons)
    nearest = np.linalg.norm(result.beacons[:, None] - track * [1, 1, -1], axis=2).min()
    assert nearest == pytest.approx(130, abs=0.1)


@pytest.mark.parametrize("step", ["_search.solve.best_ring", "_jobs.result_fields.bound_for"])
def test_ctrl_c_before_or_after_the_local_searches_also_keeps_the_layout(monkeypatch, step):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(f"placement.{step}", interrupt)
    result = pl.optimize(disc_job())
    assert result.stopped or result.bound is None
    oracle.assert_feasible(disc_job(), result.beacons)


def test_a_layout_of_only_fixed_beacons_is_returned_unchanged():
    fixed = [[900, 0, 0], [0, 900, 5], [-700, -700, 0]]
    result = optimize(disc_job(count=3, fixed=fixed))
    assert result.beacons.tolist() == (np.array(fixed) * [1, 1, -1]).tolist()
    assert not result.violations


def test_constraints_that_leave_no_room_are_still_met():
    problem = disc_job(count=3, min_separation=800, max_separation=800)
    oracle.assert_feasible(problem, optimize(problem, starts=8).beacons)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        # The least range is from above the centre to the rim: hypot(500, 400) = 640.3.
        ({"ranging": {"max_range": 600}}, r"raise max_range from 600 to at least 640\.4"),
        # Five points in a disc of radius R are at most 2R sin 36° apart; R = √(2000² − 400²) − 500.
        (
            {"beacons": {"min_separation": 1900}},
            "lower min_separation from 1900 to at most 171[45]",
        ),
        ({"beacons": {"fixed": [[3000, 0, 400]]}}, "F1 is 3,500 m .* at least 3500"),
        (
            {"beacons": {"keep_out": [pl.Disc(center=(0, 0), radius=1900)]}},
            r"at least 2434; shrink beacons.keep_out\[0\]",
        ),
        (
            {"beacons": {"area": pl.Box(x=(5000, 5100), y=(-50, 50))}},
            "at least 5515; enlarge or move beacons.area",
        ),
        ({"ranging": {"min_range": 1900}}, "lower min_range from 1900 to at most 1039"),
    ],
)
def test_infeasible_constraints_are_named_with_the_nearest_value(changes, message):
    with pytest.raises(pl.InfeasibleError, match=message):
        optimize(disc_job().replace(**changes))


def test_two_separate_conflicts_between_constraints_are_both_named():
    area = pl.Disc(center=(0, 0), radius=100)
    problem = disc_job(area=area, min_separation=500).replace(ranging={"max_range": 500})
    with pytest.raises(pl.InfeasibleError, match=r"No single change.*max_range.*min_separation"):
        optimize(problem)


@pytest.mark.parametrize(
    ("beacons", "remedy"), [({"count": 2}, "at least 3 beacons"), ({"depth": 400}, "depth_known")]
)
def test_an_unobservable_set_up_names_the_remedy(beacons, remedy):
    with pytest.raises(pl.InputError, match=remedy):
        optimize(disc_job(**beacons))


def solved(problems, **options):
    """Optimize each problem, and return the (problem, result) pairs. Most must not be refused."""
    results = []
    for problem in problems:
        try:
            results.append((problem, optimize(problem, **options)))
        except pl.InfeasibleError as error:
            assert any(word in str(error) for word in ("_range", "_separation", "area", "keep_out"))
        except pl.InputError as error:
            assert "A fix needs" in str(error)
    assert len(results) > len(problems) / 2
    return results


@pytest.mark.parametrize("first_seed", [0, 6])
def test_random_problems_end_feasible_with_values_that_match_the_oracle(first_seed):
    for problem, result in solved([random_problem(first_seed + k) for k in range(6)], starts=8):
        oracle.assert_feasible(problem, result.beacons)
        assert not result.violations
        assert result.value <= (result.ring_value or np.inf)
        if problem.region.shape != "points" and result.metrics["gdop"]["max"] < 20:
            on_a_grid = oracle.objective(problem, result.beacons, 20_000)
            assert result.value == pytest.approx(on_a_grid, rel=0.02)
            assert problem.objective.reduce == "mean" or result.value >= on_a_grid * (1 - 1e-6)


def test_random_problems_with_every_option_end_feasible():
    problems = []
    for seed, (partly, lose, drifts) in enumerate(np.ndindex(2, 2, 2), 20):
        problem = random_problem(seed)
        reach = problem.ranging.max_range
        ranging = {"min_heard": 4, "max_range": reach / 2, "min_range": 0} if partly else {}
        changes = {"objective": {"lose": lose}, "beacons": {"drift": drifts * reach / 60}}
        problems.append(problem.replace(ranging=ranging, **changes))
    for problem, result in solved(problems, starts=1):
        assert not result.violations
        oracle.assert_feasible(problem, result.beacons)
        assert not np.isnan([list(spread.values()) for spread in result.metrics.values()]).any()
        assert result.value > 0


def test_the_result_is_never_worse_than_an_initial_layout(case, tmp_path):
    problem, best = case("volume-worst"), np.array(BEST["volume-worst"]["beacons_xyz"])
    np.savetxt(path := tmp_path / "layout.csv", best * [1, 1, -1], delimiter=",")
    poor = best * [0.3, 0.2, 1]
    for initial, count in (
        (best, 1),
        (path, 1),
        ([poor.tolist(), path], 2),
        (np.stack([best] * 2), 2),
    ):
        result = optimize(problem, initial=initial, starts=1, ring_start=False)
        assert [start.kind for start in result.starts] == ["initial"] * count
        assert result.value <= 1.0001 * BEST["volume-worst"]["value"]
    with pytest.raises(pl.InputError, match=r"has 7 beacons, but beacons\.count = 8"):
        optimize(problem, initial=best[1:])


def test_a_time_limit_that_runs_out_after_the_search_skips_the_bound(monkeypatch):
    # The search tests its own share of the time limit, but the bound tests the whole limit.
    monkeypatch.setattr(
        "placement._search.deadline.Deadline.is_past", lambda _, share=1: share == 1
    )
    result = pl.optimize(pl.load("square"), starts=2, time_limit=1000)
    assert (result.bound, result.stopped) == (None, False)
    assert "No time was left for the bound." in result.warnings
    assert result.value == pytest.approx(1.5418, abs=1e-3)
