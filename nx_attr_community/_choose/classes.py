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
from .._engine.em import Run
from .._engine.linear import one_hot
from .._optimise import hierarchy
from .._optimise.averaging import consensus, novelty, weights_of
from .._optimise.bisection import hidden_halves
from .._optimise.candidates import Candidate, doubted, tempered
from .._optimise.optimiser import Optimiser
from .._optimise.partitions import distance
from .._optimise.race import SAME, SECOND_LAP
from .._optimise.starts import respecting
from .._runtime.progress import logger
from .assortative import AssortativeSearch
from .dependence import triangles
from .labels import blended, following
from .study import Study
from .transitivity import transitivity
from .weights import weighed

_STARTS = 8  # from k-means on smoothed attributes, beside those from finer communities
_MERGED = 1.5  # the prior odds of the latter
# Vuong's test needs independent units. Optima differ by whole communities, of which a graph has
# some dozens, and otherwise by whole neighbourhoods.
_UNITS, _NEIGHBOURHOOD = 40, 9
_OVERTURNED = (
    0.2  # a `distance` at which columns no longer mend the edges' blocks, but replace them
)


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
        tree = hierarchy.tree_of(study.network, lists.labels, lists.k, sparse.points)
        if k not in tree.levels:
            return best
        start = one_hot(np.append(hierarchy.cut(tree, k), -1)[lists.labels], k)
        return Candidate(best.reading, best.model, study.racer.step(best.model, start, SECOND_LAP))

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
        """A wide attribute has many optima. Their plausible ones are averaged, if they differ."""
        study, optimiser, racer = self._study, self._optimiser, self._study.racer
        pilot = optimiser.pilot(reading, edges, k)
        nested = self.dependent(pilot.run)
        reading = weighed(pilot)
        model = optimiser.model(reading, edges)
        plain = [*optimiser.entries(model, reading, k, _STARTS if nested else 0), *seeds]
        merged = [respecting(start, model.known) for start in self._merged(k)] if nested else []
        runs = racer.advance(model, plain + merged, SECOND_LAP)
        beliefs, gains = [run.beliefs for run in runs], [run.score - run.edge_score for run in runs]
        worth = min(1.0, *(part.term.weight for part in reading if part.tempered))

        def likelihood(run: Run) -> float:
            return run.edge_score + worth * (run.score - run.edge_score)

        if trusted := not nested or self._sparse.independent:  # some block model holds
            noise = worth * max(gains) / (study.network.n_nodes / _NEIGHBOURHOOD) ** 0.5
            scores, prior = list(map(likelihood, runs)), np.ones(len(runs))
        else:
            power = 1 / max(triangles(study) / 2, 1)
            scores = [g * _explained(run) ** power for g, run in zip(gains, runs, strict=True)]
            families = novelty(beliefs[: len(plain)]), _MERGED * novelty(beliefs[len(plain) :])
            noise, prior = max(scores) / _UNITS**0.5, np.concatenate(families)
        weights = weights_of(beliefs, np.array(scores), noise, prior)
        mean = consensus(beliefs, weights)
        settled = racer.step(model, mean, SECOND_LAP)
        if trusted:  # the likeliest keeps a majority, and the others only say how surely
            settled = max([*runs, settled], key=likelihood)
            if worth == 1:
                return Candidate(reading, model, settled)
            runs, weights = [settled, *runs], np.append(0.55, 0.45 * weights)
        moved = distance(*(one_hot(one.argmax(axis=1), k) for one in (mean, settled.beliefs)))
        logger.info("%d optima average to %.3f from one", np.count_nonzero(weights), moved)
        if moved < SAME / 2:
            return Candidate(reading, model, settled)
        pairs = zip(runs, weights.tolist(), strict=True)
        votes = tuple((Candidate(reading, model, run), weight) for run, weight in pairs if weight)
        return Candidate(reading, model, runs[int(weights.argmax())], votes)

    def _merged(self, k: int) -> Iterator[Array]:
        """Finer communities from the edges, and from the attributes, cut at k by two trees each."""
        study, sparse, known = self._study, self._sparse, self._study.request.known
        for start in (sparse.rough, sparse.by_attributes(known)):
            lists = sparse.coarsener.coarsen(start, 2 * k)
            for by_size in (1.0, 0.6) if lists.k >= k else ():
                tree = hierarchy.tree_of(
                    study.network, lists.labels, lists.k, sparse.points, by_size=by_size
                )
                names = hierarchy.cut(tree, k, 0 if known is None else int(known.max()) + 1)
                yield one_hot(np.append(names, -1)[lists.labels], k)


def _explained(run: Run) -> float:
    """The share of the entropy of an edge's end that its other end removes. No size is favoured."""
    joint = run.stats.counts.sum(axis=0) + 1e-9
    joint /= joint.sum()
    return float(max(2 - entr(joint).sum() / entr(joint.sum(axis=0)).sum(), 1e-9))
