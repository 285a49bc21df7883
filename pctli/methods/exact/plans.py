"""The search for good plans that runs beside the bound."""

from pctli.instance import Ints
from pctli.methods import search
from pctli.methods.dual.subproblem import Subproblem

_STEPS_A_KICK = 40  # of the pool; this gives the kicks about a tenth of the time


class PlanFinder:
    """Polishes each guided forest, and kicks the best plan whenever their number has doubled."""

    def __init__(self, root: Subproblem) -> None:
        self._root = root
        self._forests = 0

    def __call__(self, forest: Ints) -> None:
        run = self._root.run
        search.polish(run, forest)
        self._forests += 1
        if self._forests >= 4 and self._forests.bit_count() == 1:
            size = max(len(self._root.pool.step), run.instance.node_count)
            search.improve(run, self._forests * size // _STEPS_A_KICK)
