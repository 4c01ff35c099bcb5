"""The loss of a signal's level with range, from spherical spreading and absorption in seawater."""

import math

# A level in decibels is this multiple of the natural logarithm of an amplitude.
_DB_PER_NEPER = 20 / math.log(10)


def seawater_absorption(
    frequency: float, temperature: float, salinity: float, depth: float, ph: float
) -> float:
    """Compute the absorption of sound in dB/km, by the formula of Francois and Garrison (1982).

    The absorption is the sum of two chemical relaxations, of boric acid and of magnesium sulphate,
    and the viscous loss of pure water. See J. Acoust. Soc. Am. 72(6), 1879–1890.

    Args:
        frequency: The sound's frequency, in kHz.
        temperature: The water's temperature, in °C.
        salinity: The water's salinity, in parts per thousand.
        depth: The depth in metres, positive down.
        ph: The water's pH.
    """
    t, kelvin = temperature, temperature + 273
    speed = 1412 + 3.21 * t + 1.19 * salinity + 0.0167 * depth

    def relaxation(strength: float, kilohertz: float) -> float:
        return strength * kilohertz * frequency**2 / (kilohertz**2 + frequency**2)

    boric_acid = relaxation(
        8.86 / speed * 10 ** (0.78 * ph - 5),
        2.8 * math.sqrt(salinity / 35) * 10 ** (4 - 1245 / kelvin),
    )
    magnesium_sulphate = relaxation(
        21.44 * salinity / speed * (1 + 0.025 * t) * (1 - 1.37e-4 * depth + 6.2e-9 * depth**2),
        8.17 * 10 ** (8 - 1990 / kelvin) / (1 + 0.0018 * (salinity - 35)),
    )
    if t <= 20:
        viscous = 4.937e-4 - 2.59e-5 * t + 9.11e-7 * t**2 - 1.5e-8 * t**3
    else:
        viscous = 3.964e-4 - 1.146e-5 * t + 1.45e-7 * t**2 - 6.5e-10 * t**3
    pure_water = viscous * (1 - 3.83e-5 * depth + 4.9e-10 * depth**2) * frequency**2
    return boric_acid + magnesium_sulphate + pure_water


def transmission_loss(distance: float, absorption: float) -> float:
    """Return the loss in dB over `distance` metres, with an `absorption` in dB/km."""
    return 20 * math.log10(distance) + absorption * distance / 1000


def range_at_loss(loss: float, absorption: float) -> float:
    """Return the distance in metres over which a signal loses `loss` dB.

    `absorption` is in dB/km. In nepers the equation is ln r + a·r = L. Its solution is
    r = exp(L − ω(L + ln a)), where the Wright omega function ω(x) solves ω + ln ω = x.
    """
    from scipy.special import wrightomega

    nepers, per_metre = loss / _DB_PER_NEPER, absorption / 1000 / _DB_PER_NEPER
    absorbed = float(wrightomega(nepers + math.log(per_metre))) if per_metre else 0.0
    return math.exp(nepers - absorbed)
