"""A fitted reading, and the rules by which fits with different readings are compared.

Likelihoods of different readings describe different things, and a column that clusters well by
itself can outbid the edges. What they have in common is the probability of the edges *given* the
attributes: the joint likelihood, less the attributes' likelihood as a mixture on their own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data import Array
from .._engine import blockmodel
from .._engine.em import Model, Run
from .._engine.linear import log_sum_exp, softmax, total
from .._likelihoods.base import Estimate
from .averaging import Votes
from .readings import Part, Reading
from .tempering import agreement

# A model that is less expected must lead by this many nats: twice what Kass and Raftery call
# very strong evidence, since the scores are approximate.
DECISIVE = 10.0

Which = Callable[[Part], bool]


def doubted(part: Part) -> bool:
    return part.doubted


@dataclass(frozen=True, eq=False)
class Candidate:
    reading: Reading
    model: Model
    run: Run
    votes: Votes = ()  # the optima that the run was averaged from

    @cached_property
    def estimates(self) -> list[Estimate]:
        return [term.likelihood.fit(self.run.beliefs) for term in self.model.terms]

    @property
    def prior(self) -> Array:
        return np.log(self.run.blocks.proportions, dtype=np.float32)

    def table(self, which: Which) -> Array:
        """The weighted log-likelihoods of some of the parts."""
        table = np.zeros(self.run.beliefs.shape, np.float32)
        for part, estimate in zip(self.reading, self.estimates, strict=True):
            if which(part):
                table += part.term.weight * estimate.table
        return table

    def others(self, which: Which) -> Array:
        """What everything else says of each node: the edges, other parts and known labels."""
        evidence = self.run.evidence + self.table(lambda part: not which(part))
        return self.model.clamp(evidence)

    def own_gain(self, which: Which) -> float:
        """What these parts would gain from the blocks if there were no graph."""
        return total(log_sum_exp(self.prior + self.table(which)))

    def confirmed(self, which: Which) -> float:
        """How much better everything else predicts these parts than chance does."""
        return agreement(self.prior, self.table(which), self.others(which))

    def given(self, which: Which) -> float:
        """The log-likelihood of everything else, given these parts."""
        pairs = zip(self.reading, self.estimates, strict=True)
        theirs = sum(part.term.weight * estimate.gain() for part, estimate in pairs if which(part))
        expected = total(self.run.beliefs * self.table(which))
        return self.run.score - theirs + expected - self.own_gain(which)

    def evidence(self) -> float:
        """The score for choosing k: the likelihood with the parameters integrated out.

        A doubted part's own gain counts only beyond the entropy of its clusters, as in the ICL
        criterion. Separate clusters then count, and the slices of one skewed heap do not.
        """
        run = self.run
        evidence = run.score + run.occam_factor + blockmodel.occam_factor(run.stats, run.blocks)
        if any(part.doubted for part in self.reading):
            alone = softmax(self.prior + self.table(doubted))
            entropy = -total(alone * np.log(np.maximum(alone, 1e-30)))
            evidence -= min(max(self.own_gain(doubted), 0.0), entropy)
        return evidence


def noise_level(k: int) -> float:
    """About the most that ``k`` blocks gain, in nats, by fitting noise with shrunk parameters."""
    return k + 1.0
