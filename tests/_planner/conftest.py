from contextlib import ExitStack
from pathlib import Path

import pytest
from planner_plan import LAYOUT, SITE, SLOPE

from placement._planner import evaluator
from placement._planner.plan import Plan


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """A function that closes any open plan, and opens a new plan in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("placement._planner.plan._POLL_INTERVAL", 0.03)
    monkeypatch.setattr(evaluator, "_DENSE_DELAY", 0)
    Path("slope.asc").write_text(SLOPE)
    with ExitStack() as stack:

        def open_plan(scenario=SITE, layout=LAYOUT):
            stack.close()
            Path("site.toml").write_text(scenario)
            if isinstance(layout, str):
                Path("layout.csv").write_text(layout)
                layout = Path("layout.csv")
            return stack.enter_context(Plan("site.toml", layout, Path("out")))

        open_plan.close = stack.close
        yield open_plan
