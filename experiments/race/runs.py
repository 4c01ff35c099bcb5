"""Single runs of one contestant on one case, and the journal file that records finished runs."""

import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import placement as pl
from experiments.cases import BEST, BUDGET, PARTIAL, load_case
from experiments.race.competitors import COMPETITORS
from experiments.race.problem import RaceProblem
from experiments.race.timing import Evaluator, Log, Stop

OURS = "placement"
Run = dict[str, Any]


def can_run(contestant: str, case: str) -> bool:
    """Return whether the contestant can run on the case."""
    if case in BUDGET:
        # Adam and greedy need each beacon's separate contribution to the information matrix,
        # which the compiled whole-error model does not give.
        return contestant not in ("adam", "greedy")
    return case in PARTIAL or contestant not in ("greedy", "annealing", "pattern")


def race(case: str, contestant: str, seed: int, seconds: float) -> Run:
    """Run one contestant on one case with a limit of `seconds` of CPU time, and return its record.

    Our own search always runs to its end. In the record, `used` is the CPU seconds taken. `arrival`
    is the seconds until the target was reached, or None if it was not reached within the limit.
    `final` is the final value, or None if the contestant found no valid layout.
    """
    _warm_up(case, contestant)
    log, used = _run(load_case(case), contestant, seed, _evaluator(case), seconds)
    arrival = log.arrival()
    final = log.value(len(log.entries) - 1) if log.entries else np.inf
    if contestant != OURS:
        # A competitor's last layout may overfit its own sample, so its best evaluated one counts.
        final = min([final, *log.evaluated.values()])
    return {
        "case": case,
        "contestant": contestant,
        "seed": seed,
        "seconds": seconds,
        "used": used,
        "arrival": arrival if arrival <= seconds else None,
        "final": final if np.isfinite(final) else None,
    }


@cache
def _evaluator(case: str) -> Evaluator:
    return Evaluator(load_case(case), BEST[case]["value"])


@cache
def _warm_up(case: str, contestant: str) -> None:
    """Run the contestant briefly on a similar problem, to finish its imports and compilation."""
    problem = load_case(case)
    other = problem.replace(beacons=problem.beacons.replace(count=problem.beacons.count + 1))
    # A competitor runs twice, because imports may use up all the time of its first run.
    for _ in range(1 if contestant == OURS else 2):
        _run(other, contestant, 0, _evaluator(case), 0.05)


def _run(
    problem: pl.Problem, contestant: str, seed: int, evaluator: Evaluator, seconds: float
) -> tuple[Log, float]:
    """Run the contestant, and return its log of layouts and the CPU seconds that it used."""
    pl.heard([[0, 0, 0]], [[0, 0, 0]], problem=problem)  # This reads the files before timing.
    log = Log(evaluator, seconds)

    def log_progress(progress: Any) -> None:
        if progress.beacons is not None:
            log.add(evaluator.in_metres(progress.beacons))

    if contestant == OURS:
        result = pl.optimize(problem, seed=seed, bound=False, progress=log_progress)
        log.add(evaluator.in_metres(result.beacons))
    else:
        with suppress(Stop):
            COMPETITORS[contestant](RaceProblem(problem), log, np.random.default_rng(seed))
    return log, log.clock()


def append(journal: Path, entry: Run) -> None:
    """Append an entry to the journal.

    The entry is either a run's record or `{"redo": contestant, "cases": [...]}`, which cancels that
    contestant's earlier runs on those cases.
    """
    journal.parent.mkdir(parents=True, exist_ok=True)
    with journal.open("a", encoding="utf-8") as file:
        file.write(json.dumps(entry) + "\n")


def read(journal: Path) -> dict[tuple[str, str, int], Run]:
    """Return the journal's latest run for each (case, contestant, seed), except cancelled runs."""
    runs: dict[tuple[str, str, int], Run] = {}
    if not journal.exists():
        return runs
    for line in journal.read_text("utf-8").splitlines():
        entry = json.loads(line)
        if "redo" in entry:
            cancelled = {(case, entry["redo"]) for case in entry["cases"]}
            runs = {key: run for key, run in runs.items() if key[:2] not in cancelled}
        else:
            runs[entry["case"], entry["contestant"], entry["seed"]] = entry
    return runs
