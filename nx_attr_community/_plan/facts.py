"""What tests and a pilot say of a graph that is no space. Each question is answered once."""

from collections.abc import Sequence
from functools import cached_property
from itertools import islice

from .._attributes.feature import Feature
from .._attributes.reading import Reading
from .._data import Array
from .._edges.general import General
from .._engine.linear import one_hot
from .._runtime.capacity import affordable_k
from .._search.effort import DENSE_K, LAP, LARGE_GRAPH
from .._search.problem import Candidate, Problem
from .._search.starts import Starts
from .._search.study import Study
from .columns import Columns, weighed
from .degrees import DegreeModels
from .judges import Evidence, boost
from .layers import weighted_layers
from .pilot import Pilot
from .recognition import joins_nearest
from .smoothing import sampled_edges
from .transitivity import transitivity, triangles

_TREELIKE = 0.01  # the share of edges on triangles
_POWER_OF_WORDS = 0.4  # if they overstate their evidence without bound
_PILOT_TOPICS = 8  # clusters at which a wide attribute is weighed, if k is not given
PILOT_DEPTHS = (0, 2)  # steps of averaging it over neighbours for those


class Facts:
    def __init__(self, study: Study, columns: Columns, pilot: Pilot) -> None:
        self.study, self.columns, self.pilot = study, columns, pilot
        self.degrees, k = DegreeModels(study), study.request.k
        self.most = k if k is None or isinstance(k, int) else k[-1]  # blocks that may be asked for
        self._starts: dict[tuple[Feature, ...], Starts] = {}

    @cached_property
    def piloted(self) -> bool:
        """A pilot grows communities by single moves, which is futile on a large treelike graph."""
        request, network = self.study.request, self.study.network
        if request.paper or not network.n_pairs:
            return False
        few = (self.most or 0) <= DENSE_K and request.edge_model in (None, "general")
        if not few or len(network.indices) <= LARGE_GRAPH or not affordable_k(request):
            return True
        return bool((triangles(network) > 0).mean() > _TREELIKE)

    @property
    def count(self) -> int:
        """The communities that the edges show by themselves, or 1."""
        return self.pilot.count if self.piloted else 1

    @cached_property
    def power(self) -> float:
        """How dependent the data are, from 0 to a half: the edges, or a wide attribute's parts."""
        if self.count == 1:
            return 0.0
        worth = min((part.term.weight**2 for part in self._weighed if part.tempered), default=1)
        return max(self.pilot.power, _POWER_OF_WORDS * (1 - worth))

    @property
    def typed(self) -> bool:
        """Whether edges differ in direction, weight or layer."""
        return self.study.network.scheme.n_types > 1 + (self.study.network.sides is not None)

    @cached_property
    def holds(self) -> bool:
        """Whether a block model can be true: edges are independent, given as many blocks as k."""
        study, k = self.study, self.most or self.count
        if not self.power and (self.count < 2 * k or not self.pilot.clarity):
            return True
        if study.network.scheme.layers is None or k > DENSE_K or not affordable_k(study.request):
            return False
        # Layers often hold roles, which the pilot cannot see and takes for dependence.
        starts = self.starts([])
        labels = self._rough((), [*islice(starts.mixed(k), starts.essential)], k).labels
        return not transitivity(study.network, labels, study.rng).least

    @cached_property
    def counted(self) -> list[Feature]:
        real = self.study.features and self.count > 1
        return self.columns.counted(self.pilot.communities.labels if real else None)

    @cached_property
    def nearest(self) -> tuple[Array, Array] | None:
        """A sample of the edges, if they join the nodes that are nearest in the attributes."""
        network, points = self.study.network, self.starts(self.counted).points
        if points is None or not all(feature.joint for feature in self.counted):
            return None
        return sampled_edges(network) if joins_nearest(network, points) else None

    @cached_property
    def repetition(self) -> float:
        """An edge that closes many triangles says no more than the two that it follows from."""
        return max(float(triangles(self.study.network).mean()) / 2, 1.0)

    @cached_property
    def general(self) -> General:
        edges = self.degrees.first()
        if self.study.network.scheme.layers is None or self._topics is None:
            return edges
        return weighted_layers(self.study, edges, self._topics.labels)

    def reading(self, features: Sequence[Feature], tied: bool) -> Reading:
        reading = self._unweighted(features, tied)
        return tuple(p.weighted(self._weights.get(p.features[0], p.term.weight)) for p in reading)

    def starts(self, features: Sequence[Feature]) -> Starts:
        if (key := tuple(features)) not in self._starts:
            points = self.columns.points(features)
            self._starts[key] = Starts(self.study.spectrum, points, self.study.rng)
        return self._starts[key]

    def _unweighted(self, features: Sequence[Feature], tied: bool = True) -> Reading:
        """Many small blocks know few of their words, so a true model may fit their prior."""
        return self.columns.reading(features, tied, self.count > DENSE_K and not self.pilot.power)

    @cached_property
    def _weights(self) -> dict[Feature, float]:
        more = 1 if self.holds else boost(self.power)
        return {p.features[0]: p.term.weight * (more if p.doubted else 1) for p in self._weighed}

    @cached_property
    def _weighed(self) -> Reading:
        """At a wide attribute's own clusters, or else at the edges' communities."""
        reading = self._unweighted(self.counted)
        if self._topics is not None:
            return weighed(reading, self._topics)
        if self.count > 1 and any(part.doubted for part in reading):
            return weighed(reading, self.pilot.witness(self.starts(self.counted).points))
        return reading

    @cached_property
    def _topics(self) -> Candidate | None:
        """A rough fit from the clusters of a wide attribute, at full weight."""
        study, reading = self.study, self._unweighted(self.counted)
        if study.request.paper or not study.network.n_pairs or not any(p.tempered for p in reading):
            return None
        study.stage("weighing attributes")
        k, starts = min(self.most or _PILOT_TOPICS, DENSE_K), self.starts(self.counted)
        return self._rough(reading, [starts.by_attributes(k, depth) for depth in PILOT_DEPTHS], k)

    def _rough(self, reading: Reading, starts: list[Array], k: int) -> Candidate:
        problem = Problem(self.study, self.degrees.first(), Evidence(), reading, pace=2)
        fits = problem.sweep_all([one_hot(labels, k) for labels in starts], LAP)
        return max(fits, key=lambda fit: fit.run.score)
