"""Read an AnnData as an earlier fit read one."""

from typing import Any

from .._data import Array
from .._errors import InputError
from . import cells, reading


def names_of(adata: Any, chosen: Array | None) -> tuple[str, ...] | None:
    """Those of the chosen cells, if they tell the cells apart."""
    names = adata.obs_names if chosen is None else adata.obs_names[chosen]
    return tuple(map(str, names)) if names.is_unique else None


def read_again(
    adata: Any, attr: Any, batch: Any, keys: dict[str, Any] | None
) -> tuple[Any, Any, Any, Array | None, tuple[str, ...] | None]:
    """The graph, the attributes, the batches, the chosen cells or None for all, and their names."""
    if keys is None:
        raise InputError(
            "G is an AnnData, but this fit keeps no record of one. Pass its graph and attributes, "
            "as in (adata.obsp['connectivities'], adata.obsm['X_pca'])."
        )
    chosen = None
    if keys["restrict_to"] is not None:
        chosen = cells.read_restriction(adata, keys["restrict_to"]).cells
    if attr is ... or isinstance(attr, str):
        attr = reading.representation(adata, keys["use_rep"] if attr is ... else attr, chosen)
    graph = reading.graph_of(adata, reading.graph_key(adata, keys["obsp"], None), chosen)
    if batch is not ...:
        batch = cells.batches_of(adata, batch, chosen)
    elif (key := keys.get("batch_key")) is not None:
        batch = cells.batches_of(adata, reading.obs_column(adata, key, "batch_key"), chosen)
    return graph, attr, batch, chosen, names_of(adata, chosen)
