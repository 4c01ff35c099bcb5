"""The contents of a layout file, and the treatment of its dead beacons."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from numpy import ndarray

from placement._problem.build.extra_columns import ExtraColumns
from placement._problem.reading import FileReading
from placement._readers.source import Source
from placement._readers.tables.places import Places
from placement._readers.text import listed


@dataclass(frozen=True, eq=False)
class LayoutFile:
    """The n working beacons of a layout, with the details that came with them.

    Attributes:
        beacons: The (n, 3) x and y in the scenario's coordinates, and z up in metres.
        names: The name of each working beacon, or None if the layout has no names.
        notes: Sentences for the user on what was inferred in reading the layout.
        specs: The optional columns, such as `max_range` and `box_in`, each as an (n,) array.
        extra_columns: The columns that no calculation uses, for working and dead beacons. If the
            layout has no names, its rows are called B1, B2 and so on.
        dead: The x and y of each dead beacon, by name. Dead beacons are not among `beacons`.
        reading: How the file was understood, or None if the layout did not come from a file.
    """

    beacons: ndarray
    names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    specs: dict[str, ndarray] = field(default_factory=dict)
    extra_columns: ExtraColumns = field(default_factory=dict)
    dead: dict[str, tuple[float, float]] = field(default_factory=dict)
    reading: FileReading | None = None


def dead_positions(
    places: Places, names: Sequence[str], xy: ndarray
) -> dict[str, tuple[float, float]]:
    """Return the rows of `xy` (n, 2) whose beacons `places` marks as dead, by their `names`."""
    if places.is_dead is None:
        return {}
    rows = zip(names, xy.tolist(), places.is_dead, strict=True)
    return {name: (x, y) for name, (x, y), is_dead in rows if is_dead}


def refuse_unknown_statuses(places: Places, source: Source) -> None:
    """Raise an InputError if a laid beacon's status does not say whether the beacon works."""
    if places.unknown_statuses:
        raise source.error(
            "the status of a laid beacon must say whether the beacon works. Write ok or dead in "
            f"place of {listed(list(places.unknown_statuses))}."
        )


def dead_beacons_text(names: Iterable[str], is_calibrated: bool) -> str:
    """Say that the dead beacons `names` are left out, and what that assumes of any calibration."""
    *others, last = names
    if others:
        text, subject = f"{', '.join(others)} and {last} are marked as dead, and are", "they"
    else:
        text, subject = f"{last} is marked as dead, and is", last
    text += " left out of the results."
    if is_calibrated:
        text += (
            f" The results assume that {subject} gave the calibration no baseline and no box-in, "
            f"so they are pessimistic if {subject} failed after the calibration."
        )
    return text
