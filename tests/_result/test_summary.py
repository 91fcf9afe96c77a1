import pickle
from collections import Counter
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac
from nx_attr_community._edges.planted import Planted
from nx_attr_community._request import Diagnosis

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def cells(fit):
    """The rows of each table of the HTML, which must be well formed."""
    root = ElementTree.fromstring(fit._repr_html_().replace("<br>", "<br/>"))
    return [[[c.text for c in row] for row in body] for body in root.iter("tbody")]


def planted(directed=False):
    p = [[0.1, 0.01], [0.01, 0.15]]
    sample = nac.sample_attributed_sbm([120, 80], p, directed=directed, seed=0)
    return sample.to_networkx(), sample.labels.tolist(), np.random.default_rng(0)


def test_communities_are_described_in_the_callers_terms():
    G, blocks, rng = planted()
    for node, block in enumerate(blocks):
        G.nodes[node].update(
            income=rng.normal(30_000 + 20_000 * block, 100),
            city=["Oslo", "Lima"][block],
            text=Counter(["the", "the", ["ski", "surf"][block]]),
            same=4.0,
        )
    fit = nac.fit_attributed_sbm(G, ["same", "income", "city", "text"], range(1, 5), seed=0)
    (first, second), attributes = cells(fit)[:2]
    assert first[:2] == ["0", "120"]
    low, high = fit.attributes["income"]["mean"]
    assert {*first[4].split("; ")} == {f"income {low:.0f} (low)", "city = Oslo (100%)", "text: ski"}
    assert f"income {high:.0f} (high)" in second[4]
    assert attributes[-1] == ["same", "0.00", "left out", "0", "1"]
    assert "k: 2, chosen among" in fit.summary()
    assert "chosen from the data" in fit.summary()


@pytest.mark.parametrize("directed", [False, True])
def test_density_is_that_of_the_subgraph(directed):
    G, _, _ = planted(directed)
    G.add_nodes_from(["alone", "also alone"])
    fit = nac.fit_attributed_sbm(G, None, 2, degree_corrected=True, seed=0)
    densities = [f"{nx.density(G.subgraph(community)):.3g}" for community in fit.communities]
    assert [row[2] for row in cells(fit)[0]] == densities
    assert {row[0] for row in cells(fit)[-1][:2]} == {"alone", "also alone"}
    assert "k: 2, as given.\nModel: degree-corrected, as given" in fit.summary()


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1, 1e9), (0.1, 2020), (1e200, 0)])
def test_numbers_keep_the_digits_that_differ(unit, offset):
    G, blocks, rng = planted()
    fit = nac.fit_attributed_sbm(G, rng.normal(np.multiply(blocks, 3)) * unit + offset, 2, seed=0)
    shown = [float(row[4].split()[1]) for row in cells(fit)[0]]
    np.testing.assert_allclose(shown, fit.attributes["attr"]["mean"], rtol=0, atol=unit / 10)


def test_the_callers_text_stays_text():
    G, blocks, _ = planted()
    levels = ["<b>&amp;", "a\n\x1b[2J"]
    nx.set_node_attributes(G, {n: levels[block] for n, block in enumerate(blocks)}, "<i>$x$")
    G.add_node("<script>")
    fit = nac.fit_attributed_sbm(G, "<i>$x$", 2, known={blocks.index(0): "</td>"}, seed=0)
    communities, attributes, doubtful = cells(fit)
    assert communities[0][0] == "0 </td>"
    assert "<b>&amp;" in communities[0][4]
    assert (attributes[0][0], doubtful[0][0]) == ("<i>$x$", "<script>")
    assert r"a\n\x1b[2J" in fit.summary()


def test_the_summary_is_a_string_that_shows_itself():
    with pytest.warns(nac.ConvergenceWarning):
        fit = nac.fit_attributed_sbm(nx.karate_club_graph(), "club", 2, max_iter=1, seed=0)
    summary = fit.summary()
    assert isinstance(summary, str)
    assert repr(summary) == summary
    assert "did not converge in 1 sweep;" in summary
    assert pickle.loads(pickle.dumps(summary))._repr_html_() == fit._repr_html_()
    assert repr(fit) == "<AttributedSBMFit: 34 nodes, 2 communities, 1 attribute, not converged>"


def test_long_lists_are_cut_short():
    G = nx.caveman_graph(40, 5)
    fit = nac.fit_attributed_sbm(G, None, 40, known={node: node // 5 for node in G}, seed=0)
    assert len(cells(fit)[0]) == 30
    assert "and 10 more in fit.communities" in fit.summary()


def test_the_choices_come_with_their_reasons_and_no_margin(by_hand):
    G, labels = nx.path_graph(9), np.arange(9) // 3
    scores = {2: -20.0, 3: -6.1, 40: -90.0}
    plain = by_hand.fit_of(G, labels, k_scores=scores).summary()
    assert (
        "k: 3, chosen among 3 values from 2 to 40: no merge or split raises the score.\n" in plain
    )
    assert "Plan: the edges pass for independent, given the blocks, so fits were" in plain
    blocks = Planted(np.full(3, 1 / 3), np.ones((1, 3)), np.ones(1), np.array([1.875]))
    plan = Diagnosis("map", exact=False, divided=1)
    fit = by_hand.fit_of(G, labels, edge_model="geometric", diagnosis=plan, blocks=blocks)
    assert "steps or bottlenecks; components, connected or max_size add 1" in fit.summary()
    assert "Plan: the graph is a map, so fits were compared by" in fit.summary()
    assert "coupling between neighbours is 1.88." in fit.summary()
    assert len(cells(fit)[0]) == 3


@pytest.mark.parametrize("k", [None, 1])
def test_one_chosen_community_suggests_passing_k(k):
    summary = nac.fit_attributed_sbm(
        nx.gnp_random_graph(60, 0.2, seed=0), None, k, seed=0
    ).summary()
    assert "k: 1, " in summary
    assert ("No structure was found beyond chance. Pass k" in summary) == (k is None)
