"""Find the graph and the attributes in an AnnData, and bring them into memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data import Array
from .._errors import InputError
from .._inputs.values import show, show_some

_MAKE_GRAPH = "Run scanpy.pp.neighbors(adata) or squidpy.gr.spatial_neighbors(adata) first"


def graph_key(adata: Any, key: Any, neighbors_key: Any) -> str:
    """The key in ``obsp``."""
    keys = list(adata.obsp)
    if neighbors_key is not None:
        if key is not None:
            raise InputError("obsp and neighbors_key both choose the graph. Pass only one.")
        key = _key_of_neighbors(adata, neighbors_key)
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


def _key_of_neighbors(adata: Any, key: Any) -> str:
    graphs = {
        name: entry["connectivities_key"]
        for name, entry in adata.uns.items()
        if isinstance(entry, Mapping) and "connectivities_key" in entry
    }
    if isinstance(key, str) and key in {"neighbors", *graphs}:
        return str(graphs.get(key, "connectivities"))
    others = f"Pass one of {show_some(graphs, 30)}" if graphs else _MAKE_GRAPH
    raise InputError(
        f"neighbors_key is {show(key)}, but adata.uns has no neighbours of that name. {others}, or "
        "pass the graph's own key as obsp."
    )


def graph_of(adata: Any, key: str, cells: Array | None) -> Any:
    """The edges among `cells`, or among all with None."""
    graph = in_memory(adata.obsp[key])
    return graph if cells is None else graph[cells][:, cells]


def representation(adata: Any, key: Any, cells: Array | None) -> Any:
    """A row for each of `cells`, or for all with None."""
    if key is None:
        return None
    values = in_memory(_stored(adata, key))
    if not isinstance(values, pd.DataFrame):
        return values if cells is None else values[cells]
    values = values if cells is None else values.iloc[cells]
    return values.set_axis(pd.RangeIndex(len(values), name="cell"))


def _stored(adata: Any, key: Any) -> Any:
    if isinstance(key, str) and key in adata.obsm:
        return adata.obsm[key]
    if not isinstance(key, str) or key != "X":
        choices = show_some([*adata.obsm, "X"], 30)
        first = "Run scanpy.pp.pca(adata) first, or pass" if str(key) == "X_pca" else "Pass"
        raise InputError(f"adata.obsm has no {show(key)}. {first} one of {choices} as use_rep.")
    if (values := adata.X) is None:
        raise InputError(
            "adata has no X. Pass a key of obsm as use_rep, or None for no attributes."
        )
    return values


def obs_column(adata: Any, name: Any, argument: str) -> Any:
    """A pandas Series, by position."""
    if not isinstance(name, str) or name not in adata.obs.columns:
        raise InputError(
            f"{argument} names {show(name)}, which is not a column of adata.obs. Its columns are: "
            f"{show_some(adata.obs.columns, 30)}."
        )
    return in_memory(adata.obs[[name]]).iloc[:, 0].reset_index(drop=True)


def in_memory(values: Any) -> Any:
    """A plain array, sparse array or table, from a view, a file or Dask."""
    for load in ("to_memory", "compute"):
        if hasattr(type(values), load):
            values = getattr(values, load)()
    if isinstance(values, pd.DataFrame):
        return pd.DataFrame(values)
    if sparse.issparse(values):
        return sparse.csr_array(values)
    return values if np.ma.isMaskedArray(values) else np.asarray(values)
