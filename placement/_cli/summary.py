"""The summary of a result that the command prints."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from placement._assessment.results import Assessment, Result
from placement._assessment.simulation import Simulated
from placement._output.text import beacon_tables, losses, tables
from placement._output.text.attempts import nearest_attempts_table
from placement._output.text.findings import findings, leading
from placement._output.text.names import printable
from placement._output.text.wording import definitions, headline, remarks, verdict

# These limits keep the summary on one screen. The report has everything that is left out.
_MAX_LINES = 55
_MAX_BEACON_ROWS = 30
_MAX_NOTES = 4
_MAX_ATTEMPT_ROWS = 7  # This is enough for the plan that `size` chose, and its neighbours.
_KINDS = "Violation", "Warning", "Note"
_STYLES = {tables.PASS: "green", tables.FAIL: "bold red"}
_STYLES |= {"Violation": "bold red", "Warning": "bold yellow", "Note": "dim"}


def summary(
    result: Assessment, has_gaps: bool, files: list[Path], simulated: Sequence[Simulated] = ()
) -> list[RenderableType]:
    """Build the one-screen summary: the verdict, limits, findings, beacons and files written.

    Args:
        result: The assessed layout.
        has_gaps: Whether the result's map shows a point where the vehicle gets no position fix.
        files: The files that were written, with the report first.
        simulated: The results of `--simulate`, if any.

    Returns:
        The lines and tables to print, in order.
    """
    opening = [_verdict(result), *(Text(line, "yellow") for line in leading(result))]
    beacons = beacon_tables.beacons(result).beside(
        beacon_tables.calibration(result), losses.outages(result)
    )
    if result.cost:
        beacons = beacon_tables.in_laying_order(result, beacons)
    limits, footer = tables.limits(result, has_gaps), _footer(result, has_gaps, files)
    broken, warnings, notes = (remark_lines(result, [kind]) for kind in _KINDS)
    finding_lines = findings(result, without=["order"])
    attempts = nearest_attempts_table(result, _MAX_ATTEMPT_ROWS)
    # The attempts take their rows and two more lines from the table of beacons, if that is long.
    attempt_lines = len(attempts.rows) + 2 if attempts.rows else 0
    most_beacons = _MAX_BEACON_ROWS - attempt_lines
    # Other headings and blank lines take five lines. The parts below share the remaining lines.
    room = _MAX_LINES - len(opening) - len(footer) - attempt_lines - 5
    room -= min(len(beacons.rows), most_beacons + 1)
    parts = limits.rows, warnings, broken, finding_lines, notes[:_MAX_NOTES]
    limit_room, warning_room, violation_room, finding_room, note_room = _allocate_lines(
        room, [len(part) for part in parts]
    )
    if len(limits.rows) > limit_room:  # Put the failed limits first, so that they are shown.
        limits = limits._replace(rows=sorted(limits.rows, key=lambda row: row[-1] != tables.FAIL))
    sections = [
        [*opening, *_truncated(broken, violation_room), *_truncated(warnings, warning_room)],
        [*_truncated_table(limits, limit_room), *finding_lines[:finding_room]],
        _table(attempts),
        # The line that says how many rows are left out comes on top of the rows shown.
        _truncated_table(beacons, most_beacons + (len(beacons.rows) > most_beacons)),
        _table(tables.simulation(simulated)),
        [*_truncated(notes, note_room), *footer],
    ]
    return [part for section in sections if section for part in ("", *section)][1:]


def remark_lines(result: Assessment, kinds: Sequence[str] = _KINDS) -> list[Text]:
    """Format a result's violations, warnings and notes as coloured lines for the terminal.

    `kinds` says which to include, out of "Violation", "Warning" and "Note".
    """
    found = ((kind, text) for kind, text in remarks(result) if kind in kinds)
    return [Text.assemble((f"{kind}: ", _STYLES[kind]), text) for kind, text in found]


def _verdict(result: Assessment) -> Text:
    colour = "green" if result.meets_requirement else "red"
    return Text.assemble((f"{verdict(result)}: ", f"bold {colour}"), (headline(result), "bold"))


def _allocate_lines(room: int, wanted: list[int]) -> list[int]:
    """Divide `room` lines among parts that want `wanted` lines each, and return each part's share.

    The parts get one line each in turn, until all have enough or no room is left.
    """
    shares = [0] * len(wanted)
    for line in range(max(wanted)):
        for part, lines in enumerate(wanted):
            if line < lines and sum(shares) < room:
                shares[part] += 1
    return shares


def _truncated(lines: Sequence[RenderableType], max_lines: int) -> list[RenderableType]:
    """Cut `lines` to `max_lines`, with a last line that says how many were left out."""
    if len(lines) <= max_lines:
        return list(lines)
    return [*lines[: max_lines - 1], f"See report.html for {len(lines) - max_lines + 1} more."]


def _truncated_table(listing: tables.TextTable, max_lines: int) -> list[RenderableType]:
    """Render a table in at most `max_lines` rows, ending with a count of any rows left out."""
    if len(listing.rows) <= max_lines:
        return _table(listing)
    shown = listing._replace(rows=listing.rows[: max_lines - 1])
    return [*_table(shown), f"See report.html for {len(listing.rows) - max_lines + 1} more."]


def _footer(result: Assessment, has_gaps: bool, files: list[Path]) -> list[str]:
    """Return the last lines of the terminal summary: definitions of terms, and the `files` written.

    `has_gaps` says whether the result's map shows a point without a position fix.
    """
    folder, lines = files[0].parent, [definitions(result)]
    searched = ""
    if isinstance(result, Result):
        searched = f"The search took {result.seconds:.1f} s with seed {result.seed}. "
    if has_gaps and result.no_fix_share < 1:
        lines.append(f"{folder / 'map.png'} shows where there is no fix.")
    elif result.drift and 0 < result.no_fix_share < 1:
        lines.append(
            "The fix is lost only when beacons drift from their planned positions, "
            "so the map shows no gap."
        )
    others = ", ".join(path.name for path in files[1:])
    lines.append(f"{searched}Wrote {files[0]}, and in the same folder: {others}")
    return [printable(line) for line in lines]


def _table(listing: tables.TextTable) -> list[RenderableType]:
    """Render a table for the terminal, as a list that is empty if the table has no rows.

    Words are aligned left and numbers right. In a narrow terminal, cells wrap so that no digit is
    hidden.
    """
    table = Table(box=None, pad_edge=False, header_style="bold cyan")
    for index, heading in enumerate(listing.headings):
        table.add_column(
            heading,
            justify="right" if index and heading not in tables.TEXT_COLUMNS else "left",
            overflow="fold",
        )
    for name, *cells in listing.rows:
        table.add_row(name, *(Text(cell, _STYLES.get(cell, "")) for cell in cells))
    return [table] if listing.rows else []
