"""Phrases that name a range or advise a longer one, in terms of the keys that the scenario has.

A range comes from `ranging.max_range`, `calibration.max_range`, `[acoustics]` or a beacon's own
`max_range` column. Advice can be followed only if it names the right one.
"""

import math

from placement._constraints.base import rounded
from placement._problem.scene import Scene
from placement._problem.sonar import Sonar, range_in_metres

# Advice never proposes a source level above this many dB re 1 µPa, which no beacon would reach.
_LOUDEST_SOURCE = 220


def range_text(scene: Scene, max_range: float) -> str:
    """Describe a beacon's range to the vehicle, as in "max_range = 2000 less its margin of 10%".

    `max_range` is that range in metres, before the margin of `scene` is taken off.
    """
    if _is_from_levels(scene, max_range):
        return _less_margin(scene, f"the range of {range_in_metres(max_range)} from [acoustics]")
    return _less_margin(scene, f"max_range = {max_range:g}")


def baseline_range_text(scene: Scene) -> str:
    """Describe the baselines' own range, as in "calibration.max_range = 1500"."""
    assert scene.baseline_range
    if _has_given_baseline_range(scene):
        return _less_margin(scene, f"calibration.max_range = {scene.baseline_range:g}")
    length = range_in_metres(scene.baseline_range)
    return _less_margin(scene, f"the range of {length} from [acoustics]")


def range_key(scene: Scene) -> str:
    """Return the key that the user must raise to give the vehicle more range."""
    return "acoustics.source_level" if scene.sonar else "max_range"


def more_level_advice(sonar: Sonar, needed: float) -> str:
    """Return a clause that says how many more dB give the vehicle a range of `needed` metres."""
    level = _source_level_for(sonar, sonar.max_range, needed)
    advice = (
        f"extend the range from {range_in_metres(sonar.max_range)} to at least "
        f"{range_in_metres(needed)}, which takes {level - sonar.table.source_level:,.1f} dB more"
    )
    if level > _LOUDEST_SOURCE:
        return f"{advice} at this frequency"
    return f"{advice}, as with acoustics.source_level = {level:g}"


def more_range_sentence(scene: Scene, max_range: float, needed: float) -> str:
    """Return a sentence that says how to extend one beacon's `max_range` to `needed` metres."""
    if scene.sonar and _is_from_levels(scene, max_range):
        return (
            "Set ranging.min_heard, so that a beacon may be out of range, or "
            f"{more_level_advice(scene.sonar, needed)}."
        )
    key = "max_range" if max_range == scene.ranging.max_range else "that beacon's own max_range"
    return (
        f"Raise {key} to at least {needed:.10g}. If the beacon cannot reach that far, set "
        "ranging.min_heard, so that a beacon may be out of range."
    )


def longer_baselines(scene: Scene, factor: float) -> tuple[str, Scene] | None:
    """Propose a change to the scenario that makes the baselines' range `factor` times as long.

    Returns:
        The advice as a clause, and the scene that following it would give. The result is None if
        baselines have no range limit, or if no beacon could be loud enough.
    """
    if (present := scene.baseline_range or scene.ranging.max_range) is None:
        return None
    wanted = rounded(present * factor, up=True)
    if _has_given_baseline_range(scene):
        return f"raise calibration.max_range to {wanted:.10g}", scene.changed(baseline_range=wanted)
    if scene.sonar is None:
        changed = scene.changed(ranging=scene.ranging.replace(max_range=wanted))
        return f"raise max_range to {wanted:.10g} under [ranging]", changed
    if (level := _source_level_for(scene.sonar, present, wanted)) > _LOUDEST_SOURCE:
        return None
    louder = scene.sonar.with_source_level(level)
    advice = (
        f"raise acoustics.source_level by {level - scene.sonar.table.source_level:.1f} dB to "
        f"{level:g}, for baselines of up to {range_in_metres(wanted)}"
    )
    ranging = scene.ranging.replace(max_range=louder.max_range)
    return advice, scene.changed(
        sonar=louder, ranging=ranging, baseline_range=louder.baseline_range
    )


def _source_level_for(sonar: Sonar, present: float, needed: float) -> float:
    """Return the source level, rounded up to 0.1 dB, that extends a range `present` to `needed`."""
    return math.ceil(10 * (sonar.table.source_level + sonar.extra_loss(present, needed))) / 10


def _is_from_levels(scene: Scene, max_range: float) -> bool:
    """Return whether a beacon's `max_range` comes from `[acoustics]`, and is not its own."""
    return scene.sonar is not None and math.isclose(max_range, scene.sonar.max_range)


def _has_given_baseline_range(scene: Scene) -> bool:
    """Return whether the scenario sets `calibration.max_range`."""
    return scene.calibration is not None and scene.calibration.max_range is not None


def _less_margin(scene: Scene, text: str) -> str:
    """Add the range margin of `scene`, if there is one, to the `text` that describes a range."""
    if not scene.margins.range:
        return text
    return f"{text} less its margin of {100 * scene.margins.range:.3g}%"
