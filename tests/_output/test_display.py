"""Tests of what `print`, a notebook and `help` show."""

import dataclasses
import pydoc
from html.parser import HTMLParser

import pytest

import placement as pl
from placement._problem.schema.table import Table

CORNERS = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
TABLES = [kind for name in pl.__all__ if isinstance(kind := getattr(pl, name), type(Table))]


@pytest.fixture(scope="module")
def result():
    return pl.assess(pl.load("square"), CORNERS, bound=False)


def test_a_result_prints_in_a_few_lines(result):
    noisy = dataclasses.replace(result, warnings=tuple(f"odd\x1b{k}" for k in range(50)))
    lines = repr(noisy).splitlines()
    assert str(noisy) == repr(noisy)
    assert lines[0].startswith("Constraints met: 4 beacons, mean GDOP 1.")
    assert r"Warning: odd\x1b0" in lines
    assert "45 more" in lines[6]
    assert len(lines) < 13


def test_a_notebook_shows_tables_and_the_map_and_names_stay_text(result):
    name, tags, texts = "<script>alert(1)</script>", [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(
        dataclasses.replace(result, names=(name, "B", "C", "D"), warnings=(name,))._repr_html_()
    )
    assert [tags.count(tag) for tag in ("table", "img", "script")] == [3, 1, 0]
    assert {name, "-2000.0"} <= set(texts)


@pytest.mark.parametrize("table", TABLES)
def test_help_lists_a_tables_keys_and_little_else(table):
    page = pydoc.render_doc(table, renderer=pydoc.plaintext)
    assert all(f" {key}: " in page for key in table.model_fields)
    assert len(page.splitlines()) < 40 + len(table.__doc__.splitlines())
    assert "Validator" not in page


@pytest.mark.parametrize("key", ["colour", "dept"])
@pytest.mark.parametrize(
    ("table", "under"), [("beacons", "keep_out"), ("beacons", "area"), ("site", "obstacles")]
)
def test_the_error_for_an_unknown_key_suggests_only_valid_keys(table, under, key):
    with pytest.raises(pl.InputError, match="Use one of") as refusal:
        shape = {"shape": "box", "x": (0, 1), "y": (0, 1), key: 1}
        pl.load("square").replace(**{table: {under: shape}})
    offered = str(refusal.value).rstrip(".").partition("one of: ")[2].split(", ")
    assert set(offered) - {"top"} == {"shape", "x", "y"}
