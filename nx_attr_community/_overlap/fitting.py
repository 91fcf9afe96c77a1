"""The path from the caller's arguments to overlapping communities."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array, Column, Network
from .._errors import CommunityCountWarning, InputError, warn
from .._fitting import MAX_ITER, TOL, default_partition
from .._inputs import options
from .._inputs.attributes import read_attributes
from .._inputs.edges import build_network
from .._inputs.graph import as_graph
from .._inputs.values import show
from .._runtime.pool import Pool
from .._runtime.progress import Progress
from .columns import encode
from .edges import Cover
from .search import Reached, Search


@dataclass(frozen=True, eq=False)
class Found:
    nodes: Sequence[Hashable]
    strengths: sparse.csr_array  # nodes by communities, largest first, with sorted rows

    def members(self) -> list[list[int]]:
        """The positions of each community's nodes."""
        columns = self.strengths.tocsc()
        return [columns.indices[start:end].tolist() for start, end in pairwise(columns.indptr)]

    def by_node(self) -> list[dict[int, float]]:
        rows = self.strengths
        entries = list(zip(rows.indices.tolist(), rows.data.tolist(), strict=True))
        return [dict(entries[start:end]) for start, end in pairwise(rows.indptr.tolist())]


def fit_cover(
    G: Any,
    attr: Any,
    k: Any,
    weight: Any,
    edge_type: Any,
    likelihood: Any,
    attr_weight: Any,
    n_jobs: Any,
    progress: Any,
    seed: Any,
    refused: Mapping[str, Any],
) -> Found:
    if refused:
        raise InputError(
            f"overlapping_communities has no option {' or '.join(refused)}. Leave that out, or see "
            "fit_attributed_sbm for the options of a partition."
        )
    *_, n_jobs, progress = options.read_settings(
        "auto", "auto", "bp", MAX_ITER, TOL, n_jobs, progress
    )
    graph = as_graph(G)
    wanted = options.read_k(k, len(graph))
    if isinstance(wanted, tuple):
        raise InputError(
            f"k cannot be {show(k)}: overlapping_communities takes no candidates. Pass one number, "
            "or None to choose."
        )
    rng = options.read_seed(seed)
    if not len(graph):
        return Found(graph.nodes, sparse.csr_array((0, 0)))
    columns = read_attributes(graph, attr, likelihood)
    weights = options.read_attr_weight(attr_weight, columns)
    network = build_network(graph, weight, edge_type=edge_type)
    if (modes := network.scheme.modes) is not None:
        raise InputError(
            f"G is a two-mode graph, by its node attribute {show(modes.marker)}, and "
            "overlapping_communities needs edges between any two nodes. Pass its projection onto "
            "one side, or use attributed_sbm_communities."
        )

    strengths = sparse.csr_array((len(graph), 0))
    if network.n_pairs:
        with Progress(progress) as reporter, Pool(n_jobs, reporter) as pool:
            strengths = _largest_first(_cover(network, columns, weights, wanted, pool, rng))
    if wanted is not None and (found := strengths.shape[1]) < wanted:
        warn(
            f"The data fill only {found} of {wanted} communities. Pass a smaller k, or k=None.",
            CommunityCountWarning,
        )
    return Found(graph.nodes, strengths)


def _cover(
    network: Network,
    columns: Sequence[Column],
    weights: Sequence[float | None],
    k: int | None,
    pool: Pool,
    rng: np.random.Generator,
) -> Cover:
    """Start from the partition that the data choose, and only if in doubt from one into k blocks.

    The second has often cut large communities apart, to make up for the small ones within them.
    """

    def start(blocks: int | None) -> tuple[Array, list[float]]:
        return default_partition(network, columns, weights, blocks, pool, rng)

    def search(labels: Array, used: list[float], wanted: int | None) -> Reached:
        # Of the partition's own weights, only its doubts carry over to this model.
        counted = [min(u, 1.0) if w is None else w for w, u in zip(weights, used, strict=True)]
        pool.progress.stage("fitting the memberships")
        encoded = encode(columns, counted, network.n_nodes)
        return Search(network, encoded, wanted, rng, pool.progress).run(labels)

    labels, used = start(None)
    blocks = len(np.unique(labels))
    if k is not None and blocks > k:  # the blocks beyond k may be intersections, which then go
        free = search(labels, used, None).cover
        return free if free.members.k == k else search(*start(k), k).cover
    first = search(labels, used, k)
    found = first.cover.members.k
    if k is None or blocks == k or (found == k and not first.doubtful):
        return first.cover
    second = search(*start(k), k)
    better = second.cover.members.k >= found and (second.score > first.score or found == 1)
    return second.cover if better else first.cover


def _largest_first(cover: Cover) -> sparse.csr_array:
    """The strengths, with communities of one size in the order of their first nodes."""
    members, n = cover.members, len(cover.activity)
    communities, firsts = members.matrix.indices, np.full(members.k, n)
    np.minimum.at(firsts, communities, members.nodes)
    ranks = np.argsort(np.lexsort((firsts, -members.sizes)))
    entries = cover.strengths(), (members.nodes, ranks[communities])
    return sparse.csr_array(entries, shape=(n, members.k))
