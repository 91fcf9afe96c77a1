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


def test_table_gain_and_baseline_are_scipys_probabilities(soft):
    likelihood, beliefs = Poisson(0, COLUMNS), soft(LABELS)
    estimate = likelihood.fit(beliefs)
    rates = (COUNTS @ beliefs + 1) / (beliefs[~ABSENT].sum(axis=0, dtype=float) + 1 / MEAN)
    null = stats.poisson.logpmf(COUNTS, MEAN) * ~ABSENT
    expected = stats.poisson.logpmf(COUNTS[:, None], rates) * ~ABSENT[:, None] - null[:, None]
    assert_allclose(estimate.table, expected, atol=1e-6)
    assert_allclose(estimate.hold().table(COLUMNS), expected, atol=1e-6)
    assert estimate.gain() == pytest.approx(np.vdot(beliefs, expected))
    assert likelihood.baseline() == pytest.approx(null.sum())


def test_occam_factor_is_near_the_integral_over_the_rates():
    def evidence(counts):
        def ratio(rate):
            gain = (stats.poisson.logpmf(counts, rate) - stats.poisson.logpmf(counts, MEAN)).sum()
            return np.exp(gain) * stats.expon.pdf(rate, scale=MEAN)

        return np.log(integrate.quad(ratio, 1, 10, points=[counts.mean()])[0])

    estimate = Poisson(0, COLUMNS).fit(np.eye(3, dtype="f4")[LABELS])
    exact = sum(evidence(COUNTS[~ABSENT & (block == LABELS)]) for block in range(3))
    exact -= evidence(COUNTS[~ABSENT])
    assert estimate.occam_factor() < -5
    assert estimate.gain() + estimate.occam_factor() == pytest.approx(exact, abs=0.5)


def test_an_empty_block_takes_the_overall_rate():
    estimate = Poisson(0, COLUMNS).fit(np.eye(4, dtype="f4")[LABELS])
    assert_allclose(estimate.table[:, 3], 0, atol=1e-12)
