"""A sound speed cast, from a table or an instrument's file, as a profile that spans the job."""

from pathlib import Path

import numpy as np

from placement._readers.casts.block import find_block
from placement._readers.casts.cleaning import (
    clean,
    end_of_first_cast,
    end_of_summaries,
    running_median,
)
from placement._readers.casts.columns import Chosen
from placement._readers.casts.physics import without_faults
from placement._readers.casts.values import read_values
from placement._readers.formats import naming_the_format
from placement._readers.source import Source
from placement._readers.tables.workbook import read_table_text
from placement._readers.text import excerpt
from placement._site.acoustics.profile import (
    MAX_LAYERS,
    PRESSURE_GRADIENT,
    TOLERANCE,
    Profile,
    thin,
)

# A wiggle of this many m/s, and m/s per metre between rows, outweighs the gradient of pressure
# and turns flat rays back. A cast is noisy if this many rows, and this share of them, are wiggles.
_WIGGLE, _FEWEST_WIGGLES, _SHARE_OF_WIGGLES = 0.03, 5, 0.1


def read_cast(
    path: Path, deepest: float, chosen: Chosen | None = None
) -> tuple[Profile, tuple[str, ...]]:
    """The profile from the surface to `deepest` or below, and notes on what was changed."""
    source = Source(Path(path), [], "sound speed", "cp1252")  # A cast has no names to garble.
    chosen = chosen or Chosen()
    text, source = read_table_text(source, lambda sheet, quiet: _rows(sheet, chosen, quiet))
    with naming_the_format(source):
        cast = clean(*_rows(text, chosen, source), source)
    cast = without_faults(cast, source)
    _note_noise(cast, source)
    profile = _extend(cast, deepest, source)
    if (error := thin(profile)[1]) > TOLERANCE:
        source.note(
            f"the {MAX_LAYERS} layers that rays are traced through differ from the cast by up to "
            f"{error:.2f} m/s."
        )
    return profile, tuple(source.notes)


@np.errstate(all="ignore")  # Absurd values become NaN, and their rows are dropped.
def _rows(text: str, chosen: Chosen, source: Source) -> tuple[np.ndarray, np.ndarray]:
    block = find_block(text, source)
    depths, speeds = read_values(block, chosen)
    start = end_of_summaries(depths, np.array([row.line for row in block.rows]), source)
    end = start + end_of_first_cast(depths[start:], [k - start for k in sorted(block.breaks)])
    if skipped := [block.breaks[k] for k in sorted(block.breaks) if k < end]:
        source.note(
            f"words among the rows were skipped in {len(skipped):,} place(s), the first being "
            f"{excerpt(skipped[0].cells[0])}.",
            skipped[0].line,
        )
    if end in block.breaks:
        source.note(
            f"the rows start again after {excerpt(block.breaks[end].cells[0])}, so only the cast "
            "above was used.",
            block.breaks[end].line,
        )
    return depths[start:end], speeds[start:end]


def _note_noise(cast: Profile, source: Source) -> None:
    """A running median keeps a thermocline as it is, so what it takes away is fine structure."""
    depths, speeds = cast
    wiggles = abs(speeds - running_median(speeds))
    large = wiggles > _WIGGLE * np.maximum(np.gradient(depths), 1)
    if large.sum() >= max(_FEWEST_WIGGLES, _SHARE_OF_WIGGLES * min(len(depths), MAX_LAYERS)):
        source.note(
            f"the cast is noisy: {large.sum():,} rows between {depths[large][0]:.4g} and "
            f"{depths[large][-1]:.4g} m wiggle by about {np.median(wiggles[large]):.2g} m/s. That "
            "casts shadows of its own, which will have moved by the day of the job. Smooth the "
            "cast, or compare the plan on several.",
            is_doubt=True,
        )


def _extend(cast: Profile, deepest: float, source: Source) -> Profile:
    depths, speeds = cast
    if depths[0] > 0:
        source.note(
            f"the cast starts at {depths[0]:.4g} m; its speed there was kept to the surface."
        )
        depths, speeds = np.append(0.0, depths), np.append(speeds[0], speeds)
    if (missing := deepest - depths[-1]) > 0:
        doubt = " Rays down there are a guess: use a deeper cast." if missing > deepest / 5 else ""
        source.note(
            f"the cast ends at {depths[-1]:,.1f} m and was extended to {deepest:,.1f} m at "
            f"{PRESSURE_GRADIENT} m/s per metre, the effect of pressure alone.{doubt}",
            is_doubt=bool(doubt),
        )
        speeds = np.append(speeds, speeds[-1] + PRESSURE_GRADIENT * (missing + 1))
        depths = np.append(depths, deepest + 1)
    return Profile(depths, speeds)
