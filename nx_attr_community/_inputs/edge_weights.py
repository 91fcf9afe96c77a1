"""Read the ``weight`` argument, and each edge's weight as a float."""

import reprlib
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._data import Array
from .._errors import InputError
from .arrays import listed, native, natives
from .graph import CSRGraph
from .graph_lists import ListSource

MISSING_WEIGHT = 1.0  # as in NetworkX


def weight_name(weight: Any) -> Any:
    """True is short for ``"weight"``, and False for None. An array of any library is NumPy's."""
    weight = native(weight)
    if isinstance(weight, bool | np.bool_):
        return "weight" if weight else None
    return weight


def edge_weights(graph: CSRGraph, weight: Any) -> Array:
    """A finite weight per edge, from an attribute's name or, as in igraph, a value per edge."""
    values = edge_values(graph, native(weight), "weight", "weights")
    weights = as_floats(graph, values)
    finite = np.isfinite(weights)
    if not finite.all():
        edge = int(finite.argmin())
        remedy = "Give it a finite weight, 0 for no edge, or None to count it as 1."
        if graph._from_igraph and np.isnan(weights[edge]):
            remedy += " igraph's readers put NaN where a file has no weight."
        elif isinstance(graph._source, ListSource) and np.isnan(weights[edge]):
            remedy += " pandas reads an empty cell as NaN: use fillna."
        raise InputError(f"{_describe(graph, edge, values[edge])}. {remedy}")
    return weights


def as_floats(graph: CSRGraph, values: list[Any]) -> Array:
    """Convert a value per edge. NumPy alone would take dates, and turn None into NaN."""
    kinds = set(map(type, values))
    if not all(map(_is_numeric, kinds)):
        values = [MISSING_WEIGHT if _is_unset(value) else value for value in natives(values)]
        kinds = set(map(type, values))
    if all(map(_is_numeric, kinds)):
        try:
            return np.fromiter(map(float, values), np.float64, len(values))
        except (ValueError, OverflowError):
            pass
    edge = next(edge for edge, value in enumerate(values) if not _is_number(value))
    raise InputError(
        f"{_describe(graph, edge, values[edge])}, which cannot be read as a real number. Write "
        "it like 3.5 or 1e3, use None to count it as 1, or leave the weights out of the call. "
        "If the values are kinds of edge, pass them as edge_type= instead."
    )


def _is_unset(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType"


def _is_numeric(kind: type) -> bool:
    return issubclass(kind, Real | Decimal | str | np.bool_) and kind is not np.timedelta64


def _is_number(value: Any) -> bool:
    try:
        return _is_numeric(type(value)) and isinstance(float(value), float)
    except (ValueError, OverflowError):
        return False


def _describe(graph: CSRGraph, edge: int, value: Any) -> str:
    tail, head = (graph.nodes[end[edge]] for end in graph._source.ends)
    return f"Edge ({tail!r}, {head!r}) has the weight {reprlib.repr(value)}"


def is_name(weight: Any) -> bool:
    """Whether `weight` could be a dict's key, which a tuple that holds a list cannot."""
    try:
        hash(weight)
    except TypeError:
        return False
    return True


def is_listed(graph: CSRGraph, given: Any) -> bool:
    """Whether an argument holds a value per edge, and does not name an edge attribute."""
    sequence = isinstance(given, Sequence) and not isinstance(given, str | bytes)
    return not is_name(given) or (graph._from_igraph and sequence)


def edge_values(graph: CSRGraph, given: Any, argument: str, plural: str) -> list[Any]:
    """A value per edge, as the caller wrote it. The last two are words for an error."""
    n_edges = graph.number_of_edges()
    per_edge = isinstance(given, Sequence) or getattr(given, "ndim", None) == 1
    if graph._from_igraph and per_edge and not isinstance(given, str | bytes):
        if len(given) != n_edges:
            raise InputError(
                f"There are {len(given):,} {plural} for {n_edges:,} edges. Give one per edge, in "
                "the order of the edge IDs, or the name of an edge attribute."
            )
        return listed(given)
    if not is_name(given) or callable(given):
        raise InputError(
            f"{argument} must be the name of an edge attribute or None, not "
            f"{type(given).__name__}. Store the {plural} on the edges, as "
            "networkx.set_edge_attributes does."
        )
    table = graph._source.edge_table
    try:
        values = table.values(given)
    except KeyError:
        values = []
    if n_edges and all(value is None for value in values):
        others = ", ".join(repr(name) for name in table.names() if name != given)
        choice = f"Name one of {others}, or pass" if others else "They have no other, so pass"
        raise InputError(
            f"No edge has a value for the attribute {given!r}. {choice} None to ignore {plural}."
        )
    return values
