"""Printing to the terminal, and the conversion of errors to messages and exit statuses."""

import io
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import TYPE_CHECKING, NoReturn

import typer

from placement._errors import InfeasibleError, InputError
from placement._output.text.names import printable

if TYPE_CHECKING:
    from rich.console import RenderableType


class Exit(IntEnum):
    """The exit statuses of the command."""

    DONE = 0
    NOT_MET = 1
    BAD_INPUT = 2
    FAULT = 3
    INTERRUPTED = 130


def escape_unencodable_output() -> None:
    """Make the terminal print an escape sequence, not fail, for a character it cannot encode."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(*parts: "RenderableType", to_stderr: bool = False) -> None:
    """Print text and tables, each starting on a new line. `to_stderr` selects standard error.

    Sentences are never wrapped, so that a search of the output finds them whole.
    """
    from rich.console import Console
    from rich.text import Text

    screen, page = Console(stderr=to_stderr), io.StringIO()
    # Format in memory, so that `write` is the only function that handles a failing stream.
    formatter = Console(
        file=page,
        width=screen.width if screen.is_terminal else 200,  # A log file has no width limit.
        force_terminal=screen.is_terminal and not screen.legacy_windows,
        markup=False,
        emoji=False,
        highlight=False,
    )
    for part in parts:
        formatter.print(part, soft_wrap=isinstance(part, str | Text))
    write(
        "".join(line.rstrip() + "\n" for line in page.getvalue().splitlines()), to_stderr=to_stderr
    )


def write(text: str, *, to_stderr: bool = False) -> None:
    """Print `text` unformatted and flush it. `to_stderr` selects standard error.

    A pipe whose reader has exited, as with `| head`, is not an error and leaves the exit status
    unchanged. Any other failure to write standard output exits with status 2.
    """
    stream = sys.stderr if to_stderr else sys.stdout
    if stream is None:  # The stream was closed before the command started.
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Redirect the stream, or Python would fail again when it flushes the stream at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not to_stderr and not isinstance(error, BrokenPipeError):
            _fail("Error", f"cannot print the output: {error.strerror}.", Exit.BAD_INPUT)


@contextmanager
def explaining_errors() -> Iterator[None]:
    """Turn any exception in the `with` block into a message and the matching exit status."""
    try:
        yield
    except InputError as error:
        _fail("Error", str(error), Exit.BAD_INPUT)
    except InfeasibleError as error:
        _fail("No layout", str(error), Exit.NOT_MET)
    except KeyboardInterrupt:
        _fail(
            "Interrupted", "the run was stopped before its results were complete.", Exit.INTERRUPTED
        )
    except typer.Exit:
        raise
    except MemoryError:
        _fail(
            "Failed",
            "the run needs more memory. Close other programs, or make the job smaller.",
            Exit.FAULT,
        )
    except Exception:
        # An uncaught exception would exit with status 1, which means that a limit was not met.
        fault = "this is a fault in placement or its installation, not in your input."
        _fail("Failed", f"{fault}\n{traceback.format_exc().rstrip()}", Exit.FAULT)


def _fail(heading: str, message: str, status: Exit) -> NoReturn:
    """Print `heading` and `message` on standard error, and exit with `status`."""
    lines = "\n".join(printable(line) for line in message.split("\n"))
    # Avoid rich here: importing it takes longer than finding most input errors.
    typer.echo(f"{typer.style(heading + ':', fg='red', bold=True)} {lines}", err=True)
    raise typer.Exit(status)
