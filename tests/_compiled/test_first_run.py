"""The first run: what is compiled, by which process, and what the user sees meanwhile."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

import placement as pl
from placement._cli import process
from placement._cli.activity import compilation_notice, search_bar
from placement._compiled import compiled, inlined, lock, pipeline
from placement._compiled.stamp import PACKAGE
from placement._jobs import precompile
from placement._search.local import penalty_method

needs_locks = pytest.mark.skipif(sys.platform == "win32", reason="Windows compiles without a lock")

# The compiler may reorder the sum, so two copies of `total` could round differently. The script
# calls the kernels that its arguments name. It prints their results, and which ones it compiled.
KERNELS = """
import json, sys
import numpy as np
from placement._compiled import compiled, inlined

@inlined
def term(x):
    return x * x / 3 + x / 7

@compiled
def total(xs):
    result = 0.0
    for x in xs:
        result += term(x)
    return result

@inlined
def mean(xs):
    return total(xs) / len(xs)

@compiled
def shifted_mean(xs):
    return mean(xs) + term(xs[0])

@compiled
def outer(xs):
    return shifted_mean(xs) / 3

xs = np.random.default_rng(0).normal(size=1001)
results = {name: globals()[name](xs).hex() for name in sys.argv[1:]}
built = [k.__name__ for k in (total, shifted_mean, outer) if k.overloads and not k.stats.cache_hits]
print(json.dumps([results, built]))
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch, request):
    if "shared_cache" not in request.fixturenames:
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))


@pytest.fixture
def shared_cache():
    """Keep the cache of the whole test run, because the test uses the package's own kernels."""


@pytest.fixture
def run_kernels(tmp_path):
    """Return a function that calls the named kernels of `KERNELS` in a new process."""
    script = tmp_path / "kernels.py"
    script.write_text(KERNELS)

    def run(*names):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(PACKAGE.parent), *sys.path])}
        return json.loads(
            subprocess.check_output([sys.executable, script, *names], env=environment)
        )

    return run


def nested_kernels():
    """Return a new kernel, the kernel that it calls, and the inlined function between the two."""
    inner = compiled(lambda x: x + 1)
    step = inlined(lambda x: 2 * inner(x))
    outer = compiled(lambda x: step(x) - 3)
    return outer, inner, step


def test_loaded_kernels_give_the_same_bits_as_newly_compiled_ones(run_kernels, tmp_path):
    first, built = run_kernels("outer", "shifted_mean", "total")
    assert built == ["total", "shifted_mean", "outer"]
    assert run_kernels("total", "shifted_mean", "outer") == [first, []]
    # A kernel's file must be enough, even if the files of the kernels that it calls are deleted.
    for path in tmp_path.rglob("*.kernel"):
        if ".outer-" not in path.name:
            path.unlink()
    assert run_kernels("outer", "total") == [{k: first[k] for k in ("outer", "total")}, ["total"]]


def test_a_new_kernel_can_call_a_loaded_kernel(run_kernels):
    run_kernels("shifted_mean")
    results, built = run_kernels("outer")
    assert built == ["outer"]
    assert run_kernels("outer") == [results, []]


@needs_locks
def test_two_processes_never_compile_the_same_kernel(run_kernels, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        (results, built), (other_results, other_built) = pool.map(run_kernels, ["outer"] * 2)
    assert results == other_results
    assert sorted(built + other_built) == ["outer", "shifted_mean", "total"]
    assert not list(tmp_path.rglob("*.lock"))


@needs_locks
def test_a_lock_that_is_never_released_only_delays(tmp_path, monkeypatch):
    path = tmp_path / "a.lock"
    hold = "import fcntl, sys; fcntl.lockf(file := open(sys.argv[1], 'w'), fcntl.LOCK_EX)"
    monkeypatch.setattr(lock, "_MAX_WAIT_SECONDS", 0.2)
    command = [sys.executable, "-uc", f"{hold}; print(); input()", path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        began = time.monotonic()
        with lock.file_lock(path):
            assert time.monotonic() - began >= 0.2
        holder.communicate(b"\n")


def test_a_failed_compilation_releases_its_lock(tmp_path):
    with pytest.raises(numba.TypingError):
        compiled(lambda x: x.missing)(1)
    assert list(tmp_path.rglob("placement-kernels"))
    assert not list(tmp_path.rglob("*.lock"))


def test_each_function_is_turned_into_machine_code_once():
    """This fails if a numba release changes the private methods that the pipelines override."""
    outer, inner, step = nested_kernels()
    assert outer(4) == 7
    outer, inner, step = (next(iter(each.overloads.values())) for each in (outer, inner, step))
    engine = outer.target_context.codegen()._engine
    assert not engine.is_symbol_defined(step.fndesc.llvm_func_name)
    assert outer.library.get_function(inner.fndesc.llvm_func_name).is_declaration
    assert len(list(outer.library.get_defined_functions())) == 2  # The kernel and its wrapper.


def test_an_unknown_numba_gets_its_own_pipeline(monkeypatch):
    assert pipeline.pipeline_class(is_inlined=True) is not Compiler
    monkeypatch.delattr(JITCodeLibrary.__base__, "_optimize_final_module")
    assert {pipeline.pipeline_class(is_inlined=flag) for flag in (True, False)} == {Compiler}


def test_the_library_prints_nothing_while_it_compiles(capsys):
    nested_kernels()[0](4)
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_one_line_and_only_if_something_is_compiled(capsys):
    for lines in (1, 0):
        with compilation_notice():
            compiled(lambda: 1)()
            compiled(lambda: 2)()
        printed = capsys.readouterr()
        assert (printed.out, len(printed.err.splitlines())) == ("", lines)


def test_a_terminal_shows_the_current_kernel_beside_the_search_bar(monkeypatch, capsys):
    def first():
        return 1

    def second():
        return 2

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with compilation_notice():
        compiled(first)()
        with search_bar():
            compiled(second)()
    shown = capsys.readouterr().err
    assert "Compiling test_first_run.first (0 done so far)" in shown
    assert "Compiling test_first_run.second (1 done so far)" in shown.partition("Searching")[2]
    assert shown.rfind("\x1b[?25h") > shown.rfind("\x1b[?25l")  # The cursor is visible again.


@pytest.mark.skipif(sys.platform != "linux", reason="the command forks only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_second_process_starts_work_at_the_first_cache_miss(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "_may_fork", lambda: True)
    monkeypatch.setattr(precompile, "precompile", lambda problem: (tmp_path / problem).touch())
    with process.compiling_ahead("started"):
        time.sleep(0.2)
        assert not (tmp_path / "started").exists()
        compiled(lambda: 1)()
        deadline = time.monotonic() + 30
        while not (tmp_path / "started").exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.mark.parametrize("name", ["square", "ridge", "flowline", "sparse"])
def test_the_trial_runs_the_local_search_unless_the_search_starts_with_it(
    shared_cache, monkeypatch, name
):
    """The command ignores errors in the second process, so only this test would notice one."""
    calls, descend = [], penalty_method.penalty_method

    def counted(*arguments):
        calls.append(arguments)
        return descend(*arguments)

    monkeypatch.setattr(penalty_method, "penalty_method", counted)
    precompile.precompile(pl.load(name))
    assert bool(calls) == (name != "square")  # For `square`, the main process starts with it.
