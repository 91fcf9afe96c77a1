"""Fill in the missing values of one attribute."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._attributes.kinds import KINDS
from .._errors import InputError
from .._inputs.values import show, show_some
from .room import check_room
from .state import State

_COPIES = 4  # of a row that is partly given, while it is filled in


def impute(state: State, name: Hashable) -> dict[Hashable, Any]:
    if not any(name == fitted for fitted in state.attributes if isinstance(name, Hashable)):
        raise InputError(
            f"The fit has no attribute {show(name)}. Its attributes are: "
            f"{show_some(state.attributes, 30)}. Pass one of those names."
        )
    if name not in state.gaps:
        return {}
    gaps, profile = state.gaps[name], state.attributes[name]
    rows = np.concatenate([gaps.partial, gaps.blank])
    kind = KINDS[profile["likelihood"]]
    if (width := kind.width(profile)) > 1:
        check_room(
            8 * width * (len(rows) + _COPIES * len(gaps.partial)),
            f"An array of {width:,} values for each of {len(rows):,} nodes",
            "Fit fewer features, or use fit.sparse_beliefs to fill in the nodes that you need.",
        )
    values = kind.impute(gaps, profile, state.whole_beliefs[rows])
    order = np.argsort(rows)
    if state.edges.sides is not None:  # a side that lacks the whole column has nothing to fill in
        lacking = state.vacancies[list(state.attributes).index(name)].reshape(2, -1).all(axis=1)
        order = order[~np.take(lacking, state.edges.sides[rows[order]])]
    return {state.nodes[rows[at]]: values[at] for at in order.tolist()}
