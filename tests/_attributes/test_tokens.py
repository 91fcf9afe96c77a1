"""Categories and words, against sums written out node by node."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.special import gammaln

from nx_attr_community._attributes.categories.categorical import Levels
from nx_attr_community._attributes.counts.multinomial import Amounts, amounts_of
from nx_attr_community._attributes.tokens import Tokens
from nx_attr_community._data import CategoricalColumn, CountColumn
from nx_attr_community._engine import token_kernels
from nx_attr_community._engine.shortlists import Shortlists

forms = pytest.mark.parametrize(
    "form", ["levels", "words", "words, flat prior", "words with holes"]
)


def categories(codes, count):
    columns = [CategoricalColumn("c", codes.astype(np.int32), tuple(range(count)))]
    return columns, Tokens("categorical", Levels(0, count), columns)


def words(matrix, holes=None):
    holes = None if holes is None else sparse.csr_array(holes * 1.0)
    absent = np.zeros(len(matrix), bool)
    return [CountColumn("w", sparse.csr_array(matrix * 1.0), None, absent, holes)]


class Case:
    def __init__(self, form, n=60):
        rng = np.random.default_rng(0)
        self.labels, missing = np.arange(n) % 3, np.arange(n) % 11 == 0
        if form == "levels":
            codes = np.where(missing, -1, self.labels + rng.integers(3, size=n))
            self.columns, self.likelihood = categories(codes, 5)
            self.amounts = 1.0 * (codes[:, None] == np.arange(5))
        else:
            self.amounts = rng.poisson(0.3 + (np.arange(9) % 3 == self.labels[:, None]))
            self.amounts[missing] = 0
        self.holes = np.zeros(self.amounts.shape, bool)
        if form == "words with holes":
            self.holes = rng.random(self.amounts.shape) < 0.15
            self.amounts[self.holes] = 0
        if form.startswith("words"):
            self.columns = words(self.amounts, self.holes if self.holes.any() else None)
            self.likelihood = Tokens(
                "counts", Amounts(0, 1.0, np.inf), self.columns, 0.4 if "flat" in form else None
            )

    def log_probabilities(self, beliefs, prior, leave_out):
        """Of each node's tokens, given that they are not among its holes."""
        table = np.empty(beliefs.shape)
        everyone = self.amounts.T @ beliefs.astype(float) + prior[:, None]
        for node, amounts in enumerate(self.amounts):
            counts = everyone - leave_out * np.outer(amounts, beliefs[node])
            known = everyone[~self.holes[node]].sum(axis=0) / everyone.sum(axis=0)
            table[node] = amounts @ np.log(counts / counts.sum(axis=0) / known)
        return table

    def log_evidence(self, labels, prior):
        """Token after token from an urn for each block, and then the share of the holes."""
        urns, total = np.tile(prior, (labels.max() + 1, 1)), 0.0
        for block, amounts in zip(labels, self.amounts, strict=True):
            for token in np.repeat(np.arange(len(prior)), amounts.astype(int)):
                total += np.log(urns[block, token] / urns[block].sum())
                urns[block, token] += 1
        known = (urns[labels] * ~self.holes).sum(axis=1) / urns[labels].sum(axis=1)
        return total - self.amounts.sum(axis=1) @ np.log(known)


def centred(table):
    return table - table.mean(axis=1, keepdims=True)


@forms
def test_each_node_is_scored_against_the_others(soft, form):
    case = Case(form)
    beliefs, overall = soft(case.labels), case.amounts.sum(axis=0) / case.amounts.sum()
    fitted = case.likelihood.fit(beliefs)
    expected = case.log_probabilities(beliefs, fitted.estimate.prior, leave_out=True)
    null = case.amounts @ np.log(overall)
    assert case.likelihood.baseline() == pytest.approx(null.sum())
    null -= case.amounts.sum(axis=1) * np.log(~case.holes @ overall)
    assert_allclose(fitted.table, expected - null[:, None], atol=1e-4)


@forms
def test_the_gain_is_the_evidence_of_polya_urns(form):
    case = Case(form)
    fitted = case.likelihood.fit(np.eye(3, dtype="f4")[case.labels])
    one = case.log_evidence(np.zeros(60, int), fitted.estimate.prior * (1 if "flat" in form else 3))
    three = case.log_evidence(case.labels, fitted.estimate.prior)
    assert fitted.gain() == pytest.approx(three - one, abs=1e-3, rel=0.05 * ("holes" in form))


@forms
def test_held_parameters_leave_no_node_out(soft, form):
    case = Case(form)
    fitted = case.likelihood.fit(beliefs := soft(case.labels))
    expected = case.log_probabilities(beliefs, fitted.estimate.prior, leave_out=False)
    assert_allclose(centred(fitted.hold().table(case.columns)), centred(expected), atol=1e-4)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([2, 5, 17, 32, 33, 70]),
    st.sampled_from(["levels", "words", "words, flat prior", "words with holes"]),
    st.integers(0, 999),
)
def test_lists_are_scored_alike_with_dense_and_with_sparse_totals(lists_of, k, form, seed):
    case, rng, beliefs = Case(form), np.random.default_rng(seed), np.zeros((60, k), np.float32)
    for row in beliefs:
        used = rng.integers(min(k, 3) + 1)
        row[rng.permutation(k)[:used]] = rng.uniform(0.02, 0.33, used)
    lists = lists_of(beliefs, 3)
    lists.suggest(rng.integers(k, size=(60, 1)))
    fitted, dense = case.likelihood.fit(lists), case.likelihood.fit(beliefs)
    assert sparse.issparse(fitted.estimate.statistics.totals) == (k > 32)
    assert_allclose(
        sparse.csr_array(fitted.estimate.statistics.totals).toarray(),
        beliefs.T @ case.amounts,
        atol=1e-5,
    )
    expected = case.log_probabilities(beliefs, fitted.estimate.prior, leave_out=True)
    apart = fitted.table - np.take_along_axis(expected, lists.blocks, axis=1)
    assert_allclose((apart - apart[:, :1])[lists.blocks >= 0], 0, atol=1e-3)
    assert fitted.gain() == pytest.approx(dense.gain(), abs=1e-3)
    pairs = np.array([rng.permutation(k)[:2] for _ in range(8)])
    assert_allclose(
        fitted.estimate.merge_gains(pairs), dense.estimate.merge_gains(pairs), atol=1e-3
    )


def test_blocks_that_are_listed_first_with_no_share_have_room_in_the_totals(monkeypatch):
    def checked(*arrays):
        tally.py_func(*arrays)  # NumPy checks the bounds, which Numba does not

    tally = token_kernels._tally_each
    monkeypatch.setattr(token_kernels, "_tally_each", checked)
    lists = Shortlists.certain(np.full(60, -1), 40)
    lists.suggest(np.arange(60)[:, None] % 40)
    assert Case("words").likelihood.fit(lists).estimate.statistics.totals.sum() < 1e-20


def test_merges_of_large_blocks_are_priced_without_rounding_error():
    totals, prior = np.random.default_rng(0).uniform(1e6, 2e6, (2, 50)), np.full(50, 0.4)
    rounded = totals.astype("f4").astype(float)
    expected = (
        gammaln(rounded.sum(axis=0) + prior) + gammaln(prior) - gammaln(rounded + prior).sum(axis=0)
    )
    found = token_kernels.shared(sparse.csr_array(totals), np.array([[0, 1]]), prior)
    assert found == pytest.approx(expected.sum(), abs=0.01)


def test_a_level_that_one_node_has_does_not_vote_for_its_block():
    labels = np.arange(200) % 2
    table = categories(np.arange(200), 200)[1].fit(np.eye(2, dtype="f4")[labels]).table
    assert np.ptp(table, axis=1).max() < 0.01


@pytest.mark.parametrize("strength", [2, 10, 50])
def test_the_prior_is_as_tight_as_the_planted_one(strength):
    labels, rng = np.arange(20_000) % 100, np.random.default_rng(0)
    chances = rng.dirichlet(np.full(8, strength / 8), 100)[labels]
    likelihood = categories(rng.multinomial(1, chances).argmax(axis=1), 8)[1]
    prior = likelihood.fit(Shortlists.certain(labels, 100)).estimate.prior
    assert prior.sum() == pytest.approx(strength, rel=0.25)


def test_levels_are_drawn_together_only_where_blocks_are_alike():
    def probabilities(codes, count):
        fitted = categories(codes, count)[1].fit(beliefs)
        counts = fitted.estimate.statistics.totals + fitted.estimate.prior
        return counts / counts.sum(axis=1, keepdims=True)

    labels, rng = np.arange(600) % 3, np.random.default_rng(0)
    beliefs, noise = np.eye(3, dtype="f4")[labels], rng.integers(8, size=600)
    raw = beliefs.T @ np.eye(8)[noise] / 200
    assert probabilities(noise, 8).var(axis=0).sum() < raw.var(axis=0).sum() / 4
    assert_allclose(probabilities(labels, 3), np.eye(3), atol=0.02)


def test_tallies_keep_small_beliefs_among_many_nodes(soft):
    labels = np.arange(300_000) % 3
    beliefs = soft(labels) ** 2
    beliefs /= beliefs.sum(axis=1, keepdims=True)
    totals = categories(labels // 2, 2)[1].fit(beliefs).estimate.statistics.totals
    assert_allclose(totals.T, np.eye(2)[labels // 2].T @ beliefs, atol=0.2, rtol=0)


def test_tallies_are_the_same_in_any_steps(soft, monkeypatch):
    case = Case("words")
    monkeypatch.setattr(token_kernels, "_FLUSH_EVERY", 13)
    beliefs = soft(case.labels)
    assert_allclose(
        case.likelihood.fit(beliefs).estimate.statistics.totals.T,
        case.amounts.T @ beliefs,
        rtol=1e-5,
    )


@pytest.mark.parametrize("unit", [1, 1e-6, 37.5])
def test_the_unit_of_amounts_has_no_effect(unit):
    def read(matrix):
        columns = words(matrix * unit)
        return amounts_of(columns, 0, robust=False).read(columns)[0].toarray()

    counts = Case("words").amounts
    weights = counts * stats.uniform.rvs(size=counts.shape, random_state=0)
    assert_allclose(read(counts), counts)
    assert_allclose(read(weights), weights / weights[weights > 0].mean())


def test_a_wild_amount_is_capped_and_emphasis_scales_features():
    counts = Case("words", 600).amounts
    usual, counts[1, 1] = counts.max(), 10**6
    columns = words(counts)
    assert amounts_of(columns, 0, robust=True).read(columns)[0].max() <= usual
    emphasised = Amounts(0, 1.0, np.inf, np.arange(9.0)).read(columns)[0]
    assert_allclose(emphasised.toarray(), counts * np.arange(9))
    assert_allclose(columns[0].matrix.toarray(), counts)


def test_a_list_beyond_twice_the_usual_length_grows_as_its_root():
    counts = np.zeros((9, 32))
    counts[:7, :4], counts[7, :8], counts[8] = 1, 1, 1
    columns = words(counts)
    damped, plain = (amounts_of(columns, 0, robust).read(columns)[0] for robust in (True, False))
    np.testing.assert_allclose(damped.sum(axis=1)[6:], [4, 8, 16])
    np.testing.assert_array_equal(plain.toarray(), counts)
