"""Bringing a layout up to date with a scenario that has changed, and saying what changed."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy import ndarray

from placement._jobs.given_layout import Columns, given_layout
from placement._output.text.wording import counted, listed
from placement._planner.beacon_edits import relocated
from placement._planner.layout import (
    SAME_COORDINATE,
    Beacon,
    Layout,
    are_too_far,
    dead,
    default_z,
    fixed_indices,
    has_depth_range,
    layout_from_columns,
    layout_positions,
    layout_to_columns,
    working,
)
from placement._planner.scenario import LoadedScenario


def adapt_layout(scenario: LoadedScenario, layout: Layout) -> Layout:
    """Return a layout of beacons brought up to date with a scenario that may have changed.

    Up to three things change:

    - Beacons at the old default depth move to the new one, unless a range of depths is allowed.
    - Fixed beacons are added, moved or removed, to match the scenario's. A beacon that the
      scenario marks as dead is removed.
    - The beacons to survey from the ship are chosen, if that choice is needed and not yet made.
    """
    beacons = tuple(beacon for beacon in working(layout) if beacon.name not in scenario.scene.dead)
    beacons = _at_default_depths(scenario, beacons)
    beacons = _with_box_ins(scenario, _with_fixed_beacons(scenario, beacons, dead(layout)))
    return (*beacons, *dead(layout))


def describe_changes(
    scenario: LoadedScenario, before: Layout, after: Layout, previous: LoadedScenario | None = None
) -> list[str]:
    """Say what an update to `scenario` did to a layout, and which settings the layout differs from.

    Args:
        scenario: The scenario that is now in use.
        before: The layout before the update.
        after: The layout after the update.
        previous: The scenario before the update, if known. A setting that it shares with `scenario`
            is not mentioned.
    """
    sentences, after = describe_adaptation(scenario, before, after), working(after)
    count, box_ins = _wanted_numbers(scenario)
    earlier_count, earlier_box_ins = _wanted_numbers(previous) if previous else (None, None)
    if count not in (None, len(after), earlier_count):
        sentences.append(
            f"The scenario sets beacons.count = {count}, but the layout has "
            f"{counted(len(after), 'beacon')}. Add or delete beacons to match."
        )
    boxed = sum(bool(beacon.boxed) for beacon in after)
    if box_ins is not None and box_ins != earlier_box_ins and min(box_ins, len(after)) != boxed:
        sentences.append(
            f"The scenario sets calibration.box_in = {box_ins}, but the layout has "
            f'{counted(boxed, "box-in")}. Use the "box in" buttons to match.'
        )
    return sentences


def describe_adaptation(scenario: LoadedScenario, before: Layout, after: Layout) -> list[str]:
    """Say which beacons `adapt_layout` removed, moved or added to turn `before` into `after`."""
    old, new = ({b.name: (b.x, b.y) for b in working(each)} for each in (before, after))
    removed = [name for name in old if name not in new]
    sentences = []
    if lost := [name for name in removed if name in scenario.scene.dead]:
        sentences.append(f"The planner removed {listed(lost)}, which the scenario marks as dead.")
    if dropped := [name for name in removed if name not in lost]:
        sentences.append(
            f"The planner removed {listed(dropped)}, which the scenario no longer fixes."
        )
    if moved := [name for name in new if old.get(name, new[name]) != new[name]]:
        sentences.append(f"The planner moved {listed(moved)} to match beacons.fixed.")
    if added := [name for name in new if name not in old]:
        sentences.append(
            f"The layout lacked {listed(added)}, so the scenario's fixed beacons were added."
        )
    return sentences


def _wanted_numbers(scenario: LoadedScenario) -> tuple[int | None, int | None]:
    """Return the scenario's numbers of beacons and of box-ins, with None for one that is open."""
    problem, count = scenario.problem, scenario.problem.beacons.count
    if problem.calibration is None or (problem.cost and count is None):  # `size` chooses box-ins.
        return count, None
    return count, problem.calibration.box_in


def _at_default_depths(scenario: LoadedScenario, layout: Layout) -> Layout:
    """Move each beacon that follows the scenario's depth, and is not fixed, to that depth."""
    if not layout or has_depth_range(scenario):
        return layout
    heights = default_z(scenario, layout_positions(layout)).tolist()
    # A depth that differs only by rounding is kept, and so is one for which the seabed is unknown.
    return tuple(
        replace(b, z=z) if b.seated and index < 0 and abs(z - b.z) >= SAME_COORDINATE else b
        for b, z, index in zip(layout, heights, fixed_indices(scenario, layout), strict=True)
    )


def _with_fixed_beacons(scenario: LoadedScenario, layout: Layout, lost: Layout) -> Layout:
    """Return the layout with the scenario's fixed beacons, and without those that it has dropped.

    Missing beacons are added at the front. `lost` holds the dead beacons, whose names are taken.
    """
    indices = fixed_indices(scenario, layout)
    missing = _missing_fixed_beacons(scenario, indices)
    kept = []
    for beacon, index in zip(layout, indices.tolist(), strict=True):
        fixed = missing.get(beacon.name) if index < 0 else None
        # A planned beacon that has been laid lies near its plan. If another beacon is nearer, the
        # shared name is a coincidence, such as the B1 of an older array.
        if fixed and (beacon.from_scenario or _nearest(scenario, layout, fixed) is beacon):
            del missing[beacon.name]
            moved = relocated(scenario, beacon, fixed.x, fixed.y, fixed.z)
            boxed = beacon.boxed if fixed.boxed is None else fixed.boxed
            kept.append(
                replace(moved, boxed=boxed, from_scenario=beacon.from_scenario is not False)
            )
        elif beacon.from_scenario is None:
            kept.append(replace(beacon, from_scenario=index >= 0))
        elif index >= 0 or not beacon.from_scenario:
            kept.append(beacon)
    return (*_rename_duplicates(missing.values(), (*kept, *lost)), *kept)


def _nearest(scenario: LoadedScenario, layout: Layout, target: Beacon) -> Beacon:
    """Return the beacon of `layout` that is horizontally nearest to `target`."""
    xy = scenario.scene.frame.to_metres(layout_positions((target, *layout)))[:, :2]
    return layout[np.square(xy[1:] - xy[0]).sum(axis=1).argmin()]


def _missing_fixed_beacons(scenario: LoadedScenario, indices: ndarray) -> dict[str, Beacon]:
    """Return the scenario's fixed beacons that a layout lacks, by name.

    `indices` gives the index among the fixed beacons of each of the layout's beacons, or −1.
    """
    scene, specs = scenario.scene, {}
    if all(k in indices for k in range(len(scene.fixed))):
        return {}
    if len(indices) and "box_in" in scene.fixed_specs:
        specs["box_in"] = scene.fixed_specs["box_in"]
    columns = Columns(scene.frame.from_metres(scene.fixed), scene.fixed_names, specs)
    return {
        beacon.name: replace(beacon, from_scenario=True)
        for k, beacon in enumerate(layout_from_columns(scenario, columns))
        if k not in indices
    }


def _rename_duplicates(fixed: Iterable[Beacon], others: Iterable[Beacon]) -> list[Beacon]:
    """Return the `fixed` beacons, adding " (fixed)" to any name that is used among `others`."""
    taken = {beacon.name for beacon in others}
    return [replace(b, name=f"{b.name} (fixed)") if b.name in taken else b for b in fixed]


def _with_box_ins(scenario: LoadedScenario, layout: Layout) -> Layout:
    """Choose the layout's box-ins, if the scenario has a calibration and none were chosen yet."""
    is_undecided = layout and all(beacon.boxed is None for beacon in layout)
    if not (scenario.scene.calibration and is_undecided) or are_too_far(scenario, layout).any():
        return layout
    chosen = given_layout(scenario.problem, layout_to_columns(scenario, layout)).array.box_in
    assert chosen is not None
    return tuple(replace(b, boxed=bool(on)) for b, on in zip(layout, chosen, strict=True))
