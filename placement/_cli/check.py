"""The work of `placement check`, which shows how a job's files were read and searches nothing."""

from pathlib import Path

import numpy as np
from rich.table import Table
from rich.text import Text

from placement._cli.terminal import say
from placement._errors import Doubt
from placement._output.figures.site import site_png
from placement._output.folder import check_writable, write_together
from placement._output.text.names import printable
from placement._output.text.readings import readings_table
from placement._problem.arguments import name_beacons
from placement._problem.build.builder import read_layout_file, scene_of
from placement._problem.build.layout_file import LayoutFile, dead_beacons_text
from placement._problem.schema.problem import Problem

PICTURE = "site.png"


def run_check(problem: Problem, layout: Path | None, out: Path) -> None:
    """Print how the files of `problem` and of any `layout` were read, and draw the site in `out`.

    Raises:
        InputError: If a file cannot be read, the scenario's count leaves no room for its fixed
            beacons, or the picture cannot be written.
    """
    scene = scene_of(problem)
    if problem.beacons.count is not None:
        scene.count()
    given = read_layout_file(layout, problem) if layout else LayoutFile(np.empty((0, 3)))
    notes = [*scene.notes, *given.notes]
    if given.dead:
        notes.append(Doubt(dead_beacons_text(given.dead, problem.calibration is not None)))
    check_writable(out, [PICTURE], [*scene.files, *filter(None, [layout])])
    names = given.names or name_beacons((), len(given.beacons), scene.dead)
    (picture,) = write_together(out, {PICTURE: site_png(scene, given.beacons, names)})

    listing = readings_table([*scene.readings, *filter(None, [given.reading])])
    table = Table(box=None, pad_edge=False, header_style="bold cyan")
    for heading in listing.headings:
        table.add_column(heading, overflow="fold")
    for row in listing.rows:
        table.add_row(*map(Text, row))
    verdict = "The scenario is valid" + (", and the layout was read." if layout else ".")
    say(
        Text(verdict, "bold green"),
        table if listing.rows else "The scenario names no files.",
        *(_note_line(note) for note in sorted(notes, key=lambda n: not isinstance(n, Doubt))),
        f"Wrote {printable(str(picture))}",
    )


def _note_line(note: str) -> Text:
    """Format a note on the input for the terminal, as a warning if it may change the result."""
    kind = ("Warning: ", "yellow") if isinstance(note, Doubt) else ("Note: ", "dim")
    return Text.assemble(kind, printable(note))
