import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nx_attr_community._engine import simd
from nx_attr_community._engine.jit import empty_rows, padded

# Matrix products are unrolled at the first width and loops at the second.
widths = pytest.mark.parametrize("width", [4, 32])


@numba.njit
def lane_by_lane(lanes, a, b, out):
    n = len(a)
    for row in range(n):
        simd.prefetch(lanes, a, row)
        x, y = simd.load(lanes, a, row), simd.load(lanes, b, row)
        mantissa, power = simd.frexp(x)
        simd.store(out, row, x + y)
        simd.store(out, n + row, x - y)
        simd.store(out, 2 * n + row, x * y)
        simd.store(out, 3 * n + row, x / y)
        simd.store(out, 4 * n + row, y * 0.25 - 3.0)
        simd.store(out, 5 * n + row, simd.maximum(x * -1.0, y))
        simd.store(out, 6 * n + row, simd.full(lanes, simd.largest(y)))
        simd.store(out, 7 * n + row, simd.full(lanes, simd.total(y)))
        simd.store(out, 8 * n + row, simd.log(x))
        simd.store(out, 9 * n + row, simd.exp(y))
        simd.store(out, 10 * n + row, mantissa)
        simd.store(out, 11 * n + row, power)


@numba.njit
def products(lanes, k, rows, matrices, sums):
    left, right = simd.load(lanes, rows, 0), simd.load(lanes, rows, 1)
    simd.store(rows, 2, simd.times_matrix(left, matrices, 1, k))
    simd.add_outer(sums, 1, left, right, k)


def results(x, y):
    out = np.empty((12, *x.shape), np.float32)
    lane_by_lane(simd.lanes_for(x.shape[1]), x, y, out)
    return out


def inputs(width):
    """Positive floats of every size and near 1, and the whole domain of `exp`."""
    rng = np.random.default_rng(0)
    x = np.vstack([10 ** rng.uniform(-35, 35, (500, width)), rng.uniform(0.5, 2, (500, width))])
    y = rng.uniform(-80, 0, x.shape)
    x[-1, :3], y[-1, :2] = (1, 2**0.5, 2**-0.5), (-80, -1e-30)
    return x.astype(np.float32), y.astype(np.float32)


@widths
def test_arithmetic_is_numpys(width):
    x, y = inputs(width)
    expected = [x + y, x - y, x * y, x / y, y * 0.25 - 3, np.maximum(-x, y)]
    assert_array_equal(results(x, y)[:6], expected)


@widths
def test_reductions(width):
    x, y = inputs(width)
    largest, total = results(x, y)[6:8]
    assert (largest == y.max(axis=1, keepdims=True)).all()
    assert_allclose(total[:, -1], y.sum(axis=1, dtype=float), rtol=3e-7)


@widths
def test_log_and_exp(width):
    x, y = inputs(width)
    log, exp = results(x, y)[8:10]
    assert_allclose(log, np.log(x, dtype=float), rtol=4e-7)
    assert (np.abs(exp / np.exp(y, dtype=float) - 1) < 1e-7 * (2 - y)).all()


@widths
def test_frexp_is_exact(width):
    x, y = inputs(width)
    mantissa, power = results(x, y)[10:]
    assert_array_equal(np.ldexp(mantissa, power.astype(int)), x)
    assert 0.7071 < mantissa.min() < mantissa.max() < 1.4143


@pytest.mark.parametrize("k", [1, 3, 4, 17, 32])
def test_matrix_products(k):
    rng, width = np.random.default_rng(k), simd.width_for(k)
    rows, matrices = rng.random((3, width), "f4"), rng.random((3, width, width), "f4")
    rows[0, k:] = 0
    sums, expected = matrices.copy(), matrices.copy()
    expected[1] += np.outer(rows[0], rows[1])
    products(simd.lanes_for(width), k, rows, matrices, sums)
    assert_allclose(rows[2], rows[0] @ matrices[1], rtol=1e-6)
    assert_allclose(sums, expected, rtol=1e-6)


def test_widths_are_few():
    assert [simd.width_for(k) for k in (1, 4, 5, 8, 9, 17, 512)] == [4, 4, 8, 8, 16, 32, 512]


def test_rows_start_on_a_cache_line():
    arrays = [empty_rows(n, 4) for n in range(1, 20)]
    assert all(rows.ctypes.data % 64 == 0 and rows.flags.c_contiguous for rows in arrays)


def test_padding():
    assert padded(np.array([[1, 2, 3]]), 4, -1).tolist() == [[1, 2, 3, -1]]
