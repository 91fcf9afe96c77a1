"""The stored form of a fit: built-in types, and the caller's own nodes, names and levels.

Arrays become bytes, since NumPy's own pickles do not open across its major versions, and our
classes become tagged lists, so that they can move. No value of the caller's can be taken for such a
list, as all of theirs are hashable.

Every format must open for ever. To change a stored class, raise `FORMAT`, convert the older form in
`load`, and add a golden pickle beside the older ones.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from .. import __version__
from .._attributes.categories.categorical import Levels
from .._attributes.counts.multinomial import Amounts
from .._attributes.counts.poisson import PoissonParameters
from .._attributes.kind import Gaps
from .._attributes.numbers.gaussian import GaussianParameters
from .._attributes.numbers.views import Bins, NumericView
from .._attributes.tokens import TokenParameters
from .._batches.effects import Batches
from .._batches.factors import Factors
from .._batches.shifts import Shifts
from .._data import EdgeScheme, Layers, Modes, Tree
from .._edges.layer_views import LayerView
from .._edges.planted import Planted
from .._errors import InputError
from .._inputs.graph_nodes import NodeList
from .._overlay import Overlay
from .._plan.plan import Counted, Diagnosis, Plan
from .._search.score import Score
from .lineage import Lineage
from .recipe import Recipe
from .state import Account, Edges, State

FORMAT = 4

CLASSES: dict[str, type] = {
    "account": Account,
    "amounts": Amounts,
    "batches": Batches,
    "bins": Bins,
    "counted": Counted,
    "diagnosis": Diagnosis,
    "edges": Edges,
    "factors": Factors,
    "gaps": Gaps,
    "gaussian": GaussianParameters,
    "layer_view": LayerView,
    "layers": Layers,
    "levels": Levels,
    "lineage": Lineage,
    "modes": Modes,
    "overlay": Overlay,
    "plan": Plan,
    "planted": Planted,
    "poisson": PoissonParameters,
    "recipe": Recipe,
    "scheme": EdgeScheme,
    "score": Score,
    "shifts": Shifts,
    "state": State,
    "tokens": TokenParameters,
    "tree": Tree,
    "view": NumericView,
}
_TAGS = {kind: tag for tag, kind in CLASSES.items()}


def dump(state: State) -> dict[str, Any]:
    nodes = state.nodes if isinstance(state.nodes, range) else list(state.nodes)
    packed = _pack(replace(state, nodes=()))
    return {"format": FORMAT, "version": __version__, "nodes": nodes, "state": packed}


def load(stored: dict[str, Any]) -> State:
    if stored["format"] > FORMAT:
        raise InputError(
            f"This fit was stored by a newer nx_attr_community, {stored.get('version')}, in format "
            f"{stored['format']}. This is version {__version__}, which reads formats up to "
            f"{FORMAT}. Upgrade the package to open it."
        )
    nodes, packed = stored["nodes"], stored["state"]
    if stored["format"] == 1:
        packed = _from_format_1(packed)
    if stored["format"] <= 2:
        packed = _from_format_2(packed)
    state: State = _unpack(packed)
    return replace(state, nodes=nodes if isinstance(nodes, range) else NodeList(nodes))


def _from_format_1(packed: list[Any]) -> list[Any]:
    """It had one edge model, and no hierarchy."""
    state = packed[1]
    reasons = {"edge_model": "the version that made this fit had no other"}
    account = ["account", {**state["account"][1], "reasons": reasons}]
    return ["state", {**state, "edge_model": "general", "account": account, "tree": None}]


def _from_format_2(value: Any) -> Any:
    """It had two models of tokens. Fields that came later have defaults."""
    if not isinstance(value, list) or value[0] in ("array", "csr"):
        return _map(_from_format_2, value)
    tag, content = value[0], _from_format_2(value[1])
    if tag == "tokens":  # any totals and prior that add up to its probabilities will do
        probabilities = _unpack(content["probabilities"]).T.astype(np.float64)
        prior = probabilities.min(axis=0) / 2
        parts = {"totals": sparse.csr_array(probabilities - prior), "prior": prior}
        content = {"source": content["source"], **_pack(parts)}
    return ["tokens" if tag == "listed_tokens" else tag, content]


def _pack(value: Any) -> Any:
    if type(value) in _TAGS:
        content = {field.name: getattr(value, field.name) for field in fields(value)}
        return [_TAGS[type(value)], _pack(content)]
    if isinstance(value, np.ndarray):
        return ["array", (value.dtype.str, value.shape, value.tobytes())]
    if isinstance(value, sparse.csr_array):
        return ["csr", _pack(((value.data, value.indices, value.indptr), value.shape))]
    if isinstance(value, np.floating | np.signedinteger) and value.dtype.kind != "m":
        return value.item()
    return _map(_pack, value)


def _unpack(value: Any) -> Any:
    if not isinstance(value, list):
        return _map(_unpack, value)
    tag, content = value[0], _unpack(value[1])
    if tag == "array":
        dtype, shape, data = content
        return np.frombuffer(data, dtype).reshape(shape)
    if tag == "csr":
        return sparse.csr_array(content[0], shape=content[1], copy=True)
    return CLASSES[tag](**content)


def _map(function: Any, value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(function, value))
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    return value
