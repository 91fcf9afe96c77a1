import io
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


@pytest.mark.parametrize("name", plot.__all__)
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
    for ax in (plot.graph(fit, G), plot.affinity(fit), plot.attributes(fit), plot.k_scores(fit)):
        ax.figure.savefig(io.BytesIO(), dpi=30)
        assert np.isfinite(ax.axis()).all()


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
