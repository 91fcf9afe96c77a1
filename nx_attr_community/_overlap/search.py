"""From a partition to the best cover that sweeps, births and removals reach.

The score of a cover is the log-likelihood of the links, the log prior of the memberships, and a
price for each community, or with k given, for each that it lacks. Attributes always count in who is
in a community. But they have clusters of their own, so in whether a community exists they count
only as far as the links need their help.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data import Array, Network
from .._runtime.progress import Progress
from .columns import Numbers, Tokens
from .edges import Cover
from .memberships import log_prior, prior_losses
from .profiles import Attributes, Trust, attribute_scores, fit_attributes
from .seeds import stars
from .sweep import sweep

_SETTLED = 0.005  # the share of the nodes that still move when sweeping stops
_VETTING_SWEEPS = 3  # in which new communities gather their members, before they are judged
_MENDING_SWEEPS = 3  # in which the members of the removed ones find others
_LAST_SWEEPS = 8
_ROUNDS = 6  # of births. Later ones add little but small communities within the large.
_LINK_BUDGET = 1_000_000  # those three are cut, down to one, if their turns would read more links
_MAJOR_SHARE = 0.25  # of a community's links: to inherit as many changes the case for it


class Reached(NamedTuple):
    cover: Cover  # with at least one community
    score: float  # in which the attributes have their full say
    doubtful: bool  # whether the links needed the attributes to uphold the start's communities


class Search:
    def __init__(
        self,
        network: Network,
        columns: tuple[Tokens, Numbers],
        k: int | None,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._empty = Cover.empty(network)
        self._columns = columns
        self._k = k
        self._rng = rng
        self._progress = progress
        # BIC's price of one rate, which is fitted to about n * n pairs.
        self._price = float(np.log(network.n_nodes))

    def run(self, labels: Array) -> Reached:
        best, say = self._empty, 0.0
        if labels.min() < labels.max():
            best, say = self._started(labels)
        for _ in range(0 if best.members.k == self._k else self._turns(_ROUNDS)):
            cover = self._mended(self._pruned(self._vetted(best, stars(best, self._rng)), 0.0))
            best = max(best, cover, key=lambda one: self._score(one, say))
        best = self._swept(best, self._turns(_LAST_SWEEPS))
        return Reached(best if best.members.k else best.as_one(), self._score(best, 1.0), say > 0)

    def _started(self, labels: Array) -> tuple[Cover, float]:
        """The partition's communities that hold up, and the say that the attributes had in that."""
        cover = self._vetted(self._empty, labels)
        say = self._say(cover)
        upheld = self._pruned(cover, say)
        plain = self._pruned(cover, 0.0) if say else upheld
        if np.array_equal(plain.members.slots, upheld.members.slots):
            return self._mended(upheld), say
        # Clear attributes make a block of each intersection, which the links do not miss.
        plain, upheld = self._mended(plain), self._mended(upheld)
        saved = self._price * (upheld.members.k - plain.members.k)
        missed = upheld.log_likelihood() - plain.log_likelihood()
        return (upheld, say) if missed > saved else (plain, 0.0)

    def _mended(self, cover: Cover) -> Cover:
        return self._swept(cover, self._turns(_MENDING_SWEEPS))

    def _turns(self, most: int) -> int:
        return int(np.clip(_LINK_BUDGET // len(self._empty.pairs.first), 1, most))

    def _attributes(self, cover: Cover, trust: Trust | None = None) -> Attributes:
        return fit_attributes(*self._columns, cover.members, trust)

    def _score(self, cover: Cover, say: float) -> float:
        naming = log_prior(cover.members)
        if say:  # attributes can at most tell who the members are, which then costs nothing
            told = attribute_scores(self._attributes(cover), cover.members)[0]
            naming = min(naming + say * told, 0.0)
        return cover.log_likelihood() + naming - self._price * abs(cover.members.k - (self._k or 0))

    def _say(self, cover: Cover) -> float:
        """How far attributes count in whether a community exists, from 0 to 1.

        It is the share of the links' evidence that lies in communities too weak to pay their way.
        """
        gains = cover.losses()[0].clip(0)
        if not gains.any() or self._score(cover, 0.0) <= self._score(self._empty, 0.0):
            return 1.0
        weak = gains + prior_losses(cover.members) <= self._price
        return float(gains[weak].sum() / gains.sum())

    def _vetted(self, cover: Cover, labels: Array) -> Cover:
        """With a new community for each label, after the nodes have had their choice of them."""
        joined = cover.joined(labels)
        trust = self._attributes(cover if cover.members.k else joined).trust
        return self._swept(joined, _VETTING_SWEEPS, trust, open_minded=not cover.members.k)

    def _swept(
        self, cover: Cover, most: int, trust: Trust | None = None, open_minded: bool = False
    ) -> Cover:
        n = len(cover.activity)
        for _ in range(most if cover.members.k else 0):
            attributes = self._attributes(cover, trust)
            cover, moved = sweep(cover, attributes, self._rng.permutation(n), open_minded)
            cover = cover.refitted()
            self._progress.sweep(moved / n)
            if moved <= _SETTLED * n and not open_minded:
                break
            trust, open_minded = attributes.trust, False
        return cover

    def _pruned(self, cover: Cover, say: float) -> Cover:
        """Without the communities that do not pay their way, or else the weakest beyond k."""
        while cover.members.k:
            gains, heirs = cover.losses()
            evidence = gains + prior_losses(cover.members)
            if say:
                evidence += say * attribute_scores(self._attributes(cover), cover.members)[1]
            if self._k is None:
                doomed = np.flatnonzero(evidence <= self._price)
            elif cover.members.k > self._k:  # by halves, since each removal strengthens the rest
                doomed = np.argsort(evidence, kind="stable")[: (len(gains) - self._k + 1) // 2]
            else:
                doomed = np.flatnonzero(gains <= 0)
            if not len(doomed):
                break
            doomed = doomed[np.argsort(evidence[doomed], kind="stable")]
            cover = cover.only(_survivors(doomed, heirs, cover.rates * cover.exposures)).refitted()
            self._progress.checkpoint()
        return cover


def _survivors(doomed: Array, heirs: sparse.csr_array, own: Array) -> Array:
    """Remove in order, but never both a community and its heir: two copies each look useless."""
    kept, needed = np.ones(len(own), bool), np.zeros(len(own), bool)
    for community in doomed.tolist():
        row = slice(heirs.indptr[community], heirs.indptr[community + 1])
        theirs, amounts = heirs.indices[row], heirs.data[row]
        if not needed[community] and kept[theirs[amounts > _MAJOR_SHARE * own[community]]].all():
            kept[community] = False
            needed[theirs[amounts > _MAJOR_SHARE * own[theirs]]] = True
    return kept
