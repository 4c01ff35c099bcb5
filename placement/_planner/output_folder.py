"""Saving to the output folder, which other commands and the user may also write to."""

import json
from dataclasses import dataclass
from pathlib import Path

from placement._errors import InputError
from placement._jobs.assess import assess
from placement._output.save import check_output_files, save
from placement._planner.files import FileRecord, LayoutVersion, file_digest
from placement._planner.layout import Layout, layout_to_columns, without_flags
from placement._planner.layout_file import is_repair_table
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
        """Look at the saved files, and return true the first time that one of them has changed."""
        saved, signatures = self._saved, self._signatures
        if saved is None or all(file_signature(path) == signatures[path] for path in signatures):
            return False
        self._saved = None
        return True

    def conflict(self, scenario: LoadedScenario) -> Conflict | None:
        """Find the files that a save must not replace without asking, or return None.

        The results of another command are no conflict if they plan, for this scenario, a layout
        that the user's work continues from. A check of an array as laid, or a repair, is always a
        conflict, because a save cannot write it again.

        Raises:
            InputError: If the files cannot be written.
        """
        names = check_output_files(scenario.scene, self.path)
        found = {name: file_digest(self.path / name) for name in names}
        foreign = {n: d for n, d in found.items() if d not in ("", self.record.digests.get(n))}
        table = self.path / TABLE
        # A table without a `result.json` beside it is the user's own, and not a command's result.
        is_result = TABLE in foreign and found[_RECORD] and not is_repair_table(table)
        if is_result and self.record.is_source(scenario, table):
            del foreign[TABLE]
        if _RECORD not in foreign:
            return Conflict(foreign) if foreign else None
        settings, is_as_laid = _read_record(self.path / _RECORD)
        is_other = settings != json.loads(scenario.problem.model_dump_json(exclude_none=True))
        return Conflict(foreign, is_other) if is_other or is_as_laid or TABLE in foreign else None

    def save(self, scenario: LoadedScenario, layout: Layout, agreed: Conflict | None) -> list[Path]:
        """Assess `layout`, write the output files, and return their paths.

        `agreed` lists any files that the planner did not write, but that the user lets it replace.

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
        digests = {path.name: file_digest(path) for path in paths}
        written = LayoutVersion(digests[TABLE])
        self.record = FileRecord(self.record.opened, written, without_flags(layout), digests)
        self._saved = scenario, self.record.saved
        return paths


def _read_record(path: Path) -> tuple[object, bool]:
    """Return the scenario's settings in a `result.json`, and whether its array was as laid.

    The settings are None if the file cannot be understood.
    """
    try:
        record = json.loads(path.read_bytes())
        return record["scenario"], bool(record.get("as_laid"))
    except (OSError, ValueError, TypeError, KeyError):
        return None, False
