"""Tests of the built-in scenarios, and of copying them."""

import pytest

import placement as pl
from experiments.cases import make_terrain
from placement._cli.examples import copy_example
from placement._problem.build.builder import scene_of
from placement._problem.load import example_files


@pytest.mark.parametrize("name", sorted(example_files()))
def test_each_example_meets_its_own_requirement(name):
    result = pl.optimize(pl.load(name), starts=1, bound=False)
    assert result.meets_requirement
    assert result.no_fix_share == 0
    assert all(trial["holds"] for trial in result.margins.values() if trial)
    # An example without a limit on integrity may leave part of its region outside the array.
    is_limited = result.problem.require.azimuth_gap is not None
    assert not [text for text in result.warnings if is_limited or "outside the array" not in text]


def test_the_examples_show_every_shape():
    shapes = {pl.load(name).region.shape for name in example_files()}
    assert shapes == {"box", "disc", "polygon", "corridor", "points"}


def test_the_example_terrain_matches_the_script_that_generates_it():
    for path, text in make_terrain.files().items():
        assert path.read_text() == text


def test_a_copied_example_brings_its_data_and_overwrites_nothing(tmp_path):
    copy_example("ridge", tmp_path)
    scene = scene_of(pl.load(tmp_path / "ridge.toml"))
    assert {path.parent for path in scene.files} == {tmp_path}
    assert (len(scene.files), scene.notes) == (2, ())

    (tmp_path / "ridge.toml").unlink()
    (tmp_path / "ridge-cast.csv").write_text("mine")
    with pytest.raises(pl.InputError, match=r"ridge-cast\.csv' already exists"):
        copy_example("ridge", tmp_path)
    assert (tmp_path / "ridge-cast.csv").read_text() == "mine"
