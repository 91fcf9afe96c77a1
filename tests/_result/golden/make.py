"""Write the golden pickle of the current format: ``python tests/_result/golden/make.py``.

Run it for a new format. A file that has been released must never be written again.
"""

import pickle
import runpy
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
from nx_attr_community._result import storage

N = 90
BY_HAND = runpy.run_path(str(Path(__file__).parents[2] / "by_hand.py"))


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


def graph_of(stored):
    G = nx.DiGraph()
    G.add_nodes_from(stored["nodes"])
    G.add_weighted_edges_from(stored["edges"])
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
    G = graph_of(stored)
    seen = nx.DiGraph(G)
    seen.remove_nodes_from(list(G)[N:])
    fit = nac.fit_attributed_sbm(
        seen,
        list(G.nodes["n0"]),
        2,
        weight="weight",
        likelihood={"visits": "counts", "words": "counts"},
        attr_weight={"height": 1, "place": 1, "embedding": 0.5, "visits": 1, "words": 1},
        degree_corrected=True,
        known={"n0": "first"},
        seed=seed,
    )
    # Alone, this column's two unrelated modes would take over, so it is read through bins.
    fits = [fit, nac.fit_attributed_sbm(seen, "spend", 2, seed=seed)]
    # A fit whose words stay sparse would be too large to keep, so the threshold is lowered.
    with mock.patch.object(shares, "_DENSE_CELLS", 0):
        fits.append(BY_HAND["fit_of"](seen, np.arange(N) % 5, ["spend", "city", "words"]))
    return {**stored, "cases": [(fit, members(fit), answers(fit, G)) for fit in fits]}


def main():
    warnings.simplefilter("ignore", nac.AttributedSBMWarning)
    for seed in range(50):  # the search decides whether a column is binned
        golden = make(seed)
        if stored_classes(golden) == set(storage.CLASSES.values()):
            path = Path(__file__).with_name(f"format_{storage.FORMAT}.pickle")
            path.write_bytes(pickle.dumps(golden, protocol=5))
            print(f"Wrote {path.name}: {path.stat().st_size:,} bytes, seed {seed}")
            return
    raise SystemExit("No fit used every stored class. Add a column that needs the absent one.")


if __name__ == "__main__":
    main()
