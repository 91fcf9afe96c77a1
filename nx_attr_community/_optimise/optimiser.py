"""The best fit of one reading at one k, with an effort that suits the size of the problem."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._attributes.reading import Reading, points_of
from .._data import Array
from .._edges.general import General
from .._engine import simd
from .._engine.em import Model
from .._engine.linear import one_hot
from .._request import Request
from .._runtime.progress import logger
from .candidates import Candidate
from .effort import FEW, LAP, LARGE, PATIENCE, TRIES
from .race import Racer
from .spectral import Spectrum
from .standards import DECISIVE, NEGLIGIBLE
from .starts import Starts, paper_start, respecting

# Larger problems get fewer starts. Their optima are fewer and clearer, and each start costs more.
# The budget is the numbers read in one sweep of all starts together.
_BUDGET = 3e7


class Optimiser:
    def __init__(
        self,
        request: Request,
        racer: Racer,
        spectrum: Spectrum,
        rng: np.random.Generator,
    ) -> None:
        self._request, self.racer = request, racer
        self._spectrum, self._rng = spectrum, rng
        self._starts: dict[tuple[int, ...], Starts] = {}

    def model(self, reading: Reading, edges: General) -> Model:
        terms = tuple(part.term for part in reading)
        return Model(edges, terms, self._request.known, shrink=not self._request.paper)

    def starts(self, reading: Reading) -> Starts:
        key = tuple(id(part.term.likelihood) for part in reading)
        if key not in self._starts:
            thorough = len(self._request.network.indices) <= LARGE
            points = points_of(reading)
            self._starts = {key: Starts(self._spectrum, points, thorough, self._rng)}
        return self._starts[key]

    def searching(self) -> bool:
        """Whether the caller left the starts to us."""
        request = self._request
        return not (request.paper or request.init is not None or request.n_init == 1)

    def fit(
        self, reading: Reading, edges: General, k: int, seeds: Sequence[Array] = ()
    ) -> Candidate:
        """Race new starts and ``seeds``. Unless two agree on the best, split and merge it."""
        racer, model = self.racer, self.model(reading, edges)
        if k == 1:
            model = replace(model, known=None)
            one = np.ones((self._request.network.n_nodes, 1))
            return Candidate(reading, model, racer.step(model, one))
        runs, confirmed = racer.race(model, [*self.entries(model, reading, k), *seeds])
        starts, room = self.starts(reading), affordable(model, k)
        if self.searching() and not confirmed:
            attempts = min(TRIES if room > starts.essential else 1, k - 1)
            runs = racer.improve(model, runs[0], starts, attempts)
        return Candidate(reading, model, runs[0])

    def pilot(self, reading: Reading, edges: General, k: int) -> Candidate:
        """A rough fit, from one start of each kind."""
        model, starts = self.model(reading, edges), self.starts(reading)
        entries = self._entries(model, starts, k, starts.essential + 2)
        run = max(self.racer.advance(model, entries, LAP), key=lambda run: run.score)
        return Candidate(reading, model, run)

    def entries(
        self, model: Model, reading: Reading, k: int, by_attributes: bool = False
    ) -> list[Array]:
        """As many starts as the problem affords, or one for each smoothing of the attributes."""
        starts, wide = self.starts(reading), any(part.tempered for part in reading)
        if by_attributes and self._request.n_init is None:
            return [respecting(one_hot(labels, k), model.known) for labels in starts.smoothed(k)]
        enough = FEW if wide else min(starts.essential + 2 * k, FEW)
        number = int(min(affordable(model, k) * (4 if wide else 1), enough))
        return self._entries(model, starts, k, max(number, starts.essential))

    def prefer_even(self, best: Candidate) -> Candidate:
        """The run from k-means on the attributes, unless ``best`` is decisively better.

        Overlapping clusters fit about as well in any proportions, and with no edges to help, the
        top likelihood is then often a sliver beside one large block.
        """
        if self._request.paper or self._request.init is not None:
            return best
        k = best.run.k
        start = one_hot(self.starts(best.reading).partitions(k, 1)[0], k)
        run = self.racer.step(best.model, respecting(start, best.model.known), PATIENCE)
        return best if best.run.score > run.score + DECISIVE else replace(best, run=run)

    def refit(self, reading: Reading, model: Model, seeds: Sequence[Array]) -> Candidate:
        entries = [respecting(seed, model.known) for seed in seeds]
        return Candidate(reading, model, self.racer.race(model, entries)[0][0])

    def finish(self, best: Candidate) -> Candidate:
        """Run to convergence, and fill every block that the data can.

        With more blocks than the data need, shrinkage forces them to be alike, and they trade
        nodes for ever. Such a run is tried again without it, and then by mean field.
        """
        request, racer, k = self._request, self.racer, best.run.k
        best = replace(best, run=racer.step(best.model, best.run, PATIENCE))
        if request.paper or k == 1:
            return replace(best, run=racer.step(best.model, best.run))
        starts = self.starts(best.reading)
        for mean_field in (best.model.edges.mean_field, True):
            run = best.run
            if run.damping and run.change > NEGLIGIBLE and run.n_iter < request.limits.max_iter:
                logger.info("the run circles: no shrinkage, mean field %s", mean_field)
                edges = replace(best.model.edges, mean_field=mean_field)
                model = replace(best.model, edges=edges, shrink=False)
                entries = self._entries(model, starts, k, starts.essential)
                run = racer.race(model, [*entries, run.beliefs])[0][0]
                best = Candidate(best.reading, model, racer.step(model, run, PATIENCE))
        run = racer.step(best.model, best.run)
        return replace(best, run=racer.revive(best.model, run, starts))

    def without_empty(self, best: Candidate, alive: Array) -> Candidate:
        beliefs = best.run.beliefs[:, alive]
        run = self.racer.step(best.model, beliefs / beliefs.sum(axis=1, keepdims=True))
        return Candidate(best.reading, best.model, run)

    def _entries(self, model: Model, starts: Starts, k: int, number: int) -> list[Array]:
        request = self._request
        given: list[Array] = []
        if request.paper:
            draws = range(request.n_init or 1)
            return [respecting(paper_start(model, k, self._rng), model.known) for _ in draws]
        if request.init is not None:
            given = self._from_init(model, starts, k, request.init)
            number = len(given)
        elif model.known is not None:
            given = [*starts.from_labels(model.known, k)]
        number = request.n_init or number
        partitions = starts.partitions(k, max(number - len(given), 0))
        return given[:number] + [respecting(one_hot(p, k), model.known) for p in partitions]

    def _from_init(self, model: Model, starts: Starts, k: int, labels: Array) -> list[Array]:
        """A partition that leaves nodes out is also spread over the graph."""
        blocks, free = int(labels.max()) + 1, replace(model, known=None)
        given = [one_hot(labels, blocks)]
        if labels.min() < 0:  # firmly, since the M-step sees no contrast in faint beliefs
            given.append(
                one_hot(list(starts.from_labels(labels, blocks))[-1].argmax(axis=1), blocks)
            )
        entries: list[Array] = []
        for beliefs in given:
            if blocks != k:
                beliefs = self.racer.resize(
                    free, self.racer.step(free, beliefs, 1), starts, k
                ).beliefs
            entries.append(respecting(beliefs, model.known))
        return entries


def affordable(model: Model, k: int) -> float:
    """How many starts the budget allows."""
    layout = model.edges.layout
    rows = len(layout.types) + 10 * len(layout.order)
    rows += sum(term.likelihood.work for term in model.terms) // 4
    return _BUDGET / (simd.width_for(k) * rows)
