"""Decoding files as text, and parsing a scenario's TOML."""

import subprocess
import sys

import pytest

from placement._errors import InputError
from placement._readers import text as text_module
from placement._readers.source import Source
from placement._readers.toml import read_toml


def read_text_with_notes(path, what):
    source = Source(path, [], what)
    return text_module.read_text(source), source.notes


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.toml"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_unicode_encoding_and_line_ending_gives_the_same_text(path, mark, encoding, newline):
    path.write_bytes(f"{mark}# Bjørn 海{newline}count = 4{newline}".encode(encoding))
    assert read_text_with_notes(path, "scenario") == ("# Bjørn 海\ncount = 4\n", [])
    assert read_toml(path) == {"count": 4}


def test_code_page_is_noted(path):
    path.write_bytes("Bjørn 45°\x1a".encode("cp1252"))
    text, (note,) = read_text_with_notes(path, "layout")
    assert text == "Bjørn 45°"
    assert "1252" in note


@pytest.mark.parametrize(
    ("names", "page"),
    [
        ("Маяк-1 Маяк-2 Север", "cp1251"),
        ("信标1 信标2 应答器", "gbk"),
        ("海底局1 ビーコン2", "cp932"),
        ("북쪽 남쪽 동쪽", "cp949"),
        ("Północ Południe Wschód", "cp1250"),
        ("Ærø Forêt Süd", "cp1252"),
    ],
)
def test_a_code_page_is_detected(path, names, page):
    text = "name,x,y\n" + "".join(f"{name},1,2\n" for name in names.split())
    path.write_bytes(text.encode(page))
    assert read_text_with_notes(path, "layout")[0] == text


def test_one_invalid_byte_does_not_damage_the_other_utf8_letters(path):
    path.write_bytes("Bjørn Åsa Léa ".encode() + b"\xeb")
    text, (note,) = read_text_with_notes(path, "layout")
    assert text.startswith("Bjørn Åsa Léa")
    assert "damaged" in note


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04abc", "workbook"),
        (b"II*\x00\x08\x01", "binary"),
        (b"\xff\xfea\x00b", "UTF-16"),
        (b"AC1032\0\0", "DWG.*Save it as DXF"),
    ],
)
def test_a_file_that_is_not_text_is_refused_with_the_cause(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text_with_notes(path, "layout")


def test_a_missing_file_a_folder_and_an_oversized_file_are_refused(path, monkeypatch):
    path.write_text("count = 4")
    with pytest.raises(InputError, match=r"layout file .* not exist. Did you mean site.toml"):
        read_text_with_notes(path.with_name("sit.toml"), "layout")
    with pytest.raises(InputError, match="is a folder"):
        read_text_with_notes(path.parent, "layout")
    with pytest.raises(InputError, match=r"cannot be read|does not exist"):
        read_text_with_notes(path / "inside", "layout")
    monkeypatch.setattr(text_module, "MAX_TEXT_BYTES", 5)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text_with_notes(path, "layout")


def test_scenario_reader_does_not_import_numpy():
    code = "import sys, placement._readers.toml; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        (r'file = "C:\Users\me\a.csv"', "forward slashes"),
        (r'file = "data\track.csv"', "forward slashes"),
        (r'file = "data\new.csv"', "forward slashes"),
        ("sigma = 0,5", "decimal point"),
        ("max_range = 8 000", "thousands"),
        ("x = [-2,000, 2,000]", "thousands"),
        ("shape = “box”", "curly"),
        ('shape = "box', "Close the quotes"),
        ("depth_known = True", "lower case"),
        ("depth = 2000 m  # it's deep", "without a unit"),
        ("depth = [0m, 5m]", "without a unit"),
        ("depth\u00a0= 2000", "no-break"),
        ("x = [−5, 5]", "minus"),
        ("sigma = .5", "both sides"),
        ("shape = box", "between quotes"),
        ("depth: 2000", "key = value"),
        ("max range = 5", "underscores"),
        ("depth =", "Give the key a value"),
        ("x = (0, 5)", "Write a list"),
        ("x = [0, 5", "close it"),
        ("count = 5", "twice"),
        ("```", "Delete this line"),
    ],
)
def test_syntax_errors_name_line_and_fix(path, line, fix):
    path.write_text(f"count = 4\n{line}\n\nlast = 1\n", encoding="utf-8")
    with pytest.raises(InputError, match=rf"site.toml, line 2: '.*{fix}"):
        read_toml(path)


def test_correctly_written_backslashes_are_accepted(path):
    path.write_text(r"a = 'data\track.csv'" + "\n" + r'b = "data\\track.csv"  # not "c\t"')
    assert read_toml(path) == {"a": r"data\track.csv", "b": r"data\track.csv"}
