"""The file that keeps the user's work between runs of the planner, and its formats."""

import hashlib
import json
import os
import tempfile
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from placement._errors import InputError
from placement._output.folder import check_writable, write_together
from placement._planner.files import FileRecord
from placement._planner.history import Work
from placement._planner.layout import Layout
from placement._planner.scenario import file_signature

# The file's keys are the field names of `Session` and of the records in it. After a change to
# those fields, raise this number and convert the earlier format in `_migrated`.
FORMAT = 2
# The work file is rewritten after each change, so it holds only this many steps of undo and as many
# of redo.
_STEPS_IN_FILE = 25
# The work file's name uses this many characters of the scenario's name, to stay well within the
# limits of file systems.
_MAX_STEM_LENGTH = 60


@dataclass(frozen=True)
class Session:
    """Everything that one run of the planner passes on to the next run.

    Attributes:
        work: The undo history and the options.
        files: What the planner last opened and saved.
        unfinished: The best layout so far of a search that had not ended, or an empty layout.
    """

    work: Work = field(default_factory=Work)
    files: FileRecord = field(default_factory=FileRecord)
    unfinished: Layout = ()


class WorkFile:
    """The JSON file that keeps the user's layouts and undo history between runs of the planner.

    Several scenarios may share an output folder, so the file is named after its scenario. Unless
    the scenario is built in, the name also includes a hash of the scenario's path.

    Attributes:
        path: The path of the file.
        failure: A message that says why the last write failed, or "" if it succeeded.
    """

    def __init__(self, folder: Path, scenario_path: Path, is_built_in: bool) -> None:
        name = scenario_path.stem[:_MAX_STEM_LENGTH]
        if not is_built_in:
            relative = _relative_path(folder, scenario_path)
            name += "-" + hashlib.sha256(os.fsencode(relative)).hexdigest()[:6]
        self.path, self.failure = folder / f"planner-{name}.json", ""
        check_writable(folder, [self.path.name], [])
        self._written, self._signature = Session(), file_signature(self.path)
        self._lock = threading.Lock()

    def read(self) -> tuple[Session, list[str]]:
        """Read the work of an earlier run, and return it with sentences for the user.

        A missing file gives empty work. A damaged file gives empty work too, and is renamed. The
        sentences report the renaming, and otherwise there are none.

        Raises:
            InputError: If a newer release wrote the file. The file is left as it is.
        """
        try:
            record = TypeAdapter(dict).validate_python(json.loads(self.path.read_bytes()))
            number = TypeAdapter(int).validate_python(record.pop("format", 1))
            if number <= FORMAT:
                self._written = TypeAdapter(Session).validate_python(_migrated(record, number))
        except FileNotFoundError:
            return Session(), []
        except (ValueError, TypeError, KeyError, RecursionError):
            renamed = self._rename("damaged")
            self._signature = None
            return Session(), [
                f"The work file {self.path} is damaged, so it was not used. It was renamed to "
                f"{renamed.name}."
            ]
        if number > FORMAT:
            raise InputError(
                f"The work file {self.path} has format {number}, and this release of placement "
                f"reads formats up to {FORMAT}. The file was not changed. Upgrade placement to "
                "continue that work, or give another folder with --out to start afresh."
            )
        return self._written, []

    def write(self, session: Session, *, is_last: bool = False) -> None:
        """Write `session` unless the file already holds it, and record any error in `failure`.

        A file that was deleted is written again. A file that another planner has replaced is taken
        back only after a change, or if this write `is_last`, so that two idle planners stay idle.
        """
        with self._lock:
            signature = file_signature(self.path)
            is_foreign = signature not in (None, self._signature)
            is_in_place = signature == self._signature or (is_foreign and not is_last)
            if session == self._written and is_in_place:
                self.failure = ""
                return
            try:
                if is_foreign:  # Keep the other planner's work under another name.
                    self._rename(f"beside-{os.getpid()}", overwrite=True)
                write_together(self.path.parent, {self.path.name: _as_json(session)})
            except (InputError, OSError) as error:
                self.failure = f"The planner cannot write your unsaved work to disk: {error}"
            else:
                self._written, self._signature = session, file_signature(self.path)
                self.failure = ""

    def write_spare(self, session: Session) -> Path | None:
        """Write `session` to a new temporary folder, and return the path, or None on failure."""
        try:
            folder = Path(tempfile.mkdtemp(prefix="placement-"))
            return write_together(folder, {self.path.name: _as_json(session)})[0]
        except (InputError, OSError):
            return None

    def _rename(self, tag: str, *, overwrite: bool = False) -> Path:
        """Rename the file from NAME.json to NAME.`tag`.json, and return the new path.

        Unless `overwrite` is true, the tag is repeated until the name is unused.
        """
        target = self.path.with_suffix(f".{tag}.json")
        while target.exists() and not overwrite:
            target = target.with_suffix(f".{tag}.json")
        return self.path.replace(target)


def _migrated(record: dict[str, Any], number: int) -> dict[str, Any]:
    """Convert the contents of a work file of the format `number` to the present format.

    Format 1 had no number. Its steps were plain layouts, and it had no digests of files.
    """
    if number == FORMAT:
        return record
    steps = [{"layout": layout} for layout in record["steps"]]
    work = {key: record[key] for key in ("cursor", "options") if key in record}
    files = {key: {"layout": record.get(key, [])} for key in ("opened", "written")}
    return {"work": work | {"steps": steps}, "files": files | {"saved": record.get("saved", [])}}


def _as_json(session: Session) -> bytes:
    """Serialize a session as JSON, leaving out distant undo and redo steps."""
    session = replace(session, work=session.work.shortened(_STEPS_IN_FILE))
    return json.dumps({"format": FORMAT, **vars(session)}, default=vars).encode()


def _relative_path(folder: Path, scenario_path: Path) -> str:
    """Return the scenario's path relative to the output folder.

    A relative path stays the same when the user moves the scenario and the output folder together.
    """
    try:
        return os.path.relpath(scenario_path.resolve(), folder.resolve())
    except ValueError:  # On Windows there is no relative path between two drives.
        return str(scenario_path.resolve())
