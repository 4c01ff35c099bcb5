"""Tests of how the summary and the maps show the vessel hours and the order of laying."""

import numpy as np
import pytest

import placement as pl
from placement._cli.summary import summary
from placement._cli.terminal import say
from placement._output.figures import colours
from placement._output.figures.atlas import Atlas
from placement._output.text import tables

# The beacons are one nautical mile apart along a line, but are not listed in that order.
MILES = [0, 3, 1, 4, 2]
LAYOUT = np.array([(1852.0 * mile, 0, 0) for mile in MILES])
PROBLEM = pl.Problem(
    region=pl.Points(points=[(3000, 900, 100)]),
    beacons=pl.Beacons(count=5, depth=0, fixed=LAYOUT[:1]),
    ranging=pl.Ranging(max_range=90_000, depth_known=True),
    cost={"lay": 1, "recover": 0.5, "speed": 2},
)


@pytest.fixture(scope="module")
def result():
    return pl.assess(PROBLEM, LAYOUT, bound=False, compare=False)


def summary_lines(result, folder, capsys):
    say(*summary(result, False, [folder / "report.html"]))
    return capsys.readouterr().out.splitlines()


def test_the_summary_lists_the_beacons_in_the_order_of_laying(result, tmp_path, capsys):
    lines = summary_lines(result, tmp_path, capsys)
    rows = [line.split()[1:3] for line in lines if line.split()[:1] in [[n] for n in result.names]]
    assert [order for order, _ in rows] == ["1", "2", "3", "4", "laid"]
    assert [float(x) / 1852 for _, x in rows] in ([1, 2, 3, 4, 0], [4, 3, 2, 1, 0])
    assert "The vessel time is 9 h" in " ".join(lines)
    assert "in this order" not in " ".join(lines)


def test_the_summary_of_a_long_array_fits_a_screen(tmp_path, capsys):
    layout = [(100 * k, 50 * (k % 2), 0) for k in range(80)]
    long = pl.assess(PROBLEM, layout, bound=False, compare=False)
    lines = summary_lines(long, tmp_path, capsys)
    assert len(lines) <= 55 and sum("B7" in line.split() for line in lines) <= 1


def test_the_table_of_hours_adds_up(result):
    assert [hours for _, hours in tables.vessel_time(result).rows] == [
        "4.00",
        "2.00",
        "3.00",
        "9.00",
    ]


def test_the_map_draws_and_numbers_the_run_through_the_new_beacons(result):
    run = dict(Atlas(result, ["gdop"]).shapes(0, beneath=False))[colours.LAYING]
    assert run.length == 3 * 1852
    ax = pl.plot_map(result).axes[0]
    numbered = {text.xy[0] / 1852: text.get_text()[:2] for text in ax.texts}
    assert [numbered[mile] for mile in (2, 3)] in (["#2", "#3"], ["#3", "#2"])
    assert "#" not in numbered[0]
    assert "3 h for transit" in " ".join(ax.get_legend().get_title().get_text().split())
    assert (ax.figure.get_tightbbox().min >= 0).all()
