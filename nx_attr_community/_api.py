"""The public functions that fit the model."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

from ._dispatch import dispatchable
from ._fitting import MAX_ITER, TOL, search_graph
from ._result.fit import AttributedSBMFit

__all__ = ["attributed_sbm_communities", "fit_attributed_sbm"]


@dispatchable
def attributed_sbm_communities(
    G: Any,
    attr: Any = "d",
    k: int | Iterable[int] | None = None,
    *,
    return_beliefs: bool = False,
    weight: Any = None,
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
    backend: str | None = None,
) -> Any:
    """Find communities from a graph's edges and its node attributes together.

    Fits a stochastic block model with attribute likelihoods, by belief propagation and EM [1]_.
    The other options are those of `fit_attributed_sbm`, which describes every argument in full.

    Parameters
    ----------
    G : graph
        A NetworkX or igraph graph, an adjacency matrix or a `CSRGraph`.
    attr : name, list of names, dict, array, DataFrame or None
        The node attributes. None uses the edges alone.
    k : int, iterable of int or None
        The number of communities, the candidates for it, or None to choose.
    return_beliefs : bool
        Also return each node's probability of being in each community.

    Returns
    -------
    communities : list of set
        A partition of the nodes, largest community first.
    beliefs : dict
        Only with ``return_beliefs``. ``beliefs[node][j]`` is the probability that the node is in
        ``communities[j]``.

    Raises
    ------
    InputError
        If an argument cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_attr_community as nac
    >>> G = nx.barbell_graph(5, 0)
    >>> age = [21, 25, 23, 22, 26, 61, 58, 65, 60, 63]
    >>> communities, beliefs = nac.attributed_sbm_communities(
    ...     G, age, k=2, return_beliefs=True, seed=0
    ... )
    >>> communities
    [{0, 1, 2, 3, 4}, {5, 6, 7, 8, 9}]
    >>> round(beliefs[0][0], 2)
    1.0

    References
    ----------
    .. [1] S. Kataoka, T. Kobayashi, M. Yasuda and K. Tanaka, "Community Detection Algorithm
       Combining Stochastic Block Model and Attribute Data Clustering", 2016, arXiv:1608.00920.
    """
    found = search_graph(
        G,
        attr,
        k,
        weight=weight,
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
        described=bool(return_beliefs),
    )
    return (found.communities(), found.fit().beliefs) if return_beliefs else found.communities()


@dispatchable
def fit_attributed_sbm(
    G: Any,
    attr: Any = "d",
    k: int | Iterable[int] | None = None,
    *,
    weight: Any = None,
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
    backend: str | None = None,
) -> AttributedSBMFit:
    """Fit an attributed stochastic block model, and return the whole result.

    Parameters
    ----------
    G : graph
        A NetworkX graph or view, an igraph graph, a SciPy sparse or NumPy adjacency matrix (nodes
        ``0..n-1``; asymmetric means directed) or a `CSRGraph`. It is never changed. Directions and
        parallel edges are modelled, and self-loops are ignored. If the node attribute
        ``bipartite`` (igraph's ``type``) marks two sides, communities span both.
    attr : name, list of names, dict, array, DataFrame or None
        The node attributes: an attribute's name; a list of names; a dict by node; a list, array,
        tensor, sparse matrix, or Polars or Arrow table with a row per node in the graph's order;
        or a pandas Series or DataFrame, aligned by its index. Values may be numbers, vectors,
        categories, counts or free text, and may be missing. None uses the edges alone.
    k : int, iterable of int or None
        The number of communities, the candidates for it, or None to choose. If the data cannot
        fill ``k`` communities there are fewer, with a warning.
    weight : name or None
        The edge attribute to model, in any unit and of either sign. For a matrix, ``"weight"``
        models the entries. None ignores weights, with a warning if they seem to matter, and False
        without one.
    edge_type : name or None
        An edge attribute of categories: layers, relations or time slices. It combines with
        directions and parallel edges.
    edge_model : "auto", "general", "assortative" or "geometric"
        "general" has a rate for every pair of blocks, as in the paper. "assortative" has a rate
        within each community and one between, for any ``k``. "geometric" takes the graph as given,
        and neighbours tend to share a label: it is for grids, maps, nearest neighbours and
        matrices of correlations. "auto" goes by the graph, and the summary says why.
    connected : bool
        Make every community one connected piece, whatever the directions of the edges. ``k`` must
        then be at least the number of components.
    max_size : int or None
        No community has more nodes. Larger ones are divided by their edges and attributes together.
    resolution : float
        Without ``k``: above 1 gives more communities and below 1 fewer, as in Louvain. The number
        that the data choose is multiplied by about its square root.
    batch : name, labels or None
        Each node's sample, section or study, in any form that a categorical attribute takes.
        Differences between batches then make no communities: each batch's effect on the
        attributes is estimated and removed, and a graph of nearest neighbours in uncorrected
        numbers is built again. A community may be absent from some batches.
    likelihood : "gaussian", "categorical", "counts", dict or None
        How to read the attributes, or each one by name. None goes by the values. "counts" reads
        text as its words.
    attr_weight : "auto", float or dict
        How much the attributes count against the edges, or each one by name. 1 is the plain
        model. "auto" leaves out what is unrelated to the graph, and tempers what is overconfident.
    degree_corrected : "auto" or bool
        Whether each node has a propensity of its own to form edges.
    known : dict or None
        Labels, of any hashable kind, for nodes whose community is known. Those nodes keep them.
    init : "auto", "paper", partition, dict of labels or AttributedSBMFit
        Where to start. "paper" uses the paper's initial values and unshrunk updates. A partition
        is the only start unless ``n_init`` asks for more, and sets ``k`` if that is None. With
        several candidates for ``k``, this and ``n_init`` apply once it is chosen.
    n_init : "auto" or int
        The number of starts that are compared.
    inference : "bp" or "mean_field"
        Belief propagation, or naive mean field, which is less accurate but keeps no messages.
    max_iter : int
        The most sweeps in one start.
    tol : float
        A start has converged when less probability than this moves in a sweep, on average over
        the nodes. 0 runs all ``max_iter`` sweeps.
    n_jobs : int or None
        The number of cores, as in joblib: None is one and -1 is all. It never changes the result.
    progress : bool
        Show a progress bar.
    seed : int, random.Random, RandomState, Generator or None
        The same graph, node order and seed give the same result. With None, Python's
        ``random.seed`` governs it, as in NetworkX.
    backend : str or None
        The NetworkX backend. "networkx" and "attr_community" give the same result.

    Returns
    -------
    AttributedSBMFit
        The communities, beliefs and parameters, with methods to predict and report.

    Raises
    ------
    InputError
        If an argument cannot be used, or the fit would not fit in memory.

    Notes
    -----
    ``degree_corrected=False, attr_weight=1, init="paper", n_init=1`` is Algorithm 1 of Kataoka et
    al.

    Examples
    --------
    >>> import nx_attr_community as nac
    >>> p = [[0.1, 0.01, 0.01], [0.01, 0.1, 0.01], [0.01, 0.01, 0.1]]
    >>> G = nac.sample_attributed_sbm([100] * 3, p, means=[0, 2, 4], seed=0).to_networkx()
    >>> fit = nac.fit_attributed_sbm(G, attr="d", seed=0)
    >>> fit.k, fit.converged
    (3, True)
    >>> sorted(round(abs(mean)) for mean in fit.attributes["d"]["mean"])
    [0, 2, 4]
    """
    return search_graph(
        G,
        attr,
        k,
        weight=weight,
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
