import hashlib
import logging
import os
import runpy
import signal
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import nx_attr_community as nac


def pytest_configure():
    # A shell starts background jobs with SIGINT ignored, which would hide Ctrl-C from its tests.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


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
def by_hand():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("by_hand.py"))))


@pytest.fixture(scope="session")
def real_data():
    finder = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "_folder.py"))
    if (folder := finder["data_folder"]()) is None:
        pytest.skip(f"the real graphs are not here: set {finder['DATA_VARIABLE']}")
    return folder


class Planted:
    """Three groups, so that beliefs are a strided view of the kernel's four lanes."""

    def __init__(self, n):
        p = (2 + 22 * np.eye(3)) / n
        sample = nac.sample_attributed_sbm([n // 3] * 3, p, means=[0, 1, 2], seed=0)
        self.graph, self.labels, self.numbers = sample.adjacency, sample.labels, sample.attributes

    @property
    def words(self):
        rng = np.random.default_rng(0)
        rates = np.where(np.arange(60) % 3 == self.labels[:, None], 0.2, 0.1)
        return sparse.csr_array(rng.poisson(rates))

    def digest(self, k=3, **options):
        """Every bit of a fit's result."""
        fit = nac.fit_attributed_sbm(
            self.graph, k=k, **{"attr": self.numbers, "seed": 0, **options}
        )
        beliefs = hashlib.sha256(fit.belief_matrix.tobytes()).hexdigest()
        return beliefs, fit.log_likelihood, dict(fit.k_scores), fit.n_iter


@pytest.fixture(scope="session")
def planted():
    return Planted


@pytest.fixture
def on_log(caplog):
    """Call a function with each message of the package's log, in the thread that logs it."""
    logger, filters = logging.getLogger("nx_attr_community"), []
    caplog.set_level(logging.DEBUG, logger.name)

    def listen(function):
        filters.append(lambda record: function(record.getMessage()) and False)
        logger.addFilter(filters[-1])

    yield listen
    for listener in filters:
        logger.removeFilter(listener)


@pytest.fixture(scope="session")
def run_python():
    """Run a script in a new process, and return what it prints."""

    def run(script, **environment):
        command = [sys.executable, "-c", textwrap.dedent(script)]
        env = os.environ | environment
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
