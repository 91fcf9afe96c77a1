from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import nx_attr_community as nac

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SAMPLE = nac.sample_attributed_sbm([240, 160], [[0.08, 0.004], [0.004, 0.1]], seed=0)
BLOCK = SAMPLE.labels
N = len(BLOCK)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fit_of(columns, **options):
    G = SAMPLE.to_networkx()
    for name, values in columns.items():
        nx.set_node_attributes(G, dict(enumerate(values)), name)
    return nac.fit_attributed_sbm(G, list(columns), 2, seed=0, **options)


def hide(values, count=40):
    return [None] * count + list(values[count:])


def test_moments_are_the_belief_weighted_ones(rng):
    x = rng.normal(size=(N, 3)) @ rng.normal(size=(3, 3)) + BLOCK[:, None]
    fit = fit_of({"v": x, "x": hide(x[:, 0])})
    for block, weights in enumerate(fit.belief_matrix.T):
        covariance = np.cov(x.T, aweights=weights, ddof=0)
        np.testing.assert_allclose(fit.attributes["v"]["covariance"][block], covariance)
        np.testing.assert_allclose(fit.attributes["v"]["std"][block] ** 2, covariance.diagonal())
        mean = np.average(x[40:, 0], weights=weights[40:])
        assert fit.attributes["x"]["mean"][block] == pytest.approx(mean)
    assert set(fit.attributes["x"]) == {
        "p_value",
        "likelihood",
        "reading",
        "weight",
        "mean",
        "std",
        "outliers",
    }


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1, 1e9), (1e200, 0)])
def test_profiles_are_in_the_callers_units(rng, unit, offset):
    profile = fit_of({"x": (rng.normal(size=N) + 3 * BLOCK) * unit + offset}).attributes["x"]
    np.testing.assert_allclose((profile["mean"] - offset) / unit, [0, 3], atol=0.2)
    np.testing.assert_allclose(profile["std"] / unit, 1, atol=0.15)


def test_a_wide_vector_has_no_covariance(rng):
    x = rng.normal(size=(N, 40)) + BLOCK[:, None] * np.arange(40)
    profile = fit_of({"v": x}).attributes["v"]
    np.testing.assert_allclose(profile["mean"], [np.zeros(40), np.arange(40)], atol=0.3)
    assert "covariance" not in profile


def test_a_column_that_was_left_out_still_has_a_profile(rng):
    with pytest.warns(nac.InputWarning, match="like an ID"):
        fit = fit_of(
            {
                "x": BLOCK * 9 + rng.normal(size=N),
                "off": BLOCK * 2.5,
                "id": [f"n{i}" for i in range(N)],
            },
            attr_weight={"off": 0},
        )
    off = fit.attributes["off"]
    assert (off["likelihood"], off["reading"], off["weight"]) == ("categorical", None, 0)
    assert off["probabilities"][1, off["levels"].index(2.5)] > 0.99
    assert fit.attribute_relevance == {"x": pytest.approx(1, abs=0.05), "off": 0, "id": 0}
    assert fit.attributes["id"]["probabilities"].shape == (2, 0)
    assert fit.impute("id") == {}


def test_wild_values_are_counted_and_sway_nothing(rng):
    x = rng.normal(size=N) + 3 * BLOCK
    x[-3:] = 1e6, -1e9, 1e6
    fit = fit_of({"x": hide(x), "y": x + rng.normal(size=N)})
    assert fit.attributes["x"]["outliers"] == 3
    np.testing.assert_allclose(fit.attributes["x"]["mean"], [0, 3], atol=0.2)
    assert np.abs(np.array(list(fit.impute("x").values())) - x[:40]).max() < 3


def test_long_tails_and_mostly_zeros_are_not_wild(rng):
    rare = np.where(rng.random(N) < 0.04, rng.exponential(size=N), 0)
    fit = fit_of({"rare": rare, "skewed": rng.lognormal(size=N)})
    assert [profile["outliers"] for profile in fit.attributes.values()] == [0, 0]


def test_a_small_community_far_away_is_not_wild(rng):
    G = nx.disjoint_union(nx.gnp_random_graph(400, 0.05, seed=0), nx.complete_graph(8))
    x = rng.normal(size=408) + 1000 * (np.arange(408) >= 400)
    fit = nac.fit_attributed_sbm(G, x, 2, known={n: n < 400 for n in G}, seed=0)
    np.testing.assert_allclose(fit.attributes["attr"]["mean"], [0, 1000], atol=1)


def test_a_community_without_values_shows_the_whole_graph(rng):
    x = np.where(BLOCK == 0, rng.normal(7, 1, N), np.nan)
    fit = fit_of({"x": x}, known=dict(enumerate(BLOCK)))
    np.testing.assert_allclose(fit.attributes["x"]["mean"], np.nanmean(x))


def test_numbers_are_imputed_from_the_community_and_the_other_numbers(rng):
    x = rng.normal(size=N) * 10 + 30 * BLOCK
    twin = x / 1000 + rng.normal(size=N) / 1000
    alone, helped = (
        fit_of({"x": hide(x)}).impute("x"),
        fit_of({"x": hide(x), "t": twin}).impute("x"),
    )
    assert list(alone) == list(helped) == list(range(40))
    assert {type(value) for value in helped.values()} == {float}
    np.testing.assert_allclose(list(alone.values()), 30 * BLOCK[:40], atol=2.5)
    assert np.std(np.array(list(helped.values())) - x[:40]) < 1.5


@pytest.mark.parametrize("width", [3, 60])
def test_a_vector_keeps_its_given_entries(rng, width):
    x = rng.normal(size=(N, width)) / 10 + 5 * BLOCK[:, None]
    seen = x.copy()
    seen[7, 1] = seen[2] = np.nan
    filled = fit_of({"v": seen}).impute("v")
    assert list(filled) == [2, 7]
    assert np.delete(filled[7], 1).tolist() == np.delete(x[7], 1).tolist()
    np.testing.assert_allclose([filled[2], filled[7]], x[[2, 7]], atol=0.5)


def test_categories_and_dates_are_imputed(rng):
    city = np.where(rng.random(N) < 0.8, np.array(["Oslo", "Lima"])[BLOCK], "Pune")
    days = (3652 * BLOCK + rng.integers(0, 365, N)).astype("m8[D]")
    fit = fit_of({"city": hide(city), "day": hide((np.datetime64("2000-01-01") + days).tolist())})
    assert list(fit.impute("city").values()) == [["Oslo", "Lima"][b] for b in BLOCK[:40]]
    np.testing.assert_allclose(list(fit.impute("day").values()), 2000.5 + 10 * BLOCK[:40], atol=0.3)


def test_counts_have_shares_and_expected_amounts(rng):
    rates = np.array([[8, 1, 1], [2, 2, 16]])
    bags = [
        Counter(dict(zip("abc", row.tolist(), strict=True))) for row in rng.poisson(rates[BLOCK])
    ]
    visits = rng.poisson(2 + 6 * BLOCK)
    fit = fit_of({"words": hide(bags), "visits": hide(visits)}, likelihood="counts")
    assert fit.attributes["words"]["features"] == ("a", "b", "c")
    shares = rates / rates.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(fit.attributes["words"]["probabilities"], shares, atol=0.02)
    np.testing.assert_allclose(list(fit.impute("words").values()), rates[BLOCK[:40]], rtol=0.25)
    np.testing.assert_allclose(fit.attributes["visits"]["mean"], [2, 8], atol=0.5)
    np.testing.assert_allclose(list(fit.impute("visits").values()), 2 + 6 * BLOCK[:40], atol=0.6)


def test_a_hole_in_counts_follows_the_nodes_other_amounts(rng):
    counts = rng.poisson(np.array([[20, 10, 10], [10, 10, 20]])[BLOCK]).astype(float)
    node = int(np.argmax(BLOCK == 0))
    counts[node] = np.nan, 50, 50
    fit = nac.fit_attributed_sbm(
        SAMPLE.adjacency, sparse.csr_array(counts), 2, likelihood="counts", known={node: 0}, seed=0
    )
    assert fit.attributes["attr"]["features"] == range(3)
    np.testing.assert_allclose(fit.impute()[node], [100, 50, 50], rtol=0.2)


@pytest.mark.parametrize("name", ["agee", ["age"], None, np.arange(2)])
def test_an_unknown_name_lists_the_fitted_ones(name):
    with pytest.raises(nac.InputError, match="Its attributes are: 'age'"):
        fit_of({"age": BLOCK}).impute(name)
