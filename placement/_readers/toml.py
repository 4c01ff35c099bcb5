"""Reading of a scenario's TOML text, with plain advice for common syntax errors."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from placement._errors import InputError
from placement._readers.source import Source
from placement._readers.text import excerpt, read_text

_BACKSLASH_FIX = (
    "Between double quotes a backslash starts an escape. Write the path with forward slashes, "
    'as in "data/track.csv", or between single quotes.'
)
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
# Common mistakes, as pairs of a pattern and advice. The first pattern that matches the faulty line
# gives the advice. The line's comment and strings are removed first.
_FIXES = (
    (r"^```", "Delete this line, which was copied along with the text of a web page."),
    (r"[“”„‘’«»]", 'Replace the curly quotes with straight ones (").'),
    (
        r"[\u00a0\u2000-\u200d\u202f\u2060\u3000]",
        "The line has a no-break or invisible space, which is common in text pasted from a "
        "document. Retype the spaces.",
    ),
    (r"[−–—‐‑]", "Replace the typographic minus or dash with a plain one (-)."),
    (r"[\"']", "Close the quotes on the same line."),
    (r"(^|\s)(;|//)", "Start a comment with #."),
    (r"=\s*(?i:true|false|yes|no|on|off)\s*$", "Write true or false, in lower case."),
    (
        r"=\s*[-+]?[\d.]+[, ]\d+(?:[.,]\d+)?\s*$|\d,0\d",
        "Write a number with a decimal point and no thousands marks, as in 1500.5. "
        "A list goes in brackets, as in [0, 500].",
    ),
    (
        r"[=\[,]\s*[-+]?[\d.]+\s*(?![eE][-+]?\d)(?:[^\W\d_]|[°%])",
        "Write the number without a unit. Lengths are in metres, angles in degrees, "
        "and shares run from 0 to 1.",
    ),
    (r"(?<!\d)\.\d|\d\.(?!\d)", "Write a digit on both sides of the decimal point, as in 0.5."),
    (r"(?<![\w.])0\d", "Write the number without leading zeros."),
    (r"=\s*$", "Give the key a value, or delete the line."),
    (r"=\s*\(|\[\s*\(|\d\s*;|=\s*[-+\d.]+\s*,", "Write a list as in [0, 500]."),
    (r"=\s*[^\W\d]", 'Put text between quotes, as in shape = "box".'),
    (r"^\s*\w+ +\w[\w ]*=", "Join the words of a key with underscores, as in max_range."),
    (r"^\s*[^\W\d][^=]*$", "Write a setting as key = value, and start a comment with #."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a scenario file, and return its tables as a dictionary.

    Raises:
        InputError: If the file cannot be read or is not valid TOML. For a syntax error, the message
            quotes the line and suggests a fix.
    """
    source = Source(path, [], "scenario")
    text = read_text(source)
    try:
        tables = tomllib.loads(text)
        has_control_character = any(
            re.search(r"[\b\t\n\f\r]", string) for string in _strings(tables)
        )
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(source, text, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} cannot be read as a scenario, because a number is too long or lists are "
            "nested too deeply. Check that it is the right file."
        ) from None
    if has_control_character:
        # "data\track.csv" is valid TOML, but "\t" becomes a tab, which the user did not intend.
        for number, line in enumerate(text.split("\n"), 1):
            if _has_lone_backslash(line):
                raise source.error(f"{excerpt(line)}. {_BACKSLASH_FIX}", number)
    return tables


def _strings(value: object) -> Iterator[str]:
    """Yield every string value in nested dictionaries and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)


def _has_lone_backslash(line: str) -> bool:
    """Return whether a double-quoted string in `line` has a backslash that is not doubled."""
    return any(
        piece.startswith('"') and "\\" in piece.replace("\\\\", "")
        for piece in _STRING_OR_COMMENT.findall(line)
    )


def _syntax_error(source: Source, text: str, message: str) -> InputError:
    """Turn tomllib's error `message` about `text` into an InputError with a line and a fix."""
    lines = text.rstrip().split("\n")
    # Before Python 3.14 the position is only in the message.
    reason, _, position = message.rpartition(" (at ")
    found = re.match(r"line (\d+)", position)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    if reason == "Unclosed array" or not found:
        number = _line_of_open_list(lines, number)
    line = lines[number - 1]
    return source.error(f"{excerpt(line)} is not valid TOML. {_advice_for(line, reason)}", number)


def _line_of_open_list(lines: list[str], number: int) -> int:
    """Return the number of the line at which a TOML list's closing bracket is missing.

    The parser notices a missing bracket too late, at the next setting. `number` is the line that
    the parser reported, counted from 1. The result is the last earlier line that is not blank or a
    comment. If no list is open, `number` is returned unchanged.
    """
    earlier = [_strip_strings_and_comment(line) for line in lines[: number - 1]]
    if sum(line.count("[") - line.count("]") for line in earlier) <= 0:
        return number
    return max(index for index, line in enumerate(earlier, 1) if line.strip())


def _strip_strings_and_comment(line: str) -> str:
    """Return a line of TOML without its comment, and with each string replaced by "<>"."""
    return _STRING_OR_COMMENT.sub(lambda piece: "" if piece[0][0] == "#" else "<>", line)


def _advice_for(line: str, reason: str) -> str:
    """Return advice on how to correct a `line` of TOML that tomllib rejected for `reason`."""
    if reason.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return "This key or table is given twice. Keep one of them."
    if _has_lone_backslash(line) or re.search(r'\\"\s*$', line):
        return _BACKSLASH_FIX
    code = _strip_strings_and_comment(line[:1000])
    for pattern, fix in _FIXES:
        if re.search(pattern, code):
            return fix
    if reason == "Unclosed array":
        return "Put a comma between the items of a list, and close it with ]."
    return f"{reason}. Compare the line with a scenario from `placement example`."
