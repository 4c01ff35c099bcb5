"""The race is fair: the peers' objective is the true one, and the judge and the table are right."""

from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
import torch

from experiments.cases import BEST, BUDGET, RACED
from experiments.race import runs
from experiments.race.course import Course
from experiments.race.peers import PEERS
from experiments.race.table import summarise, write_up
from experiments.race.timing import Judge, Log, Stop


def best_layout(name):
    return np.array(BEST[name]["beacons_xyz"])


@pytest.mark.parametrize("name", [name for name in RACED if name not in BUDGET])
def test_the_peers_objective_gives_the_best_known_value(case, name):
    course, beacons = Course(case(name)), best_layout(name)[None]
    # A best-known value is over the points with a fix. The peers also put a price on the rest.
    fix = course.terms(beacons, 0.0)[-1].sum(1)[0] >= 3 if course.partial else slice(None)
    assert course.weights[fix].sum() > 0.998
    for layout in (beacons, torch.tensor(beacons)):
        value = float(course.reduce(course.field(layout)[:, fix])[0]) / course.weights[fix].sum()
        assert value == pytest.approx(BEST[name]["value"], rel=0.002)
    x = ((beacons - course.origin)[..., : course.axes] / course.units).reshape(1, -1)
    assert course.repaired(x) == pytest.approx(beacons, abs=0.1)  # The peers can reach it.


def test_the_peers_and_the_judge_see_the_whole_error(case):
    problem, best = case("pipeline-budget"), BEST["pipeline-budget"]["value"]
    course, beacons = Course(problem), best_layout("pipeline-budget")
    assert Judge(problem, best).value(beacons) == pytest.approx(best, rel=0.002)
    whole, spread = course.reduce(course.field(np.array([beacons, 1.5 * beacons])))
    assert whole * problem.calibration.box_in_sigma == pytest.approx(best, rel=0.1)
    assert spread > 1.5 * whole


@pytest.mark.parametrize("name", ["square-mean", "clock-worst"])
def test_repair_brings_any_layout_into_range(case, name):
    course = Course(case(name))
    for beacons in course.repaired(np.random.default_rng(0).normal(0, 2, (3, course.size))):
        oracle.assert_feasible(case(name), beacons)


class Budget:
    """A log that counts offers, not seconds."""

    def __init__(self, offers):
        self.offers, self.value, self.beacons = offers, np.inf, None

    def offer(self, value, beacons):
        if value < self.value:
            self.value, self.beacons = value, beacons.copy()
        self.offers -= 1
        if not self.offers:
            raise Stop


@pytest.mark.parametrize(
    ("peer", "name", "offers", "within"),
    [
        ("evolution", "square-mean", 150, 0.01),
        ("slsqp", "square-worst", 200, 0.01),
        ("cma", "square-mean", 100, 0.01),
        ("adam", "square-mean", 15, 0.01),
        ("greedy", "pipeline-mean", 36, 0.1),
        ("annealing", "pipeline-mean", 1800, 0.1),
    ],
)
def test_each_peer_nears_the_best_known(case, peer, name, offers, within):
    problem, log, best = case(name), Budget(offers), BEST[name]["value"]
    with suppress(Stop):
        PEERS[peer](Course(problem), log, np.random.default_rng(0))
    assert Judge(problem, best).value(log.beacons) == pytest.approx(best, rel=within)


def test_the_judge_allows_a_centimetre_and_few_gaps(case):
    judge, beacons = Judge(case("square-mean"), 1), best_layout("square-mean")
    assert judge.value(beacons - [0, 0, 0.005]) == pytest.approx(1.54176, rel=1e-4)
    assert judge.value(beacons - [0, 0, 0.02]) == np.inf
    assert Judge(case("pipeline-mean"), 1).value(best_layout("pipeline-mean")[::2]) == np.inf


def test_a_thinned_log_gives_the_exact_arrival():
    log = Log(SimpleNamespace(value=float, target=1000 - 617), 30)
    log.entries = [(0.01 * k, 1000 - k) for k in range(1, 1000)]
    assert log.arrival() == pytest.approx(6.17)
    assert len(log.judged) < 35


@pytest.mark.parametrize(("arrives", "stopped"), [(0.5, 3), (4, 8), (20, 30), (99, 30)])
def test_a_peer_is_stopped_at_twice_its_arrival(arrives, stopped):
    log = Log(SimpleNamespace(value=float, target=-arrives), 30)
    with pytest.raises(Stop):
        for now in np.arange(0.25, 40, 0.25):
            log.clock = lambda now=now: now
            log.offer(-now, np.array(-now))
    assert log.entries[-1][0] == stopped


def test_the_journal_becomes_a_table_that_admits_losses(tmp_path):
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
        "CMA-ES arrives first",
        "CMA-ES ends lower",
        "| no valid layout |",
    ):
        assert words in page
