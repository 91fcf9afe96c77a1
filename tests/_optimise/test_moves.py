from itertools import combinations

import numpy as np
import pytest
from scipy.special import xlogy

from nx_attr_community._edges.general import General
from nx_attr_community._engine.degrees import model_degrees
from nx_attr_community._engine.em import Limits, Model
from nx_attr_community._engine.layout import lay_out
from nx_attr_community._engine.linear import one_hot
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._optimise import moves
from nx_attr_community._optimise.partitions import distance, filled
from nx_attr_community._optimise.race import Racer
from nx_attr_community._optimise.spectral import Spectrum
from nx_attr_community._optimise.starts import Starts
from nx_attr_community._runtime.pool import Pool
from nx_attr_community._runtime.progress import Progress


def test_edge_costs_are_the_loss_in_profile_likelihood():
    rng = np.random.default_rng(0)
    counts, exposure = rng.uniform(1, 50, (2, 2, 5, 5))
    counts, exposure = (cells + cells[::-1].transpose(0, 2, 1) for cells in (counts, exposure))

    def profile(join):
        edges, pairs = join.T @ counts @ join, join.T @ exposure @ join
        return xlogy(edges, edges / pairs).sum() / 2

    costs = moves._edge_costs(counts, exposure)
    for first, second in combinations(range(5), 2):
        join = np.eye(5)
        join[second, first] = 1
        lost = profile(np.eye(5)) - profile(np.delete(join, second, axis=1))
        assert [costs[first, second], costs[second, first]] == pytest.approx([lost, lost])


@pytest.fixture
def search(groups):
    graph, _, labels = groups(400, 4, 20, 0.02)
    network = build_network(as_graph(graph), None)
    model = Model(General(lay_out(network), model_degrees(network, False), np.zeros(1, int)))
    starts = Starts(Spectrum(network, lambda: None), None, True, np.random.default_rng(0))
    with Progress(False) as progress, Pool(None, progress) as pool:
        yield Racer(pool, Limits(100, 1e-4)), model, starts, labels


def test_splitting_and_merging_leaves_an_optimum_with_two_groups_in_one_block(search):
    racer, model, starts, labels = search
    stuck = np.where(labels == 3, 2, np.where((labels == 0) & (np.arange(400) % 2 == 0), 3, labels))
    run = racer.step(model, one_hot(stuck, 4), 3)
    assert distance(run.beliefs, one_hot(labels, 4)) > 0.2
    assert distance(racer.improve(model, run, starts, 1)[0].beliefs, one_hot(labels, 4)) < 0.01


def test_a_dead_block_is_revived(search):
    racer, model, starts, labels = search
    run = racer.step(model, one_hot(np.minimum(labels, 2), 4), 1)
    assert not filled(run.beliefs).all()
    assert distance(racer.revive(model, run, starts).beliefs, one_hot(labels, 4)) < 0.01
