"""The choice of the layout to show when the planner starts, or opens a layout file."""

from dataclasses import replace

from placement._output.text.wording import listed
from placement._planner.adaptation import adapt_layout, describe_changes, describe_removals
from placement._planner.files import FileRecord, LayoutVersion
from placement._planner.history import OPENED_OPTION, UNSAVED_OPTION, Work
from placement._planner.layout import Layout, is_same_position, without_flags, working
from placement._planner.scenario import LoadedScenario
from placement._planner.search import is_better
from placement._planner.work_file import Session


def resume(
    scenario: LoadedScenario, earlier: Session, given: LayoutVersion | None
) -> tuple[Work, FileRecord, str]:
    """Combine the `earlier` run's work with the layout file `given` on the command line, if any.

    The earlier work is continued, unless `given` is a file that this work did not come from.

    Returns:
        The work to start with, the record of its files, and a message for the user.
    """
    work, files, notes = earlier.work, earlier.files, []
    if earlier.unfinished:
        start, best = (adapt_layout(scenario, each) for each in (work.layout, earlier.unfinished))
        if is_better(scenario, best, start):
            work = work.with_step(best)
            notes.append("The map shows the best layout of the search that was interrupted.")
    before, work = work.layout, work.adapted_to(scenario)
    if given and not (before and files.is_source(scenario, given)):
        work, note = open_layout(scenario, work if before else work.with_current(()), files, given)
        return work, replace(files, opened=given, written=LayoutVersion()), note
    if before:
        notes.insert(0, "Your work from last time was restored.")
        notes += describe_changes(scenario, before, work.layout)
    return work, files, " ".join(notes)


def open_layout(
    scenario: LoadedScenario, work: Work, files: FileRecord, given: LayoutVersion
) -> tuple[Work, str]:
    """Make the layout of a file the current layout, and keep it as an option too.

    The layout that it replaces is kept as an option if it is unsaved. A layout file has no pins, so
    a beacon is pinned if the replaced layout has a pinned beacon in the same position.

    Returns:
        The new work, and a message that names the beacons that the scenario added or removed.
    """
    layout = _with_pins_of(scenario, adapt_layout(scenario, given.layout), work.layout)
    new_options = {OPENED_OPTION: layout}
    if without_flags(work.layout) not in ((), without_flags(files.saved)):
        new_options = {UNSAVED_OPTION: work.layout} | new_options
    work = work.with_step(layout) if work.layout else work.with_current(layout)
    for name, option in new_options.items():
        if without_flags(option) not in map(without_flags, work.options.values()):
            work = work.with_option(name, option)
    known = {beacon.name for beacon in working(given.layout)}
    notes = describe_removals(scenario, given.layout, layout)
    if added := [beacon.name for beacon in working(layout) if beacon.name not in known]:
        notes.append(
            f"The layout lacked {listed(added)}, so the scenario's fixed beacons were added."
        )
    return work, " ".join(notes)


def _with_pins_of(scenario: LoadedScenario, layout: Layout, other: Layout) -> Layout:
    """Return `layout` with each beacon pinned that lies on a pinned beacon of `other`."""
    pins = [beacon for beacon in other if beacon.pinned]
    return tuple(
        replace(beacon, pinned=any(is_same_position(scenario, beacon, pin) for pin in pins))
        for beacon in layout
    )
