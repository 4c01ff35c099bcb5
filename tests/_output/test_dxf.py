"""The layers of `beacons.dxf`, as ezdxf reads them."""

import io

import ezdxf
import numpy as np
import pytest
import shapely

import placement as pl
from placement._output.exports.site_drawing import result_dxf

US_FOOT = 1200 / 3937


def drawn(problem, beacons, **options):
    result = pl.assess(problem, beacons, bound=False, compare=False, **options)
    text = result_dxf(result, [(0, 1)])
    drawing = ezdxf.read(io.StringIO(text))
    audit = drawing.audit()
    assert not audit.errors and not audit.fixes
    return result, text, drawing.modelspace().groupby("layer")


def vertices(polyline):
    return np.array([point.vec2 for point in polyline.points()])


def of_kind(entities, kind):
    return [entity for entity in entities if entity.dxftype() == kind]


@pytest.mark.parametrize(
    ("crs", "origin", "metres"),
    [
        (None, (0, 0), (1, 1)),
        ("EPSG:2227", (6_561_666, 1_800_000), (US_FOOT, US_FOOT)),
        ("EPSG:4326", (179.99, 60), (55_800, 111_412)),  # The route crosses the date line.
    ],
)
def test_each_layer_lies_where_the_scenario_puts_it(crs, origin, metres, tmp_path):
    if crs:
        pytest.importorskip("pyproj")

    def at(x, y):
        return tuple(np.divide((x, y), metres) + origin)

    def ground(xy):
        return (np.array(xy)[..., :2] - origin) * metres

    problem = pl.Problem(
        site=pl.Site(crs=crs),
        region=pl.Corridor(path=[at(0, 0), at(1050, 0)], width=40, depth=90),
        zones=[{"name": "%%d Süd", "shape": "disc", "center": at(1000, 0), "radius": 15, "hpa": 9}],
        beacons=pl.Beacons(depth=100, keep_out=[pl.Disc(center=at(500, 200), radius=50)]),
        ranging=pl.Ranging(max_range=2000, depth_known=True),
        calibration={"box_in": 1},
    )
    beacons = [(*at(x, y), -100) for x, y in [(0, 300), (500, -300), (1000, 300), (1000, 5)]]
    result, text, layers = drawn(problem, beacons, box_in=[1])

    edge, centre_line = (ground(vertices(line)) for line in layers["REGION"])
    assert shapely.Polygon(edge).bounds == pytest.approx((-20, -20, 1070, 20), abs=0.3)
    assert centre_line[[0, -1]] == pytest.approx(np.array([[0, 0], [1050, 0]]), abs=0.1)
    for layer, centre, radius in (("ZONES", (1000, 0), 15), ("KEEP_OUT", (500, 200), 50)):
        (ring,) = of_kind(layers[layer], "POLYLINE")
        distances = np.linalg.norm(ground(vertices(ring)) - centre, axis=1)
        assert ring.is_closed and distances == pytest.approx(radius, abs=0.1)
    assert layers["ZONES"][1].dxf.text == r"\U+0025%d S\U+00FCd"
    ticks = [ground(vertices(tick)) for tick in of_kind(layers["KP"], "POLYLINE")]
    labels = [float(label.dxf.text[3:]) for label in of_kind(layers["KP"], "TEXT")]
    assert labels[:3] == [0, 0.05, 0.1] and labels[-1] == pytest.approx(1.05, abs=1e-3)
    for tick, kp in zip(ticks, labels, strict=True):
        assert tick[:, 0] == pytest.approx(1000 * kp, abs=0.3) and tick[:, 1].prod() < 0
    (mark,) = layers["BOX_INS"]
    assert ground(mark.dxf.center.xyz) == pytest.approx((500, -300), abs=0.01)

    (tmp_path / "beacons.dxf").write_text(text, "ascii")
    again = pl.assess(problem, tmp_path / "beacons.dxf", box_in=[1], bound=False, compare=False)
    assert again.names == result.names and not again.extra_columns
    assert ground(again.beacons) == pytest.approx(ground(beacons), abs=1e-3)
    assert again.beacons[:, 2] == pytest.approx(-100)


@pytest.mark.parametrize(
    ("region", "lines"),
    [
        (pl.Points(points=[(0, 0, 90), (50, 0, 90)]), 4),  # Each point is a cross.
        (
            pl.Polygon(
                vertices=[(0, 0), (90, 0), (0, 90)], holes=[[(9, 9), (30, 9), (9, 30)]], depth=90
            ),
            2,
        ),
    ],
)
def test_a_drawing_has_only_the_layers_that_its_scenario_needs(region, lines):
    ranging = pl.Ranging(max_range=2000, depth_known=True)
    problem = pl.Problem(region=region, beacons=pl.Beacons(count=3, depth=100), ranging=ranging)
    *_, layers = drawn(problem, [(0, 300, -100), (300, -300, -100), (-300, -300, -100)])
    assert set(layers) == {"BEACONS", "BEACON_NAMES", "BASELINES", "REGION"}
    assert len(of_kind(layers["REGION"], "POLYLINE")) == len(layers["REGION"]) == lines
