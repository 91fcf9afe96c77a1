"""The AnnData adapter, for Scanpy and Squidpy. It needs the ``anndata`` extra."""

import inspect
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ._api import fit_attributed_sbm
from ._data import Array
from ._errors import InputError
from ._inputs.graph_nodes import NodeList
from ._inputs.options import read_switch
from ._inputs.raw import UNNAMED
from ._inputs.values import show, show_some
from ._result.export import require
from ._result.fit import AttributedSBMFit

_anndata = require("anndata", "anndata", "nx_attr_community.anndata")

from ._scanpy import again, cells, correcting, reading, writing  # noqa: E402  (they import pandas)

__all__ = ["attributed_sbm"]

_KEY = "sbm"
_OPTIONS = [
    name
    for name, parameter in inspect.signature(fit_attributed_sbm).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]
# What to do in place of an argument of ``scanpy.tl.leiden``, or of the plain function.
_INSTEAD = {
    "attr": "The attributes come from adata. Put them in obsm, and pass use_rep.",
    "adjacency": "Put the graph in adata.obsp, and pass its key as obsp.",
    "use_weights": "Pass weight='weight' to model the connectivities.",
    "n_iterations": "The nearest is max_iter.",
    "directed": "An asymmetric graph is read as directed.",
}


def attributed_sbm(
    adata: Any,
    k: int | Iterable[int] | None = None,
    *,
    use_rep: str | None = "X_pca",
    batch_key: str | None = None,
    obsp: str | None = None,
    neighbors_key: str | None = None,
    restrict_to: tuple[str, Iterable[str]] | None = None,
    key_added: str = _KEY,
    random_state: Any = None,
    copy: bool = False,
    **options: Any,
) -> Any:
    """Cluster cells by their graph and their representation together, in place.

    It writes the communities to ``obs[key_added]``, as the categories "0", "1" and so on from the
    largest, and each cell's top belief to ``obs[key_added + "_confidence"]``. The beliefs go to
    ``obsm[key_added + "_beliefs"]``, sparse beyond 100 communities, and the settings to
    ``uns[key_added]``. As in Scanpy, a view becomes an object of its own.

    Parameters
    ----------
    adata : anndata.AnnData
        It may be backed or lazy. A view of a backed one needs ``copy=True``.
    k : int, iterable of int or None
        The number of communities, the candidates for it, or None to choose.
    use_rep : str or None
        The attributes: a key of ``obsm``, ``"X"``, or None for the graph alone. With ``"X"``, the
        fit reports its markers by ``var_names``.
    batch_key : str, optional
        The column of ``obs`` with each cell's sample. Differences between samples then make no
        communities, and the corrected representation goes to ``obsm[f"{use_rep}_{key_added}"]``.
    obsp : str, optional
        The graph's key in ``obsp``. By default ``"connectivities"``, or else the only key that
        ends in it, such as Squidpy's ``"spatial_connectivities"``.
    neighbors_key : str, optional
        In place of `obsp`, the ``key_added`` with which ``scanpy.pp.neighbors`` made the graph.
    restrict_to : (str, list of str), optional
        A column of ``obs`` and some of its categories. Only their cells are clustered, into
        categories such as "T,0" and "T,1". The others keep their category, and have no confidence
        and no beliefs. The default `key_added` becomes ``"sbm_R"``.
    key_added : str
        The name of the results. Any that already have it are replaced.
    random_state : int, RandomState or None
        Scanpy's name for ``seed``. Pass one for the same result in every run.
    copy : bool
        Leave `adata` as it is, and return a copy in memory with the results.
    **options
        Those of `nx_attr_community.fit_attributed_sbm`. ``known`` and ``init`` may be the name of
        a column of ``obs``, or go by the cells' names. A known label names its category.

    Returns
    -------
    AttributedSBMFit or anndata.AnnData
        The fit, whose nodes are the cells' positions in `adata`. With `copy`, the copy.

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
    copy = read_switch(copy, "copy")
    _check_target(adata, key_added, copy)
    _check_names(options)
    obsp = reading.graph_key(adata, obsp, neighbors_key)
    settings: dict[str, Any] = {"k": k, "use_rep": use_rep, "obsp": obsp, **options}
    settings |= {
        "neighbors_key": neighbors_key,
        "random_state": random_state,
        "batch_key": batch_key,
    }
    restriction, chosen = None, None
    if restrict_to is not None:
        restriction = cells.read_restriction(adata, restrict_to)
        chosen, key_added = restriction.cells, f"{_KEY}_R" if key_added == _KEY else key_added
        settings["restrict_to"] = {"key": restriction.key, "categories": restriction.categories}
    _rename(options, "seed", "random_state", random_state)
    for name in options.keys() & {"known", "init"}:
        options[name] = cells.labels_of(adata, options[name], name, chosen)
    if batch_key is not None:
        _rename(options, "batch", "batch_key", reading.obs_column(adata, batch_key, "batch_key"))
    elif isinstance(options.get("batch"), str):
        batch_key = options["batch"]
    if (batch := cells.batches_of(adata, options.get("batch"), chosen)) is not None:
        options["batch"] = batch
    graph, values = (
        reading.graph_of(adata, obsp, chosen),
        reading.representation(adata, use_rep, chosen),
    )
    fit = fit_attributed_sbm(graph, values, k, **options)
    corrected = correcting.corrected_representation(fit._state, values, batch)
    genes = adata.var_names if use_rep == "X" and "X" not in adata.obsm else None
    among = restriction and (restriction.key, tuple(restriction.categories))
    keys = {"obsp": obsp, "use_rep": use_rep, "restrict_to": among, "batch_key": batch_key}
    fit = _in_terms_of(fit, chosen, genes, again.names_of(adata, chosen), keys)
    target = adata.to_memory(copy=True) if copy else adata
    writing.write(target, key_added, fit, settings, restriction)
    writing.write_rows(target, f"{use_rep}_{key_added}", corrected, chosen)
    return target if copy else fit


def _check_target(adata: Any, key: Any, copy: bool) -> None:
    if not isinstance(adata, _anndata.AnnData):
        raise InputError(
            f"adata is a {type(adata).__name__}, not an AnnData. For a graph, use "
            "nx_attr_community.fit_attributed_sbm."
        )
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f'key_added cannot be {show(key)}. Pass a name without a "/".')
    if adata.isbacked and adata.is_view and not copy:
        raise InputError(
            "adata is a view of a backed AnnData, which cannot take the results. Pass copy=True, "
            "or adata.to_memory(), or the whole object with restrict_to."
        )


def _check_names(options: dict[str, Any]) -> None:
    if unknown := [name for name in options if name not in _OPTIONS]:
        own = list(inspect.signature(attributed_sbm).parameters)[1:-1]
        hints = "".join(f" {_INSTEAD[name]}" for name in unknown if name in _INSTEAD)
        raise InputError(
            f"attributed_sbm has no argument {show_some(unknown, 10)}.{hints} Its arguments are: "
            f"{', '.join(own + _OPTIONS)}."
        )


def _rename(options: dict[str, Any], ours: str, theirs: str, value: Any) -> None:
    """Pass on the `value` of an argument that Scanpy calls `theirs`."""
    if value is None:
        return
    if options.get(ours) is not None:
        raise InputError(f"{theirs} is another name for {ours}. Pass only one.")
    options[ours] = value


def _in_terms_of(
    fit: AttributedSBMFit, positions: Array | None, genes: Any, names: Any, keys: dict[str, Any]
) -> AttributedSBMFit:
    """With the cells' positions in the whole data as its nodes, and the genes in its profile."""
    state = fit._state
    if state.recipe is not None:
        state = replace(state, recipe=replace(state.recipe, names=names, cells=keys))
    if positions is not None:
        state = replace(state, nodes=NodeList(positions.tolist()))
    if genes is not None and len(genes) > 1 and UNNAMED in state.attributes:
        profile = {**state.attributes[UNNAMED], "features": tuple(map(str, genes))}
        state = replace(state, attributes={UNNAMED: profile})
    return AttributedSBMFit._of(state)
