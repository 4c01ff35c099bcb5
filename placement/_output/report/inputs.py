"""The scenario and the command that the report gives for repeating a run."""

import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from placement._assessment.results import Assessment, Result, Sizing, scene_of_result
from placement._assessment.simulation import Simulated
from placement._output.text.file_names import file_names
from placement._problem.schema.problem import Problem

_MAX_VALUE_LENGTH = 4000  # In characters. A longer value would fill pages of the report.


def command(result: Assessment, simulated: Sequence[Simulated]) -> str | None:
    """Return the shell command that reproduces `result` and its `simulated` fixes.

    A result does not record its initial layouts, so the command has a placeholder for each. Return
    None if the run minimised a custom Python function, which a command cannot name.
    """
    if result.custom_loss:
        return None
    names = file_names(result)

    def argument(path: Path | None, placeholder: str) -> str:
        return shlex.quote(names[path] if path else placeholder)

    if isinstance(result, Sizing):
        scene = scene_of_result(result)
        laid = argument(scene.laid_file, "LAID")
        job = f"repair scenario.toml {laid}" if scene.is_repair else "size scenario.toml"
        return f"placement {job} --seed {result.seed}"
    if isinstance(result, Result):
        initial_count = sum(start.kind == "initial" for start in result.starts)
        initial = " --initial LAYOUT" * initial_count
        pins = "".join(f" --pin {shlex.quote(name)}" for name in result.pinned or ())
        return f"placement optimize scenario.toml --seed {result.seed}{initial}{pins}"
    layout = argument(result.source, "beacons.csv")
    trials = f" --simulate {simulated[0].trials}" if simulated else ""
    as_laid = " --as-laid" if result.as_laid else ""
    plan = ""
    if result.differences is not None:
        plan = f" --plan {argument(result.plan_source, 'PLAN')}"
    return f"placement assess scenario.toml {layout}{as_laid}{plan}{trials}"


def scenario_toml(problem: Problem, names: Mapping[Path, str] | None = None) -> str:
    """Return a problem as TOML, with defaults filled in and very long values left out.

    A file that is in `names` is given by that name, and any other by its full path.
    """
    return "\n".join(_toml_lines(problem.model_dump(exclude_none=True), "", names or {}))


def _toml_lines(table: dict[str, Any], prefix: str, names: Mapping[Path, str]) -> Iterator[str]:
    """Yield the TOML lines of a nested table whose dotted name is `prefix`, such as "site."."""
    subtables: list[tuple[str, str, dict[str, Any]]] = []
    for key, value in table.items():
        if isinstance(value, Path):
            value = names.get(value, str(value))
        if isinstance(value, dict):
            if value:
                subtables.append((f"[{prefix}{key}]", key, value))
        elif isinstance(value, list | tuple) and all(isinstance(item, dict) for item in value):
            subtables += [(f"[[{prefix}{key}]]", key, item) for item in value]
        # JSON's syntax for numbers, strings and lists is also valid TOML.
        elif len(text := json.dumps(value, ensure_ascii=False)) <= _MAX_VALUE_LENGTH:
            yield f"{key} = {text}"
        else:
            yield f"# {key} is too long to show here. See `scenario` in result.json."
    for heading, key, inner in subtables:
        yield f"\n{heading}"
        yield from _toml_lines(inner, f"{prefix}{key}.", names)
