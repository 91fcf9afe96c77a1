"""Fill in the missing values of one attribute."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._attributes.kinds import KINDS
from .._errors import InputError
from .._inputs.values import show, show_some
from .state import State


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
    values = KINDS[profile["likelihood"]].impute(gaps, profile, state.beliefs[rows])
    return {state.nodes[rows[at]]: values[at] for at in np.argsort(rows).tolist()}
