"""Results that earlier releases pickled still load, print, save and assess.

Each file in `pickles/` is named after the commit that wrote it, and holds a list of results. The
first is the paper's optimal ring of four buoys, assessed at the one point below its centre.
"""

import lzma
import pickle
from importlib import import_module
from pathlib import Path

import pytest

import placement as pl
from placement._moved import MOVED_MODULES


@pytest.mark.parametrize("release", ["91b7f29", "a727ca8", "53f45c1"])
def test_results_pickled_by_a_release_still_work(release, tmp_path):
    stored = Path(__file__).parent / "pickles" / f"{release}.pickle.xz"
    results = pickle.loads(lzma.decompress(stored.read_bytes()))
    assert results[0].value == pytest.approx(3 / 4**0.5)
    for result in results:
        assert result.meets_requirement and repr(result)
        again = pl.assess(result.problem, result, bound=False, compare=False)
        assert again.metrics["hpa"]["min"] == pytest.approx(result.metrics["hpa"]["min"])
    assert tmp_path / "result.json" in pl.save(results[-1], tmp_path)


def test_every_former_name_leads_to_a_module_that_exists():
    for former, current in MOVED_MODULES.items():
        public = {name for name in vars(import_module(current)) if not name.startswith("_")}
        assert public <= set(vars(import_module(former)))
