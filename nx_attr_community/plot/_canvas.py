"""What every picture starts from."""

from typing import Any

from matplotlib.axes import Axes

from .._errors import InputError
from .._result.fit import AttributedSBMFit
from .._result.state import State

# For any text that may hold the caller's: a dollar sign must not start a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
MAX_SHOWN = 30  # communities whose names can be read along one axis


def state_of(fit: Any) -> State:
    if not isinstance(fit, AttributedSBMFit):
        raise InputError(
            f"The first argument must be a fit, not a {type(fit).__name__}. Pass the result of "
            "fit_attributed_sbm, or the .fit of an igraph result."
        )
    if not fit.k:
        raise InputError("The fitted graph has no nodes, so there is nothing to draw.")
    return fit._state


def note_largest(ax: Axes, shown: int, total: int) -> None:
    if shown < total:
        ax.set_title(f"The {shown:,} largest of {total:,} communities", fontsize="medium")


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """The caller's axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # which picks a GUI backend, so not before it is needed

    return pyplot.figure(figsize=(width, height), layout="compressed").add_subplot()
