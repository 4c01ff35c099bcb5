"""Tests that the examples in docs/planning.md run, and that their values mean what it says."""

import pytest
from manual import blocks


def test_the_examples_run_and_mean_what_the_page_says():
    names = {}
    exec("\n".join(blocks("docs/planning.md", "python")), names)
    fewest, robust, alive, moored = (names[k] for k in ("fewest", "robust", "all_alive", "moored"))
    assert (fewest.count, fewest.fewer_ruled_out) == (4, True)

    assert robust.metrics["gdop"]["mean"] == robust.value > alive.value
    assert robust.heard_min == 6
    worsts = [outage.worst for outage in alive.outages]
    assert [outage.worst for outage in robust.outages] == pytest.approx(worsts)
    assert robust.metrics["gpa"]["max"] == pytest.approx(max(worsts), rel=1e-4)

    assert moored.value == moored.drift.mean != moored.drift.nominal
    assert moored.metrics["gdop"]["mean"] == moored.drift.nominal
