import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.special import logsumexp

import nx_attr_community as nac
from nx_attr_community._edges.general import General
from nx_attr_community._engine import layout
from nx_attr_community._engine.degrees import model_degrees
from nx_attr_community._engine.sweeper import Sweeper
from nx_attr_community._inputs.edges import build_network


class Graph:
    """A weighted adjacency matrix as the engine sees it, and as dense arrays for references."""

    def __init__(self, adjacency, corrected=False, mean_field=False):
        self.adjacency, self.corrected = sparse.csr_array(adjacency), corrected
        self.network = network = build_network(nac.CSRGraph(self.adjacency), "weight")
        self.n, self.mirror = network.n_nodes, network.scheme.mirror
        self.layout = layout.lay_out(network)
        degrees = model_degrees(network, corrected)
        self.model = General(self.layout, degrees, self.mirror, mean_field)
        self.rows = np.repeat(np.arange(self.n), np.diff(network.indptr))
        self.ends = list(zip(self.rows, network.indices, network.types, strict=True))

    @classmethod
    def dressed(cls, pairs, n, rng, directed=False, levels=1, **options):
        """These linked pairs, with random weights and directions."""
        matrix = np.zeros((n, n))
        for i, j in pairs:
            there, back = rng.integers(1, levels + 1, 2)
            choices = [(there, 0), (0, back), (there, back)] if directed else [(there, there)]
            matrix[i, j], matrix[j, i] = choices[rng.integers(len(choices))]
        return cls(matrix, **options)

    def random_rates(self, rng, k, scale, spread=0.7):
        logs = rng.normal(0, spread, (len(self.mirror), k, k))
        return scale * np.exp((logs + logs[self.mirror].transpose(0, 2, 1)) / np.sqrt(2))

    def pair_weights(self):
        """[t, i, j]: the product of the propensities of i and j for an edge of type t."""
        scheme, arcs = self.network.scheme, self.adjacency.toarray() != 0
        own = np.ones((len(self.mirror), self.n))
        for t in range(len(own)) if self.corrected else ():
            alike = (arcs == (scheme.forward[t] > 0)) & ((scheme.backward[t] > 0) == arcs.T)
            own[t] = alike.sum(axis=1) / alike.sum(axis=1).mean()
        return own[:, :, None] * own[self.mirror, None, :] * (1 - np.eye(self.n))

    def field(self, rates, beliefs):
        """The number of edges that each node would expect in each block."""
        return np.einsum("tij,trs,js->ir", self.pair_weights(), rates, beliefs, optimize=True)

    def enumerate(self, rates, table, non_edges):
        """The log of the sum over all labellings, the marginals, and the expected edge counts."""
        k, weights = table.shape[1], self.pair_weights()
        labels = np.array(list(itertools.product(range(k), repeat=self.n)))
        logs = table[np.arange(self.n), labels].sum(axis=1)
        for i, j, t in self.ends:
            logs += np.log(weights[t, i, j] * rates[t, labels[:, i], labels[:, j]]) / 2
        for i, j in itertools.combinations(range(self.n), 2) if non_edges else ():
            logs -= weights[:, i, j] @ rates[:, labels[:, i], labels[:, j]]
        posterior, members = np.exp(logs - logsumexp(logs)), np.eye(k)[labels]
        counts = np.zeros(rates.shape)
        for i, j, t in self.ends:
            counts[t] += (members[:, i].T * posterior) @ members[:, j]
        return logsumexp(logs), np.tensordot(posterior, members, 1), counts

    def settle(self, rates, table, sweeps=60, damping=0.0):
        """The beliefs at the kernel's fixed point, and the last sweep."""
        sweeper = Sweeper(self.model, np.full(table.shape, 1 / table.shape[1]))
        for _ in range(sweeps):
            sweep = sweeper.damped_sweep(rates, table, damping)
        assert sweep.change < 1e-6
        return sweeper.beliefs.astype(float), sweep


@pytest.fixture(scope="session")
def graphs():
    return Graph


@pytest.fixture
def waves(monkeypatch):
    """Give small graphs the colours, waves and chunks of large ones."""
    monkeypatch.setattr(layout, "_MIN_COLOURED", 0)
    monkeypatch.setattr(layout, "_MIN_CHUNK", 16)
