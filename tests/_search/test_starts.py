import numpy as np
import pytest

import nx_attr_community as nac
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._search.kmeans import kmeans
from nx_attr_community._search.spectral import Spectrum


@pytest.mark.parametrize("seed", range(5))
def test_kmeans_misses_none_of_many_unequal_clusters(seed):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(12), np.arange(4, 16))
    found = kmeans(rng.normal(10 * labels)[:, None], 12, rng)
    assert len(set(zip(labels, found, strict=True))) == len(set(found)) == 12


@pytest.mark.parametrize("directed", [False, True])
def test_the_filter_finds_the_outlying_singular_vectors(directed):
    p = np.array([[1, 30, 1], [1, 1, 30], [30, 1, 1]]) / 600
    p = p if directed else (p + p.T) / 2
    graph = nac.sample_attributed_sbm([200] * 3, p, directed=directed, seed=0).adjacency
    spectrum = Spectrum(build_network(as_graph(graph), None), lambda: None)
    vectors = spectrum.eigenvectors(int(directed), 8, 48, np.random.default_rng(0))[1]

    arcs = graph.toarray()
    degrees = np.maximum(arcs, arcs.T).sum(axis=1)
    scale = (degrees + degrees.mean()) ** -0.5
    outlying = 2 if directed else 3
    exact = np.linalg.svd((arcs - arcs.T if directed else arcs) * np.outer(scale, scale))[0]
    cosines = np.linalg.svd(exact[:, :outlying].T @ vectors[:, :outlying])[1]
    assert cosines.min() > 0.999
