import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import orix_quasi as oq

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(2305)


@pytest.fixture(scope="session")
def ico():
    return oq.QuasiPhase.icosahedral("i-TiZrNi")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("ORIX_QUASI_TEST_DATA")
    if not folder:
        pytest.skip("ORIX_QUASI_TEST_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def scaled():
    """An icosahedral phase with spacings in Å."""
    return oq.QuasiPhase.icosahedral("i-AlCuFe", a6d=6.32)


@pytest.fixture(scope="session")
def master(scaled):
    return oq.simulate_master_pattern(scaled)


@pytest.fixture(scope="session")
def _scan(scaled):
    return oq.simulate_scan(scaled, (12, 14), n_grains=9, step=0.5)


@pytest.fixture
def scan(_scan):
    return _scan.deepcopy()
