import numpy as np
import pytest

from patchkrig.numerics.blas import one_thread


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module", autouse=True)
def serial_blas():
    """On matrices this small, a BLAS's threads cost more than they save."""
    with one_thread:
        yield
