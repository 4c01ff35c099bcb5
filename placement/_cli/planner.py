"""The `plan` command, which serves the planner's page until the user stops it."""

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

# The number of new objects between garbage collections. It is low because each update of the
# planner leaves few objects behind, but those objects hold large arrays.
_COLLECT_AFTER = 2_000


def check_installed() -> None:
    """Raise InputError if the planner's optional packages are not installed."""
    if not (find_spec("bokeh") and find_spec("tornado")):
        raise InputError(
            "The planner needs Bokeh, which is not installed. To install it, run this in the "
            'project\'s folder: pip install -e ".[planner]"'
        )


def run_planner(
    scenario: str,
    problem: "Problem",
    layout: Path | None,
    out: Path,
    port: int | None,
    with_browser: bool,
) -> None:
    """Serve the planner until Ctrl-C, and then say where any unsaved work is kept.

    Args:
        scenario: The scenario file or built-in name, as the user typed it.
        problem: The problem loaded from `scenario`.
        layout: A layout file to open, if any.
        out: The output folder.
        port: The port to listen on: 0 for any free port, or None for the default.
        with_browser: Whether to open the page in the user's browser.
    """
    from placement._cli.activity import compilation_notice
    from placement._planner.page.server import open_listener, serve
    from placement._planner.plan import Plan

    def announce(address: str) -> None:
        gc.freeze()  # Collecting garbage among the imported objects would stall a drag.
        gc.set_threshold(_COLLECT_AFTER)
        write(f"The planner is at {address}\nPress Ctrl-C to stop it. Your work is kept.\n")
        if with_browser:  # A text-mode browser would block, so open it in a thread.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with open_listener(port) as listener, compilation_notice():
        with Plan(scenario, layout, out, problem) as plan:
            serve(plan, listener, announce)
            write("Stopping the planner.\n", to_stderr=True)
        if plan.work_file.failure:
            raise InputError(plan.work_file.failure)
        if plan.work_file.path.exists():
            where = printable(str(plan.work_file.path))
            write(f"Your work is kept in {where}. Run the same command to continue.\n")
