"""Fits built from outcomes that are made by hand, for results that are known exactly."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from nx_attr_community._data import Tree
from nx_attr_community._edges.general import BlockModel
from nx_attr_community._edges.planted import Planted
from nx_attr_community._engine.degrees import model_degrees
from nx_attr_community._engine.em import Limits
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._plan.plan import Diagnosis, Plan
from nx_attr_community._request import Outcome, Request, Usage
from nx_attr_community._result.build import build_fit
from nx_attr_community._search.score import Score


def graph_of(labels, rng, directed=False):
    """A few edges from each node to others of its label, and one to anywhere."""
    n, members, sizes = len(labels), np.argsort(labels), np.bincount(labels)
    starts = (sizes.cumsum() - sizes)[labels]
    heads = [members[starts + rng.integers(sizes[labels])] for _ in range(4)]
    ends = np.tile(np.arange(n), 5), np.concatenate([*heads, rng.integers(n, size=n)])
    arcs = sparse.csr_array((np.ones(5 * n), ends), shape=(n, n))
    return (arcs if directed else arcs + arcs.T) > 0


def beliefs_of(labels, k, rng):
    """Three blocks in a row, its label first, and some belief left over for the rest."""
    n, width = len(labels), min(k, 3)
    steps = rng.integers(1, max(k // 2, 2), (n, width)) * (np.arange(width) > 0)
    blocks = (labels[:, None] + steps.cumsum(axis=1)) % k
    shares = -np.sort(-rng.dirichlet([9, 1, 0.3, 0.3], n), axis=1)[:, :width]
    shares = shares if k > width else shares / shares.sum(axis=1, keepdims=True)
    parts = shares.ravel().astype(np.float32), blocks.ravel(), width * np.arange(n + 1)
    return sparse.csr_array(parts, shape=(n, k))


def tree_of(k, rng, levels=()):
    """Random merges, each with a random block of either side as its contact."""
    groups, merges, contacts = [(block, [block]) for block in range(k)], [], []
    for at in range(k - 1):
        pair = [groups.pop(rng.integers(len(groups))) for _ in range(2)]
        merges.append([number for number, _ in pair])
        contacts.append([blocks[rng.integers(len(blocks))] for _, blocks in pair])
        groups.append((k + at, pair[0][1] + pair[1][1]))
    merges, contacts = (np.array(pairs, int).reshape(-1, 2) for pairs in (merges, contacts))
    return Tree(merges, rng.exponential(size=k - 1).cumsum(), contacts, levels)


def spread_out(rows, proportions):
    """The n-by-k beliefs that CSR rows stand for."""
    listed = rows.toarray().astype(float)
    others = np.where(listed > 0, 0, proportions)
    rest = 1 - listed.sum(axis=1, keepdims=True)
    return listed + rest * others / np.maximum(others.sum(axis=1, keepdims=True), 1e-300)


def parts_of(G, labels, attr=None, likelihood=None, corrected=True, k=None, **changes):
    """The arguments of `build_fit`, for an assortative outcome that has these labels."""
    rng, labels = np.random.default_rng(0), np.asarray(labels)
    graph, k = as_graph(G), k or labels.max() + 1
    network, columns = build_network(graph, None), read_attributes(graph, attr, likelihood)
    weights, types = [None] * len(columns), network.scheme.n_types
    request = Request(
        network, columns, weights, None, None, None, None, False, None, False, Limits(9, 1e-4)
    )
    proportions = (np.bincount(labels, minlength=k) + 1) / (len(labels) + k)
    outcome = Outcome(
        edge_model="assortative",
        plan=Plan(Diagnosis("independent"), "assortative", Score()),
        diagnosis=Diagnosis("independent"),
        tree=changes.pop("tree", None) or tree_of(k, rng),
        beliefs=beliefs_of(labels, k, rng),
        blocks=Planted(proportions, rng.uniform(0.05, 0.2, (types, k)), rng.random(types) / 200),
        degrees=model_degrees(network, corrected),
        held=(),
        temperature=1.0,
        usage=tuple(Usage(column.kind, 1.0, 0.5) for column in columns),
        log_likelihood=-1.0,
        k_scores={k: -1.0},
        mean_field=False,
        converged=True,
        change=0.0,
        n_iter=9,
    )
    return graph, None, request, replace(outcome, **changes), ()


def fit_of(*arguments, **options):
    return build_fit(*parts_of(*arguments, **options))


def twins_of(*arguments, **options):
    """A sparse fit, and the general one with every belief and rate written out."""
    graph, weight, request, outcome, known = parts_of(*arguments, **options)
    planted = outcome.blocks
    same = np.eye(len(planted.proportions), dtype=bool)
    rates = np.where(same, planted.inside[:, None], planted.between[:, None, None])
    written = replace(
        outcome,
        beliefs=spread_out(outcome.beliefs, planted.proportions),
        blocks=BlockModel(planted.proportions, rates),
    )
    return [build_fit(graph, weight, request, one, known) for one in (outcome, written)]
