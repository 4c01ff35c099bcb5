import math

import pytest

from placement._site.acoustics.transmission import range_at_loss, seawater_absorption


@pytest.mark.parametrize(
    ("water", "expected"),
    [
        ((26, 4, 35, 1200, 8), 5.148),
        ((69, 15, 35, 20, 8), 23.42),
        ((50, 27, 35, 10, 8.1), 10.71),  # This is the example in arlpy's documentation.
    ],
)
def test_the_absorption_agrees_with_arlpy(water, expected):
    assert seawater_absorption(*water) == pytest.approx(expected, rel=5e-4)


def test_the_two_fits_for_pure_water_meet_at_20_degrees():
    below, above = (seawater_absorption(500, t, 0, 0, 7) for t in (20, 20.001))
    assert below == pytest.approx(above, rel=0.002)


@pytest.mark.parametrize("absorption", [0, 1e-9, 5, 300, 1e6])
@pytest.mark.parametrize("loss", [0.01, 77, 200])
def test_a_range_solves_the_sonar_equation(loss, absorption):
    r = range_at_loss(loss, absorption)
    assert 20 * math.log10(r) + absorption * r / 1000 == pytest.approx(loss, abs=1e-8)
