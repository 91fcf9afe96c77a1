"""What a noisy attribute adds to the edges of Zachary's karate club."""

import networkx as nx
import numpy as np

import nx_attr_community as nac

DRAWS = 30
GAP = 10  # between the two factions' mean attributes

CLUB = nx.karate_club_graph()
OFFICERS = np.array([club == "Officer" for _, club in CLUB.nodes(data="club")])


def accuracy(side: np.ndarray) -> float:
    """The share of members in the right faction, whichever way round the two are numbered."""
    return float(max(np.mean(side == OFFICERS), np.mean(side != OFFICERS)))


def found(G: nx.Graph, attr: np.ndarray | None, seed: int) -> np.ndarray:
    communities = nac.attributed_sbm_communities(G, attr, k=2, seed=seed)
    return np.array([member in communities[0] for member in G])


def trial(share: float, sigma: float, seed: int) -> list[float]:
    """Keep a share of the edges, draw an attribute, and score each source and both."""
    rng = np.random.default_rng(seed)
    attr = rng.normal(GAP * OFFICERS, sigma)
    G = nx.create_empty_copy(CLUB)
    G.add_edges_from(edge for edge in CLUB.edges if rng.random() < share)
    sides = found(G, None, seed), attr > GAP / 2, found(G, attr, seed)
    return [accuracy(side) for side in sides]


def main() -> None:
    print(f"Each of the club's 34 members gets a number: 0 or {GAP} by faction, plus noise.")
    print(f"Share placed in the right faction, mean of {DRAWS} draws (the first run compiles):\n")
    print("edges known   noise   edges alone   attribute alone    both", flush=True)
    for share in (1.0, 0.5):
        for sigma in (2, 5, 10):
            edges, attr, both = np.mean([trial(share, sigma, s) for s in range(DRAWS)], axis=0)
            print(f"{share:11.0%}{sigma:8}{edges:14.3f}{attr:18.3f}{both:8.3f}", flush=True)
    print(f"\n'Attribute alone' cuts at {GAP / 2:g}, the best rule if the true means are known.")


if __name__ == "__main__":
    main()
