"""What it takes to repeat a run: the scenario, and the command."""

import json
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from placement._assessment.results import Assessment, Result, Sizing
from placement._assessment.simulation import Simulated
from placement._problem.schema.problem import Problem

_LONGEST_VALUE = 4000


def command(result: Assessment, simulated: Sequence[Simulated]) -> str | None:
    """None for a custom loss, which lives in the user's own code."""
    if result.custom_loss:
        return None
    if isinstance(result, Result):
        job = "size" if isinstance(result, Sizing) else "optimize"
        given = sum(start.kind == "initial" for start in result.starts)
        return f"placement {job} scenario.toml --seed {result.seed}" + " --initial LAYOUT" * given
    layout = shlex.quote(result.source.name if result.source else "beacons.csv")
    trials = f" --simulate {simulated[0].trials}" if simulated else ""
    return f"placement assess scenario.toml {layout}{' --as-laid' * result.as_laid}{trials}"


def scenario_toml(problem: Problem) -> str:
    """The scenario with its defaults filled in. A very long list is left to `result.json`."""
    return "\n".join(_lines(problem.model_dump(mode="json", exclude_none=True), ""))


def _lines(table: dict[str, Any], prefix: str) -> Iterator[str]:
    below: list[tuple[str, str, dict[str, Any]]] = []
    for key, value in table.items():
        if isinstance(value, dict):
            below += [(f"[{prefix}{key}]", key, value)] if value else []
        elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
            below += [(f"[[{prefix}{key}]]", key, item) for item in value]
        # JSON's numbers, strings and lists are also TOML's.
        elif len(text := json.dumps(value, ensure_ascii=False)) <= _LONGEST_VALUE:
            yield f"{key} = {text}"
        else:
            yield f"# {key}: too long to show here; it is under `scenario` in result.json"
    for heading, key, inner in below:
        yield f"\n{heading}"
        yield from _lines(inner, f"{prefix}{key}.")
