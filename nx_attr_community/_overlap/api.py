"""The public function that finds overlapping communities."""

from collections.abc import Mapping
from typing import Any, NoReturn

from .._dispatch import dispatchable
from .._inputs.options import read_switch
from .fitting import fit_cover

__all__ = ["overlapping_communities"]


@dispatchable
def overlapping_communities(
    G: Any,
    attr: Any = "d",
    k: int | None = None,
    *,
    return_weights: bool = False,
    weight: Any = None,
    edge_type: Any = None,
    likelihood: str | Mapping[Any, str | None] | None = None,
    attr_weight: float | str | Mapping[Any, float | str] = "auto",
    n_jobs: int | None = None,
    progress: bool = False,
    seed: Any = None,
    backend: str | None = None,
    **refused: NoReturn,
) -> Any:
    """Find communities of which a node may be in several, or in none.

    Each community that two nodes share is one more chance of an edge between them, and a node's
    attributes are a blend of its communities'. The fit starts from the partition that
    `attributed_sbm_communities` finds. A node is in a community if that makes the data likelier by
    more than the membership costs, so there is no threshold to set.

    `fit_attributed_sbm` describes the arguments that are not listed here. Those of its options
    that this function lacks, such as ``known``, are refused.

    Parameters
    ----------
    G : graph
        A NetworkX or igraph graph, an adjacency matrix or a `CSRGraph`, but not a two-mode graph.
    attr : name, list of names, dict, array, DataFrame or None
        The node attributes. None uses the edges alone.
    k : int or None
        The number of communities, or None to choose. If the data cannot fill ``k`` communities
        there are fewer, with a warning.
    return_weights : bool
        Also return each node's strengths of membership.

    Returns
    -------
    communities : list of set
        Largest first. Each has at least two nodes, and a node is in at most 16.
    strengths : dict
        Only with ``return_weights``. ``strengths[node]`` is a dict with the key ``j`` if the node
        is in ``communities[j]``. The value is the share of the node's links that this community
        explains. What a node's shares lack of 1 is left to chance.

    Raises
    ------
    InputError
        If an argument cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_attr_community as nac
    >>> G = nx.compose(nx.complete_graph("abcdefghij"), nx.complete_graph("jklmnop"))
    >>> communities, strengths = nac.overlapping_communities(G, None, return_weights=True, seed=0)
    >>> ["".join(sorted(community)) for community in communities]
    ['abcdefghij', 'jklmnop']
    >>> {j: round(share, 1) for j, share in strengths["j"].items()}
    {0: 0.6, 1: 0.4}
    """
    return_weights = read_switch(return_weights, "return_weights")
    found = fit_cover(
        G, attr, k, weight, edge_type, likelihood, attr_weight, n_jobs, progress, seed, refused
    )
    communities = [{found.nodes[at] for at in members} for members in found.members()]
    if return_weights:
        return communities, dict(zip(found.nodes, found.by_node(), strict=True))
    return communities
