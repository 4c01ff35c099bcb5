"""A comparison of the predicted error with the error of real fixes at sea."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy import ndarray

import placement as pl
from experiments._report import (
    Findings,
    Row,
    Skipped,
    column,
    main,
    markdown_table,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)
from experiments.cases import DATA

CAMPAIGNS = ("1903", "1905")
CREDIT = "SAGA ranges: Japan Coast Guard (Watanabe et al. 2020), from s-watanabe-jhod/garpos."
# Each kind of error has a metric, a flag for whether the depth is known, and its coordinate axes.
ERRORS = {
    "horizontal": ("hpa", False, slice(0, 2)),
    "vertical": ("vpa", False, slice(2, 3)),
    "depth known": ("hpa", True, slice(0, 2)),
}
BARS = {
    "measured_m": "measured",
    "shared_m": "predicted with a shared sound-speed error",
    "independent_m": "predicted with independent noise only",
}


def estimate_noise(ranges: ndarray, errors: ndarray) -> tuple[float, float]:
    """Estimate `sigma` in m and `sound_speed_sigma` in m/s from measured range errors.

    `ranges` and `errors` are (fixes, beacons) in metres. One scale error is fitted to each fix. The
    spread of those scales gives `sound_speed_sigma`, and the residuals give `sigma`.
    """
    squares = np.square(ranges).sum(axis=1)
    scales = (ranges * errors).sum(axis=1) / squares
    residuals = errors - scales[:, None] * ranges
    variance = np.square(residuals).sum(axis=1).mean() / (ranges.shape[1] - 1)
    # Each fitted scale includes some of the independent noise, so that variance is subtracted.
    return variance**0.5, 1500 * np.mean(scales**2 - variance / squares) ** 0.5


def compare(campaign: str) -> Iterator[Row]:
    """Yield a row with the measured and predicted RMS of each kind of error in one campaign."""
    path, options = DATA / "arrays" / f"saga_{campaign}", {"delimiter": ",", "skiprows": 1}
    beacons = np.loadtxt(f"{path}_fitted.csv", usecols=(1, 2, 3), **options) * [1, 1, -1]
    fixes = np.loadtxt(f"{path}_fixes.csv", **options)
    ship, errors = fixes[:, :3] * [1, 1, -1], fixes[:, 3:]
    offsets = ship[:, None] - beacons
    ranges = np.linalg.norm(offsets, axis=2)
    sigma, sound_speed_sigma = estimate_noise(ranges, errors)
    models = {
        "shared_m": pl.Ranging(sigma=sigma, sound_speed_sigma=sound_speed_sigma),
        "independent_m": pl.Ranging(sigma=np.square(errors).mean() ** 0.5),
    }
    for name, (metric, depth_is_known, axes) in ERRORS.items():
        jacobian = (offsets / ranges[..., None])[..., : 2 if depth_is_known else 3]
        fix_errors = (np.linalg.pinv(jacobian) @ errors[..., None])[:, axes, 0]
        row = {
            "campaign": campaign,
            "fixes": len(ship),
            "sigma": sigma,
            "sound_speed_sigma": sound_speed_sigma,
            "error": name,
            "measured_m": np.square(fix_errors).sum(axis=1).mean() ** 0.5,
        }
        for key, ranging in models.items():
            predicted = pl.dop(beacons, ship, metric, ranging.replace(depth_known=depth_is_known))
            row[key] = predicted.square().mean().sqrt().item()
        yield row


def run(out: Path, small: bool = False) -> Findings:
    if not DATA.is_dir():
        raise Skipped("it needs the SAGA survey data. Set PLACEMENT_DATA to the data folder.")
    rows = [row for campaign in CAMPAIGNS for row in compare(campaign)]
    measured, shared, independent = (np.array(column(rows, key)) for key in BARS)

    figure, panels = new_figure("The ship's position error over the SAGA array", 2, sharey=True)
    for axes, campaign in zip(panels, CAMPAIGNS, strict=True):
        for k, (key, label) in enumerate(BARS.items()):
            places = np.arange(len(ERRORS)) + 0.27 * (k - 1)
            axes.bar(places, column(rows, key, campaign=campaign), 0.25, label=label)
        axes.set(xticks=range(len(ERRORS)), xticklabels=ERRORS, title=f"campaign {campaign}")
    panels[0].set(ylabel="RMS error (m)")
    panels[1].set(ylim=(0, 1.15 * independent.max()))
    panels[1].legend(loc="upper right")

    table = [
        {
            "campaign": f"{row['campaign']}, {row['fixes']} fixes",
            "`sigma`, `sound_speed_sigma`": f"{row['sigma']:.3f}, {row['sound_speed_sigma']:.3f}",
            "error": row["error"],
        }
        | {f"{label} (m)": f"{row[key]:.3f}" for key, label in BARS.items()}
        for row in rows
    ]
    miss, ratios = abs(shared / measured - 1).max(), independent / measured
    return Findings(
        order=7,
        title="Predicted against measured error at sea",
        headline=f"The predicted error is within {miss:.0%} of the error of real fixes, when the "
        "model includes a sound-speed error that all ranges share. Treating all range errors as "
        f"independent gives a prediction {ratios.min():.1f} to {ratios.max():.1f} times the real "
        "error.",
        text=paragraphs(
            "Each fix uses a ship's ranges to four transponders, measured within one minute. The "
            "fix's error is its difference from the ship's GNSS position. The rows marked "
            '"depth known" give the horizontal error when the fix does not solve for depth.',
            "The noise parameters and the transponders' coordinates were estimated from the same "
            "data. So this experiment tests the form of the model, and not a forecast made before "
            "the survey. It does not test the model of calibration errors.",
            markdown_table(table),
            CREDIT,
        ),
        files=[
            save_figure(figure, out / "sea_trial.png", CREDIT),
            save_table(rows, out / "sea_trial.csv"),
        ],
        numbers={"miss": miss, "independent": ratios},
    )


if __name__ == "__main__":
    main(run)
