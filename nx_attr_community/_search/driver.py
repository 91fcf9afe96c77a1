"""The whole search: which features count, under which reading, model of degrees and k."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data import Array
from .._engine import blockmodel
from .._engine.em import Run
from .._engine.layout import lay_out
from .._engine.linear import one_hot, softmax
from .._engine.sweeper import EdgeModel
from .candidates import DECISIVE, Candidate, doubted, noise_level, tempered
from .choose_k import MAX_AUTO_K, Ladder
from .degrees import overdispersed, propensity_cost
from .features import Feature, features_of
from .kmeans import kmeans
from .optimiser import Optimiser
from .partitions import distance
from .pool import Pool
from .progress import logger
from .race import Racer
from .readings import Part, Reader, Reading
from .request import Request
from .screening import BeliefTest, EdgeTest
from .spectral import Spectrum
from .tempering import agreement, temperatures

# Chances of admitting an unrelated feature: each one by the edges, and any one by the communities.
_EDGE_LEVEL, _BELIEF_LEVEL = 1e-3, 0.05
# The share of its own gain, so far as the graph confirms it, that the natural reading may keep.
# At 0 sharp clusters could never overrule the edges. At 1 they would even when a fifth are wrong.
_CREDIT = 0.4
# A wide attribute and the edges that share less of the blocks' entropy tell different stories.
_DISCORD = 0.1
_ELSEWHERE = 0.1  # a `distance` at which another model of degrees deserves its own search
# One categorical column on its own fits as well with any blocks as with its levels. Any weight
# above 1 breaks that tie in favour of the levels.
_LONE_WEIGHT = 2.0
_DEGREE_CLASSES = 4
_DEGREE_SLACK = 0.5  # misplaced nodes add to the variance of degrees within blocks


class Search:
    def __init__(self, request: Request, pool: Pool, rng: np.random.Generator) -> None:
        self._request, self._rng, self._stage = request, rng, pool.progress.stage
        self._racer = Racer(pool, request.limits)
        self._layout = lay_out(request.network)
        self._spectrum = Spectrum(request.network, pool.progress.checkpoint)
        self._edge_test = EdgeTest(request.network, self._spectrum.contrasts)
        self.reader = Reader(request, self._edge_test)
        self.optimiser = Optimiser(request, self._racer, self.reader, self._spectrum, rng)
        self.k_scores: dict[int, float] = {}
        self.k_range = (0, 0)

    def run(self) -> Candidate:
        request = self._request
        self._stage("testing attributes")
        features = features_of(request.columns, request.weights)
        counted = self._screen(features)

        corrected = request.degree_corrected
        if corrected is None:
            corrected = overdispersed(self._degrees)
        edges = self._edge_model(corrected, by_direction=overdispersed(self._degrees))
        if isinstance(request.k, int):
            k, seeds = request.k, []
        else:
            seeds = [self._choose_k(counted, features, edges)]
            k = seeds[0].k

        best = self._fit(counted, edges, k, seeds)
        if k > 1:
            first, best = best, self._simplify_degrees(best)
            if best is not first and distance(best.run.beliefs, first.run.beliefs) > _ELSEWHERE:
                best = self._fit(counted, best.model.edges, k, [best.run])
        if k > 1 and (rest := _without(features, counted)):
            best = self._reconsider(best, counted, rest)
        self._stage("converging")
        return self.optimiser.finish(best)

    def _screen(self, features: list[Feature]) -> list[Feature]:
        """The features that are related to the edges, or to the known labels."""
        level = min(_EDGE_LEVEL, _BELIEF_LEVEL / max(len(features), 1))
        counted = set(self.reader.related(features, self._edge_test, level))
        if (known := self._request.known) is not None and known.max() > 0:
            test = BeliefTest(one_hot(known, known.max() + 1), np.flatnonzero(known >= 0))
            counted.update(self.reader.related(features, test, level))
        logger.info("%d of %d features pass the first test", len(counted), len(features))
        return [feature for feature in features if feature in counted]

    @cached_property
    def _degrees(self) -> Array:
        return blockmodel.count_degrees(self._request.network)

    def _edge_model(self, corrected: bool, by_direction: bool = False) -> EdgeModel:
        network = self._request.network
        degrees = blockmodel.model_degrees(network, corrected, by_direction=by_direction)
        return EdgeModel(
            self._layout, degrees, network.scheme.mirror, self._request.uses_mean_field
        )

    def _simpler(self, edges: EdgeModel, partitions: Sequence[Array]) -> Iterator[EdgeModel]:
        """Models with fewer propensities, in which the blocks would explain the degrees."""
        if len(edges.degrees.scale) > 1:
            yield self._edge_model(True)
        free = edges.degrees.corrected and self._request.degree_corrected is None
        if free and not all(overdispersed(self._degrees, p, _DEGREE_SLACK) for p in partitions):
            yield self._edge_model(False)

    def _fit(
        self, features: Sequence[Feature], edges: EdgeModel, k: int, seeds: Sequence[Run]
    ) -> Candidate:
        """The natural reading, unless it clusters the attributes at the expense of the edges."""
        self._stage("racing starts")
        natural = self.optimiser.fit(self.reader.natural(features), edges, k, seeds)
        if k > 1 and self._request.known is None and any(map(tempered, natural.reading)):
            natural = self._check_wide(natural)
        if not natural.suspect():
            return natural
        self._stage("guarding against the attributes' own shape")
        reading = self.reader.guarded(natural.reading)
        guarded = self.optimiser.fit(reading, edges, k, [*seeds, natural.run], weigh=False)
        lead = guarded.given(doubted) - natural.given(doubted)
        credit = min(natural.own_gain(doubted), max(natural.confirmed(doubted), 0.0))
        allowance = noise_level(k) + _CREDIT * credit
        logger.info("the guarded reading leads by %.1f and needs %.1f", lead, allowance)
        return guarded if lead > allowance else natural

    def _check_wide(self, joint: Candidate) -> Candidate:
        """Leave out wide attributes whose clusters have all but nothing to do with the edges'."""
        k, table = joint.run.k, joint.table(tempered)
        others = joint.others(tempered)
        of_others, own = temperatures(joint.prior, others, table)
        shared = agreement(joint.prior, of_others * others, own * table)
        if shared > _DISCORD * -(joint.run.stats.sizes @ joint.prior):
            return joint
        self._stage("trying without the wide attributes")
        narrow = tuple(part for part in joint.reading if not part.tempered)
        without = self.optimiser.fit(narrow, joint.model.edges, k, [])
        lead = without.run.score - joint.given(tempered)
        logger.info("that leads by %.1f, and they share %.1f with the edges", lead, shared)
        return without if _DISCORD * (lead - noise_level(k)) > shared / 2 else joint

    def _simplify_degrees(self, first: Candidate) -> Candidate:
        """Correct for less if that is decisively better. Users seldom want classes of degree."""
        if not first.model.edges.degrees.corrected:
            return first

        def merit(candidate: Candidate) -> float:
            return candidate.run.score - propensity_cost(
                self._degrees, candidate.model.edges.degrees
            )

        best, bar = first, merit(first) + DECISIVE
        by_degree = kmeans(np.sqrt(self._degrees), first.run.k, self._rng)
        seeds = [first.run.beliefs, one_hot(by_degree, first.run.k)]
        for edges in self._simpler(first.model.edges, [seeds[0].argmax(axis=1), by_degree]):
            self._stage("trying less degree correction")
            trial = self.optimiser.refit(first.reading, replace(first.model, edges=edges), seeds)
            logger.info("it leads by %.1f", merit(trial) - merit(first))
            if merit(trial) > bar:
                best, bar = trial, merit(trial)
        return best

    def _reconsider(
        self, best: Candidate, counted: list[Feature], rest: list[Feature]
    ) -> Candidate:
        """Give the features that the edges alone could not vouch for two more chances."""
        k, edges = best.run.k, best.model.edges
        test = BeliefTest(softmax(best.prior + best.others(lambda part: False)))
        if late := self.reader.related(rest, test, _BELIEF_LEVEL / len(rest)):
            logger.info("%d more features are related to the communities", len(late))
            counted, rest = counted + late, _without(rest, late)
            best = self._fit(counted, edges, k, [best.run])
        if not rest:
            return best

        # They may still fill blocks that the edges have no use for, or all if the edges are noise.
        self._stage("trying the unrelated attributes")
        extra = self.reader.natural(rest)

        def is_extra(part: Part) -> bool:
            return part.features[0] in rest

        joint = self.optimiser.fit(best.reading + extra, edges, k, [], weigh=False, quick=True)
        loss = best.run.score - joint.given(is_extra)
        gain = joint.own_gain(is_extra) + joint.run.occam_factor - best.run.occam_factor
        found = best.run.score - self.optimiser.fit(best.reading, edges, 1, []).run.score
        logger.info("they cost the edges %.1f of %.1f, and gain %.1f", loss, found, gain)
        if found < noise_level(k) or (loss < noise_level(k) and gain > noise_level(k)):
            reading = joint.reading
            if len(reading) == 1 and rest[0].kind == "categorical":
                reading = (reading[0].weighted(_LONE_WEIGHT),)
            return self.optimiser.fit(reading, edges, k, [joint.run], weigh=False)
        return best

    def _choose_k(self, counted: list[Feature], features: list[Feature], edges: EdgeModel) -> Run:
        request = self._request
        self._stage("choosing k")
        lowest = 1 if request.known is None else int(request.known.max()) + 1
        highest = min(max(MAX_AUTO_K, lowest), request.network.n_nodes)
        wanted = request.k if isinstance(request.k, tuple) else range(lowest, highest + 1)
        self.k_range = wanted[0], wanted[-1]

        reading = self.reader.natural(counted)
        ladder = self._climb(reading, edges, wanted)
        if ladder.best.k == 1 and edges.degrees.corrected:
            ladder = self._climb_by_degree(ladder, reading, wanted)
        if ladder.best.k == 1 and len(counted) < len(features):
            ladder = self._climb(self.reader.natural(features), edges, wanted)
        self.k_scores = dict(sorted(ladder.scores.items()))
        return ladder.best

    def _climb(self, reading: Reading, edges: EdgeModel, wanted: Sequence[int]) -> Ladder:
        """A skewed number would be sliced into ever more blocks, so it is read guardedly."""
        optimiser = self.optimiser

        def climb(reading: Reading) -> Ladder:
            model = optimiser.model(reading, edges)
            ladder = Ladder(self._racer, reading, model, optimiser.starts(reading), wanted)
            ladder.climb(exhaustive=self._request.k is not None)
            return ladder

        reading = optimiser.weigh(reading, edges, wanted[len(wanted) // 3])
        ladder = climb(reading)
        best = Candidate(reading, ladder.model, ladder.best)
        if self._request.network.n_pairs and best.suspect() and not best.clear_cut():
            return climb(self.reader.guarded(reading))
        return ladder

    def _climb_by_degree(self, first: Ladder, reading: Reading, wanted: Sequence[int]) -> Ladder:
        """Degree correction hides blocks that differ in degree alone, such as ranks or a core."""

        def merit(ladder: Ladder) -> float:
            cost = propensity_cost(self._degrees, ladder.model.edges.degrees)
            return ladder.scores[ladder.best.k] - cost

        by_degree = kmeans(
            np.sqrt(self._degrees), min(_DEGREE_CLASSES, len(self._degrees)), self._rng
        )
        others = [
            self._climb(reading, e, wanted) for e in self._simpler(first.model.edges, [by_degree])
        ]
        return max([first, *others], key=lambda one: merit(one) + DECISIVE * (one is first))


def _without(features: list[Feature], taken: list[Feature]) -> list[Feature]:
    gone = set(taken)
    return [feature for feature in features if feature not in gone]
