"""The former names of modules, so that results pickled by an earlier release still load.

A pickle names each class by its module. When a module that defines such a class moves, add its old
name here.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED_MODULES = {
    "placement._problem.dead_reckoning": "placement._problem.schema.dead_reckoning",
    "placement._problem.problem": "placement._problem.schema.problem",
    "placement._problem.shapes": "placement._problem.schema.shapes",
    "placement._site.datum": "placement._site.geodesy.datum",
    "placement._site.frame": "placement._site.geodesy.frame",
    "placement._site.obstacles": "placement._site.geometry.obstacles",
    "placement._site.outline": "placement._site.geometry.outline",
    "placement._site.paths": "placement._site.acoustics.paths",
    "placement._site.profile": "placement._site.acoustics.profile",
    "placement._site.region": "placement._site.geometry.region",
    "placement._site.seabed": "placement._site.terrain.seabed",
    "placement._site.sight": "placement._site.terrain.line_of_sight",
}


class _MovedModuleImporter:
    """An import hook that fills each former module name from the current module."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claim the import of `name` if it is the former name of a module."""
        return ModuleSpec(name, self) if name in MOVED_MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python create an ordinary, empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Copy the current module's names into the empty `module` that has the former name."""
        current = vars(import_module(MOVED_MODULES[module.__name__]))
        vars(module).update({name: current[name] for name in current if not name.startswith("__")})


def allow_former_names() -> None:
    """Install the import hook. It comes last, so it is asked only for modules that do not exist."""
    sys.meta_path.append(_MovedModuleImporter())
