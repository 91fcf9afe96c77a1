"""The igraph adapter. It needs the ``igraph`` extra."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal, NoReturn

try:
    import igraph
except ImportError as error:
    raise ImportError(
        "nx_attr_community.igraph needs igraph. Run `pip install igraph`, or install this package "
        "with its `igraph` extra."
    ) from error

from ._errors import InputError
from ._fitting import MAX_ITER, TOL, search_graph
from ._inputs.edge_weights import edge_weights, weight_name
from ._inputs.graph import as_graph
from ._inputs.options import read_switch
from ._overlap.fitting import fit_cover
from ._result.views import belief_list

__all__ = ["community_attributed_sbm", "overlapping_communities"]


def community_attributed_sbm(
    G: Any,
    attr: Any = "d",
    k: int | Iterable[int] | None = None,
    *,
    weights: Any = None,
    edge_type: Any = None,
    edge_model: Literal["auto", "general", "assortative", "geometric"] = "auto",
    connected: bool = False,
    max_size: int | None = None,
    resolution: float = 1.0,
    batch: Any = None,
    likelihood: str | Mapping[Any, str | None] | None = None,
    attr_weight: float | str | Mapping[Any, float | str] = "auto",
    degree_corrected: bool | Literal["auto"] = "auto",
    known: Mapping[Any, Hashable] | None = None,
    init: Any = "auto",
    n_init: int | Literal["auto"] = "auto",
    inference: Literal["bp", "mean_field"] = "bp",
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    n_jobs: int | None = None,
    progress: bool = False,
    seed: Any = None,
) -> igraph.VertexClustering:
    """Find communities from an igraph graph's edges and its vertex attributes together.

    The arguments are those of `nx_attr_community.fit_attributed_sbm`, but for two that follow
    igraph's conventions.

    Parameters
    ----------
    weights : name, sequence or None
        An edge attribute, or a weight for each edge. None ignores a ``weight`` attribute.
    seed : int, random.Random, RandomState, Generator or None
        With None, Python's ``random.seed`` governs the result.

    Returns
    -------
    igraph.VertexClustering
        Largest community first. It also has ``beliefs``, a tuple of probabilities for each vertex
        in order (built on demand when large), and ``fit``, the whole `AttributedSBMFit`. Its
        modularity uses the weights, unless some are negative.

    Examples
    --------
    >>> import igraph
    >>> from nx_attr_community.igraph import community_attributed_sbm
    >>> g = igraph.Graph.Full(4) + igraph.Graph.Full(3) + [(0, 4)]
    >>> g.vs["city"] = ["Oslo"] * 4 + ["Lima"] * 3
    >>> community_attributed_sbm(g, attr="city", k=2, seed=0).membership
    [0, 0, 0, 0, 1, 1, 1]
    """
    _check_graph(G, "attributed_sbm_communities")
    fit = search_graph(
        G,
        attr,
        k,
        weight=weights,
        edge_type=edge_type,
        edge_model=edge_model,
        connected=connected,
        max_size=max_size,
        resolution=resolution,
        batch=batch,
        likelihood=likelihood,
        attr_weight=attr_weight,
        degree_corrected=degree_corrected,
        known=known,
        init=init,
        n_init=n_init,
        inference=inference,
        max_iter=max_iter,
        tol=tol,
        n_jobs=n_jobs,
        progress=progress,
        seed=seed,
    ).fit()
    clustering = igraph.VertexClustering(
        G, fit._state.labels.tolist(), modularity_params=_modularity_params(G, weights)
    )
    clustering.beliefs = belief_list(fit._state)
    clustering.fit = fit
    return clustering


def overlapping_communities(
    G: Any,
    attr: Any = "d",
    k: int | None = None,
    *,
    return_weights: bool = False,
    weights: Any = None,
    edge_type: Any = None,
    likelihood: str | Mapping[Any, str | None] | None = None,
    attr_weight: float | str | Mapping[Any, float | str] = "auto",
    n_jobs: int | None = None,
    progress: bool = False,
    seed: Any = None,
    **refused: NoReturn,
) -> Any:
    """Find communities of an igraph graph, of which a vertex may be in several or in none.

    The arguments are those of `nx_attr_community.overlapping_communities`, with ``weights`` as in
    `community_attributed_sbm`.

    Returns
    -------
    cover : igraph.VertexCover
        Largest community first.
    strengths : dict
        Only with ``return_weights``. It is keyed by the vertices' indices.

    Examples
    --------
    >>> import igraph
    >>> from nx_attr_community.igraph import overlapping_communities
    >>> g = igraph.Graph.Full(6) + igraph.Graph.Full(4) + [(5, v) for v in range(6, 10)]
    >>> list(overlapping_communities(g, None, k=2, seed=0))
    [[0, 1, 2, 3, 4, 5], [5, 6, 7, 8, 9]]
    """
    _check_graph(G, "overlapping_communities")
    return_weights = read_switch(return_weights, "return_weights")
    found = fit_cover(
        G, attr, k, weights, edge_type, likelihood, attr_weight, n_jobs, progress, seed, refused
    )
    cover = igraph.VertexCover(G, found.members())
    return (cover, dict(enumerate(found.by_node()))) if return_weights else cover


def _check_graph(G: Any, alternative: str) -> None:
    if not isinstance(G, igraph.Graph):
        raise InputError(
            f"G is a {type(G).__name__}, not an igraph.Graph. For other graphs use "
            f"nx_attr_community.{alternative}."
        )


def _modularity_params(G: igraph.Graph, weights: Any) -> dict[str, Any]:
    """The weights as the fit read them. igraph's modularity is not defined for negative ones."""
    name = weight_name(weights)
    if name is None or not G.ecount():
        return {}
    values = edge_weights(as_graph(G), name)
    return {} if values.min() < 0 else {"weights": values.tolist()}
