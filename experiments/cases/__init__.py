"""The benchmark scenarios, with their best known values and layouts.

A separate NumPy program found the best known layouts, and evaluated each on about 90,000 points
(12,000 on terrain). Some cases need survey data that we may not distribute: see
`docs/benchmarks.md`.
"""

import json
import os
import tomllib
from pathlib import Path

import placement as pl

FOLDER = Path(__file__).parent
DATA = Path(os.environ.get("PLACEMENT_DATA", FOLDER.parents[2] / "shared" / "data"))
BEST = json.loads((FOLDER / "best.json").read_text())
NO_DATA = "it needs the survey data. Set PLACEMENT_DATA to the data folder."

# In these cases every beacon is heard throughout the region.
OPEN_WATER = (
    "square-mean",
    "square-worst",
    "volume-worst",
    "field-worst",
    "noisy-mean",
    "wide-mean",
    "clock-worst",
    "saga-mean",
)
# In these cases hearing is partial, because of limited range or terrain.
PARTIAL = ("pipeline-mean", "canyon-mean", "seamount-mean")
# These are the same three sites, with the whole error of a calibrated array as the objective.
BUDGET = ("pipeline-budget", "canyon-budget", "seamount-budget")
# The race uses the cases that its competitors can model.
RACED = (*OPEN_WATER, "lose-one-worst", *PARTIAL, *BUDGET)


def is_available(name: str) -> bool:
    """Return whether a case can run: it needs no survey data, or the data folder exists."""
    return DATA.is_dir() or "../data/" not in (FOLDER / f"{name}.toml").read_text()


def load_case(name: str) -> pl.Problem:
    """Load a case by name, reading any survey data from the folder `DATA`."""
    text = (FOLDER / f"{name}.toml").read_text()
    return pl.Problem(**tomllib.loads(text.replace("../data/", f"{DATA.as_posix()}/")))


def against_best(name: str, value: float) -> str:
    """Format the percentage by which `value` exceeds the case's best known value, if it has one."""
    return f"{value / BEST[name]['value'] - 1:+.2%}" if name in BEST else ""
