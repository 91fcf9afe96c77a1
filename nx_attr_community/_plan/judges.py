"""The score of a fit to a network, and the price of a merge.

Where a block model holds, both are log evidence. Where edges depend on each other, the evidence
finds communities within communities without end, so they are effect sizes instead.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import entr, rel_entr

from .._attributes.reading import Part, Reading
from .._data import Array
from .._engine.shortlists import Shortlists
from .._engine.sparse_sweeper import SparseGraph, Totals
from .._search.blocks import Blocks
from .._search.contraction import contract
from .._search.partitions import sizes_of
from .._search.problem import Candidate, Judge, Prices
from .._search.standards import DECISIVE, noise_level
from .borders import SLICED, Residuals
from .slices import has_slices
from .tempering import UNRELATED, agreement, temperatures

# The share of their own gain, so far as the graph confirms it, that the attributes may keep. At 0
# sharp clusters could never overrule the edges. At 1 they would even when a fifth are wrong.
_CREDIT = 0.5
_LABEL_WORTH = 0.03  # the share of any other score for which one more known label right makes up
_WITHOUT_COLUMNS = 0.9  # a fit that leaves out related columns must be clearly better
_CLEAR_STEP = 3.5  # times `SLICED`: a gap that keeps a small type apart whatever its edges
_BOOST = 3.0
_REFUTED = 5  # times that, by which the edges must lead to overrule a wide attribute
_MOSTLY = 0.9
_BARRED = 1e12  # nats that a fit loses if it should win only for want of any other
_LEAST_LIFT = 1.1  # over chance, of the rate inside a block that counts as a community


def boost(power: float) -> float:
    """A few columns count for more against edges that repeat each other."""
    return 1 + _BOOST * power


def worth(part: Part) -> float:
    """When k is at stake. Evidence that is counted twice would pay for any number of blocks."""
    return min(part.term.weight, 1.0) ** (2 if part.features[0].weight is None else 1)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The log evidence of the edges *given* the attributes, with some credit for those.

    The joint evidence would let a column that clusters well by itself outbid the edges.
    """

    exact = True

    zero: float = 0.0  # the evidence of a single block
    unaided: bool = False  # whether the edges show nothing, so that the attributes must decide
    chooses_k: bool = False
    # The nodes of small components, if the rest has communities enough. Roles are then barred
    # unless the attributes call for them, and otherwise they must be decisive.
    strays: Array | None = None

    def score(self, fit: Candidate) -> float:
        pairs = list(zip(fit.problem.reading, fit.run.gains, strict=True))
        value = fit.evidence() - self.zero
        for part, gain in pairs:
            if not self.unaided if part.features[0].weight is None else self.chooses_k:
                value -= (part.term.weight - worth(part)) * gain
        doubted = [part.doubted and not self.unaided for part, _ in pairs]
        value -= unconfirmed(fit, doubted, _CREDIT)
        if self.chooses_k and self.unaided:  # or a skewed number would be sliced
            value -= fit.doubt
        if self.strays is not None and (
            _wastes_a_block(fit, self.strays) or (self.chooses_k and has_slices(fit))
        ):
            value -= _BARRED
        elif has_roles(fit) and fit.run.score - fit.run.edge_score < DECISIVE:
            value -= DECISIVE if self.strays is None else _BARRED
        return float(value)

    def prices(self, fit: Candidate, lists: Shortlists) -> Prices:
        return partial(_evidence_gains, fit)


@dataclass(frozen=True, eq=False)
class EffectSize:
    """What the blocks tell of the edges and the attributes, over a power of their own entropy."""

    exact = False

    graph: SparseGraph
    reading: Reading  # by which a fit is judged, even one that was made without it
    power: float  # from 0 for independent edges to a half
    # A sample of the edges, if they join the nearest in the attributes. A cloud of points then
    # falls into tiles, of which the attributes are no second witness: a border needs a step.
    nearest: tuple[Array, Array] | None = None
    repetition: float = 1.0  # by which the edges overstate themselves, as a wide attribute may

    def score(self, fit: Candidate) -> float:
        network, labels = fit.problem.study.network, fit.labels
        inside = contract(network, labels, fit.k, np.zeros(len(self.graph.ends))).inside()
        totals = Totals.of_members(self.graph.members(labels, fit.k), inside, np.zeros(0))
        told = self._of_edges(totals) + self._of_types(fit) + self._of_attributes(fit)
        told *= 1 if len(fit.problem.reading) == len(self.reading) else _WITHOUT_COLUMNS
        # A given k can be met with crumbs, which must not win for having little entropy.
        power = self.power if fit.problem.study.request.k is None else 2 * self.power**2
        return float(told / max(fit.label_cost / len(labels), 1e-9) ** power)

    def prices(self, fit: Candidate, lists: Shortlists) -> Prices:
        of_types = self._of_types(fit)
        of_attributes = self._of_attributes(fit) if self.nearest is None else 0.0
        noise, points = None, fit.problem.points
        if self.nearest is not None and points is not None:
            noise = Residuals.of(points, lists.labels, lists.k, self.nearest)
            noise = replace(noise, shared=np.eye(len(noise.shared)))  # the edges follow all of it

        def gains(blocks: Blocks, pairs: Array, links: Array) -> Array:
            totals, linking = blocks.totals, links[:, 0]
            edges, expected = totals.edges, totals.exposure * self._density
            crossing = totals.mass[pairs].prod(axis=1) * self._density
            outside = self.graph.n_edges - np.array([edges.sum(), expected.sum()])
            own = _told(edges[pairs].sum(axis=1) + linking, expected[pairs].sum(axis=1) + crossing)
            own += _rest(outside[0] - linking, outside[1] - crossing) - _rest(*outside)
            own += links[:, 1] - _told(edges, expected)[pairs].sum(axis=1)
            # The less dependent the edges, the nearer a merge must come to raising the modularity.
            told = self._of_edges(totals) + of_types
            told *= linking > max(1 - (2 * self.power) ** 4, 0) * crossing
            say = np.where(linking > crossing, 1.0, self._overstatement)
            told += of_attributes * say
            cost = totals.sizes.sum() * entr(totals.sizes / totals.sizes.sum()).sum()
            own += self.power * told / max(cost, 1e-9) * blocks.label_savings(pairs)
            by_evidence = fit.problem.edges.merge_gains(totals, pairs, links)
            if noise is None:
                # Small blocks of words gain much by merging, which must not overrule the edges
                # if the words are as the model has them: then the prior alone is at fault.
                both = zip(fit.problem.reading, blocks.estimates, strict=True)
                theirs = sum(self._worth(p) * e.merge_gains(pairs) for p, e in both)
                return np.maximum(own, by_evidence) + np.minimum(theirs, say * theirs)
            steps = noise.steps(blocks.centroids, pairs) / SLICED
            own = np.maximum(own, np.where(linking > 0, 1 - steps, -np.inf))
            return np.where(steps > _CLEAR_STEP, by_evidence, np.maximum(own, by_evidence))

        return gains

    @property
    def _density(self) -> float:
        return self.graph.n_edges / max(self.graph.exposure, 1e-9)

    @property
    def _overstatement(self) -> float:
        return 1 - min((worth(part) for part in self.reading if part.tempered), default=1.0)

    def _worth(self, part: Part) -> float:
        return min(worth(part) * (self.repetition if part.tempered else 1), 1.0)

    def _of_edges(self, totals: Totals) -> float:
        """The log-likelihood ratio of a rate in each block and one between, against one for all."""
        edges, expected, m = totals.edges, totals.exposure * self._density, self.graph.n_edges
        if edges.sum() <= expected.sum():
            return 0.0
        return float(_told(edges, expected).sum() + _rest(m - edges.sum(), m - expected.sum()))

    def _of_types(self, fit: Candidate) -> float:
        network, ends = fit.problem.study.network, self.graph.ends
        if len(ends) == 1:
            return 0.0
        same = fit.labels.repeat(np.diff(network.indptr)) == fit.labels[network.indices]
        inside = np.bincount(network.types[same], minlength=len(ends))
        cells = np.array([inside, ends - inside])
        return float(rel_entr(cells, np.outer(cells.sum(axis=1), ends / ends.sum())).sum() / 2)

    def _of_attributes(self, fit: Candidate) -> float:
        """Narrow columns count only for what they tell of the blocks, not for their own shape."""
        told, tables = 0.0, []
        for at, part in enumerate(self.reading):
            if part.doubted:
                tables.append(worth(part) * part.term.likelihood.fit(fit.run.beliefs).table)
            elif len(fit.run.gains) == len(self.reading):
                told += self._worth(part) * max(fit.run.gains[at], 0)
            else:
                told += self._worth(part) * max(part.term.likelihood.fit(fit.run.beliefs).gain(), 0)
        if tables:
            told += boost(self.power) * max(fit.told_by(np.sum(tables, axis=0)), 0)
        return told


@dataclass(frozen=True, eq=False)
class Taught:
    """With a label for every class, the best fit is the one that would have got most of them right.

    A real graph has many ways to be divided, and no other score knows which one is wanted.
    """

    exact = False

    other: Judge  # which decides while labels are few

    def score(self, fit: Candidate) -> float:
        right = np.count_nonzero(fit.logits().argmax(axis=1) == fit.problem.known)
        return float(right + np.log1p(self.other.score(fit) / len(fit.labels)) / _LABEL_WORTH)

    def prices(self, fit: Candidate, lists: Shortlists) -> Prices:
        return self.other.prices(fit, lists)


def for_display(scores: dict[int, float]) -> dict[int, float]:
    """A barred fit shows its own score, but at most one that is decisively under the best."""
    allowed = {k: score for k, score in scores.items() if score > -_BARRED / 2}
    cap = max(allowed.values(), default=np.inf) - DECISIVE
    return {k: allowed.get(k, min(score + _BARRED, cap)) for k, score in scores.items()}


def unconfirmed(fit: Candidate, which: list[bool], credit: float) -> float:
    """What these parts would gain with no graph, less ``credit`` times what the rest confirms."""
    if not any(which):
        return 0.0
    own, theirs, others = _sides(fit, which)
    allowance = noise_level(fit.k) * isinstance(fit.problem.study.request.k, int)
    if own <= allowance:
        return 0.0
    confirmed = max(agreement(fit.priors(), theirs, others), 0.0)
    return max(own - credit * min(confirmed, own) - allowance, 0.0)


def refuted(fit: Candidate) -> float:
    """What wide attributes gain from clusters of their own, if those all but ignore the edges."""
    if not any(wide := [part.tempered for part in fit.problem.reading]):
        return 0.0
    (own, theirs, others), prior = _sides(fit, wide), fit.priors()
    of_others, of_theirs = temperatures(prior, others, theirs)
    shared = max(agreement(prior, of_others * others, of_theirs * theirs), 0.0)
    return max(own - _REFUTED * shared, 0.0) if shared < UNRELATED * fit.label_cost else 0.0


def _sides(fit: Candidate, which: list[bool]) -> tuple[float, Array, Array]:
    """These parts' gain as a mixture with no graph, their table, and that of everything else."""
    tables, edges = fit.problem.model.tables(fit.estimates), fit.views()[1]
    theirs = np.sum([table for table, is_in in zip(tables, which, strict=True) if is_in], axis=0)
    parts = zip(fit.problem.reading, fit.run.gains, which, strict=True)
    gain = sum(worth(part) * gain for part, gain, is_in in parts if is_in)
    others = sum(tables, edges) - theirs
    others = fit.problem.model.clamp(others) if fit.problem.dense else others
    return gain - fit.told_by(theirs), theirs, others


def _told(edges: Array, expected: Array) -> Array:
    """A block with fewer edges than chance tells nothing of communities."""
    expected = expected + 1e-9
    return np.asarray(np.where(edges > expected, rel_entr(edges, expected), edges - expected))


def _rest(edges: Array, expected: Array) -> Array:
    return np.asarray(rel_entr(np.maximum(edges, 0), np.maximum(expected, 1e-9)))


def _evidence_gains(fit: Candidate, blocks: Blocks, pairs: Array, links: Array) -> Array:
    gains = fit.problem.edges.merge_gains(blocks.totals, pairs, links)
    return gains + _attribute_gains(fit, blocks, pairs)


def _attribute_gains(fit: Candidate, blocks: Blocks, pairs: Array) -> Array:
    both = zip(fit.problem.reading, blocks.estimates, strict=True)
    return sum((worth(p) * e.merge_gains(pairs) for p, e in both), np.zeros(len(pairs)))


def _wastes_a_block(fit: Candidate, strays: Array) -> bool:
    """A block of small components is no group, unless they have a topic in common."""
    if not fit.problem.dense:
        return False
    theirs, everyone = (np.bincount(fit.labels, w, fit.k) for w in (strays, None))
    topical = (everyone > 1) & any(part.wide for part in fit.problem.reading)
    return bool(((theirs > _MOSTLY * everyone) & ~topical).any())


def has_roles(fit: Candidate) -> bool:
    """Whether some block is no community: for its degrees, it is linked more to another."""
    if not fit.problem.dense:
        return False
    alive = sizes_of(fit.run.beliefs) > 0
    edges = fit.run.stats.counts.sum(axis=0)[np.ix_(alive, alive)]
    volume = edges.sum(axis=1) + 1
    rates = edges / np.outer(volume, volume)
    others = np.where(np.eye(len(rates), dtype=bool), 0, rates).max(axis=1)
    least = np.maximum(others, _LEAST_LIFT / volume.sum())
    return len(rates) > 1 and bool((rates.diagonal() <= least).any())
