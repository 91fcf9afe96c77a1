from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from nx_attr_community._engine.layout import LOOKAHEAD
from nx_attr_community._engine.sweeper import Sweeper, Threads

SHAPES = {
    "random": nx.gnm_random_graph(400, 1600, seed=0),
    "hubs": nx.barabasi_albert_graph(300, 3, seed=0),
    "complete": nx.complete_graph(12),
    "star": nx.star_graph(200),
    "scattered": nx.gnm_random_graph(100, 20, seed=0),
    "no edges": nx.empty_graph(5),
}
shapes = pytest.mark.parametrize("shape", SHAPES)


def build(graphs, shape, **options):
    G, rng = SHAPES[shape], np.random.default_rng(0)
    return graphs.dressed(G.edges, len(G), rng, directed=True, levels=2, **options)


@shapes
@pytest.mark.parametrize("coloured", [False, True])
def test_each_pair_has_one_slot_that_its_earlier_end_owns(graphs, request, shape, coloured):
    if coloured:
        request.getfixturevalue("waves")
    graph = build(graphs, shape)
    layout, ends = graph.layout, len(graph.ends)
    assert sorted(layout.order) == list(range(graph.n))
    here = np.repeat(np.arange(graph.n), np.diff(layout.starts))
    nodes, there = layout.order[here], np.argsort(layout.order)[layout.neighbours]
    assert sorted(zip(nodes, layout.neighbours, layout.types, strict=True)) == graph.ends
    assert layout.max_degree == max(degree for _, degree in SHAPES[shape].degree)

    owns = np.arange(ends) >= layout.owned[here]
    assert (owns == (there > here)).all()
    slots = layout.slots[:ends]
    assert slots[owns].tolist() == list(range(ends // 2))
    assert layout.slots[ends:].tolist() == [0] * LOOKAHEAD
    other = np.flatnonzero(~owns)[np.argsort(slots[~owns])]
    assert (slots[other] == slots[owns]).all()
    assert (nodes[other] == layout.neighbours[owns]).all()
    assert (layout.neighbours[other] == nodes[owns]).all()
    assert (layout.types[other] == graph.mirror[layout.types[owns]]).all()


@shapes
def test_waves_cover_the_nodes_in_order_and_hold_no_edge(graphs, waves, shape):
    graph = build(graphs, shape)
    layout = graph.layout
    chunks = [range(*chunk) for wave in layout.waves for chunk in wave]
    assert all(chunks)
    assert [position for chunk in chunks for position in chunk] == list(range(graph.n))
    for wave in layout.waves:
        nodes = layout.order[wave[0][0] : wave[-1][1]]
        assert graph.adjacency[nodes][:, nodes].nnz == 0


def problem(graph):
    rng = np.random.default_rng(1)
    rates = graph.random_rates(rng, 3, 1 / graph.n, spread=0.3)
    return rates, rng.normal(size=(graph.n, 3))


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("mean_field", [False, True])
def test_threads_change_no_bit(graphs, waves, corrected, mean_field):
    graph = build(graphs, "random", corrected=corrected, mean_field=mean_field)
    assert max(map(len, graph.layout.waves)) >= 4
    rates, table = problem(graph)

    def outcome(threads):
        sweeper = Sweeper(graph.model, np.full(table.shape, 1 / 3), threads)
        for _ in range(3):
            sweep = sweeper.sweep(rates, table)
        arrays = sweeper.beliefs, sweeper.messages, sweep.stats.counts, sweep.stats.exposure
        return [array.tobytes() for array in arrays], sweep.score, sweep.change

    with ThreadPoolExecutor(2) as executor:
        assert outcome(Threads()) == outcome(Threads(2, executor)) == outcome(Threads(3, executor))


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("mean_field", [False, True])
def test_waves_keep_the_fixed_point(graphs, request, corrected, mean_field):
    serial = build(graphs, "random", corrected=corrected, mean_field=mean_field)
    request.getfixturevalue("waves")
    coloured = build(graphs, "random", corrected=corrected, mean_field=mean_field)
    assert len(serial.layout.waves) == 1 < len(coloured.layout.waves)
    expected, reference = serial.settle(*problem(serial), sweeps=30)
    beliefs, sweep = coloured.settle(*problem(serial), sweeps=30)
    assert_allclose(beliefs, expected, atol=1e-5)
    assert_allclose(sweep.stats.counts, reference.stats.counts, rtol=1e-4)
    assert_allclose(sweep.stats.exposure, reference.stats.exposure, rtol=1e-4)
    assert sweep.score == pytest.approx(reference.score, abs=0.02)
