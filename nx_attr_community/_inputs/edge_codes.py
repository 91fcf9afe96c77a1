"""One byte for the levels of a pair's two arcs."""

from scipy import sparse

from .._data import Array, EdgeScheme
from .._errors import InputError
from .edge_arcs import Arcs
from .edge_levels import MAX_LEVELS, levels_of
from .graph import CSRGraph
from .graph_matrix import row_of_entries, same_pattern, with_entries

# A pair's code is `forward * BASE + backward`, from its level in each direction.
BASE = MAX_LEVELS + 1


def coded_pairs(arcs: Arcs, cuts: Array) -> sparse.csr_array:
    """The code of each pair in both of its rows, in arrays that the caller's graph does not own."""
    forward = with_entries(arcs.matrix, levels_of(arcs.matrix.data, cuts))
    if arcs.form != "general":
        forward.data *= BASE + 1
        return forward + forward.T if arcs.form == "upper" else forward.copy()
    backward = forward.T.tocsr()
    forward.data *= BASE
    if not same_pattern(forward, backward):
        return forward + backward
    backward.data += forward.data
    return backward


def check_direction(graph: CSRGraph, pairs: sparse.csr_array, scheme: EdgeScheme) -> None:
    """Refuse coded pairs whose kind of direction a fitted scheme has never seen."""
    stronger = pairs.data // BASE > pairs.data % BASE
    if stronger.any() and not scheme.directed:
        entry = stronger.argmax()
        tail, head = graph.nodes[row_of_entries(pairs)[entry]], graph.nodes[pairs.indices[entry]]
        raise InputError(
            f"The model was fitted on edges without direction, but the edge ({tail!r}, {head!r}) "
            "has no equal edge back. Make this graph undirected, or fit on a directed one."
        )
    knows_mutual = ((scheme.forward > 0) & (scheme.backward > 0)).any()
    if pairs.nnz and not stronger.any() and not knows_mutual:
        raise InputError(
            "The model was fitted on one-way edges only, but every edge of this graph goes both "
            "ways. Pass a directed graph, or fit on an undirected one."
        )
