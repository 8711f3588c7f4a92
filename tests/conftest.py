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
