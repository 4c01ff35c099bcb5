"""The rule for unexplained evidence, which tables, soundings, map attributes and casts share.

A *remark* is text that a reader does not otherwise use, such as a title or a cell of another
column. A *claim* is what a remark says about the unit, the datum or the format of some columns.
`settle` obeys the claims if they are clear and agree, and otherwise refuses the file.
"""

import operator
import re
import unicodedata
from collections.abc import Callable, Iterable
from enum import Enum, IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from placement._readers.source import Source
from placement._readers.text import excerpt

# A longer remark is cut to this many characters, which limits the time spent on it.
_LONGEST_REMARK = 500
_WORD_BREAK = re.compile(r"_|(?<=[A-Za-z][a-z]{2})(?=[A-Z])|(?<=\b[zZ])(?=[uU]nit)")
# What the values were converted from says nothing about what they are now.
_FORMER_STATE = re.compile(r"\b(?:convert|transform|shift)\w* from .*?(?= (?:in)?to |[;)]|$)", re.I)
# A remark with one of these words may be about other values, or about only some rows.
_HEDGE = re.compile(
    r"\b(?:convert\w*|transform\w*|origin\w*|source|input|gps|gnss|old|previous\w*|was|were"
    r"|not|or|for|only|except|unless|(?:beacon|station|point|rows?) \d+)\b|\?",
    re.I,
)


class Scope(Enum):
    """The part of a file that a remark belongs to."""

    FILE = auto()
    """A title, a footer, or a column that gives the same unit or datum in every row."""
    WORKBOOK = auto()
    """A cover sheet, a sheet's name or a note on a cell, which may be about another table."""
    ROW = auto()
    """A cell or a comment among the rows, which may not hold for the other rows."""
    COLUMN = auto()
    """The heading of another column, which may not hold for the column in question."""


class Remark(NamedTuple):
    """Text that a reader does not otherwise use, with its line number if it has one."""

    text: str
    line: int | None = None
    scope: Scope = Scope.FILE


class Strength(IntEnum):
    """How directly a claim concerns a column."""

    INDIRECT = auto()
    """A statement about a related quantity, as in "Tripod height (ft)". It gives only a warning."""
    HINT = auto()
    """A mere mention, as in "Seabed at 400 ft". It does not count in a row or a heading."""
    GENERAL = auto()
    """A statement that does not name the column, as in "Units: feet"."""
    SPECIFIC = auto()
    """A statement that names the column, as in "Depths in feet"."""


class Claim(NamedTuple):
    """A `value`, such as "ft", that a remark gives to the columns with the given `roles`."""

    value: str
    roles: tuple[str, ...]
    strength: Strength
    is_clear: bool = False
    """Whether the wording has no other meaning, so that the claim can be obeyed."""


class Topic(NamedTuple):
    """A property of a column about which a remark can make claims."""

    noun: str
    """The name of the property in messages, such as "unit"."""
    find: Callable[[str], Iterable[Claim]]
    """A function that returns the claims in a text."""
    same: Callable[[str, str], bool] = operator.eq
    """A function that tells whether two values mean the same."""


@lru_cache(maxsize=4096)  # Every column, and every feature of a map, asks about the same remarks.
def claims_in(remark: Remark, topic: Topic) -> list[Claim]:
    """Return the claims that `remark` makes on `topic`, allowing for its scope and its hedges."""
    text = unicodedata.normalize("NFKC", remark.text[:_LONGEST_REMARK])
    text = _FORMER_STATE.sub(" ", _WORD_BREAK.sub(" ", text))
    is_firm = remark.scope is Scope.FILE and not _HEDGE.search(text)
    return [
        claim._replace(is_clear=claim.is_clear and is_firm)
        for claim in topic.find(text)
        if remark.scope in (Scope.FILE, Scope.WORKBOOK) or claim.strength is not Strength.HINT
    ]


def line_remarks(texts: Iterable[tuple[int, str]], first_row: int, last_row: int) -> list[Remark]:
    """Return a remark for each numbered line of text, given the lines of the first and last row."""
    return [
        Remark(text, line, Scope.ROW if first_row < line < last_row else Scope.FILE)
        for line, text in texts
    ]


def stated_in(headings: Iterable[str], topic: Topic) -> list[Remark]:
    """Return, as remarks, the `headings` that make a claim on `topic`. They outrank other text."""
    return [Remark(text) for text in headings if claims_in(Remark(text), topic)]


def settle(
    topic: Topic,
    role: str,
    column: str,
    remarks: Iterable[Remark],
    source: Source,
    *,
    assumed: str,
    fix: Callable[[str], str],
    can_obey: Callable[[str], bool] = lambda _: True,
    is_stated: bool = False,
) -> str:
    """Decide a property of one column, such as its unit, from a file's remarks.

    A clear claim that names the column outranks the other claims, except those of single rows. The
    remaining claims are obeyed, with a note, if they agree and at least one of them is clear.

    Args:
        topic: The property to decide.
        role: The standard name for what the column holds, such as "depth".
        column: What messages call the column, as in "the column 'Depth'".
        remarks: The file's remarks.
        source: The file, for errors and notes.
        assumed: The value that applies if no remark says otherwise.
        fix: A function that takes a claimed value, and returns advice that settles the matter.
        can_obey: A function that tells whether the reader can use a claimed value.
        is_stated: Whether the column's own heading gives `assumed`. That value is then kept, and a
            remark that plainly contradicts it gives only a warning.

    Raises:
        InputError: If a claim differs from `assumed`, and cannot be obeyed.
    """
    found = [(r, c) for r in remarks for c in claims_in(r, topic) if role in c.roles]
    firm = [(r, c) for r, c in found if c.is_clear and c.strength is Strength.SPECIFIC]
    if firm or is_stated:
        found = firm + [(r, c) for r, c in found if r.scope is Scope.ROW]
    contrary = [(r, c) for r, c in found if not topic.same(c.value, assumed)]
    if not contrary:
        return assumed
    remark, claim = max(contrary, key=lambda pair: (pair[1].is_clear, pair[1].strength))
    quote = excerpt(remark.text.strip(",;\t "))
    if is_stated or claim.strength is Strength.INDIRECT:
        message = f"{quote} gives another {topic.noun} than {column}, which was read in {assumed}."
        advice = "" if is_stated else f" {fix(claim.value)}"
        source.note(message + advice, remark.line, is_doubt=True)
        return assumed
    is_agreed = all(topic.same(other.value, claim.value) for _, other in found)
    if claim.is_clear and is_agreed and can_obey(claim.value):
        reason = "" if quote in column else f", as {quote} says"
        source.note(f"the {topic.noun} of {column} was read as {claim.value}{reason}.", remark.line)
        return claim.value
    raise source.error(
        f"{quote} leaves the {topic.noun} of {column} in doubt. {fix(claim.value)}", remark.line
    )
