"""Fits of beliefs that were settled after the search."""

from dataclasses import replace

from .._edges.assortative import Assortative
from .._engine.shortlists import Shortlists
from .._errors import InputError
from .._search.effort import DENSE_K, MAX_K
from .._search.problem import Candidate, Problem


def as_sparse(problem: Problem) -> Problem:
    """With only the caller's nodes held, and the assortative model in place of the general."""
    study, edges = problem.study, problem.edges
    if problem.dense:
        edges = Assortative(study.sparse_graph, simple=not problem.score.power)
    return replace(problem, edges=edges, known=study.known, learns=True)


def refitted(best: Candidate, lists: Shortlists) -> Candidate:
    """With the parameters of these beliefs. Past a few blocks, those of the assortative model."""
    problem, study = best.problem, best.problem.study
    if study.request.edge_model is None and lists.k > max(best.k, 2 * DENSE_K):
        problem = as_sparse(problem)
    if problem.dense and lists.k > MAX_K:
        raise InputError(
            f"The answer needs {lists.k:,} communities, but the general edge model has at most "
            f'{MAX_K}. Pass k, or edge_model="assortative", or fit the largest component.'
        )
    return replace(problem, known=study.known).adopt(lists, best.run)
