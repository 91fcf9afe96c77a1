from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from nx_attr_community._attributes.numbers.gaussian import Gaussian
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
def test_wild_values_set_no_scale_and_only_absurd_ones_are_missing(n):
    values = np.random.default_rng(0).normal(size=n)
    values[:2] = 1e6, -50
    columns = columns_of(values)
    read = view_of(columns, [(0, 0)], robust=True).read(columns)[:, 0]
    assert np.isnan(read[0])
    assert_allclose(read[1:], (values[1:] - values[2:].mean()) / values[2:].std(), atol=1e-12)
    assert not np.isnan(view_of(columns, [(0, 0)], robust=False).read(columns)).any()


def bent_view(*arrays):
    columns = columns_of(*arrays)
    return view_of(columns, [(at, 0) for at in range(len(arrays))], robust=True, bend=True)


@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (-1, 0), (1e-9, 0), (1e200, 0), (1, 1e4)])
def test_a_skewed_column_is_bent_into_a_bell_whatever_its_unit(factor, shift):
    logs = np.random.default_rng(0).normal(size=2000)
    values = np.exp(1.5 * logs) * factor + shift
    read = bent_view(values).read(columns_of(values))[:, 0]
    assert np.corrcoef(read, logs * np.sign(factor))[0, 1] > 0.98
    assert (np.diff(read[np.argsort(values)]) > 0).all()


@pytest.mark.filterwarnings("error")
def test_other_shapes_are_not_bent():
    rng, n = np.random.default_rng(0), 2000
    clusters = rng.normal(size=n) + 12 * (np.arange(n) < 300)
    zeros = rng.lognormal(size=n) * (np.arange(n) < 600)
    assert (
        bent_view(rng.normal(size=n), rng.random(n), rng.standard_t(3, n), clusters, zeros).bends
        is None
    )
    assert all(bent_view(np.arange(200_000) == at).bends is None for at in range(4))


def test_the_log_slope_is_the_derivative_of_what_is_read():
    rng = np.random.default_rng(0)
    skewed, plain = rng.lognormal(0, 1.5, 500), rng.normal(3, 20, 500)
    skewed[::9], plain[5] = np.nan, 1e9
    view = bent_view(skewed, plain)
    assert (view.bends[1] > 0).tolist() == [True, False]
    up, down = (view.read(columns_of(skewed + step, plain + step)) for step in (1e-6, -1e-6))
    expected = np.nansum(np.log((up - down) / 2e-6))
    assert view.log_slope(columns_of(skewed, plain)) == pytest.approx(expected, abs=1e-3)


def test_the_baseline_of_a_bent_column_is_a_density_in_its_own_unit():
    law = stats.lognorm(1.5, scale=1000)
    values = law.rvs(2000, random_state=0)
    baseline = Gaussian(bent_view(values), columns_of(values), tied=True).baseline()
    assert baseline / 2000 == pytest.approx(law.logpdf(values).mean(), abs=0.05)


def test_a_rare_flag_is_not_fenced_off():
    columns = columns_of(np.arange(1000) < 5)
    assert view_of(columns, [(0, 0)], robust=True).read(columns).std() == pytest.approx(1)


def test_a_projection_is_whitened_and_reads_rows_with_holes():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(500, 2)) * [3, 2]
    loadings = rng.choice([-2, -1, 1, 2], (2, 60))
    values = factors @ loadings + rng.normal(size=(500, 60)) / 10
    columns = columns_of(values)
    view = view_of(columns, [(0, at) for at in range(60)], robust=False)
    view, deviations = view.projected(columns, 2)
    view = replace(view, axes=view.axes / deviations)
    whole = view.read(columns)
    assert_allclose(np.cov(whole.T, bias=True), np.eye(2), atol=1e-5)
    leading = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)[0][:, :2]
    assert_allclose(np.abs(leading.T @ whole), np.sqrt(500) * np.eye(2), atol=1e-4)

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


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(-20, 20), min_size=2, max_size=200))
def test_bins_are_filled_and_depend_on_ranks_alone(values):
    codes = binned(values)
    assert np.bincount(codes).all()
    assert (np.diff(codes[np.argsort(values)]) >= 0).all()
    assert_array_equal(binned(np.exp(values)), codes)
