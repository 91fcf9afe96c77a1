"""Whole fits on real files. They skip where the files are absent."""

import csv

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_mutual_info_score

import nx_attr_community as nac


def load(folder, name):
    file = np.load(folder / f"{name}.npz")
    n, edges = int(file["n"]), file["edges"]
    half = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(n, n))
    return half + half.T, file


def attributes(file):
    if "x_data" in file:
        parts = file["x_data"], file["x_indices"], file["x_indptr"]
        return sparse.csr_array(parts, shape=tuple(file["x_shape"]))
    if "x_categorical" not in file:
        return file["x"]
    categories = dict.fromkeys(file["x_names"][file["x_categorical"]].tolist(), "category")
    return pd.DataFrame(file["x"], columns=file["x_names"].tolist()).astype(categories)


@pytest.mark.parametrize(
    ("name", "k", "least"),
    [
        ("cora", 7, 55),
        ("cora", None, 53),
        ("acm", None, 66),
        ("addhealth_9", None, 36),
        ("olfactory_bulb", 5, 55),
        ("starmap_bz9", None, 66),
        ("dlpfc_151507", 7, 63),
        ("high_school", None, 52),
        ("yeast_collins", None, 79),
        ("sc_cell_lines", None, 76),
    ],
)
def test_the_default_call_scores_near_its_advertised_ami(real_data, name, k, least):
    graph, file = load(real_data, name)
    fit = nac.fit_attributed_sbm(graph, attributes(file), k, seed=0)
    truth, found = file["labels"], np.array([fit.labels[node] for node in range(graph.shape[0])])
    assert 100 * adjusted_mutual_info_score(truth[truth >= 0], found[truth >= 0]) > least


def test_a_cut_of_the_tree_is_near_a_fit_that_is_given_k(real_data):
    graph, file = load(real_data, "starmap_bz5")
    groups = nac.fit_attributed_sbm(graph, file["x"], seed=0).cut(4)
    found = {node: at for at, group in enumerate(groups) for node in group}
    assert adjusted_mutual_info_score(file["labels"], [found[at] for at in sorted(found)]) > 0.68


def test_words_find_the_fields_of_cora(real_data, accuracy):
    graph, file = load(real_data, "cora")
    words = sparse.csr_array((file["x_data"], file["x_indices"], file["x_indptr"]))
    assert accuracy(nac.fit_attributed_sbm(graph, words, 7, seed=0), file["labels"]) > 0.65


def test_football_has_about_as_many_communities_as_conferences(real_data):
    assert 9 <= nac.fit_attributed_sbm(load(real_data, "football")[0], None, seed=0).k <= 13


def test_both_readers_of_a_gml_file_give_the_same_communities(real_data):
    path = str(real_data / "files" / "polbooks.gml")
    fits = [
        nac.fit_attributed_sbm(graph, "value", 3, seed=0)
        for graph in (nx.read_gml(path, label="id"), igraph.Graph.Read_GML(path))
    ]
    assert fits[0].communities == fits[1].communities
    assert fits[0].attribute_relevance["value"] > 0.3


def test_both_readers_of_a_node_table_give_the_same_communities(real_data):
    graph, _ = load(real_data, "lazega_cowork")
    path = real_data / "files" / "lazega_atts.csv"
    with path.open(newline="") as lines, pytest.warns(nac.InputWarning, match="ID"):
        fits = [
            nac.fit_attributed_sbm(graph, table, 3, seed=0)
            for table in (list(csv.DictReader(lines)), pd.read_csv(path))
        ]
    assert fits[0].communities == fits[1].communities


def test_cliques_of_shared_actors_do_not_outvote_the_keywords(real_data):
    file = np.load(real_data / "imdb_multiplex.npz")
    G = nx.empty_graph(int(file["n"]), nx.MultiGraph)
    for layer in (0, 1):
        G.add_edges_from(file["edges"][file["layer"] == layer].tolist(), layer=layer)
    words = sparse.csr_array((file["x_data"], file["x_indices"], file["x_indptr"]))
    fit = nac.fit_attributed_sbm(G, words, 3, edge_type="layer", seed=2)
    assert fit.attributes["attr"]["weight"] > 0
