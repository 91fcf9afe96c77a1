"""What a fit says about itself."""

from collections.abc import Hashable, Iterator

import numpy as np

from .._attributes.kind import Traits
from .._data import Array
from .report import Report, Table, render
from .state import State
from .traits import text_of, traits_of

# What still fits on a screen.
_MAX_COMMUNITIES = 30
_MAX_ATTRIBUTES = 15
_MAX_TRAITS = 3
_MAX_WORDS = 5
_MAX_DOUBTFUL = 5
_SURE = 0.995  # a top belief that prints as 1.00
_NOTABLE = 0.2  # a contrast that is conventionally a small effect
_WORD_FLOOR = 0.15  # of the first word's salience: fainter ones are mostly chance
_BEYOND_CHANCE = 2.0  # standard errors


def one_line(state: State) -> str:
    parts = [
        _count(len(state.nodes), "node"),
        _count(len(np.bincount(state.labels())), "community", "communities"),
        _count(len(state.attributes), "attribute"),
        "converged" if state.account.converged else "not converged",
    ]
    return f"<AttributedSBMFit: {', '.join(parts)}>"


def summarise(state: State) -> Report:
    if not state.k:
        return render("Attributed block model of a graph with no nodes", [], [])
    labels, confidence = state.labels(), state.confidence()
    sizes = np.bincount(labels)
    title = (
        f"{_count(len(sizes), 'community', 'communities')} of {_count(len(labels), 'node')} and "
        f"{_count(state.edges.n_pairs, 'linked pair')}"
    )
    lines = [_about_k(state, len(sizes)), _about_model(state), _about_search(state)]
    if len(state.known):
        lines.append(f"Known: {_count(len(state.known), 'node')} held to a given label.")
    if state.temperature < 1:
        lines.append("Beliefs: softened, since the model's own were overconfident.")
    mean_confidence = np.bincount(labels, confidence) / sizes
    tables = [
        _communities(state, sizes, mean_confidence),
        _attributes(state),
        _doubtful(state, confidence),
    ]
    return render(title, lines, tables)


def community_names(state: State) -> list[str]:
    """Each block's number, followed by its known label if it has one."""
    known = {block: f" {text_of(label)}" for label, block in state.known_labels.items()}
    return [f"{block}{known.get(block, '')}" for block in range(state.k)]


def by_relevance(state: State) -> list[Hashable]:
    """The attributes' names, with those that were left out last."""
    return sorted(
        state.attributes,
        key=lambda name: (state.attributes[name]["reading"] is None, -state.relevance[name]),
    )


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _rest(total: int, shown: int, where: str) -> str:
    return f"and {total - shown:,} more in {where}" if total > shown else ""


def _about_k(state: State, filled: int) -> str:
    scores = state.account.k_scores
    rivals = [k for k in scores if k != state.k]
    how = "chosen" if state.account.k_chosen else "as given"
    if state.account.k_chosen and rivals:
        rival = max(rivals, key=scores.__getitem__)
        how = (
            f"chosen among {len(scores)} values from {min(scores)} to {max(scores)}; its log "
            f"evidence is {scores[state.k] - scores[rival]:+,.1f} against k={rival}"
        )
    empty = f" The data fill only {filled}." if filled < state.k else ""
    return f"k: {state.k}, {how}.{empty}"


def _about_model(state: State) -> str:
    edges = state.edges
    kind = "not degree-corrected" if edges.degrees is None else "degree-corrected"
    how = "chosen from the data" if state.account.correction_chosen else "as given"
    text = f"Model: {kind}, {how}; {'directed' if edges.scheme.directed else 'undirected'} edges"
    if len(edges.scheme.cuts):
        what = "weight" if edges.weights_listed or edges.weight is not None else "multiplicity"
        text += f" at {len(edges.scheme.cuts) + 1} levels of {what}"
    return text + "."


def _about_search(state: State) -> str:
    account = state.account
    return (
        f"Fit: {'mean field' if account.mean_field else 'belief propagation'} "
        f"{'converged' if account.converged else 'did not converge'} in "
        f"{_count(account.n_iter, 'sweep')}; log-likelihood {account.log_likelihood:,.1f}."
    )


def _communities(state: State, sizes: Array, confidence: Array) -> Table:
    shares, names = state.beliefs.mean(axis=0), community_names(state)
    counted = [name for name in by_relevance(state) if state.attributes[name]["reading"]]
    traits = [traits_of(name, state.attributes[name], shares) for name in counted]
    rows = []
    for block, size in enumerate(sizes[:_MAX_COMMUNITIES].tolist()):
        found = sorted(_describe(state, traits, block, size), key=lambda item: -item[0])
        rows.append(
            [
                names[block],
                f"{size:,}",
                f"{state.edges.inside[block] / (size * (size - 1)):.3g}" if size > 1 else "-",
                f"{confidence[block]:.2f}",
                "; ".join(text for _, text in found[:_MAX_TRAITS]),
            ]
        )
    header = ["community", "nodes", "density", "confidence", "stands out by"]
    width = len(header) - (not any(row[-1] for row in rows))
    return Table(
        "Communities",
        header[:width],
        "<>>><"[:width],
        [row[:width] for row in rows],
        _rest(len(sizes), len(rows), "fit.communities"),
    )


def _describe(
    state: State, attributes: list[Traits], block: int, size: int
) -> Iterator[tuple[float, str]]:
    """The strength and the wording of each attribute's most telling traits."""
    for traits in attributes:
        contrast = traits.contrast[block]
        # A community cannot differ much from a whole that it makes up most of, so use the rest.
        strength = np.abs(contrast) / max(1 - size / len(state.nodes), 1 / len(state.nodes))
        error = np.sqrt(1 / size + 1 / max(len(state.nodes) - size, 1))
        least = max(_NOTABLE, _BEYOND_CHANCE * error) if traits.in_deviations else _NOTABLE
        salience = np.where(strength > least, traits.salience[block], 0.0)
        floor = _WORD_FLOOR * salience.max(initial=0.0)
        top = [at for at in np.argsort(-salience)[:_MAX_WORDS].tolist() if salience[at] > floor]
        if top:
            yield from traits.phrases(block, top, strength)


def _attributes(state: State) -> Table:
    rows = []
    for name in by_relevance(state)[:_MAX_ATTRIBUTES]:
        profile = state.attributes[name]
        reading = profile["reading"] or "left out"
        rows.append(
            [text_of(name), f"{state.relevance[name]:.2f}", reading, f"{profile['weight']:.2g}"]
        )
    note = _rest(len(state.attributes), len(rows), "fit.attributes")
    return Table("Attributes", ["name", "relevance", "read as", "weight"], "<><>", rows, note)


def _doubtful(state: State, confidence: Array) -> Table:
    unsure = np.flatnonzero(confidence < _SURE)
    rows = []
    for node in unsure[np.argsort(confidence[unsure], kind="stable")[:_MAX_DOUBTFUL]].tolist():
        beliefs = state.beliefs[node]
        choices = [f"{at} ({beliefs[at]:.2f})" for at in np.argsort(-beliefs, kind="stable")[:2]]
        rows.append([text_of(state.nodes[node]), *choices])
    return Table("Least certain nodes", ["node", "community", "runner-up"], "<>>", rows)
