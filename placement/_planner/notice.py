"""The messages in which the planner's page reports the outcome of a command."""

import logging
from typing import NamedTuple

from placement._errors import InfeasibleError, InputError


class Notice(NamedTuple):
    """A message that tells the user the outcome of the last command."""

    text: str = ""
    is_error: bool = False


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
