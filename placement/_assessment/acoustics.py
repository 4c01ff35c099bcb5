"""The ranges that `[acoustics]` gives, as a result reports them."""

from dataclasses import replace

from placement._constraints.base import rounded
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._problem.sonar import range_in_metres

# The formula's own error of about 5% in the absorption moves a range by about this share.
_NOTABLE_SHORTFALL = 0.02


def acoustics_of(scene: Scene) -> dict[str, float] | None:
    """Return the value of `Assessment.acoustics`, which is None without `[acoustics]`."""
    if scene.sonar is None:
        return None
    return {
        "absorption": scene.sonar.absorption,
        "max_range": scene.sonar.max_range,
        "baseline_range": scene.baseline_range or scene.sonar.max_range,
    }


def absorption_depth_warning(array: BeaconArray) -> str | None:
    """Warn if the layout is so much shallower than planned that its range is overstated.

    The absorption is computed before any layout exists, for the depth that `[beacons]` gives.
    Shallower water absorbs more.
    """
    if (planned := array.scene.sonar) is None:
        return None
    actual = replace(planned, depth=max(0.0, -float(array.beacons[:, 2].mean())))
    if actual.max_range > (1 - _NOTABLE_SHORTFALL) * planned.max_range:
        return None
    return (
        f"The absorption was computed for a depth of {planned.depth:,.0f} m, but these beacons' "
        f"mean depth is {actual.depth:,.0f} m. There the vehicle's range is "
        f"{range_in_metres(actual.max_range)}, and not the {range_in_metres(planned.max_range)} "
        f"that the results use. Set acoustics.absorption = {rounded(actual.absorption, up=True):g} "
        "in place of temperature, salinity and ph."
    )
