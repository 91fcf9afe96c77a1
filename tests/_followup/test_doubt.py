import joblib
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_attr_community as nac


def auc(novelty, novel, seen):
    scores, novel = np.array(list(novelty.values()))[seen:], novel[seen:]
    pairs = novel.sum() * (~novel).sum()
    return stats.mannwhitneyu(scores[novel], scores[~novel]).statistic / pairs


def last(hidden):
    return np.argsort(hidden, kind="stable"), np.count_nonzero(~hidden)


@pytest.mark.parametrize("edge_model", ["general", "assortative"])
def test_an_unseen_group_is_novel_by_its_edges(groups, edge_model):
    adjacency, _, labels = groups(600, 4, 14, 0.05)
    order, seen = last((labels == 3) | (np.arange(600) % 5 == 0))
    adjacency, novel = adjacency[order][:, order], labels[order] == 3
    fit = nac.fit_attributed_sbm(adjacency[:seen, :seen], None, edge_model=edge_model, seed=0)
    assert auc(fit.novelty(adjacency), novel, seen) > 0.95
    with pytest.raises(nac.InputError, match="does not hold the fitted graph"):
        fit.novelty(adjacency[seen:, seen:])


def documents(labels, rng):
    def word(topic):
        return "zq" + "".join(chr(97 + at) for at in (topic, rng.integers(15)))

    return [" ".join(word(topic) for _ in range(10)) for topic in labels]


DRAWS = {
    "numbers": lambda labels, rng: rng.normal(5.0 * np.eye(4)[labels]),
    "a count": lambda labels, rng: rng.poisson(np.array([2, 12, 30, 70])[labels]),
    "levels": lambda labels, rng: np.array(list("abcd"))[labels],
    "words": lambda labels, rng: rng.poisson(np.eye(4).repeat(10, axis=1)[labels] + 0.02),
    "text": documents,
}


@pytest.mark.parametrize("edge_model", ["general", "geometric"])
@pytest.mark.parametrize("kind", DRAWS)
def test_an_unseen_group_is_novel_by_its_attributes(groups, kind, edge_model):
    adjacency, _, labels = groups(450, 3, 12, 0.05)
    order, seen = last(np.arange(450) % 5 == 0)
    adjacency, labels = adjacency[order][:, order], labels[order]
    labels[seen::2] = 3  # linked as any other node is
    attr = DRAWS[kind](labels, np.random.default_rng(0))
    options = {"likelihood": "counts"} if kind in ("a count", "words") else {}
    fit = nac.fit_attributed_sbm(
        adjacency[:seen, :seen], attr[:seen], 3, edge_model=edge_model, seed=0, **options
    )
    novelty = fit.novelty(adjacency, attr)
    assert auc(novelty, labels == 3, seen) > 0.95
    assert np.mean(np.array(list(novelty.values()))[:seen] > 0.5) < 0.05
    assert auc(fit.novelty(adjacency[seen:, seen:], attr[seen:]), labels[seen:] == 3, 0) > 0.95


def test_a_wild_value_is_novel_and_a_missing_one_is_not(groups):
    adjacency, values, _ = groups(300, 3, 12, 0.05, 4)
    fit = nac.fit_attributed_sbm(adjacency, values, seed=0)
    novelty = fit.novelty(np.zeros((3, 3)), [4.0, None, 1e200])
    assert novelty[1] == 0 < novelty[0] < 0.5 < 0.99 < novelty[2] <= 1


@pytest.fixture(scope="module")
def forced(groups):
    adjacency, values, _ = groups(300, 3, 14, 0.05, 2)
    return nac.fit_attributed_sbm(adjacency, values, 12, seed=0), adjacency, values


def test_planted_communities_are_stable_and_forced_ones_are_not(forced):
    fit, *data = forced
    found = nac.fit_attributed_sbm(*data, seed=0).stability(*data, runs=5, seed=0)
    assert found["communities"].shape == (3,)
    assert min(found["communities"].min(), np.mean(list(found["nodes"].values()))) > 0.9
    assert fit.stability(*data, runs=3, seed=0)["communities"].mean() < 0.75


def same_stability(forced, **options):
    fit, *data = forced
    one, other = (fit.stability(*data, runs=3, seed=1, **o) for o in ({"n_jobs": 1}, options))
    return one["nodes"] == other["nodes"] and (one["communities"] == other["communities"]).all()


def test_threads_give_the_same_stability_and_show_progress(forced, capsys):
    assert same_stability(forced, n_jobs=2, progress=True)
    assert "3 of 3 runs done" in capsys.readouterr().err


@pytest.mark.slow
def test_dask_workers_give_the_same_stability(forced):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **options), joblib.parallel_config("dask"):
        assert same_stability(forced, n_jobs=2)


def test_a_map_that_grows_keeps_its_domains():
    G = nx.grid_2d_graph(24, 20)
    rng = np.random.default_rng(0)
    nx.set_node_attributes(G, {node: rng.normal(3 * (node[1] >= 10)) for node in G}, "x")
    old = nac.fit_attributed_sbm(G.subgraph(list(G)[:-40]), "x", seed=0)
    new = old.update(G)
    assert (new.edge_model, sorted(new.ids)) == ("geometric", [0, 1])
    assert np.mean([new.ids[new.labels[node]] == own for node, own in old.labels.items()]) > 0.97
    assert max(old.novelty(G)[node] for node in list(G)[-40:]) < 0.7
    assert new.stability(G, runs=2, seed=0)["communities"].min() > 0.9
