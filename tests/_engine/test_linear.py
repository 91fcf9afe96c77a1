import numpy as np
from numpy.testing import assert_allclose
from scipy import special

from nx_attr_community._engine import linear


def test_softmax_and_log_sum_exp_survive_large_logits():
    logits = np.random.default_rng(0).normal(size=(50, 3)) + np.linspace(-1e4, 1e4, 50)[:, None]
    assert_allclose(linear.softmax(logits), special.softmax(logits, axis=1))
    assert_allclose(linear.log_sum_exp(logits), special.logsumexp(logits, axis=1))


def test_an_unknown_label_is_an_even_belief():
    assert linear.one_hot(np.array([1, -1]), 2).tolist() == [[0, 1], [0.5, 0.5]]


def test_principal_axes_are_the_leading_singular_vectors():
    rows = np.random.default_rng(0).normal(size=(200, 4)) * [1, 5, 2, 9]
    overlap = np.linalg.svd(rows)[2][:2] @ linear.principal_axes(rows, 2)
    assert_allclose(np.abs(overlap), np.eye(2), atol=1e-9)


def test_whitening_drops_a_repeated_column():
    rows = np.random.default_rng(0).normal(size=(200, 3)).astype(np.float32)[:, [0, 1, 2, 0]]
    white = rows @ linear.whitening(rows)
    assert_allclose(white.T @ white, np.eye(3), atol=1e-5)
