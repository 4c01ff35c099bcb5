"""The experiment that injects blunders into simulated jobs, at a small size."""

import pytest

from experiments import blunders
from experiments._report import column, publish


def test_the_false_alarms_the_power_and_the_shift_are_as_predicted(tmp_path):
    found = publish(blunders.run, tmp_path, small=True).numbers
    rows = found["rows"]
    # Each tolerance is about four standard errors of the simulation.
    assert column(rows, "false_alarms") == pytest.approx([0.01] * 6, abs=0.003)
    assert column(rows, "power") == pytest.approx([0.8] * 6, abs=0.025)
    assert found["miss"] < 0.06
    assert min(column(rows, "false_alarms_against_noise_alone", errors="whole error")) > 0.02
