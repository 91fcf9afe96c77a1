"""An ordinary call gives a proper partition, and is refused only if its options cannot be met.

For a longer search, set ``ORDINARY_EXAMPLES`` to the number of examples.
"""

import os
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

import nx_attr_community as nac

EXAMPLES = int(os.environ.get("ORDINARY_EXAMPLES", "120"))


def blocks(n, seed, p):
    sizes = np.bincount(np.arange(n) % len(p), minlength=len(p))
    return nx.Graph(nx.stochastic_block_model(sizes.tolist(), p, seed=seed).edges)


def teams(n, seed):
    rng, G = np.random.default_rng(seed), nx.empty_graph(n)
    for size in rng.integers(2, 7, n // 3 + 1):
        G.update(nx.complete_graph(set(rng.integers(n, size=size).tolist())))
    return G


SHAPES = {
    "groups": lambda n, seed: blocks(n, seed, (0.02 + 0.35 * np.eye(3)).tolist()),
    "sparse": lambda n, seed: nx.gnm_random_graph(n, n, seed),
    "random": lambda n, seed: nx.gnm_random_graph(n, 4 * n, seed),
    "dense": lambda n, seed: nx.gnp_random_graph(n, 0.8, seed),
    "core and periphery": lambda n, seed: blocks(n, seed, [[0.9, 0.2], [0.2, 0.01]]),
    "hubs": lambda n, seed: nx.barabasi_albert_graph(n + 1, 2, seed),
    "star": lambda n, seed: nx.star_graph(n),
    "tree": lambda n, seed: nx.barabasi_albert_graph(n, 1, seed),
    "path": lambda n, seed: nx.path_graph(n),
    "grid": lambda n, seed: nx.grid_2d_graph(int(n**0.5), int(n**0.5) + 1),
    "plane": lambda n, seed: nx.random_geometric_graph(n, (3 / n) ** 0.5, seed=seed),
    "clique": lambda n, seed: nx.complete_graph(min(n, 40)),
    "cliques": lambda n, seed: nx.ring_of_cliques(n // 5 + 2, 5),
    "multipartite": lambda n, seed: nx.turan_graph(min(n, 40), min(n, 4)),
    "lollipop": lambda n, seed: nx.lollipop_graph(min(n, 30), n // 2),
    "pairs": lambda n, seed: nx.ladder_graph(n // 2).edge_subgraph(
        (i, i + n // 2) for i in range(n // 2)
    ),
    "teams": teams,
    "two-mode": lambda n, seed: nx.bipartite.random_graph(n // 3 + 1, n - n // 3, 0.2, seed),
    "no edges": lambda n, seed: nx.empty_graph(n),
}
WEIGHTS = {
    "counts": lambda rng: int(1 + rng.poisson(2)),
    "skewed": lambda rng: rng.lognormal(0, 2),
    "signed": lambda rng: rng.normal(),
    "equal": lambda rng: 1.0,
}


def gaps(values, rng):
    return np.where(rng.random(values.shape) < 0.3, np.nan, values)


def words(group, rng):
    return rng.poisson(np.where(np.arange(40) % 3 == group[:, None], 0.3, 0.03))


# Each is given a group for every node, which follows the graph's order.
ATTRIBUTES = {
    "none": lambda group, rng: None,
    "number": lambda group, rng: rng.normal(3.0 * group),
    "noise": lambda group, rng: rng.normal(size=(len(group), 3)),
    "skewed": lambda group, rng: rng.lognormal(group + 10, 3),
    "embedding": lambda group, rng: rng.normal(rng.normal(size=(3, 96))[group]).astype("f4"),
    "equal columns": lambda group, rng: rng.normal(group)[:, None].repeat(3, axis=1),
    "words": lambda group, rng: sparse.csr_array(words(group, rng)),
    "rare words": lambda group, rng: sparse.csr_array(rng.poisson(0.003, (len(group), 200))),
    "text": lambda group, rng: [
        " ".join(["a note on", *(f"word{j}" for j in row.nonzero()[0])])
        for row in words(group, rng)
    ],
    "category": lambda group, rng: [f"c{g}" for g in group],
    "flag": lambda group, rng: rng.random(len(group)) < 0.1,
    "counts": lambda group, rng: rng.poisson(0.5 + group),
    "dense counts": words,
    "constant": lambda group, rng: np.ones(len(group)),
    "one odd value": lambda group, rng: 1e6 * (np.arange(len(group)) == 0),
    "number with gaps": lambda group, rng: gaps(rng.normal(3.0 * group), rng),
    "vectors with gaps": lambda group, rng: gaps(rng.normal(group, size=(12, len(group))).T, rng),
    "table": lambda group, rng: pd.DataFrame(
        {
            "age": gaps(rng.normal(40 + 10 * group, 5), rng),
            "office": [None if rng.random() < 0.2 else f"o{g}" for g in group],
            "visits": rng.poisson(2, len(group)),
            "country": "same",
        }
    ),
}
OPTIONS = {
    "edge_model": ["general", "assortative", "geometric"],
    "connected": [True],
    "max_size": [3, 10, 40],
    "resolution": [0.3, 3.0],
    "known": [1, 2, 3],
    "init": ["paper", "partition"],
    "n_init": [1, 3],
    "degree_corrected": [True, False],
    "attr_weight": [0, 0.3, 1, 5],
}
KS = [None, None, None, 1, 2, 3, 5, 12, range(1, 4), range(2, 7), (2, 20)]


def draw_graph(rng):
    """A graph on the nodes 0..n-1, with the options that read its edges."""
    n = int(rng.choice([2, 3, 5, 8, 13, 20, 34, 60, 100, 140]))
    shape, options = pick(SHAPES, rng), {}
    G = SHAPES[shape](n, int(rng.integers(2**31)))
    if shape != "two-mode" and rng.random() < 0.45:
        isolates = [nx.empty_graph(count) for count in (1, 4, n // 3, 2 * n)]
        rest = [*isolates, nx.complete_graph(3), nx.path_graph(2), nx.star_graph(n // 2), G]
        G = nx.disjoint_union(G, pick(rest, rng))
    G = nx.convert_node_labels_to_integers(G)
    if rng.random() < 0.2:
        G = G.to_directed()
        G.remove_edges_from([edge for edge in G.edges if rng.random() < 0.4])
    if rng.random() < 0.2:
        G = nx.MultiDiGraph(G) if G.is_directed() else nx.MultiGraph(G)
        G.add_edges_from([edge for edge in G.edges() if rng.random() < 0.3])
        options["edge_type"] = pick(["layer", "layer", None], rng)
    if rng.random() < 0.25:
        options["weight"] = "strength"
    strength = WEIGHTS[pick(WEIGHTS, rng)]
    for *_, data in G.edges(data=True):
        data.update(strength=strength(rng), layer=pick(["work", "work", "home"], rng))
    return G, options


def pick(choices, rng):
    return list(choices)[rng.integers(len(choices))]


def draw_call(seed):
    rng = np.random.default_rng(seed)
    G, options = draw_graph(rng)
    group = np.arange(len(G)) * 3 // max(len(G), 1)
    options |= {name: pick(values, rng) for name, values in OPTIONS.items() if rng.random() < 0.13}
    if "known" in options:
        options["known"] = {i: int(group[i]) % options["known"] for i in range(0, len(G), 7)}
    if options.get("init") == "partition":
        options["init"] = dict(enumerate(group.tolist()))
    return G, ATTRIBUTES[pick(ATTRIBUTES, rng)](group, rng), pick(KS, rng), options


def may_be_refused(G, k, options):
    """Whether the options may contradict the graph or each other."""
    given, labels = np.atleast_1d(k or len(G)), set(options.get("known", {}).values())
    if given.max() > len(G) or given.max() < len(labels):
        return True
    if "resolution" in options and (k is not None or isinstance(options.get("init"), dict)):
        return True
    if options.get("init") == "paper" and options.get("edge_model", "general") != "general":
        return True
    fixed = k is not None or "init" in options or labels
    return bool(fixed and {"max_size", "connected"} & set(options))


def check(seed):
    G, attr, k, options = draw_call(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", nac.AttributedSBMWarning)
        try:
            fit = nac.fit_attributed_sbm(G, attr, k, seed=seed, **options)
        except nac.InputError:
            if may_be_refused(G, k, options):
                return
            raise
        communities, beliefs, summary = fit.communities, fit.belief_matrix, fit.summary()
    assert all(communities)
    assert nx.community.is_partition(G, communities)
    assert np.isfinite(beliefs).all()
    assert (beliefs >= 0).all()
    np.testing.assert_allclose(beliefs.sum(axis=1), 1, atol=1e-4)
    assert str(summary)
    assert np.isfinite([*fit.k_scores.values(), *fit.linkage.ravel()]).all()
    assert fit.k in fit.k_scores or not G
    assert all(len(members) <= options.get("max_size", len(G)) for members in communities)
    if options.get("connected"):
        assert all(nx.is_connected(nx.Graph(G.subgraph(members))) for members in communities)


@settings(
    max_examples=EXAMPLES,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # a smaller seed is no simpler
    suppress_health_check=[HealthCheck.too_slow],
)
@given(st.integers(0, 2**31 - 1))
def test_ordinary_input_gives_a_partition(seed):
    check(seed)


@pytest.mark.parametrize("isolates", [1, 8, 40])
@pytest.mark.parametrize("density", [0.6, 1.0])
@pytest.mark.parametrize("size", [12, 25, 60])
@pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
def test_a_dense_graph_beside_isolated_nodes_stays_whole(size, density, isolates):
    G = nx.disjoint_union(nx.gnp_random_graph(size, density, seed=0), nx.empty_graph(isolates))
    assert nac.attributed_sbm_communities(G, None, seed=0)[0] == set(range(size))
