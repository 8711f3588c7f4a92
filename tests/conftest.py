import importlib.util
import os
from pathlib import Path

import numpy as np
import pytest

from sklearn_varpro._kernels import dispatch


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=dispatch.AVAILABLE)
def variant(request):
    """Run the test once on each vector variant that this processor has."""
    before = dispatch.active()
    dispatch.select(request.param)
    yield request.param
    dispatch.select(before)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SKLEARN_VARPRO_DATA", default))
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("SKLEARN_VARPRO_REQUIRE_DATA") else pytest.skip
        stop(f"The data folder {folder} is missing; set SKLEARN_VARPRO_DATA.")
    return folder


@pytest.fixture(scope="session")
def table(data_dir):
    """Read the columns of a data set's CSV file."""
    return lambda name: np.loadtxt(data_dir / name / "data.csv", delimiter=",", skiprows=1).T


@pytest.fixture(scope="session")
def script():
    """Import one of the benchmarks, whose problems some tests share."""

    def load(name):
        path = Path(__file__).parents[1] / "benchmarks" / f"{name}.py"
        spec = importlib.util.spec_from_file_location(name, path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    return load
