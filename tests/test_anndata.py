import sys
from importlib import import_module

import numpy as np
import pytest
from scipy import sparse

import nx_attr_community as nac

anndata = pytest.importorskip("anndata")
pandas = pytest.importorskip("pandas")
attributed_sbm = nac.anndata.attributed_sbm

SAMPLE = nac.sample_attributed_sbm(
    [50, 30], [[0.3, 0.02], [0.02, 0.3]], means=[[0, 0], [3, 3]], seed=0
)
TRUTH = SAMPLE.labels.astype(str).tolist()


@pytest.fixture
def adata():
    counts = np.random.default_rng(0).poisson(np.eye(2).repeat(3, axis=1)[SAMPLE.labels] * 4)
    adata = anndata.AnnData(sparse.csr_matrix(counts, dtype=np.float32))
    adata.obs_names = [f"cell{at}" for at in range(adata.n_obs)]
    adata.obsm["X_pca"] = SAMPLE.attributes.copy()
    adata.obsp["connectivities"] = sparse.csr_matrix(SAMPLE.adjacency)
    return adata


def test_the_results_are_the_fits_own_and_survive_a_file(adata, tmp_path):
    options = {"seed": 2**70, "attr_weight": {"attr": 1}, "tol": np.float32(0.25), "n_jobs": None}
    fit = attributed_sbm(adata, range(1, 4), key_added="z", **options)
    direct = nac.fit_attributed_sbm(SAMPLE.adjacency, SAMPLE.attributes, range(1, 4), **options)
    assert fit.beliefs == direct.beliefs
    adata.write_h5ad(tmp_path / "cells.h5ad")
    back = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert back.obs["z"].tolist() == TRUTH
    assert back.obs["z"].cat.categories.tolist() == ["0", "1"]
    assert back.obs["z_confidence"].tolist() == fit.belief_matrix.max(axis=1).tolist()
    assert np.array_equal(back.obsm["z_beliefs"], fit.belief_matrix)
    assert (back.uns["z"]["k"], back.uns["z"]["edge_model"]) == (2, fit.edge_model)
    assert back.uns["z"]["params"]["tol"] == 0.25
    adata.obsm["z_beliefs"][:] = 0
    assert fit.belief_matrix.any()


@pytest.mark.filterwarnings("ignore::anndata.ImplicitModificationWarning")
@pytest.mark.parametrize("use_rep", ["X", "X_pca", "table", None])
def test_a_view_gets_the_results_and_its_parent_does_not(adata, use_rep):
    adata.obsm["table"] = pandas.DataFrame(SAMPLE.attributes, adata.obs_names, ["a", "b"])
    adata.obsp["spatial_connectivities"] = adata.obsp.pop("connectivities")
    view = adata[:4:-1]
    fit = attributed_sbm(view, 2, use_rep=use_rep, seed=0)
    assert view.obs["sbm"].tolist() == TRUTH[:4:-1]
    assert len(fit.attributes) == {None: 0, "table": 2}.get(use_rep, 1)
    assert view.uns["sbm"]["params"]["obsp"] == "spatial_connectivities"
    assert (list(adata.obs), list(adata.uns)) == ([], [])


def test_labels_go_by_the_names_of_cells(adata):
    adata.obs["type"] = pandas.Categorical(["T", *[None] * 79])
    for known in (adata.obs["type"], adata.obs["type"][:1], {"cell0": "T"}, {0: "T"}):
        fit = attributed_sbm(adata, 2, known=known, init=adata.obs.get("sbm", "auto"), seed=0)
        assert fit.known_labels == {"T": int(TRUTH[0])}


def test_many_communities_have_sparse_beliefs(by_hand, monkeypatch, tmp_path):
    graph, labels = sparse.eye(300, k=1, format="csr"), np.arange(300) // 2
    adata = anndata.AnnData(np.zeros((300, 1)), obsp={"connectivities": graph})
    fit = by_hand.fit_of(graph, labels)
    monkeypatch.setattr(nac.anndata, "fit_attributed_sbm", lambda *arguments: fit)
    attributed_sbm(adata, use_rep=None)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    back = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert back.obs["sbm"].cat.codes.tolist() == labels.tolist()
    assert (back.obsm["sbm_beliefs"] != fit.sparse_beliefs).nnz == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use_rep": "X_umap"}, "no 'X_umap'. Pass one of 'X_pca', 'X'"),
        ({"obsp": "spatial"}, "no 'spatial'.* one of 'connectivities'"),
        ({"key_added": "a/b"}, "key_added cannot be"),
        ({"attr": "X"}, "pass use_rep"),
        ({"known": {"cel": 1}}, "'cel', which is not in adata.obs_names"),
        ({"k": 0}, "k cannot be 0"),
    ],
)
def test_a_refusal_writes_nothing(adata, options, message):
    with pytest.raises(nac.InputError, match=message):
        attributed_sbm(adata, **options)
    assert (list(adata.obs), list(adata.obsm), list(adata.uns)) == ([], ["X_pca"], [])


def test_what_is_missing_names_the_call_to_run_first(adata):
    with pytest.raises(nac.InputError, match="not an AnnData"):
        attributed_sbm(adata.X)
    del adata.obsm["X_pca"]
    with pytest.raises(nac.InputError, match=r"Run scanpy\.pp\.pca"):
        attributed_sbm(adata)
    graph = adata.obsp.pop("connectivities")
    with pytest.raises(nac.InputError, match=r"Run scanpy\.pp\.neighbors.*spatial_neighbors"):
        attributed_sbm(adata)
    adata.obsp = {"a_connectivities": graph, "b_connectivities": graph}
    with pytest.raises(nac.InputError, match="several graphs"):
        attributed_sbm(adata)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "anndata", None)
    monkeypatch.delitem(sys.modules, "nx_attr_community.anndata")
    with pytest.raises(ImportError, match="pip install anndata"):
        import_module("nx_attr_community.anndata")
