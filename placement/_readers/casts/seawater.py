"""Standard seawater formulas for depth, salinity and the speed of sound."""

import math

import numpy as np
from numpy import ndarray
from numpy.polynomial.polynomial import polyval


def depth_at(decibars: ndarray, latitude: float = 45.0) -> ndarray:
    """Convert pressure to depth in metres, by the UNESCO formula (Fofonoff and Millard 1983).

    Args:
        decibars: The pressure in dbar, excluding the pressure of the atmosphere.
        latitude: The latitude in degrees, which sets the strength of gravity.
    """
    p, x = decibars, math.sin(math.radians(latitude)) ** 2
    gravity = 9.780318 * (1 + (5.2788e-3 + 2.36e-5 * x) * x) + 1.092e-6 * abs(p)
    return (((-1.82e-15 * p + 2.279e-10) * p - 2.2512e-5) * p + 9.72659) * p / gravity


def salinity_of(conductivity: ndarray, celsius: ndarray, decibars: ndarray) -> ndarray:
    """Compute salinity on the Practical Salinity Scale of 1978 (Fofonoff and Millard 1983).

    Args:
        conductivity: The conductivity in mS/cm.
        celsius: The temperature in °C.
        decibars: The pressure in dbar, excluding the pressure of the atmosphere.
    """
    ratio, t, p = conductivity / 42.914, celsius, decibars
    temperature_ratio = polyval(t, [0.6766097, 2.00564e-2, 1.104259e-4, -6.9698e-7, 1.0031e-9])
    pressure_term = polyval(p, [0, 2.070e-5, -6.370e-10, 3.989e-15])
    pressure_term /= polyval(t, [1, 3.426e-2, 4.464e-4]) + (0.4215 - 3.107e-3 * t) * ratio
    root = np.sqrt(abs(ratio / (temperature_ratio * (1 + pressure_term))))
    at_15 = polyval(root, [0.0080, -0.1692, 25.3851, 14.0941, -7.0261, 2.7081])
    temperature_term = polyval(root, [0.0005, -0.0056, -0.0066, -0.0375, 0.0636, -0.0144])
    return at_15 + temperature_term * (t - 15) / (1 + 0.0162 * (t - 15))


def speed_in(celsius: ndarray, salinity: ndarray | float, depth: ndarray) -> ndarray:
    """Compute the speed of sound in seawater in m/s, by Mackenzie's (1981) nine-term equation.

    Args:
        celsius: The temperature in °C.
        salinity: The salinity in parts per thousand.
        depth: The depth in metres.
    """
    t = celsius
    at_surface = 1448.96 + t * (4.591 + t * (-5.304e-2 + t * 2.374e-4))
    depth_term = depth * (1.630e-2 + depth * (1.675e-7 - 7.139e-13 * t * depth))
    return at_surface + (salinity - 35) * (1.340 - 1.025e-2 * t) + depth_term
