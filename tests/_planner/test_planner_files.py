"""Tests that the plan, the saved files and the work file agree, on a real file system."""

import csv
import json
import shutil
import signal
from pathlib import Path

import pytest
from failing_disk import binding_permissions, full_disk
from planner_plan import LAYOUT, SITE, edit_scenario, positions, wait_until

import placement as pl
from placement._cli import planner as command
from placement._output.folder import write_together
from placement._planner import output_folder
from placement._planner.plan import Plan


@pytest.fixture(autouse=True)
def quick_saves(monkeypatch, opened):
    """Leave out the page's dense check, and the slow parts of a save, which no test here reads."""
    monkeypatch.setattr("placement._planner.evaluator._DENSE_DELAY", 3600)
    monkeypatch.setattr(output_folder, "assess", quick_assess)
    monkeypatch.setattr("placement._output.save.PlotRenderer.collect", lambda *_: b"image")


def quick_assess(problem, layout, **options):
    return pl.assess(problem, layout, bound=False, compare=False, **options)


def after_save(plan, replacing=False):
    plan.save(replacing)
    return wait_for(plan, lambda state: not state.job)


def wait_for(plan, condition):
    return wait_until(plan, condition, may_fail=True)


def saved_files():
    return {p.name: p.read_bytes() for p in Path("out").iterdir() if "planner-" not in p.name}


def test_unsaved_work_is_restored_when_the_plan_is_opened_again(opened):
    plan = opened()
    plan.move("A", -10, -10)
    plan.toggle_pin("A")
    plan.keep("x")
    plan.keep("x")
    work = plan.state.layout
    for layout in (LAYOUT, None):
        state = opened(layout=layout).state
        assert state.layout == work and state.can_undo and not state.job
        assert [each.name for each in state.options] == ["As opened", "x", "x (2)"]

    (plan := opened()).move("B", 10, 10)
    work = plan.state.layout
    state = opened(layout=LAYOUT.replace("150", "170")).state
    assert state.layout[0].y == -170
    assert {each.name: each.layout for each in state.options}["Unsaved earlier"] == work


@pytest.mark.parametrize(
    "damage",
    ["{", "[]", '{"format": "two"}', '{"steps": [[]], "cursor": 3}', '{"steps": [[{"x": 1}]]}'],
)
def test_a_damaged_work_file_is_renamed_and_not_used(opened, damage):
    path = opened().work_file.path
    opened.close()
    path.write_text(damage)
    plan = opened()
    assert "damaged" in plan.state.notice.text and len(plan.state.layout) == 4
    assert path.with_suffix(".damaged.json").read_text() == damage


def test_the_same_command_continues_saved_work_with_its_pins(opened):
    plan = opened()
    plan.toggle_pin("A")
    plan.move("B", 150, -100)
    work = after_save(plan).layout
    assert opened().state.layout == work
    # The file has no depths, so it reads differently under this scenario, but is the same file.
    plan = opened(SITE.replace("97", "95"))
    assert positions(plan)["B"] == (150, -100, 95) and plan.state.layout[0].pinned
    # This scenario needs a file with depths, but the work has its own.
    assert positions(opened(SITE.replace("97", "[50, 99]")))["B"] == (150, -100, 95)
    # After work on another layout, the saved table is opened again and not passed over.
    state = opened(layout=LAYOUT.replace("150", "170")).state
    assert {each.name: each.layout for each in state.options}["Saved earlier"] == work
    assert '"Saved earlier"' in state.notice.text
    assert positions(opened(layout=Path("out/beacons.csv")))["B"] == (150, -100, 97)


def test_a_save_asks_before_it_replaces_an_edited_table_and_can_open_it(opened):
    plan, table = opened(), Path("out/beacons.csv")
    plan.toggle_pin("A")
    assert after_save(plan).is_saved
    table.write_text(edited := table.read_text().replace("\nA,", "\nNorth,"))
    wait_for(plan, lambda state: not state.is_saved)
    assert list(after_save(plan).conflict.digests) == ["beacons.csv"]
    assert table.read_text() == edited
    plan.open_saved()
    assert after_save(plan).is_saved and "\nNorth," in table.read_text()
    first = opened().state.layout[0]
    assert first.name == "North" and first.pinned


def test_a_save_asks_before_it_replaces_the_results_of_another_layout_or_scenario(opened):
    opened()
    pl.save(quick_assess(pl.load("site.toml"), "layout.csv"), "out")
    # These results are those of the work in hand, so nothing would be lost.
    plan = opened(layout=Path("out/beacons.csv"))
    assert after_save(plan).is_saved

    corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
    pl.save(quick_assess(pl.load("square"), corners), "out")
    wait_for(plan, lambda state: not state.is_saved)
    theirs = saved_files()
    assert after_save(plan).conflict.is_other_scenario and saved_files() == theirs
    # The user's answer holds only for the files that the question was about.
    Path("out/report.html").write_text("changed again")
    assert after_save(plan, replacing=True).conflict
    assert after_save(plan, replacing=True).is_saved and b"\nA," in saved_files()["beacons.csv"]


def test_a_save_asks_before_it_replaces_a_typed_table_an_as_laid_check_or_a_repair(opened):
    table = Path("out/beacons.csv")
    table.parent.mkdir()
    table.write_text(LAYOUT)
    assert list(after_save(opened(layout=table)).conflict.digests) == ["beacons.csv"]

    pl.save(quick_assess(pl.load("site.toml"), table, as_laid=True), "out")
    assert "report.html" in after_save(opened(layout=table)).conflict.digests

    table.write_text("name,x,y,repair_task\nA,-200,-150,none\nB,200,-150,none\nC,0,150,lay")
    pl.save(quick_assess(pl.load("site.toml"), table), "out")
    plan = opened(layout=table)
    assert "laid beacons count as new" in plan.state.notice.text
    assert "beacons.csv" in after_save(plan).conflict.digests


def test_extra_columns_and_dead_beacons_reach_the_saved_files(opened):
    layout = """name,x,y,status,address,serial number,KP
A,-200,-150,ok,,=1+1,101
B1,0,-200,dead,0412,S-9,102
C,200,150,,007,,103
D,-200,150,,008,<b>,104
"""
    plan = opened(layout=layout)
    plan.rename("C", "North")
    with pytest.raises(pl.InputError, match="A dead beacon is named 'B1'"):
        plan.rename("A", "b-01")
    plan.add(200, -150)
    plan.keep("")
    plan.undo()
    plan.redo()
    plan.keep("")  # The layout is the same again, with its dead beacon last, so no copy is kept.
    assert len(plan.state.options) == 2
    plan.toggle_pin("D")
    plan.optimize()
    wait_until(plan, lambda state: not state.job)
    assert after_save(opened(layout=layout)).dead == {"B1": (0, -200)}
    headings = "name", "status", "address", "serial number", "KP"
    rows = csv.DictReader(Path("out/beacons.csv").read_text().splitlines())
    assert [[row[heading] for heading in headings] for row in rows] == [
        ["A", "ok", "", "'=1+1", ""],  # The KP does not hold after a move.
        ["North", "ok", "007", "", ""],
        ["D", "ok", "008", "<b>", "104"],
        ["B2", "ok", "", "", ""],
        ["B1", "dead", "0412", "S-9", "102"],
    ]
    record = pl.assess(pl.load("site.toml"), "out/result.json", bound=False, compare=False)
    assert record.extra_columns["address"]["North"] == "007"


def test_the_layout_follows_the_laid_and_dead_beacons_that_the_scenario_fixes(opened):
    plan = opened(layout=LAYOUT.replace("A,", "B1,"))
    # B was laid 2 m from its plan. The laid C is far from the planned C, so it is another beacon.
    Path("laid.csv").write_text("name,x,y,status\nB1,-201,-150,lost\nB,202,-150,ok\nC,-99,99,ok")
    edit_scenario(SITE + 'fixed = "laid.csv"')
    notice = wait_until(plan, lambda state: state.dead).notice.text
    assert "removed B1" in notice and "moved B to" in notice and "lacked C (fixed)" in notice
    plan.add(-200, -100)
    eastings = [(name, x) for name, (x, *_) in positions(plan).items()]
    assert eastings == [("C (fixed)", -99), ("B", 202), ("C", 200), ("D", -200), ("B2", -200)]


def test_a_deleted_output_folder_gets_the_work_again(opened):
    plan = opened()
    plan.move("A", -10, -10)
    plan.work_file.write(plan.session)
    Path("out").rename("gone")
    assert positions(opened())["A"] == (-10, -10, 97)


@pytest.mark.parametrize("with_table", [False, True])
def test_the_work_file_of_an_earlier_release_opens_whole(tmp_path, with_table):
    job = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "job")
    given = job / ("out/beacons.csv" if with_table else "layout.csv")
    for _ in range(2):  # The second run reads the file in the present format.
        with Plan(str(job / "site.toml"), given, job / "out") as plan:
            state = plan.state
            assert [(b.name, b.x, -b.z, b.pinned, b.boxed, b.specs) for b in state.layout] == [
                ("F1", 0, 97, False, None, ()),
                ("A", -200.123456, 97, False, True, (("sigma", 0.3),)),
                ("B", 150, 97, True, False, ()),
                ("C", 200, 95, False, True, ()),
                ("D", -200, 97, False, False, ()),
            ]
            assert {o.name: o.layout[2].x for o in state.options} == {"As opened": 200, "Süd": 150}
            plan.redo()
            assert "D" not in positions(plan)
            for _ in range(4):
                plan.undo()
            assert positions(plan)["B"] == (200, -150, 97) and not plan.state.can_undo
            for _ in range(3):
                plan.redo()
        assert json.loads(plan.work_file.path.read_text())["format"] == 2


def test_the_work_file_of_a_later_release_is_refused_and_left_alone(opened):
    path = opened().work_file.path
    opened.close()
    path.write_text(text := '{"format": 3, "work": "unknown"}')
    with pytest.raises(pl.InputError, match=r"has format 3.*Upgrade"):
        opened()
    assert [each.read_text() for each in Path("out").iterdir()] == [text]


def test_a_read_only_folder_or_file_loses_nothing(opened):
    with binding_permissions():
        plan = opened()
        after_save(plan)
        before = saved_files()
        Path("out/result.json").chmod(0o444)
        with pytest.raises(pl.InputError, match=r"result\.json.*Close any program"):
            plan.save()
        Path("out/result.json").chmod(0o644)

        Path("out").chmod(0o555)
        plan.move("A", -10, -10)
        assert "Permission denied" in wait_for(plan, lambda state: state.failures).work_failure
        with pytest.raises(pl.InputError, match="make this one writable"):
            plan.save()
        Path("out").chmod(0o755)
        wait_for(plan, lambda state: not state.failures)
        assert saved_files() == before and positions(opened())["A"] == (-10, -10, 97)


def test_a_full_disk_leaves_the_earlier_files_and_the_work(opened):
    plan = opened()
    after_save(plan)
    before = saved_files()
    with full_disk(room=500):
        plan.move("A", -10, -10)
        wait_for(plan, lambda state: "Free some space" in state.work_failure)
        state = after_save(plan)
    assert state.notice.is_error and "Free some space" in state.notice.text and not state.is_saved
    assert positions(opened())["A"] == (-10, -10, 97) and saved_files() == before


def test_the_terminal_reports_a_save_that_fails_while_the_planner_stops(
    opened, monkeypatch, capsys
):
    def fail_on_stop(*_):
        plan.state.job.stop.wait(60)
        raise pl.InputError("The disk is full.")

    monkeypatch.setattr(output_folder, "save", fail_on_stop)
    plan = opened()
    plan.save()
    assert command._close(plan, [signal.SIGINT])
    assert "The save was not completed. The disk is full." in capsys.readouterr().err


def test_a_file_that_cannot_be_replaced_leaves_all_the_earlier_files(opened, monkeypatch):
    def blocked(folder, contents):
        """Put a folder in the way of a late file, after the check that all files can be written."""
        (folder / "map.png").unlink()
        (folder / "map.png").mkdir()
        try:
            return write_together(folder, contents)
        finally:
            (folder / "map.png").rmdir()

    plan = opened()
    after_save(plan)
    Path("out/baselines.csv").unlink()
    before = saved_files()
    del before["map.png"]
    monkeypatch.setattr("placement._output.save.write_together", blocked)
    plan.move("A", -10, -10)
    state = after_save(plan)
    assert "map.png" in state.notice.text and not state.is_saved and saved_files() == before
