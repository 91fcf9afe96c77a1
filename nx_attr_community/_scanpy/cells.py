"""Read the arguments that say something of each cell: which to cluster, and their labels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._batches.labels import read_batch_like
from .._data import Array
from .._errors import InputError
from .._inputs.arrays import listed
from .._inputs.graph import as_graph
from .._inputs.options import read_init, read_known
from .._inputs.values import show, show_some
from .reading import obs_column

_STARTS = ("auto", "paper")  # values of init that name no column


class Restriction(NamedTuple):
    key: str
    categories: list[str]
    groups: Any  # each cell's value in that column, as a Categorical of text
    cells: Array  # the positions of those in the `categories`


def read_restriction(adata: Any, restrict_to: Any) -> Restriction:
    if not isinstance(restrict_to, tuple | list) or len(restrict_to) != 2:
        raise InputError(
            f"restrict_to cannot be {show(restrict_to)}. Pass a column of obs and some of its "
            "categories, as in ('sbm', ['0', '3'])."
        )
    key, given = restrict_to
    column = obs_column(adata, key, "restrict_to")
    groups = pd.Categorical(column)
    groups = groups.map(str, na_action="ignore").astype("category")
    given = [given] if isinstance(given, str) or not np.iterable(given) else given
    categories = list(dict.fromkeys(map(str, listed(given))))
    categories = sorted(categories) if isinstance(given, set | frozenset) else categories
    if strangers := [name for name in categories if name not in groups.categories]:
        raise InputError(
            f"restrict_to names {show_some(strangers)}, which adata.obs[{key!r}] does not hold. "
            f"Its categories are: {show_some(groups.categories, 30)}."
        )
    if not len(cells := np.flatnonzero(groups.isin(categories))):
        raise InputError(f"restrict_to leaves no cell. Pass categories of {key!r} that have some.")
    return Restriction(key, categories, groups, cells)


def labels_of(adata: Any, given: Any, argument: str, cells: Array | None) -> Any:
    """``known`` or ``init``, by position among `cells`, or among all with None."""
    if given is None or (argument == "init" and isinstance(given, str) and given in _STARTS):
        return given
    if isinstance(given, str):
        labels = obs_column(adata, given, argument)
    else:
        labels = _by_position(adata.obs_names, given, argument)
    if cells is None:
        return labels
    whole = as_graph(sparse.csr_array((adata.n_obs, adata.n_obs)))
    if argument == "init":
        codes = np.asarray(read_init(whole, labels))
        names: Any = range(codes.max() + 1)
    else:
        codes, names = read_known(whole, labels)
    return {at: names[code] for at, code in enumerate(codes[cells].tolist()) if code >= 0}


def batches_of(adata: Any, given: Any, cells: Array | None) -> Any:
    """``batch``, by position among `cells`, or among all with None."""
    if given is None:
        return None
    if isinstance(given, str):
        given = obs_column(adata, given, "batch")
    labels = _by_position(adata.obs_names, given, "batch")
    if cells is None:
        return labels
    found = read_batch_like(as_graph(sparse.csr_array((adata.n_obs,) * 2)), labels, (None,))
    return [found.levels[code] for code in found.codes[cells].tolist()]


def _by_position(names: Any, labels: Any, argument: str) -> Any:
    """Labels that go by the cells' names, under their positions instead."""
    if hasattr(type(labels), "to_series") and getattr(labels, "dims", None):  # of a lazy obs
        labels = labels.to_series()
    if isinstance(labels, pd.Series) and labels.index.equals(names):
        return labels.reset_index(drop=True)
    if not isinstance(labels, Mapping | pd.Series):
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
