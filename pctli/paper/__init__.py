"""The paper: its integer program and its four heuristics. It needs only ``problem`` and ``core``.

=================  ==================================  ==================================
module             holds                               with its loops in
=================  ==================================  ==================================
``model``          the integer program (2.1)-(2.6)
``mod_prim``       MOD_PRIM                            ``core.prim``
``relax_and_fix``  Relax-and-Fix                       ``column_generation``, ``path_lp``
``brkga``          the genetic algorithm               ``kruskal``
``lagrangian``     the Lagrangian heuristic            ``f_subproblem``, ``x_subproblem``
=================  ==================================  ==================================

A heuristic is a function ``solve(run)``. Make the run with ``core.run.begin(instance)``; afterwards
it holds the best ``forest``, its ``cost`` and any ``bound``.
"""

from pctli._util import loader

__getattr__ = loader(__name__)
