"""The work of `placement compare`, which sets stored results side by side."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from placement._errors import InputError
from placement._output.text.comparison import comparison_notes, comparison_table
from placement._output.text.text_table import FAIL
from placement._readers.stored_result import read_stored_result


def compared(paths: Sequence[Path]) -> list[RenderableType]:
    """Read the results at `paths`, which are files or folders, and return what to print."""
    if len(paths) < 2:
        raise InputError(
            f"compare needs at least two results, but got only {paths[0]}. Give another "
            "result.json, or the folder that holds one."
        )
    if repeated := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{repeated[0]} is given twice. Give each result once.")
    results = {str(path): read_stored_result(path.expanduser()) for path in paths}
    listing, table = comparison_table(results), Table(box=None, pad_edge=False)
    for heading in listing.headings:
        table.add_column(Text(heading, "bold cyan"), overflow="fold")
    for row in listing.rows:
        cells = [Text(cell) for cell in row]
        for cell in cells[1:]:
            cell.highlight_words([FAIL], "bold red")
        table.add_row(*cells)
    notes = comparison_notes(results)
    return [table, "", *notes] if notes else [table]
