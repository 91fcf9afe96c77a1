"""What every likelihood promises, under dense beliefs and under short lists."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.special import gammaln

from nx_attr_community._attributes.categories.categorical import Levels
from nx_attr_community._attributes.counts.anchored import Anchored
from nx_attr_community._attributes.counts.multinomial import Amounts
from nx_attr_community._attributes.counts.poisson import Poisson
from nx_attr_community._attributes.numbers.gaussian import Gaussian
from nx_attr_community._attributes.numbers.views import view_of
from nx_attr_community._attributes.tokens import Tokens
from nx_attr_community._batches.effects import rows_of
from nx_attr_community._data import CategoricalColumn, CountColumn, NumericColumn
from nx_attr_community._engine.shortlists import Shortlists

N, K = 360, 6
LABELS, ABSENT = np.arange(N) % K, np.arange(N) % 11 == 0
EXACT = ["numbers", "count", "levels", "words", "words with a flat prior"]
KINDS = [
    *EXACT,
    "numbers with holes",
    "numbers with tails",
    "numbers with shapes",
    "words with holes",
]
kinds = pytest.mark.parametrize("kind", KINDS)


def centred(table):
    return table - table.mean(axis=1, keepdims=True)


def draw(kind, n=N):
    """The columns, and their likelihood."""
    rng, labels, absent = np.random.default_rng(1), np.arange(n) % K, np.arange(n) % 11 == 0
    if kind.startswith("numbers"):
        means, noise = 1.5 * rng.normal(size=(K, 3)), rng.normal(size=(n, 3))
        noise /= np.sqrt(rng.chisquare(4, (n, 1)) / 4) if "tails" in kind else 1
        noise *= 0.5 + labels[:, None] / 3 if "shapes" in kind else 1
        values = (means[labels] + noise) @ np.array([[1, 0.5, 0], [0, 1, -0.4], [0, 0, 30]]) + 7
        values[absent] = values[(rng.random((n, 3)) < 0.2) & ("holes" in kind)] = np.nan
        columns = [NumericColumn("x", values, True)]
        view = view_of(columns, [(0, at) for at in range(3)], robust=False)
        return columns, Gaussian(view, columns, tied="shapes" not in kind)
    if kind == "levels":
        codes = np.where(absent, -1, labels + rng.integers(3, size=n)).astype(np.int32)
        columns = [CategoricalColumn("c", codes, tuple(range(K + 2)))]
        return columns, Tokens("categorical", Levels(0, K + 2), columns)
    rates = 2.0 + labels[:, None] if kind == "count" else 0.3 + np.tile(np.eye(K), 3)[labels]
    holes = (rng.random(rates.shape) < 0.15) & ("holes" in kind)
    matrix = sparse.csr_array(rng.poisson(rates) * ~absent[:, None] * ~holes * 1.0)
    holes = sparse.csr_array(holes * 1.0) if holes.any() else None
    columns = [CountColumn("w", matrix, None, absent, holes)]
    if kind == "count":
        return columns, Poisson(0, columns)
    return columns, Tokens(
        "counts", Amounts(0, 1.0, np.inf), columns, 0.4 if "flat" in kind else None
    )


@pytest.mark.parametrize("kind", [*KINDS, "words, anchored"])
def test_complete_lists_are_dense_beliefs(soft, lists_of, settled, kind):
    (columns, likelihood), beliefs = draw(kind), soft(LABELS)
    if "anchored" in kind:
        likelihood = Anchored(likelihood, np.where(np.arange(N) < 60, LABELS, -1))
    lists, pairs = lists_of(beliefs), np.array([[0, 1], [4, 2]])
    listed, dense = settled(likelihood, lists, 3), settled(likelihood, beliefs, 3)
    expected = np.take_along_axis(dense.table, lists.blocks[:, :K], axis=1)
    if isinstance(
        likelihood, Tokens | Anchored
    ):  # the runner-up is lifted to an unlisted block's 0
        expected = expected - np.sort(expected, axis=1)[:, -2:-1].clip(max=0)
    assert_allclose(listed.table[:, :K], expected, atol=1e-3)
    assert listed.gain() == pytest.approx(dense.gain(), abs=0.01)
    assert_allclose(
        listed.estimate.merge_gains(pairs), dense.estimate.merge_gains(pairs), atol=0.01
    )
    assert_allclose(listed.hold().table(columns), dense.hold().table(columns), atol=1e-3)


@kinds
def test_a_node_without_values_has_no_say(soft, settled, kind):
    likelihood, beliefs = draw(kind)[1], soft(LABELS)
    moved = np.where(ABSENT[:, None], beliefs[:, ::-1], beliefs)
    one, other = settled(likelihood, beliefs, 2), settled(likelihood, moved, 2)
    assert not one.table[ABSENT].any()
    assert_allclose(other.table, one.table, atol=1e-4)
    assert other.gain() == pytest.approx(one.gain())


@kinds
def test_one_block_gains_nothing_and_chance_blocks_next_to_nothing(settled, kind):
    likelihood, eye = draw(kind)[1], np.eye(K, dtype="f4")
    assert settled(likelihood, np.ones((N, 1), "f4")).gain() == pytest.approx(0, abs=0.05)
    shuffled = np.random.default_rng(0).permuted(np.tile(LABELS, (10, 1)), axis=1)
    assert np.mean([settled(likelihood, eye[labels], 4).gain() for labels in shuffled]) < 2
    assert settled(likelihood, eye[LABELS]).gain() > 30


@kinds
def test_an_empty_block_changes_nothing(settled, kind):
    likelihood = draw(kind)[1]
    full, roomy = (settled(likelihood, np.eye(k, dtype="f4")[LABELS], 5) for k in (K, K + 20))
    assert np.isfinite(roomy.table).all()
    assert_allclose(roomy.table[:, :K], full.table, atol=0.01)
    assert roomy.gain() == pytest.approx(full.gain(), abs=0.01)
    assert roomy.estimate.merge_gains(np.array([[0, K]])) == pytest.approx(0, abs=1e-4)


@kinds
def test_held_parameters_near_the_fits_table_as_one_node_matters_less(soft, settled, kind):
    gaps = []
    for n in 180, 3600:
        columns, likelihood = draw(kind, n)
        fitted = settled(likelihood, soft(np.arange(n) % K), 5)
        gaps.append(np.abs(centred(fitted.hold().table(columns) - fitted.table)).mean())
    assert gaps[1] < min(gaps[0] / 5, 0.01)


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("kind", EXACT)
def test_merges_gain_the_difference_in_evidence(kind, listed):
    """With the priors held, so that the order of merges does not matter."""
    columns, likelihood = draw(kind)
    beliefs = Shortlists.certain(LABELS, K) if listed else np.eye(K, dtype="f4")[LABELS]
    fitted = likelihood.fit(beliefs)

    def evidence(*blocks):
        members = np.isin(LABELS, blocks) & ~ABSENT
        if kind == "numbers":
            white = likelihood.view.read(columns)[members] @ fitted.estimate.axes
            return sum(
                stats.multivariate_normal.logpdf(values, cov=np.eye(len(values)) + 1 / tightness)
                for values, tightness in zip(
                    white.T, fitted.estimate.centres.tightness, strict=True
                )
            )
        if kind == "count":
            events = columns[0].matrix.toarray()[members].sum()
            spread = (events + 1) * np.log(members.sum() + 1 / likelihood.mean)
            return gammaln(events + 1) - spread - np.log(likelihood.mean)
        totals = (members @ likelihood.source.read(columns)[0]).astype(int)
        orders = gammaln(totals.sum() + 1) - gammaln(totals + 1).sum()
        return (
            stats.dirichlet_multinomial.logpmf(totals, fitted.estimate.prior, totals.sum()) - orders
        )

    pairs = np.array([[0, 1], [4, 0], [2, 5], [1, 2]])
    expected = [evidence(*pair) - evidence(pair[0]) - evidence(pair[1]) for pair in pairs]
    assert_allclose(fitted.estimate.merge_gains(pairs), expected, atol=2e-3)
    joined = fitted.estimate.joined(np.array([0, 1, 0, 2, 3, 4]))
    later = evidence(0, 2, 3) - evidence(0, 2) - evidence(3)
    assert_allclose(joined.merge_gains(np.array([[0, 2]])), [later], atol=2e-3)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(KINDS), st.integers(1, 9), st.integers(0, 999))
def test_the_numbering_of_blocks_has_no_effect(kind, k, seed):
    rng, likelihood = np.random.default_rng(seed), draw(kind, 60)[1]
    beliefs, order = rng.dirichlet(np.full(k, 0.2), 60).astype("f4"), rng.permutation(k)
    one, other = likelihood.fit(beliefs), likelihood.fit(beliefs[:, order])
    assert np.isfinite(one.table).all()
    assert_allclose(other.table, one.table[:, order], atol=2e-3)
    assert other.gain() == pytest.approx(one.gain(), abs=0.01)


@pytest.mark.parametrize(
    "kind", ["numbers", "numbers with shapes", "count", *KINDS[2:5], KINDS[-1]]
)
def test_the_statistics_of_two_parts_add_up_to_those_of_the_whole(soft, kind):
    (columns, likelihood), beliefs, parts = draw(kind), soft(LABELS), np.split(np.arange(N), [100])

    def rows(nodes):
        own = [rows_of(column, nodes) for column in columns]
        if isinstance(likelihood, Tokens):
            return likelihood.rows_of(*likelihood.source.read(own))
        return likelihood.rows[nodes] if kind == "count" else likelihood.rows_of(own)

    one, other = (likelihood.statistics(rows(nodes), beliefs[nodes]) for nodes in parts)
    whole = likelihood.estimate(likelihood.statistics(likelihood.rows, beliefs))
    assert likelihood.estimate(one + other).gain() == pytest.approx(whole.gain(), abs=0.01)


@kinds
def test_a_merge_gains_the_change_in_the_gain(soft, kind):
    estimate = draw(kind)[1].fit(soft(LABELS)).estimate
    change = estimate.joined(np.array([0, 1, 2, 3, 1, 4])).gain() - estimate.gain()
    assert estimate.merge_gains(np.array([[1, 4]])) == pytest.approx(change, abs=0.01)
