"""From a request to the problems that the optimiser is given, and the best of their answers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._request import Diagnosis
from .._runtime.progress import logger
from .._search.optimiser import optimise
from .._search.problem import Candidate, Problem
from .._search.study import Study
from . import correlations
from .columns import Columns
from .facts import Facts
from .judges import for_display
from .layers import without_noise
from .networks import Networks
from .pilot import Pilot
from .recognition import is_map, without_hubs
from .spaces import Spaces


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study  # which may lack layers of noise
    columns: Columns
    pilot: Pilot  # which runs only if it is asked
    diagnosis: Diagnosis
    steps: Sequence[Callable[[Any], Iterator[Problem]]]  # each is given the best fit so far


def make_plan(study: Study) -> Plan:
    if kind := _kind_of_space(study):
        if (
            not study.request.edge_model
            and (plain := without_hubs(study.network)) is not study.network
        ):
            study = Study(replace(study.request, network=plain), study.pool, study.rng)
        columns = Columns(study)
        return Plan(study, columns, Pilot(study), Diagnosis(kind), Spaces(study, columns).steps)
    study, pilot = without_noise(study)
    columns = Columns(study)
    facts, diagnosis = Facts(study, columns, pilot), Diagnosis("independent")
    if facts.piloted:
        kind = "independent" if facts.holds else "dependent" if facts.power else "nested"
        diagnosis = Diagnosis(kind, pilot.count, pilot.transitivity.excess, power=facts.power)
    return Plan(study, columns, pilot, diagnosis, Networks(facts).steps)


def carry_out(plan: Plan) -> Candidate:
    """The problems of one plan have scores on one scale."""
    best: Candidate | None = None
    scores: dict[int, float] = {}
    for step in plan.steps:
        for problem in step(best):
            fit = optimise(problem, plan.study.request.k)
            logger.info(
                "%s with %d likelihoods: k=%d scores %.1f",
                *(problem.edges.name, len(problem.reading), fit.k, fit.score),
            )
            for k, score in (fit.scores or {fit.k: fit.score}).items():
                scores[k] = max(score, scores.get(k, score))
            if best is None or fit.score > best.score:
                best = fit
    assert best is not None
    return replace(best, scores=for_display(scores))


def _kind_of_space(study: Study) -> str:
    """Nothing if it is none, or an option asks for what the geometric model lacks."""
    request, network = study.request, study.network
    full = correlations.is_full(network)
    if request.edge_model == "geometric":
        return "correlations" if full else "map"
    if request.edge_model or request.paper or request.degree_corrected:
        return ""
    if full and network.scheme.layers is None and network.sides is None:
        return "correlations" if correlations.Dependence.of(network).real else ""
    return "map" if is_map(network, lambda: Pilot(study).power > 0) else ""
