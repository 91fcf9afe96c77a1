from itertools import combinations

import numpy as np
import pytest
from scipy.special import xlogy

from nx_attr_community._edges.assortative import Assortative
from nx_attr_community._edges.general import merge_costs
from nx_attr_community._engine.em import Limits
from nx_attr_community._engine.shortlists import Shortlists
from nx_attr_community._engine.sweeper import EdgeStatistics
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._plan.degrees import DegreeModels
from nx_attr_community._plan.judges import EffectSize, Evidence
from nx_attr_community._request import Request
from nx_attr_community._runtime.pool import Pool
from nx_attr_community._runtime.progress import Progress
from nx_attr_community._search.optimiser import solve
from nx_attr_community._search.partitions import distance
from nx_attr_community._search.problem import Problem
from nx_attr_community._search.study import Study


def test_the_cost_of_a_merge_is_the_loss_in_profile_likelihood():
    rng = np.random.default_rng(0)
    counts, exposure, sizes = *rng.uniform(1, 50, (2, 2, 5, 5)), rng.uniform(5, 20, 5)
    counts, exposure = (cells + cells[::-1].transpose(0, 2, 1) for cells in (counts, exposure))

    def profile(join):
        edges, pairs, nodes = join.T @ counts @ join, join.T @ exposure @ join, sizes @ join
        return xlogy(edges, edges / pairs).sum() / 2 + xlogy(nodes, nodes / nodes.sum()).sum()

    costs = merge_costs(EdgeStatistics(sizes, counts, exposure, None))
    for first, second in combinations(range(5), 2):
        join = np.eye(5)
        join[second, first] = 1
        lost = profile(np.eye(5)) - profile(np.delete(join, second, axis=1))
        assert [costs[first, second], costs[second, first]] == pytest.approx([lost, lost])


@pytest.fixture
def case(groups):
    graph, _, labels = groups(400, 4, 20, 0.02)
    network, options = build_network(as_graph(graph), None), [None] * 4
    request = Request(network, (), (), *options, False, None, False, Limits(100, 1e-4))
    return Study(request, Pool(1, Progress(False)), np.random.default_rng(0)), graph, labels


@pytest.mark.parametrize("model", ["general", "assortative", "assortative by effect size"])
@pytest.mark.parametrize("blocks", [2, 12])
def test_one_optimiser_reaches_k_from_above_and_below_with_any_model(case, model, blocks):
    study, _, labels = case
    graph = study.sparse_graph(True, False)
    edges = DegreeModels(study).first() if model == "general" else Assortative(graph)
    judge = EffectSize(graph, (), 0.5) if "effect" in model else Evidence()
    start = labels // 2 if blocks == 2 else 3 * labels + np.arange(400) % 3
    best = solve(Problem(study, edges, judge), [Shortlists.certain(start, blocks)], 4)
    assert distance(best.labels, labels) < 0.01


def test_the_effect_size_is_a_likelihood_ratio_over_the_root_of_the_entropy(case):
    study, matrix, labels = case
    graph = study.sparse_graph(True, False)
    problem = Problem(study, Assortative(graph), EffectSize(graph, (), 0.5))
    fit = problem.sweep(Shortlists.certain(labels, 4), 1)
    linked, pairs = matrix.toarray(), np.triu_indices(400, 1)
    expected = np.outer(*[linked.sum(axis=1)] * 2)[pairs]
    expected *= linked[pairs].sum() / expected.sum()
    cells = np.where(labels[:, None] == labels, labels, 4)[pairs]
    edges, chance = np.bincount(cells, linked[pairs]), np.bincount(cells, expected)
    assert fit.score == pytest.approx(edges @ np.log(edges / chance) / np.log(4) ** 0.5, rel=1e-3)
