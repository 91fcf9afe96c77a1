"""The search with the general model: under which reading, model of degrees and k."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._attributes.feature import Feature
from .._attributes.reading import Part, Reading
from .._edges.general import General
from .._engine.em import Run
from .._engine.linear import one_hot, softmax
from .._optimise.candidates import Candidate, doubted, tempered
from .._optimise.effort import MAX_K
from .._optimise.optimiser import Optimiser
from .._optimise.partitions import filled
from .._optimise.standards import DECISIVE, LEVEL, SMALL, noise_level
from .._optimise.tempering import agreement, temperatures
from .._runtime.progress import logger
from .assortative import AssortativeSearch
from .calibration import calibrate
from .choose_k import Chooser
from .classes import Classes
from .degrees import DegreeModels
from .layers import weighted_layers
from .modules import as_modules
from .screening import BeliefTest
from .study import Choice, Study
from .weights import weighed

# The share of its own gain, so far as the graph confirms it, that the natural reading may keep.
# At 0 sharp clusters could never overrule the edges. At 1 they would even when a fifth are wrong.
_CREDIT = 0.5
# The edges overrule a wide attribute if they lead by this many times what the two share.
_REFUTED = 5
# Nats a node. A small graph's real groups may gain no more, and nine random graphs in ten gain 0.
_FAINT = 0.003
# One categorical column on its own fits as well with any blocks as with its levels. Any weight
# above 1 breaks that tie in favour of the levels.
_LONE_WEIGHT = 2.0


class GeneralSearch:
    def __init__(
        self, study: Study, sparse: AssortativeSearch | None = None, most: int = MAX_K
    ) -> None:
        """``most`` caps a k that is left to the data."""
        self._most = most
        self._study, self._request, self._stage = study, study.request, study.stage
        self._degrees, self.reader = DegreeModels(study), study.reader
        self.optimiser = Optimiser(study.request, study.racer, study.spectrum, study.rng)
        self._classes = Classes(study, self.optimiser, sparse or AssortativeSearch(study))
        self.k_scores: dict[int, float] = {}

    def run(self) -> Choice:
        request, features, counted = self._request, self._study.features, self._study.counted
        edges = self._degrees.first()
        if isinstance(request.k, int):
            k, seeds = request.k, []
        else:
            seeds = [self._choose_k(counted, features, edges)]
            k = seeds[0].k

        best = self._fit(counted, edges, k, seeds)
        if k > 1:
            best = self._simplify_degrees(best)
            if (weighted := weighted_layers(self._study, best)) is not None:
                best = self._fit(counted, weighted, k, [best.run])
            if rest := _without(features, counted):
                best = self._reconsider(best, counted, rest)
            if isinstance(request.k, int) and self.optimiser.searching():
                best = self._classes.at_clear_level(best)
        self._stage("converging")
        best = self.optimiser.finish(as_modules(self._study, best))
        if not isinstance(request.k, int) and not (alive := filled(best.run.beliefs)).all():
            best = self.optimiser.without_empty(best, alive)
            self.k_scores.setdefault(best.run.k, best.evidence())
        lead = (
            best.evidence() - self.optimiser.fit(best.reading, best.model.edges, 1, []).evidence()
        )
        reasons = {"k": "it has the most evidence"} if len(self.k_scores) > 1 and k > 1 else {}
        scores = self.k_scores or {k: best.evidence()}
        return Choice(
            best, scores, reasons, lead, *calibrate(best, self.optimiser, self._study.rng)
        )

    def _choose_k(self, counted: list[Feature], features: list[Feature], edges: General) -> Run:
        self._stage("choosing k")
        chooser = Chooser(self._request, self.optimiser, self.reader, self._degrees, self._most)
        reading = _at_most_once(self._natural(counted))
        ladder = chooser.climb(reading, edges)
        if ladder.best.k == 1 and edges.degrees.corrected:
            ladder = chooser.climb_by_degree(ladder, reading)
        if ladder.best.k == 1 and len(counted) < len(features):
            ladder = chooser.climb(_at_most_once(self._natural(features)), edges, flat=True)
        self.k_scores = dict(sorted(ladder.scores.items()))
        return ladder.best

    def _natural(self, features: Sequence[Feature]) -> Reading:
        reading = self.reader.natural(features)
        return reading if self._request.network.n_pairs else _unaided(reading)

    def _fit(
        self, features: Sequence[Feature], edges: General, k: int, seeds: Sequence[Run]
    ) -> Candidate:
        """The natural reading, unless it clusters the attributes at the expense of the edges."""
        self._stage("racing starts")
        reading, optimiser, starts = (
            self._natural(features),
            self.optimiser,
            [run.beliefs for run in seeds],
        )
        if k == 1 or not any(map(tempered, reading)):
            natural = optimiser.fit(reading, edges, k, starts)
        elif optimiser.searching():
            natural = self._classes.fit(reading, edges, k, starts)
        else:
            natural = optimiser.fit(weighed(optimiser.pilot(reading, edges, k)), edges, k, starts)
        if k == 1 or not self._request.network.n_pairs:
            return natural
        if self._request.known is None and any(map(tempered, natural.reading)):
            natural = self._check_wide(natural)
        if not natural.suspect():
            return self._classes.narrow(natural)
        self._stage("guarding against the attributes' own shape")
        reading = self.reader.guarded(natural.reading)
        guarded = self.optimiser.fit(reading, edges, k, [*starts, natural.run.beliefs])
        lead = guarded.given(doubted) - natural.given(doubted)
        credit = min(natural.own_gain(doubted), max(natural.confirmed(doubted), 0.0))
        allowance = noise_level(k) + _CREDIT * credit
        logger.info("the guarded reading leads by %.1f and needs %.1f", lead, allowance)
        return guarded if lead > allowance else self._classes.narrow(natural)

    def _check_wide(self, joint: Candidate) -> Candidate:
        """Leave out wide attributes whose clusters have all but nothing to do with the edges'."""
        k, table, others = joint.run.k, joint.table(tempered), joint.others(tempered)
        of_others, own = temperatures(joint.prior, others, table)
        shared = agreement(joint.prior, of_others * others, own * table)
        if shared > SMALL * -(joint.run.stats.sizes @ joint.prior):
            return joint
        if weighted_layers(self._study, joint):  # until then, cliques would outvote anything
            return joint
        self._stage("trying without the wide attributes")
        narrow = tuple(part for part in joint.reading if not part.tempered)
        without = self.optimiser.fit(narrow, joint.model.edges, k, [])
        lead = without.run.score - joint.given(tempered)
        logger.info("that leads by %.1f, and they share %.1f with the edges", lead, shared)
        return without if lead > noise_level(k) + _REFUTED * max(shared, 0.0) else joint

    def _simplify_degrees(self, first: Candidate) -> Candidate:
        """Correct for less if that is decisively better. Users seldom want classes of degree."""
        if not first.model.edges.degrees.corrected:
            return first

        def merit(candidate: Candidate) -> float:
            score = candidate.run.score - self._degrees.cost(candidate.model.edges)
            return score + DECISIVE * (candidate is first)

        k, tried = first.run.k, [first]
        classes = self._degrees.classes(k)
        partitions = [first.run.beliefs.argmax(axis=1)]
        if not any(map(tempered, first.reading)):  # or else the attributes have named the blocks
            partitions.append(classes)
        for edges in self._degrees.simpler(first.model.edges, partitions):
            self._stage("trying less degree correction")
            seeds = [first.run.beliefs, one_hot(classes, k)]
            tried.append(
                self.optimiser.refit(first.reading, replace(first.model, edges=edges), seeds)
            )
            logger.info("it leads by %.1f", merit(tried[-1]) - merit(first))
        return max(tried, key=merit)

    def _reconsider(
        self, best: Candidate, counted: list[Feature], rest: list[Feature]
    ) -> Candidate:
        """Give the features that the edges alone could not vouch for two more chances.

        They may be related to the communities after all. Or they may fill blocks that the edges
        have no use for, which is all of them if the edges are noise.
        """
        k, edges, optimiser = best.run.k, best.model.edges, self.optimiser
        found = best.run.score - optimiser.fit(best.reading, edges, 1, []).run.score
        if found < min(noise_level(k), _FAINT * self._request.network.n_nodes):
            self._stage("letting the attributes decide")
            reading = _unaided(self.reader.natural(counted + rest))
            return optimiser.prefer_even(optimiser.fit(reading, edges, k, [best.run.beliefs]))

        test = BeliefTest(softmax(best.prior + best.others(lambda part: False)))
        if late := self.reader.related(rest, test, LEVEL / len(rest)):
            logger.info("%d more features are related to the communities", len(late))
            best, rest = self._fit(counted + late, edges, k, [best.run]), _without(rest, late)
        if not rest or k == 2 or found < 2 * noise_level(k):  # no block is spare
            return best

        self._stage("trying the unrelated attributes")
        extra = self.reader.natural(rest)

        def is_extra(part: Part) -> bool:
            return part in extra

        joint = optimiser.fit(best.reading + extra, edges, k)
        # Given all doubted parts, or one let in by chance would be predicted by its twins.
        loss = best.given(doubted) - joint.given(lambda part: part.doubted or is_extra(part))
        gain = joint.own_gain(is_extra) + joint.run.occam_factor - best.run.occam_factor
        logger.info("they cost the edges %.1f, and gain %.1f", loss, gain)
        if loss < noise_level(k) < gain:
            return joint
        return best


def has_roles(candidate: Candidate) -> bool:
    """Whether some block is no community: for its degrees, it is linked more to another."""
    stats, alive = candidate.run.stats, filled(candidate.run.beliefs)
    edges = stats.counts.sum(axis=0)[np.ix_(alive, alive)]
    volume = edges.sum(axis=1) + 1
    rates = edges / np.outer(volume, volume)
    others = np.where(np.eye(len(rates), dtype=bool), 0, rates).max(axis=1)
    chance = 1 / volume.sum()
    return len(rates) > 1 and bool(
        (rates.diagonal() <= np.maximum(others, (1 + SMALL) * chance)).any()
    )


def _at_most_once(reading: Reading) -> Reading:
    """Evidence that is counted twice would pay for any number of blocks."""
    return tuple(
        part if part.features[0].weight is None else part.weighted(min(part.term.weight, 1.0))
        for part in reading
    )


def _unaided(reading: Reading) -> Reading:
    """The reading for a graph whose edges say nothing."""
    lone = len(reading) == 1 and reading[0].doubted and reading[0].features[0].kind == "categorical"
    return (reading[0].weighted(_LONE_WEIGHT),) if lone else reading


def _without(features: list[Feature], taken: list[Feature]) -> list[Feature]:
    gone = set(taken)
    return [feature for feature in features if feature not in gone]
