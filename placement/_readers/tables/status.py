"""The meaning of a beacon's status: whether the beacon works, or is dead."""

import re
from collections.abc import Sequence

import numpy as np

from placement._readers.source import Source
from placement._readers.tables.cells import NOT_GIVEN, tidy
from placement._readers.text import excerpt, listed

# Only "dead" may be followed by a remark. "Failed box-in" and "lost float" may describe a beacon
# that works.
_DEAD = re.compile(
    r"dead\b.*|failed|faulty|broken|lost|missing|recovered|off|offline|inactive|u/s|unserviceable"
    r"|no (?:reply|response)|not (?:working|responding|laid|deployed)",
    re.S,
)
_WORKING = re.compile(
    r"ok|okay|good|live|alive|working|active|on|online|operational|(?:as )?laid|deployed|installed"
    r"|planned|proposed|existing|fixed|new|extra"
)


def read_statuses(
    statuses: Sequence[str], names: Sequence[str] | None, source: Source
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Return a mask (n,) of the dead beacons, and a quotation of each status that is not known.

    A blank status means that the beacon works. A status that is not understood also counts as
    working, but gives a warning, because it may describe a failure. No statuses give no mask.

    Args:
        statuses: The text of each beacon's status.
        names: The beacons' names for the quotations, or None to use row numbers.
        source: The file being read, which collects the warning.
    """
    words = [re.sub(r"[\s_-]+", " ", tidy(status)).strip(" .!") for status in statuses]
    unknown = tuple(
        f"{excerpt(statuses[row])} for beacon {excerpt(names[row]) if names else row + 1}"
        for row, word in enumerate(words)
        if not (word in NOT_GIVEN or _DEAD.fullmatch(word) or _WORKING.fullmatch(word))
    )
    if unknown:
        source.note(
            "a beacon whose status is not understood is counted as working. Write ok or dead in "
            f"place of {listed(unknown)}.",
            is_doubt=True,
        )
    return np.array([bool(_DEAD.fullmatch(word)) for word in words]) if words else None, unknown
