"""Set-up shared by the tests and the docstring examples."""

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace):
    import matplotlib.pyplot as plt
    import numpy as np

    import orix_quasi as oq

    doctest_namespace.update(np=np, oq=oq)
    yield
    plt.close("all")
