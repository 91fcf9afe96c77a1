"""The block matrix, the attribute profiles and the score over k."""

from collections.abc import Hashable, Iterator
from itertools import islice, zip_longest
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import NullLocator

from .._attributes.kind import Traits
from .._data import Array
from .._errors import InputError
from .._inputs.options import check_names
from .._result import views
from .._result.fit import AttributedSBMFit
from .._result.state import State
from .._result.summary import by_relevance, community_names
from .._result.traits import traits_of
from ._canvas import LITERAL, MAX_SHOWN, axes, note_largest, state_of
from ._cells import write_cells

_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_DECISIVE = 10  # nats, within which the scale of the evidence is linear
_MAX_ROWS = 24
_LINEAR_RANGE = 20  # rates further apart than this ratio get a logarithmic scale
_LOG_RANGE = 1e4  # which stops here, since a pair of blocks without edges has a rate near 0
_FULL_CONTRAST = 2.0
_CHARACTER = 0.085  # inches that a digit in a cell takes, with its share of the margin
_SQUARE_TICKS = 20  # names that fit along the side of the block matrix
_AXIS_CHARACTERS = 60  # digits that fit along the axis of k


def affinity(fit: AttributedSBMFit, *, ax: Axes | None = None) -> Axes:
    """Draw the block matrix, ``fit.affinity``.

    Where all rates between communities are equal, the 30 largest are drawn.

    Parameters
    ----------
    fit : AttributedSBMFit
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    state = state_of(fit)
    count = state.k if state.edge_model == "general" else min(state.k, MAX_SHOWN)
    rates = views.affinity(state, count)
    ax = axes(ax, 6.4, 5.2)
    low, high = rates.min(), rates.max()
    steep = high > _LINEAR_RANGE * low
    norm = LogNorm(max(low, high / _LOG_RANGE), high, clip=True) if steep else Normalize(0, high)
    image = ax.imshow(rates, cmap="Blues", norm=norm, interpolation="nearest")
    meaning = "edge rate at the mean degree" if fit.degree_corrected else "edge probability"
    ax.figure.colorbar(image, ax=ax, label=meaning, shrink=0.8)
    _name_communities(ax, state, count, both=True)
    scheme = state.edges.scheme
    rows, columns = ("from community", "to community") if scheme.directed else ("community",) * 2
    if scheme.modes is not None:
        rows, columns = "community, on the first side", "community, on the second side"
    ax.set_xlabel(columns)
    ax.set_ylabel(rows)
    if count <= MAX_SHOWN:
        write_cells(ax, image, [[f"{rate:.2g}" for rate in row] for row in rates], by_row=False)
    return ax


def attributes(fit: AttributedSBMFit, names: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw each community's attributes, as a grid with a column for each community.

    A row is a number's mean, a level's share of the nodes, or a feature's share of the counts.
    Cells are written in the caller's units where there is room. Their colour is the distance from
    the whole graph, in standard deviations or, for features, in doublings. Of many rows, the 24
    that best tell the communities apart are drawn, and of many communities the 30 largest.

    Parameters
    ----------
    fit : AttributedSBMFit
    names : name or list of names, optional
        The attributes to draw. By default those that counted, or all if none did.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If a name was not fitted, or there is no attribute to draw.
    """
    state = state_of(fit)
    count = min(state.k, MAX_SHOWN)
    rows = _choose_rows(traits_of(state, _read_names(state, names), count))
    if not rows:
        raise InputError("There are no attribute values to draw. Fit with attr, and name some.")
    cells = [[traits.display(block, at) for block in range(count)] for _, traits, at in rows]
    cell = max(_CHARACTER * max(len(text) for row in cells for text in row), 0.45)
    ax = axes(ax, min(4.5 + cell * count, 16), 1.6 + 0.27 * len(rows))
    contrast = np.array([traits.contrast[:, at] for _, traits, at in rows])
    norm = Normalize(-_FULL_CONTRAST, _FULL_CONTRAST)
    image = ax.imshow(contrast, cmap="RdBu_r", norm=norm, aspect="auto", interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, fraction=0.04, pad=0.02)
    bar.set_ticks([-_FULL_CONTRAST, 0, _FULL_CONTRAST], labels=["low", "overall", "high"])
    ax.set_yticks(range(len(rows)), [label for label, _, _ in rows], **LITERAL)
    _name_communities(ax, state, count, both=False)
    ax.set_xlabel("community")
    write_cells(ax, image, cells, by_row=True)
    return ax


def k_scores(fit: AttributedSBMFit, *, ax: Axes | None = None) -> Axes:
    """Draw the score of each k that was tried, relative to the fit's own k.

    The scale is logarithmic away from 0, so that close rivals show beside hopeless ones. So is
    that of k, where the values lie far apart.

    Parameters
    ----------
    fit : AttributedSBMFit
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    scores = state_of(fit).account.k_scores or {fit.k: 0.0}
    ax = axes(ax, 6.4, 4.0)
    own = fit.k if fit.k in scores else max(scores, key=scores.__getitem__)
    reference = scores[own]
    ax.set_yscale("symlog", linthresh=_DECISIVE)
    ax.plot(list(scores), [score - reference for score in scores.values()], marker="o")
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -1.2 * _DECISIVE), max(high, _DECISIVE / 5))
    ax.axvline(fit.k, color="0.5", linestyle=":")
    _name_values_of_k(ax, [fit.k, *scores])
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel="number of communities, k", ylabel=f"score against k = {own:,}")
    ax.grid(axis="y", color="0.9")
    return ax


def _name_values_of_k(ax: Axes, values: list[int]) -> None:
    """The scale is logarithmic if that makes room for more of them."""
    ticks, logarithmic = (_spaced(values, places) for places in (np.array(values), np.log(values)))
    if len(logarithmic) > len(ticks):
        ax.set_xscale("log")
        ticks = logarithmic
    ax.set_xticks(ticks, [f"{value:,}" for value in ticks])
    ax.xaxis.set_minor_locator(NullLocator())


def _spaced(values: list[int], places: Array) -> list[int]:
    """The values that have room for their names, with the earlier ones preferred."""
    taken: dict[int, float] = {}
    for value, place in zip(values, places, strict=True):
        room = np.ptp(places) * (len(f"{max(values):,}") + 1) / _AXIS_CHARACTERS
        if all(abs(place - other) > room for other in taken.values()):
            taken[value] = place
    return sorted(taken)


def _read_names(state: State, names: Any) -> list[Hashable]:
    if names is None:
        ranked = by_relevance(state)
        return [name for name in ranked if state.attributes[name]["reading"]] or ranked
    single = isinstance(names, str) or not np.iterable(names)
    single = single or (isinstance(names, tuple) and names in state.attributes)
    listed = [names] if single else list(names)
    check_names("names", listed, list(state.attributes))
    return list(dict.fromkeys(listed))


def _choose_rows(all_traits: list[Traits]) -> list[tuple[str, Traits, int]]:
    """Attributes take turns to add their next most telling trait."""
    ranked = [list(islice(_telling(traits.salience), _MAX_ROWS)) for traits in all_traits]
    turns = (
        (which, at)
        for turn in zip_longest(*ranked)
        for which, at in enumerate(turn)
        if at is not None
    )
    rows = []
    for which, at in islice(turns, _MAX_ROWS):
        traits = all_traits[which]
        # Levels and words go in the order of the communities that they mark, to make a diagonal.
        place = at if traits.ordered else int(traits.salience[:, at].argmax())
        rows.append(((which, place), (traits.label(at), traits, at)))
    return [row for _, row in sorted(rows, key=lambda item: item[0])]


def _telling(salience: Array) -> Iterator[int]:
    """Each community's first trait, then each one's second, and so on, without repeats."""
    by_rank = np.argsort(-salience, axis=1, kind="stable")[:, :_MAX_ROWS].T
    return iter(dict.fromkeys(by_rank.ravel().tolist()))


def _name_communities(ax: Axes, state: State, count: int, both: bool) -> None:
    ticks = range(0, count, -(-count // (_SQUARE_TICKS if both else MAX_SHOWN)))
    names = community_names(state, ticks)
    note_largest(ax, count, len(state.sizes))
    slant = _SLANTED if state.known_labels else {}
    size = "small" if len(names) > MAX_SHOWN / 2 else "medium"
    ax.set_xticks(ticks, names, fontsize=size, **slant, **LITERAL)
    if both:
        ax.set_yticks(ticks, names, fontsize=size, **LITERAL)
    ax.grid(visible=False)
