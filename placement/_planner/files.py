"""The planner's record of the files that it opened and saved, by which it recognizes them later."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from placement._planner.layout import Layout, is_same_position, load_layout
from placement._planner.scenario import LoadedScenario


def file_digest(path: Path) -> str:
    """Return the SHA-256 digest of a file's contents, or "" if the file cannot be read."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return ""


@dataclass(frozen=True)
class LayoutVersion:
    """What a layout file held when the planner read it.

    Attributes:
        layout: The file's beacons.
        digest: The digest of the file's contents. It is "" in a work file of format 1.
    """

    layout: Layout = ()
    digest: str = ""

    @classmethod
    def read(cls, scenario: LoadedScenario, path: Path) -> tuple[Self, tuple[str, ...]]:
        """Read a layout file, and return its contents with notes on what had to be inferred."""
        layout, notes = load_layout(scenario, path)
        return cls(layout, file_digest(path)), notes

    def matches(self, scenario: LoadedScenario, other: Self) -> bool:
        """Tell whether the file `other`, which has just been read, holds this version.

        The digests decide if this version has one, because the beacons that a file gives also
        depend on the scenario's depth.
        """
        if self.digest:
            return self.digest == other.digest
        others = [beacon for beacon in other.layout if not beacon.dead]  # Format 1 had no dead.
        return len(self.layout) == len(others) and all(
            (old.name, old.boxed, dict(old.specs)) == (new.name, new.boxed, dict(new.specs))
            and is_same_position(scenario, old, new)
            for old, new in zip(self.layout, others, strict=True)
        )


@dataclass(frozen=True)
class FileRecord:
    """The files that the user's present work came from, and those to which it was saved.

    Attributes:
        opened: The layout file that was last given on the command line.
        written: The `beacons.csv` that the planner last saved since that layout was opened.
        saved: The layout that the user last saved, without its flags.
        digests: The digest of each file that the last save wrote, by the file's name.
    """

    opened: LayoutVersion = LayoutVersion()
    written: LayoutVersion = LayoutVersion()
    saved: Layout = ()
    digests: dict[str, str] = field(default_factory=dict)

    def is_source(self, scenario: LoadedScenario, given: LayoutVersion) -> bool:
        """Tell whether the user's present work continues from the layout file `given`."""
        return any(version.matches(scenario, given) for version in (self.opened, self.written))
