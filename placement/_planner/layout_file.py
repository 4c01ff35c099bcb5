"""Reading a layout file into the form in which the user edits it."""

from pathlib import Path

from placement._jobs.given_layout import Columns
from placement._output.text.wording import listed
from placement._planner.layout import Layout, layout_from_columns
from placement._planner.scenario import LoadedScenario
from placement._problem.arguments import as_layout, name_beacons
from placement._problem.build.builder import read_layout_file
from placement._problem.build.extra_columns import REPAIR_HEADING
from placement._problem.build.layout_file import dead_beacons_text


def load_layout(scenario: LoadedScenario, path: Path) -> tuple[Layout, list[str]]:
    """Read a layout file, and return the layout with notes on what the reader had to infer."""
    file, scene = read_layout_file(path, scenario.problem), scenario.scene
    names = file.names or name_beacons((), len(file.beacons), scene.dead)
    # The scenario supplies the dead beacons that it lists, and decides about its fixed beacons.
    lost = {n: xy for n, xy in file.dead.items() if n not in (*scene.dead, *scene.fixed_names)}
    notes = [*file.notes]
    if lost:
        notes.append(dead_beacons_text(lost, scene.calibration is not None))
    if revived := [name for name in file.dead if name in scene.fixed_names]:
        notes.append(
            f"The layout marks {listed(revived)} as dead, but beacons.fixed does not. The planner "
            "follows beacons.fixed, so correct that if it is out of date."
        )
    if is_repair_table(path) and not len(scene.fixed):
        notes.insert(
            0,
            f"{path.name} plans a repair, but the scenario fixes no beacons. So the laid beacons "
            "count as new, and a search moves them. To keep them as laid, set beacons.fixed in the "
            "scenario to the table of the array as laid.",
        )
    columns = Columns(as_layout(file.beacons), names, file.specs, file.extra_columns, lost)
    return layout_from_columns(scenario, columns), notes


def is_repair_table(path: Path) -> bool:
    """Tell whether the file at `path` is the `beacons.csv` of a repair, from its headings."""
    try:
        with path.open("rb") as file:
            return REPAIR_HEADING.encode() in file.readline()
    except OSError:
        return False
