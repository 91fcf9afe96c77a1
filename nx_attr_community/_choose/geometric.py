"""The search with the geometric model: by the attributes, or by bottlenecks, or by modules."""

from dataclasses import replace

import numpy as np

from .._data import Array
from .._edges.assortative import Assortative
from .._engine.degrees import model_degrees
from .._engine.em import Run
from .._engine.shortlists import Shortlists
from .._engine.sparse_sweeper import SparseGraph
from .._optimise.bisection import divided
from .._optimise.candidates import Candidate
from .._optimise.coarsening import Coarsener, lists_of, without_empty
from .._optimise.effort import FEW, HANDFUL, LAP, LARGE
from .._optimise.regions import Regions
from .._runtime.progress import logger
from . import correlations
from .borders import bottlenecks
from .coupling import Balance, Potts
from .domains import Domains
from .recognition import spatial_signs
from .smooth_reading import may_have_lost, smooth_reading
from .study import Choice, Study

_FIRST_K = 16  # domains from which k=None merges down: more than most tissues show


def geometric_choice(study: Study) -> Choice | None:
    """The fit with the geometric model, if that is asked for or the graph calls for it."""
    request, network = study.request, study.network
    if request.edge_model == "geometric":
        return GeometricSearch(study).run()
    if request.edge_model is not None or request.paper or network.scheme.modes is not None:
        return None
    if network.scheme.layers is not None:  # a layer of cliques would pass for a space
        return None
    if correlations.is_full(network):
        reason = "the weights are correlations" if correlations.Dependence.of(network).real else ""
    else:
        reason = spatial_signs(network, study.racer)
    if not reason:
        return None
    choice = GeometricSearch(study).run()
    return replace(choice, reasons=choice.reasons | {"edge_model": reason})


class GeometricSearch:
    def __init__(self, study: Study) -> None:
        self._study, self._request, self._network = study, study.request, study.network
        self._full = correlations.is_full(study.network)
        degrees = model_degrees(study.network, corrected=False)
        graph = SparseGraph.of(study.network, study.layout, degrees, study.request.uses_mean_field)
        study.stage("testing attributes")
        self._potts = Potts(study, graph, *smooth_reading(study))
        self._narrowed = may_have_lost(study, self._potts.reading)

    def run(self) -> Choice:
        k = self._request.k
        best, reason = self._fit(k if isinstance(k, int) else None)
        scores, reasons = {best.run.k: best.evidence()}, {} if isinstance(k, int) else {"k": reason}
        if isinstance(k, tuple) and best.run.k not in k:
            reasons = {"k": f"it is the nearest to {best.run.k}, at which {reason}"}
            best, _ = self._fit(min(k, key=lambda candidate: abs(np.log(candidate / best.run.k))))
            scores[best.run.k] = best.evidence()
        return Choice(best, scores, reasons, points=self._potts.points)

    def _fit(self, k: int | None) -> tuple[Candidate, str]:
        """The best fit, and what holds at its k if that was left to the data."""
        potts, init = self._potts, self._request.init
        self._study.stage("finding domains")
        if self._full:
            return self._by_modules(k), "no module divides more clearly than one cloud would"
        if potts.points is not None:
            domains = Domains(potts, potts.points)
            best = self._any_k(domains) if k is None else self._at_k(domains, k)
            return best, "the attributes step across every border"
        lists = bottlenecks(potts, k) if init is None else self._resized(init, k)
        return self._by_edges(lists, k), "every border is a bottleneck"

    def _at_k(self, domains: Domains, k: int) -> Candidate:
        """The first start sets the balance, which says how far the model's score can be trusted."""
        potts, init, number = self._potts, self._request.init, self._number_of_starts
        few = k <= 2 * FEW
        if init is not None:
            first = self._resized(init, k)
        else:
            first = domains.clustered(k) if few else domains.grown(k)
        run, balance = self._pilot(domains, first, k)
        if self._widened(balance):
            return self._fit(k)[0]
        starts = [first]
        if number > 1 and k <= FEW and balance.like_tissue:
            starts = [domains.most_typical(first, number)]
        elif number > 1:
            starts += [domains.clustered(k, turn) for turn in range(1, number if few else 0)]
            starts += [domains.grown(k)] if few or init is not None else []
            starts += [bottlenecks(potts, k)] if balance.smooth else []
        if len(starts) > 1 or not balance.independent:
            runs = [self._lap(start, k, balance) for start in starts]
            logger.info("the starts' scores: %s", [round(run.score, 1) for run in runs])
            run = max(runs, key=lambda run: (without_empty(run.beliefs).k, run.score))
        return self._converged(potts.coarsener(balance), replace(run, converged=False), k)

    def _any_k(self, domains: Domains) -> Candidate:
        """A few large domains, unless there prove to be more, or tiny ones."""
        potts, k = self._potts, min(_FIRST_K, int(self._network.n_nodes**0.5 / 2) + 1)
        start = domains.clustered(max(k, potts.labelled))
        balance = self._pilot(domains, start, None)[1]
        if self._widened(balance):
            return self._fit(None)[0]
        best = domains.pruned(start, balance)
        balance = self._pilot(domains, best, None)[1]
        if balance.smooth or not balance.strays:  # or the finest blocks would be kinds of node
            rival = domains.pruned(domains.grown(None), potts.initial)
            logger.info("%d large domains, or %d grown from patches", best.k, rival.k)
            if rival.k >= best.k and not (balance.like_tissue and domains.are_tiles(rival)):
                finer = self._pilot(domains, rival, None)[1]
                if self._lap(rival, None, finer).score > self._lap(best, None, finer).score:
                    best, balance = rival, finer
        return self._converged(potts.coarsener(balance), domains.pruned(best, balance), None)

    def _widened(self, balance: Balance) -> bool:
        """Where the noise is as the model has it, rough directions do no harm, and come back."""
        if not (self._narrowed and balance.independent):
            return False
        self._potts = Potts(self._study, self._potts.graph, *smooth_reading(self._study, True))
        self._narrowed = False
        return True

    def _pilot(self, domains: Domains, start: Shortlists, k: int | None) -> tuple[Run, Balance]:
        run = self._lap(start, k, self._potts.initial)
        balance = self._potts.balance(run, domains.residuals(run.beliefs).correlation)
        logger.info("%s", balance)
        return run, balance

    @property
    def _number_of_starts(self) -> int:
        room = HANDFUL if len(self._network.indices) <= LARGE else 1
        return self._request.n_init or (room if self._request.init is None else 1)

    def _by_edges(self, lists: Shortlists, k: int | None) -> Candidate:
        """The prior alone would shrink every region away, so the inner half of each is held."""
        lists, network, known = self._filled(lists, k), self._network, self._request.known
        labels = lists.labels
        foreign = labels.repeat(np.diff(network.indptr)) != labels[network.indices]
        exposed = np.diff(np.append(0, foreign.cumsum())[network.indptr]).astype(np.float32)
        order = np.lexsort((self._study.spectrum.smooth(exposed[:, None])[:, 0], labels))
        sizes = np.bincount(labels + 1)
        rank = np.arange(len(order)) - (sizes.cumsum() - sizes).repeat(sizes)
        held, inner = np.full(len(labels), -1), order[2 * rank < sizes.repeat(sizes)]
        held[inner] = labels[inner]
        held = held if known is None else np.where(known >= 0, known, held)
        coarsener = self._potts.coarsener(self._potts.initial)
        coarsener = replace(coarsener, model=replace(coarsener.model, known=held))
        return self._converged(coarsener, lists, k)

    def _by_modules(self, k: int | None) -> Candidate:
        """Strong weights attract and weak ones repel, by their odds of lying within a module."""
        if (labels := self._request.init) is None:
            modules = correlations.Modules.of(self._network)
            labels = modules.clear()
            labels = labels if k is None or k == labels.max() + 1 else modules.cut(k)
        lists, edges = self._resized(labels, k), Assortative(self._potts.graph)
        stats = edges.sweeper(lists, self._study.pool.threads, None, None).count_edges()
        odds = np.log(edges.estimate(stats).affinity) * (lists.k > 1)
        balance = Balance(odds / max(correlations.Dependence.of(self._network).inflation, 1), 0.0)
        return self._converged(self._potts.coarsener(balance), lists, k)

    def _lap(self, lists: Shortlists, k: int | None, balance: Balance) -> Run:
        return self._potts.coarsener(balance).settle(self._filled(lists, k), LAP)

    def _resized(self, labels: Array, k: int | None) -> Shortlists:
        lists = lists_of(labels, self._request.known)
        if k is not None and lists.k > k:
            regions = Regions.of(self._network, lists.labels, lists.k, self._potts.points)
            lists = lists.renamed(regions.merged(k, self._potts.labelled).names)
        return self._filled(lists, k)

    def _filled(self, lists: Shortlists, k: int | None) -> Shortlists:
        if k is None or lists.k >= k:
            return lists
        lists = self._divided(lists, k)
        return Shortlists.certain(lists.labels, lists.k)

    def _divided(self, lists: Shortlists, k: int) -> Shortlists:
        known, rng = self._request.known, self._study.rng
        return divided(self._network, lists, k, self._potts.points, known, rng)

    def _converged(self, coarsener: Coarsener, start: Shortlists | Run, k: int | None) -> Candidate:
        """With no block empty, and ``k`` of them if that is given."""
        self._study.stage("converging")
        run, model = coarsener.settle(start), coarsener.model
        lists = without_empty(run.beliefs)
        if k is not None and lists.k < k:
            lists = self._divided(lists, k)
        if lists is not run.beliefs:
            stats = model.edges.sweeper(lists, self._study.pool.threads, None, None).count_edges()
            run = replace(run, beliefs=lists, stats=stats, blocks=model.edges.estimate(stats, True))
        pairs = zip(self._potts.reading, model.terms, strict=True)
        return Candidate(tuple(replace(part, term=term) for part, term in pairs), model, run)
