"""Likelihoods on short lists, against refits that leave a node out, and their dense twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.special import gammaln, softmax

from nx_attr_community._attributes.categories.categorical import Categorical, Levels
from nx_attr_community._attributes.counts.multinomial import Amounts, Counts
from nx_attr_community._attributes.counts.poisson import Poisson
from nx_attr_community._attributes.numbers.gaussian import Gaussian
from nx_attr_community._attributes.numbers.views import view_of
from nx_attr_community._data import CategoricalColumn, CountColumn, NumericColumn
from nx_attr_community._engine.shortlists import Shortlists

N, K = 360, 6
LABELS, ABSENT = np.arange(N) % K, np.arange(N) % 11 == 0
CERTAIN = Shortlists.certain(LABELS, K)
BELIEFS = softmax(4 * np.eye(K)[LABELS] + np.random.default_rng(0).random((N, K)), axis=1)
BELIEFS = BELIEFS.astype(np.float32)
SOME = range(0, N, 7)
KINDS = ["numbers", "numbers with holes", "count", "levels", "words", "words with holes"]


def lists_of(beliefs):
    lists = Shortlists.certain(LABELS, K, 8)
    lists.blocks[:, :K] = np.argsort(-beliefs, axis=1)
    lists.shares[:, :K] = -np.sort(-beliefs, axis=1)
    return lists


def by_block(estimate):
    table = np.empty((N, K))
    np.put_along_axis(table, estimate.beliefs.blocks[:, :K], estimate.table[:, :K], axis=1)
    return table


def centred(table):
    return table - table.mean(axis=-1, keepdims=True)


def draw(kind):
    """The columns, and their dense likelihood."""
    rng = np.random.default_rng(1)
    if kind.startswith("numbers"):
        values = 1.5 * rng.normal(size=(K, 3))[LABELS] + rng.normal(size=(N, 3))
        values = values @ np.array([[1, 0.5, 0], [0, 1, -0.4], [0, 0, 30]]) + 7
        values[ABSENT] = values[(rng.random((N, 3)) < 0.2) & ("holes" in kind)] = np.nan
        columns = [NumericColumn("x", values, True)]
        view = view_of(columns, [(0, at) for at in range(3)], robust=False)
        return columns, Gaussian(view, columns, True, True)
    if kind == "levels":
        codes = np.where(ABSENT, -1, LABELS + rng.integers(3, size=N)).astype(np.int32)
        columns = [CategoricalColumn("c", codes, tuple(range(K + 2)))]
        return columns, Categorical(Levels(0, K + 2), columns)
    rates = 2.0 + LABELS[:, None] if kind == "count" else 0.3 + np.tile(np.eye(K), 3)[LABELS]
    holes = (rng.random(rates.shape) < 0.15) & ("holes" in kind)
    matrix = sparse.csr_array(rng.poisson(rates) * ~ABSENT[:, None] * ~holes * 1.0)
    holes = sparse.csr_array(holes * 1.0) if holes.any() else None
    columns = [CountColumn("w", matrix, None, ABSENT, holes)]
    if kind == "count":
        return columns, Poisson(0, columns)
    return columns, Counts(Amounts(0, 1.0, np.inf), columns)


def settled(likelihood, beliefs):
    estimate = None
    for _ in range(12):
        estimate = likelihood.fit(beliefs, estimate)
    return estimate


@pytest.mark.parametrize("kind", ["numbers", "numbers with holes"])
def test_a_number_is_scored_by_the_predictive_density_of_the_others(kind):
    columns, dense = draw(kind)
    estimate = settled(dense.listed(), lists_of(BELIEFS))
    held, table = estimate.hold(), by_block(estimate)
    values = (columns[0].values - held.view.centre) / held.view.scale
    covariance, back = held.covariances[0], np.linalg.inv(estimate.axes)
    of_means = (back.T * estimate.spread) @ back
    assert not table[ABSENT].any()
    for node in (node for node in SOME if not np.isnan(values[node]).all()):
        seen, expected = ~np.isnan(values[node]), []
        for weights in (
            BELIEFS * (~np.isnan(values).all(axis=1) & (np.arange(N) != node))[:, None]
        ).T:
            doubt = np.linalg.inv(
                np.linalg.inv(of_means) + weights.sum() * np.linalg.inv(covariance)
            )
            mean = doubt @ np.linalg.solve(covariance, weights @ estimate.rows[:, :3])
            spread = (covariance + doubt)[np.ix_(seen, seen)]
            expected.append(
                stats.multivariate_normal.logpdf(values[node, seen], mean[seen], spread)
            )
        assert_allclose(centred(table[node]), centred(np.array(expected)), atol=0.02)


@pytest.mark.parametrize("kind", ["numbers", "numbers with holes"])
def test_the_gaussian_agrees_with_its_dense_twin(kind):
    dense = draw(kind)[1]
    ours = settled(dense.listed(), CERTAIN)
    theirs = settled(dense, np.eye(K, dtype=np.float32)[LABELS])
    assert_allclose(ours.hold().means, theirs.hold().means, atol=0.12)  # ours are shrunk
    assert_allclose(ours.hold().covariances, theirs.hold().covariances, atol=0.03)
    assert ours.gain() == pytest.approx(theirs.gain() + theirs.occam_factor(), rel=0.1)


def test_the_gaussians_gain_is_the_joint_density_with_the_means_integrated_out():
    likelihood = draw("numbers")[1].listed()
    estimate = likelihood.fit(CERTAIN)
    white, joint = likelihood.rows[:, :3] @ estimate.axes, 0.0
    for block in range(K):
        for values, spread in zip(
            white[(block == LABELS) & ~ABSENT].T, estimate.spread, strict=True
        ):
            joint += stats.multivariate_normal.logpdf(values, cov=np.eye(len(values)) + spread)
    joint += (~ABSENT).sum() * np.linalg.slogdet(estimate.axes)[1]
    present = likelihood.rows[~ABSENT, :3]
    null = stats.multivariate_normal.logpdf(present, cov=np.cov(present.T, bias=True)).sum()
    assert estimate.gain() == pytest.approx(joint - null, abs=1.5)


def test_a_count_is_scored_by_the_negative_binomial_of_the_others():
    columns, dense = draw("count")
    counts, estimate = columns[0].matrix.toarray(), dense.listed().fit(lists_of(BELIEFS))
    own = BELIEFS.astype(float) * ~ABSENT[:, None]
    shape = 1 + (own * counts).sum(axis=0) - own * counts
    rate = 1 / dense.mean + own.sum(axis=0) - own
    expected = stats.nbinom.logpmf(counts, shape, rate / (rate + 1))
    expected -= stats.poisson.logpmf(counts, dense.mean)
    assert_allclose(by_block(estimate), expected * ~ABSENT[:, None], atol=1e-4)
    assert_allclose(estimate.hold().table(columns), dense.fit(BELIEFS).table, atol=1e-4)


@pytest.mark.parametrize("kind", ["words", "words with holes"])
def test_words_agree_with_their_dense_twin_under_the_same_prior(kind, monkeypatch):
    monkeypatch.setattr(Counts, "prior", lambda self, totals: self.fixed_prior())
    columns, dense = draw(kind)
    ours, theirs = dense.listed().fit(lists_of(BELIEFS)), dense.fit(BELIEFS)
    assert_allclose(centred(by_block(ours)), centred(theirs.table), atol=1e-3)
    assert ours.gain() == pytest.approx(theirs.gain(), abs=0.05)
    tables = (centred(estimate.hold().table(columns)) for estimate in (ours, theirs))
    assert_allclose(*tables, atol=1e-3)


def test_a_level_is_scored_by_its_frequency_among_the_others():
    columns, dense = draw("levels")
    estimate, codes = dense.listed().fit(lists_of(BELIEFS)), columns[0].codes
    levels, table = codes[:, None] == np.arange(K + 2), by_block(estimate)
    for node in SOME:
        others = (
            np.delete(levels, node, 0).T @ np.delete(BELIEFS, node, 0) + estimate.prior[:, None]
        )
        expected = levels[node] @ np.log(others / others.sum(axis=0))
        assert_allclose(centred(table[node]), centred(expected), atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_merges_gain_the_difference_in_evidence(kind):
    """With the priors held, so that the order of merges does not matter."""
    columns, dense = draw(kind)
    estimate = dense.listed().fit(CERTAIN)

    def evidence(*blocks):
        members = np.isin(LABELS, blocks) & ~ABSENT
        if kind.startswith("numbers"):
            white = estimate.rows[members & estimate.likelihood.present, :3] @ estimate.axes
            return sum(
                stats.multivariate_normal.logpdf(values, cov=np.eye(len(values)) + spread)
                for values, spread in zip(white.T, estimate.spread, strict=True)
            )
        if kind == "count":
            events = columns[0].matrix.toarray()[members].sum()
            spread = (events + 1) * np.log(members.sum() + 1 / dense.mean)
            return gammaln(events + 1) - spread - np.log(dense.mean)
        totals, prior = members @ dense.source.read(columns)[0], estimate.prior
        lengths = gammaln(prior.sum()) - gammaln(prior.sum() + totals.sum())
        return (gammaln(totals + prior) - gammaln(prior)).sum() + lengths

    pairs = np.array([[0, 1], [4, 0], [2, 5], [1, 2]])
    expected = [evidence(*pair) - evidence(pair[0]) - evidence(pair[1]) for pair in pairs]
    assert_allclose(estimate.merge_gains(pairs), expected, atol=2e-3)
    joined = estimate.joined(np.array([0, 1, 0, 2, 3, 4]))
    later = evidence(0, 2, 3) - evidence(0, 2) - evidence(3)
    assert_allclose(joined.merge_gains(np.array([[0, 2]])), [later], atol=2e-3)
