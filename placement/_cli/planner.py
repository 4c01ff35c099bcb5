"""The `plan` command, which serves the planner's page until the user stops it."""

import gc
import os
import signal
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from placement._cli.terminal import Exit, explaining_errors, write
from placement._errors import InputError
from placement._output.text.names import printable

if TYPE_CHECKING:
    from placement._planner.plan import Plan
    from placement._problem.schema.problem import Problem

# The number of new objects between garbage collections. It is low because each update of the
# planner leaves few objects behind, but those objects hold large arrays.
_COLLECT_AFTER = 2_000
# These signals stop the planner: Ctrl-C, `kill`, and the closing of the terminal.
_STOP_SIGNALS = "SIGINT", "SIGTERM", "SIGHUP"
# While the planner stops, it looks for a second signal at intervals of this many seconds.
_SIGNAL_INTERVAL = 0.05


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

    The planner first waits for a search to end, or a save to finish. A second Ctrl-C ends the wait.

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
        plan = Plan(scenario, layout, out, problem)
        with _recording_stop_signals() as received:
            plan.start()
            try:
                serve(plan, listener, announce, should_stop=lambda: bool(received))
            finally:
                is_closed = _close(plan, received)
    if not is_closed:
        _exit_at_once(plan)
    _keep_work(plan)


def _close(plan: "Plan", received: list[int]) -> bool:
    """Close the plan, and return whether it closed before the user asked a second time to stop.

    `received` is the list to which each stop signal is appended. The page can no longer report on a
    save that is under way, so the terminal says if the save did not succeed.
    """
    state, closing = plan.state, threading.Thread(target=plan.close, daemon=True)
    closing.start()
    write("Stopping the planner.\n", to_stderr=True)
    if state.job:
        job = "search" if state.is_searching else "save"
        write(f"Waiting for the {job} to end. Press Ctrl-C again to stop now.\n", to_stderr=True)
    while closing.is_alive() and not _is_repeated(received):
        closing.join(_SIGNAL_INTERVAL)
    if state.job and not state.is_searching and ((end := plan.state).job or end.notice.is_error):
        reason = "" if end.job else f" {printable(end.notice.text)}"
        write(f"The save was not completed.{reason}\n", to_stderr=True)
    return not closing.is_alive()


@contextmanager
def _recording_stop_signals() -> Iterator[list[int]]:
    """Yield a list to which each stop signal is appended, in place of raising an exception.

    A signal that the process was started to ignore, as by `nohup`, stays ignored. Once a signal has
    arrived the process is about to exit, so later signals are ignored after the `with` block too.
    """
    received: list[int] = []
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    earlier = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_IGN if received else handler)


def _is_repeated(received: list[int]) -> bool:
    """Tell from the stop signals `received` whether the user has asked to stop a second time.

    A later SIGHUP does not count, because one closing of a terminal sends that signal twice.
    """
    return any(signal.Signals(number).name != "SIGHUP" for number in received[1:])


def _keep_work(plan: "Plan") -> None:
    """Make sure that the user's work is on disk, and say where.

    Raises:
        InputError: If the work file cannot be written. The message names a spare copy, if one could
            be written elsewhere.
    """
    work_file, session = plan.work_file, plan.session
    work_file.write(session, is_last=True)
    if work_file.failure:
        if spare := work_file.write_spare(session):
            raise InputError(
                f"{work_file.failure} A copy of your work is in '{spare}'. To continue, move that "
                "file to the output folder and run the same command."
            )
        raise InputError(work_file.failure)
    if work_file.path.exists():
        where = printable(str(work_file.path))
        write(f"Your work is kept in {where}. Run the same command to continue.\n")


def _exit_at_once(plan: "Plan") -> None:
    """Keep the user's work, and end the process without waiting for its threads."""
    try:
        with explaining_errors():
            _keep_work(plan)
    except typer.Exit as failure:
        os._exit(failure.exit_code)
    os._exit(Exit.DONE)
