"""Map coordinates: the scenario's own x and y, in which maps are drawn and tables are written."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment, scene_of_result
from placement._problem.scene import Scene
from placement._site.geodesy.crs import parse_crs
from placement._site.geodesy.frame import Frame, near_meridian

_UNIT_SYMBOLS = {"metre": "m", "degree": "°", "foot": "ft", "US survey foot": "US ft"}


@dataclass(frozen=True, eq=False)
class Sheet:
    """The coordinate system of a map sheet, with its units, labels and conversions.

    Map coordinates are the scenario's own x and y, except that longitudes continue past ±180°, so
    that a map across the date line stays in one piece.

    Attributes:
        frame: The conversion between the scenario's coordinates and ground metres.
        metres: (2,) ground metres per unit of x and per unit of y, at the region's centre.
    """

    frame: Frame
    metres: ndarray

    @classmethod
    def of(cls, result: Assessment) -> Self:
        """Return the map coordinate system of a result."""
        return cls.of_scene(scene_of_result(result))

    @classmethod
    def of_scene(cls, scene: Scene) -> Self:
        """Return the map coordinate system of a scene."""
        if scene.frame.is_identity:
            return cls(scene.frame, np.ones(2))
        probes = scene.region.centre[:2] + np.array([[0.0, 0], [1, 0], [0, 1]])
        centre, *neighbours = scene.frame.from_metres(probes)
        return cls(scene.frame, 1 / np.linalg.norm(np.array(neighbours) - centre, axis=0))

    @property
    def in_degrees(self) -> bool:
        """Whether x and y are longitude and latitude."""
        return self.frame.meridian is not None

    @property
    def unit(self) -> str:
        """The symbol for the unit of x and y, such as "m", "ft" or "°"."""
        if self.frame.is_identity:
            return "m"
        name = parse_crs(self.frame.crs).axis_info[0].unit_name
        return _UNIT_SYMBOLS.get(name, _UNIT_SYMBOLS.get(name.lower(), name))

    @property
    def headings(self) -> tuple[str, str]:
        """The table headings for x and y, such as "x (m)" and "y (m)"."""
        x, y = ("lon", "lat") if self.in_degrees else ("x", "y")
        return f"{x} ({self.unit})", f"{y} ({self.unit})"

    @property
    def axis_labels(self) -> tuple[str, str]:
        """The labels for a map's x and y axes, such as "x, east (m)"."""
        x, y = ("longitude", "latitude") if self.in_degrees else ("x, east", "y, north")
        return f"{x} ({self.unit})", f"{y} ({self.unit})"

    def decimals(self, metre_decimals: int) -> int:
        """Return how many decimal places to print for a map's x and y.

        The precision is about that of `metre_decimals` places in metres. Degrees need five more.
        """
        # A degree is about 10^5 m.
        return metre_decimals + 5 if self.in_degrees else metre_decimals

    def unwrapped(self, positions: ndarray) -> ndarray:
        """Convert (n, 2 or 3) positions from the scenario's coordinates to (n, 2) map coordinates.

        Only longitudes change: they are shifted by 360° where needed, so that a map across the date
        line stays in one piece.
        """
        xy = np.array(positions, dtype=float)[:, :2]
        return xy if self.frame.meridian is None else near_meridian(xy, self.frame.meridian)

    def from_ground(self, positions: ndarray) -> ndarray:
        """Convert (n, 2 or 3) positions from ground metres to (n, 2) map coordinates."""
        return self.frame.from_metres(positions)[:, :2]

    def shape(self, on_ground: shapely.Geometry) -> shapely.Geometry:
        """Convert a shapely geometry from ground metres to map coordinates."""
        if self.frame.is_identity:
            return on_ground
        # A long edge that is straight on the ground is curved in map coordinates, so split it.
        return shapely.transform(on_ground.segmentize(on_ground.length / 100), self.from_ground)

    @staticmethod
    def tick_text(value: float) -> str:
        """Format a coordinate for an axis tick in full, with no offset and no power of ten."""
        return plain_number(value, 8).replace("-", "−")


def plain_number(value: float, decimals: int) -> str:
    """Format a number to `decimals` (at least 1) places, without trailing zeros or a minus zero."""
    return f"{value:z.{decimals}f}".rstrip("0").rstrip(".")
