"""Box-ins meet the limits first, and then serve the objective."""

from itertools import combinations

import budget_oracle
import numpy as np
import pytest

import placement as pl
from placement._problem import box_in
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of

TRACK = np.column_stack([np.linspace(0, 2000, 9), np.zeros(9), np.full(9, -1190.0)])


def ladder(seed, count=7):
    along, across = np.linspace(-200, 2200, count), 300 * (-1) ** np.arange(count)
    xy = np.column_stack([along, across]) + np.random.default_rng(seed).normal(0, 60, (count, 2))
    return np.column_stack([xy, np.full(count, -1197.0)])


def job(boxed=2, **limits):
    end = {"name": "End", "shape": "points", "points": [(2000, 0, 1190)], **limits}
    return pl.Problem(
        region=pl.Points(points=(TRACK * [1, 1, -1]).tolist()),
        zones=[end] if limits else [],
        beacons=pl.Beacons(count=7, depth=1197, position_sigma=5, depth_sigma=0.1),
        calibration=pl.Calibration(box_in=boxed, box_in_sigma=0.3),
        ranging=pl.Ranging(max_range=4000, sigma=0.03, depth_known=True),
        objective=pl.Objective(metric="hpa"),
    )


def oracle_table(problem, beacons):
    """Map each set of box-ins to its mean HPA and its HPA at the end, from dense matrices."""
    table, heard, ranging = {}, np.ones(len(beacons), bool), problem.ranging
    for chosen in combinations(range(len(beacons)), problem.calibration.box_in):
        sigma = budget_oracle.coordinates(problem, beacons, chosen)
        fixes = [budget_oracle.covariance(ranging, beacons, p, sigma, heard) for p in TRACK]
        errors = [budget_oracle.metric("hpa", ranging, fix) for fix in fixes]
        table[chosen] = np.mean(errors), errors[-1]
    return table


def assess(problem, beacons, **options):
    return pl.assess(problem, beacons, bound=False, compare=False, **options)


def chosen_in(result):
    return tuple(sorted(result.names.index(name) for name in result.box_in))


@pytest.mark.parametrize("enforce", [True, False])
@pytest.mark.parametrize(("seed", "boxed", "most_sets"), [(0, 2, 500), (1, 3, 500), (2, 3, 0)])
def test_the_set_is_the_best_of_those_that_meet_the_limit(
    seed, boxed, most_sets, enforce, monkeypatch
):
    monkeypatch.setattr(box_in, "_MAX_EXHAUSTIVE_SETS", most_sets)
    beacons = ladder(seed)
    table = oracle_table(job(boxed), beacons)
    at_end = table[min(table, key=table.get)][1]
    limit = (at_end + min(end for _, end in table.values())) / 2
    expected = min((each for each in table if table[each][1] <= limit), key=table.get)
    assert expected != min(table, key=table.get)
    problem = job(boxed, hpa=limit, enforce=enforce)
    result = assess(problem, beacons)
    in_search = box_in.with_box_in(BeaconArray(scene_of(problem), beacons))
    slack = 1 if most_sets else 1.05  # Exchanges can stop at a local optimum.
    for chosen in chosen_in(result), tuple(np.flatnonzero(in_search.box_in)):
        assert table[chosen][1] <= limit and table[chosen][0] <= slack * table[expected][0]
    assert result.meets_requirement


def test_a_limit_that_the_best_set_just_meets_changes_nothing():
    table = oracle_table(job(), ladder(0))
    best = min(table, key=table.get)
    assert chosen_in(assess(job(hpa=1.0001 * table[best][1]), ladder(0))) == best


def test_a_limit_that_no_set_meets_does_not_cost_another_limit():
    table = oracle_table(job(), ladder(0))
    limit = 1.001 * min(end for _, end in table.values())
    problem = job(hpa=limit).replace(require={"hpa": 0.01, "blunder": 1e-4})
    assert table[chosen_in(assess(problem, ladder(0)))][1] <= limit


@pytest.mark.parametrize(("drift", "margins"), [(0, pl.Margins(redundancy=0)), (40, None)])
def test_the_choice_passes_whenever_the_dense_check_passes_any_set(drift, margins):
    """The limit is a hair above the least worst value, which a sample understates."""
    beacons = ladder(3, count=5)
    base = job().replace(
        region=pl.Points(points=[(450, -300, 1190), (700, -300, 1190)]),
        beacons={"drift": drift},
        ranging={"max_range": 2000, "min_heard": 3, "sound_speed_sigma": 0.3},
        margins=margins,
    )

    def worst(limit, **options):
        zone = {"name": "End", "shape": "disc", "center": (2000, 0), "radius": 150, "depth": 1190}
        problem = base.replace(zones=[zone | {"thu": limit, "enforce": False}])
        return assess(problem, beacons, **options).zones[0]["requirements"]["thu"]["achieved"]

    limit = 1.0001 * min(worst(9, box_in=each) for each in combinations(range(5), 2))
    assert worst(9) > limit >= worst(limit)
