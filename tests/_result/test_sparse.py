"""A fit with sparse beliefs answers as one with every belief written out, in far less memory."""

import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

import nx_attr_community as nac
from nx_attr_community._attributes import shares
from nx_attr_community._fitting import Found
from nx_attr_community._result import beliefs, prediction, room, views

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

N, K = 300, 12


def attributed(by_hand, directed=False):
    rng = np.random.default_rng(0)
    labels = rng.choice(K, N, p=rng.dirichlet(np.full(K, 4)))
    G = nx.from_scipy_sparse_array(
        by_hand.graph_of(labels, rng, directed), create_using=nx.DiGraph if directed else nx.Graph
    )
    for node, block in enumerate(labels.tolist()):
        row = {
            "age": rng.normal(5 * block) if node else 1e9,
            "place": [rng.normal(block), None if node % 9 == 0 else rng.normal(-block)],
            "city": f"c{block + rng.integers(3)}",
            "visits": rng.poisson(1 + block),
            "words": {f"w{word}": 2 for word in rng.integers(2 * block, 2 * block + 5, 3)},
        }
        G.nodes[node].update({name: value for name, value in row.items() if rng.random() > 0.1})
        G.nodes[node]["whole"] = rng.normal(block, 1, 3) @ np.tri(3)
    G.nodes[5]["words"] = {"w0": 2, "w1": None}
    names = ["age", "place", "whole", "city", "visits", "words"]
    return G, labels, names, {"visits": "counts", "words": "counts"}


@pytest.fixture(scope="module", params=["small tables", "large tables"])
def twins(request, by_hand):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "large tables":
            patch.setattr(shares, "_DENSE_CELLS", 0)
        fit, written = by_hand.twins_of(*attributed(by_hand), k=K + 1)
    return pickle.loads(pickle.dumps(fit)), written


def test_the_members_are_those_of_the_dense_fit(twins):
    fit, written = twins
    assert (fit.labels, fit.communities) == (written.labels, written.communities)
    assert (fit.k, len(fit.communities), fit.edge_model) == (K + 1, K, "assortative")
    np.testing.assert_allclose(fit.belief_matrix, written.belief_matrix, atol=3e-6)
    np.testing.assert_allclose(fit.belief_matrix.sum(axis=1), 1)
    assert not fit.belief_matrix.flags.writeable
    assert list(fit.beliefs.values()) == list(map(tuple, fit.belief_matrix))
    for name in ("affinity", "proportions", "linkage"):
        np.testing.assert_array_equal(getattr(fit, name), getattr(written, name))
    assert fit.summary() == written.summary()


def test_sparse_beliefs_are_the_matrix_without_its_small_entries(twins):
    for fit in twins:
        matrix = fit.belief_matrix
        assert type(fit.sparse_beliefs) is sparse.csr_array
        assert fit.sparse_beliefs.nnz == (matrix >= 1e-3).sum()
        np.testing.assert_allclose(fit.sparse_beliefs.toarray(), matrix * (matrix >= 1e-3))


def test_profiles_and_imputations_are_those_of_the_dense_fit(twins):
    fit, written = twins
    assert fit.attributes["age"]["outliers"] == 1
    for name, expected in written.attributes.items():
        assert list(fit.attributes[name]) == list(expected)
        close = {"atol": 1e-3, "rtol": 1e-3}
        for key, value in expected.items():
            if isinstance(value, np.ndarray):
                np.testing.assert_allclose(fit.attributes[name][key], value, **close)
            else:
                assert fit.attributes[name][key] == value
        found, wanted = fit.impute(name), written.impute(name)
        assert list(found) == list(wanted)
        if name == "city":
            assert found == wanted != {}
        else:
            np.testing.assert_allclose(list(found.values()), list(wanted.values()), **close)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_links_are_those_of_the_dense_fit(by_hand, directed, corrected):
    rng = np.random.default_rng(0)
    labels = rng.integers(K, size=N)
    G, pairs = by_hand.graph_of(labels, rng, directed), rng.integers(N, size=(500, 2))
    fit, written = by_hand.twins_of(G, labels, corrected=corrected)
    expected = written.link_probability(pairs)
    np.testing.assert_allclose(fit.link_probability(pairs), expected, rtol=1e-4)
    matrix = fit.belief_matrix[:, np.argsort(fit._state.order)]
    planted = by_hand.fit_of(G, labels, corrected=corrected, beliefs=matrix)
    np.testing.assert_allclose(planted.link_probability(pairs), expected, rtol=1e-4)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    arrays(float, st.tuples(st.integers(1, 6), st.just(6)), elements=st.integers(0, 2)),
    arrays(float, 5, elements=st.sampled_from([1, 1, 2, 30])),
)
def test_every_form_has_the_same_label_whatever_the_ties(by_hand, votes, sizes):
    """The last column is the rest, which may even outweigh the blocks that are listed."""
    votes[:, 2] += ~votes[:, :5].any(axis=1)
    found = sparse.csr_array((votes / votes.sum(axis=1, keepdims=True))[:, :5].astype("f4"))
    proportions, before = sizes / sizes.sum(), found.toarray()
    rows, first = beliefs.tidied(found, proportions)
    matrix = beliefs.dense(rows, proportions)
    np.testing.assert_array_equal(found.toarray(), before)
    np.testing.assert_allclose(matrix, by_hand.spread_out(rows, proportions), atol=1e-12)
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    ranked = np.sort(matrix, axis=1)
    assert (ranked[:, -1] > ranked[:, -2]).all()
    labels, confidence = beliefs.likeliest(rows)
    assert labels.tolist() == matrix.argmax(axis=1).tolist() == before.argmax(axis=1).tolist()
    assert first.tolist() == labels.tolist()
    assert confidence.tolist() == ranked[:, -1].tolist()
    seconds, values = beliefs.runners_up(rows, proportions)
    np.testing.assert_allclose(values, ranked[:, -2])
    padded = np.pad(matrix, [(0, 0), (0, 1)])
    np.testing.assert_allclose(padded[np.arange(len(matrix)), seconds], values)


def test_a_sparse_prediction_is_written_out(twins, by_hand, monkeypatch):
    fit = twins[0]
    rows = by_hand.beliefs_of(np.arange(3), fit.k, np.random.default_rng(0))
    monkeypatch.setattr(prediction, "predict", lambda *arguments: rows)
    found = fit.predict(nx.path_graph("abc"))
    assert list(found) == list("abc")
    expected = by_hand.spread_out(rows, fit.proportions)
    np.testing.assert_allclose(list(found.values()), expected, atol=3e-6)


@pytest.fixture(scope="module")
def large(by_hand):
    """The arguments of a fit in which each of n * k, k * k and k * features is 100 MB or more."""
    rng, n, k = np.random.default_rng(0), 12_000, 4000
    labels = np.append(np.arange(k), rng.integers(k, size=n - k))
    table = pytest.importorskip("pandas").DataFrame(
        {"x": rng.normal(labels), "y": rng.normal(labels), "town": labels.astype(str)}
    )
    table.loc[:20, ["x", "town"]] = None
    table["words"] = [{f"w{block}": 3, "the": 1} if block else None for block in labels]
    return by_hand.graph_of(labels, rng), labels, table


def test_nothing_that_a_large_fit_does_is_dense(by_hand, large):
    parts = by_hand.parts_of(*large, {"town": "categorical"})
    tracemalloc.start()
    try:
        fit = pickle.loads(pickle.dumps(by_hand.build_fit(*parts)))
        frame, summary, words = fit.to_frame(), fit.summary(), fit.attributes["words"]
        filled = {name: fit.impute(name) for name in fit.attributes}
        chances = fit.link_probability([(0, 1), (1, 2)])
        listed, cut = views.belief_list(fit._state), fit.cut(7)
        top, kept = fit.sparse_beliefs.max(axis=1).toarray().ravel(), "probabilities" in words
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40e6
    assert list(frame) == ["community", "confidence", "runner_up", "runner_up_belief"]
    assert frame["confidence"].tolist() == top.tolist()
    assert np.argsort(listed[-1])[:-3:-1].tolist() == frame.iloc[-1, [0, 2]].tolist()
    assert (len(listed), len(listed[:3]), len(cut), kept) == (12_000, 3, 7, True)
    assert f"words: w{large[1][min(fit.communities[0])]}" in summary
    assert len(filled["x"]) == len(filled["town"]) == 21
    assert ((chances > 0) & (chances < 1)).all()


def test_what_cannot_fit_in_memory_is_refused_with_the_remedy(by_hand, large, monkeypatch):
    fit = by_hand.fit_of(*large)
    monkeypatch.setattr(room, "available_memory", lambda: (100_000_000, "here"))
    refusals = {
        "belief_matrix .* 0.10 GB is free here. Use fit.sparse_beliefs": lambda: fit.belief_matrix,
        "tuple of 4,000 beliefs .* fit.sparse_beliefs": lambda: fit.beliefs,
        "affinity .* fit.link_probability": lambda: fit.affinity,
        "probabilities of 'words' .* fit.summary": lambda: fit.attributes["words"]["probabilities"],
        "Pass a subgraph": lambda: fit.predict(large[0]),
    }
    for message, use in refusals.items():
        with pytest.raises(nac.InputError, match=message):
            use()
    assert fit.attributes["x"]["mean"].shape == (4000,)


def test_igraph_gets_many_beliefs_on_demand(by_hand, monkeypatch):
    igraph = pytest.importorskip("igraph")
    g, labels = igraph.Graph.Ring(600), np.arange(600) // 3
    fit = by_hand.fit_of(g, labels)
    found = Found(lambda: fit.communities, lambda: fit)
    monkeypatch.setattr(nac.igraph, "search_graph", lambda *arguments, **options: found)
    clustering = nac.igraph.community_attributed_sbm(g, None)
    assert clustering.membership == labels.tolist()
    assert not isinstance(clustering.beliefs, list)
    assert clustering.beliefs == list(fit.beliefs.values())
    assert clustering.beliefs[::-250] == list(fit.beliefs.values())[::-250]
    with pytest.raises(IndexError):
        clustering.beliefs[600]


@pytest.mark.filterwarnings("ignore::nx_attr_community.InputWarning")
@pytest.mark.parametrize(("n", "k"), [(1, 1), (6, 1), (6, 2), (6, 6), (60, 5)])
def test_degenerate_fits_are_those_of_the_dense_form(by_hand, monkeypatch, n, k):
    monkeypatch.setattr(shares, "_DENSE_CELLS", 0)
    G = nx.path_graph(n)
    for node in G:
        G.nodes[node].update(same=[2.5, 1e200], id=f"n{node}", words={"a": 0, "b": 0})
    names = ["same", "id", "words"]
    fit, written = by_hand.twins_of(G, np.arange(n) % k, names, {"words": "counts"})
    assert fit.summary() == written.summary()
    for name, key in (("same", "mean"), ("id", "probabilities"), ("words", "probabilities")):
        expected = written.attributes[name][key]
        np.testing.assert_allclose(fit.attributes[name][key], expected, atol=1e-5)
