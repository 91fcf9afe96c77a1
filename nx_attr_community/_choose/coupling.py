"""How much a node's neighbours count in the geometric model, and how much its attributes."""

from dataclasses import dataclass, replace

import numpy as np

from .._attributes.reading import Reading
from .._data import Array
from .._edges.geometric import Geometric
from .._engine.em import Model, Run, Term
from .._engine.linear import row_maxima, row_sums, softmax
from .._engine.sparse_sweeper import SparseGraph
from .._optimise.coarsening import Coarsener
from .._optimise.effort import SAMPLE
from .._optimise.standards import SMALL
from .study import Study

# Nats that a node's neighbours are worth together at the least: about twice the coupling at which
# a Potts prior begins to order. Below that the blocks are kinds of node, and not domains.
_ORDERED = 8.5
_STRAYS = np.array([1e-4, 0.01, 0.05, 0.2])  # shares of nodes that may look like any block


@dataclass(frozen=True, eq=False)
class Balance:
    coupling: Array  # by type of edge
    correlation: float  # of the attributes between neighbours, beyond what the blocks explain
    strays: bool = False  # whether many nodes look like another block than all around them

    @property
    def independent(self) -> bool:
        """Whether the noise is about as the model has it."""
        return self.correlation < SMALL and not self.strays

    @property
    def like_tissue(self) -> bool:
        """Between the two, the score rewards slices of slopes, and clumps of one kind of node."""
        return not (self.independent or self.smooth)

    @property
    def smooth(self) -> bool:
        """Whether the edges predict most of the attributes, as when they were made from them."""
        return self.correlation > 0.5


@dataclass(frozen=True, eq=False)
class Potts:
    """The geometric models of one study, which differ in their `Balance`."""

    study: Study
    graph: SparseGraph
    reading: Reading
    points: Array | None

    @property
    def labelled(self) -> int:
        known = self.study.request.known
        return 0 if known is None else int(known.max()) + 1

    @property
    def degree(self) -> float:
        return 2 * self.graph.n_edges / self.study.network.n_nodes

    @property
    def initial(self) -> Balance:
        return Balance(np.full(len(self.graph.ends), _ORDERED / max(self.degree, 2)), 0.0)

    def design_effect(self, balance: Balance) -> float:
        """How many nodes' attributes say as much as one independent node's.

        It is Kish's for a neighbourhood, or an autoregression's if that is larger.
        """
        shared = min(balance.correlation, 0.99)
        return max(1 + shared * self.degree, (1 + shared) / (1 - shared))

    def coarsener(self, balance: Balance) -> Coarsener:
        study, weight = self.study, 1 / self.design_effect(balance)
        terms = tuple(
            Term(part.term.likelihood, part.features[0].weight or weight) for part in self.reading
        )
        model = Model(Geometric(self.graph, balance.coupling), terms, study.request.known)
        return Coarsener(study.racer, study.network, model, [t.weight for t in terms], self.points)

    def balance(self, run: Run, correlation: float) -> Balance:
        """With the coupling at which its neighbours best predict a node's own attributes.

        ``run`` had the `initial` one. The types of edge differ as their log-odds of lying within
        a block.
        """
        graph, balance = self.graph, replace(self.initial, correlation=correlation)
        if run.k < 2 or not graph.n_edges:
            return balance
        nodes = slice(None, None, len(run.evidence) // SAMPLE + 1)
        listed = run.beliefs.blocks[nodes] >= 0
        tables = [p.term.weight * p.term.likelihood.fit(run.beliefs).table for p in self.reading]
        table = np.where(listed, sum(table[nodes] for table in tables), -1e9)
        densities = np.exp(table - row_maxima(table))
        anywhere = row_sums(densities) / run.k

        def predictive(factor: float) -> Array:
            own = row_sums(
                softmax(np.where(listed, factor * run.evidence[nodes], -1e9)) * densities
            )
            return np.log(own * (1 - _STRAYS) + anywhere * _STRAYS).sum(axis=0)

        factors = 2 ** np.linspace(-0.5, 1, 7)
        scores = np.array([predictive(factor) for factor in factors.tolist()])
        balance = replace(balance, strays=bool(scores[factors == 1].argmax() > 1))
        scores = scores.max(axis=1)
        if not balance.independent:
            scores[factors < 1] = -np.inf
        factor = factors[np.argmax(scores > scores.max() - 2)]  # the least that is about as good
        inside = run.stats.by_type
        between = np.maximum(graph.ends / 2 - inside, 0)
        overall = (inside.sum() + 1) / (between.sum() + 1)
        odds = np.log((inside + overall) / (between + 1) * run.k).clip(min=1e-3)
        odds /= np.average(odds, weights=graph.ends)
        return replace(balance, coupling=balance.coupling * factor * odds)
