"""The AnnData adapter, for Scanpy and Squidpy. It needs the ``anndata`` extra."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ._api import fit_attributed_sbm
from ._errors import InputError
from ._inputs.values import plain, show, show_some
from ._result.export import require
from ._result.fit import AttributedSBMFit

_anndata = require("anndata", "anndata", "nx_attr_community.anndata")
_pandas = require("pandas", "anndata", "nx_attr_community.anndata")

__all__ = ["attributed_sbm"]

_DENSE_K = 100  # beliefs in more blocks are mostly zeros, and are written as a sparse matrix
_MAKE_GRAPH = "Run scanpy.pp.neighbors(adata) or squidpy.gr.spatial_neighbors(adata) first"


def attributed_sbm(
    adata: Any,
    k: int | Iterable[int] | None = None,
    *,
    use_rep: str | None = "X_pca",
    obsp: str | None = None,
    key_added: str = "sbm",
    **options: Any,
) -> AttributedSBMFit:
    """Cluster cells by their graph and their representation together, in place.

    It writes the communities to ``obs[key_added]``, as the categories "0", "1" and so on from the
    largest, and each cell's top belief to ``obs[key_added + "_confidence"]``. The beliefs go to
    ``obsm[key_added + "_beliefs"]``, sparse beyond 100 communities, and the settings to
    ``uns[key_added]``. As in Scanpy, a view becomes an object of its own.

    Parameters
    ----------
    adata : anndata.AnnData
    k : int, iterable of int or None
        The number of communities, the candidates for it, or None to choose.
    use_rep : str or None
        The attributes: a key of ``obsm``, ``"X"``, or None for the graph alone.
    obsp : str, optional
        The graph's key in ``obsp``. By default ``"connectivities"``, or else the only key that
        ends in it, such as Squidpy's ``"spatial_connectivities"``.
    key_added : str
        The name of the results. Any that already have it are replaced.
    **options
        Those of `nx_attr_community.fit_attributed_sbm`. ``known`` and ``init`` may go by the
        cells' names, as a column of ``obs`` does.

    Returns
    -------
    AttributedSBMFit
        Its nodes are the cells' positions, ``0..n-1``.

    Raises
    ------
    InputError
        If the graph or the representation is missing, or an argument cannot be used. Nothing is
        written then.

    Examples
    --------
    >>> import anndata, networkx as nx, numpy as np
    >>> from nx_attr_community.anndata import attributed_sbm
    >>> adata = anndata.AnnData(np.array([[0.1], [0.3], [0.2], [0.4], [5.2], [5.0], [5.1]]))
    >>> cliques = nx.disjoint_union(nx.complete_graph(4), nx.complete_graph(3))
    >>> adata.obsp["connectivities"] = nx.to_numpy_array(cliques)
    >>> fit = attributed_sbm(adata, 2, use_rep="X", seed=0)
    >>> adata.obs["sbm"].tolist()
    ['0', '0', '0', '0', '1', '1', '1']
    """
    if not isinstance(adata, _anndata.AnnData):
        raise InputError(
            f"adata is a {type(adata).__name__}, not an AnnData. For a graph, use "
            "nx_attr_community.fit_attributed_sbm."
        )
    if not isinstance(key_added, str) or not key_added or "/" in key_added:
        raise InputError(f'key_added cannot be {show(key_added)}. Pass a name without a "/".')
    if "attr" in options:
        raise InputError("The attributes come from adata. Put them in obsm, and pass use_rep.")
    obsp = _graph_key(adata, obsp)
    graph, values = _in_memory(adata.obsp[obsp]), _representation(adata, use_rep)
    settings = {"k": k, "use_rep": use_rep, "obsp": obsp, **options}
    for name in options.keys() & {"known", "init"}:
        options[name] = _by_position(adata.obs_names, options[name], name)
    fit = fit_attributed_sbm(graph, values, k, **options)
    _write(adata, key_added, fit, settings)
    return fit


def _graph_key(adata: Any, key: Any) -> str:
    keys = list(adata.obsp)
    if key is not None:
        if isinstance(key, str) and key in keys:
            return key
        others = f", or pass one of {show_some(keys)} as obsp" if keys else ""
        raise InputError(f"adata.obsp has no {show(key)}. {_MAKE_GRAPH}{others}.")
    graphs = [name for name in keys if name.endswith("connectivities")]
    if "connectivities" in graphs:
        return "connectivities"
    if len(graphs) > 1:
        raise InputError(f"adata.obsp has several graphs: {show_some(graphs)}. Pass one as obsp.")
    if not graphs:
        raise InputError(f"adata.obsp has no connectivities. {_MAKE_GRAPH}, or pass obsp.")
    return str(graphs[0])


def _representation(adata: Any, key: Any) -> Any:
    if key is None:
        return None
    if isinstance(key, str) and key in adata.obsm:
        return _in_memory(adata.obsm[key])
    if not isinstance(key, str) or key != "X":
        choices = show_some([*adata.obsm, "X"], 30)
        first = "Run scanpy.pp.pca(adata) first, or pass" if str(key) == "X_pca" else "Pass"
        raise InputError(f"adata.obsm has no {show(key)}. {first} one of {choices} as use_rep.")
    if adata.X is None:
        raise InputError(
            "adata has no X. Pass a key of obsm as use_rep, or None for no attributes."
        )
    return _in_memory(adata.X)


def _in_memory(values: Any) -> Any:
    """A plain array, sparse array or table by position, from a view, a file or Dask."""
    if isinstance(values, _pandas.DataFrame):
        return _pandas.DataFrame(values).reset_index(drop=True)
    for load in ("to_memory", "compute"):
        if hasattr(values, load):
            values = getattr(values, load)()
    if sparse.issparse(values):
        return sparse.csr_array(values)
    return values if np.ma.isMaskedArray(values) else np.asarray(values)


def _by_position(names: Any, labels: Any, argument: str) -> Any:
    """Labels that go by the cells' names, under their positions instead."""
    if isinstance(labels, _pandas.Series) and labels.index.equals(names):
        return labels.reset_index(drop=True)
    if not isinstance(labels, Mapping | _pandas.Series):
        return labels
    keys = list(labels.keys())
    if not any(isinstance(key, str) for key in keys):
        return labels
    if not names.is_unique:
        raise InputError(
            f"{argument} goes by the cells' names, but some of those repeat. Run "
            "adata.obs_names_make_unique() first."
        )
    positions = names.get_indexer(keys)
    if (positions < 0).any():
        stranger = keys[positions.argmin()]
        raise InputError(f"{argument} names {show(stranger)}, which is not in adata.obs_names.")
    return dict(zip(positions.tolist(), (label for _, label in labels.items()), strict=True))


def _write(adata: Any, key: str, fit: AttributedSBMFit, settings: dict[str, Any]) -> None:
    state = fit._state
    if fit.k <= _DENSE_K:
        beliefs = fit.belief_matrix.copy()
    else:
        beliefs = sparse.csr_matrix(fit.sparse_beliefs, copy=True)  # older AnnData takes no arrays
    names = [str(community) for community in range(len(state.sizes))]
    adata.obs[key] = _pandas.Categorical.from_codes(state.labels, names)
    adata.obs[f"{key}_confidence"] = state.confidence.copy()
    adata.obsm[f"{key}_beliefs"] = beliefs
    params = {name: _storable(value) for name, value in settings.items() if value is not None}
    adata.uns[key] = {"params": params, "k": fit.k, "edge_model": fit.edge_model}


def _storable(value: Any) -> Any:
    """What a file cannot hold as it is, such as a generator or a partition, goes in by its type."""
    value = plain(value)
    if isinstance(value, int) and abs(value) >= 2**63:
        return str(value)
    if isinstance(value, str | int | float):
        return value
    return repr(value) if isinstance(value, range) else f"<{type(value).__name__}>"
