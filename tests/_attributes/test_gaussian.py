import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import softmax

from nx_attr_community._attributes.numbers import estimates, gaussian, missing, student
from nx_attr_community._attributes.numbers.gaussian import Gaussian
from nx_attr_community._attributes.numbers.missing import Holes
from nx_attr_community._attributes.numbers.views import view_of
from nx_attr_community._data import NumericColumn

MEANS = np.array([[0, 0, 0], [2, 1, -1], [-1, 3, 1.0]])
COVARIANCE = np.array([[1, 0.6, 0.2], [0.6, 2, -0.5], [0.2, -0.5, 1]])
UNITS = np.array([1e-3, 1, 50])

forms = pytest.mark.parametrize(
    "form", ["free", "tied", "absent rows", "holes", "tails", "tails and holes"]
)


def draw(n, spreads=(1, 1, 1), seed=0):
    labels = np.arange(n) % 3
    noise = np.random.default_rng(seed).multivariate_normal(np.zeros(3), COVARIANCE, n)
    return labels, (MEANS[labels] + noise * np.array(spreads)[labels, None]) * UNITS + 7


def punched(values, share=0.3):
    return np.where(np.random.default_rng(1).random(values.shape) < share, np.nan, values)


def columns_of(values):
    return [NumericColumn("x", values, True)]


def likelihood_of(values, tied=False, plain=False, robust=False):
    columns = columns_of(values)
    view = view_of(columns, [(0, at) for at in range(values.shape[1])], robust)
    return Gaussian(view, columns, tied, plain)


def certain(labels, k=None):
    return np.eye(k or labels.max() + 1, dtype="f4")[labels]


def heavy(n, freedom, seed=0):
    labels, rng = np.arange(n) % 3, np.random.default_rng(seed)
    noise = stats.multivariate_t(shape=COVARIANCE, df=freedom, seed=rng).rvs(n)
    return labels, (MEANS[labels] + noise) * UNITS + 7


def case(form, plain=False):
    labels, values = heavy(150, 3) if "tails" in form else draw(150, spreads=(0.5, 1, 2))
    if form == "absent rows":
        values[::7] = np.nan
    values = punched(values) if "holes" in form else values
    return labels, values, likelihood_of(values, form in ("tied", "tails"), plain)


def in_own_units(fitted):
    held = fitted.hold()
    scale, (k, d) = held.view.scale, held.means.shape
    covariances = np.broadcast_to(held.covariances * np.outer(scale, scale), (k, d, d))
    return held.means * scale + held.view.centre, covariances


def log_densities(values, means, covariances, tails=np.inf):
    """SciPy's density of the entries that are present, on a scale at which it can invert."""
    table = np.zeros((len(values), len(means)))
    patterns, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for at, seen in enumerate(patterns):
        rows = which.ravel() == at
        for block in range(len(means)) if seen.any() else ():
            part = covariances[block][np.ix_(seen, seen)]
            unit = np.sqrt(part.diagonal())
            z = (values[rows] - means[block])[:, seen] / unit
            shape = part / np.outer(unit, unit)
            law = (
                stats.multivariate_t(shape=shape, df=tails)
                if tails < np.inf
                else stats.multivariate_normal(cov=shape)
            )
            table[rows, block] = law.logpdf(z) - np.log(unit).sum()
    return table


@pytest.mark.parametrize("form", ["free", "tied", "absent rows", "holes"])
def test_plain_table_gain_and_baseline_are_scipys_densities(soft, settled, form):
    labels, values, likelihood = case(form, plain=True)
    beliefs, single = soft(labels), settled(likelihood, np.ones((150, 1), np.float32), 7)
    fitted = likelihood.fit(beliefs)
    null = log_densities(values, *in_own_units(single))
    expected = log_densities(values, *in_own_units(fitted)) - null
    assert len(fitted.hold().covariances) == (1 if form in ("tied", "holes") else 3)
    assert_allclose(fitted.table, expected, atol=1e-4, rtol=1e-5)
    exact = np.vdot(beliefs, expected)
    if form == "holes":  # The gain fills them in, which makes it EM's lower bound.
        assert 0.95 * exact < fitted.gain() <= exact
    else:
        assert fitted.gain() == pytest.approx(exact, abs=1e-3)
    assert likelihood.baseline() == pytest.approx(null.sum(), abs=1e-3)


@forms
def test_held_parameters_score_new_nodes_with_any_holes(soft, settled, form):
    labels, _, likelihood = case(form)
    fitted, new = settled(likelihood, soft(labels)), punched(draw(40, seed=5)[1], 0.5)
    held = fitted.hold()
    assert held.tails < np.inf or "tails" not in form
    expected = log_densities(new, *in_own_units(fitted), held.tails)
    assert np.ptp(held.table(columns_of(new)) - expected, axis=1).max() < 1e-4


@forms
def test_a_node_is_scored_by_the_predictive_density_of_the_others(soft, settled, form):
    """The means are refitted without it. The covariances, weights and prior stay as they are."""
    labels, values, likelihood = case(form)
    fitted = settled(likelihood, beliefs := soft(labels))
    held, back = fitted.hold(), np.linalg.inv(fitted.estimate.axes)
    shared, prior = back.T @ back, (back.T / fitted.estimate.centres.tightness) @ back
    points, filled = held.view.read(columns_of(values)), fitted.rows.values
    votes = beliefs * fitted.rows.counts[:, None]
    for node in range(1, 150, 7):
        expected = []
        for block, weights in enumerate((votes * (np.arange(150) != node)[:, None]).T):
            own = held.covariances[block % len(held.covariances)]
            doubt = np.linalg.inv(np.linalg.inv(prior) + weights.sum() * np.linalg.inv(shared))
            if "holes" in form:  # each block fills the holes by its own regression
                filled = np.array([regressed(row, held.means[block], own) for row in points])
            mean = doubt @ np.linalg.solve(shared, weights @ filled)
            wider = own * (1 + np.trace(np.linalg.solve(shared, doubt)) / 3)
            expected.append(log_densities(points[[node]], [mean], [wider], held.tails)[0, 0])
        assert np.ptp(fitted.table[node] - expected) < (0.02 if "holes" in form else 1e-3)


def regressed(row, mean, covariance):
    seen = ~np.isnan(row)
    return mean + (row - mean)[seen] @ np.linalg.solve(
        covariance[np.ix_(seen, seen)], covariance[seen]
    )


@pytest.mark.parametrize("k", [1, 3, 12])
def test_baseline_and_gain_are_the_joint_density_with_the_means_integrated_out(k):
    labels, rng = np.arange(360) % k, np.random.default_rng(0)
    values = (rng.normal(size=(k, 3))[labels] + rng.normal(size=(360, 3))) @ COVARIANCE * UNITS
    likelihood = likelihood_of(values, tied=True)
    fitted = likelihood.fit(certain(labels))
    axes = fitted.estimate.axes / likelihood.view.scale[:, None]
    white, joint = (values - values.mean(axis=0)) @ axes, 360 * np.linalg.slogdet(axes)[1]
    for block in range(k):
        for own, tightness in zip(
            white[labels == block].T, fitted.estimate.centres.tightness, strict=True
        ):
            joint += stats.multivariate_normal.logpdf(own, cov=np.eye(len(own)) + 1 / tightness)
    joint -= estimates._price_of_axes(
        1 / fitted.estimate.centres.tightness, fitted.estimate.centres.sizes
    )
    assert likelihood.baseline() + fitted.gain() == pytest.approx(joint, abs=0.05 + k / 10)


@pytest.mark.parametrize("spread", [(1.0, 1.0), (1.0, 0.3), (4.0, 0.05)])
def test_the_price_of_axes_is_near_the_integral_over_their_angle(spread):
    blocks, size = 40, 50
    variances = np.array(spread) + 1 / size
    cosines = np.cos(np.linspace(0, np.pi, 2000, endpoint=False)) ** 2
    seen = np.outer(cosines, variances) + np.outer(1 - cosines, variances[::-1])
    exact = -np.log(np.exp((blocks - 1) / 2 * (2 - seen @ (1 / variances))).mean())
    price = estimates._price_of_axes(np.array(spread), np.full(blocks, float(size)))
    assert price == pytest.approx(exact, abs=0.7)


def test_the_prior_of_the_means_is_as_wide_as_the_planted_ones_lie_apart():
    labels, rng = np.arange(4000) % 400, np.random.default_rng(0)
    values = (rng.normal(size=(400, 3)) * [3, 0.7, 0])[labels] + rng.normal(size=(4000, 3))
    fitted = likelihood_of(values @ COVARIANCE, tied=True).fit(certain(labels))
    assert_allclose(
        np.sort(1 / fitted.estimate.centres.tightness), [0, 0.49, 9], rtol=0.2, atol=0.03
    )
    assert_allclose(in_own_units(fitted)[1][0], COVARIANCE @ COVARIANCE, rtol=0.1, atol=0.1)


def test_what_the_lists_leave_out_does_not_widen_the_blocks(lists_of):
    labels, values = draw(3000)
    lists = lists_of(certain(labels) * 0.7)
    found = in_own_units(likelihood_of(values, tied=True).fit(lists))[1][0]
    assert_allclose(found / np.outer(UNITS, UNITS), COVARIANCE, atol=0.1)


@forms
def test_chunks_change_nothing(soft, monkeypatch, form):
    labels, _, likelihood = case(form)
    expected = likelihood.fit(soft(labels))
    monkeypatch.setattr(gaussian, "_CHUNK", 100)
    monkeypatch.setattr(missing, "_CHUNK", 100)
    fitted = case(form)[2].fit(soft(labels))
    assert_allclose(fitted.table, expected.table, atol=1e-4)
    assert fitted.gain() == pytest.approx(expected.gain(), abs=1e-3)


@pytest.mark.parametrize("tied", [False, True])
def test_plain_estimates_are_weighted_moments(soft, tied):
    labels, values = draw(900, spreads=(0.5, 1, 2))
    beliefs = soft(labels).astype(float)
    means, covariances = in_own_units(likelihood_of(values, tied, plain=True).fit(soft(labels)))
    own = np.array([np.cov(values.T, aweights=weights, bias=True) for weights in beliefs.T])
    expected = [np.average(own, axis=0, weights=beliefs.sum(axis=0))] * 3 if tied else own
    assert_allclose(means, beliefs.T @ values / beliefs.sum(axis=0)[:, None], rtol=1e-5)
    assert_allclose((covariances - expected) / np.outer(UNITS, UNITS), 0, atol=1e-3)


def test_covariances_are_pooled_only_where_they_are_alike():
    def error(spreads, shrink, n, seed):
        labels, values = draw(n, spreads, seed)
        fitted = likelihood_of(values, plain=not shrink).fit(np.eye(3, dtype="f4")[labels])
        found = in_own_units(fitted)[1] / np.outer(UNITS, UNITS)
        return ((found / np.square(spreads)[:, None, None] - COVARIANCE) ** 2).mean()

    free, shrunk = (sum(error((1, 1, 1), s, 60, seed) for seed in range(20)) for s in (0, 1))
    assert shrunk < free / 2
    assert error((0.5, 1, 2), True, 6000, 0) < 0.01


def test_only_unequal_covariances_are_worth_their_price():
    def advantage(spreads, seed):
        labels, values = draw(300, spreads, seed)
        free, tied = (likelihood_of(values, tied).fit(certain(labels)) for tied in (False, True))
        return free.gain() - tied.gain()

    assert max(advantage((1, 1, 1), seed) for seed in range(20)) < 1e-3
    assert advantage((0.5, 1, 2), 0) > 50


def test_steps_over_holes_reach_the_maximum_likelihood(soft, settled):
    labels, values = draw(90)
    values, beliefs = punched((values / UNITS)[:, :2]), soft(labels % 2)
    fitted = settled(likelihood_of(values, plain=True), beliefs, 60)
    means, covariances = in_own_units(fitted)

    def loss(x):
        root = np.array([[x[4], 0], [x[5], x[6]]])
        return -np.vdot(beliefs, log_densities(values, x[:4].reshape(2, 2), [root @ root.T] * 2))

    ours = np.r_[means.ravel(), np.linalg.cholesky(covariances[0])[np.tril_indices(2)]]
    assert_allclose(optimize.minimize(loss, ours + 0.1, tol=1e-3).x, ours, atol=2e-3)


def test_holes_in_doubtful_nodes_do_not_draw_the_means_together():
    labels, rng = np.arange(6000) % 2, np.random.default_rng(0)
    likelihood = likelihood_of(punched(rng.normal(size=(6000, 3)) + 1.5 * labels[:, None], 0.5))
    hints = np.outer(rng.normal(labels - 0.5), [-0.5, 0.5])  # as the edges might give
    fitted = likelihood.fit(softmax(hints, axis=1).astype("f4"))
    for _ in range(40):
        fitted = likelihood.fit(softmax(hints + fitted.table, axis=1).astype("f4"), fitted)
    means, covariances = in_own_units(fitted)
    assert_allclose(means[1] - means[0], 1.5, atol=0.12)
    assert_allclose(covariances[0], np.eye(3), atol=0.12)


def test_holes_are_filled_by_regression():
    values = punched((draw(30)[1] - 7) / UNITS, 0.4)
    filled, unseen = Holes(values).completed(COVARIANCE)
    assert_allclose(filled, [regressed(row, np.zeros(3), COVARIANCE) for row in values], atol=1e-9)
    known = [
        COVARIANCE[:, s] @ np.linalg.solve(COVARIANCE[np.ix_(s, s)], COVARIANCE[s])
        for s in ~np.isnan(values)
    ]
    assert_allclose(unseen, (COVARIANCE - known).sum(axis=0), atol=1e-9)


@pytest.mark.parametrize("tails", [2.5, 8.0, 32.0])
def test_students_density_and_weights_are_integrals_over_a_nodes_precision(tails):
    def moment(square, power):
        def integrand(u):
            return (
                u ** (power + 1.5)
                * np.exp(-u * square / 2)
                * stats.chi2.pdf(u * tails, tails)
                * tails
            )

        return integrate.quad(integrand, 0, 20, points=[0.1, 1])[0]

    squares = np.array([0.0, 3, 40])
    densities, firsts = (
        np.array([moment(square, power) for square in squares]) for power in (0, 1)
    )
    assert_allclose(student.log_density(squares, 3, tails), np.log(densities), atol=1e-4)
    weights = firsts / densities
    assert_allclose(student.weights_of(squares, 3, tails), weights / weights.mean(), rtol=1e-4)


@pytest.mark.parametrize("holes", [0, 0.3])
@pytest.mark.parametrize("freedom", [2.5, 4, 8])
def test_planted_tails_and_scale_are_found(settled, freedom, holes):
    labels, values = heavy(3000, freedom)
    fitted = settled(likelihood_of(punched(values, holes), True, robust=True), certain(labels))
    means, covariances = in_own_units(fitted)
    assert fitted.hold().tails == freedom
    assert_allclose((means - 7) / UNITS, MEANS, atol=0.15)
    assert_allclose(covariances[0] / np.outer(UNITS, UNITS), COVARIANCE, atol=0.15)


@pytest.mark.parametrize("n", [30, 300, 6000])
def test_gaussian_data_choose_infinite_freedom(n):
    for seed in range(10):
        labels, values = draw(n, seed=seed)
        fitted = likelihood_of(values, tied=True).fit(certain(labels))
        assert (fitted.hold().tails, fitted.weights) == (np.inf, None)


def spoilt(together):
    """Three clear groups, and 1% of rows that are far off: all in one place, or anywhere."""
    labels, rng = np.arange(1500) % 3, np.random.default_rng(0)
    values = 2 * MEANS[labels] + rng.normal(size=(1500, 3))
    values[:15] = 60 + rng.normal(size=(15, 3)) if together else 60 * rng.normal(size=(15, 3))
    return labels, values


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("together", [False, True])
def test_wild_rows_do_not_move_the_means(settled, tied, together):
    labels, values = spoilt(together)
    fitted = settled(likelihood_of(values, tied, robust=True), certain(labels), 3)
    means, covariances = in_own_units(fitted)
    assert_allclose(means, 2 * MEANS, atol=0.15)
    assert np.linalg.eigvalsh(covariances).max() < 1.2
    assert (fitted.table.argmax(axis=1) == labels).mean() > 0.97


@pytest.mark.parametrize("tied", [False, True])
def test_wild_rows_are_not_worth_the_block_of_a_real_group(settled, tied):
    labels, values = spoilt(together=False)
    likelihood, wasted = likelihood_of(values, tied, robust=True), np.where(labels == 1, 0, labels)
    wasted[:15] = 1
    right, wrong = (settled(likelihood, certain(at)).gain() for at in (labels, wasted))
    sizes = [np.bincount(at) for at in (labels, wasted)]
    assert right - 1500 * stats.entropy(sizes[0]) > wrong - 1500 * stats.entropy(sizes[1]) + 50


@pytest.mark.parametrize("tied", [False, True])
def test_a_tiny_distant_cluster_keeps_its_own_block(tied):
    labels, values = spoilt(together=True)
    labels[:15] = 3
    likelihood = likelihood_of(values, tied, robust=True)
    fitted = likelihood.fit(certain(labels))
    for _ in range(10):
        beliefs = softmax(fitted.table + np.log(np.bincount(labels)), axis=1).astype("f4")
        fitted = likelihood.fit(beliefs, fitted)
    assert np.flatnonzero(beliefs.argmax(axis=1) == 3).tolist() == list(range(15))
    assert_allclose(in_own_units(fitted)[0][3], 60, atol=1)
    assert fitted.estimate.merge_gains(np.array([[0, 3], [1, 3], [2, 3]])).max() < -100


@pytest.mark.parametrize("tied", [False, True])
def test_no_block_is_narrower_than_the_rounding(tied):
    labels = np.arange(3000) % 3
    fitted = likelihood_of(10.0 * labels[:, None] * [1, 1], tied).fit(certain(labels))
    assert_allclose(in_own_units(fitted)[1][:, 0, 0], 100 / 12, rtol=0.01)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("plain", [False, True])
def test_duplicate_columns_one_valued_blocks_and_empty_blocks_stay_regular(tied, plain):
    labels = np.arange(100) % 2
    values = np.column_stack([labels, labels]).astype(float)
    fitted = likelihood_of(values, tied, plain).fit(np.eye(3, dtype="f4")[labels])
    assert np.isfinite([*fitted.table.ravel(), fitted.gain()]).all()
    assert (fitted.table.argmax(axis=1) == labels).all()


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e200, 0), (1, 1e9)])
def test_units_change_only_the_baseline(soft, factor, shift):
    labels, values = draw(150, spreads=(0.5, 1, 2))
    plain, moved = likelihood_of(values / UNITS), likelihood_of(values / UNITS * factor + shift)
    assert_allclose(moved.fit(soft(labels)).table, plain.fit(soft(labels)).table, atol=1e-3)
    assert moved.baseline() == pytest.approx(plain.baseline() - values.size * np.log(factor))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(2, 12), st.integers(1, 5), st.integers(1, 6), st.booleans(), st.integers(0, 999))
def test_a_few_awkward_rows_give_finite_scores(n, d, k, tied, seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, 0, 1, 2, -1e4, np.nan if seed % 2 else 3], (n, d))
    values[0], values[1] = 0, 1
    likelihood = likelihood_of(values, tied, robust=True)
    fitted = likelihood.fit(certain(rng.integers(k, size=n), k))
    held = fitted.hold()
    assert np.isfinite([fitted.table, held.table(columns_of(values))]).all()
    assert np.isfinite([fitted.gain(), likelihood.baseline()]).all()
    assert np.linalg.eigvalsh(held.covariances).min() > 0
