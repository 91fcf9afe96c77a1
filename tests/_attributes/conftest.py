import numpy as np
import pytest
from scipy.special import softmax

from nx_attr_community._engine.shortlists import Shortlists


@pytest.fixture(scope="session")
def soft():
    """Beliefs that lean toward the labels, as a strided view like the kernel's."""

    def beliefs(labels):
        k = labels.max() + 1
        logits = 4 * np.eye(k)[labels] + np.random.default_rng(9).normal(size=(len(labels), k))
        rows = np.zeros((len(labels), k + 1), np.float32)
        rows[:, :k] = softmax(logits, axis=1)
        return rows[:, :k]

    return beliefs


@pytest.fixture(scope="session")
def lists_of():
    """Up to ``most`` blocks of each row that have a share, and room to spare."""

    def lists(beliefs, most=None):
        k = beliefs.shape[1]
        top = np.argsort(-beliefs, axis=1, kind="stable")[:, :most]
        shares, used = np.take_along_axis(beliefs, top, axis=1), top.shape[1]
        found = Shortlists.certain(top[:, 0], k, used // 4 * 4 + 4)
        found.blocks[:, :used], found.shares[:, :used] = np.where(shares > 0, top, -1), shares
        return found

    return lists


@pytest.fixture(scope="session")
def settled():
    """Many M-steps under the same beliefs, which weights and holes need."""

    def fit(likelihood, beliefs, steps=20):
        estimate = None
        for _ in range(steps):
            estimate = likelihood.fit(beliefs, estimate)
        return estimate

    return fit
