"""The race's results page, CSV table and plot, made from the runs in the journal."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path
from statistics import median

import matplotlib as mpl
import numpy as np

from experiments._report import (
    _STYLE,
    Row,
    markdown_table,
    new_figure,
    save_figure,
    save_table,
)
from experiments.benchmarks._publish import replace_section
from experiments.cases import BEST
from experiments.race.runs import OURS, Run

NAMES = {
    OURS: "placement",
    "evolution": "differential evolution",
    "slsqp": "SLSQP",
    "cma": "CMA-ES",
    "adam": "Adam",
    "greedy": "greedy with swaps",
    "annealing": "simulated annealing",
    "pattern": "best pattern",
}
_TIE = 0.001  # Final values that differ by less than this fraction count as equal.
_NO_LOSSES = "On no case does a competitor reach the target sooner, or end over 0.1% lower."
TEMPLATE = Path(__file__).with_name("template.md")


def summarise(runs: list[Run]) -> list[Row]:
    """Return one row for each case and contestant, with medians over the seeds.

    A run that never reached the target counts as taking its whole time limit.
    """
    rows = []
    for case, known in BEST.items():
        for contestant in NAMES:
            own = [run for run in runs if (run["case"], run["contestant"]) == (case, contestant)]
            if own:
                final = median(run["final"] or np.inf for run in own)
                rows.append(
                    {
                        "case": case,
                        "contestant": contestant,
                        "arrival_s": median(run["arrival"] or run["seconds"] for run in own),
                        "whole_run_s": median(run["used"] for run in own),
                        "final": final,
                        "over_best_known": final / known["value"] - 1,
                        "successes": sum(run["arrival"] is not None for run in own),
                        "runs": len(own),
                    }
                )
    return rows


def write_up(runs: list[Run], out: Path) -> str:
    """Write `README.md`, `race.csv` and `race.png` to the folder `out`.

    Returns:
        The overview table and the list of cases where a competitor does better, for printing.
    """
    out.mkdir(parents=True, exist_ok=True)
    rows = summarise(runs)
    save_table(rows, out / "race.csv")
    cases = {row["case"]: [r for r in rows if r["case"] == row["case"]] for row in rows}
    with mpl.rc_context(_STYLE):
        _draw(rows, list(cases), out / "race.png")
    losses = [f"- {loss}" for own in cases.values() for loss in _losses(own)]
    overview = markdown_table([_overview(own) for own in cases.values()])
    verdict = "\n".join(losses) or _NO_LOSSES
    page = TEMPLATE.read_text("utf-8")
    for name, text in (("race", overview), ("losses", verdict), ("setting", _setting(runs))):
        page = replace_section(page, name, text)
    (out / "README.md").write_text(page, "utf-8")
    return f"{overview}\n\nWhere a competitor does better:\n{verdict}"


def _split_rows(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Split one case's rows into our row and the competitors' rows, sorted fastest first."""
    competitors = [row for row in rows if row["contestant"] != OURS]
    ours = next((row for row in rows if row["contestant"] == OURS), None)
    return ours, sorted(competitors, key=lambda row: (row["arrival_s"], row["final"]))


def _mostly_reached(row: Row) -> bool:
    """Return whether more than half the runs reached the target, so the median is a real time."""
    return 2 * row["successes"] > row["runs"]


def _format_time(row: Row) -> str:
    return f"{'' if _mostly_reached(row) else '≥ '}{row['arrival_s']:.3g} s"


def _format_final(row: Row) -> str:
    return f"{row['over_best_known']:+z.2%}" if np.isfinite(row["final"]) else "no valid layout"


def _speed_up(rows: list[Row]) -> float:
    """Return the fastest competitor's time to target divided by ours, or 0 if either is missing."""
    ours, competitors = _split_rows(rows)
    comparable = ours and competitors and _mostly_reached(ours)
    return competitors[0]["arrival_s"] / ours["arrival_s"] if comparable else 0.0


def _overview(rows: list[Row]) -> Row:
    """Return the overview table's row for one case, from that case's rows."""
    ours, competitors = _split_rows(rows)
    fastest = speed_up = "–"
    if competitors:
        fastest = f"{_format_time(competitors[0])}, {NAMES[competitors[0]['contestant']]}"
    if ratio := _speed_up(rows):
        speed_up = (
            f"{'' if _mostly_reached(competitors[0]) else '≥ '}{ratio:.{1 if ratio < 10 else 0}f}×"
        )
    return {
        "case": rows[0]["case"],
        "our time to target": _format_time(ours) if ours else "not run",
        "our total search time": f"{ours['whole_run_s']:.1f} s" if ours else "–",
        "fastest competitor's time to target": fastest,
        "speed-up": speed_up,
        "our final value": _format_final(ours) if ours else "–",
        "best competitor's final value": _format_final(
            min(competitors, key=lambda row: row["final"])
        )
        if competitors
        else "–",
    }


def _losses(rows: list[Row]) -> list[str]:
    """Return a sentence for each way in which we missed the target or were beaten on one case."""
    ours, competitors = _split_rows(rows)
    if ours is None:
        return []
    case, losses = ours["case"], []
    if missed := ours["runs"] - ours["successes"]:
        losses.append(f"On {case}, we missed the target in {missed} of {ours['runs']} runs.")
    for competitor in competitors:
        name = NAMES[competitor["contestant"]]
        if competitor["arrival_s"] < ours["arrival_s"]:
            losses.append(
                f"On {case}, {name} reaches the target first. "
                f"It takes {_format_time(competitor)}, and we take {_format_time(ours)}."
            )
        if competitor["final"] * (1 + _TIE) < ours["final"]:
            losses.append(
                f"On {case}, {name} ends with a lower value. "
                f"Its result is {_format_final(competitor)}, and ours is {_format_final(ours)}."
            )
    return losses


def _setting(runs: list[Run]) -> str:
    """Describe the seeds and time limit of the runs, and this machine and its libraries."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    libraries = ", ".join(f"{n} {version(n)}" for n in ("numpy", "scipy", "numba", "torch", "cma"))
    time_limit = " or ".join(f"{s:g}" for s in sorted({run["seconds"] for run in runs}))
    return (
        f"Each optimizer ran with {len({run['seed'] for run in runs})} seeds, and each run had "
        f"{time_limit} s to reach the target. The machine has {os.cpu_count()} cores "
        f"({model[1] if model else platform.machine()}), and each run used one core. "
        f"The software was {platform.system()}, Python {platform.python_version()}, {libraries}."
    )


def _draw(rows: list[Row], cases: list[str], path: Path) -> None:
    figure, (times, finals) = new_figure("The race: medians over the seeds", 2, sharey=True)
    figure.set_size_inches(9.5, 2 + 0.4 * len(cases))
    for k, ((contestant, name), marker) in enumerate(zip(NAMES.items(), "Dos^vPX*", strict=True)):
        own = [row for row in rows if row["contestant"] == contestant]
        if not own:
            continue
        y = [cases.index(row["case"]) + 0.1 * (k - 3.5) for row in own]
        colour = f"C{k}" if k < 6 else ("black", "grey")[k - 6]  # The style has six colours.
        fills = [colour if _mostly_reached(row) else "none" for row in own]
        style = {"marker": marker, "edgecolors": colour}
        times.scatter([row["arrival_s"] for row in own], y, facecolors=fills, **style)
        excess = [100 * row["over_best_known"] for row in own]
        finals.scatter(excess, y, facecolors=colour, label=name, **style)
    times.set(xscale="log", xlabel="CPU seconds to the target (hollow: not reached)")
    times.set(yticks=range(len(cases)), yticklabels=cases, ylim=(len(cases) - 0.5, -0.5))
    finals.set_xscale("symlog", linthresh=0.1)
    finals.autoscale(axis="x")
    finals.xaxis.set_major_formatter("{x:g}")
    finals.set_xlabel("final value, % above best known (no marker: no valid layout)")
    for axes in (times, finals):
        for k in range(0, len(cases), 2):
            axes.axhspan(k - 0.5, k + 0.5, color="0.95", zorder=0)
    figure.legend(loc="outside lower center", ncols=len(NAMES) // 2)
    save_figure(figure, path)
