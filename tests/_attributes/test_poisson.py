import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse, stats

from nx_attr_community._attributes.counts.poisson import Poisson
from nx_attr_community._data import CountColumn

LABELS = np.arange(300) % 3
ABSENT = np.arange(300) % 10 == 0
COUNTS = np.random.default_rng(0).poisson(np.array([3, 4, 6])[LABELS]) * ~ABSENT
MEAN = COUNTS[~ABSENT].mean()
COLUMNS = [CountColumn("n", sparse.csr_array(COUNTS[:, None] * 1.0), None, ABSENT, None)]


def test_a_count_is_scored_by_the_negative_binomial_of_the_others(soft):
    likelihood, beliefs = Poisson(0, COLUMNS), soft(LABELS)
    own, counts = beliefs.astype(float) * ~ABSENT[:, None], COUNTS[:, None]
    shape = 1 + (own * counts).sum(axis=0) - own * counts
    rate = 1 / MEAN + own.sum(axis=0) - own
    null = stats.poisson.logpmf(counts, MEAN)
    expected = stats.nbinom.logpmf(counts, shape, rate / (rate + 1)) - null
    assert_allclose(likelihood.fit(beliefs).table, expected * ~ABSENT[:, None], atol=1e-4)
    assert likelihood.baseline() == pytest.approx(null[~ABSENT].sum())


def test_held_rates_are_posterior_means(soft):
    beliefs, counts = soft(LABELS), COUNTS[:, None]
    rates = (COUNTS @ beliefs + 1) / (beliefs[~ABSENT].sum(axis=0, dtype=float) + 1 / MEAN)
    expected = stats.poisson.logpmf(counts, rates) - stats.poisson.logpmf(counts, MEAN)
    table = Poisson(0, COLUMNS).fit(beliefs).hold().table(COLUMNS)
    assert_allclose(table, expected * ~ABSENT[:, None], atol=1e-4)


def test_the_gain_is_the_integral_over_the_rates():
    def evidence(counts):
        def ratio(rate):
            gain = (stats.poisson.logpmf(counts, rate) - stats.poisson.logpmf(counts, MEAN)).sum()
            return np.exp(gain) * stats.expon.pdf(rate, scale=MEAN)

        return np.log(integrate.quad(ratio, 1, 10, points=[counts.mean()])[0])

    fitted = Poisson(0, COLUMNS).fit(np.eye(3, dtype="f4")[LABELS])
    exact = sum(evidence(COUNTS[~ABSENT & (block == LABELS)]) for block in range(3))
    exact -= evidence(COUNTS[~ABSENT])
    assert fitted.gain() == pytest.approx(exact, abs=1e-4)


def test_an_empty_block_takes_the_overall_rate():
    fitted = Poisson(0, COLUMNS).fit(np.eye(4, dtype="f4")[LABELS])
    assert_allclose(fitted.hold().table(COLUMNS)[:, 3], 0, atol=1e-12)


def test_a_wild_count_stops_at_the_cap():
    def table(first, cap):
        matrix = sparse.csr_array(np.r_[0, first, COUNTS[2:]][:, None] * 1.0)
        columns = [CountColumn("n", matrix, None, ABSENT, None)]
        return Poisson(0, columns, cap).fit(np.eye(3, dtype="f4")[LABELS]).table

    assert_allclose(table(10**6, 20), table(20, np.inf))
