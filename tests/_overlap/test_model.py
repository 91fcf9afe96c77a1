"""The sparse arithmetic, against the model written out over every pair and every node."""

from dataclasses import replace
from math import factorial

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse, stats

from nx_attr_community._data import CategoricalColumn, NumericColumn
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._overlap.columns import encode
from nx_attr_community._overlap.edges import ACTIVITY_SHAPE, Cover, contacts_if_linked
from nx_attr_community._overlap.memberships import Memberships, log_prior, prices, prior_losses
from nx_attr_community._overlap.profiles import attribute_scores, fit_attributes
from nx_attr_community._overlap.sweep import sweep

N, K = 24, 3
quick = settings(max_examples=15, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)


def members_of(inside):
    members = Memberships.none(len(inside))
    for column in inside.T:
        members = members.joined(np.where(column, 0, -1))
    return members


def draw(seed, directed=False):
    """A graph of overlapping groups, and a cover of it that is partly wrong."""
    rng = np.random.default_rng(seed)
    inside = rng.random((N, K)) < 0.45
    A = rng.random((N, N)) < np.where(inside @ inside.T, 0.6, 0.15)
    A = A & ~np.eye(N, dtype=bool) if directed else np.triu(A, 1) | np.triu(A, 1).T
    inside ^= rng.random((N, K)) < 0.15
    inside[:2] = True
    empty = Cover.empty(build_network(as_graph(sparse.csr_array(A * 1.0)), None))
    fitted = {"rates": rng.uniform(0.1, 2, K), "activity": rng.gamma(8, 1 / 8, N)}
    return A | A.T, inside, replace(empty, members=members_of(inside), **fitted).refitted(1)


def by_pairs(linked, cover):
    """The log-likelihood of who is linked, with the priors."""
    inside, activity, rates = cover.members.matrix.toarray(), cover.activity, cover.rates
    means = np.outer(activity, activity) * (cover.background.sum() + inside * rates @ inside.T)
    pairs = np.triu_indices(N, 1)
    links = stats.bernoulli.logpmf(linked[pairs], 1 - np.exp(-means[pairs])).sum()
    priors = ACTIVITY_SHAPE * (np.log(activity) - activity).sum()
    return links + priors - rates.sum() - cover.background.sum()


@quick
@given(seeds, st.booleans())
def test_the_likelihood_is_that_of_every_pair(seed, directed):
    linked, inside, cover = draw(seed, directed)
    pairs, types = cover.pairs, 0.0
    for i, j, kind in zip(pairs.first, pairs.second, pairs.types, strict=True):
        by_type = cover.background + cover.marks * cover.rates[inside[i] & inside[j]].sum()
        types += np.log(by_type[kind] / by_type.sum())
    assert cover.log_likelihood() == pytest.approx(by_pairs(linked, cover) + types)


@pytest.mark.parametrize("mean", [1e-12, 0.01, 0.299, 0.301, 3, 40])
def test_the_contacts_of_a_linked_pair(mean):
    assert contacts_if_linked(mean) == pytest.approx(mean / stats.poisson.sf(0, mean), rel=1e-9)


def best_rates(linked, cover):
    def cost(logs):  # the first term is the link that is imagined in the background
        trial = replace(cover, background=np.exp(logs[:1]), rates=np.exp(logs[1:]))
        return -logs[0] - by_pairs(linked, trial)

    count = cover.members.k + 1
    found = optimize.minimize(cost, np.full(count, -1.0), bounds=[(-12, 1)] * count)
    return np.exp(found.x), -found.fun


@pytest.mark.parametrize("seed", range(3))
def test_em_ends_where_a_general_optimiser_does(seed):
    linked, _, cover = draw(seed)
    fitted = cover.refitted(500)
    found = np.append(fitted.background, fitted.rates)
    assert found == pytest.approx(best_rates(linked, cover)[0], abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_lies_between_the_falls_with_and_without_a_refit(seed):
    linked, _, cover = draw(seed)
    cover = cover.refitted(500)
    whole = by_pairs(linked, cover)
    for community, loss in enumerate(cover.losses()[0]):
        rest = cover.only(np.arange(K) != community)
        rates, best = best_rates(linked, rest)
        refitted = whole - (best - np.log(rates[0]))
        assert refitted - 0.05 <= loss <= whole - by_pairs(linked, rest) + 0.05


def test_two_copies_of_a_community_are_each_others_heirs():
    _, inside, cover = draw(0)
    doubled = cover.joined(np.where(inside[:, 0], 0, -1)).refitted(200)
    losses, heirs = doubled.losses()
    assert heirs.toarray().argmax(axis=1)[[0, K]].tolist() == [K, 0]
    assert losses[[0, K]].max() < cover.refitted(200).losses()[0][0] / 2


@quick
@given(seeds)
def test_the_priors_losses_are_its_differences(seed):
    inside = draw(seed)[1]

    def written_out(inside):
        counts, shares = inside.sum(axis=1), inside.sum(axis=0) / inside.sum()
        return sum(
            np.log(np.mean(counts == count) * factorial(count) * shares[row].prod())
            for row, count in zip(inside, counts, strict=True)
        )

    whole, members = written_out(inside), members_of(inside)
    assert log_prior(members) == pytest.approx(whole)
    falls = [whole - written_out(np.delete(inside, at, axis=1)) for at in range(K)]
    assert prior_losses(members) == pytest.approx(falls)


@quick
@given(seeds)
def test_a_visit_never_lowers_the_score(seed):
    linked, inside, cover = draw(seed)
    nodes = np.flatnonzero((linked @ (inside * 1) != 1).all(axis=1))  # none has a lone link
    assume(len(nodes))
    by_size, by_community = prices(cover.members, False)

    def score(cover):
        prior = by_size[cover.members.counts].sum() + by_community @ cover.members.sizes
        return by_pairs(linked, cover) + prior

    attributes = fit_attributes(*encode([], [], N), cover.members)
    for node in nodes:
        after, moved = sweep(cover, attributes, np.array([node]), False)
        changed = (after.members.matrix != cover.members.matrix).nonzero()[0]
        assert set(changed) == ({node} if moved else set())
        assert score(after) >= score(cover) - 1e-9


@quick
@given(seeds)
def test_strengths_divide_each_link_among_its_sources(seed):
    linked, inside, cover = draw(seed)
    strengths = cover.strengths()
    for node, community, strength in zip(*inside.nonzero(), strengths, strict=True):
        others = np.arange(N) != node
        rates = (inside & inside[node]) * cover.rates
        totals = rates.sum(axis=1) + cover.background.sum()
        real = (rates[:, community] / totals)[linked[node]].sum()
        pulls = cover.activity * others
        imagined = pulls @ rates[:, community] / (pulls @ totals)
        assert strength == pytest.approx((real + imagined) / (linked[node].sum() + 1))


@quick
@given(seeds)
def test_attributes_are_scored_by_profiles_that_leave_the_node_out(seed):
    inside, rng = draw(seed)[1], np.random.default_rng(seed)
    codes = np.where(rng.random(N) < 0.2, -1, inside.argmax(axis=1)).astype(np.int32)
    values = np.where(rng.random((N, 1)) < 0.2, np.nan, rng.normal(3 * inside[:, :1]))
    columns = [CategoricalColumn("c", codes, tuple("abc")), NumericColumn("x", values, False)]
    members = members_of(inside)
    attributes = fit_attributes(*encode(columns, [0.5, 1.0], N), members)
    (imagined,), (pull,), (precision,) = attributes.trust
    x, expected = attributes.numbers.values[:, 0], 0.0
    for node in np.flatnonzero(inside.any(axis=1)):
        shares = (inside / inside.sum(axis=1, keepdims=True).clip(1))[:, inside[node]]
        shares[node] = 0
        if codes[node] >= 0:
            base = np.mean(codes[codes >= 0] == codes[node])
            alike, known = (codes == codes[node]) @ shares, (codes >= 0) @ shares
            expected += 0.5 * np.log(np.mean((alike + imagined * base) / (known + imagined)) / base)
        if not np.isnan(values[node, 0]):
            mean = np.mean(x @ shares / (~np.isnan(values[:, 0]) @ shares + pull))
            own, whole = stats.norm.logpdf(x[node], [mean, 0], precision**-0.5)
            expected += own - whole
    assert attribute_scores(attributes, members)[0] == pytest.approx(expected)
