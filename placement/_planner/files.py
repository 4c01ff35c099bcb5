"""The planner's record of the files that it opened and saved, by which it recognizes them later."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from placement._errors import InputError
from placement._planner.layout import Layout, is_same_position, working
from placement._planner.layout_file import load_layout
from placement._planner.scenario import LoadedScenario


def file_digest(path: Path) -> str:
    """Return the SHA-256 digest of a file's contents, or "" if the file cannot be read."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return ""


@dataclass(frozen=True)
class LayoutVersion:
    """One version of a layout file, by which the planner can tell later whether the file changed.

    Attributes:
        digest: The digest of the file's contents.
        layout: The file's beacons, if a work file of format 1 recorded them in place of a digest.
    """

    digest: str = ""
    layout: Layout = ()

    def is_in(self, scenario: LoadedScenario, path: Path) -> bool:
        """Tell whether the file at `path` holds this version.

        A digest is compared without reading the beacons. They depend on the scenario's depth, and
        after an edit to the scenario they may not be readable at all.
        """
        if self.digest:
            return self.digest == file_digest(path)
        try:
            found = working(load_layout(scenario, path)[0]) if self.layout else ()
        except InputError:
            return False
        return 0 < len(found) == len(self.layout) and all(
            (old.name, old.boxed, dict(old.specs)) == (new.name, new.boxed, dict(new.specs))
            and is_same_position(scenario, old, new)
            for old, new in zip(self.layout, found, strict=True)
        )


@dataclass(frozen=True)
class FileRecord:
    """The files that the user's present work came from, and those to which it was saved.

    Attributes:
        opened: The layout file that was last given on the command line.
        written: The output folder's `beacons.csv`, as the planner last saved or opened it since.
        saved: The layout that the user last saved, without its flags.
        digests: The digest of each file that the last save wrote, by the file's name.
    """

    opened: LayoutVersion = LayoutVersion()
    written: LayoutVersion = LayoutVersion()
    saved: Layout = ()
    digests: dict[str, str] = field(default_factory=dict)

    def is_source(self, scenario: LoadedScenario, path: Path) -> bool:
        """Tell whether the user's present work continues from the layout file at `path`."""
        return any(version.is_in(scenario, path) for version in (self.opened, self.written))
