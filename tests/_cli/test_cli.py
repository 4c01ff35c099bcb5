"""Tests of what the command prints, which files it writes, and its exit status."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import placement as pl
from placement._cli.app import app

SITE = """
[region]
shape = "disc"
center = [0, 0]
radius = 300
depth = 400

[beacons]
count = 4
depth = 0

[ranging]
max_range = 2000
"""
RING = "name,x,y,depth\nEast,600,0,0\nNorth,0,600,0\nWest,-600,0,0\nSouth,0,-600,0\n"


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch, no_plots):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(SITE)
    Path("ring.csv").write_text(RING)


def run(line):
    return CliRunner().invoke(app, line, catch_exceptions=False)


def run_process(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], text=True, check=False, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_optimize_prints_a_summary_and_writes_the_files():
    done = run("optimize site.toml --seed 3")
    record = json.loads(Path("placement-out/result.json").read_text())
    assert done.exit_code == 0
    assert set(contents("placement-out")) == {
        "report.html",
        "beacons.csv",
        "baselines.csv",
        "beacons.dxf",
        "result.json",
        "map.png",
    }
    assert done.stdout.startswith(f"Constraints met: 4 beacons, mean GDOP {record['value']:.4f}")
    report = Path("placement-out/report.html").read_text("utf-8")
    assert "best ring" in report and "lower bound for a single point" in report
    assert record["search"]["seed"] == 3
    assert "Searching" not in done.output
    assert "GDOP is the factor by which the geometry multiplies the range error" in done.stdout
    stated = re.search(r"at most ([\d.]+)% above the best possible with 4 beacons", done.stdout)
    assert 0 <= float(stated[1]) - 100 * (record["value"] / record["bound"] - 1) < 0.1
    for outage in record["outages"]:
        assert re.search(rf"^{outage['name']} .* {outage['worst']:#.3g}$", done.stdout, re.M)
    assert len(record["outages"]) == 4


def test_no_bound_leaves_the_bound_out():
    done = run("optimize site.toml --no-bound")
    assert json.loads(Path("placement-out/result.json").read_text())["bound"] is None
    assert "best possible" not in done.stdout


def test_a_run_may_start_from_the_layout_that_it_replaces():
    run("optimize site.toml --no-bound")
    first = json.loads(Path("placement-out/result.json").read_text())
    starts = "--initial ring.csv --initial placement-out/beacons.csv"
    done = run(f"optimize site.toml {starts} --time-limit 0.000001 --no-bound --json")
    assert json.loads(done.stdout)["value"] <= 1.0001 * first["value"]


def test_simulate_measures_what_was_predicted():
    done = run("assess site.toml ring.csv --simulate 4000 --no-bound")
    centre, worst = json.loads(Path("placement-out/result.json").read_text())["simulation"]
    assert (centre["label"], worst["label"], worst["trials"]) == ("centre", "worst", 4000)
    # At the centre of a ring, HDOP = 2·√((1 + z²/r²)/n).
    assert centre["measured"]["hpa"] == pytest.approx((1 + 400**2 / 600**2) ** 0.5, rel=0.04)
    for text in (done.stdout, Path("placement-out/report.html").read_text("utf-8")):
        assert f"{centre['measured']['hpa']:#.3g}" in text


def test_size_finds_the_count_and_rules_out_one_fewer():
    # One point: n beacons reach 3/√n, which is 1.342 for five and 1.225 for six.
    point = '[region]\nshape = "points"\npoints = [[0, 0, 400]]\n'
    Path("site.toml").write_text(point + SITE[SITE.index("[beacons]") :] + "[require]\ngpa = 1.3\n")
    done = run("size site.toml")
    sizing = json.loads(Path("placement-out/result.json").read_text())["sizing"]
    assert done.exit_code == 0
    assert done.stdout.startswith("Requirement met: 6 beacons")
    assert "The fewest possible is 6 beacons. A layout of 5 cannot meet" in done.stdout
    assert (sizing["count"], sizing["fewer_ruled_out"]) == (6, True)
    assert {each["count"]: each["outcome"] for each in sizing["attempts"]}[6] == "met"
    assert "sizing.png" in contents("placement-out")
    run("assess site.toml placement-out/beacons.csv --no-bound")
    assert "sizing.png" not in contents("placement-out")


def test_an_unreachable_requirement_exits_1_with_the_reason():
    Path("site.toml").write_text(SITE + "[require]\ngpa = 0.001\n")
    done = run("size site.toml")
    assert (done.exit_code, done.stdout) == (1, "")
    assert "0.001" in done.stderr


def test_too_few_beacons_to_cover_exit_1_with_a_map_of_the_gap():
    wide = SITE.replace("radius = 300", "radius = 1500").replace("2000", "900\nmin_heard = 3")
    Path("site.toml").write_text(wide)
    done = run("optimize site.toml --time-limit 0.5 --no-bound")
    assert done.exit_code == 1
    assert re.match(r"Requirement not met: 4 beacons, .* no fix in [\d.]+%", done.stdout)
    assert "map.png shows where there is no fix" in done.stdout
    assert {"map.png", "heard.png", "beacons.csv"} <= set(contents("placement-out"))


def test_the_json_option_prints_only_result_json():
    done = run("assess site.toml ring.csv --json --no-bound --out deep/er")
    assert done.exit_code == 0
    assert done.stdout == Path("deep/er/result.json").read_text()


def test_a_time_limit_keeps_the_best_so_far():
    done = run("optimize site.toml --time-limit 0.000001 --json")
    record = json.loads(done.stdout)
    assert done.exit_code == 0
    assert record["search"]["stopped"]
    assert record["warnings"][0] in done.stderr


def test_a_missed_requirement_exits_1_with_files():
    Path("site.toml").write_text(SITE + "[require]\nhpa = 0.1\ngpa = 50\n")
    done = run("assess site.toml ring.csv --no-bound")
    rows = {line[:9]: line for line in done.stdout.splitlines()}
    assert done.exit_code == 1
    assert done.stdout.startswith("Requirement not met")
    assert rows["worst HPA"].endswith("FAIL")
    assert rows["worst GPA"].endswith("pass")
    assert Path("placement-out/map.png").exists()


def test_a_broken_constraint_is_listed():
    Path("ring.csv").write_text(RING.replace("East,600", "East,6000"))
    done = run("assess site.toml ring.csv --no-bound")
    assert done.exit_code == 1
    assert done.stdout.startswith("Constraints broken")
    assert "max_range" in done.stdout.partition("Violation: ")[2]


def test_a_layout_without_a_fix_says_so():
    Path("ring.csv").write_text("name,x,y,depth\n" + "".join(f"B{n},{n}00,0,0\n" for n in range(4)))
    done = run("assess site.toml ring.csv --no-bound")
    assert done.exit_code == 1
    assert done.stdout.splitlines()[0].endswith("4 beacons, no fix")


def test_impossible_constraints_exit_1_and_leave_earlier_results():
    run("assess site.toml ring.csv --no-bound")
    before = contents("placement-out")
    Path("site.toml").write_text(SITE.replace("2000", "100"))
    done = run("optimize site.toml --json")
    assert (done.exit_code, done.stdout) == (1, "")
    assert "max_range" in done.stderr
    assert contents("placement-out") == before


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("optimize absent.toml", "absent.toml"),
        ("optimize sqare", "square"),
        ("optimize site.toml --seed -1", "seed"),
        ("optimize site.toml --seed one", "seed"),
        ("optimize site.toml --time-limit -1", "-1"),
        ("optimize site.toml --time-limit nan", "nan"),
        ("optimize site.toml --initial absent.csv", "absent.csv"),
        ("assess site.toml absent.csv", "absent.csv"),
        ("assess site.toml", "LAYOUT"),
        ("assess site.toml ring.csv --simulate 0", "simulate"),
        ("size site.toml", "require"),
        ("example tnak", "Did you mean 'tank'?"),
        ("example tank --out ring.csv", "not a folder"),
    ],
)
def test_bad_input_exits_2_and_is_named(line, named):
    done = run(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert named in done.stderr
    assert not Path("placement-out").exists()


@pytest.mark.parametrize("out", ["ring.csv", "ring.csv/below", "x" * 300, "taken"])
def test_an_unwritable_folder_is_found_before_the_search(out, monkeypatch):
    Path("taken/map.png").mkdir(parents=True)
    monkeypatch.setattr(pl, "optimize", lambda *_, **__: pytest.fail("the search began"))
    done = run(f"optimize site.toml --out {out}")
    assert done.exit_code == 2
    assert "another output folder" in done.stderr


def test_assessing_the_output_folders_own_layout_leaves_it_alone():
    layout = RING.replace("\n", ",note\n")
    Path("beacons.csv").write_text(layout)
    done = run("assess site.toml beacons.csv --no-bound --out .")
    assert done.exit_code == 0
    assert Path("beacons.csv").read_text() == layout
    assert done.stdout.endswith("folder: baselines.csv, beacons.dxf, result.json, map.png\n")


def test_ctrl_c_before_any_layout_exits_130(monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(pl, "optimize", interrupted)
    done = run("optimize site.toml")
    assert done.exit_code == 130
    assert not Path("placement-out").exists()


@pytest.mark.parametrize("fault", [EOFError, MemoryError, ZeroDivisionError])
def test_an_internal_failure_has_a_status_of_its_own(monkeypatch, fault):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(pl, "optimize", fail)
    done = run("optimize site.toml")
    assert (done.exit_code, done.stderr[:7]) == (3, "Failed:")


def test_names_are_escaped_on_the_terminal():
    Path("ring.csv").write_text(
        RING.replace("East", "[/red]:smile:").replace("West", "a\x9b2Jb"), "utf-8"
    )
    done = run("assess site.toml ring.csv --no-bound")
    assert "[/red]:smile:" in done.stdout
    assert "\x9b" not in done.output


def test_example_lists_writes_and_never_overwrites():
    assert "square" in run("example").stdout
    assert run("example square").exit_code == 0
    assert pl.load("square.toml") == pl.load("square")
    Path("square.toml").write_text("mine")
    assert run("example square").exit_code == 2
    assert Path("square.toml").read_text() == "mine"


def test_using_a_built_in_that_has_a_local_copy_prints_a_notice():
    run("example square")
    assert "give square.toml" in run("assess square absent.csv").stderr
    assert "built-in" not in run("assess square.toml absent.csv").stderr


def test_version():
    assert run("--version").stdout == f"placement {pl.__version__}\n"


def test_compilation_is_announced_once(capsys):
    import numba

    from placement._cli.activity import compilation_notice

    with compilation_notice():
        numba.njit(lambda: 1)()
        numba.njit(lambda: 2)()
    assert capsys.readouterr().err.count("Compiling") == 1


def test_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    from placement._assessment.results import Progress
    from placement._cli.activity import search_bar

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with search_bar() as show:
        show(Progress(share=0.5, value=1.25, beacons=[[0, 0, 0]]))
    assert "best 1.2500" in capsys.readouterr().err


def imported_by(*arguments, **options):
    """Run the command in a subprocess, and return that process and the modules it imported."""
    done = run_process("-X", "importtime", "-m", "placement", *arguments, **options)
    return done, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize(
    ("line", "answer"), [("--help", "optimize"), ("optimize site.toml", "'count'?")]
)
def test_help_and_a_misspelt_key_import_nothing_heavy(line, answer):
    Path("site.toml").write_text(SITE.replace("count", "cuont"))
    done, packages = imported_by(*line.split(), capture_output=True)
    assert answer in done.stdout + done.stderr
    assert "typer" in packages
    assert not packages & {"numpy", "numba", "scipy", "matplotlib", "shapely", "torch"}


def test_a_whole_run_needs_no_torch_no_pyplot_and_no_unicode():
    Path("site.toml").write_text(SITE.replace("depth = 0", 'depth = 0\nfixed = "one.csv"'))
    Path("one.csv").write_text("name,x,y,depth\n東,600,0,0\n", "utf-8")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done, packages = imported_by(
        "optimize", "site.toml", "--time-limit=0.1", capture_output=True, env=ascii_only
    )
    assert done.returncode == 0
    assert r"\u6771" in done.stdout
    assert "Glyph" not in done.stderr
    assert Path("placement-out/map.png").read_bytes().startswith(b"\x89PNG")
    assert not packages & {"torch", "matplotlib.pyplot"}


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = run_process("-m", "placement", "example", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
