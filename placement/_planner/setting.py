"""One reading of the scenario, and the watch on its files."""

import time
from functools import cache
from pathlib import Path

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._output.figures.atlas import is_narrow, site_shapes, views_of
from placement._output.figures.shading import Canvas, canvas_of
from placement._output.figures.views import View
from placement._output.sheet import Sheet
from placement._output.text.wording import HEARD
from placement._problem.build.builder import scene_of
from placement._problem.load import find_scenario, load
from placement._problem.schema.problem import Problem
from placement._site.geometry.region import CHECK_SHIFT, Region, Track

# A mistake may lie in a file that only the mistaken scenario names, so it is read again now and
# then: after this many seconds, and this many times as long as the last try took.
_RETRY_AFTER, _RETRY_FACTOR = 2.0, 10
_FEW_POINTS = 256  # enough to tell where the region lies
_TANK = 100  # Metres across, up to which places are given to the millimetre, as in the report.


class Setting:
    """A problem, with all that the planner derives from it once and for any layout.

    Attributes:
        places: A few (k, 2) places of the region, on the sheet.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.scene = problem, scene_of(problem)
        self.sheet = Sheet.of_scene(self.scene)
        self.shapes = site_shapes(self.scene, self.sheet)
        self.layers = (*self.scene.metrics, HEARD)
        self._size = self.view(np.zeros((0, 2)), close_up=True).size
        self.is_narrow = is_narrow(self.scene.region, self._size)
        self.depth_decimals = 1 if self._size > _TANK else 3
        self.decimals = self.sheet.decimals(self.depth_decimals)
        few = self.scene.region.sample(_FEW_POINTS)[0]  # Stations are not thinned.
        self.places = self.sheet.from_ground(few[:: 1 + len(few) // (2 * _FEW_POINTS)])
        self.canvas, self.sample = cache(self._canvas), cache(_sample)

    def view(self, places: ndarray, *, close_up: bool = False) -> View:
        """The part of the sheet that holds the site and these (k, 2) places."""
        return views_of(self.scene.region, self.sheet, places, self.shapes)[-1 if close_up else 0]

    def _canvas(self, places: int) -> Canvas:
        region = self.scene.region
        if isinstance(region, Track):
            region = Track(*region.sample(places))
        return canvas_of(region, self.sheet, self._size, places)


def _sample(region: Region, size: int) -> tuple[ndarray, ndarray]:
    """Points of the region with its boundary last, and the weights of those before it."""
    points, weights = region.sample(size, CHECK_SHIFT)
    return np.vstack([points, region.boundary(size)]), weights


class ScenarioFile:
    """Reads the scenario again when it, or a file that it names, has changed.

    Attributes:
        setting: The last reading that had no mistake.
        mistake: What is wrong with the files as they now stand, if anything.
    """

    def __init__(self, scenario: str, problem: Problem | None = None) -> None:
        self.path = find_scenario(scenario)
        self.setting, self.mistake = Setting(problem or load(scenario)), ""
        self._stamps, self._retry_at = self._stamps_now(), 0.0

    def refresh(self) -> bool:
        """Whether `setting` or `mistake` has changed."""
        stamps, began = self._stamps_now(), time.monotonic()
        if stamps == self._stamps and not (self.mistake and began > self._retry_at):
            return False
        before = self.setting, self.mistake
        try:
            self.setting, self.mistake = Setting(load(self.path.absolute())), ""
        except InputError as error:
            self.mistake = str(error).replace(str(self.path.absolute()), str(self.path))
            self._retry_at = began + _RETRY_AFTER + _RETRY_FACTOR * (time.monotonic() - began)
        finally:
            # The earlier stamps stand, so that an edit during the reading is noticed.
            self._stamps = {path: stamps.get(path, now) for path, now in self._stamps_now().items()}
        return before != (self.setting, self.mistake)

    def _stamps_now(self) -> dict[Path, object]:
        return {path: stamp_of(path) for path in (self.path, *self.setting.scene.files)}


def stamp_of(path: Path) -> object:
    """What changes whenever a file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
