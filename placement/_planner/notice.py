"""The messages in which the planner's page reports the outcome of a command."""

import logging
from typing import NamedTuple

from placement._errors import InfeasibleError, InputError
from placement._output.text.wording import counted, listed
from placement._planner.layout import Layout


class Notice(NamedTuple):
    """A message that tells the user the outcome of the last command."""

    text: str = ""
    is_error: bool = False


def describe_search(start: Layout, adopted: Layout | None) -> str:
    """Report a search that ran to its end. `adopted` is None if it did not improve on `start`."""
    if adopted is None:
        return "The search found no better layout."
    sentences = ["The search is done."]
    if pinned := sum(beacon.pinned for beacon in adopted):
        sentences.append(f"It left {counted(pinned, 'pinned beacon')} in position.")
    return " ".join(sentences + _describe_box_ins(start, adopted))


def describe_stopped_search(start: Layout, adopted: Layout | None, reason: str) -> str:
    """Report a search that was stopped early. `adopted` is None if it had not improved on `start`.

    `reason` is "", or a clause such as " because the scenario changed".
    """
    sentences = [f"The search was stopped{reason}."]
    if adopted is None:
        sentences.append("Your layout is unchanged, because the search had not yet improved on it.")
    else:
        sentences += ["The map shows its best layout so far.", *_describe_box_ins(start, adopted)]
    return " ".join(sentences)


def _describe_box_ins(start: Layout, found: Layout) -> list[str]:
    """Name the box-ins of the layout that a search `found`, if they replace those of `start`."""
    old, new = ([beacon.name for beacon in layout if beacon.boxed] for layout in (start, found))
    return [f"It changed the box-ins to {listed(new)}."] if old and new and old != new else []


def explain_error(error: Exception) -> str:
    """Return the message to show on the page for an error in a command or a background thread.

    An unexpected error is also logged with its traceback, because the planner keeps running.
    """
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, InfeasibleError):
        return f"The search failed. {error}"
    logging.getLogger("placement").error("The planner had an internal error:", exc_info=error)
    return f"The planner had an internal error. This is a bug in placement: {error!r}"
