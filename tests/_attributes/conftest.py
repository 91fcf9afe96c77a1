import numpy as np
import pytest
from scipy.special import softmax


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
