"""`batch=` in updates, novelty and stability, and beside the other options."""

import pickle
from contextlib import nullcontext

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import homogeneity_score, roc_auc_score
from sklearn.neighbors import kneighbors_graph

import nx_attr_community as nac

pytestmark = pytest.mark.filterwarnings("error::nx_attr_community.InputWarning")

N, OLD = 600, 400  # the last batch is new
BATCH, TYPES = np.arange(N) // 200, np.arange(N) % 3
CENTRES, SHIFTS = np.random.default_rng(1).normal(0, [[[1.5]], [[2.0]]], (2, 4, 20))
X = np.random.default_rng(0).normal(CENTRES[TYPES] + SHIFTS[BATCH])
KINDS = ["nearest", "mixed", "keeping"]


def graph(kind, nodes=slice(None), x=X):
    if kind == "nearest":
        chosen = kneighbors_graph(x[nodes], 10)
        return chosen.maximum(chosen.T)
    crossing = {"mixed": 1, "keeping": 0.05, "apart": 0}[kind]
    p = np.where(TYPES[:, None] == TYPES, 1, 0.05) * np.where(BATCH[:, None] == BATCH, 1, crossing)
    activity = np.where(np.arange(N) % 10, 1, 0.45)  # so that it cannot pass for nearest neighbours
    p *= np.outer(activity, activity)
    half = np.triu(np.random.default_rng(0).random(p.shape) < p * 16 / p.sum(axis=1).mean(), 1)
    return sparse.csr_array(1.0 * (half | half.T)[nodes][:, nodes])


def fitted(kind, n=N, **options):
    G = graph(kind, slice(n))
    return nac.fit_attributed_sbm(G, X[:n], batch=BATCH[:n], seed=0, **options)


def ids(fit):
    return np.array(fit.ids)[list(fit.labels.values())]


@pytest.mark.parametrize("n", [OLD, N - 30], ids=["new batch", "fitted batch"])
@pytest.mark.parametrize("kind", KINDS)
def test_an_update_keeps_ids_and_batches(kind, n):
    fit, G = fitted(kind, n), graph(kind)
    later = pickle.loads(pickle.dumps(fit.update(G, X, batch=BATCH)))
    assert ari(TYPES, ids(later)) > 0.97
    assert np.mean(ids(later)[:n] == ids(fit)) > 0.97
    assert "Batches: 3." in later.summary()
    assert ari(TYPES, np.argmax(list(later.predict(G, X, batch=BATCH).values()), axis=1)) > 0.97
    assert np.mean(ids(later.update(G, X, batch=BATCH)) == ids(later)) > 0.97


@pytest.mark.parametrize("kind", ["nearest", "mixed"])
def test_a_new_type_is_novel_and_a_new_batch_is_not(kind):
    x = X.copy()
    x[-20:] += CENTRES[3] - CENTRES[TYPES[-20:]]
    scores = list(fitted(kind, OLD).novelty(graph(kind, x=x), x, batch=BATCH).values())
    assert np.median(scores[:-20]) < 0.5
    assert np.quantile(scores[OLD:-20], 0.9) < 0.5
    assert roc_auc_score(np.arange(N) >= N - 20, scores) > 0.85


@pytest.mark.parametrize("kind", KINDS)
def test_planted_communities_are_stable(kind):
    found = fitted(kind).stability(graph(kind), X, batch=BATCH, runs=2, seed=0)
    assert found["communities"].min() > 0.9


@pytest.mark.parametrize("method", ["update", "novelty", "stability"])
def test_batch_is_needed_exactly_if_it_was_fitted(method):
    G = graph("mixed")
    with pytest.raises(nac.InputError, match="Pass this graph's as batch"):
        getattr(fitted("mixed"), method)(G, X)
    with pytest.raises(nac.InputError, match="fitted without batch"):
        getattr(nac.fit_attributed_sbm(G, None, 3, seed=0), method)(G, batch=BATCH)


def test_the_fitted_name_is_the_default():
    G = nx.from_scipy_sparse_array(graph("mixed"))
    G.add_nodes_from((at, {"x": X[at], "site": "abc"[BATCH[at]]}) for at in range(N))
    fit = nac.fit_attributed_sbm(G.subgraph(range(OLD)), "x", batch="site", seed=0)
    assert ari(TYPES, ids(fit.update(G).update(G))) > 0.97
    with pytest.raises(nac.InputError, match="batch cannot be None"):
        fit.update(G, batch=None)


@pytest.mark.parametrize("kind", KINDS)
def test_max_size(kind):
    fit = fitted(kind, N - 30, max_size=80)
    for found in map(ids, [fit, fit.update(graph(kind), X, batch=BATCH)]):
        assert np.bincount(found).max() <= 80
        assert homogeneity_score(TYPES[: len(found)], found) > 0.95


@pytest.mark.parametrize("kind", KINDS)
def test_resolution(kind):
    assert [fitted(kind, resolution=value).k for value in (0.4, 1, 4)] == [2, 3, 6]


@pytest.mark.parametrize("kind", KINDS)
def test_known(kind):
    known = {0: "a", 1: "b", 500: "c", 501: "a"}
    fit = fitted(kind, known=known)
    assert ari(TYPES, ids(fit)) > 0.97
    assert all(fit.labels[node] == fit.known_labels[label] for node, label in known.items())


@pytest.mark.parametrize(("kind", "count"), [("keeping", 3), ("apart", 9)])
def test_connected(kind, count):
    G = nx.from_scipy_sparse_array(graph(kind))
    with pytest.warns(nac.InputWarning, match="one batch") if kind == "apart" else nullcontext():
        found = ids(fitted(kind, connected=True))
    assert len(set(found)) == count
    assert homogeneity_score(TYPES, found) > 0.95
    assert all(nx.is_connected(G.subgraph(np.flatnonzero(found == at))) for at in set(found))


def test_overlapping_communities_refuse_it():
    with pytest.raises(nac.InputError, match="batch"):
        nac.overlapping_communities(graph("mixed"), X, batch=BATCH)


def cells(n=N):
    adata = pytest.importorskip("anndata").AnnData(X[:n], obsm={"X_pca": X[:n]})
    adata.obs["sample"] = [f"s{at}" for at in BATCH[:n]]
    adata.obs["part"] = np.where(np.arange(n) % 10, "in", "out")
    adata.obsp["connectivities"] = graph("nearest", slice(n))
    return adata


@pytest.mark.parametrize(
    "options", [{"batch_key": "sample"}, {"batch": "sample", "restrict_to": ("part", ["in"])}]
)
def test_anndata_reads_its_batch_key_again(options):
    adata = cells()
    from nx_attr_community.anndata import attributed_sbm

    fit = attributed_sbm(cells(OLD), random_state=0, **options)
    assert np.median(list(fit.novelty(adata).values())[-150:]) < 0.5
    later = fit.update(adata)
    assert ari(TYPES[list(later.nodes)], ids(later)) > 0.97
    assert later.stability(adata, runs=2, seed=0)["communities"].min() > 0.9
    adata.obs["donor"] = adata.obs.pop("sample")
    assert later.update(adata, batch="donor").ids == later.ids
    with pytest.raises(nac.InputError, match="sample"):
        later.update(adata)


def test_anndata_records_the_resolution():
    adata = cells()
    from nx_attr_community.anndata import attributed_sbm

    attributed_sbm(adata, batch_key="sample", resolution=4, random_state=0)
    assert adata.obs["sbm"].nunique() == 6
    assert adata.uns["sbm"]["params"]["resolution"] == 4
