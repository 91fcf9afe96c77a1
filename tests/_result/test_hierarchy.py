from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster import hierarchy

import nx_attr_community as nac
from nx_attr_community._data import Tree


def groups_by_hand(tree, labels, merges):
    """The nodes in each group that has any, after the first merges of the search's own tree."""
    k = len(tree.merges) + 1
    groups = {block: set(np.flatnonzero(labels == block).tolist()) for block in range(k)}
    for at, (left, right) in enumerate(tree.merges[:merges].tolist()):
        groups[k + at] = groups.pop(left) | groups.pop(right)
    return sorted(filter(None, groups.values()), key=lambda nodes: (-len(nodes), min(nodes)))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(0, 7), min_size=2, max_size=20), st.integers(0, 99))
def test_cuts_levels_and_linkage_follow_the_tree_without_its_empty_blocks(by_hand, labels, seed):
    labels, tree = np.array(labels), by_hand.tree_of(8, np.random.default_rng(seed), (3, 6))
    fit = by_hand.fit_of(nx.path_graph(len(labels)), labels, k=8, tree=tree)
    stages, count = [groups_by_hand(tree, labels, merges) for merges in range(8)], len(set(labels))
    assert fit.cut() == fit.communities == stages[0]
    assert [fit.cut(len(stage)) for stage in stages] == stages
    assert fit.levels == sorted({count} | {len(stages[2]), len(stages[5])} - {1}, reverse=True)
    assert fit.linkage.shape == (count - 1, 4)
    if count > 1:
        assert hierarchy.is_valid_linkage(fit.linkage, throw=True)
        assert hierarchy.is_monotonic(fit.linkage)
        assert sorted(hierarchy.dendrogram(fit.linkage, no_plot=True)["leaves"]) == [*range(count)]
        for node in hierarchy.to_tree(fit.linkage, rd=True)[1]:
            members = set().union(*(fit.communities[leaf] for leaf in node.pre_order()))
            assert any(members in stage for stage in stages)

    least = 1 + seed % len(labels)
    merged = fit.cut(min_size=least)
    assert nx.community.is_partition(nx.path_graph(len(labels)), merged)
    assert min(map(len, merged)) >= least
    assert all(any(part <= whole for whole in merged) for part in fit.communities)
    large = [part for part in fit.communities if len(part) >= least]
    assert not any(a | b <= whole for a, b in combinations(large, 2) for whole in merged)


@pytest.fixture(scope="module")
def fit(by_hand):
    """Two large communities merge first. Then a pair of small ones joins the second of them."""
    merges, contacts = np.array([[0, 1], [2, 3], [4, 5]]), np.array([[0, 1], [2, 3], [1, 3]])
    tree = Tree(merges, np.array([1.0, 2.0, 9.0]), contacts, (2,))
    return by_hand.fit_of(nx.path_graph("aAbBcCdexy"), [0, 0, 0, 0, 1, 1, 1, 1, 2, 3], tree=tree)


def test_a_small_group_joins_its_contact_and_large_ones_stay_apart(fit):
    assert fit.cut(min_size=2) == [set("aAbB"), set("cCde"), set("xy")]
    assert fit.cut(min_size=3) == fit.cut(3, min_size=3) == [set("cCdexy"), set("aAbB")]
    assert fit.cut(np.int64(2)) == fit.cut(2, min_size=2) == [set("aAbBcCde"), set("xy")]
    assert fit.linkage.tolist() == [[0, 1, 1, 2], [2, 3, 2, 2], [4, 5, 9, 4]]


def test_a_cut_is_the_callers_to_edit(fit):
    fit.cut()[0].clear()
    fit.levels.clear()
    fit.linkage[:] = 0
    assert (len(fit.communities[0]), fit.levels, fit.linkage[-1, 2]) == (4, [4, 2], 9)


@pytest.mark.parametrize("argument", ["k", "min_size"])
@pytest.mark.parametrize("value", [0, -1, 2.0, True, "2", [2]])
def test_a_count_must_be_a_whole_number(fit, argument, value):
    with pytest.raises(nac.InputError, match=f"{argument} cannot be .* whole number"):
        fit.cut(**{argument: value})


def test_what_no_merging_can_give_is_refused(fit):
    with pytest.raises(nac.InputError, match=r"has 4 communities.*refit with k=5"):
        fit.cut(5)
    with pytest.raises(nac.InputError, match="the graph has 10 nodes"):
        fit.cut(min_size=11)


def test_the_null_graph_has_an_empty_hierarchy():
    fit = nac.fit_attributed_sbm(nx.Graph())
    assert (fit.cut(), fit.cut(min_size=3), fit.levels, fit.linkage.shape) == ([], [], [], (0, 4))
    assert fit.sparse_beliefs.shape == (0, 0)
