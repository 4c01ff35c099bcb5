"""The command `python -m experiments.race`.

The command makes the runs that are not yet in the journal, which is a file of finished runs. With
`--table` it writes the results page from the journal instead.
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from experiments._report import RESULTS
from experiments.cases import BEST, NO_DATA, RACED, is_available
from experiments.race.competitors import COMPETITORS
from experiments.race.runs import OURS, Run, append, can_run, race, read

_THREADS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Race placement against other optimizers.")
    everyone, add = [*COMPETITORS, OURS], parser.add_argument
    add("--cases", nargs="+", choices=RACED, default=RACED, metavar="CASE")
    add("--contestants", nargs="+", choices=everyone, default=everyone)
    add("--redo", choices=everyone, help="discard this contestant's runs, and rerun only those")
    add("--seeds", type=int, default=5, help="how many seeds (default: 5)")
    add("--seconds", type=float, default=30.0, help="CPU seconds per run (default: 30)")
    add("--workers", type=int, default=2, help="how many runs at once (default: 2)")
    add("--journal", type=Path, default=RESULTS.parent / "placement-out" / "race.jsonl")
    add("--table", action="store_true", help="only write the results page from the journal")
    add("--out", type=Path, default=RESULTS / "race", help="the folder that --table writes to")
    return parser


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.table:
        from experiments.race.table import write_up

        if not (runs := read(options.journal)):
            parser.error(f"{options.journal} holds no runs. Run the race first, without --table.")
        print(write_up(list(runs.values()), options.out))
        return

    cases = [case for case in options.cases if is_available(case)]
    for case in sorted(set(options.cases) - set(cases)):
        print(f"Skipped {case}: {NO_DATA}")
    if options.redo:
        append(options.journal, {"redo": options.redo, "cases": cases})
    done = {key for key, run in read(options.journal).items() if run["seconds"] == options.seconds}
    contestants = [options.redo] if options.redo else options.contestants
    jobs = [
        (case, contestant, seed)
        for seed in range(options.seeds)
        for case in cases
        for contestant in contestants
        if can_run(contestant, case) and (case, contestant, seed) not in done
    ]
    print(f"Runs still to make: {len(jobs)}.", flush=True)
    if failures := _run_all(jobs, options.seconds, options.workers, options.journal):
        raise SystemExit(f"{failures} runs failed. Repeat the command to try them again.")


def _run_all(jobs: list[tuple[str, str, int]], seconds: float, workers: int, journal: Path) -> int:
    """Run each (case, contestant, seed) in single-threaded workers, and add it to the journal.

    Returns:
        The number of runs that raised an exception.
    """
    os.environ.update(dict.fromkeys(_THREADS, "1"))  # Each worker reads these when it starts.
    pool, failures = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")), 0
    try:
        futures = {pool.submit(race, *job, seconds): job for job in jobs}
        for future in as_completed(futures):
            if error := future.exception():
                failures += 1
                print(*futures[future], f"failed: {error!r}", flush=True)
                continue
            append(journal, run := future.result())
            print(*futures[future], _describe(run), flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return failures


def _describe(run: Run) -> str:
    """Describe a finished run in one line: its time to target, final value and total time."""
    arrival, final = "did not reach the target", "found no valid layout"
    if run["arrival"]:
        arrival = f"reached the target in {run['arrival']:.3f} s"
    if run["final"]:
        final = f"ended at {run['final'] / BEST[run['case']]['value'] - 1:+.2%} from the best known"
    return f"{arrival}, {final}, and ran for {run['used']:.1f} s."


if __name__ == "__main__":
    main()
