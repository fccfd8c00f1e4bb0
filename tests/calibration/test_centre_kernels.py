import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from orix_quasi.calibration._centre_kernels import sum_products
from orix_quasi.calibration._pooling import Grains, pooled


@given(st.integers(0, 2**32 - 1))
def test_the_products_are_those_of_numpy(seed):
    rng, n = np.random.default_rng(seed), 64
    used = rng.random(n) < 0.8
    pixels = np.vstack([rng.uniform(-30, 30, (2, n)), np.ones(n), used]).astype(np.float32)
    parts = (rng.integers(-127, 128, (3, n, 4)) * used[:, None]).astype(np.int8)
    patterns = rng.normal(size=(3, n)).astype(np.float32)
    rays = (rng.normal(size=(3, 3, 3)) * [1, 1, 30]).astype(np.float32)
    products, scratch = np.empty((3, 8, 8)), np.empty((8, n), np.float32)
    texels = parts.view(np.int32)[..., 0].copy()
    sum_products(texels, pixels, int(used.sum()), patterns, rays, scratch, products)
    for found, values, pattern, matrix in zip(products, parts.astype(float), patterns, rays):
        vectors = (matrix @ pixels[:3]).T
        by_shift = np.cross(values[:, 1:], vectors) / np.sum(vectors**2, axis=1, keepdims=True)
        model = (values[:, 0] - values[used, 0].mean()) * used
        rows = np.column_stack([by_shift, values[:, 1:], model, pattern])
        norms = np.linalg.norm(rows, axis=0)
        assert np.abs((found - rows.T @ rows) / np.outer(norms, norms)).max() < 1e-3


def test_pooling_is_generalised_least_squares(rng):
    grains = rng.integers(0, 6, 40)
    design = np.column_stack([np.ones(40), rng.random((40, 2))])
    variances = rng.uniform(1, 4, (40, 3)) * 1e-6
    shifts = 0.01 + 1e-5 * rng.normal(size=(40, 3))  # Too alike for any to be an outlier
    found, errors = pooled(shifts, variances, design, Grains(grains, 0 * grains), 0.002)
    for axis in range(3):
        covariance = np.diag(variances[:, axis]) + 0.002**2 * (grains[:, None] == grains)
        weighted = np.linalg.solve(covariance, design).T
        inverse = np.linalg.inv(weighted @ design)
        np.testing.assert_allclose(found[:, axis], inverse @ weighted @ shifts[:, axis], atol=1e-8)
        np.testing.assert_allclose(errors[:, axis], np.sqrt(np.diag(inverse)), rtol=1e-3)


def test_a_phase_whose_grains_scatter_has_little_weight(rng):
    labels = np.arange(120) // 10
    phases = labels // 6
    offsets = np.r_[np.zeros((6, 3)), 0.01 + 0.02 * rng.normal(size=(6, 3))]
    shifts = offsets[labels] + 0.005 * rng.normal(size=(120, 3))
    known = shifts, np.full((120, 3), 0.005**2), np.ones((120, 1))
    apart, as_one = (pooled(*known, Grains(labels, p), 0.002) for p in (phases, 0 * phases))
    assert np.abs(apart[0]).max() < 0.002 and (apart[1] < as_one[1] / 2).all()
