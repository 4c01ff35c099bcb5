"""A small scenario for the tests of `Plan`, and helpers that wait for its results."""

import time
from pathlib import Path

import pytest

# Separate points make the dense check and the search quick.
POINTS = [[x, y, 90] for x in (-60, 0, 60) for y in (-40, 0, 40)]
SITE = f"""
region = {{shape = "points", points = {POINTS}}}
objective = {{metric = "hpa"}}
require = {{hpa = 0.5}}
[ranging]
max_range = 600
sigma = 0.1
depth_known = true
[beacons]
count = 4
depth = 97
keep_out = [{{shape = "disc", center = [0, 300], radius = 50}}]
"""
LAYOUT = "name,x,y\nA,-200,-150\nB,200,-150\nC,200,150\nD,-200,150\n"
# The seabed falls from 100 m at x = 0 by 1 m in 20.
SLOPE = "ncols 3\nnrows 3\nxllcenter -400\nyllcenter -400\ncellsize 400\n" + "-80 -100 -120\n" * 3
ON_SLOPE = SITE.replace("depth = 97", "height = 2") + '[site]\nbathymetry = "slope.asc"'


def wait_until(plan, condition, may_fail=False):
    for _ in range(12_000):  # Wait up to four minutes, because a first run compiles the kernels.
        if condition(state := plan.state):
            return state
        assert may_fail or not state.failures
        time.sleep(0.02)
    pytest.fail("The plan did not reach the expected state in time.")


def wait_for_results(plan):
    """Wait until no job is running and the layout is fully evaluated, and return the state."""
    return wait_until(plan, lambda state: not state.job and state.dense and state.dense.has_trials)


def positions(plan):
    return {each.name: (each.x, each.y, -each.z) for each in plan.state.layout}


def edit_scenario(text):
    """Replace the scenario file atomically, so that the plan never reads half of it."""
    Path("edited.toml").write_text(text)
    Path("edited.toml").replace("site.toml")
