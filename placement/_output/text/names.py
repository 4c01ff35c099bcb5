"""Escaping of text that users supply, such as beacon names.

Error messages use this module, so it imports nothing that is slow to load.
"""

import unicodedata

# Persian and Indic scripts need the zero-width joiners, and terminals do not act on them.
_JOINERS = "\u200c\u200d"
_MAX_NAME_LENGTH = 20  # A longer name would not fit on a map.


def printable(text: str, keep: str = "") -> str:
    r"""Return `text` with its control characters written as escape sequences.

    A raw control character could send commands to a terminal, or make an XML file invalid.

    Args:
        text: Any text that came from a user or a file.
        keep: Control characters to leave as they are, such as a newline.

    >>> print(printable("Süd\x1b[2J"))
    Süd\x1b[2J
    """
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character).startswith("C") and character not in _JOINERS + keep
        else character
        for character in text
    )


def shortened(name: str, longest: int = _MAX_NAME_LENGTH) -> str:
    """Return `name` made printable, and cut with an ellipsis to at most `longest` characters."""
    name = printable(name)
    return name if len(name) <= longest else name[: longest - 1] + "…"
