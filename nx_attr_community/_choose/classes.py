"""A few classes in a graph that has communities within them, as most real graphs do.

Given k blocks, such a graph's edges are far from independent. Their likelihood then grows with the
entropy of the sizes: it halves a large class along its inner communities, and merges two small
ones. So the finer communities are left to explain the edges, and the classes to explain the
attributes. The finer ones, merged by the hierarchy, also give starts that no size is favoured in.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import entr

from .._attributes.reading import Reading
from .._data import Array
from .._edges.general import General
from .._engine.em import Model, Run
from .._engine.linear import one_hot
from .._optimise import hierarchy
from .._optimise.averaging import consensus, weights_of
from .._optimise.bisection import hidden_halves
from .._optimise.candidates import Candidate, doubted, tempered
from .._optimise.effort import HANDFUL, LAP, LONG_LAP
from .._optimise.optimiser import Optimiser, affordable
from .._optimise.partitions import distance, filled
from .._optimise.starts import respecting
from .._runtime.progress import logger
from .assortative import AssortativeSearch
from .dependence import triangles
from .labels import blended, following
from .study import Study
from .transitivity import transitivity
from .weights import weighed

_OVERTURNED = 0.2  # a `distance` at which columns replace the edges' blocks, and do not mend them


class Classes:
    def __init__(self, study: Study, optimiser: Optimiser, sparse: AssortativeSearch) -> None:
        self._study, self._optimiser, self._sparse = study, optimiser, sparse

    def dependent(self, run: Run) -> bool:
        """Whether the edges fail the test of independence, given these blocks."""
        found = transitivity(self._study.network, run.beliefs.argmax(axis=1), self._study.rng)
        logger.info("transitivity beyond %d blocks: %.2f", run.k, found.excess)
        return found.least > 0

    def narrow(self, best: Candidate) -> Candidate:
        """A few columns count for up to double against edges that repeat each other."""
        few = any(map(doubted, best.reading)) and not any(map(tempered, best.reading))
        if not (few and self._optimiser.searching() and self.dependent(best.run)):
            return best
        if (weight := min(triangles(self._study) / 2, 2.0)) <= 1:
            return best
        reading = tuple(part.weighted(weight) if part.doubted else part for part in best.reading)
        other = self._optimiser.fit(reading, best.model.edges, best.run.k, [best.run.beliefs])
        return other if distance(other.run.beliefs, best.run.beliefs) < _OVERTURNED else best

    def at_clear_level(self, best: Candidate) -> Candidate:
        """The level of the hierarchy that has k groups, if it has a clear one there."""
        study, k, sparse = self._study, best.run.k, self._sparse
        if study.request.known is not None or not self._suspect(best.run):
            return best
        if not sparse.independent:  # then even the finest blocks are no true level
            return best
        lists = sparse.rough if any(map(tempered, best.reading)) else sparse.natural.run.beliefs
        tree = sparse.tree(lists)
        if k not in tree.levels:
            return best
        start = one_hot(np.append(hierarchy.cut(tree, k), -1)[lists.labels], k)
        return Candidate(best.reading, best.model, study.racer.step(best.model, start, LONG_LAP))

    def fit(self, reading: Reading, edges: General, k: int, seeds: list[Array]) -> Candidate:
        """With a label for every class, a fit that follows them has its say too."""
        free, known = self._averaged(reading, edges, k, seeds), self._study.request.known
        if known is None or known.max() < k - 1:
            return free
        return blended(free, following(self._optimiser, free.reading, edges, known, k))

    def _suspect(self, run: Run) -> bool:
        """Whether two blocks are as close as parts of one class would be, or one has parts."""
        if run.k == 2:
            labels = run.beliefs.argmax(axis=1)
            return (
                hidden_halves(self._study.network, labels, np.ones(2, bool), self._study.rng).max()
                > 1
            )
        edges = run.stats.counts.sum(axis=0) + 1
        rates = np.log(edges / np.outer(*[edges.sum(axis=1)] * 2))[~np.eye(run.k, dtype=bool)]
        return np.ptp(rates) > hierarchy.JUMP or self.dependent(run)

    def _averaged(self, reading: Reading, edges: General, k: int, seeds: list[Array]) -> Candidate:
        """A wide attribute has many optima: the likeliest if a block model holds, or their mean."""
        optimiser, racer = self._optimiser, self._study.racer
        pilot = optimiser.pilot(reading, edges, k)
        nested, reading = self.dependent(pilot.run), weighed(pilot)
        model = optimiser.model(reading, edges)
        weight = min(part.term.weight for part in reading if part.tempered)
        dependent = nested and not self._sparse.independent  # even given the finer communities
        trusted = not dependent or weight > 1
        plain = [*optimiser.entries(model, reading, k, by_attributes=nested), *seeds]
        rounds = dependent + (affordable(model, k) > HANDFUL)
        merged = [*self._merged(k, rounds, 1.0 if trusted else 0.5)]
        runs = racer.advance(model, plain + merged, LAP)
        if trusted:
            return self._likeliest(reading, model, runs, weight)
        scores = np.array([*map(_information, runs)])
        prior = np.array([1 / len(kind) for kind in (plain, merged) for _ in kind])
        return _vote(reading, model, runs, weights_of([run.beliefs for run in runs], scores, prior))

    def _likeliest(
        self, reading: Reading, model: Model, runs: list[Run], weight: float
    ) -> Candidate:
        """Of those that fill most blocks, with the attributes at the square of their weight.

        What the plausible runs agree on is one more start. Where the attributes overstate their
        evidence, those runs also have half of a vote, which says how sure the likeliest can be.
        """
        racer = self._study.racer
        level = max(run.edge_score for run in runs)

        def likelihood(run: Run) -> float:
            return run.edge_score - level + weight * (run.score - run.edge_score)

        def merit(run: Run) -> tuple[int, float]:
            return filled(run.beliefs).sum(), likelihood(run)

        runs = racer.advance(model, sorted(runs, key=likelihood)[len(runs) // 2 :], LONG_LAP)
        beliefs, scores = [run.beliefs for run in runs], np.array([*map(likelihood, runs)])
        weights = weights_of(beliefs, scores, np.ones(len(runs)))
        best = max([*runs, racer.step(model, consensus(beliefs, weights), LONG_LAP)], key=merit)
        if weight >= 1:
            return Candidate(reading, model, best)
        return _vote(reading, model, [best, *runs], np.append(1, weights) / 2)

    def _merged(self, k: int, rounds: int, by_size: float) -> Iterator[Array]:
        """Finer communities from the edges and from the attributes, merged to k by Ward's rule.

        His factor for the sizes is the likelihood's. Its root lets a class grow large.
        """
        sparse, known = self._sparse, self._study.request.known
        for turn in range(rounds):
            for start in sparse.by_edges() if turn else sparse.rough, sparse.by_attributes(known):
                lists = sparse.coarsener.coarsen(start, 2 * k)
                if lists.k >= k:
                    names = hierarchy.cut(sparse.tree(lists, by_size), k, sparse.labelled)
                    yield respecting(one_hot(np.append(names, -1)[lists.labels], k), known)


def _vote(reading: Reading, model: Model, runs: list[Run], weights: Array) -> Candidate:
    logger.info("%d optima are averaged", np.count_nonzero(weights))
    pairs = zip(runs, weights.tolist(), strict=True)
    votes = tuple((Candidate(reading, model, run), weight) for run, weight in pairs if weight)
    return Candidate(reading, model, runs[int(weights.argmax())], votes)


def _information(run: Run) -> float:
    """The normalised mutual information of the blocks and the attributes, up to a factor.

    The plain one grows with the entropy of the sizes, as the edges' likelihood does. The
    attributes' own entropy is taken as the most that k blocks can tell.
    """
    entropies = entr(run.blocks.proportions).sum() + np.log(run.k)
    return float((run.score - run.edge_score) / entropies)
