"""`pl.load`: a scenario from a file or from the built-in examples."""

import os
from pathlib import Path

from pydantic import ValidationError

from placement._errors import InputError
from placement._problem.schema.problem import Problem
from placement._problem.schema.table import explain, suggest
from placement._readers.toml import read_toml


def example_files() -> dict[str, Path]:
    """The built-in scenarios, by name."""
    folder = Path(__file__).parents[1] / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load(scenario: str | os.PathLike[str]) -> Problem:
    """Read and check a scenario file, or the built-in of that name, and the files that it names.

    >>> import placement as pl
    >>> pl.load("square").beacons.count
    4
    """
    path = find_scenario(scenario)
    tables = read_toml(path)
    try:
        problem = Problem.model_validate(tables, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None

    # Imported late, so that a misspelt key is reported before the heavy libraries load.
    from placement._problem.build.builder import scene_of

    scene_of(problem)
    return problem


def find_scenario(scenario: str | os.PathLike[str]) -> Path:
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"The scenario {scenario!r} must be a file's path or a built-in's name.")
    path, examples = Path(scenario), example_files()
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:  # noqa: PTH113 (never raises)
        return path
    if path.name not in examples:
        own = f"{path.name}.toml"  # Windows hides the ending.
        hint = f"Did you mean {own}?" if os.path.isfile(own) else suggest(path.name, examples)  # noqa: PTH113
        raise InputError(f"'{scenario}' is neither a file nor a built-in scenario. {hint}")
    return examples[path.name]
