"""Categories, bins and counts, against sums written out node by node."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from nx_attr_community._attributes import tokens
from nx_attr_community._attributes.categories.categorical import Categorical, Levels
from nx_attr_community._attributes.counts.multinomial import Amounts, Counts, amounts_of
from nx_attr_community._attributes.numbers.views import bins_of
from nx_attr_community._data import CategoricalColumn, CountColumn, NumericColumn

forms = pytest.mark.parametrize("form", ["levels", "bins", "words", "words with holes"])


def categories(codes, count):
    columns = [CategoricalColumn("c", codes.astype(np.int32), tuple(range(count)))]
    return columns, Categorical(Levels(0, count), columns)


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
        elif form == "bins":
            values = np.where(missing, np.nan, rng.normal(self.labels))
            self.columns = [NumericColumn("x", values[:, None], False)]
            bins = bins_of(self.columns, (0, 0))
            self.likelihood = Categorical(Levels(bins, len(bins.cuts) + 1), self.columns)
            edges = np.r_[-np.inf, bins.cuts, np.inf]
            self.amounts = 1.0 * ((edges[:-1] < values[:, None]) & (values[:, None] <= edges[1:]))
        else:
            self.amounts = rng.poisson(0.3 + (np.arange(9) % 3 == self.labels[:, None]))
            self.amounts[missing] = 0
        self.holes = np.zeros(self.amounts.shape, bool)
        if form == "words with holes":
            self.holes = rng.random(self.amounts.shape) < 0.15
            self.amounts[self.holes] = 0
        if form.startswith("words"):
            self.columns = words(self.amounts, self.holes if self.holes.any() else None)
            self.likelihood = Counts(Amounts(0, 1.0, np.inf), self.columns)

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


@forms
def test_each_node_is_scored_against_the_others(soft, form):
    case = Case(form)
    beliefs, single = soft(case.labels), np.ones((60, 1), np.float32)
    estimate, null = case.likelihood.fit(beliefs), case.likelihood.fit(single)
    expected = case.log_probabilities(beliefs, estimate.prior, leave_out=True)
    expected -= case.log_probabilities(single, null.prior, leave_out=True)
    assert_allclose(estimate.table, expected, atol=1e-4)
    assert (estimate.table[::11] == 0).all()
    assert null.gain() == 0


@forms
def test_gain_and_baseline_are_the_evidence_of_polya_urns(form):
    case = Case(form)
    estimate = case.likelihood.fit(np.eye(3, dtype="f4")[case.labels])
    null = case.likelihood.fit(np.ones((60, 1), np.float32))
    baseline = case.log_evidence(np.zeros(60, int), null.prior)
    assert case.likelihood.baseline() == pytest.approx(baseline)
    evidence = baseline + estimate.gain() + estimate.occam_factor()
    assert evidence == pytest.approx(case.log_evidence(case.labels, estimate.prior))


@forms
def test_held_parameters_leave_no_node_out(soft, form):
    gaps = []
    for n in 60, 1500:
        case = Case(form, n)
        beliefs = soft(case.labels)
        estimate = case.likelihood.fit(beliefs)
        table = estimate.hold().table(case.columns)
        expected = case.log_probabilities(beliefs, estimate.prior, leave_out=False)
        assert_allclose(table, expected, atol=1e-4)
        gaps.append(np.ptp(table - estimate.table, axis=1).mean())
    assert gaps[1] < min(gaps[0] / 4, 0.02)


def test_a_level_that_one_node_has_does_not_vote_for_its_block():
    labels = np.arange(200) % 2
    table = categories(np.arange(200), 200)[1].fit(np.eye(2, dtype="f4")[labels]).table
    assert np.abs(table).max() < 0.01


def test_levels_are_drawn_together_only_where_blocks_are_alike():
    labels, rng = np.arange(600) % 3, np.random.default_rng(0)
    beliefs, noise = np.eye(3, dtype="f4")[labels], rng.integers(8, size=600)
    raw = np.eye(8)[noise].T @ beliefs / 200
    shrunk = categories(noise, 8)[1].fit(beliefs).hold().probabilities
    assert shrunk.var(axis=1).sum() < raw.var(axis=1).sum() / 4
    assert_allclose(
        categories(labels, 3)[1].fit(beliefs).hold().probabilities, np.eye(3), atol=0.02
    )


def test_tallies_keep_small_beliefs_among_many_nodes(soft):
    labels = np.arange(300_000) % 3
    beliefs = soft(labels) ** 2
    beliefs /= beliefs.sum(axis=1, keepdims=True)
    totals = categories(labels // 2, 2)[1].fit(beliefs).totals
    assert_allclose(totals, np.eye(2)[labels // 2].T @ beliefs, atol=0.2, rtol=0)


def test_tallies_are_the_same_in_any_steps(soft, monkeypatch):
    case = Case("words")
    monkeypatch.setattr(tokens, "_FLUSH_EVERY", 13)
    beliefs = soft(case.labels)
    assert_allclose(case.likelihood.fit(beliefs).totals, case.amounts.T @ beliefs, rtol=1e-5)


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
