"""The command `python -m experiments`, which runs every experiment and writes to `results/`."""

import importlib
from pathlib import Path

from experiments._report import main


def names() -> list[str]:
    """Return the experiments' names: the scripts in this folder that have no leading underscore."""
    return sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py"))


if __name__ == "__main__":
    main(*(importlib.import_module(f"experiments.{name}").run for name in names()))
