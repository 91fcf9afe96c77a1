"""Which model of the edges to fit. `docs/fitting.md` gives these decisions in one table."""

from dataclasses import replace

import numpy as np

from .._optimise.candidates import Candidate, tempered
from .._optimise.effort import FEW, HANDFUL, LARGE, MAX_K
from .._optimise.standards import DECISIVE, SMALL, noise_level
from .._runtime.capacity import affordable_k
from .assortative import AssortativeSearch
from .components import large_components, without_stray_blocks
from .dependence import triangles
from .general import GeneralSearch, has_roles
from .geometric import geometric_choice
from .layers import layers_tell_more
from .study import Choice, Study


def choose(study: Study) -> Choice:
    request = study.request
    if geometric := geometric_choice(study):
        return geometric
    if request.edge_model == "general" or request.paper:
        return GeneralSearch(study).run()
    sparse = AssortativeSearch(study)
    if isinstance(request.k, int):
        return _given_k(study, sparse, request.k)
    if request.k is not None and request.k[-1] <= FEW and request.edge_model is None:
        return _unless_roles(study, sparse, GeneralSearch(study, sparse).run())
    return _any_k(study, sparse)


def _given_k(study: Study, sparse: AssortativeSearch, k: int) -> Choice:
    request = study.request
    if request.edge_model is not None:
        return sparse.at(k)
    if k <= FEW:
        return _unless_roles(study, sparse, GeneralSearch(study, sparse).run())
    if k <= affordable_k(request) and request.init is None and not sparse.is_real(sparse.natural):
        return _because(GeneralSearch(study, sparse).run(), "the edges show no communities")
    return _because(sparse.at(k), "there are many communities")


def _unless_roles(study: Study, sparse: AssortativeSearch, general: Choice) -> Choice:
    """Roles stand if the attributes call for them, or they are real and communities are too few."""
    general = without_stray_blocks(study, general)
    best, request = general.best, study.request
    few = _because(general, "there are few enough blocks for a rate between every two")
    if request.init is not None or request.known is not None or not has_roles(best):
        return few
    if any(map(tempered, best.reading)) or _gain_of_attributes(best) > DECISIVE:
        return _because(general, "the attributes call for blocks that are not all communities")
    found = sparse.natural
    if layers_tell_more(study, general, sparse.lead(found)):
        return _because(general, "each layer has a pattern of its own")
    if study.network.scheme.n_types > 1 and general.lead > 2 * max(sparse.lead(found), DECISIVE):
        return _because(general, "the kinds of edge show blocks that their number does not")
    enough = sparse.real_blocks(found) >= best.run.k and sparse.is_real(found)
    enough = enough or large_components(study.network, best.run.k) >= best.run.k
    if enough or general.lead < 0:
        return _because(sparse.finish(found, best.run.k), "the graph has communities")
    return _because(general, "the edges show roles, and too few communities")


def _any_k(study: Study, sparse: AssortativeSearch) -> Choice:
    """Communities if the graph has them. A few may hide more, which the general model finds."""
    request, first = study.request, None
    if request.k is None and request.edge_model is None and affordable_k(request):
        # Communities that single moves can grow leave triangles, unless the graph has two sides.
        treelike = len(study.network.indices) > LARGE and not triangles(study)
        if treelike or sparse.merged.run.stats.sizes.max() > (1 - SMALL) * study.network.n_nodes:
            first = GeneralSearch(study, sparse, 2 * HANDFUL).run()
            if 1 < first.best.run.k < 2 * HANDFUL - 1 and not (treelike and has_roles(first.best)):
                return _because(first, "the blocks are few, and too faint for single moves")
    found = sparse.natural
    real = sparse.is_real(found) or (request.known is not None and request.known.max() > 0)
    if first is not None and first.best.run.k == 1 and not real:
        return _because(first, "the edges show no communities")
    found = found if real else sparse.single
    if (
        request.edge_model is None
        and _may_hide_more(study, sparse, found)
        and affordable_k(request) >= (request.k[-1] if isinstance(request.k, tuple) else 1)
    ):
        general = GeneralSearch(study, sparse, 2 * FEW if real else MAX_K).run()
        if not real:
            return _because(general, "the edges show no clear communities")
        if layers_tell_more(study, general, sparse.lead(found)):
            return _because(general, "each layer has a pattern of its own")
        if reason := _case_for(general, sparse, found):
            return _because(general, reason)
    k = None
    if request.k is not None:
        assert not isinstance(request.k, int)
        k = min(request.k, key=lambda candidate: abs(np.log(candidate / found.run.k)))
    choice = sparse.finish(found if k is None or real else sparse.natural, k)
    scores = choice.k_scores | ({1: sparse.single.evidence()} if choice.best.run.k > 1 else {})
    reasons = {"k": "no merge of two communities gains evidence"} if real and k is None else {}
    choice = replace(choice, k_scores=scores, reasons=reasons)
    return choice if request.edge_model else _because(choice, "the graph has communities")


def _may_hide_more(study: Study, sparse: AssortativeSearch, found: Candidate) -> bool:
    """Single moves and merges miss what is faint, or shows only in attributes or types of edge."""
    if found.run.k == 1:
        return True
    if not sparse.independent or any(map(tempered, found.reading)):  # whose clusters were a start
        return False
    faint = sparse.confidence(found) < 1 - SMALL
    other_signs = faint or bool(study.features) or study.network.scheme.n_types > 1
    return other_signs and sparse.real_blocks(found) <= FEW


def _case_for(choice: Choice, sparse: AssortativeSearch, found: Candidate) -> str:
    general = choice.best
    if general.run.k == 1:
        return ""
    k, enough = general.run.k, sparse.real_blocks(found)
    if k >= enough and not has_roles(general):
        as_communities = sparse.from_labels(general.run.beliefs.argmax(axis=1))
        margin = noise_level(k)
        if k == enough:
            better = as_communities.evidence() > found.evidence() - margin
        else:  # by its own evidence, as one rate between them would hold closeness against them
            better = choice.k_scores[k] > choice.k_scores.get(enough, -np.inf) + DECISIVE
        if better and sparse.real_blocks(as_communities) == k:
            return "there are few enough blocks for a rate between every two"
    if general.reading:
        dense = found.run.beliefs.matrix().toarray()[:, :MAX_K]
        dense += (1 - dense.sum(axis=1, keepdims=True)).clip(min=0) / dense.shape[1]
        theirs = [(term.weight, term.likelihood.fit(dense)) for term in general.model.terms]
        rival = sum(weight * (one.gain() + one.occam_factor()) for weight, one in theirs)
        if _gain_of_attributes(general) > rival + DECISIVE:
            return "the attributes call for blocks that the edges do not show"
    return ""


def _gain_of_attributes(candidate: Candidate) -> float:
    run = candidate.run
    return run.score - run.edge_score + run.occam_factor


def _because(choice: Choice, reason: str) -> Choice:
    return replace(choice, reasons=choice.reasons | {"edge_model": reason})
