"""The wording of the ranges that follow from `[acoustics]`."""

from placement._assessment.results import Assessment, scene_of_result
from placement._problem.sonar import range_in_metres


def ranges_text(result: Assessment) -> str:
    """Give the ranges and the absorption in a sentence, or "" without `[acoustics]`."""
    if (found := result.acoustics) is None:
        return ""
    scene = scene_of_result(result)
    vehicle, baselines = (range_in_metres(found[key]) for key in ("max_range", "baseline_range"))
    if scene.calibration and scene.calibration.max_range:
        ranges = f"{vehicle} to the vehicle, and calibration.max_range gives {baselines} between"
    elif scene.baseline_range:
        ranges = f"{vehicle} to the vehicle and {baselines} between"
    else:
        ranges = f"{vehicle} to the vehicle and between"
    margin = ", before the range margin" if scene.margins.range else ""
    return (
        f"With an absorption of {found['absorption']:.3g} dB/km, the sonar equation gives a range "
        f"of {ranges} beacons{margin}."
    )
