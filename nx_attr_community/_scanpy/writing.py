"""Write a fit into an AnnData, in forms that its files can hold."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._inputs.values import plain
from .._result.fit import AttributedSBMFit
from .cells import Restriction

_DENSE_K = 100  # beliefs in more blocks are mostly zeros, and are written as a sparse matrix
_MOST_ITEMS = 1000  # a longer setting is data, and each key of a dict is a data set in the file


def write(
    adata: Any,
    key: str,
    fit: AttributedSBMFit,
    settings: dict[str, Any],
    restriction: Restriction | None,
) -> None:
    state, names = fit._state, _names(fit)
    confidence = state.confidence.copy()
    if fit.k <= _DENSE_K:
        beliefs = fit.belief_matrix.copy()
    else:
        beliefs = sparse.csr_matrix(fit.sparse_beliefs, copy=True)  # older AnnData takes no arrays
    if restriction is None:
        labels = pd.Categorical.from_codes(state.labels, names)
    else:
        cells, n = restriction.cells, adata.n_obs
        labels = _beside_the_rest(restriction, state.labels, names)
        confidence = pd.Series(confidence, cells).reindex(range(n)).to_numpy(copy=True)
        beliefs = sparse.identity(n, format="csr")[cells].T.tocsr() @ beliefs
    adata.obs[key] = labels
    adata.obs[f"{key}_confidence"] = confidence
    adata.obsm[f"{key}_beliefs"] = beliefs
    params = {name: _storable(value) for name, value in settings.items() if value is not None}
    adata.uns[key] = {"params": params, "k": fit.k, "edge_model": fit.edge_model}


def write_rows(adata: Any, key: str, rows: Any, cells: Any) -> None:
    """Into ``obsm``. Outside `cells` they are empty, or NaN."""
    if rows is None:
        return
    if cells is not None and sparse.issparse(rows):
        rows = sparse.identity(adata.n_obs, rows.dtype, "csr")[cells].T.tocsr() @ rows
    elif cells is not None:
        rows = pd.DataFrame(rows, cells).reindex(range(adata.n_obs)).to_numpy(copy=True)
    adata.obsm[key] = rows


def _names(fit: AttributedSBMFit) -> list[str]:
    """Each community's known label, or else its number."""
    count = len(fit._state.sizes)
    known = {at: str(label) for label, at in fit.known_labels.items() if at < count}
    wanted = known | {at: str(at) for at in range(count) if at not in known}
    names = dict(zip(wanted, _apart(list(wanted.values())), strict=True))
    return [names[at] for at in range(count)]


def _apart(names: list[str]) -> list[str]:
    """The first to come keeps a name that several have."""
    distinct: dict[str, None] = {}
    for name in names:
        while name in distinct:
            name += "_new"
        distinct[name] = None
    return list(distinct)


def _beside_the_rest(restriction: Restriction, labels: Any, names: list[str]) -> Any:
    """As in Scanpy: the parts of "T" are "T,0" and "T,1", and other cells keep their category."""
    old, chosen = restriction.groups.categories.tolist(), restriction.categories
    parts = _apart([*old, *(f"{'-'.join(chosen)},{name}" for name in names)])[len(old) :]
    at = min(map(old.index, chosen))
    groups = restriction.groups.set_categories([*old[:at], *parts, *old[at:]])
    codes = groups.codes.copy()
    codes[restriction.cells] = at + labels
    return pd.Categorical.from_codes(codes, groups.categories).remove_unused_categories()


def _storable(value: Any) -> Any:
    """What a file cannot hold as it is, such as a generator or a partition, goes in by its type."""
    value = plain(value)
    if isinstance(value, int) and abs(value) >= 2**63:
        return str(value)
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, range):
        return repr(value)
    if isinstance(value, Mapping) and len(value) <= _MOST_ITEMS:
        kept = {str(plain(k)): _storable(v) for k, v in value.items() if v is not None}
        are_names = all(name.strip(".") and "/" not in name and name.isprintable() for name in kept)
        return kept if are_names else repr(kept)
    is_list = isinstance(value, list | tuple | Set) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    )
    if is_list and len(value) <= _MOST_ITEMS:
        items = list(map(plain, value))
        kinds = set(map(type, items))
        if kinds <= {str} or (kinds <= {int, float} and np.array(items).dtype != object):
            return sorted(items) if isinstance(value, Set) else items
    return f"<{type(value).__name__}>"
