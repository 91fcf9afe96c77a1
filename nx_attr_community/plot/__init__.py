"""Pictures of a fit. They need the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes.

Examples
--------
>>> import networkx as nx
>>> import nx_attr_community as nac
>>> from matplotlib.figure import Figure
>>> G = nx.karate_club_graph()
>>> fit = nac.fit_attributed_sbm(G, "club", k=2, seed=0)
>>> left, right = Figure(figsize=(10, 4), layout="constrained").subplots(1, 2)
>>> nac.plot.graph(fit, G, ax=left) is left
True
>>> nac.plot.affinity(fit, ax=right).get_xlabel()
'community'
"""

from .._result.export import require as _require

_require("matplotlib", "plot", "nx_attr_community.plot")

from ._charts import affinity, attributes, k_scores  # noqa: E402
from ._cover import cover  # noqa: E402
from ._graph import graph  # noqa: E402
from ._tree import hierarchy  # noqa: E402

__all__ = ["affinity", "attributes", "cover", "graph", "hierarchy", "k_scores"]
