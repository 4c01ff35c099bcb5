"""The plot style, table helpers and page writer that all the experiments share.

An experiment is a module in this folder that defines `run(out, small=False) -> Findings` and ends
with `if __name__ == "__main__": main(run)`. The function `run` saves its files in the folder `out`.
With `small` it makes a quick, coarse run, which the tests use.

An experiment formats its own numbers into its sentences, and checks its qualitative claims with
`assert`. This keeps `results/README.md` true when the code changes.
"""

import argparse
import csv
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

import placement as pl

RESULTS = Path(__file__).parents[1] / "results"

# Colour-blind readers can tell apart Okabe and Ito's colours, and the shades of viridis.
BLUE, RED, GREEN, ORANGE, PINK = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[BLUE, RED, GREEN, ORANGE, PINK, "#56B4E9"]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "image.cmap": "viridis",
    "legend.frameon": False,
    "lines.markersize": 5,
    "savefig.dpi": 110,
}

_PREFACE = """\
# Results

This page reports the experiments that test `placement`: against a published paper, against
simulations, against real measurements, and against regular layouts. The table below gives each
experiment's main result, and the sections after it give the methods and details.

`python -m experiments`, run from the repository's top folder, writes this page with its plots and
tables. The command at the end of each section rewrites only that section. To change the text, edit
the scripts in `experiments/`, not this page.

- "The paper" is [Zhao et al. (2020)](../docs/paper.md). "The paper's square" is its example: a
  region 4 km square and 2000 m deep, with beacons at the surface.
- A *fix* is a position computed from ranges to beacons.
- GDOP, HDOP and VDOP (dilution of precision) are the overall, horizontal and vertical error of a
  fix, divided by the range noise. GPA, HPA and VPA are the same errors in metres, at one standard
  deviation. THU is the horizontal radius that holds 95% of fixes. For all of these
  [metrics](../docs/model.md), lower is better.
- A *box-in* is a survey of one beacon's position from the ship. A *baseline* is a range measured
  between two beacons.
- Names such as pipeline-mean refer to the scenarios in `experiments/cases/`.
"""
_SECTION = re.compile(r"^<!-- (\d+) (\w+) -->\n## (.*)\n\n\*\*(.*)\*\*(?s:.*?)(?=^<!--|\Z)", re.M)

Row = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """One experiment's section of the results page.

    Attributes:
        order: The section's position on the page. Lower numbers come first.
        title: The section's heading.
        headline: The main result, on one line. It is repeated in the page's overview table.
        text: The Markdown that explains the method and the details.
        files: The plots and tables that the experiment saved.
        numbers: Values for the tests to check. They do not appear on the page.
    """

    order: int
    title: str
    headline: str
    text: str
    files: Sequence[Path]
    numbers: Mapping[str, Any] = field(default_factory=dict)


class Skipped(Exception):
    """The signal that an experiment cannot run here. Its section of the page is left unchanged."""


def new_figure(title: str, columns: int = 1, rows: int = 1, **axes: Any) -> tuple[Figure, Any]:
    """Return a titled figure and its grid of axes. Extra keywords go to `Figure.subplots`."""
    figure = Figure(figsize=(max(4.2 * columns, 6.5), 0.6 + 3.6 * rows), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    return figure, figure.subplots(rows, columns, **axes)


def shared_scale(results: Iterable[pl.Assessment]) -> tuple[float, float]:
    """Return one colour scale, as (lowest, highest), for maps of several results.

    The top of the scale is capped, so that the very large errors next to an area without a fix do
    not hide the variation elsewhere.
    """
    summaries = [result.metrics[result.problem.objective.metric] for result in results]
    lowest = min(summary["min"] for summary in summaries)
    highest = max(summary["max"] for summary in summaries)
    highest_mean = max(summary["mean"] for summary in summaries)
    return lowest, min(highest, lowest + 2.5 * (highest_mean - lowest))


def save_figure(figure: Figure, path: Path, credit: str = "") -> Path:
    """Save a figure to `path`, with any data `credit` printed below it, and return the path."""
    if credit:
        figure.supxlabel(credit, fontsize=8)
    figure.savefig(path, metadata={"Software": None})
    return path


def save_table(rows: Sequence[Row], path: Path) -> Path:
    """Save rows as a CSV file whose headings are the rows' keys, and return the path."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(f"{v:.7g}" if isinstance(v, float) else v for v in row.values())
    return path


def column(rows: Sequence[Row], name: str, **matching: Any) -> list[Any]:
    """Return the column `name` from the rows whose other columns equal the `matching` values."""
    return [row[name] for row in rows if all(row[key] == v for key, v in matching.items())]


def join_with_and(items: Iterable[object]) -> str:
    """Join items as an English list, such as "1, 2 and 3"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def paragraphs(*texts: str) -> str:
    """Join texts as Markdown paragraphs, leaving out any that are empty."""
    return "\n\n".join(text for text in texts if text)


def markdown_table(rows: Sequence[Row]) -> str:
    """Format rows as a Markdown table whose headings are the rows' keys."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(run: Callable[..., Findings], out: Path, small: bool = False) -> Findings:
    """Run an experiment, and replace its section of the page `README.md` in the folder `out`."""
    out.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context(_STYLE):
        found = run(out, small)
    name = _name_of(run)
    figures = [f"![{found.title}]({path.name})" for path in found.files if path.suffix == ".png"]
    tables = [f" · [{path.name}]({path.name})" for path in found.files if path.suffix != ".png"]
    command = f"python -m experiments.{name}"
    if small:
        command += " --small"
    parts = [
        f"<!-- {found.order} {name} -->\n## {found.title}",
        f"**{found.headline}**",
        found.text,
        *figures,
        f"`{command}`{''.join(tables)}",
    ]
    page = out / "README.md"
    text = page.read_text("utf-8") if page.exists() else ""
    sections = {match[2]: match for match in _SECTION.finditer(text)}
    sections |= {name: next(_SECTION.finditer("\n\n".join(parts)))}
    ordered = sorted(sections.values(), key=lambda match: (int(match[1]), match[2]))
    overview = [{"experiment": f"[{m[3]}](#{_anchor(m[3])})", "main result": m[4]} for m in ordered]
    blocks = [_PREFACE, markdown_table(overview), *(match[0] for match in ordered)]
    page.write_text("\n\n".join(block.strip() for block in blocks) + "\n", "utf-8")
    return found


def main(*runs: Callable[..., Findings]) -> None:
    """Parse the command line, then run and publish each experiment, and print its headline."""
    parser = argparse.ArgumentParser(description="Run experiments and write up their findings.")
    parser.add_argument("--out", type=Path, help="the folder to write to (default: results)")
    parser.add_argument(
        "--small", action="store_true", help="make a quick, coarse run (needs --out)"
    )
    options = parser.parse_args()
    if options.small and options.out is None:
        parser.error("--small would overwrite the full results. Name another folder with --out.")
    for run in runs:
        began = time.perf_counter()
        try:
            message = publish(run, options.out or RESULTS, options.small).headline
        except Skipped as reason:
            message = f"Skipped: {reason}"
        print(f"{_name_of(run)} ({time.perf_counter() - began:.0f} s): {message}", flush=True)


def _name_of(run: Callable[..., Findings]) -> str:
    """Return the name of the script that defines `run`.

    The name comes from the file, because `run.__module__` is "__main__" under `python -m`.
    """
    return Path(run.__code__.co_filename).stem


def _anchor(title: str) -> str:
    """Return the link anchor that GitHub gives to a heading."""
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
