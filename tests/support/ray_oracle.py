"""An independent reference for the ray tracer, which uses none of the product's code.

Rays are found by integrating their differential equation, and the seabed is interpolated by scipy.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter


class Shot(NamedTuple):
    """For each ray: its end position, travel time, number of turns and least clearance."""

    end: np.ndarray
    seconds: np.ndarray
    turns: np.ndarray
    clearance: np.ndarray  # the ray's least vertical distance from the surface or the seabed


def hills(rng, shape, height, width=3):
    """Return random hills with standard deviation `height`, smoothed over `width` cells."""
    noise = gaussian_filter(rng.normal(size=shape), width)
    return height * noise / noise.std()


def floor_of(grid):
    """Return a function that gives the seabed's z under an array (..., 3) of positions.

    The function gives +inf over unknown cells, which block paths, and −inf outside the grid.
    """
    rows, columns = grid.z.shape
    axes = grid.y + grid.dy * np.arange(rows), grid.x + grid.dx * np.arange(columns)
    floor = RegularGridInterpolator(axes, grid.z, bounds_error=False, fill_value=-np.inf)
    return lambda xyz: np.nan_to_num(floor(xyz[..., 1::-1]), nan=np.inf, neginf=-np.inf)


def shoot(profile, grid, starts, offsets, slopes, steps=1000):
    """Integrate rays from the (n, 3) `starts` over the (n, 2) horizontal `offsets`.

    `slopes` are the rays' initial slopes, positive upwards. The ray equation is
    z″ = d(1/c²)/dz / (2p²), where c is the sound speed and p is the horizontal slowness. Each step
    takes the derivative as a finite difference over the step itself, which stays accurate where the
    sound-speed gradient jumps.
    """

    def potential(z):
        return np.interp(-z, *profile) ** -2

    z, step = starts[:, 2], np.hypot(*offsets.T) / steps
    square = potential(z) / (1 + slopes**2)
    heights, rises = [z], [slopes]
    for _ in range(steps):
        bend = 0
        for _ in range(3):
            rise = step * (slopes + bend / 2)
            middle, half = z + rise / 2, np.maximum(np.abs(rise) / 2, 1e-5)
            bend = (
                step * (potential(middle + half) - potential(middle - half)) / (4 * half * square)
            )
        z, slopes = z + step * (slopes + bend / 2), slopes + bend
        heights.append(z)
        rises.append(slopes)
    heights = np.array(heights)
    xy = starts[:, :2] + np.linspace(0, 1, steps + 1)[:, None, None] * offsets
    path = np.dstack([xy, heights])
    clearance = np.minimum(-heights, heights - floor_of(grid)(path)).min(axis=0)
    seconds = np.trapezoid(potential(heights), axis=0) * step / np.sqrt(square)
    return Shot(path[-1], seconds, (np.diff(np.sign(rises), axis=0) != 0).sum(axis=0), clearance)
