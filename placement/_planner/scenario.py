"""The scenario as the planner holds it, and the watcher that reloads it when its files change."""

import time
from functools import cache
from pathlib import Path

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._output.figures.atlas import is_narrow, site_shapes, views_of
from placement._output.figures.shading import Canvas, canvas_of, integrity_layers
from placement._output.figures.views import View
from placement._output.sheet import Sheet
from placement._problem.build.builder import scene_of
from placement._problem.load import find_scenario, load
from placement._problem.schema.problem import Problem
from placement._site.geometry.region import CHECK_SHIFT, Region, Track

# A scenario that fails to load may name a new file, which is not being watched. So loading is tried
# again after _RETRY_DELAY seconds plus _RETRY_FACTOR times the duration of the failed attempt.
_RETRY_DELAY, _RETRY_FACTOR = 2.0, 10
# This many points are enough to tell where the region lies on the map.
_REGION_POINTS = 256
# On a site up to this many metres across, such as a test tank, positions are shown to the
# millimetre, as in the report.
_SMALL_SITE = 100


class LoadedScenario:
    """One loaded version of the scenario, with the derived data that every layout shares.

    Each reload makes a new instance, and instances are compared by identity.

    Attributes:
        problem: The scenario's settings.
        scene: The problem's geometry, in ground metres.
        sheet: The map's coordinate system.
        shapes: The map shapes of the scenario's areas and obstacles, by drawing style.
        layers: The quantities that the map can show: each metric and each integrity figure.
        is_narrow: Whether the region is a thin strip on the map, or a set of separate points.
        decimals: The number of decimals that the page shows for x and y.
        depth_decimals: The number of decimals that the page shows for depth.
        region_points: (k, 2) the map positions of a small sample of the region's points.
        canvas: A cached function that returns the raster grid for a given number of points.
        sample: A cached function that returns points and weights for a region and a sample size.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.scene = problem, scene_of(problem)
        self.sheet = Sheet.of_scene(self.scene)
        self.shapes = site_shapes(self.scene, self.sheet)
        self.layers = (*self.scene.metrics, *integrity_layers(self.scene))
        self._view_size = self.view(np.zeros((0, 2)), close_up=True).size
        self.is_narrow = is_narrow(self.scene.region, self._view_size)
        self.depth_decimals = 1 if self._view_size > _SMALL_SITE else 3
        self.decimals = self.sheet.decimals(self.depth_decimals)
        # The stations of a dead-reckoned track all come back from `sample`, so thin them here.
        points = self.scene.region.sample(_REGION_POINTS)[0]
        stride = 1 + len(points) // (2 * _REGION_POINTS)
        self.region_points = self.sheet.from_ground(points[::stride])
        self.canvas, self.sample = cache(self._build_canvas), cache(_sample_with_boundary)

    def view(self, xy: ndarray, *, close_up: bool = False) -> View:
        """Return the rectangle of map that shows the work area and the (k, 2) positions `xy`.

        With `close_up`, zoom in on the vehicle's region if it would otherwise look very small.
        """
        return views_of(self.scene.region, self.sheet, xy, self.shapes)[-1 if close_up else 0]

    def _build_canvas(self, point_count: int) -> Canvas:
        region = self.scene.region
        if isinstance(region, Track):
            region = Track(*region.sample(point_count))
        return canvas_of(region, self.sheet, self._view_size, point_count)


def _sample_with_boundary(region: Region, size: int) -> tuple[ndarray, ndarray]:
    """Sample about `size` points in the region, and append points of the region's boundary.

    Returns:
        The (m, 3) points in ground metres, and the weights of the interior points only.
    """
    points, weights = region.sample(size, CHECK_SHIFT)
    return np.vstack([points, region.boundary(size)]), weights


class ScenarioWatcher:
    """A loader that reloads the scenario when its file, or a file that it names, has changed.

    Args:
        source: The path of a scenario file, or the name of a built-in scenario.
        problem: The problem in `source`, if the caller has already loaded it.

    Attributes:
        path: The path of the scenario file.
        scenario: The latest version of the scenario that loaded without an error.
        error: The message from the latest attempt to load if that attempt failed, or else "".
    """

    def __init__(self, source: str, problem: Problem | None = None) -> None:
        self.path = find_scenario(source)
        self.scenario, self.error = LoadedScenario(problem or load(source)), ""
        self._signatures, self._retry_at = self._read_signatures(), 0.0

    def refresh(self) -> bool:
        """Reload the scenario if necessary, and return whether `scenario` or `error` changed."""
        signatures, began = self._read_signatures(), time.monotonic()
        if signatures == self._signatures and not (self.error and began > self._retry_at):
            return False
        before = self.scenario, self.error
        try:
            self.scenario, self.error = LoadedScenario(load(self.path.absolute())), ""
        except InputError as error:
            self.error = str(error).replace(str(self.path.absolute()), str(self.path))
            self._retry_at = began + _RETRY_DELAY + _RETRY_FACTOR * (time.monotonic() - began)
        finally:
            # Keep the signatures from before the load, so that an edit during the load is noticed.
            self._signatures = {
                path: signatures.get(path, latest)
                for path, latest in self._read_signatures().items()
            }
        return before != (self.scenario, self.error)

    def _read_signatures(self) -> dict[Path, object]:
        return {path: file_signature(path) for path in (self.path, *self.scenario.scene.files)}


def file_signature(path: Path) -> object:
    """Return a file's modification time, size and inode, or None if the file is inaccessible.

    Comparing two signatures shows whether the file has changed, without reading it.
    """
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
