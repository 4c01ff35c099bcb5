"""The scenario's own coordinates, in which every map and table is drawn."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment, scene_of_result
from placement._problem.scene import Scene
from placement._site.geodesy.crs import parse_crs
from placement._site.geodesy.frame import Frame, near_meridian

_SYMBOLS = {"metre": "m", "degree": "°", "foot": "ft", "US survey foot": "US ft"}


@dataclass(frozen=True, eq=False)
class Sheet:
    """Longitudes run on past 180 here, so that a site on the date line stays in one piece.

    Attributes:
        metres: The ground metres in one unit of x and of y, at the region's centre.
    """

    frame: Frame
    metres: ndarray

    @classmethod
    def of(cls, result: Assessment) -> Self:
        return cls.of_scene(scene_of_result(result))

    @classmethod
    def of_scene(cls, scene: Scene) -> Self:
        if scene.frame.is_identity:
            return cls(scene.frame, np.ones(2))
        probes = scene.region.centre[:2] + np.array([[0.0, 0], [1, 0], [0, 1]])
        centre, *beside = scene.frame.from_metres(probes)
        return cls(scene.frame, 1 / np.linalg.norm(np.array(beside) - centre, axis=0))

    @property
    def in_degrees(self) -> bool:
        return self.frame.meridian is not None

    @property
    def unit(self) -> str:
        if self.frame.is_identity:
            return "m"
        name = parse_crs(self.frame.crs).axis_info[0].unit_name
        return _SYMBOLS.get(name, _SYMBOLS.get(name.lower(), name))

    @property
    def headings(self) -> tuple[str, str]:
        x, y = ("lon", "lat") if self.in_degrees else ("x", "y")
        return f"{x} ({self.unit})", f"{y} ({self.unit})"

    @property
    def axis_labels(self) -> tuple[str, str]:
        x, y = ("longitude", "latitude") if self.in_degrees else ("x, east", "y, north")
        return f"{x} ({self.unit})", f"{y} ({self.unit})"

    def decimals(self, of_a_metre: int) -> int:
        """The decimals that x and y need to be as fine as these decimals of a metre."""
        return of_a_metre + 5 * self.in_degrees

    def unwrapped(self, places: ndarray) -> ndarray:
        """The (n, 2) places on the sheet of places in the scenario's coordinates."""
        xy = np.array(places, dtype=float)[:, :2]
        return xy if self.frame.meridian is None else near_meridian(xy, self.frame.meridian)

    def from_ground(self, places: ndarray) -> ndarray:
        return self.frame.from_metres(places)[:, :2]

    def shape(self, on_ground: shapely.Geometry) -> shapely.Geometry:
        if self.frame.is_identity:
            return on_ground
        # A long straight edge is a curve on the sheet.
        return shapely.transform(on_ground.segmentize(on_ground.length / 100), self.from_ground)

    @staticmethod
    def tick_text(value: float) -> str:
        """A whole coordinate, as a surveyor would type it: no offset and no power of ten."""
        return plain_number(value, 8).replace("-", "−")


def plain_number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}".rstrip("0").rstrip(".")
