import ast
import graphlib
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import placement as pl

PACKAGE = Path(pl.__file__).parent
BASE = {"_errors", "_limits", "_compiled"}
GEOMETRY = BASE | {"_model", "_site"}
PROBLEM = GEOMETRY | {"_readers", "_problem"}
MAY_IMPORT = {
    "_errors": set(),
    "_limits": set(),
    "_compiled": set(),
    "_model": BASE,
    "_site": BASE,
    "_readers": BASE | {"_site"},
    "_problem": PROBLEM,
    "_constraints": PROBLEM,
    "_assessment": PROBLEM | {"_constraints"},
    "_objective": PROBLEM | {"_constraints", "_assessment"},
    "_search": PROBLEM | {"_constraints", "_assessment", "_objective"},
    "_output": PROBLEM | {"_assessment", "public"},  # for the version
    "_torch": PROBLEM | {"_constraints", "_assessment", "_objective", "_search"},
    "_jobs": PROBLEM
    | {"_constraints", "_assessment", "_objective", "_search", "_torch", "_output"},
    "_planner": PROBLEM | {"_constraints", "_assessment", "_search", "_jobs", "_output"},
    "_cli": BASE
    | {"_readers", "_problem", "_assessment", "_jobs", "_output", "_planner", "public"},
    "__main__": {"_cli"},
    "_moved": set(),
    "__init__": {"_moved"},
}
# These are the only experiments that may import private names. Each has its reason.
MEASURE_INTERNALS = {
    "benchmarks/_random_points.py": "No public function draws random points from a region.",
    "benchmarks/paths.py": "It times the ray tracer alone.",
    "benchmarks/planning.py": "It lands beacons on the seabed, and measures memory without torch.",
    "race/problem.py": "The competitors would be slower without our compiled paths and model.",
    "race/timing.py": "It allows competitors 1 cm of violation, where `pl.assess` allows 1 mm.",
}


@cache
def imports_of(path):
    """Return the import statements of the Python file at `path`, wherever they are in it."""
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def modules_imported(path):
    for node in imports_of(path):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        else:
            yield from (alias.name for alias in node.names)


def layers_imported(path):
    for package, layer, *_ in (f"{name}.public".split(".") for name in modules_imported(path)):
        if package == "placement":
            yield layer


@pytest.mark.parametrize("layer", sorted({p.stem for p in PACKAGE.glob("_*")} - {"__pycache__"}))
def test_imports_point_one_way(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        allowed = MAY_IMPORT[layer] | {layer}
        assert set(layers_imported(path)) <= allowed, path.name


def test_no_module_imports_itself_through_others():
    """Late imports, and those for types alone, count too."""
    paths = {
        ".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p
        for p in PACKAGE.rglob("*.py")
    }
    imports = {
        module: {
            name
            for node in imports_of(path)
            if isinstance(node, ast.ImportFrom)
            for name in (node.module, *(f"{node.module}.{each.name}" for each in node.names))
        }
        for module, path in paths.items()
    }
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= set(paths)


def test_experiments_use_only_the_public_names():
    folder = PACKAGE.parent / "experiments"
    private = {
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*.py")
        if set(layers_imported(path)) - {"public"}
    }
    assert private == set(MEASURE_INTERNALS)


def test_the_search_knows_nothing_of_the_calibration_or_the_rule_of_hearing():
    hidden = {"calibration", "hears_every_beacon", "range_limits_hearing", "min_heard", "paths"}
    for path in PACKAGE.glob("_search/**/*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert not hidden & {n.attr for n in nodes if isinstance(n, ast.Attribute)}, path.name


def test_no_test_module_imports_another():
    for path in PACKAGE.parent.glob("tests/**/*.py"):
        assert not any("test_" in name for name in modules_imported(path)), path.name


def test_every_public_name_is_documented():
    manual = (PACKAGE.parent / "docs" / "python.md").read_text("utf-8")
    for name in pl.__all__:
        assert getattr(pl, name).__doc__
        assert f"pl.{name}" in manual or f"`{name}`" in manual, name


def test_a_search_without_a_custom_loss_never_imports_torch():
    script = (
        "import sys, placement as pl; pl.optimize(pl.load('square'), starts=1);"
        "sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
