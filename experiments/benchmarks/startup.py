"""Measure how long the whole command takes, with an empty kernel cache and with a full one.

Without options, the script writes its table into docs/benchmarks.md. With `--against CHECKOUT`, it
compares this checkout with another one, prints the ratios and changes no file.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from experiments.benchmarks._publish import publish
from experiments.cases import DATA, FOLDER, is_available

ROOT = Path(__file__).parents[2]
WARM_RUNS = 3


class Run(NamedTuple):
    """The times of one command in seconds, and the objective's value if it wrote a result."""

    wall: float
    cpu: float  # This includes the processes that the command forks. It is 0 on Windows.
    value: float | None


def run_command(folder, *arguments, checkout=ROOT):
    """Time the command of `checkout` in the working `folder`, which also holds the kernel cache."""
    environment = os.environ | {
        "PYTHONPATH": str(checkout),
        "NUMBA_CACHE_DIR": str(folder / "cache"),
        # The command also reads kernels from here. Matplotlib keeps its list of fonts here too.
        "XDG_CACHE_HOME": str(folder.parent / "user-cache"),
    }
    command = [sys.executable, "-m", "placement", *map(str, arguments)]
    began, cpu_before = time.perf_counter(), cpu_of_children()
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    wall, cpu = time.perf_counter() - began, cpu_of_children() - cpu_before
    assert ran.returncode in (0, 1) and ran.stdout, ran.stderr
    if "Wrote" not in ran.stdout:
        return Run(wall, cpu, None)
    return Run(wall, cpu, json.loads((folder / "placement-out/result.json").read_text())["value"])


def cpu_of_children():
    """Return the CPU seconds that all the finished child processes have used."""
    times = os.times()
    return times.children_user + times.children_system


def prepare(scratch, *checkouts):
    """Write the bytecode and the list of fonts, so that a first run lacks only the kernels."""
    for checkout in checkouts:
        command = [sys.executable, "-m", "compileall", "-q", checkout / "placement"]
        subprocess.run(command, check=True)
    environment = os.environ | {"XDG_CACHE_HOME": str(scratch / "user-cache")}
    command = [sys.executable, "-c", "import matplotlib.font_manager"]
    subprocess.run(command, env=environment, check=True)


def row(folder, *arguments, name=None):
    """Return a command's table row. Its first run compiles what earlier rows have not compiled."""
    first, *later = (run_command(folder, *arguments) for _ in range(1 + WARM_RUNS))
    warm = statistics.median_low(later)
    return {
        "run": f"`{name or ' '.join(arguments)}`",
        "first (s)": f"{first.wall:.2f}",
        "warm (s)": f"{warm.wall:.2f}",
        "value": f"{warm.value:.5g}" if warm.value else "",
    }


def rows(scratch):
    """Yield the rows of the manual's table. All the commands share one kernel cache."""
    prepare(scratch, ROOT)
    folder = Path(tempfile.mkdtemp(dir=scratch))
    yield row(folder, "--help")
    yield row(folder, "optimize", "square")
    yield row(folder, "optimize", "ridge")
    layout = (folder / "placement-out/beacons.csv").rename(folder / "ridge.csv")
    yield row(folder, "assess", "ridge", layout, name="assess ridge")
    yield row(folder, "optimize", "sparse")
    for case, options in (("canyon-mean", []), ("pipelay-job", ["--time-limit", "5"])):
        if is_available(case):
            text = (FOLDER / f"{case}.toml").read_text().replace("../data/", f"{DATA.as_posix()}/")
            (folder / "case.toml").write_text(text)
            name = " ".join(["optimize", case, *options])
            yield row(folder, "optimize", "case.toml", *options, name=name)


def compare(scratch, other, scenarios, rounds, warm_runs):
    """Print the median times of `optimize` in this checkout and in `other`, and their ratios.

    Each round starts with empty kernel caches. The two checkouts take turns, so that a change in
    the machine's load affects both alike.
    """
    checkouts = {"this": ROOT, "other": other}
    prepare(scratch, *checkouts.values())
    print("| run | wall (s) | other's | ratio | CPU (s) | other's | ratio |")
    print("|---" * 7 + "|")
    for scenario in scenarios:
        runs = {(kind, side): [] for kind in ("first", "warm") for side in checkouts}
        for _ in range(rounds):
            folders = {side: Path(tempfile.mkdtemp(dir=scratch)) for side in checkouts}
            for kind in ["first"] + ["warm"] * warm_runs:
                for side, checkout in checkouts.items():
                    run = run_command(folders[side], "optimize", scenario, checkout=checkout)
                    runs[kind, side].append(run)
        for kind in ("first", "warm"):
            if runs[kind, "this"]:
                cells = ratio_cells(runs[kind, "this"], runs[kind, "other"])
                print(f"| {kind} `optimize {scenario}` | {' | '.join(cells)} |", flush=True)


def ratio_cells(our_runs, other_runs):
    """Yield both median wall times and their ratio, and then the same three for CPU time."""
    for clock in ("wall", "cpu"):
        ours = statistics.median(getattr(run, clock) for run in our_runs)
        theirs = statistics.median(getattr(run, clock) for run in other_runs)
        yield from (f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}" if theirs else "")


def main():
    """Run the benchmark that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--against", type=Path, metavar="CHECKOUT", help="the root of another checkout")
    add("--scenarios", nargs="+", default=["ridge"], help="the built-in scenarios to compare on")
    add("--rounds", type=int, default=3, help="the number of first runs of each checkout")
    add("--warm-runs", type=int, default=WARM_RUNS, help="the warm runs after each first run")
    options = parser.parse_args()
    # Without this check, Python would silently import the installed package in its place.
    if options.against and not (options.against / "placement/__main__.py").is_file():
        parser.error(f"{options.against} has no placement package. Give the root of a checkout.")
    with tempfile.TemporaryDirectory() as scratch:
        if options.against:
            other = options.against.resolve()
            compare(Path(scratch), other, options.scenarios, options.rounds, options.warm_runs)
        else:
            publish("startup", rows(Path(scratch)))


if __name__ == "__main__":
    main()
