from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import nx_attr_community as nac


@pytest.fixture(scope="session")
def accuracy():
    """The share of nodes that a fit gets right, under the best matching of blocks to labels."""

    def score(fit, labels):
        labels = np.asarray(labels)
        overlap = np.zeros((fit.k, labels.max() + 1))
        np.add.at(overlap, (fit.belief_matrix.argmax(axis=1), labels), 1)
        return overlap[linear_sum_assignment(overlap, maximize=True)].sum() / len(labels)

    return score


@pytest.fixture(scope="session")
def groups():
    """Equal groups with a between-to-within edge probability of `ratio`, and means `gap` apart."""

    def draw(n, k, degree, ratio, gap=1.0, seed=0, **options):
        inside = degree * k / n / (1 + (k - 1) * ratio)
        p = np.where(np.eye(k), inside, inside * ratio)
        means = gap * np.arange(k)
        sample = nac.sample_attributed_sbm([n // k] * k, p, means=means, seed=seed, **options)
        return sample.adjacency, sample.attributes, sample.labels

    return draw


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real graphs are not here")
    return folder
