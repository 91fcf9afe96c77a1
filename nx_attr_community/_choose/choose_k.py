"""Choosing k: which reading and which model of degrees the ladder is climbed with."""

from collections.abc import Sequence

from .._attributes.reading import Reading
from .._edges.general import General
from .._optimise.candidates import Candidate
from .._optimise.effort import HANDFUL
from .._optimise.optimiser import Optimiser
from .._optimise.standards import DECISIVE
from .._request import Request
from .._runtime.capacity import affordable_k
from .degrees import DegreeModels
from .ladder import Ladder
from .readings import Reader
from .weights import weighed


def candidates_for_k(request: Request, most: int) -> Sequence[int]:
    if request.k is not None:
        return [request.k] if isinstance(request.k, int) else request.k
    lowest = 1 if request.known is None else int(request.known.max()) + 1
    return range(lowest, max(min(most, affordable_k(request), request.network.n_nodes), lowest) + 1)


class Chooser:
    def __init__(
        self,
        request: Request,
        optimiser: Optimiser,
        reader: Reader,
        degrees: DegreeModels,
        most: int,
    ) -> None:
        self._request, self._wanted = request, candidates_for_k(request, most)
        self._optimiser, self._reader, self._degrees = optimiser, reader, degrees

    def climb(self, reading: Reading, edges: General, flat: bool = False) -> Ladder:
        """``flat`` says that the edges have no structure, so only the attributes give a start."""
        reading = self._weighed(reading, edges)
        ladder = self._ladder(reading, edges, flat)
        best = Candidate(reading, ladder.model, ladder.best)
        if self._request.network.n_pairs and best.suspect() and not best.clear_cut():
            # A skewed number would be sliced into ever more blocks.
            return self._ladder(self._reader.guarded(reading), edges, flat)
        return ladder

    def climb_by_degree(self, first: Ladder, reading: Reading) -> Ladder:
        """Degree correction hides blocks that differ in degree alone, such as ranks or a core."""

        def merit(ladder: Ladder) -> float:
            score = ladder.scores[ladder.best.k] - self._degrees.cost(ladder.model.edges)
            return score + DECISIVE * (ladder is first)

        one_mode = self._request.network.sides is None  # or else such blocks would be no modules
        classes = [self._degrees.classes(HANDFUL)] if one_mode else []
        simpler = self._degrees.simpler(first.model.edges, classes)
        return max([first, *(self.climb(reading, edges) for edges in simpler)], key=merit)

    def _weighed(self, reading: Reading, edges: General) -> Reading:
        k = max(self._wanted[min(len(self._wanted) // 3, HANDFUL)], 2)
        wide = any(part.tempered for part in reading) and k <= self._wanted[-1]
        return weighed(self._optimiser.pilot(reading, edges, k)) if wide else reading

    def _ladder(self, reading: Reading, edges: General, flat: bool) -> Ladder:
        optimiser = self._optimiser
        model, starts = optimiser.model(reading, edges), optimiser.starts(reading)
        ladder = Ladder(optimiser.racer, reading, model, starts, self._wanted)
        ladder.climb(self._request.k is not None, n_starts=1 if flat else starts.essential)
        return ladder
