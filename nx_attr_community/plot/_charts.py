"""The block matrix, the attribute profiles and the score over k."""

from collections.abc import Callable, Hashable, Iterator
from itertools import islice, zip_longest
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from .._attributes.kind import Traits
from .._data import Array
from .._errors import InputError
from .._inputs.options import check_names
from .._result.fit import AttributedSBMFit
from .._result.state import State
from .._result.summary import by_relevance, community_names
from .._result.traits import traits_of
from ._canvas import LITERAL, axes, state_of

_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_MAX_TICKS = 30
_DECISIVE = 10  # nats, within which the scale of the evidence is linear
_MAX_ROWS = 24
_LINEAR_RANGE = 20  # rates further apart than this ratio get a logarithmic scale
_LOG_RANGE = 1e4  # which stops here, since a pair of blocks without edges has a rate near 0
_FULL_CONTRAST = 2.0
_FONT_RANGE = (5.5, 9.0)  # in points: smaller numbers in cells cannot be read, and are left out
_DIGIT_WIDTH = 0.68  # of the font's size, with a margin


def affinity(fit: AttributedSBMFit, *, ax: Axes | None = None) -> Axes:
    """Draw the block matrix, ``fit.affinity``.

    Parameters
    ----------
    fit : AttributedSBMFit
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    state, rates = state_of(fit), fit.affinity
    ax = axes(ax, 6.4, 5.2)
    low, high = rates.min(), rates.max()
    steep = high > _LINEAR_RANGE * low
    norm = LogNorm(max(low, high / _LOG_RANGE), high, clip=True) if steep else Normalize(0, high)
    image = ax.imshow(rates, cmap="Blues", norm=norm, interpolation="nearest")
    meaning = "edge rate at the mean degree" if fit.degree_corrected else "edge probability"
    ax.figure.colorbar(image, ax=ax, label=meaning, shrink=0.8)
    _name_communities(ax, state, both=True)
    directed = state.edges.scheme.directed
    ax.set_xlabel("to community" if directed else "community")
    ax.set_ylabel("from community" if directed else "community")
    _write_cells(ax, image, rates, lambda row, column: f"{rates[row, column]:.2g}")
    return ax


def attributes(fit: AttributedSBMFit, names: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw each community's attributes, as a grid with a column for each community.

    A row is a number's mean, a level's share of the nodes, or a feature's share of the counts.
    Cells are written in the caller's units where there is room. Their colour is the distance from
    the whole graph, in standard deviations or, for features, in doublings. Of many rows, the 24
    that best tell the communities apart are drawn.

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
    rows = _choose_rows(state, _read_names(state, names))
    if not rows:
        raise InputError("There are no attribute values to draw. Fit with attr, and name some.")
    ax = axes(ax, min(4.5 + 0.45 * state.k, 14), 1.6 + 0.27 * len(rows))
    contrast = np.array([traits.contrast[:, at] for _, traits, at in rows])
    norm = Normalize(-_FULL_CONTRAST, _FULL_CONTRAST)
    image = ax.imshow(contrast, cmap="RdBu_r", norm=norm, aspect="auto", interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, fraction=0.04, pad=0.02)
    bar.set_ticks([-_FULL_CONTRAST, 0, _FULL_CONTRAST], labels=["low", "overall", "high"])
    ax.set_yticks(range(len(rows)), [label for label, _, _ in rows], **LITERAL)
    _name_communities(ax, state, both=False)
    ax.set_xlabel("community")
    _write_cells(ax, image, contrast, lambda row, block: rows[row][1].display(block, rows[row][2]))
    return ax


def k_scores(fit: AttributedSBMFit, *, ax: Axes | None = None) -> Axes:
    """Draw the log evidence of each k that was tried, relative to the fit's own k.

    The scale is logarithmic away from 0, so that close rivals show beside hopeless ones.

    Parameters
    ----------
    fit : AttributedSBMFit
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    scores = state_of(fit).account.k_scores
    ax = axes(ax, 6.4, 4.0)
    reference = scores[fit.k]
    ax.set_yscale("symlog", linthresh=_DECISIVE)
    ax.plot(list(scores), [score - reference for score in scores.values()], marker="o")
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -1.2 * _DECISIVE), max(high, _DECISIVE / 5))
    ax.axvline(fit.k, color="0.5", linestyle=":")
    ax.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel="number of communities, k", ylabel=f"log evidence against k = {fit.k}")
    ax.grid(axis="y", color="0.9")
    return ax


def _read_names(state: State, names: Any) -> list[Hashable]:
    if names is None:
        ranked = by_relevance(state)
        return [name for name in ranked if state.attributes[name]["reading"]] or ranked
    single = isinstance(names, str) or not np.iterable(names)
    single = single or (isinstance(names, tuple) and names in state.attributes)
    listed = [names] if single else list(names)
    check_names("names", listed, list(state.attributes))
    return list(dict.fromkeys(listed))


def _choose_rows(state: State, names: list[Hashable]) -> list[tuple[str, Traits, int]]:
    """Attributes take turns to add their next most telling trait."""
    shares = state.beliefs.mean(axis=0)
    all_traits = [traits_of(name, state.attributes[name], shares) for name in names]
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


def _name_communities(ax: Axes, state: State, both: bool) -> None:
    step = -(-state.k // _MAX_TICKS)
    ticks, names = range(0, state.k, step), community_names(state)[::step]
    slant = _SLANTED if state.known_labels else {}
    size = "small" if len(names) > _MAX_TICKS / 2 else "medium"
    ax.set_xticks(ticks, names, fontsize=size, **slant, **LITERAL)
    if both:
        ax.set_yticks(ticks, names, fontsize=size, **LITERAL)
    ax.grid(visible=False)


def _write_cells(
    ax: Axes, image: AxesImage, shades: Array, text: Callable[[int, int], str]
) -> None:
    rows, columns = shades.shape
    if columns > _MAX_TICKS:
        return
    cells = {cell: text(*cell) for cell in np.ndindex(rows, columns)}
    points = 72 / ax.figure.dpi
    across = ax.bbox.width * points / columns / (_DIGIT_WIDTH * max(map(len, cells.values())))
    size = min(across, ax.bbox.height * points / rows, _FONT_RANGE[1])
    if size < _FONT_RANGE[0]:
        return
    dark = image.to_rgba(shades)[..., :3].mean(axis=-1) < 0.5
    for (row, column), value in cells.items():
        colour = "white" if dark[row, column] else "black"
        ax.text(column, row, value, ha="center", va="center", size=size, color=colour, **LITERAL)
