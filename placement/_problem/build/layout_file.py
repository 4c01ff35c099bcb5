"""The contents of a layout file, and the sentence that names its dead beacons."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from numpy import ndarray


@dataclass(frozen=True, eq=False)
class LayoutFile:
    """The n working beacons of a layout, with the details that came with them.

    Attributes:
        beacons: The (n, 3) x and y in the scenario's coordinates, and z up in metres.
        names: The name of each working beacon, or None if the layout has no names.
        notes: Sentences for the user on what was inferred in reading the layout.
        specs: The optional columns, such as `max_range` and `box_in`, each as an (n,) array.
        addresses: The acoustic address of each beacon that has one, by name.
        dead: The x and y of each dead beacon, by name. Dead beacons are not among `beacons`.
    """

    beacons: ndarray
    names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    specs: dict[str, ndarray] = field(default_factory=dict)
    addresses: dict[str, str] = field(default_factory=dict)
    dead: dict[str, tuple[float, float]] = field(default_factory=dict)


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
