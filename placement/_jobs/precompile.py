"""A short trial of a search, which a second process runs in order to fill the kernel cache.

Most searches first compile the kernels for constraints, acoustic paths and annealing. The
trial starts with the local search, whose kernels come later, so the two processes share the work.
The trial uses the real problem, so it compiles the kernels of that problem's accuracy model.
"""

import numpy as np

from placement._model.limits.catalogue import geometric_kinds
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._problem.load import load
from placement._problem.scene import Scene
from placement._problem.schema.problem import Problem
from placement._search.bounds.lower_bound import bound_for
from placement._search.sampling import LayoutSampler
from placement._search.space import Space
from placement._search.strategies.choice import built_in_strategy


def precompile(problem: Problem) -> None:
    """Compile, ahead of need, the Numba functions that optimizing `problem` will call.

    A second process runs this to fill the cache. It compiles the functions that the search reaches
    late, and then those that compute the integrity and the lower bound.
    """
    scene = scene_of(problem)
    space, layout = _small_layout(_without_paths(scene))
    if space.objective.is_smooth:
        # Such a search starts with the local search, and reaches the constraints' kernels later.
        space.projected(layout)
    else:
        built_in_strategy(space).refine(layout, 1)
    # The remaining kernels are the same for every problem, and this small problem is quick.
    square = scene_of(load("square"))
    buoys = _small_layout(square)[1]
    for kind in geometric_kinds():
        BeaconArray(square, buoys).metric_at(square.region.centre[None], kind.key)
    if space.objective.lower_bound():
        bound_for(square, buoys, 0)


def _small_layout(scene: Scene) -> tuple[Space, np.ndarray]:
    """Return a small search space and a random layout (n, 3), for triggering compilation.

    Only a few beacons are movable. The compiled code does not depend on the number of beacons, and
    a small layout is quick to refine.
    """
    space = Space.of(scene, len(scene.fixed) + scene.ranges_needed + 1)
    return space, LayoutSampler(space).surrounding(np.random.default_rng(0))


def _without_paths(scene: Scene) -> Scene:
    """Return a copy of `scene` in which all paths are straight and clear, so none is traced."""
    copy = scene.changed()
    vars(copy)["paths"] = None  # This sets the cached property.
    return copy
