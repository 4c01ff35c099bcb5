"""Reading sound speed casts: file formats, column detection, units and cleaning."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import placement as pl
from placement._errors import Doubt, InputError
from placement._problem.build.builder import scene_of
from placement._readers.casts.read import read_cast
from placement._readers.casts.seawater import depth_at, salinity_of, speed_in

DEPTHS = np.array([0, 10, 50, 100, 400, 1000.0])
SPEEDS = np.array([1520.5, 1520.75, 1512.25, 1500.5, 1484.25, 1488.5])


def rows(form, depths=DEPTHS, speeds=SPEEDS):
    return "".join(form.format(d=d, c=c) + "\n" for d, c in zip(depths, speeds, strict=True))


def seabird(*names):
    lines = [f"# name {k} = {name}" for k, name in enumerate(names)]
    return "\n".join(["* Sea-Bird SBE 9 Data File:", *lines, "# bad_flag = -9.990e-29", "*END*\n"])


@pytest.fixture
def read(tmp_path):
    def read(text, deepest=0, encoding="utf-8"):
        (tmp_path / "cast.txt").write_text(text, encoding)
        profile, notes = read_cast(tmp_path / "cast.txt", deepest)
        return profile, " ".join(note.partition("cast.txt")[2] for note in notes)

    return read


FORMATS = {
    "plain": "depth,speed\n" + rows("{d},{c}"),
    "no header": rows("{d} {c}"),
    "no header, speed first": rows("{c}\t{d}"),
    "speed first": "Sound Velocity (m/s)\tDepth (m)\n" + rows("{c}\t{d}"),
    "spaces": "Depth (m) Sound Speed (m/s)\n" + rows("{d} {c}"),
    "comment": "# depth c\n" + rows("{d},{c}"),
    "decimal commas": "Cast 7\n\nDEPTH;SV\n" + rows("{d};{c}").replace(".", ","),
    "title": "Sound speed against depth\ndepth,speed of sound\n" + rows("{d},{c}"),
    "unit row": "Depth,Temp,SoundSpeed\nft,C,m/s\n" + rows("{d},9,{c}", DEPTHS / 0.3048),
    "other columns": "lat,speed,depth,sound_speed,pressure\n" + rows("?,0.5,{d},{c},1"),
    "gaps": "depth,speed\n" + rows("{d},{c}") + "1001,\n1002,NaN\n,1490\n",
    "other words": "Bottom depth,Depth,Measured SV\n" + rows("1200,{d},{c}"),
    "wrapped": '"Depth\n(ft)","Sound\nspeed"\n' + rows("{d},{c}", DEPTHS / 0.3048),
    "negative": "depth,speed\n" + rows("{d},{c}", -DEPTHS),
    "z": "z,velocity\n" + rows("{d},{c}", -DEPTHS),
    "feet": "depth (ft),speed (ft/s)\n" + rows("{d},{c}", DEPTHS / 0.3048, SPEEDS / 0.3048),
    "km": "depth_km,v\n" + rows("{d},{c}", DEPTHS / 1000, SPEEDS / 1000),
    "bottom first": rows("{d},{c}", DEPTHS[::-1], SPEEDS[::-1]),
    "shuffled": rows("{d},{c}", DEPTHS[[3, 0, 5, 1, 4, 2]], SPEEDS[[3, 0, 5, 1, 4, 2]]),
    "down and up": rows("{d},{c}") + rows("{d},{c}", DEPTHS[-2::-1], SPEEDS[-2::-1] + 1),
    "kongsberg": "( SoundVelocity 1.0 0 202001010000 1 2 -1 0 0 X P 7 )\n"
    + rows("{d} {c}")
    + "12000 1675.8",
    "caris": "[SVP_VERSION_2]\na.svp\nSection 2020-001 00:00\n"
    + rows("{d} {c}")
    + "Section 2020-002 00:00\n0 1400\n2000 1500",
    "sonardyne": "Title\n1/2/2020\n9:30:0\nProbe\n\n" + rows("  {d}  {c}  35.0  4.0"),
    "clock": "Time (hh:mm:ss),Depth (m),SV (m/s)\n" + rows("10:00:00,{d},{c}"),
    "title, no header": "Cast 7\n" + rows("{d} {c}"),
    "short names": "PrdM DepSM SvCM\n" + rows("{d}1 {d} {c}"),
    "no names": "[data]\n" + rows("2020-01-01,10:00:00.5,{c},{d},7.6"),
    "counted rows": "3\n2020 1 10:00:00\n"
    + "".join(f"{k + 1} {DEPTHS[k]} {SPEEDS[k]}\n" for k in range(6)),
    "another language": "Tiefe (ft);Schall\n" + rows("{d};{c}", DEPTHS / 0.3048),
    "unit in the title": "Depth units: feet\n" + rows("{d} {c}", DEPTHS / 0.3048),
    "settings": "Columns=Time,Depth,SV,T\nUnits=hh:mm:ss,ft,m/s,C\n[Data]\n"
    + rows("10:00:00,{d},{c},9", DEPTHS / 0.3048),
    "numbered": "Field1 : Time (s)\nField2 : Depth (m)\nField3 : Sound Velocity (m/s)\n// Data\n"
    + rows("{d}1 {d} {c}"),
    "dashes": "Depth (m) - Temperature (°C) - Sound Velocity (m/s)\n" + rows("{d}\t9\t{c}"),
    "measured first": "Gain :\t1;0;0;\nCalc. SOS; M/SEC\tPRESSURE;M\tSOUND VELOCITY;M/SEC\t\n"
    + rows("1499\t{d}\t{c}\t"),
    "footer": "DEPTH (M) VELOCITY (M/S)\n" + rows("{d} {c}") + " 0 0\n** NAV **\nBottom (m): 9",
    "summary": "Depth, SV\n\n0, 1484\n1000, 1521\n260, 1504\n\n" + rows("{d}, {c}"),
    "datagram": "$AAS12,00001,0006,120000,01,02,2020,"
    + rows("{d},{c},9,35,")
    + "5000.00,N,00100.00,W,0.0,x*00\\",
    "unknown headings": "Syvyys;Nopeus\n" + rows("{d};{c}"),
    "a unit for a name": "Depth,Temp,Nopeus (m/s)\n" + rows("{d},9,{c}"),
    "marks on every row": rows("* {d} {c}"),
    "odd first name": "site,depth,sv\n" + rows("A,{d},{c}").replace("A", "<b>A</b>", 1),
    "remarks": "depth speed\n" + rows("{d} {c}").replace("1512.25", "1512.25 winch stopped"),
    "a sparse column": "depth,speed,bottle\n" + rows("{d},{c}").replace("1512.25", "1512.25,1"),
    "a long wait on deck": "Time\tT\tDepth\tSV\tS\n"
    + "10:00:00\t9\t0\t\t\n" * 290
    + rows("10:01:00\t9\t{d}\t{c}\t35"),
    "a short row on deck": "Depth Count SV Salinity\n"
    + "0 0 0\n" * 301
    + rows("{d} {d}1 {c} 35") * 60,
    "sea-bird": seabird("svCM: Sound Velocity [Chen-Millero, m/s]", "depSM: Depth [salt water, m]")
    + rows("{c} {d}")
    + "-9.990e-29 1001",
}


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_file_format_gives_the_same_profile(read, form, encoding):
    np.testing.assert_allclose(read(FORMATS[form], encoding=encoding)[0], [DEPTHS, SPEEDS])


def test_seawater_formulas_give_their_published_check_values():
    assert depth_at(10_000, 30) == pytest.approx(9712.653, abs=1e-3)
    assert speed_in(25, 35, 1000) == pytest.approx(1550.744, abs=1e-3)


@pytest.mark.parametrize(
    ("heading", "value"), [("Pressure (dbar)", 1000), ("pres_kPa", 10_000), ("depth [db]", 1000)]
)
def test_pressure_becomes_depth(read, heading, value):
    profile, notes = read(f"{heading},speed\n0,1500\n{value},1510")
    assert profile.depths[-1] == pytest.approx(989.5, abs=0.1)
    assert "pressure was converted" in notes


def test_a_ctd_without_speeds_has_them_computed(read):
    names = "prDM: Pressure, Digiquartz [db]", "t090C: Temperature [ITS-90, deg C]", "s: Salinity"
    profile, notes = read(seabird(*names) + "0 25 35\n1010.64 25 35")
    assert profile.speeds[-1] == pytest.approx(1550.744, abs=0.01)
    assert "Mackenzie" in notes


@pytest.mark.parametrize(
    "text",
    [
        "depth,temperature,salinity\n0,15,35\n1,15,35",
        "Pressure (dbar),Temp (°F),Conductivity (mS/cm)\n0,59,42.914\n1,59,42.914",
        "# salinity = 35\ndepth,T\n0,15\n1,15",
        "$AAS52,00001,0002,120000,01,02,2020,0,,15,4.2914,\n0.01,,15,4.2914,\n",
    ],
)
def test_speed_is_computed_from_every_kind_of_ctd_file(read, text):
    assert read(text)[0].speeds[0] == pytest.approx(1448.96 + 68.865 - 11.934 + 0.801, abs=0.01)


def test_salinity_gives_its_published_check_value():
    assert salinity_of(1.888091 * 42.914, 40, 10_000) == pytest.approx(40, abs=1e-4)


def test_an_unheaded_depth_column_is_distinguished_from_the_temperature(read):
    depths = np.arange(0.5, 900, 7)
    celsius = 2 + 24 * np.exp(-depths / 200)
    table = np.column_stack([celsius, 35 + 0 * depths, depths, speed_in(celsius, 35, depths)])
    profile, notes = read(
        "Pressure units: dBar\n" + "\n".join(" ".join(map(str, r)) for r in table)
    )
    assert profile.depths[-1] == pytest.approx(depth_at(depths[-1]), abs=0.001)
    assert "column 3 was read as pressure in dbar, and column 4 as sound speed" in notes


def test_the_on_deck_reading_is_subtracted_if_the_sensor_was_not_zeroed(read):
    profile, notes = read("pressure,sv\n" + "10.2,0\n" * 5 + "11.2,1500\n30.2,1499\n110.2,1490")
    assert profile.depths[-1] == pytest.approx(99.16, abs=0.01)
    assert "10.20 was subtracted" in notes


@pytest.mark.parametrize(
    ("text", "last"),
    [
        (rows("{d} {d}1 {c}"), (1000, 1488.5)),
        ("Depth,SV1,SV2\n" + rows("{d},{c},1500"), (1000, 1488.5)),
        (rows("{d} {c}", DEPTHS, SPEEDS / 0.3048), (304.8, 1488.5)),
    ],
)
def test_the_setting_suggested_by_an_error_makes_the_cast_readable(tmp_path, text, last):
    def profile(cast):
        region = pl.Disc(center=(0, 0), radius=9, depth=5)
        site = {"sound_speed": cast | {"file": tmp_path / "cast.txt"}}
        keys = {"beacons": {"depth": 0}, "ranging": {"max_range": 99}}
        return scene_of(pl.Problem(region=region, site=site, **keys)).profile

    (tmp_path / "cast.txt").write_text(text)
    with pytest.raises(InputError) as refusal:
        profile({})
    advice = tomllib.loads(re.search(r"sound_speed = \{.*\}", str(refusal.value))[0])
    assert np.array(profile(advice["sound_speed"]))[:, -1] == pytest.approx(last)
    if "SV2" in text:
        assert set(profile({"depth": "depth", "speed": "SV2"}).speeds) == {1500}


CTD = ("depSM: Depth [salt water, m]", "t090C: Temperature [ITS-90, deg C]", "sal00: Salinity")


@pytest.mark.parametrize(
    "others",
    [
        {"v0: Voltage 0": 1.5},
        {"v0: Voltage 0": 1.5, "v1: Voltage 1": 1.48, "par: PAR/Irradiance": 1500},
        {"depFM: Depth [fresh water, m]": 1025, "prDM: Pressure, Digiquartz [db]": 1010},
        {"avgsvCM: Average Sound Velocity [m/s]": 1500, "speed: Speed": 1.5, "n: Sounding": 1500},
    ],
)
def test_no_other_column_is_taken_for_the_speed_or_the_depth(read, others):
    values = " ".join(map(str, others.values()))
    text = seabird(*others, *CTD) + f"{values} 0 25 35\n{values}1 1000 25 35"
    assert np.array(read(text)[0])[:, -1] == pytest.approx([1000, 1550.744], abs=0.001)


# Headings of quantities that a cast does not need. Some contain a word that the reader knows.
UNRELATED = [
    *("Voltage 0", "v1 (mV)", "Turbidity (NTU)", "PAR", "Altimeter (m)", "Cable out (m)", "412"),
    *("Pump speed", "Current (m/s)", "Surface sound speed", "Mixed layer depth", "Bottom depth"),
    *("Air pressure (hPa)", "Air temp", "Pressure temperature", "Flag", "Line", "Remarks", "Scan"),
]
CELLS = [
    lambda k: f"{1490 + k}.5",
    lambda k: f"{1.45 + k / 100:.2f}",
    lambda k: f"{150 * k}",
    lambda k: "1500",
    lambda k: ("", "7")[k == 2],
    lambda k: ("", "on deck", "n/a")[k % 3],
    lambda k: f"leg {k} of 6",
]


@settings(max_examples=60)
@given(
    st.dictionaries(st.sampled_from(UNRELATED), st.sampled_from(CELLS), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.booleans(),
    st.randoms(use_true_random=True),
)
def test_unrelated_columns_change_nothing(tmp_path_factory, others, delimiter, is_ctd, random):
    columns = {"Temperature": [25] * 6, "Salinity": [35] * 6} if is_ctd else {"SV": SPEEDS}
    columns |= {"Depth": DEPTHS} | {name: [*map(cell, range(6))] for name, cell in others.items()}
    order = random.sample(list(columns), len(columns))
    table = zip(*([name, *map(str, columns[name])] for name in order), strict=True)
    path = tmp_path_factory.getbasetemp() / "widened.txt"
    path.write_text("\n".join(map(delimiter.join, table)))
    (depths, speeds), _ = read_cast(path, 0)
    assert depths.tolist() == DEPTHS.tolist()
    assert speeds[-1] == pytest.approx(1550.744 if is_ctd else SPEEDS[-1], abs=0.001)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("! 20, 1490, 0", "line 4: 1 row(s) marked as rejected"),
        ("20, 1490, 0 *", "line 4: 1 row(s) marked as rejected"),
        ('"! 20","1490","0"', "line 4: 1 row(s) marked as rejected"),
        ("#20, 1490, 0", "line 4: 1 row(s) marked as rejected"),
        ("20, 1490, Rejected", "line 4: 1 row(s) marked as rejected"),
        ("20, 1490, bad", "1 without a depth or a speed, or flagged as bad"),
        ("Battery, 3.1", "line 4: text among the rows was skipped in 1 place(s)"),
        ("Logging paused\nLogging resumed", "The first skipped line is 'Logging paused'"),
        ("Depth, SV, QC", "text among the rows"),
    ],
)
def test_rejected_rows_and_text_lines_are_skipped_and_reported(read, line, expected):
    lines = rows("{d}, {c}, 0").split("\n")
    profile, notes = read("\n".join(["Depth, SV, QC", *lines[:2], line, *lines[2:]]))
    np.testing.assert_allclose(profile, [DEPTHS, SPEEDS])
    assert expected in notes


@pytest.mark.parametrize("first", [DEPTHS[:4], DEPTHS[3::-1], DEPTHS[[0, 1, 2, 3, 2, 1, 0]]])
def test_a_second_cast_is_not_joined_to_the_first(read, first):
    second = DEPTHS[::-1] if first[0] else DEPTHS
    profile, notes = read(
        rows("{d} {c}", first, 1500 + 0 * first) + "Next\n" + rows("{d} {c}", second)
    )
    assert (profile.depths[-1], set(profile.speeds)) == (100, {1500})
    assert "second cast seems to start after 'Next'" in notes


@pytest.mark.parametrize("line", ["about 0.5,1520", "#DIV/0!,1520"])
def test_a_damaged_first_row_is_reported(read, line):
    assert f"line 2: '{line}' is not like" in read(f"depth,sv\n{line}\n10,1519\n20,1518")[1]


PROBE = np.arange(0, 760, 0.65)
WATER = 1485 + 40 * np.exp(-PROBE / 150) + 0.017 * PROBE


@pytest.mark.parametrize(
    ("start", "end", "change", "ramp"),
    [
        (520, 760, 80, 0),
        (520, 760, -40, 0),
        (60, 760, 45, 3),
        (300, 760, 75, 90),
        (400, 420, 30, 0),
    ],
)
def test_a_fault_is_removed_and_its_depth_is_reported(tmp_path, start, end, change, ramp):
    fault = change * np.interp(PROBE, [start, start + ramp + 0.001], [0, 1]) * (end > PROBE)
    (tmp_path / "xbt.txt").write_text("depth,speed\n" + rows("{d},{c}", PROBE, WATER + fault))
    (depths, speeds), (note,) = read_cast(tmp_path / "xbt.txt", 0)
    np.testing.assert_allclose(speeds, np.interp(depths, PROBE, WATER), atol=0.2)
    assert len(depths) == pytest.approx(np.sum(fault == 0), abs=1)
    assert isinstance(note, Doubt)
    assert float(re.search(r"from ([\d.]+) to", note)[1]) == pytest.approx(start, abs=1)


@pytest.mark.parametrize(
    ("depths", "speeds"),
    [
        ([0, 12, 14, 80], [1425, 1426, 1478, 1480]),  # A fjord with river water on top.
        ([0, 10, 15, 40], [1495, 1494, 1430, 1422]),  # A lake in summer.
        ([0, 100, 300, 2000], [1558, 1545, 1538, 1565]),  # The Red Sea.
        ([0, 150, 175, 600], [1540, 1538, 1510, 1485]),  # A tropical thermocline.
    ],
)
def test_the_sharpest_real_layers_are_kept(read, depths, speeds):
    fine = np.arange(0, depths[-1] + 0.5, 0.5)
    for levels in (np.array(depths), fine):
        profile, notes = read(rows("{d},{c}", levels, np.interp(levels, depths, speeds)))
        assert (len(profile.depths), "fault" in notes) == (len(levels), False)


@pytest.mark.parametrize("noise", [0.005, 0.1])
def test_only_a_noisy_cast_gets_a_warning_about_shadows(read, noise):
    depths = np.arange(200.0)
    speeds = 1500 - 15 * np.tanh((depths - 30) / 3) + np.random.default_rng(0).normal(0, noise, 200)
    assert ("shadows" in read(rows("{d},{c}", depths, speeds))[1]) == (noise > 0.05)


def test_a_raw_cast_is_cleaned(read):
    down = np.arange(1.0, 201)
    soak, heave = [2, 5, 8, 10, 10, 10, 7, 4], [98.5, 97.5, 99.5]
    depths = np.r_[-0.3, -0.3, soak, down[:100], heave, down[100:], down[-2::-1]]
    speeds = 1510 - 0.1 * depths
    speeds[:2], speeds[2:10], speeds[110:113], speeds[213:] = 340, 1490, 1501, 1499
    speeds[40], speeds[50], depths[60] = 0, 1530, 5000
    profile, notes = read(rows("{d},{c}", depths, speeds), 300)
    assert len(profile.depths) == 197 + 2
    np.testing.assert_allclose(profile.speeds[1:-1], 1510 - 0.1 * profile.depths[1:-1])
    np.testing.assert_allclose(np.interp([0, 300], *profile), [1509.9, 1490 + 1.7])
    for expected in (
        "2 in air",
        "8 in the soak",
        "3 where",
        "199 on the way back",
        "1 with an imp",
    ):
        assert expected in notes
    for expected in ("spike in speed", "spike in depth", "ends at 200.0 m", "starts at 1 m"):
        assert expected in notes


def test_dense_rows_are_averaged_and_a_sharp_thermocline_is_kept(read):
    depths = np.arange(0, 200, 0.02)
    true = 1500 - 15 * np.tanh((depths - 30) / 3)
    noisy = true + np.random.default_rng(0).normal(0, 0.1, len(depths))
    profile, notes = read(rows("{d},{c}", depths, noisy))
    assert np.abs(np.interp(depths, *profile) - true).max() < 0.3
    assert "bins of 1 m" in notes
    assert "dropped" not in notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("depth,speed\n0,1500\n10,oops", "line 3.*'oops'"),
        ("depth,speed\n0,12\n10,11", "line 2.*12.*1,400"),
        ("depth,speed\n5,1500\n5,1501", "two depths"),
        ("depth,temperature\n0,12\n10,11", "depth,speed"),
        ("depth,speed\n0,1650\n20,1651\n90,1652", "1,651.0 m/s at 20.0 m, which is not plausible"),
        ("depth,speed (m/s)\n0,4900\n9,4910", "Correct the unit in the column's heading"),
        ("depth,temp,counts\n0,9,1500\n9,9,1501", "no column is headed as a sound speed"),
        ("depth,turbidity\n0,1.5\n9,1.49", "no column holds sound speeds"),
        ("sv,temp,cable out\n1500,9,0\n1501,9,50", "no column is headed as a depth"),
        ("0 4900\n100 4910", "feet or in metres"),
        ("Pressure in decibars\ndepth,speed\n0,1500\n9,1501", "decibar or in metres"),
        ("depth,speed\n0,about 1500\n5,1501\n9,1502", "line 2"),
        ("pressure (atm),speed\n0,1500\n9,1501", "unit of pressure"),
        (
            "depth,sv1,sv2\n0,1500,1501\n9,1501,1502",
            "columns 2 and 3 could each be the speed.*depth = 1, speed = 2",
        ),
        (FORMATS["sonardyne"].replace("1512.25", "x"), "line 8"),
    ],
)
def test_the_error_for_an_unreadable_cast_names_the_cause(read, text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


@pytest.mark.filterwarnings("error")
@settings(max_examples=100)
@given(
    form=st.sampled_from(list(FORMATS)),
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from([*'-,.;\n 09"', "", "e308"])),
        max_size=4,
    ),
)
def test_a_mutated_file_gives_a_profile_or_an_input_error(tmp_path_factory, form, edits):
    text, path = FORMATS[form], tmp_path_factory.getbasetemp() / "mutated.txt"
    for share, cut, piece in edits:
        at = int(share * len(text))
        text = text[:at] + piece + text[at + cut :]
    path.write_text(text)
    try:
        (depths, speeds), _ = read_cast(path, 1200)
    except InputError:
        return
    assert depths[0] == 0
    assert depths[-1] >= 1200
    assert (np.diff(depths) > 0).all()
    assert ((speeds > 1350) & (speeds < 2000)).all()


@pytest.mark.parametrize(
    ("name", "depth", "speed"),
    [
        ("SAGA*", 900, 1480.66),
        ("TOS2*", 900, 1478.47),
        ("caris*", 22, 1491.50),
        ("gnatss*", 1220, 1483.51),
        ("kongsberg*", 5000, 1541.79),
        ("seabird*", 0, 1441.08),  # The 1,400 m/s logged on deck must be dropped.
        ("seabird*", 100, 1442.89),
        ("seagap*", 6500, 1568.78),
        ("sonardyne*", 1985, 1496.85),
    ],
)
def test_real_casts_have_their_known_speeds(data, name, depth, speed):
    profile, _ = read_cast(next((data / "sound_speed").glob(name)), 7000)
    assert np.interp(depth, *profile) == pytest.approx(speed, abs=0.01)
    assert profile.depths[-1] >= 7000


@pytest.mark.parametrize(
    ("name", "first_line", "delimiter", "depth", "speed", "metres", "air"),
    [
        ("aml_sailfish.aml", r"2025-07-25,", ",", 2, 3, 0.991, 0),
        ("aml_seacast.csv", r"2019-04-11,", ",", 3, 2, 1, 0),
        ("digibar_s.csv", r"7-30", ",", 3, 2, 1, 0),
        ("hypack.vel", r"\d", None, 0, 1, 1, 0),
        ("mvp.calc", r" +\d+\.", None, 0, 1, 1, 0),
        ("mvp.m1", r" +\d+\.\d\d,", ",", 1, 2, 1, 0),
        ("mvp.s12", r"\d{1,3}\.", ",", 0, 1, 1, 0),
        ("sippican_new.edf", r"\d", None, 0, 2, 1, 0),
        ("sippican_old.edf", r"\d", None, 0, 2, 1, 0),
        ("valeport_midas_svp.000", r"05/05", "\t", 2, 1, 0.992, 9.79),
        ("valeport_midas_svx2.000", r"05/04", "\t", 2, 1, 0.992, 0),
        ("valeport_rapid_svt.txt", r"\d", None, 0, 2, 0.991, 0),
        ("valeport_swift.vp2", r"2019/", "\t", 1, 3, 1, 0),
    ],
)
def test_instruments_casts_match_a_plain_reading_of_their_columns(
    data, name, first_line, delimiter, depth, speed, metres, air
):
    path = data / "sound_speed" / "instruments" / name
    lines = [line for line in path.read_text("latin-1").split("\n") if re.match(first_line, line)]
    plain = np.loadtxt(lines, delimiter=delimiter, usecols=(depth, speed))
    plain = plain[: plain[:, 0].argmax() + 1]
    levels, speeds = plain[plain[:, 1] > 1400].T
    depths = (levels - air) * metres
    profile, _ = read_cast(path, 0)
    assert profile.depths[-1] == pytest.approx(depths[-1], rel=0.002)
    assert np.median(abs(np.interp(depths, *profile) - speeds)) < 0.1
