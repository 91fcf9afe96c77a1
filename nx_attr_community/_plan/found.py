"""A plan, with what a search under it found."""

from dataclasses import dataclass

from .._search.problem import Candidate
from .columns import Columns
from .pilot import Pilot
from .plan import Plan


@dataclass(frozen=True, eq=False)
class Found:
    plan: Plan
    columns: Columns  # of a study that may lack hubs, or layers of noise
    pilot: Pilot  # which runs only if it is asked
    best: Candidate
