import itertools
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
from numba.extending import overload

from placement._cli.activity import compilation_notice
from placement._compiled import JIT_OPTIONS, cache, compiled, stamp
from placement._compiled.stamp import PACKAGE, UNSTAMPED, current_stamp

SOURCES = {path.relative_to(PACKAGE): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}


def double(x):
    return 2 * x


def later_run(*numbers):
    """Call a fresh `double` kernel. Return the results and the number of signatures it loaded."""
    kernel = compiled(double)
    return [kernel(number) for number in numbers], sum(kernel.stats.cache_hits.values())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Set NUMBA_CACHE_DIR to an empty folder, and put the user's cache folder beside it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return tmp_path / "chosen"


@pytest.fixture
def source(tmp_path, monkeypatch):
    """Make the stamp hash a small copy of the package, and return the copy's path."""
    copy = tmp_path / "site" / "placement"
    shutil.copytree(PACKAGE / "_compiled", copy / "_compiled")
    (copy / "__init__.py").touch()
    monkeypatch.setattr(stamp, "PACKAGE", copy)
    return copy


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"double", b"dooble"),  # It still unpickles.
    ],
    ids=["emptied", "cut short", "altered"],
)
def test_a_damaged_file_is_compiled_again(folder, damage):
    assert later_run(2) == ([4], 0)
    (path,) = folder.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert [later_run(3), later_run(3)] == [([6], 0), ([6], 1)]


def test_two_first_runs_may_write_in_any_order(folder, monkeypatch):
    writes = []
    with monkeypatch.context() as patch:  # Neither run sees the other run's file.
        patch.setattr(os, "replace", lambda old, new: writes.append((new, Path(old).read_bytes())))
        assert [later_run(2), later_run(0.25)] == [([4], 0), ([0.5], 0)]
    for order in itertools.permutations(writes):
        for path, content in order:
            Path(path).write_bytes(content)
        assert later_run(2, 0.25) == ([4, 0.5], 2)


def test_the_code_of_another_signature_is_never_run(folder):
    later_run(2, 0.25)
    first, second = folder.rglob("*.kernel")
    shutil.copy(first, second)
    assert later_run(2, 0.25) == ([4, 0.5], 1)


def test_threads_may_compile_at_once_and_numba_keeps_its_settings(folder):
    numbers = [2, 0.25] * 4
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda number: compiled(double)(number), numbers))
    assert found == [4, 0.5] * 4
    assert len(list(folder.rglob("*.*"))) == 2
    assert str(folder) == numba.config.CACHE_DIR


def test_an_overload_takes_the_same_options(folder):
    def reciprocal(x):
        raise NotImplementedError

    overload(reciprocal, jit_options=JIT_OPTIONS)(lambda x: lambda x: 1 / x)
    # By numba's own options this would raise ZeroDivisionError.
    assert compiled(lambda x: reciprocal(x))(0.0) == float("inf")


def test_an_upgrade_of_a_read_only_install_runs_the_new_kernel(source, tmp_path):
    (source / "__pycache__").touch()  # Not even root can make a folder in a file.
    (source / "_kernel.py").write_text(
        "from placement._compiled import compiled\n"
        "from placement._limits import LIMIT\n"
        "limit = compiled(lambda: LIMIT)\n"
    )
    script = "from placement._kernel import limit; print(limit())"
    settings = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "user")}

    def run(limit):
        (source / "_limits.py").write_text(f"LIMIT = {limit}")
        return subprocess.check_output(
            [sys.executable, "-c", script], cwd=source.parent, env=os.environ | settings, text=True
        )

    assert [run(1), run(2)] == ["1\n", "2\n"]
    assert len(list((tmp_path / "user").rglob("*.kernel"))) == 2


@pytest.mark.parametrize(
    ("module", "counts"),
    [
        *(
            (name, True)
            for name in ("_limits", "_compiled/decorators", "_model/new/step", "_new/a")
        ),
        *((f"{name}/a", False) for name in ("_output", "_cli", "_readers", "_jobs", "_planner")),
    ],
)
def test_the_stamp_changes_only_with_modules_that_kernels_may_use(source, module, counts):
    path = source / f"{module}.py"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("A = 1")
    before = current_stamp()
    path.write_text("A = 2")
    assert (current_stamp() != before) == counts


def test_no_kernel_uses_an_unstamped_module():
    defines = re.compile(r"^\s*@(compiled|inlined|intrinsic)|JIT_OPTIONS|numba\.extending", re.M)
    modules = {path: text for path, text in SOURCES.items() if defines.search(text)}
    assert modules
    for path, text in modules.items():
        layers = {path.parts[0], *re.findall(r"(?:from|import) placement\.(\w+)", text)}
        assert not layers & UNSTAMPED, path


def test_a_process_that_outlives_an_upgrade_saves_nothing(folder, source, monkeypatch):
    monkeypatch.setattr(cache, "_STAMP", current_stamp())
    later_run(2)
    (source / "_limits.py").write_text("LIMIT = 2")
    assert [later_run(2, 0.25), later_run(2, 0.25)] == [([4, 0.5], 1)] * 2


def test_saving_removes_only_stamps_that_are_long_unused(folder, monkeypatch):
    def run_as(name, number):
        monkeypatch.setattr(cache, "_STAMP", name)
        monkeypatch.setattr(cache, "current_stamp", lambda: name)
        later_run(number)

    unused, used, new = (digit * stamp.STAMP_DIGITS for digit in "abc")
    run_as(unused, 2)
    run_as(used, 2)
    stamps = folder / "placement-kernels"
    (stamps / "notes").mkdir()
    for path in stamps.iterdir():
        os.utime(path, (time.time() - 8 * 24 * 3600,) * 2)
    run_as(used, 2)
    run_as(new, 2)
    assert {path.name for path in stamps.iterdir()} == {used, new, "notes"}


@pytest.mark.parametrize("blocked", [[], ["chosen"], ["chosen", "user"]])
def test_the_notice_promises_a_cache_only_if_there_is_one(folder, capsys, blocked):
    for name in blocked:
        (folder.parent / name).touch()
    with compilation_notice():
        assert later_run(2) == ([4], 0)
    notice, is_kept = capsys.readouterr().err, len(blocked) < 2
    assert ("later runs can reuse them" in notice) == is_kept
    assert ("NUMBA_CACHE_DIR" in notice) != is_kept
    assert any(folder.parent.rglob("*.double-*.kernel")) == is_kept
    assert later_run(2) == ([4], is_kept)


def test_only_the_command_forks():
    """No other layer may import `_cli`, as `test_architecture.py` checks."""
    forks = re.compile(r"\bfork(pty)?\(|multiprocessing|ProcessPool")
    assert {path.parts[0] for path, text in SOURCES.items() if forks.search(text)} == {"_cli"}
