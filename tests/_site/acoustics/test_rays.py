import numpy as np
import pytest
from ray_oracle import floor_of, hills, shoot

from placement._readers.casts.read import read_cast
from placement._site.acoustics.eigenrays import MAX_TURNS
from placement._site.acoustics.paths import Paths
from placement._site.acoustics.profile import MAX_LAYERS, TOLERANCE, Profile, thin
from placement._site.terrain.seabed import Grid

# The sound speed rises by 0.017 m/s per metre, and is 1500 m/s at a depth of 1,000 m.
DEEP = Profile(np.array([0.0, 3000]), np.array([1483.0, 1534]))
FLAT = Grid(np.full((40, 40), -1000.0), -500, -500, 100, 100)


def profile_of(*rows):
    return Profile(*np.array(rows, float).T)


def lift(paths, beacon, point):
    return paths.links(np.array([beacon]), np.array([point]), np.inf, np.float64)[0, 0]


def pairwise_results(method, beacons, points, *more):
    """Call a method of `Paths` on each beacon with its own point, and stack the results."""
    return np.array(
        [method(b[None], p[None], *more)[0, 0] for b, p in zip(beacons, points, strict=True)]
    )


def random_profile(rng):
    depths = np.append(0, np.cumsum(rng.uniform(5, 60, 12)))
    gradients = rng.normal(0, 0.15, 12) * (rng.random(12) < 0.8)
    return Profile(depths, 1500 + np.append(0, np.cumsum(gradients * np.diff(depths))))


def compare_with_oracle(profile, rng, count=300, steps=1000):
    """Compare the ray tracer with the reference integrator, in both directions.

    The tracer must find every clear ray that the reference shoots. Every ray that the tracer finds
    must reach its beacon when the reference shoots it again.
    """
    bottom = min(profile.depths[-1], 1500)
    grid = Grid(hills(rng, (60, 60), bottom / 20) - 0.75 * bottom, -2950, -2950, 100, 100)
    paths, profile = Paths(grid, profile), thin(profile)[0]
    points = np.c_[rng.uniform(-500, 500, (count, 2)), np.zeros(count)]
    points[:, 2] = floor_of(grid)(points) * (1 - 0.98 * rng.uniform(0.05, 1, count) ** 2)
    offsets = rng.uniform(-1500, 1500, (count, 2))
    apart = np.hypot(*offsets.T)
    slopes = rng.normal(0, 1, count) * rng.choice([0.02, 0.06, 0.2], count)
    shot = shoot(profile, grid, points, offsets, slopes, steps)
    beacons = shot.end
    lifts = pairwise_results(paths.links, beacons, points, np.inf, np.float64)
    ours = (beacons[:, 2] + lifts - points[:, 2]) / apart
    heard = np.isfinite(lifts) & (beacons[:, 2] < 0)
    clear = (shot.clearance > 0.2) & (shot.turns <= MAX_TURNS)
    again = shoot(profile, grid, points[heard], offsets[heard], ours[heard], steps)
    return {
        "clear": clear.sum(),
        "turning": (clear & (shot.turns > 0)).sum(),
        "blocked": (~heard).sum(),
        "missed": (clear & ~heard).sum(),
        "more turns": (clear[heard] & (again.turns > shot.turns[heard])).sum(),
        "slope": np.abs(ours - slopes)[clear & heard & (shot.turns == 0)],
        "landing": np.abs(again.end[:, 2] - beacons[heard, 2]),
        "clearance": again.clearance,
    }


def check_with_oracle(profile, rng):
    found = compare_with_oracle(profile, rng)
    assert found["clear"] > 30
    assert found["blocked"] > 10
    assert found["missed"] == found["more turns"] == 0
    assert found["slope"].max() < 1e-5
    assert found["landing"].max() < 0.05
    assert (found["clearance"] > -0.003 - found["landing"]).all()


@pytest.mark.parametrize("seed", range(4))
def test_rays_agree_with_their_differential_equation(seed):
    rng = np.random.default_rng(seed)
    check_with_oracle(random_profile(rng), rng)


@pytest.mark.parametrize("name", ["TOS2*", "seabird*", "sonardyne*", "caris*"])
def test_rays_through_real_casts_agree_with_their_differential_equation(data, name):
    profile, _ = read_cast(next((data / "sound_speed").glob(name)), 200)
    check_with_oracle(profile, np.random.default_rng(0))


def test_a_flat_seabed_blocks_rays_beyond_the_refraction_horizon():
    paths = Paths(FLAT, DEEP)
    horizon = 2 * np.sqrt(2 * 1500 / 0.017 * 2)
    for apart in (1150, horizon - 1, horizon + 1, 1230):
        assert np.isfinite(lift(paths, (0, 0, -998), (apart, 0, -998))) == (apart < horizon)
    # The ray is an arc of a circle, whether or not the two depths differ by a rounding error.
    for z in (-998, -998 + 1e-13, -998 - 1e-5):
        expected = -(1000**2) * 0.017 / (2 * 1499.966)
        assert lift(paths, (0, 0, -998), (1000, 0, z)) == pytest.approx(expected, rel=1e-6)


def test_a_wide_arc_is_blocked_only_if_the_seabed_is_above_the_exact_circle():
    profile = profile_of((0, 1400), (1000, 1700))  # The rays' centres are at z = 4,667 m.
    lowest = 1400 / 0.3 - np.hypot(1500, 1400 / 0.3 + 100)
    for margin in (-0.005, 0.005):
        paths = Paths(FLAT._replace(z=np.full((40, 40), lowest - margin)), profile)
        assert np.isfinite(lift(paths, (0, 0, -100), (3000, 0, -100))) == (margin > 0)


def test_a_constant_sound_speed_gives_straight_rays():
    paths = Paths(None, profile_of((0, 1490), (500, 1490)))
    ends = np.array([[0, 0, -100], [900, 0, -100], [0, 0, -400], [5, 700, 0], [9, 9, -100.001]])
    np.testing.assert_allclose(paths.links(ends, ends, np.inf), 0, atol=1e-6)
    np.testing.assert_allclose(paths.lift_derivatives(ends, ends), 0, atol=1e-6)


def test_vertical_rays_and_ends_on_the_surface_or_seabed_are_heard():
    paths, beacon = Paths(FLAT, DEEP), np.array([[0.0, 0, -1000]])
    points = np.array([[0, 0, 0], [0, 0, 1.5], [0, 0, -1000], [0, 0, -1000.1]])
    np.testing.assert_array_equal(paths.links(beacon, points, 2000), [[0, 0, 0, np.nan]])
    assert lift(paths, (0, 0, 1), (900, 0, 0)) < 0
    assert np.isnan(paths.links(beacon, points[:1], 999))


def test_the_surface_casts_a_shadow_where_speed_falls_with_depth():
    paths = Paths(None, profile_of((0, 1520), (400, 1480)))
    horizon = sum(np.sqrt(15200**2 - (15200 - depth) ** 2) for depth in (5, 20))
    assert lift(paths, (0, 0, -5), (horizon - 1, 0, -20)) > 0
    assert np.isnan(lift(paths, (0, 0, -5), (horizon + 1, 0, -20)))


def test_in_a_sound_channel_the_ray_with_the_fewest_turns_is_taken():
    profile = profile_of((0, 1510), (50, 1490), (100, 1510))
    grid = FLAT._replace(z=np.full((40, 40), -100.0))
    loop = 2 * np.sqrt(1510**2 - 1490**2) / 0.4
    for apart, turns in ((0.9 * loop, 1), (1.1 * loop, 2), (2.3 * loop, 3)):
        found = lift(Paths(grid, profile), (0, 0, -50), (apart, 0, -50))
        assert abs(found) / apart == pytest.approx(apart / turns * 0.4 / (2 * 1490))


@pytest.mark.parametrize("seed", range(3))
def test_lift_derivatives_agree_with_finite_differences(seed):
    rng = np.random.default_rng(seed)
    paths = Paths(None, random_profile(rng) if seed else DEEP)
    beacons, points = rng.uniform((0, 0, -250), (0, 0, -1), (2, 30, 3))
    points[:, 0], points[:5, 2] = rng.uniform(1, 1500, 30), beacons[:5, 2]
    slopes, (east, _, up) = paths.lift_derivatives(beacons, points), 1e-4 * np.eye(3)
    heard = np.isfinite(paths.links(beacons, points, np.inf))
    assert heard.sum() > 300
    assert (slopes[~heard] == 0).all()
    for k, (b, p) in enumerate([(0, east), (up, 0), (0, up)]):
        ahead = paths.links(beacons + b, points + p, np.inf, np.float64)
        behind = paths.links(beacons - b, points - p, np.inf, np.float64)
        expected = (ahead - behind)[heard] / 2e-4
        np.testing.assert_allclose(slopes[heard, k], expected, rtol=1e-4, atol=1e-6)


def test_simplifying_a_profile_meets_the_tolerance_and_the_layer_limit():
    depths = np.linspace(0, 2000, 4001)
    smooth = Profile(depths, 1480 + 40 * np.exp(-depths / 200) + 0.017 * depths)
    thinned, error = thin(smooth)
    assert len(thinned.depths) < 60
    assert error == pytest.approx(np.abs(np.interp(depths, *thinned) - smooth.speeds).max())
    assert error <= TOLERANCE
    noisy = Profile(depths, np.random.default_rng(0).normal(1500, 1, 4001))
    assert len(thin(noisy)[0].depths) == MAX_LAYERS + 1


def columns_of(path):
    names, *rows = (line.split(",") for line in path.read_text().splitlines())
    columns = dict(zip(names, np.array(rows).T, strict=True))
    return {name: c if c[0][0].isalpha() else c.astype(float) for name, c in columns.items()}


def shot_residuals(data):
    """Return the TOS2 campaign's measured two-way times minus the times along the traced rays."""
    shots, beacons = (columns_of(data / f"arrays/tos2_{n}.csv") for n in ("shots", "transponders"))
    profile = read_cast(data / "sound_speed/TOS2.1803.meiyo_m4-svp.csv", 1800)[0]
    places = np.c_[beacons["x"], beacons["y"], -beacons["depth"]]
    ends = places[[list(beacons["name"]).index(name) for name in shots["MT"]]]
    paths, residuals = Paths(None, profile), shots["TT"]
    for k in "01":
        ship = np.c_[shots[f"ant_e{k}"], shots[f"ant_n{k}"], shots[f"ant_u{k}"] - 21.3339]
        offsets, rise = (ends - ship)[:, :2], (ends - ship)[:, 2]
        slopes = (rise + pairwise_results(paths.links, ends, ship, np.inf, np.float64)) / np.hypot(
            *offsets.T
        )
        residuals = residuals - shoot(profile, FLAT, ship, offsets, slopes).seconds
    return residuals


def test_two_way_times_match_those_measured_at_sea(data):
    residuals = shot_residuals(data)
    assert np.sqrt(np.mean(residuals**2)) < 1.5e-3


@pytest.mark.parametrize("seed", range(3))
def test_ends_on_or_near_layer_edges_give_symmetric_and_finite_results(seed):
    rng = np.random.default_rng(seed)
    profile = random_profile(rng)
    depths = rng.choice(profile.depths, 80) + rng.choice([0, 0, 1e-13, -1e-7, 2e-6, -1e-3, 1], 80)
    ends = np.c_[rng.choice([0, 1e-9, 1e-3, 1, 300, 900, 3000], 80), np.zeros(80), -depths.clip(0)]
    paths = Paths(FLAT, profile)
    heard = np.isfinite(paths.links(ends, ends, np.inf, np.float64))
    np.testing.assert_array_equal(heard, heard.T)
    np.testing.assert_array_equal(heard, np.isfinite(paths.links(ends, ends, np.inf)))
    assert heard[np.abs(ends[:, 0] - ends[:, :1]) < np.abs(depths - depths[:, None]) - 0.5].all()
    assert np.abs(paths.lift_derivatives(ends, ends)).max() < 1e9
