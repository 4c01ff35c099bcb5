"""A comparison of the predicted dead-reckoning error with a Kalman filter's error on a real log."""

from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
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

CREDIT = "Plaza1: Djugash, Hamner and Roth, “Navigating with Ranging Radios”, from borglab/gtsam."
# These noise parameters were fitted to the same log that the experiment uses.
SIGMA = 0.54
VEHICLE = pl.DeadReckoning(
    scale_sigma=0.0028, heading_sigma=1, correlation_length=1800, random_walk=0.053, start_sigma=0.5
)
HEARING = {"within 30 m": 30, "always": 1000}
ERRORS = ("measured_m", "predicted_m", "no_random_walk_m")


def run_filter(odometry: ndarray, radios: ndarray, ranges: ndarray) -> ndarray:
    """Run an extended Kalman filter from the origin, and return its positions (m, 2) in metres.

    The state is x, y, and the odometry's scale error and heading error.

    Args:
        odometry: The measured displacement at each step, (m, 2).
        radios: The radios' positions, (n, 2).
        ranges: The range to each radio after each step, (m, n), or NaN where it is not heard.
    """
    steady = np.square([VEHICLE.scale_sigma, np.radians(VEHICLE.heading_sigma)])
    state, P, path = np.zeros(4), np.diag([VEHICLE.start_sigma**2] * 2 + [*steady]), []
    for step, heard in zip(odometry @ [1, 1j], ranges, strict=True):
        turned, decay = (
            step * np.exp(1j * state[3]),
            np.exp(-abs(step) / VEHICLE.correlation_length),
        )
        moved = turned * (1 + state[2])
        state = np.r_[state[0] + moved.real, state[1] + moved.imag, decay * state[2:]]
        F = np.diag([1, 1, decay, decay])
        F[:2, 2:] = [[turned.real, -moved.imag], [turned.imag, moved.real]]
        walk = VEHICLE.random_walk**2 * abs(step)
        P = F @ P @ F.T + np.diag([walk, walk, *(steady * (1 - decay**2))])
        for k in np.flatnonzero(np.isfinite(heard)):
            expected = np.linalg.norm(state[:2] - radios[k])
            row = np.r_[(state[:2] - radios[k]) / expected, 0, 0]
            gain = P @ row / (row @ P @ row + SIGMA**2)
            state, P = state + gain * (heard[k] - expected), P - np.outer(gain, row @ P)
        path.append(state[:2])
    return np.array(path)


def predict_hpa(
    track: ndarray, radios: ndarray, max_range: float, vehicle: pl.DeadReckoning
) -> ndarray:
    """Return our predicted HPA (m,) at each point of the true `track`, using no measurements."""
    stations, beacons = (np.pad(xy, ((0, 0), (0, 1))) for xy in (track, radios))
    problem = pl.Problem(
        region=pl.Points(points=stations.tolist()),
        beacons=pl.Beacons(count=len(radios), depth=0),
        ranging=pl.Ranging(max_range=max_range, sigma=SIGMA, depth_known=True),
        dead_reckoning=vehicle,
    )
    return pl.dop(beacons, stations, "hpa", problem=problem).numpy()


def rms(values: ndarray | list[float]) -> float:
    return float(np.square(values).mean() ** 0.5)


def compare(small: bool) -> list[Row]:
    """Return the measured and predicted RMS errors for each subset of radios and rule of hearing.

    A small run uses only two subsets: one radio, and all the radios.
    """
    path, options = DATA / "arrays" / "plaza1", {"delimiter": ",", "skiprows": 1}
    radios = np.loadtxt(f"{path}_radios.csv", usecols=(1, 2), **options)
    log = np.loadtxt(f"{path}_track.csv", **options)
    track, odometry = log[:, :2], np.diff(log[:, 3:5], axis=0, prepend=log[:1, 3:5])
    distances = np.linalg.norm(track[:, None] - radios, axis=2)
    every = range(len(radios))
    sets = [list(each) for n in every for each in combinations(every, n + 1)]
    if small:
        sets = [sets[1], sets[-1]]
    no_walk, rows = VEHICLE.replace(random_walk=0), []
    for hearing, max_range in HEARING.items():
        ranges = np.where(distances <= max_range, distances + log[:, 5:], np.nan)
        for used in sets:
            found = run_filter(odometry, radios[used], ranges[:, used])
            rows.append(
                {
                    "heard": hearing,
                    "count": len(used),
                    "radios": " ".join(f"R{k + 1}" for k in used),
                    "measured_m": rms(np.linalg.norm(found - track, axis=1)),
                    "predicted_m": rms(predict_hpa(track, radios[used], max_range, VEHICLE)),
                    "no_random_walk_m": rms(predict_hpa(track, radios[used], max_range, no_walk)),
                }
            )
    return rows


def draw(rows: list[Row]) -> Figure:
    title = "A land robot's RMS error, for each set of radios"
    figure, panels = new_figure(title, 2, sharex=True, sharey=True)
    top = 1.1 * max(*column(rows, "measured_m"), *column(rows, "predicted_m"))
    for axes, hearing in zip(panels, HEARING, strict=True):
        axes.plot([0, top], [0, top], color="0.7", linewidth=1)
        for count, marker in enumerate("os^D", 1):
            y, x = (column(rows, key, heard=hearing, count=count) for key in ERRORS[:2])
            axes.plot(x, y, marker, label="1 radio" if count == 1 else f"{count} radios")
        axes.set(xlabel="predicted (m)", xlim=(0, top), ylim=(0, top), title=f"heard {hearing}")
    panels[0].set(ylabel="the filter's error against GPS (m)")
    panels[1].legend(loc="upper left")
    return figure


def run(out: Path, small: bool = False) -> Findings:
    if not DATA.is_dir():
        raise Skipped("it needs the Plaza1 log. Set PLACEMENT_DATA to the data folder.")
    rows = compare(small)
    measured, ours, no_walk = (np.array(column(rows, key)) for key in ERRORS)
    ratios, optimism = ours / measured, measured / no_walk
    table = [
        {"heard": hearing, "radios": count}
        | {
            label: f"{rms(column(rows, key, heard=hearing, count=count)):.2f}"
            for key, label in (("measured_m", "measured (m)"), ("predicted_m", "predicted (m)"))
        }
        for hearing in HEARING
        for count in sorted(set(column(rows, "count")))
    ]
    fitted = ", ".join(
        f"`{key}` = {value:g}" for key, value in VEHICLE.model_dump(exclude_unset=True).items()
    )
    return Findings(
        order=17,
        title="Dead reckoning against a real log",
        headline="On a land robot's log, the predicted error differs from a Kalman filter's real "
        f"error by {np.median(abs(ratios - 1)):.0%} in the median case. The noise parameters were "
        "fitted to the same log.",
        text=paragraphs(
            f"There are {len(rows)} cases: each subset of the ranging radios, either always heard "
            f"or heard only within 30 m. The prediction is {ratios.min():.2f} to "
            f"{ratios.max():.2f} times the real error. If the model left out the random walk, the "
            f"real error would be {optimism.min():.1f} to {optimism.max():.1f} times the "
            "prediction.",
            "The filter is an extended Kalman filter that shares no code with the package. Every "
            "5 m it takes the robot's odometry and a range to each radio. Each range is the "
            "distance from the robot's GPS position, plus the error of the logged range that is "
            "nearest in time. A scale error of about 7%, which all the logged ranges share, is "
            "removed first.",
            "The test has three limitations:",
            "- The robot has wheels and radios, not a DVL and transponders.\n"
            "- The robot drove its 1.9 km track once, so all the cases share the same noise.\n"
            "- The noise parameters come from this log, so the experiment tests the form of the "
            f"model and not a forecast made beforehand. They are `sigma` = {SIGMA}, {fitted}.",
            "The table gives the RMS error over all the subsets with the same number of radios.",
            markdown_table(table),
            CREDIT,
        ),
        files=[
            save_figure(draw(rows), out / "plaza.png", CREDIT),
            save_table(rows, out / "plaza.csv"),
        ],
        numbers={"ratios": ratios, "optimism": optimism},
    )


if __name__ == "__main__":
    main(run)
