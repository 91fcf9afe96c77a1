"""What a fit says about itself."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from .._attributes.kind import Traits
from .._batches.wording import about_batches
from .._data import Array, Layers
from .._edges.planted import Planted
from .._plan.plan import Diagnosis
from .changes import about_changes
from .report import Report, Table, render
from .state import State
from .traits import text_of, traits_of

# What still fits on a screen.
_MAX_COMMUNITIES = 30
_MAX_ATTRIBUTES = 15
_MAX_LAYERS = 20
_MAX_TRAITS = 3
_MAX_WORDS = 5
_MAX_DOUBTFUL = 5
_SURE = 0.995  # a top belief that prints as 1.00
_NOTABLE = 0.2  # a contrast that is conventionally a small effect
_WORD_FLOOR = 0.15  # of the first word's salience: fainter ones are mostly chance
_BEYOND_CHANCE = 2.0  # standard errors

_LEAST_P = 0.001

_SPACES = ("map", "correlations")
_EDGES = {
    "independent": "the edges pass for independent, given the blocks",
    "nested": "the edges have communities within the blocks",
    "dependent": "edges, or the parts of an attribute, depend on each other",
    "map": "the graph is a map",
    "correlations": "the weights are correlations",
}
_MODELS = {
    "general": "there are few enough blocks for a rate between every two",
    "assortative": "a rate within each community and one between will do",
    "geometric": "the edges tell only who is near whom",
}


def one_line(state: State) -> str:
    parts = [
        _count(len(state.nodes), "node"),
        _count(len(state.sizes), "community", "communities"),
        _count(len(state.attributes), "attribute"),
        "converged" if state.account.converged else "not converged",
    ]
    return f"<AttributedSBMFit: {', '.join(parts)}>"


def summarise(state: State) -> Report:
    if not state.k:
        return render("Attributed block model of a graph with no nodes", [], [])
    labels, confidence, sizes = state.labels, state.confidence, state.sizes
    title = (
        f"{_count(len(sizes), 'community', 'communities')} of {_count(len(labels), 'node')} and "
        f"{_count(state.edges.n_pairs, 'linked pair')}"
    )
    lines = [_about_k(state), _about_model(state), _about_edge_model(state)]
    lines += [*_about_plan(state), _about_search(state), *about_batches(state)]
    if (modes := state.edges.scheme.modes) is not None and state.edges.sides is not None:
        first, second = np.bincount(state.edges.sides).tolist()
        lines.append(
            f"Two-mode: {first:,} and {second:,} nodes, by {modes.marker}. "
            "Communities span both sides."
        )
    if len(state.known):
        lines.append(f"Known: {_count(len(state.known), 'node')} held to a given label.")
    if state.temperature < 1:
        lines.append("Beliefs: softened, since the model's own were overconfident.")
    mean_confidence = np.bincount(labels, confidence) / sizes
    tables = [
        _communities(state, sizes, mean_confidence),
        _layers(state),
        _attributes(state),
        _doubtful(state, confidence),
    ]
    return render(title, [*lines, *about_changes(state), *state.notes], tables)


def community_names(state: State, blocks: Iterable[int]) -> list[str]:
    """Each block's number, followed by its known label if it has one."""
    known = {block: label for label, block in state.known_labels.items()}
    return [f"{at} {text_of(known[at])}" if at in known else str(at) for at in blocks]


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


def _about_k(state: State) -> str:
    account, filled = state.account, len(state.sizes)
    scores = account.k_scores
    how = "chosen" if account.k_chosen else "as given"
    if account.k_chosen and len(scores) > 1:
        how += f" among {len(scores):,} values from {min(scores):,} to {max(scores):,}"
    if "k" in account.reasons:
        how += f": {account.reasons['k']}"
    elif account.k_chosen and account.diagnosis is not None:
        how += f": {_why_k(state, account.diagnosis)}"
    text = f"k: {state.k:,}, {how}."
    if filled < state.k:
        text += f" The data fill only {filled:,}."
    if account.k_chosen and state.k == 1 < len(state.nodes):
        text += " No structure was found beyond chance. Pass k to divide the graph anyway."
    return text


def _why_k(state: State, plan: Diagnosis) -> str:
    if plan.resolution != 1:
        reason = f"the data's own number, at resolution {plan.resolution:g}"
    elif plan.edges in _SPACES:
        reason = "the borders that remain are steps or bottlenecks"
    elif state.account.plan is not None:
        reason = "no merge or split raises the score"
    elif state.edge_model == "general":
        reason = "it has the most evidence"
    else:
        reason = f"no merge of two communities gains {'evidence' if plan.exact else 'enough'}"
    if plan.divided > 0:
        reason += f"; components, connected or max_size add {plan.divided:,}"
    return reason


def _about_plan(state: State) -> Iterator[str]:
    if (plan := state.account.diagnosis) is None:
        return
    text = f"Plan: {_EDGES[plan.edges]}"
    if plan.communities is not None:
        found = "none" if plan.communities == 1 else f"{plan.communities:,}"
        text += f" (communities by the edges alone: {found}; excess of short cycles: "
        text += f"{plan.excess:z.2f})"
    score = "likelihood" if plan.edges in _SPACES else "evidence" if plan.exact else "effect size"
    if len(state.known) and score == "effect size" and state.account.plan is None:  # of format 3
        score += " and the known labels"
    yield f"{text}, so fits were compared by {score}."


def _about_edge_model(state: State) -> str:
    account, rates = state.account, state.edges.rates
    reason = account.reasons.get("edge_model")
    if account.diagnosis is not None and account.model_chosen:
        reason = _MODELS[state.edge_model]
    text = f"Edge model: {state.edge_model}, {f'chosen: {reason}' if reason else 'as given'}."
    if isinstance(rates, Planted) and rates.coupling is not None:
        low, high = (f"{end:z.2f}" for end in (rates.coupling.min(), rates.coupling.max()))
        coupling = low if low == high else f"{low} to {high} by type of edge"
        text += f" The coupling between neighbours is {coupling}."
    return text


def _about_model(state: State) -> str:
    edges = state.edges
    kind = "not degree-corrected" if edges.degrees is None else "degree-corrected"
    how = "chosen from the data" if state.account.correction_chosen else "as given"
    degrees = (
        "" if state.edge_model == "geometric" else f"{kind}, {how}; "
    )  # it has no rates to fit
    text = f"Model: {degrees}{'directed' if edges.scheme.directed else 'undirected'} edges"
    layers, cuts = edges.scheme.layers, len(edges.scheme.cuts)
    if layers is not None:
        text += f" in {_count(len(layers.names), 'layer')}"
        if len(layers.cuts) < np.count_nonzero(layers.pool >= 0):
            text += f", pooled into {len(layers.cuts)} by their patterns"
        cuts = max(map(len, layers.cuts))
    if cuts:
        what = "weight" if edges.weights_listed or edges.weight is not None else "multiplicity"
        text += f"{' at' if layers is None else ', at up to'} {cuts + 1} levels of {what}"
    return text + "."


def _about_search(state: State) -> str:
    account, merged = state.account, state.edge_model != "general"
    return (
        f"Fit: {'sparse ' * merged}{'mean field' if account.mean_field else 'belief propagation'} "
        f"{'converged' if account.converged else 'did not converge'} in "
        f"{_count(account.n_iter, 'sweep')}{' after the last merge' * merged}; "
        f"log-likelihood {account.log_likelihood:,.1f}."
    )


def _communities(state: State, sizes: Array, confidence: Array) -> Table:
    shown = sizes[:_MAX_COMMUNITIES].tolist()
    names = community_names(state, range(len(shown)))
    counted = [name for name in by_relevance(state) if state.attributes[name]["reading"]]
    traits = traits_of(state, counted, len(shown))
    rows, ends = [], sizes * (sizes - 1)
    if state.edges.sides is not None:
        second = np.bincount(state.labels, state.edges.sides)
        ends = 2 * second * (sizes - second)
    for block, size in enumerate(shown):
        found = sorted(_describe(state, traits, block, size), key=lambda item: -item[0])
        rows.append(
            [
                names[block],
                f"{size:,}",
                f"{state.edges.inside[block] / ends[block]:.3g}" if ends[block] else "-",
                f"{confidence[block]:.2f}",
                "; ".join(text for _, text in found[:_MAX_TRAITS]),
            ]
        )
    header = ["community", "nodes", "density", "confidence", "stands out by"]
    width = len(header) - (not any(row[-1] for row in rows))
    header, alignment, rows = header[:width], "<>>><"[:width], [row[:width] for row in rows]
    if state.lineage is not None:
        header, alignment = [header[0], "id", *header[1:]], f"<>{alignment[1:]}"
        rows = [[row[0], str(own), *row[1:]] for row, own in zip(rows, state.ids, strict=False)]
    return Table(
        "Communities", header, alignment, rows, _rest(len(sizes), len(rows), "fit.communities")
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


def _layers(state: State) -> Table:
    layers, views, weights = state.edges.scheme.layers, state.edges.layers, state.edges.type_weights
    header, rows = ["layer", "pairs", "inside", "by chance", "shows"], []
    if layers is None:
        return Table("Layers", header, "<>>><", [])
    for pool in range(len(views))[::-1][:_MAX_LAYERS]:
        view = views[pool]
        shows = "; ".join(view.findings) or "nothing clear"
        if weights is not None and (weight := weights[layers.present[:, pool]].min(initial=1)) < 1:
            shows += f"; its edges repeat each other, and weigh {weight:.2g}"
        shares = f"{view.inside:.0%}", f"{view.by_chance:.0%}"
        rows.append([_pool_name(layers, pool), f"{layers.n_pairs[pool]:,}", *shares, shows])
    note = f"and {len(views) - len(rows):,} smaller ones" * (len(views) > len(rows))
    if (layers.pool < 0).any():
        rows.append([_pool_name(layers, -1), "-", "-", "-", "nothing, so it is left out"])
    return Table("Layers", header, "<>>><", rows, note)


def _pool_name(layers: Layers, pool: int) -> str:
    own = [layers.names[at] for at in np.flatnonzero(layers.pool == pool)]
    names = ["(no type)" if name is None else text_of(name) for name in own[:_MAX_TRAITS]]
    return ", ".join(names) + f" and {len(own) - len(names):,} more" * (len(own) > len(names))


def _attributes(state: State) -> Table:
    rows = []
    for name in by_relevance(state)[:_MAX_ATTRIBUTES]:
        profile = state.attributes[name]
        reading = profile["reading"] or "left out"
        row = [text_of(name), f"{state.relevance[name]:.2f}", reading, f"{profile['weight']:.2g}"]
        rows.append([*row, _p_value(profile.get("p_value"))])
    note = _rest(len(state.attributes), len(rows), "fit.attributes")
    header = ["name", "relevance", "read as", "weight", "p against edges"]
    return Table("Attributes", header, "<><>>", rows, note)


def _p_value(value: float | None) -> str:
    """Its far tail is approximate. A fit of format 1 or 2 has none."""
    return "-" if value is None else f"{value:.2g}" if value >= _LEAST_P else f"<{_LEAST_P}"


def _doubtful(state: State, confidence: Array) -> Table:
    unsure = np.flatnonzero(confidence < _SURE)
    rows = []
    nodes = unsure[np.argsort(confidence[unsure], kind="stable")[:_MAX_DOUBTFUL]]
    for node, beliefs in zip(nodes.tolist(), state.dense_beliefs(nodes), strict=True):
        choices = [f"{at} ({beliefs[at]:.2f})" for at in np.argsort(-beliefs, kind="stable")[:2]]
        rows.append([text_of(state.nodes[node]), *choices])
    return Table("Least certain nodes", ["node", "community", "runner-up"], "<>>", rows)
