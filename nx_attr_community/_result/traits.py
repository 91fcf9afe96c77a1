"""What sets each community apart, on one scale for every kind of attribute."""

from collections.abc import Hashable
from typing import Any

from .._attributes.kind import Profile, Subject, Traits
from .._attributes.kinds import KINDS
from .._data import Array
from .._inputs.values import plain

_WIDTH = 32  # characters of a name that a table or an axis has room for


def text_of(value: Any) -> str:
    """The caller's name or value, on one short line and without control characters."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(plain(value)))
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."


def traits_of(name: Hashable, profile: Profile, shares: Array) -> Traits:
    return KINDS[profile["likelihood"]].traits(Subject(text_of(name), profile, shares, text_of))
