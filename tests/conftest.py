import gc
import os

import pytest
from hypothesis import settings

import placement as pl
from experiments.cases import DATA, is_available, load_case
from placement._output.folder import SIGNATURE

# Tests run in parallel, and the idle threads of one test would spin on the cores of the others.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Numba keeps millions of objects, and each full garbage collection visits them all.
gc.set_threshold(200_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("needs the survey data; set PLACEMENT_DATA")
    return DATA


@pytest.fixture
def case():
    def load(name):
        if not is_available(name):
            pytest.skip("needs the survey data; set PLACEMENT_DATA")
        return load_case(name)

    return load


@pytest.fixture
def no_plots(monkeypatch):
    """Save a placeholder for each plot, which is slow to draw. Use this if no plot is examined."""
    monkeypatch.setattr("placement._output.figures.png.render_png", lambda *_: SIGNATURE.encode())


@pytest.fixture
def no_reference_layouts(monkeypatch):
    """Make `assess` and `size` skip the slow search for a ring and a pattern to compare with.

    Unlike `compare=False`, this keeps the outages and the trials of the margins.
    """
    for job in ("assess", "size"):
        monkeypatch.setattr(f"placement._jobs.{job}.reference_layouts", lambda strategy: ())


@pytest.fixture
def on_hill(tmp_path):
    # These import NumPy, which must not be loaded before the thread settings above are made.
    import oracle
    from hill_site import hill

    oracle.write_grid(tmp_path / "hill.asc", hill)
    return pl.Problem(
        region=pl.Box(x=(-350, 350), y=(-300, 300), altitude=8),
        beacons=pl.Beacons(count=6, height=3, min_separation=40),
        ranging=pl.Ranging(max_range=900, min_heard=3, depth_known=True),
        objective={"metric": "hdop"},
        site=pl.Site(bathymetry=tmp_path / "hill.asc"),
    )
