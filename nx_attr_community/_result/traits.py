"""What sets each community apart, on one scale for every kind of attribute."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from .._attributes.kind import Subject, Traits
from .._attributes.kinds import KINDS
from .._inputs.values import plain
from .state import State

_WIDTH = 32  # characters of a name that a table or an axis has room for


def text_of(value: Any) -> str:
    """The caller's name or value, on one short line and without control characters."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(plain(value)))
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."


def traits_of(state: State, names: Iterable[Hashable], count: int) -> list[Traits]:
    """Those of each attribute, in the first `count` blocks."""
    n = len(state.nodes)
    shares, traits = np.ones(n) @ state.whole_beliefs / n, []
    for name in names:
        profile = state.attributes[name]
        subject = Subject(text_of(name), profile, shares, count, text_of)
        traits.append(KINDS[profile["likelihood"]].traits(subject))
    return traits
