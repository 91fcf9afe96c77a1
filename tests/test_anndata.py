import pickle
import sys
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import nx_attr_community as nac

anndata = pytest.importorskip("anndata")
pandas = pytest.importorskip("pandas")
attributed_sbm = nac.anndata.attributed_sbm

DRAWN = nac.sample_attributed_sbm(
    [50, 30], [[0.3, 0.02], [0.02, 0.3]], means=[[0, 0], [3, 3]], seed=0
)
ORDER = DRAWN.labels.argsort(kind="stable")
SAMPLE = SimpleNamespace(
    adjacency=DRAWN.adjacency[ORDER][:, ORDER],
    attributes=DRAWN.attributes[ORDER],
    labels=DRAWN.labels[ORDER],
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


def test_a_column_of_known_labels_names_the_categories(adata):
    adata.obs["type"] = ["T", *[None] * 79]
    attributed_sbm(adata, 2, known="type", seed=0)
    assert adata.obs["sbm"].tolist() == ["T"] * 50 + ["1"] * 30
    attributed_sbm(adata, init="sbm", known={"cell79": 0}, seed=0)
    assert adata.obs["sbm"].tolist() == ["0_new"] * 50 + ["0"] * 30
    assert adata.uns["sbm"]["params"]["init"] == "sbm"


@pytest.mark.parametrize("scaled", [False, True])
def test_markers_go_by_the_names_of_genes(adata, scaled):
    adata.var_names = genes = ["CD3D", "CD3E", "IL7R", "CD79A", "MS4A1", "<b>"]
    adata.X = adata.X.toarray() - 1.5 if scaled else adata.X
    fit = pickle.loads(pickle.dumps(attributed_sbm(adata, 2, use_rep="X", seed=0)))
    assert fit.attributes["attr"]["features"] == tuple(genes)
    assert any(gene in fit.summary() for gene in genes)
    assert "<b>" not in fit.summary()._repr_html_()
    new = fit.predict(sparse.csr_array((80, 80)), adata.X)
    assert np.mean([np.argmax(new[at]) for at in range(80)] == SAMPLE.labels) > 0.95


def test_scanpys_names_for_the_graph_the_seed_and_a_copy(adata):
    adata.obsp["n_connectivities"] = adata.obsp["connectivities"]
    adata.obsp["connectivities"] = sparse.csr_matrix((80, 80))
    adata.uns["n"] = {"connectivities_key": "n_connectivities"}
    other = attributed_sbm(adata, 3, use_rep=None, neighbors_key="n", random_state=5, copy=True)
    direct = nac.fit_attributed_sbm(SAMPLE.adjacency, None, 3, seed=5)
    assert np.array_equal(other.obsm["sbm_beliefs"], direct.belief_matrix)
    assert other.uns["sbm"]["params"]["random_state"] == 5
    other.obsm["X_pca"][:] = 0
    assert (list(adata.obs), list(adata.uns), adata.obsm["X_pca"].any()) == ([], ["n"], True)


@pytest.mark.parametrize("dense_k", [1, 100])
def test_restrict_to_divides_some_categories(adata, dense_k, monkeypatch, tmp_path):
    monkeypatch.setattr(nac.anndata.writing, "_DENSE_K", dense_k)
    adata.obs["site"] = pandas.Categorical([None, "z", *["a", "b"] * 38, "c", "c"], [*"zabc"])
    options = {"restrict_to": ("site", ["a", "b"]), "seed": 0}
    fit = attributed_sbm(adata, 2, **options)
    assert fit.communities == [set(range(2, 50)), set(range(50, 78))]
    adata.write_h5ad(tmp_path / "cells.h5ad")
    back = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert back.obs["sbm_R"].cat.categories.tolist() == ["z", "a-b,0", "a-b,1", "c"]
    assert back.obs["sbm_R"].cat.codes.tolist() == [-1, 0] + [1] * 48 + [2] * 28 + [3, 3]
    inside = [False] * 2 + [True] * 76 + [False] * 2
    assert back.obs["sbm_R_confidence"].notna().tolist() == inside
    np.testing.assert_allclose(np.ravel(back.obsm["sbm_R_beliefs"].sum(axis=1)), inside)
    attributed_sbm(adata, known={"cell0": "B", "cell77": "T"}, init=fit, key_added="z", **options)
    assert adata.obs["z"].tolist()[2:78] == ["a-b,0"] * 48 + ["a-b,T"] * 28
    with pytest.raises(nac.InputError, match=r"names 'x', which.*'z', 'a', 'b', 'c'"):
        attributed_sbm(adata, restrict_to=("site", ["a", "x"]))


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
@pytest.mark.filterwarnings("ignore:Writing zarr")
def test_lists_and_dicts_stay_in_uns(adata, kind, tmp_path):
    pytest.importorskip({"h5ad": "h5py", "zarr": "zarr"}[kind])
    adata.obsm["t"] = pandas.DataFrame(SAMPLE.attributes, adata.obs_names, ["a", "b/c"])
    options = {"attr_weight": {"a": 0.5}, "known": {3: "T"}, "likelihood": {"b/c": "gaussian"}}
    attributed_sbm(adata, np.array([1, 2, 3]), use_rep="t", seed=0, **options)
    del adata.obsm["t"]
    getattr(adata, f"write_{kind}")(tmp_path / f"cells.{kind}")
    params = getattr(anndata, f"read_{kind}")(tmp_path / f"cells.{kind}").uns["sbm"]["params"]
    assert params["k"].tolist() == [1, 2, 3]
    assert (params["attr_weight"], params["known"]) == ({"a": 0.5}, {"3": "T"})
    assert params["likelihood"] == "{'b/c': 'gaussian'}"


@pytest.fixture
def labelled(adata):
    adata.obs["type"] = pandas.Categorical([*[None] * 79, "B"])
    adata.obs["site"] = pandas.Categorical(["a"] * 5 + ["b"] * 75)
    columns = {"u": SAMPLE.attributes[:, 0], "v": pandas.Categorical(SAMPLE.labels % 3)}
    adata.obsm["table"] = pandas.DataFrame(columns, adata.obs_names)
    return adata


@pytest.mark.filterwarnings("ignore::anndata.ImplicitModificationWarning", "ignore:Writing zarr")
@pytest.mark.parametrize("use_rep", ["X", "X_pca", "table"])
@pytest.mark.parametrize("lazy", [False, True])
def test_data_on_disk_give_the_same_result(labelled, lazy, use_rep, tmp_path):
    if lazy:
        pytest.importorskip("xarray")
        pytest.importorskip("anndata", "0.12")
        labelled.write_zarr(tmp_path / "cells.zarr")
        stored = anndata.experimental.read_lazy(tmp_path / "cells.zarr")
    else:
        labelled.write_h5ad(tmp_path / "cells.h5ad")
        stored = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    options = {"k": 2, "use_rep": use_rep, "known": "type", "seed": 0}
    part = attributed_sbm(stored[5:], copy=True, **options)
    assert part.obs["sbm"].tolist() == ["0"] * 45 + ["B"] * 30
    if lazy:
        assert attributed_sbm(view := stored[5:], **options).k == 2
        assert view.to_memory().obs["sbm"].tolist() == part.obs["sbm"].tolist()
    else:
        with pytest.raises(nac.InputError, match=r"view of a backed.*copy=True"):
            attributed_sbm(stored[5:], **options)
    for more in ({"restrict_to": ("site", ["b"])}, {}):
        fits = [attributed_sbm(each, **options, **more) for each in (stored, labelled)]
        assert fits[0].summary() == fits[1].summary()
    assert attributed_sbm(stored, **options | {"known": stored.obs["type"]}).known_labels == {
        "B": 1
    }
    for key in ("sbm", "sbm_R"):
        assert stored.to_memory().obs[key].tolist() == labelled.obs[key].tolist()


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
        ({"known": "type"}, "known names 'type', which is not a column of adata.obs"),
        ({"neighbors_key": "n"}, "no neighbours of that name.* obsp"),
        ({"neighbors_key": "neighbors", "obsp": "connectivities"}, "only one"),
        ({"random_state": 0, "seed": 1}, "only one"),
        ({"restrict_to": "type"}, "a column of obs and some of its categories"),
        ({"restrict_to": ("type", ["T"])}, "not a column"),
        ({"copy": "yes"}, "True or False"),
        ({"flavor": "igraph"}, "no argument 'flavor'. Its arguments are: k, use_rep.* max_iter"),
        ({"use_weights": True}, "weight='weight'"),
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
