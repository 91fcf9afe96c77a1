"""Check an install without extras, from outside the checkout."""

import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import networkx as nx

import nx_attr_community as nac

package = Path(nac.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").is_file()
assert version("nx-attr-community") == nac.__version__
assert not any(map(find_spec, ["dask", "igraph", "matplotlib", "pandas", "sklearn"]))
assert "numba" not in sys.modules

# The two entry points: the backend's description here, and the backend itself below.
assert "modularity" in nx.utils.backends.backend_info["attr_community"]["functions"]

p = [[0.1, 0.01, 0.01], [0.01, 0.1, 0.01], [0.01, 0.01, 0.1]]
G = nac.sample_attributed_sbm([100] * 3, p, means=[0, 2, 4], seed=0).to_networkx()
communities = nac.attributed_sbm_communities(G, "d", seed=0, backend="attr_community")
planted = [{node for node, block in G.nodes(data="block") if block == b} for b in range(3)]
right = sum(max(len(block & community) for community in communities) for block in planted)
assert len(communities) == 3, len(communities)
assert right >= 0.95 * len(G), right

modularity = nx.community.modularity(nac.CSRGraph(G), communities)
assert abs(modularity - nx.community.modularity(G, communities)) < 1e-9
print(f"Found 3 communities, with {right} of {len(G)} nodes right.")
