import io
import re
import subprocess
import sys
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")
pyplot = pytest.importorskip("matplotlib.pyplot")
plot = nac.plot
OF_A_FIT = [name for name in plot.__all__ if name != "cover"]

FORMULA = r"_a $\nonsense{$"  # raises if it is ever typeset


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def G():
    sample = nac.sample_attributed_sbm([60, 40], [[0.2, 0.02], [0.02, 0.2]], seed=0)
    G, rng = sample.to_networkx(), np.random.default_rng(0)
    for node, block in enumerate(sample.labels.tolist()):
        G.nodes[node]["age"] = rng.normal(30 + 20 * block, 5)
        G.nodes[node][FORMULA] = [FORMULA, "plain"][block]
        G.nodes[node]["words"] = Counter(f"w{j}" for j in rng.integers(0, 30, 9) + 20 * block)
    G.add_node("unsure")
    return G


@pytest.fixture(scope="module")
def fit(G):
    names = ["age", FORMULA, "words"]
    return nac.fit_attributed_sbm(G, names, [1, 2, 3], known={0: FORMULA}, seed=0)


def texts(artists):
    return [artist.get_text() for artist in artists]


@pytest.mark.parametrize("name", OF_A_FIT)
def test_axes_go_in_and_out_and_text_stays_text(fit, G, name):
    arguments = (fit, G) if name == "graph" else (fit,)
    ax = matplotlib.figure.Figure().add_subplot()
    assert getattr(plot, name)(*arguments, ax=ax) is ax
    assert not pyplot.get_fignums()
    own = getattr(plot, name)(*arguments)
    for axes in (ax, own):
        assert axes.has_data()
        axes.figure.savefig(io.BytesIO(), dpi=30)


def test_an_unsure_node_is_pale_and_sits_where_it_is_told(fit, G):
    ax = plot.graph(fit, G, pos={node: (at, 0) for at, node in enumerate(G)})
    edges, nodes = ax.collections
    order = np.argsort(nodes.get_offsets()[:, 0])
    assert nodes.get_facecolors()[order].sum(axis=1).argmax() == list(G).index("unsure")
    outlines = map(tuple, nodes.get_edgecolors()[order])
    assert len(set(zip(outlines, fit.labels.values(), strict=True))) == 2
    assert len(edges.get_segments()) == G.number_of_edges()
    assert f"{fit.labels[0]} {FORMULA}" in texts(ax.get_legend().get_texts())


def test_twenty_large_communities_lie_apart_in_their_own_colours():
    sample = nac.sample_attributed_sbm([200] * 20, np.eye(20) * 0.1 + 1e-4, seed=0)
    fit = nac.fit_attributed_sbm(sample.adjacency, None, 20, init=sample.labels, seed=0)
    ax = plot.graph(fit, sample.adjacency)
    edges, nodes = ax.collections
    centres = np.array([text.get_position() for text in ax.texts])
    nearest = np.linalg.norm(nodes.get_offsets().data[:, None] - centres, axis=2).argmin(axis=1)
    colours = list(map(tuple, nodes.get_facecolors().round(2)))
    assert len(set(colours)) == len(set(zip(colours, nearest, strict=True))) == 20
    assert len(edges.get_segments()) == 2000
    assert nodes.get_rasterized()


def test_the_charts_show_the_fits_own_numbers(fit):
    assert np.array_equal(plot.affinity(fit).images[0].get_array(), fit.affinity)
    ks, scores = plot.k_scores(fit).lines[0].get_data()
    assert dict(zip(ks, np.add(scores, fit.k_scores[2]), strict=True)) == pytest.approx(
        fit.k_scores
    )
    ax = plot.attributes(fit, "age")
    assert texts(ax.texts) == [f"{mean:.0f}" for mean in fit.attributes["age"]["mean"]]
    assert np.sign(ax.images[0].get_array()).tolist() == [[-1, 1]]


def test_many_words_do_not_crowd_out_other_attributes(fit):
    rows = texts(plot.attributes(fit).get_yticklabels())
    assert len(rows) == 24
    assert {"age", f"{FORMULA}: {FORMULA}", f"{FORMULA}: plain"} < set(rows)


@pytest.mark.filterwarnings("error")
def test_one_node_can_be_drawn():
    G = nx.empty_graph(1)
    fit = nac.fit_attributed_sbm(G, [2.5], 1)
    for name in OF_A_FIT:
        ax = plot.graph(fit, G) if name == "graph" else getattr(plot, name)(fit)
        ax.figure.savefig(io.BytesIO(), dpi=30)
        assert np.isfinite(ax.axis()).all()


def apart(artists):
    """Whether any texts are shown, and none runs into another."""
    boxes = [text.get_window_extent() for text in artists if text.get_visible()]
    return bool(boxes) and all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.fixture(scope="module")
def many(by_hand):
    rng = np.random.default_rng(0)
    labels = np.append(np.arange(600), rng.integers(600, size=2400))
    G, tree = by_hand.graph_of(labels, rng), by_hand.tree_of(600, rng, (5,))
    scores = {1: -9e5, 40: -900.0, 598: -3.0, 2000: -80.0}
    return by_hand.fit_of(G, labels, rng.normal(labels), tree=tree, k_scores=scores), G


def test_numbers_in_cells_fit_whatever_becomes_of_the_figure(by_hand):
    G, labels = nx.path_graph(180), np.arange(180) // 10
    values = np.column_stack([labels * 1e5 + 0.5, labels + 0.5])
    ax = plot.attributes(by_hand.fit_of(G, labels, values))
    for width, shown in ((16, 36), (7, 18), (12, 36)):
        ax.figure.set_figwidth(width)
        ax.figure.draw_without_rendering()
        assert apart(ax.texts)
        assert sum(text.get_visible() for text in ax.texts) == shown


def test_of_many_communities_the_largest_are_drawn(many):
    fit, G = many
    grid, profile, discs = plot.affinity(fit), plot.attributes(fit), plot.graph(fit, G)
    assert {ax.get_title() for ax in (grid, profile, discs)} == {
        "The 30 largest of 600 communities"
    }
    assert np.array_equal(grid.images[0].get_array(), fit.affinity[:30, :30])
    shown = np.array(texts(profile.texts), float)
    np.testing.assert_allclose(shown, fit.attributes["attr"]["mean"][:30], atol=0.5)
    assert len(discs.collections[1].get_offsets()) == sum(map(len, fit.communities[:30]))


def test_scattered_values_of_k_are_named_apart(many):
    ax = plot.k_scores(many[0])
    ax.figure.draw_without_rendering()
    assert texts(ax.get_xticklabels()) == ["1", "40", "600", "2,000"]
    assert apart(ax.get_xticklabels())


def test_a_small_tree_is_drawn_whole(by_hand):
    tree = by_hand.tree_of(3, np.random.default_rng(0), (2,))
    ax = plot.hierarchy(by_hand.fit_of(nx.path_graph(6), [0, 0, 0, 1, 1, 2], tree=tree))
    assert sorted(texts(ax.get_yticklabels())) == ["0  (3)", "1  (2)", "2  (1)"]
    heights = [segment[:, 0].max() for segment in ax.collections[0].get_segments()]
    assert sorted(heights) == tree.heights.tolist()
    assert texts(ax.texts) == ["k = 2"]
    assert heights[0] < ax.lines[0].get_xdata()[0] < heights[1]


def test_the_branches_of_a_large_tree_account_for_every_community(many):
    ax = plot.hierarchy(many[0])
    ax.figure.draw_without_rendering()
    names = texts(ax.get_yticklabels())
    assert len(names) == 30
    assert apart(ax.get_yticklabels())
    more = re.findall(r"(?:and|without) (\d+)", " ".join([*names, ax.get_title()]))
    assert 30 + sum(map(int, more)) == 600


def test_bad_arguments_are_refused_before_a_figure_opens(fit, G):
    refusals = {
        "must be a fit": lambda: plot.graph(G, fit),
        "no nodes": lambda: plot.affinity(nac.fit_attributed_sbm(nx.Graph())),
        "not fitted": lambda: plot.graph(fit, nx.path_graph("xy")),
        "pos lacks the node 1": lambda: plot.graph(fit, G, pos={0: (0, 0)}),
        "pos cannot be": lambda: plot.graph(fit, G, pos=np.zeros((len(G), 3))),
        "'agee'": lambda: plot.attributes(fit, ["agee"]),
        "no attribute values": lambda: plot.attributes(nac.fit_attributed_sbm(G, None, 1)),
    }
    for message, call in refusals.items():
        with pytest.raises(nac.InputError, match=message):
            call()
    assert not pyplot.get_fignums()


def test_a_missing_extra_says_what_to_install():
    code = "import sys; sys.modules['matplotlib'] = None; import nx_attr_community.plot"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install matplotlib" in result.stderr
