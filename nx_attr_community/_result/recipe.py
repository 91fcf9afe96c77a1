"""What a fit keeps of the call that made it, so as to repeat it. Stored in pickled fits."""

from dataclasses import dataclass
from typing import Any

from .._engine.em import Limits
from .._request import Request

# The fields of `Request` that hold for any graph. One that a stored fit lacks takes its default.
_REPEATED = (
    "k",
    "degree_corrected",
    "paper",
    "n_init",
    "mean_field",
    "edge_model",
    "connected",
    "max_size",
    "resolution",
)


@dataclass(frozen=True, eq=False)
class Recipe:
    options: dict[str, Any]
    weights: tuple[float | None, ...]
    limits: tuple[int, float]
    likelihood: Any  # as the caller gave it
    # The names of igraph's vertices or of AnnData's cells, whose positions are the nodes.
    names: tuple[Any, ...] | None = None
    cells: dict[str, Any] | None = None  # where an AnnData has the graph and the attributes

    @classmethod
    def of(cls, request: Request, likelihood: Any, names: tuple[Any, ...] | None) -> "Recipe":
        options = {name: getattr(request, name) for name in _REPEATED}
        limits = request.limits.max_iter, request.limits.tol
        likelihood = dict(likelihood) if hasattr(likelihood, "keys") else likelihood
        return cls(options, tuple(request.weights), limits, likelihood, names)

    def request(self, **data: Any) -> Request:
        limits = Limits(*self.limits)
        return Request(weights=self.weights, limits=limits, init=None, **self.options, **data)
