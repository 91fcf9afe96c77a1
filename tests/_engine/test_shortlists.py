"""Operations on short lists, against the n-by-k arrays that they stand for."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nx_attr_community._engine.shortlists import HeldTable, Shortlists, joining

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
N = 12


@st.composite
def cases(draw):
    """Lists of any length. As after a sweep, only the first four shares are in order."""
    k, width = draw(st.integers(1, 12)), draw(st.sampled_from([4, 8]))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    lists, dense = Shortlists.certain(np.full(N, -1), k, width), np.zeros((N, k))
    for node in range(N):
        used = rng.integers(min(k, width) + 1)
        shares = -np.sort(-rng.dirichlet(np.ones(used + 1))[:used])
        shares[4:] *= rng.integers(2, size=len(shares[4:]))
        lists.blocks[node, :used], lists.shares[node, :used] = rng.permutation(k)[:used], shares
        dense[node, lists.blocks[node, :used]] = shares
    return lists, dense, rng


@quick
@given(cases())
def test_matrix_and_sums(case):
    lists, dense, rng = case
    values = rng.normal(size=(N, 3)).astype(np.float32)
    assert_allclose(lists.matrix().toarray(), dense, atol=1e-7)
    assert_allclose(lists.sums(values), dense.T @ values, atol=1e-5)
    assert_array_equal(lists.labels, np.where(dense.any(axis=1), dense.argmax(axis=1), -1))


@quick
@given(cases())
def test_renaming_joins_drops_and_sorts(case):
    lists, dense, rng = case
    names = rng.integers(-1, lists.k, lists.k)
    renamed = lists.renamed(names)
    expected = dense @ (names[:, None] == np.arange(renamed.k))
    assert_allclose(renamed.matrix().toarray(), expected, atol=1e-6)
    assert_allclose(joining(names) @ dense.T, expected.T)
    assert (np.diff(renamed.shares, axis=1) <= 0).all()
    assert (np.diff((renamed.blocks < 0) * 1, axis=1) >= 0).all()


@quick
@given(cases())
def test_every_suggestion_is_listed_once_and_the_first_blocks_stay(case):
    lists, _, rng = case
    before = lists.blocks.copy()
    extra = np.array([rng.permutation(lists.k + 1)[:2] - 1 for _ in range(N)])
    lists.suggest(extra)
    for old, new, shares, wanted in zip(before, lists.blocks, lists.shares, extra, strict=True):
        listed = new[new >= 0].tolist()
        assert len(set(listed)) == len(listed)
        assert set(wanted) - {-1} <= set(listed)
        assert_array_equal(new[:2][old[:2] >= 0], old[:2][old[:2] >= 0])
        assert not shares[new != old].any()


@quick
@given(cases())
def test_completed_rows_all_name_a_block(case):
    lists, dense, rng = case
    proportions = rng.dirichlet(np.ones(lists.k))
    dense[~dense.any(axis=1), proportions.argmax()] = proportions.max()
    assert_allclose(lists.complete(proportions).toarray(), dense, atol=1e-6)


@quick
@given(cases())
def test_a_held_table_follows_its_blocks_and_gives_new_ones_the_worst(case):
    lists, _, rng = case
    tables = list(rng.normal(size=(2, *lists.blocks.shape)).astype(np.float32))
    held, before = HeldTable(lists, tables), lists.blocks.copy()
    summed = tables[0] + tables[1]
    lists.blocks[:] = lists.renamed(rng.permutation(lists.k)).blocks  # in place, as a sweep does
    lists.suggest(rng.integers(lists.k, size=(N, 1)))
    (table,) = held.beside(lists)
    for old, values, new, found in zip(before, summed, lists.blocks, table, strict=True):
        known = dict(zip(old[old >= 0], values, strict=False))
        worst = min([0, *known.values()])
        assert_array_equal(found[new >= 0], [known.get(block, worst) for block in new[new >= 0]])


def test_a_held_table_of_dense_beliefs_is_the_sum():
    beliefs, table = np.full((N, 2), 0.5), np.ones((N, 2))
    one, two = HeldTable(beliefs, [table]), HeldTable(beliefs, [table, 2 * table])
    assert_array_equal(one.beside(beliefs), np.ones((1, N, 2)))
    assert_array_equal(two.beside(beliefs), np.full((1, N, 2), 3))
    assert HeldTable(beliefs, []).beside(beliefs) == []
