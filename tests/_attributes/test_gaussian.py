import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from nx_attr_community._attributes.numbers import gaussian, missing
from nx_attr_community._attributes.numbers.gaussian import Gaussian
from nx_attr_community._attributes.numbers.missing import Holes
from nx_attr_community._attributes.numbers.views import view_of
from nx_attr_community._data import NumericColumn

MEANS = np.array([[0, 0, 0], [2, 1, -1], [-1, 3, 1.0]])
COVARIANCE = np.array([[1, 0.6, 0.2], [0.6, 2, -0.5], [0.2, -0.5, 1]])
UNITS = np.array([1e-3, 1, 50])

forms = pytest.mark.parametrize("form", ["free", "tied", "absent rows", "holes"])


def draw(n, spreads=(1, 1, 1), seed=0):
    labels = np.arange(n) % 3
    noise = np.random.default_rng(seed).multivariate_normal(np.zeros(3), COVARIANCE, n)
    return labels, (MEANS[labels] + noise * np.array(spreads)[labels, None]) * UNITS + 7


def punched(values, share=0.3):
    return np.where(np.random.default_rng(1).random(values.shape) < share, np.nan, values)


def columns_of(values):
    return [NumericColumn("x", values, True)]


def likelihood_of(values, tied=False, shrink=True):
    columns = columns_of(values)
    view = view_of(columns, [(0, at) for at in range(values.shape[1])], robust=False)
    return Gaussian(view, columns, tied, shrink)


def case(form):
    labels, values = draw(150, spreads=(0.5, 1, 2))
    if form == "absent rows":
        values[::7] = np.nan
    values = punched(values) if form == "holes" else values
    return labels, values, likelihood_of(values, tied=form == "tied")


def in_own_units(estimate):
    held = estimate.hold()
    scale, (k, d) = held.view.scale, held.means.shape
    covariances = np.broadcast_to(held.covariances * np.outer(scale, scale), (k, d, d))
    return held.means * scale + held.view.centre, covariances


def log_densities(values, means, covariances):
    """SciPy's density of the entries that are present, on a scale at which it can invert."""
    table = np.zeros((len(values), len(means)))
    patterns, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for at, seen in enumerate(patterns):
        rows = which.ravel() == at
        for block in range(len(means)) if seen.any() else ():
            part = covariances[block][np.ix_(seen, seen)]
            unit = np.sqrt(part.diagonal())
            z = (values[rows] - means[block])[:, seen] / unit
            normal = stats.multivariate_normal(cov=part / np.outer(unit, unit))
            table[rows, block] = normal.logpdf(z) - np.log(unit).sum()
    return table


@forms
def test_table_gain_and_baseline_are_scipys_densities(soft, form):
    labels, values, likelihood = case(form)
    beliefs, single = soft(labels), likelihood.fit(np.ones((150, 1), np.float32))
    estimate = likelihood.fit(beliefs)
    null = log_densities(values, *in_own_units(single))
    expected = log_densities(values, *in_own_units(estimate)) - null
    assert len(estimate.hold().covariances) == (1 if form in ("tied", "holes") else 3)
    assert_allclose(estimate.table, expected, atol=1e-5, rtol=1e-5)
    assert (estimate.table[np.isnan(values).all(axis=1)] == 0).all()
    assert estimate.log_likelihood == pytest.approx(np.vdot(beliefs, expected), abs=1e-3)
    assert likelihood.baseline() == pytest.approx(null.sum())
    assert (single.gain(), single.occam_factor()) == pytest.approx((0, 0), abs=1e-9)


@forms
def test_held_parameters_score_new_nodes_with_any_holes(soft, form):
    labels, values, likelihood = case(form)
    estimate = likelihood.fit(soft(labels))
    new = punched(draw(40, seed=5)[1], 0.5)
    expected = log_densities(new, *in_own_units(estimate))
    for rows, table in (values, estimate.table), (new, expected):
        assert np.ptp(estimate.hold().table(columns_of(rows)) - table, axis=1).max() < 1e-4


@forms
def test_chunks_change_nothing(soft, monkeypatch, form):
    labels, _, likelihood = case(form)
    expected = likelihood.fit(soft(labels))
    monkeypatch.setattr(gaussian, "_CHUNK", 100)
    monkeypatch.setattr(gaussian, "_MAX_KEPT", 0)
    monkeypatch.setattr(missing, "_CHUNK", 100)
    estimate = case(form)[2].fit(soft(labels))
    assert_allclose(estimate.table, expected.table, atol=1e-5)
    assert estimate.gain() == pytest.approx(expected.gain())


@pytest.mark.parametrize("tied", [False, True])
def test_unshrunk_estimates_are_weighted_moments(soft, tied):
    labels, values = draw(900, spreads=(0.5, 1, 2))
    beliefs = soft(labels).astype(float)
    means, covariances = in_own_units(likelihood_of(values, tied, shrink=False).fit(soft(labels)))
    own = np.array([np.cov(values.T, aweights=weights, bias=True) for weights in beliefs.T])
    expected = [np.average(own, axis=0, weights=beliefs.sum(axis=0))] * 3 if tied else own
    assert_allclose(means, beliefs.T @ values / beliefs.sum(axis=0)[:, None])
    assert_allclose((covariances - expected) / np.outer(UNITS, UNITS), 0, atol=1e-3)


def test_covariances_are_pooled_only_where_they_are_alike():
    def error(spreads, shrink, n, seed):
        labels, values = draw(n, spreads, seed)
        estimate = likelihood_of(values, shrink=shrink).fit(np.eye(3, dtype="f4")[labels])
        found = in_own_units(estimate)[1] / np.outer(UNITS, UNITS)
        return ((found / np.square(spreads)[:, None, None] - COVARIANCE) ** 2).mean()

    free, shrunk = (sum(error((1, 1, 1), s, 60, seed) for seed in range(20)) for s in (0, 1))
    assert shrunk < free / 2
    assert error((0.5, 1, 2), True, 6000, 0) < 0.01


def test_only_unequal_covariances_pay_a_price(soft):
    labels, values, likelihood = case("free")
    free, tied = likelihood.fit(soft(labels)), likelihood_of(values, True).fit(soft(labels))
    assert tied.gain() == tied.log_likelihood
    assert tied.gain() < free.gain() < free.log_likelihood - 10


def test_steps_over_holes_reach_the_maximum_likelihood(soft):
    labels, values = draw(90)
    values, beliefs = punched((values / UNITS)[:, :2]), soft(labels % 2)
    likelihood, estimate = likelihood_of(values), None
    for _ in range(60):
        estimate = likelihood.fit(beliefs, estimate)
    means, covariances = in_own_units(estimate)

    def loss(x):
        root = np.array([[x[4], 0], [x[5], x[6]]])
        return -np.vdot(beliefs, log_densities(values, x[:4].reshape(2, 2), [root @ root.T] * 2))

    ours = np.r_[means.ravel(), np.linalg.cholesky(covariances[0])[np.tril_indices(2)]]
    assert_allclose(optimize.minimize(loss, ours + 0.1, tol=1e-3).x, ours, atol=2e-3)


def test_holes_are_filled_by_regression(soft):
    labels, values = draw(30)
    values, beliefs = punched((values - 7) / UNITS, 0.4), soft(labels)
    filled = Holes(values, np.arange(30)).fill(beliefs, MEANS, COVARIANCE)
    for row, belief, found in zip(values, beliefs, filled, strict=True):
        seen = ~np.isnan(row)
        slopes = np.linalg.solve(COVARIANCE[np.ix_(seen, seen)], COVARIANCE[seen])
        assert_allclose(found, belief @ (MEANS + (row - MEANS)[:, seen] @ slopes), atol=1e-6)


def test_occam_factor_integrates_each_mean_under_a_prior_as_wide_as_the_data():
    labels = np.repeat([0, 1, 2], [50, 200, 750])
    x = np.random.default_rng(0).normal(5 * labels)
    estimate = likelihood_of(x[:, None], tied=True).fit(np.eye(3, dtype="f4")[labels])
    within = np.sqrt(sum(x[labels == r].var() * np.mean(labels == r) for r in range(3)))

    def factor(part, sigma):
        def ratio(shift):
            moved = stats.norm.logpdf(part, part.mean() + shift, sigma)
            gain = (moved - stats.norm.logpdf(part, part.mean(), sigma)).sum()
            return np.exp(gain) * stats.norm.pdf(shift, 0, x.std())

        return np.log(integrate.quad(ratio, -1, 1, points=[0])[0])

    expected = sum(factor(x[labels == block], within) for block in range(3)) - factor(x, x.std())
    assert estimate.occam_factor() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("shrink", [False, True])
def test_duplicate_columns_one_valued_blocks_and_empty_blocks_stay_regular(tied, shrink):
    labels = np.arange(100) % 2
    values = np.column_stack([labels, labels]).astype(float)
    estimate = likelihood_of(values, tied, shrink).fit(np.eye(3, dtype="f4")[labels])
    assert np.isfinite([*estimate.table.ravel(), estimate.gain(), estimate.occam_factor()]).all()
    assert (estimate.table.argmax(axis=1) == labels).all()


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e200, 0), (1, 1e9)])
def test_units_change_only_the_baseline(soft, factor, shift):
    labels, values = draw(150, spreads=(0.5, 1, 2))
    plain, moved = likelihood_of(values / UNITS), likelihood_of(values / UNITS * factor + shift)
    assert_allclose(moved.fit(soft(labels)).table, plain.fit(soft(labels)).table, atol=1e-4)
    assert moved.baseline() == pytest.approx(plain.baseline() - values.size * np.log(factor))
