"""The estimates, against planted effects."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import KDTree

from nx_attr_community._batches import neighbours
from nx_attr_community._batches.factors import Factors
from nx_attr_community._batches.shifts import Shifts
from nx_attr_community._data import CategoricalColumn, CountColumn, NumericColumn

N = 3000
quick = settings(max_examples=10, deadline=None, derandomize=True)


def design(rng):
    """Three batches, each of which lacks one of three groups."""
    codes = rng.integers(3, size=N)
    return codes, (codes + rng.integers(2, size=N)) % 3


@quick
@given(st.integers(0, 1000), st.sampled_from([1e-6, 1.0, 1e6]), st.sampled_from([0.0, 0.2]))
def test_shifts_are_the_planted_ones_in_any_unit_and_with_gaps(seed, unit, missing):
    codes, groups = design(rng := np.random.default_rng(seed))
    shifts = rng.normal(0, 2, (3, 4))
    values = (rng.normal(0, 5, (3, 4))[groups] + shifts[codes] + rng.normal(size=(N, 4))) * unit
    values[rng.random(values.shape) < missing] = np.nan
    found = Shifts.of(NumericColumn("x", values, True), codes, groups).by_batch / unit
    np.testing.assert_allclose(found - found[0], shifts - shifts[0], atol=0.25)


def test_a_mix_of_groups_is_no_effect():
    codes, groups = design(rng := np.random.default_rng(0))
    numbers = NumericColumn("x", rng.normal(5 * groups)[:, None], False)
    levels = CategoricalColumn("c", (groups + rng.integers(2, size=N)) % 3, ("a", "b", "c"))
    assert Shifts.of(numbers, codes, groups) is None
    assert Factors.of(levels, codes, groups) is None


@quick
@given(st.integers(0, 1000))
def test_factors_are_the_planted_ones(seed):
    codes, groups = design(rng := np.random.default_rng(seed))
    planted = rng.normal(0, 0.4, 3)
    counts = rng.poisson(np.exp(2 + groups / 2 + planted[codes]))
    column = CountColumn("n", sparse.csr_array(counts[:, None] * 1.0), None, codes < 0, None)
    found = np.log(Factors.of(column, codes, groups).by_batch[:, 0])
    np.testing.assert_allclose(found - found[0], planted - planted[0], atol=0.08)


def test_a_corrected_category_says_nothing_of_the_batch():
    rng = np.random.default_rng(0)
    codes = rng.integers(3, size=N)
    levels = np.where(rng.random(N) < 0.6, codes, rng.integers(3, size=N))
    column = CategoricalColumn("c", levels, ("a", "b", "c"))
    evened = Factors.of(column, codes, 0 * codes).removed(column, codes).codes
    assert abs(np.mean(evened == codes) - 1 / 3) < 0.03


def test_neighbours_are_exact_and_by_cells_nearly_so(monkeypatch):
    points = np.random.default_rng(0).normal(size=(N, 3)).astype(np.float32)
    nearest = KDTree(points).query(points, 6)[1][:, 1:]
    for exact_nodes, least in (N, 0.999), (0, 0.97):
        monkeypatch.setattr(neighbours, "_EXACT_NODES", exact_nodes)
        network = neighbours.nearest_network(points, 5)
        linked = sparse.csr_array((network.types + 1, network.indices, network.indptr)).toarray()
        assert np.take_along_axis(linked, nearest, 1).mean() > least
        assert (linked == linked.T).all()
        assert not linked.diagonal().any()
