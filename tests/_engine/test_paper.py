"""The engine against the equations of Kataoka et al., written out in their own symbols."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.cluster.vq import kmeans2
from scipy.special import softmax
from scipy.stats import norm

import nx_attr_community as nac
from nx_attr_community._attributes.numbers.gaussian import Gaussian
from nx_attr_community._attributes.numbers.views import view_of
from nx_attr_community._data import NumericColumn
from nx_attr_community._edges import general
from nx_attr_community._engine.em import Model, Term
from nx_attr_community._search import starts

methods = pytest.mark.parametrize("mean_field", [False, True], ids=["bp", "mean field"])


@dataclass
class Theta:
    gamma: np.ndarray
    Gamma: np.ndarray  # the paper's Gamma prime: n times the probability of an edge
    mu: np.ndarray
    sigma: np.ndarray

    def log_phi(self, d):
        return np.log(self.gamma) + norm.logpdf(d[:, None], self.mu, self.sigma)


TRUTH = Theta(
    np.array([0.6, 0.4]), np.array([[9.0, 3.0], [3.0, 12.0]]), np.array([0, 3.0]), np.array([2, 2])
)


def draw(n):
    sizes = (n * TRUTH.gamma).round().astype(int)
    sample = nac.sample_attributed_sbm(sizes, TRUTH.Gamma / n, means=TRUTH.mu, sigma=2, seed=0)
    return sample.adjacency.astype(float), sample.attributes


class Paper:
    """With ``poisson``, the field takes in the neighbours and pairs are counted exactly.

    With ``mean_field`` it is the method of Zanghi et al., whose blocks share one sigma.
    """

    def __init__(self, A, d, poisson, mean_field):
        self.A, self.d, self.n, self.poisson, self.mean_field = A, d, len(d), poisson, mean_field
        low, high = sparse.triu(A).nonzero()
        self.j, self.i = np.r_[low, high], np.r_[high, low]  # m[e] goes from j[e] to i[e]
        self.back = np.roll(np.arange(len(self.j)), len(low))
        rng = np.random.default_rng(0)
        self.m, self.b = (
            u / u.sum(axis=1, keepdims=True)
            for u in (rng.random((len(self.j), 2)), rng.random((self.n, 2)))
        )

    def e_step(self, theta, damping=0.0):
        b, Gamma = self.b, theta.Gamma
        strangers = b.sum(axis=0) - b - (0 if self.poisson else self.A @ b)
        heard = b[self.j] @ np.log(Gamma) if self.mean_field else np.log(self.m @ Gamma)
        logits = theta.log_phi(self.d) - strangers @ Gamma / self.n
        logits += np.column_stack([np.bincount(self.i, part, self.n) for part in heard.T])
        self.m = softmax(logits[self.j] - heard[self.back], axis=1)
        self.b = damping * b + (1 - damping) * softmax(logits, axis=1)

    def m_step(self, theta):
        b, d, n = self.b, self.d, self.n
        if self.mean_field:
            pairs = b[self.j].T @ b[self.i]
        else:
            z = ((self.m @ theta.Gamma) * self.m[self.back]).sum(axis=1, keepdims=True)
            pairs = theta.Gamma * ((self.m / z).T @ self.m[self.back])
        gamma = b.mean(axis=0)
        Gamma = pairs / (n * np.outer(gamma, gamma) - (b.T @ b / n if self.poisson else 0))
        mu = d @ b / b.sum(axis=0)
        variance = ((d[:, None] - mu) ** 2 * b).sum(axis=0) / b.sum(axis=0)
        return Theta(gamma, Gamma, mu, np.sqrt(gamma @ variance if self.mean_field else variance))

    def fixed_point(self, theta):
        for _ in range(150):
            self.e_step(theta, damping=0.5)  # all nodes move at once, which can oscillate
        return self.b

    def initial(self):
        centres = np.sort(kmeans2(self.d[:, None], 2, 50, minit="++", seed=0)[0][:, 0])
        return Theta(np.full(2, 0.5), np.full((2, 2), self.A.nnz / (self.n - 1)), centres, 1.0)

    def algorithm_1(self):
        theta = self.initial()
        for step in range(300):
            self.e_step(theta, damping=0.5 if step else 0.0)
            theta = self.m_step(theta)
        return theta


def one_em_step(graphs, n, poisson, mean_field):
    """The engine's distance from the transcription, in beliefs and in the next rates."""
    A, d = draw(n)
    paper = Paper(A, d, poisson, mean_field)
    graph = graphs(A, mean_field=mean_field)
    beliefs, sweep = graph.settle(TRUTH.Gamma[None] / n, TRUTH.log_phi(d), sweeps=300)
    if mean_field:  # it has many fixed points, and the order of updates picks among them
        paper.b = beliefs
    apart = np.abs(beliefs - paper.fixed_point(TRUTH)).mean()
    blocks, theta = general.estimate(sweep.stats, shrink=False), paper.m_step(TRUTH)
    assert_allclose(blocks.proportions, theta.gamma, atol=apart + 1e-7)
    return np.array([apart, np.abs(n * blocks.rates[0] / theta.Gamma - 1).max()])


@methods
def test_an_em_step_is_the_papers_in_poisson_form(graphs, mean_field):
    assert one_em_step(graphs, 200, True, mean_field).max() < 1e-5


@methods
def test_the_poisson_form_differs_from_the_paper_by_one_over_n(graphs, mean_field):
    small, large = (one_em_step(graphs, n, False, mean_field) for n in (100, 1600))
    assert (small > 1e-3).all()
    assert (large < small / 8).all()
    assert large.max() < 3e-3


def test_the_papers_start_is_its_first_iteration(graphs, monkeypatch):
    A, d = draw(200)
    paper = Paper(A, d, poisson=False, mean_field=False)
    theta = paper.initial()
    paper.e_step(theta)
    columns = [NumericColumn("d", d[:, None], False)]
    gaussian = Gaussian(view_of(columns, [(0, 0)], robust=False), columns, False, plain=True)
    monkeypatch.setattr(starts, "kmeans_centres", lambda *_: theta.mu[:, None] - d.mean())
    beliefs = starts.paper_start(Model(graphs(A).model, (Term(gaussian),)), 2, None)
    assert_allclose(beliefs, paper.b, atol=1e-6)


def whole_fit(n, poisson, mean_field):
    """The public function's distance from Algorithm 1, in beliefs and in parameters."""
    A, d = draw(n)
    paper = Paper(A, d, poisson, mean_field)
    theta = paper.algorithm_1()
    options = {"degree_corrected": False, "attr_weight": 1, "init": "paper", "n_init": 1}
    inference = "mean_field" if mean_field else "bp"
    fit = nac.fit_attributed_sbm(A, d, 2, inference=inference, tol=1e-7, seed=0, **options)
    return np.array(
        [
            np.abs(fit.belief_matrix - paper.b).mean(),
            np.abs(n * fit.affinity / theta.Gamma - 1).max(),
            np.abs(fit.attributes["attr"]["mean"] - theta.mu).max(),
        ]
    )


@methods
def test_init_paper_is_algorithm_1_in_poisson_form(mean_field):
    assert whole_fit(200, True, mean_field).max() < 1e-4


@methods
def test_init_paper_nears_algorithm_1_as_n_grows(mean_field):
    small, large = (whole_fit(n, False, mean_field) for n in (100, 1600))
    assert (large < small / 4).all()
    assert large.max() < 3e-3
