"""The planted and the real graphs that the benchmarks share."""

import random
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

import nx_attr_community as nac

Array: TypeAlias = NDArray[Any]

SCORED_SETS = (
    "cora",
    "citeseer",
    "pubmed",
    "acm",
    "wiki",
    "amazon_photo",
    "blogcatalog",
    "texas",
    "wisconsin",
    "osmfish",
)
# The default where each set is fitted many times over.
SMALL_SETS = ("cora", "citeseer", "acm", "texas", "wisconsin", "osmfish")


@dataclass(frozen=True, eq=False)
class Case:
    """A graph, each node's true class (-1 if unknown), and its attributes if it has any."""

    adjacency: sparse.csr_array
    labels: Array
    attr: Any = None

    @property
    def n(self) -> int:
        return len(self.labels)

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def edges(self) -> Array:
        """Each edge of an undirected graph once, as a row of two nodes."""
        return np.column_stack(sparse.triu(self.adjacency).nonzero())

    def to_igraph(self) -> ig.Graph:
        return ig.Graph(n=self.n, edges=self.edges)


def symmetric(n: int, edges: Array, weights: Array | None = None) -> sparse.csr_array:
    """The adjacency matrix of undirected edges that are each listed once."""
    values = np.ones(len(edges), np.float32) if weights is None else weights
    half = sparse.csr_array((values, tuple(edges.T)), shape=(n, n))
    return half + half.T


def load(folder: Path, name: str, coarse: bool = False) -> Case:
    """Read ``<folder>/<name>.npz``, which holds these arrays.

    ``n``
        The number of nodes.
    ``edges``
        An m-by-2 array of nodes ``0..n-1``, with each undirected edge once.
    ``labels``
        Each node's class from 0 up, or -1 for a node to leave out of the scores.
    ``coarse`` (optional)
        An upper level of classes, which is taken on request.
    ``x_data``, ``x_indices``, ``x_indptr``, ``x_shape`` (optional)
        Sparse features in CSR form.
    ``x`` (optional)
        Dense features, a row a node.
    ``x_names``, ``x_categorical`` (optional)
        A name and a bool for each column of ``x``. With both, it is read as a table.
    """
    with np.load(folder / f"{name}.npz") as file:
        attr = file.get("x")
        if "x_data" in file:
            parts = file["x_data"], file["x_indices"], file["x_indptr"]
            attr = sparse.csr_array(parts, shape=tuple(file["x_shape"]))
        elif "x_categorical" in file:
            kinds = dict.fromkeys(file["x_names"][file["x_categorical"]].tolist(), "category")
            attr = pd.DataFrame(attr, columns=file["x_names"].tolist()).astype(kinds)
        labels = file["coarse" if coarse and "coarse" in file else "labels"]
        edges = np.unique(file["edges"], axis=0)  # layers may repeat a pair
        return Case(symmetric(int(file["n"]), edges), labels.astype(int), attr)


def labelled_sets(folder: Path, most_nodes: float = np.inf) -> list[str]:
    """The names of the files that `load` can read."""
    names = []
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as file:
            if {"n", "edges", "labels"} <= set(file) and file["n"] <= most_nodes:
                names.append(path.stem)
    return names


def karate() -> Case:
    """Zachary's club by faction, as in the paper: node 8 sides with the officers."""
    G = nx.karate_club_graph()
    labels = np.array([club == "Officer" or i == 8 for i, club in G.nodes(data="club")], int)
    return Case(symmetric(len(G), np.array(G.edges)), labels)


def with_noisy_attribute(case: Case, sigma: float, seed: int) -> Case:
    """Give the classes the paper's attribute: Gaussian about 0, 10, 20, ..."""
    return replace(case, attr=np.random.default_rng(seed).normal(10 * case.labels, sigma))


def side_rng(seed: int) -> np.random.Generator:
    """Random numbers independent of those that drew the graph with the same seed."""
    return np.random.default_rng(seed).spawn(1)[0]


@dataclass(frozen=True, eq=False)
class Model:
    """The true parameters of a planted graph with one Gaussian attribute."""

    sizes: Array
    p: Array
    means: Array
    sigma: float

    def draw(self, seed: int, propensities: ArrayLike | None = None) -> Case:
        sample = nac.sample_attributed_sbm(
            self.sizes,
            self.p,
            means=self.means,
            sigma=self.sigma,
            propensities=propensities,
            seed=seed,
        )
        return Case(sample.adjacency, sample.labels, sample.attributes)


def planted(n: int, k: int = 4, degree: float = 10, ratio: float = 0.2, gap: float = 1) -> Model:
    """Equal groups with attribute means `gap` sigmas apart. The defaults are the standard graph.

    `ratio` is the probability of an edge between groups over that of one within a group.
    """
    sizes = np.bincount(np.arange(n) % k)
    pattern = np.where(np.eye(k), 1.0, ratio)
    return Model(sizes, pattern * degree * n / (sizes @ pattern @ sizes - n), gap * np.arange(k), 1)


def four_groups(z_out: float, sigma: float) -> Model:
    """Girvan and Newman's test: 128 nodes of mean degree 16, `z_out` of it to other groups."""
    p = np.where(np.eye(4), (16 - z_out) / 31, z_out / 96)
    return Model(np.full(4, 32), p, 10 * np.arange(4), sigma)


def leiden(graph: ig.Graph, seed: int) -> Array:
    random.seed(seed)  # igraph draws from Python's generator
    return np.array(graph.community_leiden("modularity").membership)
