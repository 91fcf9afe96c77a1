"""A search that is given corrected columns, and edges that do not part the batches."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data import Array, CategoricalColumn, Column, Network
from .._engine.linear import one_hot
from .._errors import InputError, InputWarning, warn
from .._request import Outcome, Request
from .._result.beliefs import likeliest
from .._runtime.progress import Progress
from .._search.partitions import pieces_of
from .._search.standards import SLICED
from . import neighbours
from .effects import Batches, Effects, capped, differs, estimated, rows_of, width_of, without
from .labels import Membership
from .matching import Matcher, follows_batches
from .mixture import coordinates, evened, shared_groups
from .shifts import Shifts
from .tallies import crossed

Search = Callable[[Request], Outcome]

_MOST_CELLS = 50_000_000  # of a table of batches by words
_KEEPING = 0.75  # of the edges between batches that chance gives, below which they keep to them
_TELLING = 0.6  # of the wrong guesses at a node's batch, that groups of one batch each put right
_SAME_SHIFT = 0.1  # deviations of the noise, by which a shift may move without another search
_SAME_FACTOR = 0.1  # and a factor's logarithm
_NEARER = (1.0, 0.5, 0.25)  # as in `Matcher.names`, by round. The last is half of the way.
_MATCHED_LEVELS = 32  # of a category, the first, by which blocks are compared
_NEARLY_ALL = 0.95  # of a community's nodes


class BatchedSearch:
    """`run` it for an outcome, and then ask what the fit should `keep`.

    ``neighbours`` is that of an earlier fit, whose graph is then built again without a test.
    """

    def __init__(
        self, request: Request, membership: Membership, progress: Progress, neighbours: int = 0
    ) -> None:
        self._request, self._membership, self._codes = request, membership, membership.codes
        self._columns, self._neighbours = request.columns, neighbours
        widest = max([0, *map(width_of, request.columns)])
        if membership.count * widest > _MOST_CELLS:
            raise InputError(
                f"An effect of each of {membership.count:,} batches on each of {widest:,} features "
                "is too many to estimate. Pass fewer, larger batches, or fewer features."
            )
        progress.stage("comparing batches")
        self._differing = [differs(column, self._codes) for column in request.columns]
        self._effects: Effects = (None,) * len(request.columns)
        if any(self._differing):
            self._effects = self._estimated(self._groups(request.columns))

    def run(self, search: Search) -> Outcome:
        outcome = search(self._prepared())
        return (
            self._by_communities(search, outcome) if self._telling(outcome.edge_model) else outcome
        )

    def resumed(self, labels: Array, edge_model: str) -> Request:
        """In place of `run`, the request for a search that starts from an earlier fit's `labels`.

        New nodes have -1, and every batch must have old ones.
        """
        request, old = self._prepared(), np.flatnonzero(labels >= 0)
        groups, codes = _by_size(labels[old]), self._codes[old]
        if not self._telling(edge_model) or follows_batches(groups, codes):
            return request
        columns = [rows_of(column, old) for column in self._columns]
        self._effects = estimated(columns, self._differing, codes, capped(groups, columns))
        return self._corrected()

    def _prepared(self) -> Request:
        request, codes = self._request, self._codes
        if (network := self._rebuilt()) is not None:
            return replace(self._corrected(), network=network)
        by_chance = 1 - ((np.bincount(codes) / len(codes)) ** 2).sum()
        if neighbours.crossing_share(request.network, codes) < _KEEPING * by_chance:
            self._request = replace(request, batches=codes)
        return self._corrected()

    def _telling(self, edge_model: str) -> bool:
        """The edges of a map, or of nearest neighbours, know no more of a batch than attributes."""
        return not self._nearest and edge_model != "geometric" and self._request.network.n_pairs > 0

    @cached_property
    def _nearest(self) -> int:
        """Each node's neighbours, if they are its nearest in numbers that are shifted; or 0."""
        if self._neighbours or not any(isinstance(effect, Shifts) for effect in self._effects):
            return self._neighbours
        return neighbours.neighbour_count(self._request.network, self._columns)

    def _rebuilt(self) -> Network | None:
        """The graph of nearest neighbours once corrected, if the given one parts the batches."""
        if not (count := self._nearest) or self._request.connected:
            return None
        points = neighbours.positions(self._corrected().columns)
        assert points is not None
        points, given = evened(points, self._codes), self._request.network
        if not self._neighbours and not neighbours.parts_batches(given, points, self._codes, count):
            return None
        self._neighbours = count
        return neighbours.nearest_network(points, count)

    def _by_communities(self, search: Search, outcome: Outcome) -> Outcome:
        """The edges say who is alike where attributes are faint, so estimate the effects again."""
        asked, labels, start = self._request, _labels(outcome), None
        parted = asked.batches is not None and asked.init is None
        parted = parted and follows_batches(labels, self._codes)
        # Batches are compared and matched by the data's own communities, and not by parts of them.
        shaped = asked.max_size is not None or asked.resolution != 1 or asked.connected
        if parted and (shaped or asked.k is not None):
            free = replace(self._corrected(), k=None, max_size=None, resolution=1, connected=False)
            start = self._joined(own := _labels(search(free)))
            if start is None and shaped and not follows_batches(own, self._codes):
                start = own
        elif parted:
            start = self._joined(labels)
        before, self._effects = self._effects, self._estimated(labels if start is None else start)
        if start is None and all(map(_agree, before, self._effects)):
            self._effects = before
            return outcome
        request = self._corrected()
        if start is None:
            return search(request)
        floor = 1 if request.known is None else int(request.known.max()) + 1
        k = max(int(start.max()) + 1, floor)
        if request.k is not None:
            least = int(pieces_of(request.network).max()) + 1 if request.connected else 1
            enough = [c for c in np.atleast_1d(request.k).tolist() if c >= least]
            k = min(enough, key=lambda candidate: abs(candidate - k))
        still_open = shaped and request.k is None
        return search(replace(request, init=start, k=k, n_init=None, k_of_start=still_open))

    def _joined(self, labels: Array) -> Array | None:
        """The labels with each community's blocks as one, if any has several.

        A rough match gives better effects, and those a better match. It starts from the effects
        so far and from none, and the fewer communities win.
        """
        if not follows_batches(labels, self._codes):
            return None
        matcher, found = Matcher(self._request.network, labels, self._codes), []
        for effects in (self._effects, (None,) * len(self._effects))[: 1 + any(self._effects)]:
            for nearer in _NEARER:
                columns = without(effects, self._columns, self._codes)
                names = matcher.names(_with_categories(columns, self._codes), nearer)
                effects = self._estimated(joined := _by_size(names[labels]))
            found.append(joined)
        best = min(found, key=np.max)
        return None if best.max() == labels.max() else best

    def _groups(self, columns: Sequence[Column]) -> Array:
        """Of like nodes. A strong effect on words leaves each in one batch, and words out."""
        if (points := coordinates(columns, self._codes)) is None:
            return 0 * self._codes
        groups = shared_groups(points, self._codes)
        rest = [column for column in columns if column.kind != "counts"]
        cells = crossed(groups, self._codes, (int(groups.max()) + 1, self._membership.count))
        chance = cells.sum(axis=0).max()
        told = cells.max(axis=1).sum() - chance > _TELLING * (len(groups) - chance)
        return self._groups(rest) if told and len(rest) < len(columns) else groups

    def _estimated(self, groups: Array) -> Effects:
        return estimated(self._columns, self._differing, self._codes, capped(groups, self._columns))

    def _corrected(self) -> Request:
        return replace(self._request, columns=without(self._effects, self._columns, self._codes))

    def keep(self, labels: Array) -> Batches:
        """The record, for the communities as the fit numbers them. It warns if they are batches."""
        membership, groups = self._membership, capped(labels, self._columns)
        effects = tuple(
            effect and effect.regrouped(column, self._codes, groups)
            for effect, column in zip(self._effects, self._columns, strict=True)
        )
        homes = _homes(labels, self._codes, membership.count)
        if membership.count > 1 and (homes >= 0).all():
            warn(
                "Each community lies in one batch, so the batches coincide with the communities, "
                "or nothing in the attributes matches them across batches. A batch's effect cannot "
                "be told from a real difference here. If the batches are meant to differ, leave "
                "batch out.",
                InputWarning,
            )
        elif any(effects) and (_are_slices(effects) if self._neighbours else not labels.any()):
            warn(
                "With the differences between batches removed, no clear communities are left. If "
                "each batch holds a community of its own, the two coincide and cannot be told "
                "apart: leave batch out.",
                InputWarning,
            )
        return Batches(membership.name, membership.levels, effects, self._neighbours, homes)


def _with_categories(columns: Sequence[Column], codes: Array) -> Array | None:
    blocks = [] if (points := coordinates(columns, codes)) is None else [points]
    for column in columns:
        if isinstance(column, CategoricalColumn) and column.levels:
            count = min(len(column.levels), _MATCHED_LEVELS)
            blocks.append(one_hot(np.minimum(column.codes, count - 1), count))
    return np.hstack(blocks) if blocks else None


def _are_slices(effects: Effects) -> bool:
    """Whether the communities are no further apart in the numbers than slices of one cloud."""
    means = np.hstack([e.means / np.sqrt(e.noise) for e in effects if isinstance(e, Shifts)])
    return all(((means - mean) ** 2).sum(axis=1).max() < SLICED for mean in means)


def _labels(outcome: Outcome) -> Array:
    return _by_size(likeliest(outcome.beliefs)[0])


def _by_size(labels: Array) -> Array:
    return np.asarray(np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels])


def _agree(before: object, after: object) -> bool:
    """Whether two estimates of one column's effect would lead to the same communities."""
    if before is None or after is None:
        return before is after
    old, new = vars(before)["by_batch"], vars(after)["by_batch"]
    if isinstance(after, Shifts):
        return bool(np.mean((new - old) ** 2 / after.noise) < _SAME_SHIFT**2)
    changes = np.average(np.log(new / old) ** 2, axis=1, weights=vars(after)["overall"])
    return bool(changes.mean() < _SAME_FACTOR**2)


def _homes(labels: Array, codes: Array, count: int) -> Array:
    """A batch that holds nearly all of the graph is no community's home in particular."""
    cells, sizes = np.unique(labels * np.int64(count) + codes, return_counts=True)
    blocks, batches = np.divmod(cells, count)
    home = sizes >= _NEARLY_ALL * np.bincount(labels)[blocks]
    home &= np.bincount(codes)[batches] < _NEARLY_ALL * len(codes)
    homes = np.full(int(labels.max()) + 1, -1)
    homes[blocks[home]] = batches[home]
    return homes
