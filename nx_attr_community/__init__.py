"""Communities from a graph's edges and its node attributes together."""

# NetworkX imports this package while it is itself half imported, to read the backend's
# description. So every name is loaded on first use.
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from ._api import attributed_sbm_communities, fit_attributed_sbm
    from ._errors import (
        AttributedSBMWarning,
        CommunityCountWarning,
        ConvergenceWarning,
        InputError,
        InputWarning,
    )
    from ._inputs.graph import CSRGraph
    from ._overlap.api import overlapping_communities
    from ._result.fit import AttributedSBMFit
    from ._sampling import sample_attributed_sbm

__version__ = "0.2.0"  # the build, the site and stored fits all take it from here

__all__ = [
    "AttributedSBMFit",
    "AttributedSBMWarning",
    "CSRGraph",
    "CommunityCountWarning",
    "ConvergenceWarning",
    "InputError",
    "InputWarning",
    "attributed_sbm_communities",
    "fit_attributed_sbm",
    "overlapping_communities",
    "sample_attributed_sbm",
]

_HOMES = {
    "AttributedSBMFit": "._result.fit",
    "AttributedSBMWarning": "._errors",
    "CSRGraph": "._inputs.graph",
    "CommunityCountWarning": "._errors",
    "ConvergenceWarning": "._errors",
    "InputError": "._errors",
    "InputWarning": "._errors",
    "attributed_sbm_communities": "._api",
    "fit_attributed_sbm": "._api",
    "overlapping_communities": "._overlap.api",
    "sample_attributed_sbm": "._sampling",
}


def __getattr__(name: str) -> object:
    if name in ("anndata", "igraph", "plot"):
        return _import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
