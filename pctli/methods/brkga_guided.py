"""The paper's evolution with a decoder that knows the costs, or with the caller's own."""

import math
from collections.abc import Callable

import numpy as np

from pctli.errors import InputError, InvalidPlanError
from pctli.instance import Floats, Instance
from pctli.kernels.brkga.guided import decode_all
from pctli.methods.deadlines import after
from pctli.methods.evolution import Evaluate, EvolutionParameters, Keys, evolve
from pctli.methods.run import Run
from pctli.methods.search.local import search_of
from pctli.plan import Plan

Decoder = Callable[[Instance, Keys], Plan | None]

GENERATIONS = 100
SECONDS = 30 * 60
_KEYS_PER_BATCH = 200_000
_WORK_PER_DESCENT = 50_000_000


def solve(
    run: Run,
    *,
    population: int = 50,
    elite: float = 0.2,
    mutants: float = 0.15,
    inheritance: float = 0.7,
    noise: float = 0.3,
    descent: bool = True,
    decoder: Decoder | None = None,
) -> None:
    """Evolve keys that choose the facilities and perturb MOD_PRIM, and improve each plan locally.

    An iteration is a generation. With only a time limit it uses all the time; with no limit it
    stops after 100 generations or 30 minutes.

    Args:
        population: individuals in a generation.
        elite: the share, best first, that survives unchanged.
        mutants: the share that is drawn afresh.
        inheritance: the chance that a child takes a key from its elite parent.
        noise: the largest share by which a key changes its edge's trench cost for MOD_PRIM.
        descent: whether each plan is improved by local search.
        decoder: a function ``decoder(instance, keys)`` to use instead, which returns a ``Plan``,
            or None for no plan. There is a key in [0, 1) for each edge, then for each candidate.
    """
    parameters = EvolutionParameters(population, elite, mutants, inheritance)
    if noise > 1:
        raise InputError(f"noise must be from 0 to 1, not {noise:g}")
    if decoder is not None and not callable(decoder):
        raise InputError(f"decoder must be a Python function of (instance, keys), not {decoder!r}")
    if run.remaining == math.inf:
        run.default_limits(seconds=SECONDS, iterations=GENERATIONS)
    size = run.instance.edge_count + len(run.instance.candidates)
    batch = max(_KEYS_PER_BATCH // (size + run.instance.node_count), 1)
    evaluate = _guided(run, noise, descent) if decoder is None else _checked(run, decoder)
    evolve(run, parameters, size, evaluate, batch)


def _guided(run: Run, noise: float, descent: bool) -> Evaluate:
    network, instance, search = run.network, run.instance, search_of(run)
    fixed = (network, search.tree, search.layout.order, search.layout.renamed, run.cover)
    best = np.empty(instance.node_count, np.int32)

    def evaluate(keys: Keys, costs: Floats) -> None:
        own = keys[:, instance.edge_count :]
        ranked = np.argsort(-own, axis=1, kind="stable")[:, : network.p]
        to_open = instance.candidates[ranked]
        if not network.exactly:  # so that the keys can also choose how many open
            to_open[np.take_along_axis(own, ranked, axis=1) < 0.5] = -1
        decode_all(*fixed, to_open, keys, noise, descent * _WORK_PER_DESCENT, costs, best)
        if costs.min() < run.cost:
            run.offer(best)

    return evaluate


def _checked(run: Run, decoder: Decoder) -> Evaluate:
    out_of_time = after(run)

    def evaluate(keys: Keys, costs: Floats) -> None:
        costs[:] = math.inf
        for row in range(len(keys)):
            plan = None if out_of_time() else decoder(run.instance, keys[row].copy())
            if plan is None:
                continue
            if not isinstance(plan, Plan):
                raise InputError(
                    f"the decoder must return a Plan or None, not {type(plan).__name__}"
                )
            try:
                costs[row] = run.offer(plan)
            except InvalidPlanError as error:
                raise InputError(f"the decoder's plan is not valid: {error}") from None

    return evaluate
