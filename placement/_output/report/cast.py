"""The report's plot of the sound-speed profile, as SVG in a box 100 units square."""

from typing import NamedTuple

import numpy as np

from placement._output.figures.views import round_values
from placement._site.acoustics.profile import Profile, thin

# The speed axis extends past the data by this share of its span, and by at least this many m/s.
_MARGIN, _MIN_MARGIN = 0.08, 0.5
_TICKS = 5


class CastPlot(NamedTuple):
    """The parts of the SVG plot of a sound-speed profile.

    Attributes:
        path: The SVG path data of the curve.
        speeds: The ticks of the speed axis, each as (CSS percentage, text).
        depths: The ticks of the depth axis, in the same form.
    """

    path: str
    speeds: list[tuple[str, str]]
    depths: list[tuple[str, str]]


def cast_plot(profile: Profile) -> CastPlot:
    """Lay out a plot of sound speed against depth, with depth increasing downwards."""
    depths, speeds = thin(profile)[0]  # Show the same rows that ray tracing uses.
    margin = max(_MARGIN * np.ptp(speeds), _MIN_MARGIN)
    spans = (speeds.min() - margin, speeds.max() + margin), (0, max(depths[-1], 1))
    x, y = np.interp(speeds, spans[0], (0, 100)), np.interp(depths, spans[1], (0, 100))
    path = "M" + " ".join(f"{a:.2f},{b:.2f}" for a, b in zip(x, y, strict=True))
    return CastPlot(path, _ticks(*spans[0]), _ticks(*spans[1]))


def _ticks(lo: float, hi: float) -> list[tuple[str, str]]:
    return [(f"{(at - lo) / (hi - lo):.1%}", f"{at:g}") for at in round_values(lo, hi, _TICKS)]
