"""A fitted reading, and the rules by which fits with different readings are compared.

Likelihoods of different readings describe different things, and a column that clusters well by
itself can outbid the edges. What they have in common is the probability of the edges *given* the
attributes: the joint likelihood, less the attributes' likelihood as a mixture on their own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._attributes.base import Estimate
from .._attributes.reading import Part, Reading
from .._data import Array
from .._engine.em import Model, Run
from .._engine.linear import log_sum_exp, softmax, total
from .standards import NEGLIGIBLE, SMALL, noise_level
from .tempering import agreement

Which = Callable[[Part], bool]


def doubted(part: Part) -> bool:
    return part.doubted


def tempered(part: Part) -> bool:
    return part.tempered


@dataclass(frozen=True, eq=False)
class Candidate:
    reading: Reading
    model: Model
    run: Run
    votes: tuple[tuple["Candidate", float], ...] = ()  # optima whose weighted mean is the answer
    led: bool = False  # whether it grew from the known labels alone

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

    def logits(self) -> Array:
        """The log-beliefs, up to a constant per node, without any node's own known label."""
        return self.prior + self.run.evidence + self.table(lambda part: True)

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

    def log_likelihood(self) -> float:
        return self.run.score + sum(t.weight * t.likelihood.baseline() for t in self.model.terms)

    def evidence(self) -> float:
        """The score for choosing k: the likelihood with the parameters integrated out."""
        run = self.run
        occam_factor = run.occam_factor + self.model.edges.occam_factor(run.stats, run.blocks)
        return self.log_likelihood() + occam_factor

    def suspect(self) -> bool:
        """Whether the doubted parts gain enough from their own shape to have misled the fit."""
        if not any(part.doubted for part in self.reading):
            return False
        return self.own_gain(doubted) > noise_level(self.run.k) + NEGLIGIBLE * self.confirmed(
            doubted
        )

    def clear_cut(self) -> bool:
        """Whether the doubted parts form separate clusters, and not slices of one skewed heap.

        Gaussians that are about four sigmas apart leave a `SMALL` doubt about each node.
        """
        numbers = [f for p in self.reading if p.doubted for f in p.features if f.kind == "gaussian"]
        alone = softmax(self.prior + self.table(doubted))
        entropy = -total(alone * np.log(np.maximum(alone, 1e-30))) / len(alone)
        return entropy < SMALL and not any(feature.has_ties for feature in numbers)
