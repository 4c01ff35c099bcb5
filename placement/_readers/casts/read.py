"""The entry point for reading a sound speed cast into a profile that covers the job's depths."""

from pathlib import Path

import numpy as np

from placement._readers.casts.block import find_block
from placement._readers.casts.cleaning import (
    clean,
    end_of_first_cast,
    end_of_summaries,
    running_median,
)
from placement._readers.casts.columns import ColumnChoice
from placement._readers.casts.physics import without_faults
from placement._readers.casts.values import read_values
from placement._readers.formats import explain_wrong_format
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

# A row is noisy if it differs from the running median by more than this many m/s, times the row
# spacing in metres where that exceeds 1. Such noise outweighs the gradient due to pressure, and
# turns nearly horizontal rays back.
_NOISE_THRESHOLD = 0.03
# A cast gets a warning if at least this many rows, and this share of its rows, are noisy.
_MIN_NOISY_ROWS, _MIN_NOISY_SHARE = 5, 0.1


def read_cast(
    path: Path,
    deepest: float,
    chosen: ColumnChoice | None = None,
    facts: dict[str, str] | None = None,
) -> tuple[Profile, tuple[str, ...]]:
    """Read and clean a sound speed cast, and extend it to cover all the depths of a job.

    Args:
        path: A text file or a workbook that holds the cast.
        deepest: The depth in metres that the profile must reach.
        chosen: The columns and the depth unit that the scenario specifies. Whatever is not
            specified is detected from the file.
        facts: A dictionary to fill in with how the file was understood, as for `Source.facts`.

    Returns:
        The profile from the surface to at least `deepest`, and notes for the user on what was
        assumed or changed.

    Raises:
        InputError: If the file cannot be read, its columns are ambiguous, or it holds no usable
            cast.
    """
    # A cast holds no names that a wrong code page could damage, so none needs to be detected.
    source = Source(Path(path), [], "sound speed", "cp1252", facts={} if facts is None else facts)
    chosen = chosen or ColumnChoice()
    text, source = read_table_text(
        source, lambda sheet, quiet: _parse_first_cast(sheet, chosen, quiet)
    )
    with explain_wrong_format(source):
        cast = clean(*_parse_first_cast(text, chosen, source), source)
    cast = without_faults(cast, source)
    source.facts.setdefault("skipped", "none")
    source.facts["holds"] = (
        f"{len(cast.depths):,} speeds, {cast.speeds.min():,.1f} to {cast.speeds.max():,.1f} m/s"
    )
    source.facts["depths"] = f"{cast.depths[0]:,.1f} to {cast.depths[-1]:,.1f} m"
    _warn_if_noisy(cast, source)
    profile = _extend(cast, deepest, source)
    if (error := thin(profile)[1]) > TOLERANCE:
        source.note(
            f"the cast was simplified to {MAX_LAYERS} layers for ray tracing. The layers differ "
            f"from the cast by up to {error:.2f} m/s."
        )
    return profile, tuple(source.notes)


@np.errstate(all="ignore")  # Absurd values become NaN, and their rows are dropped.
def _parse_first_cast(
    text: str, chosen: ColumnChoice, source: Source
) -> tuple[np.ndarray, np.ndarray]:
    """Return the raw depths (m) and speeds (m/s) of the first cast in `text`, in file order."""
    block = find_block(text, source)
    depths, speeds = read_values(block, chosen)
    start = end_of_summaries(depths, np.array([row.line for row in block.rows]), source)
    end = start + end_of_first_cast(depths[start:], [k - start for k in sorted(block.breaks)])
    if skipped := [block.breaks[k] for k in sorted(block.breaks) if k < end]:
        source.note(
            f"text among the rows was skipped in {len(skipped):,} place(s). The first skipped line "
            f"is {excerpt(skipped[0].cells[0])}.",
            skipped[0].line,
        )
    if end in block.breaks:
        source.note(
            f"a second cast seems to start after {excerpt(block.breaks[end].cells[0])}, so only "
            "the rows above that line were used.",
            block.breaks[end].line,
        )
    return depths[start:end], speeds[start:end]


def _warn_if_noisy(cast: Profile, source: Source) -> None:
    """Add a warning to `source` if many of the cast's speeds fluctuate from row to row.

    Fluctuation is measured from the running median. A median preserves a thermocline, so only noise
    and fine structure count.
    """
    depths, speeds = cast
    deviations = abs(speeds - running_median(speeds))
    noisy = deviations > _NOISE_THRESHOLD * np.maximum(np.gradient(depths), 1)
    if noisy.sum() >= max(_MIN_NOISY_ROWS, _MIN_NOISY_SHARE * min(len(depths), MAX_LAYERS)):
        source.note(
            f"the cast is noisy: {noisy.sum():,} rows between {depths[noisy][0]:.4g} and "
            f"{depths[noisy][-1]:.4g} m fluctuate by about {np.median(deviations[noisy]):.2g} m/s. "
            "Such fluctuations can create acoustic shadows that are unlikely to be in the same "
            "positions on the day of the job. Smooth the cast, or compare the plan on several "
            "casts.",
            is_doubt=True,
        )


def _extend(cast: Profile, deepest: float, source: Source) -> Profile:
    """Extend a sound speed profile up to the surface, and down past `deepest` metres.

    Above the cast the speed is constant. Below the cast it grows by the effect of pressure alone.
    Each extension is reported in a note on `source`.
    """
    depths, speeds = cast
    if depths[0] > 0:
        source.note(
            f"the cast starts at {depths[0]:.4g} m, so its first speed was used up to the surface."
        )
        depths, speeds = np.append(0.0, depths), np.append(speeds[0], speeds)
    if (missing := deepest - depths[-1]) > 0:
        message = (
            f"the cast ends at {depths[-1]:,.1f} m and was extended to {deepest:,.1f} m at "
            f"{PRESSURE_GRADIENT} m/s per metre, which is the effect of pressure alone."
        )
        is_long_extension = bool(missing > deepest / 5)
        if is_long_extension:
            message += " Ray paths below the end of the cast are a guess. Use a deeper cast."
        source.note(message, is_doubt=is_long_extension)
        speeds = np.append(speeds, speeds[-1] + PRESSURE_GRADIENT * (missing + 1))
        depths = np.append(depths, deepest + 1)
    return Profile(depths, speeds)
