"""Reading bathymetry files.

Most tests use a tilted plane, which exposes any mistake in row order, registration, sign or unit.
"""

import sys
import tracemalloc

import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.enums import ColorInterp
from rasterio.transform import Affine
from scipy.io import netcdf_file

import placement as pl
from placement._problem.build import window
from placement._problem.build.builder import scene_of
from placement._readers.grids import esri
from placement._site.geodesy.crs import WGS84
from placement._site.terrain.seabed import surface_at

EAST, NORTH, UTM = 500_000.0, 4_000_000.0, "EPSG:32610"
X, Y = EAST + np.arange(-500, 501, 50.0), NORTH + np.arange(-400, 401, 50.0)
PROBES = np.array([[-130, 210], [333, -177], [0, 0]]) + np.array([EAST, NORTH])


def plane(x, y):
    return -300 + 0.1 * (x - EAST) + 0.04 * (y - NORTH)


Z = plane(*np.meshgrid(X, Y))
SOUNDINGS = np.column_stack([part.ravel() for part in (*np.meshgrid(X, Y), Z)])


def make_problem(path, center=(EAST, NORTH), radius=100, reach=500, region=None, **site):
    return pl.Problem(
        region=region or pl.Disc(center=center, radius=radius, altitude=5),
        beacons=pl.Beacons(count=4, height=2),
        ranging=pl.Ranging(max_range=reach, min_heard=3),
        site=pl.Site(bathymetry=path, **site),
    )


def seabed_z(problem, places=PROBES, crs=None):
    scene = scene_of(problem)
    return surface_at(scene.seabed, scene.frame.from_crs(np.array(places, float), crs))[:, 0]


def notes(problem):
    return " ".join(scene_of(problem).notes)


def assert_plane(problem, tolerance=1e-3):
    assert seabed_z(problem) == pytest.approx(plane(*PROBES.T), abs=tolerance)


def ascii_grid(z=Z, corner=True):
    form, inset = ("corner", 25) if corner else ("center", 0)
    header = f"ncols {len(X)}\nnrows {len(Y)}\nxll{form} {X[0] - inset}\nyll{form} {Y[0] - inset}\n"
    rows = "".join(" ".join(f"{v:.2f}" for v in row) + "\n" for row in z[::-1])
    return f"{header}cellsize 50\nNODATA_value -9999\n{rows}"


def xyz(rows=SOUNDINGS, header="", gap=" "):
    return header + "".join(gap.join(f"{v:.7f}" for v in row) + "\n" for row in rows)


@pytest.fixture
def write(tmp_path):
    def write(text, name="seabed.txt"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def geotiff(path, transform, shape=(40, 40), crs=UTM, pack=lambda z: z, dtype="float32", **tags):
    u, v = np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    x, y = (a * u + b * v + c for a, b, c in np.reshape(transform[:6], (2, 3)))
    z = pack(plane(*pyproj.Transformer.from_crs(crs, UTM, always_xy=True).transform(x, y)))
    with rasterio.open(path, "w", "GTiff", *shape[::-1], 1, crs, transform, dtype) as file:
        file.write(z.astype(dtype), 1)
        for name, value in tags.items():
            setattr(file, name, value)
    return path


def netcdf(path, axes, name, z, **attributes):
    with netcdf_file(path, "w") as file:
        for axis, values in axes.items():
            file.createDimension(axis, len(values))
            file.createVariable(axis, "d", (axis,))[:] = values
            if axis in ("lon", "lat"):
                file.variables[axis].units = "degrees_" + ("east" if axis == "lon" else "north")
        file.createVariable(name, "f", tuple(axes))[:] = z
        for key, value in attributes.items():
            setattr(file.variables[name], key, value)
        if name == "depth":
            file.createVariable("source_id", "f", tuple(axes))[:] = 7
    return path


HEAD, BODY = ascii_grid().split("-9999\n")
TEXT_FORMATS = {
    "corner": ascii_grid(),
    "centre": ascii_grid(corner=False),
    "depths": ascii_grid(-Z),
    "windows": ascii_grid().upper().replace("\n", "\r\n").encode("utf-16"),
    "bom and commas": "\ufeff" + ascii_grid().replace(".", ","),
    "old mac": ascii_grid().replace("\n", "\r"),
    "one value a line": HEAD + "-9999\n" + BODY.replace(" ", "\n"),
    "xyz": xyz(),
    "xyz shuffled": xyz(np.random.default_rng(0).permutation(SOUNDINGS), gap=","),
    "xyz feet": xyz(SOUNDINGS[:, ::-1] / [-0.3048, 1, 1], "Depth (ft);North;East\n", ";"),
    "xyz with gaps": xyz(SOUNDINGS[2:], f"x,y,z\n{X[0]},{Y[0]},NaN\n{X[1]},{Y[0]},\n", ","),
}


@pytest.mark.parametrize("form", TEXT_FORMATS)
def test_text_grids_are_read_without_resampling(write, form, monkeypatch):
    monkeypatch.setattr(esri, "_CHUNK", 500)
    problem = make_problem(write(TEXT_FORMATS[form]))
    assert_plane(problem)
    assert scene_of(problem).seabed[1:] == (X[0], Y[0], 50, 50)


NORTH_UP = Affine(30, 0, EAST - 600, 0, -25, NORTH + 500)
LON, LAT = pyproj.Transformer.from_crs(UTM, WGS84, always_xy=True).transform(EAST, NORTH)
MERCATOR = pyproj.Transformer.from_crs(UTM, "EPSG:3857").transform(EAST, NORTH)


def around(x, y, dx, dy):
    return Affine(dx, 0, x - 20 * dx, 0, dy, y - 20 * dy)


TIFFS = {
    "north up": {"transform": NORTH_UP},
    "south up": {"transform": Affine(30, 0, EAST - 600, 0, 25, NORTH - 500)},
    "rotated": {"transform": Affine(24, 24, EAST - 960, 18, -32, NORTH + 280)},
    "packed": {
        "transform": NORTH_UP,
        "pack": lambda z: np.round((z + 300) * 100),
        "dtype": "int16",
        "scales": [0.01],
        "offsets": [-300],
    },
    "feet down": {"transform": NORTH_UP, "pack": lambda z: -z / 0.3048, "units": ["feet"]},
    "degrees": {"transform": around(LON, LAT, 4e-4, -3e-4), "crs": WGS84},
    "0 to 360": {"transform": around(LON + 360, LAT, 4e-4, -3e-4), "crs": WGS84},
    "mercator": {
        "transform": around(*MERCATOR, 40, -40),
        "crs": "EPSG:3857",
    },
}


@pytest.mark.parametrize("form", TIFFS)
def test_every_kind_of_geotiff_gives_the_same_plane(tmp_path, form):
    assert_plane(make_problem(geotiff(tmp_path / "a.tif", **TIFFS[form]), crs=UTM), 0.01)


@pytest.mark.parametrize("north_first", [False, True])
def test_netcdf_as_gmt_and_others_write_it(tmp_path, north_first):
    rows = slice(None, None, -1 if north_first else 1)
    axes = {"y": Y[rows], "x": X}
    assert_plane(make_problem(netcdf(tmp_path / "a.grd", axes, "z", Z[rows])))
    assert_plane(make_problem(netcdf(tmp_path / "b.nc", axes, "depth", -Z[rows], positive="down")))
    rasterio.shutil.copy(geotiff(tmp_path / "c.tif", NORTH_UP), tmp_path / "c.nc", FORMAT="NC4")
    assert_plane(make_problem(tmp_path / "c.nc"))


def test_netcdf_with_longitude_as_its_rows(tmp_path):
    lon, lat = np.linspace(10, 10.1, 11), np.linspace(50, 50.2, 21)
    z = -500 + 1000 * (lon[:, None] - 10) + 100 * (lat - 50)
    problem = make_problem(
        netcdf(tmp_path / "a.nc", {"lon": lon, "lat": lat}, "z", z), (10.03, 50.15)
    )
    assert seabed_z(problem, [[10.03, 50.15]]) == pytest.approx([-455], abs=0.01)


def cf_grid(path, z=Z, kind="f4", form="NETCDF4", metres=1, fill=None, **attributes):
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, values in (("y", Y), ("x", X)):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "f8", (name,))
            axis[:], axis.units = values / metres, {1: "m", 1000: "km"}[metres]
            axis.actual_range = [0.0, 9e6]  # Out of date, as after cropping.
        mapping = pyproj.CRS(UTM).to_cf()
        if metres > 1:
            del mapping["crs_wkt"]
        file.createVariable("crs", "i4").setncatts(mapping)
        grid = file.createVariable("elevation", kind, ("y", "x"), fill_value=fill)
        grid[:] = z
        grid.setncatts(attributes | {"grid_mapping": "crs"})
    return path


@pytest.mark.parametrize("keys", [{}, {"form": "NETCDF3_64BIT_DATA"}, {"metres": 1000}])
def test_a_netcdf_grid_is_positioned_by_its_coordinate_variables(tmp_path, keys):
    assert_plane(make_problem(cf_grid(tmp_path / "a.nc", **keys), crs=UTM))


@pytest.mark.parametrize(
    ("kind", "stored", "attributes"),
    [
        ("f4", -999.9, {"fill": -1e30, "missing_value": np.array([-5.0, -999.9])}),
        ("f4", -999, {"valid_min": np.float32(-900)}),
        ("i2", -32767, {"scale_factor": 0.1}),
        ("i2", -5000, {"scale_factor": 0.1, "valid_range": np.array([-4000, 0], "i2")}),
        ("i2", -5000, {"scale_factor": 0.1, "valid_range": np.array([-400.0, 0])}),
    ],
)
def test_cf_missing_values_give_an_unknown_seabed(tmp_path, kind, stored, attributes):
    z = np.round(Z / attributes.get("scale_factor", 1))
    z[8, 14] = stored
    problem = make_problem(cf_grid(tmp_path / "a.nc", z, kind, **attributes))
    found = seabed_z(problem, [[EAST + 190, NORTH], [EAST, NORTH]])
    assert found == pytest.approx([np.nan, -300], nan_ok=True)


def test_a_netcdf_grid_that_is_cut_short_is_refused(tmp_path, write):
    whole = cf_grid(tmp_path / "a.nc", np.float32(Z), "f8", "NETCDF3_CLASSIC").read_bytes()
    with pytest.raises(pl.InputError, match="cut short"):
        scene_of(make_problem(write(whole[:3500])))


def test_heights_are_in_the_unit_of_their_crs(write, monkeypatch):
    path, compound = write(ascii_grid(Z * 3937 / 1200)), f"{UTM}+6360"
    assert_plane(make_problem(path, crs=UTM, bathymetry_crs=compound), 0.01)
    assert_plane(make_problem(path, crs="+proj=utm +zone=10 +datum=WGS84 +vunits=us-ft"), 0.01)
    write(pyproj.CRS(compound).to_wkt("WKT1_ESRI"), "seabed.prj")
    assert "converted to metres" in notes(make_problem(path, crs=UTM))
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert_plane(make_problem(path, crs=UTM), 0.01)


def test_an_epsg_code_in_feet_next_to_the_utm_codes_needs_a_bathymetry_unit(write):
    with pytest.raises(pl.InputError, match="bathymetry_unit"):
        scene_of(make_problem(write(ascii_grid()), crs=32665))


def test_a_geotiff_with_a_palette_is_refused_as_a_picture(tmp_path):
    path = geotiff(tmp_path / "a.tif", NORTH_UP, pack=lambda z: -z / 2, dtype="uint8")
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, {k: (0, 0, k, 255) for k in range(256)})
    with pytest.raises(pl.InputError, match="picture"):
        scene_of(make_problem(path))


def test_a_bag_is_read_from_its_refinements(tmp_path):
    """The coarse 200 m cells hold a wrong depth. Refinements of 50 m and 20 m hold the plane."""
    cells = Affine(200, 0, EAST - 400, 0, -200, NORTH + 400)
    tiff = geotiff(tmp_path / "a.tif", cells, (4, 4), pack=lambda z: 0 * z - 20)
    rasterio.shutil.copy(tiff, tmp_path / "a.bag", driver="BAG")
    sizes = [("dimensions_x", "u4"), ("dimensions_y", "u4")]
    steps = [(f"{key}_{axis}", "f4") for key in ("resolution", "sw_corner") for axis in "xy"]
    about, nodes = np.zeros((4, 4), [("index", "u4"), *sizes, *steps]), []
    for row, column in np.ndindex(4, 4):
        count = 4 if (row + column) % 2 else 10
        step = 200 / count
        about[row, column] = len(nodes), count, count, step, step, step / 2, step / 2
        x, y = np.meshgrid(*[(np.arange(count) + 0.5) * step] * 2)
        z = plane(EAST - 400 + 200 * column + x, NORTH - 400 + 200 * row + y)
        nodes += [(depth, 0.1) for depth in z.ravel()]
    with h5py.File(tmp_path / "a.bag", "r+") as file:
        root = file["BAG_root"]
        root["varres_metadata"] = about
        root["varres_refinements"] = np.array([nodes], [("depth", "f4"), ("depth_uncrt", "f4")])
        for axis in "xy":
            for end, step in (("min", 20), ("max", 50)):
                root["varres_metadata"].attrs[f"{end}_resolution_{axis}"] = np.float32(step)
    assert_plane(make_problem(tmp_path / "a.bag"), 0.5)


def test_uneven_rows_are_refused(tmp_path):
    axes = {"lat": 50 + np.linspace(0, 0.3, 9) ** 2, "lon": np.linspace(10, 10.1, 9)}
    with pytest.raises(pl.InputError, match="not evenly spaced"):
        scene_of(make_problem(netcdf(tmp_path / "a.nc", axes, "z", -100), (10.03, 50.05)))


@pytest.mark.parametrize("pixel", [0, 1])
def test_old_gmt_grids(tmp_path, pixel):
    pad = np.array([-25, 25]) * pixel
    lists = {"x_range": X[[0, -1]] + pad, "y_range": Y[[0, -1]] + pad, "z_range": [-400, -200]}
    with netcdf_file(tmp_path / "a.grd", "w") as file:
        file.createDimension("side", 2)
        file.createDimension("xysize", Z.size)
        for name, values in (lists | {"spacing": [50, 50], "dimension": Z.shape[::-1]}).items():
            file.createVariable(name, "d", ("side",))[:] = values
        z = file.createVariable("z", "f", ("xysize",))
        z[:], z.node_offset, z.scale_factor = 2 * Z[::-1].ravel(), pixel, 0.5
    assert_plane(make_problem(tmp_path / "a.grd"))


@pytest.mark.parametrize(("west", "site"), [(-180, 179.99), (-180, -179.99), (0, -0.01), (0, -70)])
def test_a_world_grid_has_no_seam(tmp_path, west, site):
    lon, lat = west + np.arange(0.25, 360, 0.5), np.arange(-4.75, 5, 0.5)
    z = -3000 + 1000 * np.sin(np.radians(lon - site)) + 0 * lat[:, None]
    path = netcdf(tmp_path / "a.nc", {"lat": lat, "lon": lon}, "elevation", z)
    found = seabed_z(
        make_problem(path, (site, 1), reach=60_000), [[site - 0.4, 1], [site + 0.4, 1]]
    )
    assert found == pytest.approx(-3000 + 1000 * np.sin(np.radians([-0.4, 0.4])), abs=0.02)


def test_the_seabed_is_unknown_far_from_scattered_soundings(write):
    xy = np.random.default_rng(1).uniform(-500, 500, (3000, 2)).round()
    xy = xy[np.hypot(*(xy - [-300, -300]).T) > 150] + [EAST, NORTH]
    problem = make_problem(
        write(xyz(np.column_stack([xy, -plane(*xy.T)])) + f"{EAST} {NORTH} nan\n")
    )
    assert_plane(problem)
    assert np.isnan(seabed_z(problem, [[EAST - 300, NORTH - 300], [EAST + 520, NORTH]])).all()


def test_the_gaps_between_survey_lines_are_filled(write):
    x, y = np.meshgrid(np.arange(-500, 500, 3.0), np.arange(-400, 401, 100.0))
    xy = np.column_stack([x.ravel(), y.ravel()]) + np.array([EAST, NORTH])
    xy += np.random.default_rng(2).normal(0, 2, xy.shape)
    assert_plane(make_problem(write(xyz(np.column_stack([xy, plane(*xy.T)])))))


def test_rounded_degrees_still_make_a_lattice(write):
    lon, lat = np.meshgrid(10 + np.arange(30) / 1200, 50 + np.arange(30) / 1200)
    rows = np.column_stack([lon.ravel(), lat.ravel(), 100 + 1000 * (lat.ravel() - 50)]).round(5)
    problem = make_problem(write(xyz(rows)), (10.01, 50.01), crs=4326)
    assert seabed_z(problem, [[10.01, 50.011]]) == pytest.approx([-111], abs=0.02)
    assert "scattered" not in notes(problem)


def test_the_sign_is_inferred_from_the_whole_file(write):
    coast = write(ascii_grid(Z + 320))  # Land to the east of -200 m.
    with pytest.raises(pl.InputError, match=r"100% of the region is on land.*bathymetry_positive"):
        scene_of(make_problem(coast, (EAST + 350, NORTH), 20, reach=50))
    flipped = make_problem(coast, (EAST + 350, NORTH), 20, reach=50, bathymetry_positive=" Down")
    assert seabed_z(flipped, [[EAST + 350, NORTH]]) == pytest.approx([-55])
    assert not notes(flipped)
    drying = make_problem(write(ascii_grid(np.maximum(-Z - 250, -2))))
    assert seabed_z(drying, [[EAST, NORTH]]) == pytest.approx([-50])
    assert "mostly positive, so they were read as depths" in notes(drying)


@pytest.mark.parametrize("mark", [-9999, -32768, np.nan, 3.4e38])
def test_no_data_is_never_a_depth(write, mark):
    z = Z.copy()
    z[8, 14] = mark  # 200 m east of the middle.
    path = write(ascii_grid(z))
    assert np.isnan(seabed_z(make_problem(path), [[EAST + 190, NORTH]])).all()
    with pytest.raises(pl.InputError, match="no-data"):
        scene_of(make_problem(path, radius=150.5))


def test_a_region_out_of_the_water_is_refused_or_noted(write):
    def at(depth, east=0):
        region = pl.Box(x=(EAST + east - 200, EAST + east + 200), y=(NORTH, NORTH + 1), depth=depth)
        return make_problem(write(ascii_grid()), region=region)

    assert "25% of the region is under the seabed, for example at (5001" in notes(at(289.98))
    assert "25% of the region is off the grid" in notes(at(100, 400))
    with pytest.raises(pl.InputError, match=r"75% of the region is under the seabed.*altitude"):
        scene_of(at(309.98))
    with pytest.raises(pl.InputError, match="off the grid, which spans x = 499500 to 500500"):
        scene_of(at(100, 9000))
    with pytest.raises(pl.InputError, match="x and y look swapped"):
        scene_of(make_problem(write(ascii_grid()), (NORTH, EAST)))


def test_only_the_needed_window_is_loaded_and_a_huge_window_is_coarsened(write, monkeypatch):
    row = " ".join(f"{-100 - k / 10:.1f}" for k in range(1500)) + "\n"
    path = write("ncols 1500\nnrows 1500\nxllcenter 0\nyllcenter 0\ncellsize 2\n" + row * 1500)
    monkeypatch.setattr(esri, "_CHUNK", 200_000)
    monkeypatch.setattr(esri, "_SAMPLES_PER_CHUNK", 100)
    seabed_z(make_problem(write(ascii_grid(), "warm-up.asc")))
    tracemalloc.start()
    near = seabed_z(make_problem(path, (1000, 1000), 20, reach=100), [[1120, 1000]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert near == pytest.approx([-156])
    assert peak < 8 * 1500**2 / 3
    monkeypatch.setattr(window, "MAX_WINDOW_CELLS", 50_000)
    wide = make_problem(path, (1000, 1000), reach=5000)
    assert scene_of(wide).seabed.z.size <= 50_000
    assert seabed_z(wide, [[2501, 77]]) == pytest.approx([-225.05])
    assert "coarsened to 14 m" in notes(wide)


def test_text_grids_need_no_map_libraries(write, tmp_path, monkeypatch):
    tiff = geotiff(tmp_path / "a.tif", NORTH_UP)
    write(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"), "seabed.prj")
    for name in ("pyproj", "rasterio"):
        monkeypatch.setitem(sys.modules, name, None)
    for text in (ascii_grid(), xyz()):
        problem = make_problem(write(text), crs=UTM)
        assert_plane(problem)
        assert scene_of(problem).frame.lonlat(PROBES) is None
        assert "no longitude and latitude" in notes(problem)
    for problem in (make_problem(tiff), make_problem(write(xyz()), crs="EPSG:3395")):
        with pytest.raises(pl.InputError, match=r"pip install .beacon-placement\[geo\]"):
            scene_of(problem)


def test_a_grid_without_a_crs_takes_one_from_the_key_or_its_prj(write):
    path = write(ascii_grid())
    with pytest.raises(pl.InputError, match="bathymetry_crs"):
        scene_of(make_problem(path, (LON, LAT), crs=4326))
    expected = pytest.approx(plane(*PROBES.T), abs=0.01)
    assert (
        seabed_z(make_problem(path, (LON, LAT), crs=4326, bathymetry_crs=32610), crs=UTM)
        == expected
    )
    prj = write(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"), "seabed.prj")
    problem = make_problem(path, (LON, LAT), crs=4326)
    assert seabed_z(problem, crs=UTM) == expected
    assert scene_of(problem).files == (path, prj)


CRM = -79.9, -79.7, 29.4, 29.6
MONTEREY = {(-121.821959, 36.795192): 206.4, (-121.816965, 36.791988): 43.0}


@pytest.mark.parametrize(
    ("name", "site", "depths"),
    [
        ("monterey_canyon_head_epsg3857.tif", {}, MONTEREY),
        ("monterey_canyon_utm10n.asc", {"bathymetry_crs": 32610}, MONTEREY),
        ("small_crm.asc", {}, {(CRM[0], CRM[3]): 684, (CRM[1], CRM[3]): 771}),
        ("small_crm.asc", {}, {(CRM[0], CRM[2]): 622, (CRM[1], CRM[2]): 747}),
    ],
)
def test_real_grids_have_their_known_depths(data, name, site, depths):
    region = pl.Points(points=list(depths), altitude=1)
    problem = make_problem(data / "bathymetry" / name, region=region, crs=4326, **site)
    assert -seabed_z(problem, list(depths)) == pytest.approx(list(depths.values()), abs=0.5)


@pytest.mark.parametrize(
    ("name", "sign"), [("balanus_seamount_gebco2024.nc", 1), ("firth_of_lorn_utm29.tif", -1)]
)
def test_real_grids_match_gdal_at_their_extremes(data, name, sign):
    path = data / "bathymetry" / name
    with rasterio.open(path) as file:
        z = file.read(1)
        place = file.xy(*np.unravel_index(np.nanargmax(z), z.shape))
    problem = make_problem(path, place, radius=10, reach=3000)
    assert seabed_z(problem, [place]) == pytest.approx([sign * np.nanmax(z)], abs=0.01)


def test_a_layout_scores_alike_on_web_mercator_and_on_its_utm_copy(case, data):
    utm = case("canyon-mean")
    mercator = utm.replace(
        site={"bathymetry": data / "bathymetry/monterey_canyon_head_epsg3857.tif"}
    )
    xy = [[x, y] for x in (604950, 605250, 605550) for y in (4072450, 4072700, 4072950, 4073200)]
    one, other = (
        pl.assess(problem, np.column_stack([xy, seabed_z(problem, xy) + 2]), bound=False)
        for problem in (utm, mercator)
    )
    assert other.value == pytest.approx(one.value, rel=0.02)
    assert other.no_fix_share == pytest.approx(one.no_fix_share, abs=0.02)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grids")
    tiff = geotiff(
        folder / "a.tif",
        Affine(200, 0, EAST - 600, 0, 200, NORTH - 600),
        (6, 6),
    )
    grd = netcdf(folder / "a.nc", {"y": Y[::4], "x": X[::4]}, "z", Z[::4, ::4])
    texts = [ascii_grid().encode(), xyz(SOUNDINGS[::5].round()).encode()]
    return folder, [*texts, tiff.read_bytes(), grd.read_bytes()]


@settings(max_examples=40)
@given(
    st.integers(0, 3),
    st.integers(0, 400),
    st.integers(0, 6),
    st.binary(max_size=3) | st.sampled_from([b"e99", b"-", b"nan", b"\n"]),
)
def test_a_damaged_grid_gives_a_seabed_or_an_input_error(samples, kind, start, length, patch):
    folder, contents = samples
    length = length if kind < 2 else len(patch)
    (folder / "damaged").write_bytes(
        contents[kind][:start] + patch + contents[kind][start + length :]
    )
    try:
        scene = scene_of(make_problem(folder / "damaged"))
    except pl.InputError:
        return
    assert np.isfinite(scene.region.bounds).all()


def test_an_unambiguous_sign_gets_one_short_note(write):
    assert notes(make_problem(write(ascii_grid()))) == (
        "seabed.txt: the grid's negative values were read as elevations."
    )


def test_the_third_of_three_columns_is_read_as_z_whatever_its_heading(write):
    assert_plane(
        make_problem(write(xyz(header="X,Y,VALUE\n", gap=",") + "500600,4000000,-1.#IND00\n"))
    )


@pytest.mark.parametrize("marks", ["alpha", "alpha and value", "mask and value"])
def test_every_no_data_marker_in_a_geotiff_is_respected(tmp_path, marks):
    z, shown = Z.astype("f4"), np.full(Z.shape, 255, "u1")
    z[:, :2], shown[:, :2] = 0, 0
    z[:, -2:] = -7 if "value" in marks else z[:, -2:]
    keys = {"count": 1 + ("alpha" in marks), "nodata": -7 if "value" in marks else None}
    keys |= {
        "transform": Affine(50, 0, X[0] - 25, 0, 50, Y[0] - 25),
        "crs": UTM,
        "dtype": "float32",
    }
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", len(X), len(Y), **keys) as file:
        if "alpha" in marks:
            file.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
            file.write(shown, 2)
        else:
            file.write_mask(shown)
        file.write(z, 1)
    problem = make_problem(tmp_path / "a.tif")
    assert_plane(problem)
    edges = seabed_z(problem, [[X[1], NORTH], [X[-2], NORTH]])
    assert np.isnan(edges).tolist() == [True, "value" in marks]
