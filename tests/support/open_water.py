"""Problems without a seabed, which several tests of the search share."""

import numpy as np

import placement as pl


def disc_job(scale=1.0, origin=(0, 0), **beacons):
    """Return a problem with five surface buoys over a disc, with lengths multiplied by `scale`.

    Further keywords change the `[beacons]` table.
    """
    return pl.Problem(
        region=pl.Disc(center=origin, radius=500 * scale, depth=400 * scale),
        beacons={"count": 5, "depth": 0} | beacons,
        ranging=pl.Ranging(max_range=2000 * scale),
    )


def random_problem(seed):
    """Return a problem with a random region, size and set of constraints. It may be infeasible."""
    rng = np.random.default_rng(seed)
    size, origin = 10 ** rng.uniform(1, 4), rng.choice([0, 5e6]) * np.ones(2)

    def positions(count):
        return origin + size * rng.uniform(-1, 1, (count, 2))

    def outline(grown=1, **depth):
        angles, reach = (np.arange(7) + rng.random(7) / 2) * 2 * np.pi / 7, size * grown
        star = rng.uniform(0.3, 1, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        spans = positions(1).T + reach * np.array([-0.7, 0.7])
        return [
            pl.Box(x=spans[0], y=spans[1], **depth),
            pl.Disc(center=positions(1)[0], radius=reach, **depth),
            pl.Polygon(vertices=origin + reach * star, **depth),
            pl.Corridor(path=positions(3), width=reach / 3, **depth),
        ][rng.integers(4)]

    def random_subset(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.35}

    top, count = size * rng.uniform(0.3, 1), int(rng.integers(4, 10))
    track = pl.Points(points=np.column_stack([positions(9), top * rng.uniform(1, 1.2, 9)]))
    region = outline(depth=(top, top * rng.choice([1, 1.5]))) if rng.random() < 0.85 else track
    ranging = random_subset(
        depth_known=True, clock_bias=True, sigma_per_metre=1 / size, min_range=size
    )
    return pl.Problem(
        region=region,
        beacons={"count": count, "depth": (0, top * rng.choice([0, 0.5]))}
        | random_subset(
            area=outline(3), keep_out=[outline(0.6), outline(0.6)], fixed=[[*positions(1)[0], 0]]
        )
        | random_subset(min_separation=size / 2, max_separation=size * 3),
        ranging=ranging | {"max_range": size * rng.uniform(2.5, 6)},
        objective={
            "metric": str(rng.choice(["gdop", "hdop", "gpa", "hpa"])),
            "reduce": str(rng.choice(["mean", "worst"])),
        },
    )
