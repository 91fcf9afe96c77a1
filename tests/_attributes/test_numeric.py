import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nx_attr_community._attributes.numbers.views import bins_of, view_of
from nx_attr_community._data import NumericColumn


def columns_of(*arrays):
    return [NumericColumn("x", np.reshape(a, (len(a), -1)).astype(float), False) for a in arrays]


def binned(values):
    columns = columns_of(values)
    return bins_of(columns, (0, 0)).read(columns)


def test_a_view_standardises_the_chosen_dimensions_as_they_were_at_fitting():
    rng = np.random.default_rng(0)
    first, second = rng.normal(5, 3, (50, 3)), rng.normal(-2, 9, 50)
    second[4] = np.nan
    columns = columns_of(first, second)
    view = view_of(columns, [(0, 0), (0, 2), (1, 0)], robust=False)
    values = np.column_stack([first[:, [0, 2]], second])
    expected = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    assert_allclose(view.read(columns), expected)
    assert_allclose(view.read(columns_of(first[:2], second[:2])), expected[:2])
    assert_array_equal(columns[0].values, first)


@pytest.mark.parametrize("n", [40, 1000, 80_000])
def test_fences_take_the_wild_values_and_no_others(n):
    values = np.random.default_rng(0).normal(size=n)
    values[:2] = 1e6, -50
    columns = columns_of(values)
    read = view_of(columns, [(0, 0)], robust=True).read(columns)[:, 0]
    assert np.isnan(read[:2]).all()
    assert_allclose(read[2:], (values[2:] - values[2:].mean()) / values[2:].std(), atol=1e-12)
    assert not np.isnan(view_of(columns, [(0, 0)], robust=False).read(columns)).any()


def test_a_rare_flag_is_not_fenced_off():
    columns = columns_of(np.arange(1000) < 5)
    assert view_of(columns, [(0, 0)], robust=True).read(columns).std() == pytest.approx(1)


def test_a_projection_is_whitened_and_reads_rows_with_holes():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(500, 2)) * [3, 2]
    loadings = rng.choice([-2, -1, 1, 2], (2, 60))
    values = factors @ loadings + rng.normal(size=(500, 60)) / 10
    columns = columns_of(values)
    view = view_of(columns, [(0, at) for at in range(60)], robust=False).projected(columns, 2)
    whole = view.read(columns)
    assert_allclose(np.cov(whole.T, bias=True), np.eye(2), atol=1e-9)
    leading = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)[0][:, :2]
    assert_allclose(np.abs(leading.T @ whole), np.sqrt(500) * np.eye(2), atol=1e-6)

    values[rng.random(values.shape) < 0.3] = values[0] = np.nan
    partial = view.read(columns_of(values))
    assert np.isnan(partial[0]).all()
    assert np.sqrt(np.mean((partial - whole)[1:] ** 2)) < 0.15


@pytest.mark.parametrize(("n", "count"), [(20, 4), (1000, 10), (72_000, 24)])
def test_bins_hold_equal_shares(n, count):
    sizes = np.bincount(binned(np.random.default_rng(0).lognormal(size=n)))
    assert_allclose(sizes, np.full(count, n / count), rtol=0.1)


@pytest.mark.parametrize("tie", [-9, 0.0, 9])
def test_a_much_repeated_value_has_a_bin_to_itself(tie):
    values = np.random.default_rng(0).normal(size=1000)
    values[:400] = tie
    codes = binned(values)
    assert_array_equal(codes == codes[0], values == tie)


def test_few_values_have_a_bin_each():
    assert binned([7, 0, np.nan, 0, 0, 0, 1e9, 0]).tolist() == [1, 0, -1, 0, 0, 0, 2, 0]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(-20, 20), min_size=2, max_size=200))
def test_bins_are_filled_and_depend_on_ranks_alone(values):
    codes = binned(values)
    assert np.bincount(codes).all()
    assert (np.diff(codes[np.argsort(values)]) >= 0).all()
    assert_array_equal(binned(np.exp(values)), codes)
