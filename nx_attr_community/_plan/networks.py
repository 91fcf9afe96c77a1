"""The problems to solve for a graph that is no space: which models, with which columns."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._attributes.feature import Feature
from .._edges.assortative import Assortative
from .._engine.linear import one_hot
from .._engine.shortlists import Beliefs
from .._runtime.capacity import affordable_k
from .._search.effort import DENSE_K, MAX_K
from .._search.problem import Candidate, Judge, Problem
from .._search.standards import DECISIVE, noise_level
from .._search.starts import spread_labels
from .facts import Facts
from .judges import EffectSize, Evidence, Taught, has_roles, refuted, unconfirmed
from .openings import dense_starts, sparse_starts

_MOST_NODES = 2 / 3  # in one community, which leaves the edges no rival story to tell
_FAINT = 0.003  # nats a node, which nine random graphs in ten do not reach
_CLEAR = 0.9  # a mean top belief, below which communities may be parts or unions of the true ones
_DOUBTFUL = 0.05  # nats of doubt a node, from which small communities may hide smaller ones
_QUICK_K = 8  # blocks that are looked for in a large sparse graph before any pilot is run
# One categorical column on its own fits as well with any blocks as with its levels. Any weight
# above 1 breaks that tie in favour of the levels.
_LONE_WEIGHT = 2.0


class Networks:
    """The `steps` yield problems. Each is given the best fit so far, and most see no need."""

    def __init__(self, facts: Facts) -> None:
        self._facts, self._study, self._request = facts, facts.study, facts.study.request
        self._last_dense: Problem | None = None
        self.steps = [self._first, self._other_model, self._less_correction, self._fewer_columns]
        self.steps += [
            self._more_columns,
            self._all_columns,
            self._for_want_of_evidence,
            self._as_taught,
        ]
        self.steps = self.steps[:1] if self._request.paper else self.steps

    def _first(self, best: Candidate) -> Iterator[Problem]:
        facts, request, most = self._facts, self._request, self._facts.most
        dense = request.edge_model == "general" or request.paper
        if request.edge_model is None and most is not None and most <= DENSE_K:
            dense |= facts.holds or isinstance(request.k, int)
        elif request.edge_model is None and facts.count == 1 and request.init is None:
            dense |= not facts.piloted if most is None else most <= affordable_k(request)
        quick = not facts.piloted and self._study.network.n_pairs and not request.edge_model
        most = _QUICK_K if quick and not request.paper else MAX_K
        yield self._dense(facts.counted, most) if dense else self._sparse(facts.counted)

    def _other_model(self, best: Candidate) -> Iterator[Problem]:
        """Single moves and merges miss what is faint, or shows only in attributes or types."""
        facts, request, network = self._facts, self._request, self._study.network
        if request.edge_model or request.k is not None or not facts.holds or not network.n_pairs:
            return
        if best.problem.dense:  # and there may be more communities than it had room for
            if not 1 < best.k < _QUICK_K - 1:
                yield self._sparse(facts.counted)
            return
        degrees = np.diff(network.indptr)
        faint = degrees @ best.run.beliefs.shares[:, 0] < _CLEAR * degrees.sum()
        signs = facts.count == 1 or faint or facts.counted or facts.typed
        if signs and facts.count <= DENSE_K and affordable_k(request):
            yield self._dense(facts.counted, MAX_K if facts.count == 1 else 2 * DENSE_K)

    def _less_correction(self, best: Candidate) -> Iterator[Problem]:
        """It must be decisively better: users seldom want classes of degree."""
        facts, degrees = self._facts, self._facts.degrees
        two_mode = self._study.network.sides is not None  # where such classes would be no modules
        problem = best.problem if best.k > 1 or two_mode else self._last_dense
        if not (problem and problem.dense and isinstance(judge := problem.judge, Evidence)):
            return
        if not problem.edges.degrees.corrected or (two_mode and best.k == 1):
            return
        spare = facts.count < (facts.most or 2) and not any(p.wide for p in problem.reading)

        def starts(problem: Problem, k: int | None) -> list[Beliefs]:
            return [best.run.beliefs] + [one_hot(degrees.classes(k or 1), k or 1)] * spare

        classes = [degrees.classes(max(best.k, facts.most or 4))] if spare else []
        for edges in degrees.simpler(problem.edges, [best.labels, *classes]):
            zero = judge.zero + DECISIVE + degrees.cost(edges) - degrees.cost(problem.edges)
            yield replace(problem, edges=edges, judge=replace(judge, zero=zero), starts=starts)

    def _fewer_columns(self, best: Candidate) -> Iterator[Problem]:
        """Without those whose weight was left to us, if their own clusters may have misled."""
        facts, problem = self._facts, best.problem
        if best.k == 1 or isinstance(problem.judge, Taught) or not self._study.network.n_pairs:
            return
        given = [feature for feature in facts.counted if feature.weight is not None]
        doubted, lead = [part.doubted for part in problem.reading], 0.0
        if facts.holds and facts.count > 1 and facts.pilot.largest < _MOST_NODES:
            lead = refuted(best)
        if lead or (unconfirmed(best, doubted, 0) if facts.holds else any(doubted) and facts.most):
            yield self._like(problem, given, lead)

    def _more_columns(self, best: Candidate) -> Iterator[Problem]:
        """Blocks that the pilot missed are a better test of the columns that failed."""
        facts = self._facts
        failed = len(facts.counted) < len(self._study.features)
        if not failed or best.k == 1 or not facts.piloted or facts.pilot.clarity:
            return
        if len(related := facts.columns.counted(best.labels)) > len(facts.counted):
            yield self._like(best.problem, related)

    def _all_columns(self, best: Candidate) -> Iterator[Problem]:
        """With those that failed their tests, if the edges show nothing or leave blocks spare."""
        facts, study, problem = self._facts, self._study, best.problem
        if len(facts.counted) == len(study.features) or not isinstance(problem.judge, Evidence):
            return
        found, given = best.run.score - problem.single().run.score, self._request.k == best.k
        if best.k == 1 or found < min(noise_level(best.k), _FAINT * study.network.n_nodes):
            if problem.dense or (affordable_k(self._request) and not self._request.edge_model):
                problem = problem if problem.dense else self._dense([])
                yield self._like(problem, study.features, best.label_cost * given, unaided=True)
        elif given and 2 < best.k > facts.count:
            yield self._like(problem, study.features)

    def _for_want_of_evidence(self, best: Candidate) -> Iterator[Problem]:
        """Blocks that must be found in a tiny graph had better be communities than roles."""
        facts, request, problem = self._facts, self._request, best.problem
        free = request.edge_model is None and request.init is None and facts.piloted
        if not (free and problem.dense and isinstance(problem.judge, Evidence) and best.score < 0):
            return
        if not any(p.wide for p in problem.reading) and (
            has_roles(best) or facts.pilot.lists.k > 1
        ):
            yield self._sparse(facts.counted)

    def _as_taught(self, best: Candidate) -> Iterator[Problem]:
        """EM drifts from small classes to large clusters, so try what the labels alone say."""
        if isinstance(best.problem.judge, Taught) and self._study.known is not None:
            start = spread_labels(self._study.spectrum, self._study.known)
            yield replace(best.problem, learns=False, starts=lambda problem, k: [start])

    def _like(
        self, problem: Problem, features: list[Feature], lead: float = 0.0, unaided: bool = False
    ) -> Problem:
        """The same model of the edges with other columns, which starts ``lead`` nats ahead."""
        if problem.dense:
            other = self._dense(features, problem.k_range[1], unaided)
        else:
            other = self._sparse(features)
        if not isinstance(other.judge, Evidence) or not isinstance(problem.judge, Evidence):
            return other
        judge = replace(other.judge, zero=problem.judge.zero - lead)
        return replace(other, edges=problem.edges, judge=judge)

    def _sparse(self, features: list[Feature]) -> Problem:
        facts, pilot, n = self._facts, self._facts.pilot, self._study.network.n_nodes
        hides = not facts.power and self._request.n_init != 1 and self._request.init is None
        hides &= pilot.largest > 1 / DENSE_K or pilot.fit.doubt > _DOUBTFUL * n
        return Problem(
            self._study,
            Assortative(pilot.graph, simple=not facts.power),
            self._judge(pilot.zero),
            facts.reading(features, tied=True),
            facts.starts(features).points,
            self._study.known,
            partial(sparse_starts, facts, features),
            hides_blocks=bool(hides and facts.holds),
        )

    def _dense(self, features: list[Feature], most: int = MAX_K, unaided: bool = False) -> Problem:
        facts, study, request = self._facts, self._study, self._request
        reading = facts.reading(features, tied=not facts.holds)
        unaided = unaided or not study.network.n_pairs
        if unaided and len(reading) == 1 and features[0].kind == "categorical":
            reading = (reading[0].weighted(features[0].weight or _LONE_WEIGHT),)
        zero = Problem(study, facts.general, Evidence()).single().evidence() if facts.holds else 0.0
        judge, wide = self._judge(zero, unaided), any(part.tempered for part in reading)
        taught = study.labelled == request.k and not request.paper and (wide or not facts.holds)
        if taught and study.known is not None:
            judge = Taught(EffectSize(facts.pilot.graph, reading, facts.power))
            reading = tuple(p.anchored(study.known) if p.tempered else p for p in reading)
        self._last_dense = Problem(
            study,
            facts.general,
            judge,
            reading,
            facts.starts(features).points,
            study.known,
            partial(dense_starts, facts, features, unaided),
            shrink=not request.paper,
            k_range=(
                max(facts.count, 2) + 2 if facts.piloted or most > _QUICK_K else most,
                min(most, affordable_k(request)),
            ),
        )
        return self._last_dense

    def _judge(self, zero: float, unaided: bool = False) -> Judge:
        facts, request = self._facts, self._request
        if not facts.holds:
            reading = facts.reading(facts.counted, tied=True)
            return EffectSize(
                facts.pilot.graph, reading, facts.power, facts.nearest, facts.repetition
            )
        given = isinstance(request.k, int)
        enough = facts.count >= max((facts.most or 0) * given, 2) and not facts.typed
        strays = facts.pilot.strays if enough else None
        return Evidence(zero, unaided or request.paper, not given, strays)
