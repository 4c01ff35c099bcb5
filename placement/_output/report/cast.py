"""The sound-speed profile in the terms of SVG, in a box 100 units square."""

from typing import NamedTuple

import numpy as np

from placement._output.figures.views import round_values
from placement._site.acoustics.profile import Profile, thin

_MARGIN, _LEAST_MARGIN = 0.08, 0.5  # Beside the speeds: a share of their span, and in m/s.
_TICKS = 5


class CastPlot(NamedTuple):
    """The curve's `path`, and for each axis the place and the text of its ticks."""

    path: str
    speeds: list[tuple[str, str]]
    depths: list[tuple[str, str]]


def cast_plot(profile: Profile) -> CastPlot:
    depths, speeds = thin(profile)[0]  # The rows that rays are traced through.
    margin = max(_MARGIN * np.ptp(speeds), _LEAST_MARGIN)
    spans = (speeds.min() - margin, speeds.max() + margin), (0, max(depths[-1], 1))
    x, y = np.interp(speeds, spans[0], (0, 100)), np.interp(depths, spans[1], (0, 100))
    path = "M" + " ".join(f"{a:.2f},{b:.2f}" for a, b in zip(x, y, strict=True))
    return CastPlot(path, _ticks(*spans[0]), _ticks(*spans[1]))


def _ticks(lo: float, hi: float) -> list[tuple[str, str]]:
    return [(f"{(at - lo) / (hi - lo):.1%}", f"{at:g}") for at in round_values(lo, hi, _TICKS)]
