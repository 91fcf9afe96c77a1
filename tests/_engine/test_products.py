import numpy as np
import pytest
from scipy import sparse

from nx_attr_community._engine.products import multiply


@pytest.mark.parametrize("count", [1, 4, 6])
def test_the_product_is_scipys(count):
    n, rng = 60_000, np.random.default_rng(0)
    entries = rng.standard_normal(2 * n, np.float32)
    matrix = sparse.csr_array((entries, tuple(rng.integers(n, size=(2, 2 * n)))), shape=(n, n))
    columns = rng.standard_normal((n, count), np.float32)
    np.testing.assert_allclose(multiply(matrix, columns), matrix @ columns, atol=1e-5)
