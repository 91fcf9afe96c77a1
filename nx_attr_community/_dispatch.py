"""Let NetworkX's dispatcher choose the backend for a function of ours."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import networkx as nx

P = ParamSpec("P")
R = TypeVar("R")


def dispatchable(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function` obey ``backend=`` and ``networkx.config.backend_priority``.

    The graph reaches it unconverted, so NetworkX's conversion cache, which misses edits in
    place, is never used. Type checkers know of ``backend`` only if `function` itself declares
    ``backend: str | None = None``. The dispatcher takes that argument, so the body ignores it.
    """

    def run(*args: Any, **kwargs: Any) -> R:  # NetworkX refuses a signature that has `backend`
        return function(*args, **kwargs)

    run.__doc__ = function.__doc__  # NetworkX 3.4 needs one
    # NetworkX also refuses a name twice, which a reload of the module would give it.
    getattr(nx.utils.backends, "_registered_algorithms", {}).pop(function.__name__, None)
    dispatcher = nx._dispatchable(run, name=function.__name__, graphs=None)

    @wraps(function)
    def public(*args: P.args, **kwargs: P.kwargs) -> R:
        return dispatcher(*args, **kwargs)

    vars(public).update(backends=dispatcher.backends, __signature__=_with_backend(function))
    return public


def _with_backend(function: Callable[..., Any]) -> inspect.Signature:
    signature = inspect.signature(function)
    backend = inspect.Parameter(
        "backend", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=str | None
    )
    parameters = {**signature.parameters, "backend": backend}.values()
    return signature.replace(parameters=sorted(parameters, key=lambda parameter: parameter.kind))
