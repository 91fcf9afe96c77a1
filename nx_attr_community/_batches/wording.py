"""What the summary says of the batches."""

from collections.abc import Iterator

import numpy as np

from .._result.state import State
from .._result.traits import text_of
from .shifts import Shifts

_MOST_NAMED = 6


def about_batches(state: State) -> Iterator[str]:
    if (batches := state.batches) is None:
        return
    effects = [
        f"shifts are {effect.size:.1%} of the variance of {text_of(name)}"
        if isinstance(effect, Shifts)
        else f"rates of {text_of(name)} typically differ by a factor of {effect.size:.2f}"
        for name, effect in zip(state.attributes, batches.effects, strict=True)
        if effect is not None
    ]
    found = f"Corrected: {_some(effects)}." if effects else "No effect on the attributes was found."
    yield f"Batches: {len(batches.levels):,}. {found}"
    if batches.neighbours:
        yield (
            "Graph: it joined the nearest in uncorrected numbers, so each node's "
            f"{batches.neighbours} nearest in the corrected ones were used in its place."
        )
    if len(alone := np.flatnonzero(batches.homes >= 0)):
        names = ["(no label)" if level is None else text_of(level) for level in batches.levels]
        places = [f"{at} in {names[batches.homes[at]]}" for at in alone.tolist()]
        yield f"Communities that lie in one batch: {_some(places)}."


def _some(items: list[str]) -> str:
    rest = len(items) - _MOST_NAMED
    return "; ".join(items[:_MOST_NAMED]) + f"; and {rest:,} more" * (rest > 0)
