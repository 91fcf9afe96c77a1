"""Write the golden pickle of the current format: ``python tests/_result/golden/make.py``.

Run it for a new format. A file that has been released must never be written again.
"""

import pickle
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np

import nx_attr_community as nac
from nx_attr_community._attributes import shares
from nx_attr_community._attributes.numbers.views import Bins
from nx_attr_community._result import storage

MADE = set(storage.CLASSES.values()) - {Bins}  # only older formats read a number through bins
N = 90
BATCHED = 6  # the case that is fitted with a batch for each node
TWO_MODE = 4  # the case that is fitted on the edges between odd and even nodes


def records(blocks, rng):
    """Every kind of column, with gaps."""
    rows = []
    for node, block in enumerate(blocks.tolist()):
        row = {
            "height": round(170 + 6 * block + rng.normal(0, 5), 1),
            "spend": round(rng.normal(2 * block) + 500 * (node % 2), 2),
            "place": rng.normal(block, 1.5, 2).round(2).tolist(),
            "embedding": rng.normal(block / 3, 1, 16).round(1).tolist(),
            "city": ["Oslo", "Lima", "Pune"][min(block + rng.integers(2), 2)],
            "visits": int(rng.poisson(2 + 3 * block)),
            "words": Counter(f"w{word}" for word in rng.integers(4 * block, 4 * block + 8, 3)),
        }
        rows.append({name: None if rng.random() < 0.05 else value for name, value in row.items()})
    rows[1]["place"] = [0.5, None]
    rows[2]["words"] = {"w0": 2, "w1": None}
    return rows


def graph_of(stored, case=0):
    G = nx.DiGraph()
    G.add_nodes_from(stored["nodes"])
    G.add_weighted_edges_from(stored["edges"])
    if "layers" in stored:
        nx.set_edge_attributes(G, stored["layers"], "layer")
    if case == TWO_MODE:
        sides = {node: at % 2 for at, node in enumerate(G)}
        nx.set_node_attributes(G, sides, "bipartite")
        G.remove_edges_from([(u, v) for u, v in G.edges if sides[u] == sides[v]])
    if case == BATCHED:
        for at, (_, row) in enumerate(G.nodes(data=True)):
            row["shop"] = "new" if at >= N + 4 else ["north", "south"][at % 2]
            row["visits"] = row["visits"] and row["visits"] * (1 + 4 * (at % 2))
    return G


def fitted_part(G):
    G.remove_nodes_from(list(G)[N:])
    return G


def classes_in(value):
    if is_dataclass(value):
        return {type(value)} | classes_in(tuple(getattr(value, f.name) for f in fields(value)))
    items = value.values() if isinstance(value, dict) else value if type(value) is tuple else ()
    return set().union(*map(classes_in, items))


def stored_classes(golden):
    return classes_in(tuple(fit._state for fit, _, _ in golden["cases"]))


def plain(value):
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def members(fit, version=storage.FORMAT):
    """What must come back exactly."""
    names = "labels beliefs k k_scores degree_corrected proportions affinity attributes "
    names += "attribute_relevance known_labels log_likelihood converged n_iter"
    if version > 1:
        names += " edge_model levels linkage"
    if version > 2:
        names += " ids"
    return {name: plain(getattr(fit, name)) for name in names.split()}


def answers(fit, G):
    """What must come back to within rounding."""
    return {
        **({"predict": list(fit.predict(G).values())} if fit._state.held else {}),
        "links": fit.link_probability(list(G.subgraph(fit.nodes).edges)[:20]).tolist(),
        **{name: plain(fit.impute(name)) for name in fit.attributes},
    }


def make(seed):
    rng = np.random.default_rng(seed)
    p = [[0.09, 0.02], [0.01, 0.12]]
    sample = nac.sample_attributed_sbm([55, 45], p, directed=True, seed=seed)
    arcs = np.column_stack(sample.adjacency.nonzero()).tolist()
    stored = {
        "nodes": [(f"n{i}", row) for i, row in enumerate(records(sample.labels, rng))],
        "edges": [(f"n{u}", f"n{v}", int(rng.integers(1, 3))) for u, v in arcs],
    }
    stored["layers"] = {
        (u, v): ["call", "mail", None][at % 3] for at, (u, v, _) in enumerate(stored["edges"])
    }
    seen = fitted_part(graph_of(stored))
    fit = nac.fit_attributed_sbm(
        seen,
        list(seen.nodes["n0"]),
        2,
        weight="weight",
        likelihood={"visits": "counts", "words": "counts"},
        attr_weight={"height": 1, "place": 1, "embedding": 0.5, "visits": 1, "words": 1},
        degree_corrected=True,
        known={"n0": "first"},
        seed=seed,
    )
    fits = [fit, nac.fit_attributed_sbm(seen, "spend", 2, seed=seed)]
    # A fit whose words stay sparse would be too large to keep, so the threshold is lowered.
    with mock.patch.object(shares, "_DENSE_CELLS", 0):
        fits.append(
            nac.fit_attributed_sbm(
                seen,
                ["spend", "city", "words"],
                2,
                edge_model="assortative",
                likelihood={"words": "counts"},
                attr_weight={"words": 1},
                seed=seed,
            )
        )
    fits.append(nac.fit_attributed_sbm(seen, ["spend", "city"], 2, edge_type="layer", seed=seed))
    two_mode = fitted_part(graph_of(stored, TWO_MODE))
    fits.append(nac.fit_attributed_sbm(two_mode, ["spend", "city"], 2, seed=seed))
    fits.append(fits[1].update(seen))
    shops, kinds = fitted_part(graph_of(stored, BATCHED)), {"visits": "counts"}
    fits.append(
        nac.fit_attributed_sbm(
            shops, ["spend", "visits"], 2, batch="shop", likelihood=kinds, seed=seed
        )
    )
    cases = [(fit, members(fit), answers(fit, graph_of(stored, at))) for at, fit in enumerate(fits)]
    return {**stored, "cases": cases}


def main():
    warnings.simplefilter("ignore", nac.AttributedSBMWarning)
    for seed in range(50):  # the search decides which columns count
        golden = make(seed)
        if stored_classes(golden) == MADE:
            path = Path(__file__).with_name(f"format_{storage.FORMAT}.pickle")
            path.write_bytes(pickle.dumps(golden, protocol=5))
            print(f"Wrote {path.name}: {path.stat().st_size:,} bytes, seed {seed}")
            return
    raise SystemExit("No fit used every stored class. Add a column that needs the absent one.")


if __name__ == "__main__":
    main()
