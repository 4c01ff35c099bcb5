"""The choice of the layout to show when the planner starts, or opens a layout file."""

from dataclasses import replace
from pathlib import Path

from placement._planner.adaptation import adapt_layout, describe_adaptation, describe_changes
from placement._planner.files import FileRecord, LayoutVersion, file_digest
from placement._planner.history import OPENED_OPTION, SAVED_OPTION, UNSAVED_OPTION, Work
from placement._planner.layout import Layout, is_same_position, without_flags
from placement._planner.layout_file import load_layout
from placement._planner.scenario import LoadedScenario
from placement._planner.search import is_better
from placement._planner.work_file import Session


def resume(
    scenario: LoadedScenario, earlier: Session, given: Path | None
) -> tuple[Work, FileRecord, list[str]]:
    """Combine the `earlier` run's work with the layout file `given` on the command line, if any.

    The earlier work is continued, unless `given` is a file that this work did not come from.

    Returns:
        The work to start with, the record of its files, and sentences for the user.
    """
    work, files, notes = earlier.work, earlier.files, []
    if earlier.unfinished:
        start, best = (adapt_layout(scenario, each) for each in (work.layout, earlier.unfinished))
        if is_better(scenario, best, start):
            work = work.with_step(best)
            notes.append("The map shows the best layout of the search that was interrupted.")
    before, work = work.layout, work.adapted_to(scenario)
    if given and not (before and files.is_source(scenario, given)):
        opened = LayoutVersion(file_digest(given))
        work, notes = open_layout(scenario, work if before else work.with_current(()), files, given)
        return work, replace(files, opened=opened, written=LayoutVersion()), notes
    if before:
        notes.insert(0, "Your work from last time was restored.")
        notes += describe_changes(scenario, before, work.layout)
    return work, files, notes


def open_layout(
    scenario: LoadedScenario, work: Work, files: FileRecord, path: Path
) -> tuple[Work, list[str]]:
    """Make the layout in the file at `path` the current layout, and keep it as an option too.

    The layout that it replaces is kept as an option even if it was saved, because saved files get
    replaced. A layout file has no pins, so a beacon is pinned if the replaced layout has a pinned
    beacon in the same position.

    Returns:
        The new work, and sentences on what was kept, changed and inferred.
    """
    (given, reading_notes), previous = load_layout(scenario, path), work.layout
    layout = _with_pins_of(scenario, adapt_layout(scenario, given), previous)
    kept, notes = {*map(without_flags, work.options.values())}, []
    if without_flags(previous) not in {(), without_flags(layout), *kept}:
        is_saved = without_flags(previous) == without_flags(files.saved)
        work = work.with_option(SAVED_OPTION if is_saved else UNSAVED_OPTION, previous)
        notes.append(f'Your earlier layout is kept as the option "{[*work.options][-1]}".')
    if without_flags(layout) not in kept:
        work = work.with_option(OPENED_OPTION, layout)
    notes += describe_adaptation(scenario, given, layout)
    work = work.with_step(layout) if previous else work.with_current(layout)
    return work, notes + reading_notes


def _with_pins_of(scenario: LoadedScenario, layout: Layout, other: Layout) -> Layout:
    """Return `layout` with each beacon pinned that lies on a pinned beacon of `other`."""
    pins = [beacon for beacon in other if beacon.pinned]
    return tuple(
        replace(beacon, pinned=any(is_same_position(scenario, beacon, pin) for pin in pins))
        for beacon in layout
    )
