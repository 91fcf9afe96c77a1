"""A first fit: ``python docs/quickstart.py``."""

import networkx as nx
import numpy as np

import nx_attr_community as nac

# 100 groups of 20 nodes. Half of a node's edges leave its group, and its
# attribute is a noisy copy of the group's centre.
GROUPS, SIZE = 100, 20
G = nx.planted_partition_graph(GROUPS, SIZE, 0.3, 0.003, seed=1)
truth = np.arange(len(G)) // SIZE
rng = np.random.default_rng(1)
X = rng.normal(size=(GROUPS, 4))[truth] + rng.normal(scale=0.7, size=(len(G), 4))


def report(name, communities):
    """Print the share of nodes that lie in their community's commonest group."""
    right = sum(np.bincount(truth[list(nodes)]).max() for nodes in communities)
    print(f"{name:<22}{len(communities):>4} communities, {right / len(G):.1%} right", flush=True)


print(f"{len(G)} nodes in {GROUPS} planted groups. No method is told how many.")
print("The first run compiles, and later ones use the cache.\n")
report("Louvain", nx.community.louvain_communities(G, seed=1))
report("Edges alone", nac.fit_attributed_sbm(G, attr=None, seed=1).communities)
fit = nac.fit_attributed_sbm(G, attr=dict(enumerate(X)), seed=1)
report("Edges and attributes", fit.communities)

expected = fit.belief_matrix.max(axis=1).mean()
print(f"The fit's own beliefs expect {expected:.1%} to be right.")
print("Its hierarchy, cut at 5, has sizes", [len(nodes) for nodes in fit.cut(5)])
