"""The `plan` command: serve the page, and say where it is and what became of the work."""

import gc
import threading
import webbrowser
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from placement._cli.terminal import write
from placement._errors import InputError
from placement._output.text.names import printable

if TYPE_CHECKING:
    from placement._problem.schema.problem import Problem

# New objects between searches for garbage. Each answer leaves few objects, but with large arrays.
_COLLECT_AFTER = 2_000


def check_installed() -> None:
    if not (find_spec("bokeh") and find_spec("tornado")):
        raise InputError(
            "The planner needs Bokeh, which is missing. Install the planner extra: in the "
            'project\'s folder, run pip install -e ".[planner]"'
        )


def run_planner(
    scenario: str,
    problem: "Problem",
    layout: Path | None,
    out: Path,
    port: int | None,
    with_browser: bool,
) -> None:
    from placement._cli.activity import compilation_notice
    from placement._planner.page.server import listening, serve
    from placement._planner.plan import Plan

    def announce(address: str) -> None:
        gc.freeze()  # A search for garbage among the imports would stall a drag.
        gc.set_threshold(_COLLECT_AFTER)
        write(f"The planner is at {address}\nCtrl-C ends it, and keeps your work.\n")
        if with_browser:  # A browser in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with listening(port) as listener, compilation_notice():
        with Plan(scenario, layout, out, problem) as plan:
            serve(plan, listener, announce)
            write("Stopping.\n", aside=True)
        if plan.journal.failure:
            raise InputError(plan.journal.failure)
        if plan.journal.path.exists():
            where = printable(str(plan.journal.path))
            write(f"Your work is kept in {where}. The same command takes it up again.\n")
