"""The result of a fit. Each method that does real work has its own module."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._data import Array
from .._inputs import options
from .._inputs.graph import as_graph
from .._inputs.graph_nodes import index_of
from .._inputs.pairs import read_pairs
from . import export, hierarchy, imputation, links, prediction, storage, views
from .beliefs import Beliefs, tidied
from .ordering import sets_of
from .state import State
from .summary import one_line, summarise

if TYPE_CHECKING:
    import pandas

    from .._followup.revisit import Revisit

_SMALL_K = 512  # up to here a k-by-k array costs next to nothing


class AttributedSBMFit:
    """A fitted attributed stochastic block model, as `fit_attributed_sbm` returns it.

    Communities are numbered from the largest, and every array follows that numbering. A fit keeps
    the nodes but not the graph. It pickles, and later versions of the package open the pickle.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_attr_community as nac
    >>> G = nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(4))
    >>> G.add_edge(0, 9)
    >>> age = [21, 25, 23, 22, 24, None, 61, 58, 65, 60]
    >>> nx.set_node_attributes(G, dict(enumerate(age)), "age")
    >>> fit = nac.fit_attributed_sbm(G, "age", k=2, seed=0)
    >>> fit
    <AttributedSBMFit: 10 nodes, 2 communities, 1 attribute, converged>
    >>> fit.communities == [{0, 1, 2, 3, 4, 5}, {6, 7, 8, 9}]
    True
    >>> fit.attributes["age"]["mean"].round().tolist()
    [23.0, 61.0]
    >>> round(fit.impute("age")[5])
    23
    >>> G.add_edges_from([("new", 6), ("new", 7)])
    >>> [round(belief) for belief in fit.predict(G)["new"]]
    [0, 1]
    """

    _state: State

    def __init__(self) -> None:
        raise TypeError("A fit is made by nx_attr_community.fit_attributed_sbm.")

    @classmethod
    def _of(cls, state: State) -> "AttributedSBMFit":
        arrays = [value for profile in state.attributes.values() for value in profile.values()]
        for array in (state.beliefs, state.proportions, *arrays):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        fit = cls.__new__(cls)
        fit._state = state
        return fit

    def __getstate__(self) -> dict[str, Any]:
        return storage.dump(self._state)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._state = storage.load(stored)

    @cached_property
    def _index(self) -> Mapping[Hashable, int]:
        return index_of(self.nodes)

    @cached_property
    def communities(self) -> list[set[Any]]:
        """The partition: non-empty sets of nodes, largest first, then by their first node."""
        return sets_of(self.nodes, self._state.labels)

    @cached_property
    def labels(self) -> dict[Any, int]:
        """Each node's index into `communities`, which is where its belief is highest."""
        return dict(zip(self.nodes, self._state.labels.tolist(), strict=True))

    @cached_property
    def beliefs(self) -> dict[Any, tuple[float, ...]]:
        """Each node's `k` probabilities of being in each community. They sum to 1.

        It is built on first use, or refused with an `InputError` if it cannot fit in memory.
        """
        views.check_tuples(len(self.nodes), self.k, views.SPARSE_REMEDY)
        return self._by_node(self.nodes, self._state.beliefs)

    @property
    def ids(self) -> list[int]:
        """A lasting number for each of `communities`, which `update` hands on and never reuses.

        A fresh fit has 0, 1, 2 and so on. A node's is ``fit.ids[fit.labels[node]]``.
        """
        return list(self._state.ids.tolist())

    def _by_node(self, nodes: Sequence[Hashable], rows: Beliefs) -> dict[Any, tuple[float, ...]]:
        return dict(zip(nodes, views.tuples(rows, self.proportions), strict=True))

    @property
    def nodes(self) -> Sequence[Any]:
        """The nodes, in the graph's order at the time of the fit. Read-only."""
        return self._state.nodes

    @cached_property
    def belief_matrix(self) -> Array:
        """The beliefs as a read-only n-by-k float64 array, with rows in the order of `nodes`.

        It is built on first use, or refused with an `InputError` if it cannot fit in memory.
        """
        return views.belief_matrix(self._state)

    @cached_property
    def sparse_beliefs(self) -> sparse.csr_array:
        """`belief_matrix` as a SciPy CSR array, for any number of communities.

        Beliefs under 0.001 are left out, but never a node's highest. So a row may sum to less
        than 1.
        """
        return views.sparse_beliefs(self._state)

    @property
    def edge_model(self) -> str:
        """The model of the edges: ``"general"``, ``"assortative"`` or ``"geometric"``."""
        return self._state.edge_model

    @property
    def k(self) -> int:
        """The number of blocks. Any that no node sits in come last, and are not `communities`."""
        return self._state.k

    @property
    def k_scores(self) -> dict[int, float]:
        """The score of the best partition seen at each k, by rising k. Higher is better.

        The value at `k` is this fit's own. Those around it are of its merges and splits, and of the
        partitions that the search came down through. All are on one scale, on which a single
        community scores 0. Where a block model holds, that is log evidence in nats. If candidates
        were given for ``k``, only those are listed.
        """
        return dict(self._state.account.k_scores)

    @property
    def degree_corrected(self) -> bool:
        """Whether each node has a propensity of its own to form edges."""
        return self._state.edges.degrees is not None

    @property
    def proportions(self) -> Array:
        """The prior probability of each block, shape (k,).

        In the general model they are drawn toward equal shares as far as the differences could be
        chance. In the others they are the blocks' sizes, with one node added to each.
        """
        return self._state.proportions

    @property
    def affinity(self) -> Array:
        """The k-by-k rates of edges between blocks, of any weight, multiplicity or type.

        ``affinity[r, s]`` is the probability that a node of block ``r`` is linked to one of block
        ``s``; in a directed graph, by an arc from ``r`` to ``s``. With `degree_corrected` it is
        the rate for two nodes of the graph's mean degree, which may exceed 1. The rate for other
        nodes is multiplied by each one's degree over the mean, where a directed graph may count
        outgoing, incoming and mutual neighbours apart, and a graph with layers those of each layer.

        In a two-mode graph it is the rate of links, in either direction, between a node of ``r``
        on side 0 and one of ``s`` on side 1, each of its own side's mean degree.

        Unless the `edge_model` is ``"general"``, all rates off the diagonal are equal. Beyond 512
        blocks the array is read-only, and refused with an `InputError` if it cannot fit in memory.
        """
        return views.affinity(self._state, self.k) if self.k <= _SMALL_K else self._large_affinity

    @cached_property
    def _large_affinity(self) -> Array:
        return views.read_only(views.affinity(self._state, self.k))

    @cached_property
    def _lazy_profiles(self) -> dict[Hashable, Any]:
        return views.lazy_profiles(self._state)

    @property
    def attributes(self) -> dict[Any, dict[str, Any]]:
        """A profile by community of every column, counted or not, in the caller's own units.

        A column that came without a name is ``"attr"``. Each profile is a dict with these keys,
        whose arrays have a row for each block and average the nodes by their beliefs:

        - ``"likelihood"``: the column's kind, ``"gaussian"``, ``"categorical"`` or ``"counts"``.
        - ``"reading"``: how the model used it. That is its kind, or None if it was left out. A fit
          stored by version 0.1 may have ``"binned"``, for numbers read through their quantiles.
        - ``"weight"``: how much it counted against the edges. 1 is the plain model.
        - ``"p_value"``: of the hypothesis that the values are unrelated to the edges. It is a
          two-sided Mantel test of Moran's I, which does not look at the communities. A fit stored
          in format 1 or 2 lacks it.
        - For numbers, ``"mean"`` and ``"std"``, of shape (k,), or (k, d) for vectors, and
          ``"covariance"``, (k, d, d), for vectors of up to 15 entries. They leave out values that
          lie absurdly far from the rest, and ``"outliers"`` counts those.
        - For categories, ``"levels"`` and their ``"probabilities"``, (k, levels).
        - For counts, ``"features"`` and each one's share of the block's total,
          ``"probabilities"``, (k, features). A single count has a ``"mean"`` instead.

        A block in which no node has a value shows the whole graph's profile. One with over a
        million probabilities may be a read-only mapping, which builds them when they are read, or
        raises an `InputError` if they cannot fit in memory.
        """
        profiles = {name: dict(profile) for name, profile in self._state.attributes.items()}
        return profiles | self._lazy_profiles

    @property
    def attribute_relevance(self) -> dict[Any, float]:
        """How much each attribute tells about the communities, from 0 to 1.

        It is the cross-validated share of the communities' entropy that the column alone removes:
        1 if it gives every node's community, and 0 if it is unrelated or was left out. Columns
        that repeat each other each score in full.
        """
        return dict(self._state.relevance)

    @property
    def known_labels(self) -> dict[Any, int]:
        """The community of each label that was given in ``known``. Empty without it."""
        return dict(self._state.known_labels)

    @property
    def log_likelihood(self) -> float:
        """The Bethe estimate of the log-likelihood, or with mean field its lower bound.

        It includes the attributes as they were read and weighted, so it compares only fits that
        agree in those and in the `edge_model`. `k_scores` compares values of k.
        """
        return self._state.account.log_likelihood

    @property
    def converged(self) -> bool:
        """Whether the beliefs of the search stopped moving before its sweeps ran out.

        Components, ``connected`` and ``max_size`` divide the communities after that.
        """
        return self._state.account.converged

    @property
    def n_iter(self) -> int:
        """The sweeps since the last merge or split."""
        return self._state.account.n_iter

    @property
    def levels(self) -> list[int]:
        """The numbers of communities at which the hierarchy has a clear level, finest first.

        The first is the number of `communities`. Pass any of them to `cut`.
        """
        return list(hierarchy.tree_of(self._state).levels)

    @property
    def linkage(self) -> Array:
        """The merges of the communities, in the format of `scipy.cluster.hierarchy.linkage`.

        Leaf ``i`` is ``communities[i]``, and the last column counts communities, not nodes. A
        single community has no rows.
        """
        return hierarchy.linkage(hierarchy.tree_of(self._state))

    def cut(self, k: int | None = None, *, min_size: int | None = None) -> list[set[Any]]:
        """Merge the communities into fewer, along their hierarchy and without a refit.

        Parameters
        ----------
        k : int, optional
            The number to end with, such as one of `levels`. Cuts by ``k`` alone are nested.
        min_size : int, optional
            The fewest nodes in a community. Smaller ones join those most like them, and large ones
            stay apart. With ``k`` too this comes first, and may leave fewer than ``k``.

        Returns
        -------
        list of set
            A partition of the nodes, largest first.

        Raises
        ------
        InputError
            If ``k`` exceeds the number of communities or ``min_size`` that of nodes, or the fit
            was stored without a hierarchy.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_attr_community as nac
        >>> fit = nac.fit_attributed_sbm(nx.ring_of_cliques(4, 6), None, k=4, seed=0)
        >>> len(fit.cut(2)), fit.cut(min_size=6) == fit.communities
        (2, True)
        """
        return sets_of(self.nodes, hierarchy.cut(self._state, k, min_size))

    def predict(
        self, G: Any, attr: Any = ..., *, weight: Any = ..., edge_type: Any = ..., batch: Any = ...
    ) -> dict[Any, tuple[float, ...]]:
        """Place the nodes of a grown or a new graph in the fitted communities.

        The parameters are held, but for the overall density, which is taken from `G`. If `G` has
        most of the fitted edges among the nodes that the two share, those nodes start from their
        fitted beliefs, and ``known`` ones keep their labels. Otherwise `G` is a new graph: no node
        is held, and the likeliest of several starts wins. The same input gives the same result.

        Parameters
        ----------
        G : graph
            Any graph that `fit_attributed_sbm` takes. Give new nodes with their edges to the old
            ones, and the edges among those.
        attr : optional
            The fitted columns for the nodes of `G`, in any form that `fit_attributed_sbm` takes.
            By default they are the node attributes of `G` that have the fitted names. A category
            that was not fitted counts as missing.
        weight : optional
            The weights of a weighted fit, in the same unit. By default, the fitted name.
        edge_type : optional
            The types of the edges, if the fit had them. By default, the fitted name.
        batch : optional
            Each node's batch, if the fit had them. By default, the fitted name. A label that was
            not fitted is a new batch, whose effect is estimated from its own nodes.

        Returns
        -------
        dict
            Beliefs for every node of `G`, in the form of `beliefs`.

        Raises
        ------
        InputError
            If the columns are not those that were fitted, the edges are of another kind or of a
            type that was not fitted, the sides of a two-mode graph are not marked, or the beliefs
            cannot fit in memory.

        Notes
        -----
        Where only their members tell two communities apart, as in a fit without attributes, a
        wholly new graph is still divided, but which part gets which number is arbitrary.
        """
        graph = as_graph(G)
        views.check_tuples(
            len(graph), self.k, "Pass a subgraph: the new nodes and those near them."
        )
        rows = prediction.predict(self._state, self._index, graph, attr, weight, edge_type, batch)
        if sparse.issparse(rows):
            rows = tidied(rows, self.proportions)[0]
        return self._by_node(graph.nodes, rows)

    def update(
        self,
        G: Any,
        attr: Any = ...,
        *,
        weight: Any = ...,
        edge_type: Any = ...,
        batch: Any = ...,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> "AttributedSBMFit":
        """Fit a changed graph, starting from these communities and with this fit's options.

        Nodes and edges may have come and gone, and attributes may have changed. Communities may be
        born, split, merge and end, though a ``k`` that was given is kept. `ids` follow them, and
        the new fit's summary says what changed. The same input gives the same result.

        Parameters
        ----------
        G : graph or anndata.AnnData
            The whole graph as it now is. The vertices of igraph are matched by their ``name`` and
            the cells of an AnnData by ``obs_names``, if those are distinct. Otherwise they go by
            number, as the rows of a matrix do, so new ones must come last.
        attr, weight, edge_type : optional
            As in `predict`, but new words, categories and types of edge count.
        batch : optional
            As in `predict`, or a column of an AnnData's ``obs``, by default its ``batch_key``. The
            effects are estimated again, and a new batch becomes a fitted one.
        n_jobs, progress : optional
            As in `fit_attributed_sbm`.

        Returns
        -------
        AttributedSBMFit
            A new fit. This one stays as it is.

        Raises
        ------
        InputError
            If the columns are not those that were fitted, the options cannot be met on `G`, or
            the fit was stored in format 1 or 2, which need a refit.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_attr_community as nac
        >>> G = nx.ring_of_cliques(4, 8)
        >>> fit = nac.fit_attributed_sbm(G, None, seed=0)
        >>> G.add_edges_from([(0, 32), *nx.complete_graph(range(32, 42)).edges])
        >>> fit.ids, fit.update(G).ids
        ([0, 1, 2, 3], [4, 0, 1, 2, 3])
        """
        from .._followup.updating import update  # which builds fits, and so imports this module

        running = options.read_running(n_jobs, progress)
        return update(self._revisit(G, attr, weight, edge_type, batch), *running)

    def novelty(
        self, G: Any, attr: Any = ..., *, weight: Any = ..., edge_type: Any = ..., batch: Any = ...
    ) -> dict[Any, float]:
        """How unlike every fitted community each node is, by its attributes and its edges.

        Beliefs sum to 1 even for a node that fits nowhere. This tells such nodes from the others.

        Parameters
        ----------
        G, attr, weight, edge_type, batch
            As in `update`. The edges count only if `G` holds the fitted graph beside the new
            nodes, and the `edge_model` is not ``"geometric"``. Batches are corrected as in
            `predict`.

        Returns
        -------
        dict
            A number from 0 to 1 for every node of `G`. It passes a half for a few ordinary
            nodes in a hundred. It ranks nodes, and is no probability.

        Raises
        ------
        InputError
            As `predict` does, or if no attribute counted and `G` is a wholly new graph.
        """
        from .._followup.novelty import novelty

        visit = self._revisit(G, attr, weight, edge_type, batch)
        return dict(zip(visit.nodes, novelty(visit).tolist(), strict=True))

    def stability(
        self,
        G: Any,
        attr: Any = ...,
        *,
        runs: int = 10,
        seed: Any = None,
        weight: Any = ...,
        edge_type: Any = ...,
        batch: Any = ...,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> dict[str, Any]:
        """How well the communities come back in fits from scratch to four fifths of the nodes.

        Parameters
        ----------
        G, attr, weight, edge_type, batch
            The fitted graph, given as in `update`.
        runs : int
            The number of fits, from 2 up. Each has this fit's options.
        seed, n_jobs, progress : optional
            As in `fit_attributed_sbm`. The runs share the threads or workers, which never changes
            the result.

        Returns
        -------
        dict
            ``"communities"`` is an array of each one's mean Jaccard index with its best match.
            Under 0.75, doubt it. ``"nodes"`` is a dict of the share of its runs in which each node
            was in its community's best match.

        Raises
        ------
        InputError
            If `G` has other nodes than the fit, or the fit was stored in format 1 or 2.
        """
        from .._followup.stability import stability

        settings = options.read_runs(runs), options.read_seed(seed)
        running = options.read_running(n_jobs, progress)
        return stability(self._revisit(G, attr, weight, edge_type, batch), *settings, *running)

    def _revisit(self, *arguments: Any) -> "Revisit":
        from .._followup.revisit import Revisit

        return Revisit.of(self._state, *arguments)

    def link_probability(self, pairs: Iterable[Any]) -> Array:
        """The model's probability of an edge between each pair of fitted nodes.

        It comes from the two nodes' beliefs and, with `degree_corrected`, their degrees. It does
        not look up whether the edge exists. A node paired with itself gets 0, and so does a
        pair within one side of a two-mode graph. With layers, it is that of an edge in any.

        Parameters
        ----------
        pairs : iterable of (u, v)
            Also an array or a DataFrame of two columns. In a directed graph, the arc is from
            ``u`` to ``v``.

        Returns
        -------
        numpy.ndarray
            A probability for each pair, in their order.

        Raises
        ------
        InputError
            If an item is not a pair, or holds a node that was not fitted.
        """
        return links.link_probability(self._state, read_pairs(pairs, self._index))

    def impute(self, name: Hashable = "attr") -> dict[Any, Any]:
        """Estimate the missing values of one attribute.

        Parameters
        ----------
        name : hashable
            A key of `attributes`. The default is the name of a column that came without one.

        Returns
        -------
        dict
            A value for each node that lacks one, or part of one. A number is its posterior mean,
            given the node's beliefs and its other numbers; a date is a year, such as 2021.5. A
            category is the likeliest level. Vectors and counts are whole arrays, with expected
            values in the holes and the given entries kept.

        Raises
        ------
        InputError
            If the fit has no such attribute.
        """
        return imputation.impute(self._state, name)

    def annotate(
        self,
        G: Any,
        *,
        community: str = "community",
        confidence: str = "confidence",
        ids: str | None = None,
    ) -> None:
        """Write each node's community and its top belief onto a graph, as node attributes.

        They are plain ints and floats, which survive GraphML, GML and GEXF.

        Parameters
        ----------
        G : networkx.Graph or igraph.Graph
            The fitted graph or a copy, changed in place. A NetworkX graph may be a subgraph.
        community, confidence : str
            The names to write. Attributes that already have these names are replaced.
        ids : str, optional
            A name under which to write the community's lasting number too, from `ids`.

        Raises
        ------
        InputError
            If `G` has a node that was not fitted. Nothing is written then.
        """
        export.annotate(self._state, self._index, G, (community, confidence), ids)

    def to_frame(self, cuts: Iterable[int] = (), *, ids: bool = False) -> "pandas.DataFrame":
        """A DataFrame by node: ``community``, ``confidence``, and ``belief_0`` onwards.

        Beyond 512 blocks, the beliefs give way to ``runner_up``, the second likeliest block or -1
        for none, and ``runner_up_belief``. It needs the ``pandas`` extra.

        Parameters
        ----------
        cuts : iterable of int
            Numbers of communities, such as `levels`. Each adds a column ``cut_<k>``, with the
            node's index into ``cut(k)``. These columns are nested.
        ids : bool
            Add a column ``id``, with the community's lasting number from `ids`.
        """
        return export.to_frame(self._state, cuts, ids)

    def summary(self) -> str:
        """A short report, which prints as text and shows as HTML in a notebook.

        It says how k and the model were chosen and whether the fit converged; each community's
        size, density and distinguishing attributes; what each layer shows; which attributes
        mattered; and which nodes are least certain.
        The wording is for people, and may change.
        """
        return summarise(self._state)

    def __repr__(self) -> str:
        return one_line(self._state)

    def _repr_html_(self) -> str:
        return summarise(self._state)._repr_html_()
