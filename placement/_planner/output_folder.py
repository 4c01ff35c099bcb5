"""Saving to the output folder, which other commands and the user may also write to."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

from placement._errors import InputError
from placement._jobs.assess import assess
from placement._output.save import check_output_files, save
from placement._planner.files import FileRecord, LayoutVersion, file_digest
from placement._planner.layout import Layout, layout_to_columns, without_flags
from placement._planner.scenario import LoadedScenario, file_signature

TABLE, REPORT, _RECORD = "beacons.csv", "report.html", "result.json"


@dataclass(frozen=True)
class Conflict:
    """The files that a save would replace, but that the planner did not write as they now are.

    Attributes:
        digests: The digest of each such file, by the file's name.
        is_other_scenario: Whether the folder holds the results of a different scenario.
    """

    digests: dict[str, str]
    is_other_scenario: bool = False


class OutputFolder:
    """The folder to which the planner saves, with a record of what the planner left in it.

    Attributes:
        path: The path of the folder.
        record: What the planner last opened and saved, in this run or in an earlier run.
    """

    def __init__(self, path: Path, record: FileRecord) -> None:
        self.path, self.record = path, record
        self._saved: tuple[LoadedScenario, Layout] | None = None
        self._signatures: dict[Path, object] = {}

    def holds(self, scenario: LoadedScenario, layout: Layout) -> bool:
        """Tell whether this run saved `layout` under `scenario`, and the files are unchanged."""
        return self._saved == (scenario, without_flags(layout))

    def refresh(self) -> bool:
        """Check whether any saved file has changed, and return whether one has just done so."""
        saved, signatures = self._saved, self._signatures
        if saved is None or all(file_signature(path) == signatures[path] for path in signatures):
            return False
        self._saved = None
        return True

    def conflict(self, scenario: LoadedScenario) -> Conflict | None:
        """Find the files that a save must not replace without asking, or return None.

        The results of another command are no conflict if they are for this scenario, and for a
        layout that the user's work continues from.

        Raises:
            InputError: If the files cannot be written.
        """
        names = check_output_files(scenario.scene, self.path)
        found = {name: file_digest(self.path / name) for name in names}
        foreign = {n: d for n, d in found.items() if d not in ("", self.record.digests.get(n))}
        if TABLE in foreign and self._is_table_a_source(scenario):
            del foreign[TABLE]
        if _RECORD not in foreign:
            return Conflict(foreign) if foreign else None
        is_other = self._recorded_scenario() != _as_recorded(scenario)
        return Conflict(foreign, is_other) if is_other or TABLE in foreign else None

    def save(self, scenario: LoadedScenario, layout: Layout, agreed: Conflict | None) -> list[Path]:
        """Assess `layout`, write the output files, and return their paths.

        `agreed` holds the files of others that the user has agreed to replace.

        Raises:
            InputError: If the files cannot be written, or changed during the assessment.
        """
        result = assess(scenario.problem, layout_to_columns(scenario, layout))
        if self.conflict(scenario) not in (None, agreed):
            raise InputError(
                f"Another program has just written to {self.path}, so nothing was saved. Press "
                "Save again."
            )
        self._saved = None
        paths = save(result, self.path)
        self._signatures = {path: file_signature(path) for path in paths}
        self.record = replace(
            self.record,
            written=LayoutVersion.read(scenario, self.path / TABLE)[0],
            saved=without_flags(layout),
            digests={path.name: file_digest(path) for path in paths},
        )
        self._saved = scenario, self.record.saved
        return paths

    def _is_table_a_source(self, scenario: LoadedScenario) -> bool:
        """Tell whether the user's work continues from the `beacons.csv` in the folder."""
        try:
            table = LayoutVersion.read(scenario, self.path / TABLE)[0]
        except InputError:
            return False
        return self.record.is_source(scenario, table)

    def _recorded_scenario(self) -> object:
        """Return the scenario that the folder's `result.json` gives, or None if it gives none."""
        try:
            return json.loads((self.path / _RECORD).read_bytes())["scenario"]
        except (OSError, ValueError, TypeError, KeyError):
            return None


def _as_recorded(scenario: LoadedScenario) -> object:
    """Return the scenario's settings in the form that `result.json` has them."""
    return json.loads(scenario.problem.model_dump_json(exclude_none=True))
