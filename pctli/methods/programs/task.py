"""What a solver is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pctli.instance import Floats
from pctli.methods.programs.model import Model


@dataclass(frozen=True)
class SolverTask:
    """A model for a solver, with a feasible point to start from if one is known."""

    model: Model
    solver: str
    start: Floats | None
    #: The solver may stop once its bound is this close to its plan.
    gap: float
    seed: int
    #: The ``time.time()`` at which to stop, which another process can read too.
    deadline: float
    #: Most branch-and-bound nodes.
    nodes: int | None
    #: Whether SCIP should branch early, facilities first, with no cuts or strong branching.
    lean: bool = False


class Report(NamedTuple):
    """News from a solver at work."""

    point: Floats | None = None
    #: Infinite where the model has no solution.
    bound: float | None = None
    nodes: int = 0


Reporter = Callable[[Report], None]
