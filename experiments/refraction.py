"""The cost of planning with straight rays in water where real rays bend."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import placement as pl
from experiments._report import Findings, main, new_figure, paragraphs, save_figure, save_table

DEPTH, HEIGHT, MAX_RANGE = 2000, 2, 2000
SURFACE_SPEED, GRADIENT = 1466, 0.017
SEABED_SPEED = SURFACE_SPEED + GRADIENT * DEPTH
# Rays curve upwards. Between two points at HEIGHT, the seabed blocks any ray longer than this.
HORIZON = 2 * (2 * HEIGHT * SEABED_SPEED / GRADIENT) ** 0.5


def write_site(folder: Path) -> tuple[Path, Path]:
    """Write a flat seabed and a cast whose speed grows linearly with depth. Return both paths."""
    seabed, cast = folder / "seabed.asc", folder / "cast.csv"
    header = "ncols 21\nnrows 21\nxllcenter -5000\nyllcenter -5000\ncellsize 500"
    np.savetxt(seabed, np.full((21, 21), -DEPTH), "%d", header=header, comments="")
    cast.write_text(f"depth,speed\n0,{SURFACE_SPEED}\n{DEPTH},{SEABED_SPEED}\n", "utf-8")
    return seabed, cast


def run(out: Path, small: bool = False) -> Findings:
    side, count, starts = (1200, 4, 1) if small else (2000, 8, None)
    title = f"{count} beacons and a vehicle, all {HEIGHT} m above a flat seabed"
    figure, panels = new_figure(title, 3, sharex=True, sharey=True)
    figure.set_size_inches(15, 5.6)
    with TemporaryDirectory() as folder:
        seabed, cast = write_site(Path(folder))
        straight = pl.Problem(
            site=pl.Site(bathymetry=seabed),
            region=pl.Box(x=(-side / 2, side / 2), y=(-side / 2, side / 2), altitude=HEIGHT),
            beacons=pl.Beacons(count=count, height=HEIGHT),
            ranging=pl.Ranging(max_range=MAX_RANGE, min_heard=3, depth_known=True),
            objective=pl.Objective(metric="hdop"),
        )
        bent = straight.replace(site={"sound_speed": cast})
        planned = pl.optimize(straight, starts=starts, bound=False)
        real = pl.assess(bent, planned.beacons, bound=False, compare=False)
        ours = pl.optimize(bent, starts=starts, bound=False)
        found = {
            ("straight", "straight"): planned,
            ("straight", "bent"): real,
            ("bent", "bent"): ours,
        }
        for axes, ((planned_with, assessed_with), result) in zip(
            panels, found.items(), strict=True
        ):
            pl.plot_map(result, "heard", axes, scale=(0, len(result.beacons)))
            axes.set_title(
                f"planned with {planned_with} rays, assessed with {assessed_with} rays\n"
                f"mean HDOP {result.value:.3f}, no fix on {result.no_fix_share:.1%}",
                loc="left",
            )
    assert real.value > ours.value > planned.value
    assert planned.meets_requirement and ours.meets_requirement and not real.meets_requirement

    rows = [
        {
            "planned": planned_with,
            "judged": assessed_with,
            "mean_hdop": r.value,
            "no_fix_share": r.no_fix_share,
        }
        for (planned_with, assessed_with), r in found.items()
    ]
    return Findings(
        order=11,
        title="Ignoring refraction",
        headline="Near the seabed, planning with straight rays instead of bent rays makes the "
        f"mean HDOP {real.value / ours.value - 1:.0%} worse, and leaves {real.no_fix_share:.1%} "
        "of the region without a fix.",
        text=paragraphs(
            f"The site is synthetic: a {side:,} m square over a flat seabed, where the sound "
            f"speed grows by {GRADIENT} m/s per metre of depth. The beacons and the vehicle are "
            f"{HEIGHT} m above the seabed. Because rays bend, the seabed blocks any path longer "
            f"than {HORIZON:,.0f} m, which is well short of the {MAX_RANGE:,} m range. The case "
            "was chosen to make this effect large. Higher beacons, or a higher vehicle, would be "
            "heard farther.",
            f"The layout planned with straight rays has a predicted mean HDOP of "
            f"{planned.value:.3f}. With bent rays, its mean HDOP is {real.value:.3f} over the "
            f"points that still have a fix. The layout planned with bent rays has a mean HDOP of "
            f"{ours.value:.3f}, and leaves {ours.no_fix_share:.3%} of the region without a fix.",
        ),
        files=[
            save_figure(figure, out / "refraction.png"),
            save_table(rows, out / "refraction.csv"),
        ],
        numbers={"planned": planned, "real": real, "ours": ours},
    )


if __name__ == "__main__":
    main(run)
