"""Loading a scenario from a TOML file or from the built-in examples."""

import os
from pathlib import Path

from pydantic import ValidationError

from placement._errors import InputError
from placement._problem.schema.problem import Problem
from placement._problem.schema.table import suggest, to_input_error
from placement._readers.toml import read_toml


def example_files() -> dict[str, Path]:
    """Return the path of each built-in scenario, keyed by the scenario's name."""
    folder = Path(__file__).parents[1] / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load(scenario: str | os.PathLike[str]) -> Problem:
    """Read a scenario, validate it, and return it as a `Problem`.

    The files that the scenario names, such as a seabed grid or a cast, are read and checked too.
    Relative paths in the scenario are taken from the scenario file's folder.

    Args:
        scenario: The path of a TOML file, or the name of a built-in scenario such as "square".
            The command `placement example` lists the built-in scenarios. An existing file takes
            precedence over a built-in scenario of the same name.

    Returns:
        The problem, ready for `optimize`, `assess` or `size`.

    Raises:
        InputError: If the scenario or one of its files is missing, unreadable or invalid.

    Example:
        >>> import placement as pl
        >>> pl.load("square").beacons.count
        4
    """
    path = find_scenario(scenario)
    tables = read_toml(path)
    try:
        problem = Problem.model_validate(tables, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError(f"{path}: {to_input_error(error)}") from None

    # The import is late so that a misspelt key is reported before the slow libraries load.
    from placement._problem.build.builder import scene_of

    scene_of(problem)
    return problem


def find_scenario(scenario: str | os.PathLike[str]) -> Path:
    """Return the path of a scenario that is given as a path or as a built-in scenario's name.

    A name with a folder or an extension is always taken as a path, even if no such file exists.
    """
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(
            f"The scenario {scenario!r} must be the path of a file or the name of a built-in "
            "scenario."
        )
    path, examples = Path(scenario), example_files()
    # Unlike `Path.is_file`, `os.path.isfile` never raises an error for an unusable name.
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:  # noqa: PTH113
        return path
    if path.name not in examples:
        # Windows hides file extensions, so the user may have left the extension out.
        with_extension = f"{path.name}.toml"
        if os.path.isfile(with_extension):  # noqa: PTH113
            hint = f"Did you mean {with_extension}?"
        else:
            hint = suggest(path.name, examples)
        raise InputError(f"'{scenario}' is neither a file nor a built-in scenario. {hint}")
    return examples[path.name]
