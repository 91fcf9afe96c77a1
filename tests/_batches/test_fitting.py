"""`batch=`, as users pass it."""

import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.neighbors import kneighbors_graph

import nx_attr_community as nac

pytestmark = pytest.mark.filterwarnings("error::nx_attr_community.InputWarning")

N = 600
BATCH = np.arange(N) % 3
EVEN = np.arange(N) // 3 % 3
UNEVEN = np.where(BATCH == 2, EVEN + 1, EVEN)  # one type is absent from a batch, and one only in it


def numbers(types, batch=BATCH, shift=2.0, gap=1.5, d=20, seed=0):
    fixed = np.random.default_rng(1)
    centres = fixed.normal(0, gap, (4, d))[types] + fixed.normal(0, shift, (4, d))[batch]
    return np.random.default_rng(seed).normal(centres)


def nearest(x):
    chosen = kneighbors_graph(x, 10)
    return chosen.maximum(chosen.T)


def network(types, crossing=1.0):
    p = np.where(types[:, None] == types, 1, 0.05) * np.where(BATCH[:, None] == BATCH, 1, crossing)
    half = np.triu(np.random.default_rng(0).random(p.shape) < p * 14 / p.sum(axis=1).mean(), 1)
    return sparse.csr_array(1.0 * (half | half.T))


def fitted(G, x, k=None, batch=BATCH):
    return nac.fit_attributed_sbm(G, x, k, batch=batch, seed=0)


def labels(fit):
    return list(fit.labels.values())


@pytest.fixture(scope="module")
def cells():
    x = numbers(UNEVEN)
    return x, fitted(nearest(x), x)


def test_a_graph_of_uncorrected_neighbours(cells):
    x, fit = cells
    assert ari(UNEVEN, labels(fit)) > 0.97
    assert ari(UNEVEN, labels(fitted(nearest(x), x, batch=None))) < 0.6
    assert (x == numbers(UNEVEN)).all()
    summary = fit.summary()
    assert "Batches: 3. Corrected: shifts are" in summary
    assert "in one batch: 3 in 2." in summary


@pytest.mark.parametrize("types", [np.where(BATCH == 2, EVEN % 2, BATCH), np.where(BATCH, EVEN, 3)])
def test_a_batch_of_one_type_is_not_moved_onto_another(types):
    x = numbers(types, shift=0.4)
    assert ari(types, labels(fitted(nearest(x), x))) > 0.97


@pytest.mark.parametrize("k", [3, None])
def test_sections_with_no_edge_between_them(k):
    G = nx.disjoint_union_all([nx.grid_2d_graph(15, 15)] * 3)
    batch, layer = np.arange(len(G)) // 225, np.arange(len(G)) % 15 // 5
    assert ari(layer, labels(fitted(G, numbers(layer, batch, gap=0.5), k, batch))) > 0.95


@pytest.mark.parametrize("k", [3, None])
@pytest.mark.parametrize("crossing", [1.0, 0.1, 0.0])
def test_networks_whose_edges_may_keep_to_their_batches(k, crossing):
    fit = fitted(network(EVEN, crossing), numbers(EVEN, shift=3, gap=1, d=3), k)
    assert ari(EVEN, labels(fit)) > 0.95


def test_edges_alone_match_communities_across_batches():
    assert ari(EVEN, labels(fitted(network(EVEN, 0.15), None))) > 0.95


def test_words_and_categories():
    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(0, 0.7, (3, 80))[EVEN] + rng.normal(0, 0.8, (3, 80))[BATCH])
    words = sparse.csr_array(rng.poisson(40 * rates / rates.sum(axis=1)[:, None]))
    for attr in words, [f"site {batch}" for batch in BATCH]:
        fit = fitted(G := network(EVEN), attr)
        assert ari(EVEN, labels(fit)) > 0.95
        assert "differ by a factor" in fit.summary()
        beliefs = fit.predict(G, attr, batch=BATCH + 1)
        assert ari(EVEN, np.argmax(list(beliefs.values()), axis=1)) > 0.95


@pytest.mark.parametrize("batch", [np.random.default_rng(0).permutation(BATCH), ["all"] * N])
def test_labels_that_mean_nothing_change_nothing(batch):
    x = numbers(EVEN, shift=0, gap=0.5)
    fit = fitted(nearest(x), x, batch=batch)
    assert fit.beliefs == fitted(nearest(x), x, batch=None).beliefs
    assert "No effect" in fit.summary()


@pytest.mark.parametrize("batch", [1, 3])  # a fitted one, and a new one
def test_a_stored_fit_places_new_nodes(cells, batch):
    fit, types = pickle.loads(pickle.dumps(cells[1])), EVEN[:200]
    x = numbers(types, np.full(200, batch), seed=5)
    beliefs = fit.predict(nearest(x), x, batch=[batch] * 200)
    community = [fit.labels[np.flatnonzero(kind == UNEVEN)[0]] for kind in range(3)]
    assert np.mean(np.argmax(list(beliefs.values()), axis=1) == np.take(community, types)) > 0.97


def test_predict_asks_for_the_batches_that_it_needs(cells):
    x, fit = cells
    with pytest.raises(nac.InputError, match="Pass this graph's as batch"):
        fit.predict(nearest(x), x)
    with pytest.raises(nac.InputError, match="fitted without batch"):
        fitted(network(EVEN), None, 3, None).predict(network(EVEN), batch=BATCH)


def test_by_name_in_networkx_igraph_and_the_backend():
    igraph = pytest.importorskip("igraph")
    from nx_attr_community.igraph import community_attributed_sbm

    G, x = nx.Graph(network(EVEN)), numbers(EVEN, d=2)
    for node, row in G.nodes(data=True):
        row.update(d=x[node].tolist(), site=["<b>", "&", "c"][BATCH[node]])
    options = {"k": 3, "batch": "site", "seed": 0}
    fit = nac.fit_attributed_sbm(G, **options)
    assert nac.attributed_sbm_communities(G, backend="attr_community", **options) == fit.communities
    assert community_attributed_sbm(igraph.Graph.from_networkx(G), **options).membership == labels(
        fit
    )
    assert np.argmax(list(fit.predict(G).values()), axis=1).tolist() == labels(fit)


def test_missing_labels_and_a_batch_of_one(cells):
    batch = ["alone", *(None if batch == 1 else f"<i>{batch}" for batch in BATCH[1:])]
    with pytest.warns(nac.InputWarning, match="no label for 200 of the 600"):
        fit = fitted(nearest(cells[0]), cells[0], 4, batch)
    assert ari(UNEVEN, labels(fit)) > 0.97
    assert "&lt;i&gt;2" in fit._repr_html_()


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ([f"cell {node}" for node in range(N)], "a batch of its own"),
        (np.linspace(0, 1, N), "a batch of its own"),
        ([None] * N, "no label for any node"),
        ("site", "batch must be.*No node has the attribute 'site'"),
        (BATCH[1:], "batch must be"),
        (np.zeros((N, 2)), "not several columns"),
    ],
)
def test_bad_labels(batch, message):
    with pytest.raises(nac.InputError, match=message):
        fitted(network(EVEN), None, batch=batch)


def test_batches_that_coincide_with_the_communities():
    x = numbers(BATCH, shift=0)
    for G in network(BATCH), nearest(x):
        with pytest.warns(nac.InputWarning, match="coincide"):
            fitted(G, x, 3)


def test_anndata_gets_the_corrected_representation(cells, tmp_path):
    anndata = pytest.importorskip("anndata")
    from nx_attr_community.anndata import attributed_sbm

    x = cells[0]
    adata = anndata.AnnData(shape=(N, 0), obsm={"X_pca": x}, obsp={"connectivities": nearest(x)})
    adata.obs["sample"] = np.array(["a", "b", "c"])[BATCH]
    attributed_sbm(adata, batch_key="sample", random_state=0)
    assert ari(UNEVEN, adata.obs["sbm"]) > 0.97
    moved = adata.obsm["X_pca_sbm"] - numbers(UNEVEN, shift=0)
    assert moved.std(axis=0).mean() < 0.2
    attributed_sbm(adata, 2, batch_key="sample", restrict_to=("sbm", ["0", "1"]), random_state=0)
    outside = ~adata.obs["sbm"].isin(["0", "1"])
    assert (np.isnan(adata.obsm["X_pca_sbm_R"]).all(axis=1) == outside).all()
    adata.write_h5ad(tmp_path / "cells.h5ad")
    assert anndata.read_h5ad(tmp_path / "cells.h5ad").uns["sbm"]["params"]["batch_key"] == "sample"
    with pytest.raises(nac.InputError, match="batch_key names 'donor'"):
        attributed_sbm(adata, batch_key="donor")
