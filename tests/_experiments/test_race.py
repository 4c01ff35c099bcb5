"""Tests that the race is fair, by checking the competitors, the evaluator and the results page."""

from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
import torch

from experiments.cases import BEST, BUDGET, RACED
from experiments.race import runs
from experiments.race.competitors import COMPETITORS
from experiments.race.problem import RaceProblem
from experiments.race.table import summarise, write_up
from experiments.race.timing import Evaluator, Log, Stop


def best_layout(name):
    return np.array(BEST[name]["beacons_xyz"])


@pytest.mark.parametrize("name", [name for name in RACED if name not in BUDGET])
def test_the_competitors_objective_gives_the_best_known_value(case, name):
    task, beacons = RaceProblem(case(name)), best_layout(name)[None]
    # A best known value covers only the points with a fix, but the competitors penalize the others.
    fix = task.information_terms(beacons, 0.0)[-1].sum(1)[0] >= 3 if task.partial else slice(None)
    assert task.weights[fix].sum() > 0.998
    for layout in (beacons, torch.tensor(beacons)):
        value = float(task.reduce(task.point_costs(layout)[:, fix])[0]) / task.weights[fix].sum()
        assert value == pytest.approx(BEST[name]["value"], rel=0.002)
    x = ((beacons - task.origin)[..., : task.axes] / task.units).reshape(1, -1)
    # The repair leaves the best known layout in place, so the competitors can reach that layout.
    assert task.repaired(x) == pytest.approx(beacons, abs=0.1)


def test_the_competitors_and_the_evaluator_use_the_whole_error(case):
    problem, best = case("pipeline-budget"), BEST["pipeline-budget"]["value"]
    task, beacons = RaceProblem(problem), best_layout("pipeline-budget")
    assert Evaluator(problem, best).value(beacons) == pytest.approx(best, rel=0.002)
    whole, spread = task.reduce(task.point_costs(np.array([beacons, 1.5 * beacons])))
    assert whole * problem.calibration.box_in_sigma == pytest.approx(best, rel=0.1)
    assert spread > 1.5 * whole


@pytest.mark.parametrize("name", ["square-mean", "clock-worst"])
def test_repair_brings_any_layout_into_range(case, name):
    task = RaceProblem(case(name))
    for beacons in task.repaired(np.random.default_rng(0).normal(0, 2, (3, task.size))):
        oracle.assert_feasible(case(name), beacons)


class CountingLog:
    """A stand-in for the log that stops a competitor after a number of offers, not of seconds."""

    def __init__(self, offers):
        self.offers, self.value, self.beacons = offers, np.inf, None

    def offer(self, value, beacons):
        if value < self.value:
            self.value, self.beacons = value, beacons.copy()
        self.offers -= 1
        if not self.offers:
            raise Stop


@pytest.mark.parametrize(
    ("competitor", "name", "offers", "within"),
    [
        ("evolution", "square-mean", 150, 0.01),
        ("slsqp", "square-worst", 200, 0.01),
        ("cma", "square-mean", 100, 0.01),
        ("adam", "square-mean", 15, 0.01),
        ("greedy", "pipeline-mean", 36, 0.1),
        ("annealing", "pipeline-mean", 1800, 0.1),
    ],
)
def test_each_competitor_comes_close_to_the_best_known_value(
    case, competitor, name, offers, within
):
    problem, log, best = case(name), CountingLog(offers), BEST[name]["value"]
    with suppress(Stop):
        COMPETITORS[competitor](RaceProblem(problem), log, np.random.default_rng(0))
    assert Evaluator(problem, best).value(log.beacons) == pytest.approx(best, rel=within)


def test_the_evaluator_allows_a_centimetre_of_violation_and_needs_coverage(case):
    evaluator, beacons = Evaluator(case("square-mean"), 1), best_layout("square-mean")
    assert evaluator.value(beacons - [0, 0, 0.005]) == pytest.approx(1.54176, rel=1e-4)
    assert evaluator.value(beacons - [0, 0, 0.02]) == np.inf
    assert Evaluator(case("pipeline-mean"), 1).value(best_layout("pipeline-mean")[::2]) == np.inf


def test_sampling_a_long_log_finds_the_exact_time_to_target():
    log = Log(SimpleNamespace(value=float, target=1000 - 617), 30)
    log.entries = [(0.01 * k, 1000 - k) for k in range(1, 1000)]
    assert log.arrival() == pytest.approx(6.17)
    assert len(log.evaluated) < 35


@pytest.mark.parametrize(("arrives", "stopped"), [(0.5, 3), (4, 8), (20, 30), (99, 30)])
def test_a_competitor_is_stopped_at_twice_its_time_to_target(arrives, stopped):
    log = Log(SimpleNamespace(value=float, target=-arrives), 30)
    with pytest.raises(Stop):
        for now in np.arange(0.25, 40, 0.25):
            log.clock = lambda now=now: now
            log.offer(-now, np.array(-now))
    assert log.entries[-1][0] == stopped


def test_the_results_page_reports_where_a_competitor_does_better(tmp_path):
    journal, common = tmp_path / "race.jsonl", {"case": "square-mean", "seconds": 30, "used": 0.7}

    def add(contestant, seed, arrival, final):
        run = {"contestant": contestant, "seed": seed, "arrival": arrival, "final": final}
        runs.append(journal, common | run)

    add("placement", 7, 0.001, 1.5)
    for seed, arrival in enumerate([0.1, 0.2, None]):
        add("cma", seed, arrival, 1.54)
    add("adam", 0, None, None)
    runs.append(journal, {"redo": "placement", "cases": ["square-mean"]})
    add("placement", 0, 0.4, 1.544)

    kept = list(runs.read(journal).values())
    found = [(row["arrival_s"], row["successes"], row["runs"]) for row in summarise(kept)]
    assert found == [(0.4, 1, 1), (0.2, 2, 3), (30, 0, 1)]
    write_up([*kept, kept[1] | {"case": "wide-mean", "arrival": None, "final": None}], tmp_path)
    page = (tmp_path / "README.md").read_text("utf-8")
    for words in (
        "0.5×",
        "| 0.4 s | 0.7 s |",
        "CMA-ES reaches the target first",
        "CMA-ES ends with a lower value",
        "| no valid layout |",
    ):
        assert words in page
