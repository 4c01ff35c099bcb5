"""The predicted shift from an undetected bad range, against jobs simulated with such a range."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag
from scipy.stats import norm

import placement as pl
from experiments._report import Findings, column, main, markdown_table, paragraphs, save_table

FALSE_ALARMS, POWER = 0.01, 0.8
THRESHOLD = norm.ppf(1 - FALSE_ALARMS / 2)
SOUND_SPEED = 1500
ITERATIONS = 4  # Gauss-Newton converges to far below the noise in this many steps.

BEACONS = pl.polygon_layout(5, 500, (0, 0, -997))
BOXED = [0, 2]
POINTS = {"centre": (0, 0, -950), "near the edge": (250, 200, -950), "outside": (700, 300, -950)}
NOISE = pl.Problem(
    region=pl.Disc(center=(0, 0), radius=800, depth=950),
    beacons=pl.Beacons(count=len(BEACONS), depth=997),
    ranging=pl.Ranging(max_range=2000, sigma=0.05, depth_known=True),
)
WHOLE = NOISE.replace(
    beacons={"position_sigma": 5, "depth_sigma": 0.1},
    ranging={"sound_speed_sigma": 0.17, "depth_sigma": 0.1},
    calibration={"box_in": len(BOXED), "box_in_sigma": 0.15},
)


class Tracker(NamedTuple):
    """What a tracker expects of the residuals at one point, from the linear model.

    Attributes:
        sigmas: The standard deviation (n,) of each range's residual, in metres.
        noise_sigmas: The standard deviations (n,) that range noise alone would give.
        weakest: The index of the range whose undetected error moves the fix farthest.
        detectable: The marginally detectable error of that range, in metres.
    """

    sigmas: ndarray
    noise_sigmas: ndarray
    weakest: int
    detectable: float


def tracker_at(problem: pl.Problem, point: ndarray) -> Tracker:
    """Compute the residuals' standard deviations at `point` (3,), and the weakest range there."""
    ranging, ranges = problem.ranging, np.linalg.norm(BEACONS - point, axis=1)
    u = (BEACONS - point) / ranges[:, None]
    gain, J = np.linalg.pinv(u[:, :2]), block_diag(*u)
    R = np.eye(len(u)) - u[:, :2] @ gain
    coordinates = pl.beacon_covariance(BEACONS, problem=problem, box_in=box_ins(problem)).numpy()
    C = ranging.sigma**2 * np.eye(len(u)) + J @ coordinates @ J.T
    C += (ranging.sound_speed_sigma / SOUND_SPEED) ** 2 * np.outer(ranges, ranges)
    C += ranging.depth_sigma**2 * np.outer(u[:, 2], u[:, 2])
    sigmas = np.sqrt((R @ C @ R.T).diagonal())
    detectable = (THRESHOLD + norm.ppf(POWER)) * sigmas / R.diagonal()
    weakest = int((np.hypot(*gain) * detectable).argmax())
    return Tracker(sigmas, ranging.sigma * np.sqrt(R.diagonal()), weakest, detectable[weakest])


def box_ins(problem: pl.Problem) -> list[int] | None:
    """Return the rows of the beacons that are boxed in, or None without a calibration."""
    return BOXED if problem.calibration else None


def gauss_newton_step(jacobian: ndarray, residuals: ndarray) -> ndarray:
    """Solve a batch of linear least-squares problems, of shapes (t, m, k) and (t, m)."""
    transposed = jacobian.transpose(0, 2, 1)
    return np.linalg.solve(transposed @ jacobian, transposed @ residuals[..., None])[..., 0]


def calibrate(problem: pl.Problem, jobs: int, rng: np.random.Generator) -> ndarray:
    """Simulate and adjust a calibration for each job, and return the coordinates (jobs, n, 3).

    The unknowns are the coordinates and the baselines' scale error. Each has a prior, and the other
    measurements are the box-ins and every baseline.
    """
    if problem.calibration is None:
        return np.broadcast_to(BEACONS, (jobs, *BEACONS.shape))
    count, beacons, ranging = len(BEACONS), problem.beacons, problem.ranging
    first, second = np.triu_indices(count, 1)
    ends = np.eye(count)[first] - np.eye(count)[second]
    boxed = [3 * beacon + axis for beacon in BOXED for axis in (0, 1)]
    direct = np.eye(3 * count + 1)[[*range(3 * count + 1), *boxed]]
    sigmas = np.array(
        [
            *[beacons.position_sigma, beacons.position_sigma, beacons.depth_sigma] * count,
            ranging.sound_speed_sigma / SOUND_SPEED,
            *[problem.calibration.box_in_sigma] * len(boxed),
            *[ranging.sigma] * len(ends),
        ]
    )

    def predict(unknowns: ndarray) -> tuple[ndarray, ndarray]:
        offsets = ends @ unknowns[:, :-1].reshape(-1, count, 3)
        lengths, scale = np.linalg.norm(offsets, axis=2, keepdims=True), 1 + unknowns[:, -1:]
        rows = ends[..., None] * (scale[..., None] * offsets / lengths)[:, :, None]
        of_baselines = np.concatenate([rows.reshape(len(rows), len(ends), -1), lengths], axis=2)
        of_direct = np.broadcast_to(direct, (len(rows), *direct.shape))
        values = np.hstack([unknowns @ direct.T, scale * lengths[..., 0]])
        return values, np.concatenate([of_direct, of_baselines], axis=1)

    measured = predict(np.append(BEACONS, 0)[None])[0] + rng.normal(0, sigmas, (jobs, len(sigmas)))
    unknowns = measured[:, : 3 * count + 1]
    for _ in range(ITERATIONS):
        values, jacobian = predict(unknowns)
        step = gauss_newton_step(jacobian / sigmas[:, None], (measured - values) / sigmas)
        unknowns = unknowns + step
    return unknowns[:, :-1].reshape(jobs, count, 3)


def solve_fixes(coordinates: ndarray, ranges: ndarray, start: ndarray) -> tuple[ndarray, ndarray]:
    """Solve for x and y from `ranges` (t, n), keeping the z of `start` (t, 3).

    Returns:
        The fixes' x and y (t, 2), and the ranges' residuals (t, n), in metres.
    """
    fixes = start.copy()
    for _ in range(ITERATIONS):
        offsets = fixes[:, None] - coordinates
        lengths = np.linalg.norm(offsets, axis=2)
        fixes[:, :2] += gauss_newton_step(offsets[..., :2] / lengths[..., None], ranges - lengths)
    return fixes[:, :2], ranges - np.linalg.norm(fixes[:, None] - coordinates, axis=2)


def measure(
    problem: pl.Problem, point: ndarray, coordinates: ndarray, rng: np.random.Generator
) -> dict[str, Any]:
    """Solve one fix of each job at `point` (3,), with and without a blunder, and test the ranges.

    `coordinates` (jobs, n, 3) are the beacons' coordinates as each job's tracker knows them.
    """
    ranging, tracker, jobs = problem.ranging, tracker_at(problem, point), len(coordinates)
    scale = rng.normal(1, ranging.sound_speed_sigma / SOUND_SPEED, (jobs, 1))
    ranges = rng.normal(scale * np.linalg.norm(BEACONS - point, axis=1), ranging.sigma)
    start = rng.normal(point, (1, 1, ranging.depth_sigma), (jobs, 3))
    clean = np.abs(solve_fixes(coordinates, ranges, start)[1])
    ranges[:, tracker.weakest] += tracker.detectable
    fixes, residuals = solve_fixes(coordinates, ranges, start)
    is_flagged = np.abs(residuals) > THRESHOLD * tracker.sigmas
    predicted = pl.blunder(BEACONS, [point], problem=problem, box_in=box_ins(problem))
    return {
        "blunder_m": tracker.detectable,
        "false_alarms": (clean > THRESHOLD * tracker.sigmas).mean(),
        "power": is_flagged[:, tracker.weakest].mean(),
        "predicted_shift_m": predicted.item(),
        "measured_shift_m": np.linalg.norm(fixes.mean(axis=0) - point[:2]),
        "fixes_with_a_false_alarm": (clean > THRESHOLD * tracker.sigmas).any(axis=1).mean(),
        "false_alarms_against_noise_alone": (clean > THRESHOLD * tracker.noise_sigmas).mean(),
    }


def run(out: Path, small: bool = False) -> Findings:
    jobs, rng, rows = 5000 if small else 40_000, np.random.default_rng(0), []
    for errors, problem in {"range noise": NOISE, "whole error": WHOLE}.items():
        coordinates = calibrate(problem, jobs, rng)
        for name, point in POINTS.items():
            found = measure(problem, np.array(point, float), coordinates, rng)
            rows.append({"errors": errors, "point": name} | found)

    def span(key: str, **matching: Any) -> str:
        shares = column(rows, key, **matching)
        return f"{min(shares):.1%} to {max(shares):.1%}"

    miss = max(abs(row["measured_shift_m"] / row["predicted_shift_m"] - 1) for row in rows)
    table = [
        {
            "errors": row["errors"],
            "point": row["point"],
            "blunder (m)": f"{row['blunder_m']:.3f}",
            "false alarms": f"{row['false_alarms']:.2%}",
            "power": f"{row['power']:.1%}",
            "predicted shift (m)": f"{row['predicted_shift_m']:.3f}",
            "measured shift (m)": f"{row['measured_shift_m']:.3f}",
        }
        for row in rows
    ]
    return Findings(
        order=6,
        title="Simulated blunders",
        headline=f"A blunder of the marginally detectable size is caught in {span('power')} of "
        f"simulated fixes, and shifts them by the predicted distance to within {miss:.1%}.",
        text=paragraphs(
            "[The limit `blunder`](../docs/integrity.md#blunder) assumes a test with "
            f"{FALSE_ALARMS:.0%} false alarms and a power of {POWER:.0%}. To check it, each row "
            f"simulates {jobs:,} jobs with {len(BEACONS)} seabed beacons on a ring 1 km across. "
            "For the whole error, each job has its own calibration, and its own errors of sound "
            "speed and depth. The calibrations and the fixes are solved by nonlinear least "
            "squares in the script. Its test of the residuals takes the beacons' covariance from "
            "`pl.beacon_covariance`, and the predicted shift comes from `pl.blunder`.",
            "Each fix is solved twice. The first solution gives the false alarms, as a share of "
            "the ranges. The second has a blunder in the range where a blunder does most harm. It "
            "gives the power, and the shift, which is the distance of the mean fix from the truth.",
            markdown_table(table),
            f"Every range is tested, so {span('fixes_with_a_false_alarm')} of fixes have at least "
            "one false alarm. Under the whole error, a tracker that tests its residuals against "
            "the range noise alone rejects "
            f"{span('false_alarms_against_noise_alone', errors='whole error')} of good ranges.",
        ),
        files=[save_table(rows, out / "blunders.csv")],
        numbers={"rows": rows, "miss": miss},
    )


if __name__ == "__main__":
    main(run)
