"""The representation without its batch effects, for UMAP to draw."""

from typing import Any

import numpy as np
from scipy import sparse

from .._batches.mixture import evened
from .._batches.new_nodes import corrected, membership_of
from .._data import CountColumn, NumericColumn
from .._inputs.attributes import read_like
from .._inputs.graph import as_graph
from .._result.state import State


def corrected_representation(state: State, values: Any, batch: Any) -> Any:
    """Float32 rows for the fitted cells: counts or numbers. None if there are neither."""
    if state.batches is None or values is None or not state.k:
        return None
    graph = as_graph(sparse.csr_array((len(state.nodes),) * 2))
    columns = corrected(state, graph, read_like(graph, values, state.schema), batch)
    if len(columns) == 1 and isinstance(columns[0], CountColumn):
        return sparse.csr_matrix(columns[0].matrix, dtype=np.float32, copy=True)
    if not (blocks := [c.values for c in columns if isinstance(c, NumericColumn)]):
        return None
    rows = np.hstack(blocks, dtype=np.float32)
    if not state.batches.neighbours or not np.isfinite(rows).all():
        return rows
    centre = rows.mean(axis=0, dtype=np.float64).astype(np.float32)
    return evened(rows - centre, membership_of(state.batches, graph, batch).codes) + centre
